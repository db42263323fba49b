"""Products of probabilities: the three-point ratio, and the dimension of a single corner."""

from collections import Counter

import numpy as np
import pandas as pd

from gpu_perc.analysis import scaling
from gpu_perc.analysis.estimates import Estimates, Series
from gpu_perc.analysis.study import Sources, Study
from gpu_perc.model import CORNERS, PAIRS, THREE_POINT_RATIO, Model, corner_dimension

_FEWEST_SIZES = 4


def _pooled(model: Model, powers: dict[str, float]) -> dict[str, float]:
    """Powers by event become powers by observable."""
    first = {pair: name for name, same in model.equivalent_pairs().items() for pair in same}
    pooled: Counter[str] = Counter()
    for event, power in powers.items():
        pooled.update({f"P_{first.get(event, event)}": power})
    return {name: power for name, power in pooled.items() if power}


def _series(by_size: list[Estimates], powers: dict[str, float]) -> Series:
    usable = [at for at in by_size if all(map(at.usable, powers)) and at.product(powers)[1] > 0]
    values, errors = np.array([at.product(powers) for at in usable]).reshape(-1, 2).T
    which, steadying, moves = [by_size[0].names.index(name) for name in powers], [], []
    for at in usable:
        slopes = np.array(list(powers.values())) / at.values[which]
        moves.append(at.resampled[:, which] @ slopes)
        steadied, plain = (
            np.linalg.norm(slopes * e[which]) for e in (at.steadied_errors, at.errors)
        )
        steadying.append(steadied / plain)
    sizes = np.array([at.size for at in usable], float)
    return Series(
        sizes, np.log(values), errors / values, errors / values * steadying, np.array(moves)
    )


def _with_sigmas(rows: list[tuple[object, ...]], columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=[*columns, "error", "expected"])
    distance = table[columns[-1]] - table["expected"]
    return table.assign(sigmas=distance / table["error"].where(table["error"] > 0))


def three_point_ratio(*results: Sources) -> pd.DataFrame:
    """P_ABC / sqrt(P_AB P_BC P_CA) by model and size, where none of them is 0 or unknown.

    At threshold, `expected` is the universal limit, and a last row with L infinite extrapolates.
    """
    rows: list[tuple[object, ...]] = []
    for model, by_size in Study.of(*results).models.items():
        powers = _pooled(model, {"ABC": 1.0} | dict.fromkeys(PAIRS, -0.5))
        expected = THREE_POINT_RATIO if model.critical and model.angles else np.nan
        found = [(float(at.size), *at.product(powers)) for at in by_size]
        if expected > 0 and len(series := _series(by_size, powers)) >= _FEWEST_SIZES:
            limit = scaling.extrapolate(series, limit=True)
            if 0 < limit.error < 0.5:
                found.append((np.inf, np.exp(limit.value), np.exp(limit.value) * limit.error))
        rows += [(str(model), *row, expected) for row in found if row[1] > 0]
    return _with_sigmas(rows, ["model", "L", "ratio"])


def corner_dimensions(*results: Sources) -> pd.DataFrame:
    """x for each different corner at threshold, from sqrt(P_AB P_CA / P_BC) ~ L**-x(A)."""
    rows: list[tuple[object, ...]] = []
    for model, by_size in Study.of(*results).models.items():
        angles = model.angles if model.critical and model.angles else ()
        for angle in dict.fromkeys(angles):
            corner = CORNERS[angles.index(angle)]
            powers = _pooled(model, {pair: 0.5 if corner in pair else -0.5 for pair in PAIRS})
            if len(series := _series(by_size, powers)) >= _FEWEST_SIZES:
                x = scaling.extrapolate(series)
                rows.append((str(model), corner, angle, x.value, x.error, corner_dimension(angle)))
    return _with_sigmas(rows, ["model", "corner", "angle", "x"])
