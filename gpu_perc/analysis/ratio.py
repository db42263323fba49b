"""The three-point ratio P_ABC / sqrt(P_AB P_BC P_CA)."""

import numpy as np
import pandas as pd

from gpu_perc.analysis import scaling
from gpu_perc.analysis.estimates import Estimates, Series
from gpu_perc.analysis.study import Sources, Study
from gpu_perc.model import THREE_POINT_RATIO, Model

_FEWEST_SIZES = 4


def _powers(model: Model) -> dict[str, float]:
    pairs = {f"P_{name}": -len(same) / 2 for name, same in model.equivalent_pairs().items()}
    return {"P_ABC": 1.0} | pairs


def ratio_series(model: Model, by_size: list[Estimates]) -> Series:
    powers = _powers(model)
    usable = [at for at in by_size if all(map(at.usable, powers))]
    values, errors = np.array([at.product(powers) for at in usable]).reshape(-1, 2).T
    which = [by_size[0].names.index(name) for name in powers]
    moves = [at.resampled[:, which] @ (list(powers.values()) / at.values[which]) for at in usable]
    # The triples are the rarest, so they set the noise of the error as well.
    steadying = [at.steadied_errors[which[0]] / at.errors[which[0]] for at in usable]
    sizes = np.array([at.size for at in usable], float)
    return Series(sizes, np.log(values), errors / values, errors / values * steadying, np.array(moves))


def three_point_ratio(*results: Sources) -> pd.DataFrame:
    """By model and size, where all its probabilities are known and not 0.

    At threshold a last row, with L infinite, has the extrapolation; `expected` is the limit.
    """
    rows = []
    for model, by_size in Study.of(*results).models.items():
        expected = THREE_POINT_RATIO if model.critical and model.angles else np.nan
        found = [(float(at.size), *at.product(_powers(model))) for at in by_size]
        series = ratio_series(model, by_size) if expected > 0 else []
        if isinstance(series, Series) and len(series) >= _FEWEST_SIZES:
            limit = scaling.extrapolate(series[series.errors > 0], limit=True)
            if 0 < limit.error < 0.5:
                found.append((np.inf, np.exp(limit.value), np.exp(limit.value) * limit.error))
        rows += [(str(model), *row, expected) for row in found if row[1] > 0]
    table = pd.DataFrame(rows, columns=["model", "L", "ratio", "error", "expected"])
    return table.assign(sigmas=(table["ratio"] - table["expected"]) / table["error"].replace(0, np.nan))
