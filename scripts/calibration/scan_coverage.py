"""How often the fits of a scan with no theory cover the truth: `scan_coverage.py FOLDER [SEEDS]`.

The runs are kept in the folder. Each seed shifts the grid at random, so that no value lies at the
threshold. Each run is fitted as it is, and again from a table that has only its sigma.
"""

import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import gpu_perc
from gpu_perc.options.parsing import real_numbers

_PLANE, _SPACE = (4 / 3, 0.9826), (0.8764, 2.282)  # nu and t / nu


class Case(NamedTuple):
    options: dict[str, Any]
    parameter: str
    threshold: float
    step: float
    exponents: tuple[float, float] = _PLANE


_LATTICE, _FILM = {"sizes": [4, 8, 16, 32, 64], "samples": 3000}, {"samples": 1500}
_TEN = [3, 4, 6, 8, 12, 16, 24, 32, 48, 64]
CASES = {
    "rectangle": Case(_LATTICE | {"shape": "rectangle"}, "p", 0.5, 0.014),
    "sites": Case(
        _LATTICE | {"shape": "rectangle", "dilution": "site", "aspect": 2}, "p", 0.592746, 0.014
    ),
    "ten sizes": Case(_LATTICE | {"shape": "rectangle", "sizes": _TEN}, "p", 0.5, 0.014),
    "triangle": Case({"sizes": _TEN, "samples": 10**6}, "p", 0.347296, 0.006),
    "sticks": Case(
        _FILM | {"shape": "sticks", "sizes": [2, 4, 8, 16, 32]}, "density", 5.637286, 0.14
    ),
    "discs": Case(
        _FILM | {"shape": "discs", "sizes": [3, 6, 12, 24, 48]}, "density", 1.436325, 0.035
    ),
    "spheres": Case(
        _FILM | {"shape": "spheres", "sizes": [2, 4, 8, 16, 32]}, "density", 0.65296, 0.012, _SPACE
    ),
}


def fits(name: str, seed: int, folder: Path) -> pd.DataFrame:
    options, parameter, threshold, step, (nu, ratio) = CASES[name]
    grid = threshold + step * (np.arange(-4, 5) + np.random.default_rng(seed).uniform(-1, 1))
    own: dict[str, Any] = {parameter: grid.round(5), "group_size": options["samples"] // 15}
    runs = gpu_perc.sweep(**options | own, seed=seed, out=folder / f"{name}-{seed}.csv", threads=1)
    sigma = gpu_perc.averages(runs).query("observable == 'sigma'")
    sources = {name: runs, "sigma alone": sigma[["L", parameter, "value", "error"]]}
    truths = {"nu": nu, f"{parameter}_c": threshold, "t/nu": ratio, "t": nu * ratio}
    tables = []
    for case, source in sources.items():
        if len(source):
            found = gpu_perc.analyze(source, no_theory=True)
            found = found[found["observable"].isin(truths)]
            pulls = (found["exponent"] - found["observable"].map(truths)) / found["error"]
            kind = found["observable"].replace(f"{parameter}_c", "threshold")
            tables.append(found.assign(case=case, observable=kind, pull=pulls.abs()))
    return pd.concat(tables)


def summary(found: pd.DataFrame) -> dict[str, float]:
    fitted, trusted = found["pull"].dropna(), found["pull"][found["reliable"]]
    return {
        "fits": len(found),
        "with a value": len(fitted),
        "within 1": (fitted < 1).mean(),
        "within 2": (fitted < 2).mean(),
        "reliable": len(trusted),
        "of those within 2": (trusted < 2).mean(),
        "their worst": trusted.max(),
        "median error": found["error"].median(),
    }


def main() -> None:
    warnings.simplefilter("ignore", gpu_perc.ResultsNotice)
    folder, seeds = Path(sys.argv[1]), real_numbers([*sys.argv, "101:112:1"][2], "the seeds")
    folder.mkdir(exist_ok=True)
    found = pd.concat(fits(name, int(seed), folder) for seed in seeds for name in CASES)
    for keys in ("case", "observable"):
        table = pd.DataFrame({key: summary(part) for key, part in found.groupby(keys, sort=False)})
        print(table.T.to_string(float_format="{:.3g}".format), end="\n\n")
    print(summary(found))


if __name__ == "__main__":
    main()
