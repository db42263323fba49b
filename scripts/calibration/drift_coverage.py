"""How often t' is right where a model is near its threshold, and no theory says how near.

`drift_coverage.py FOLDER [SEEDS]`. The runs are kept in the folder. A user's function would be
slow, so a built-in rectangle stands in for it, with its theory taken away.
"""

import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import gpu_perc
from gpu_perc.model.rectangle import Rectangle
from gpu_perc.model.theory import Theory
from gpu_perc.options.parsing import real_numbers

_THRESHOLDS, _TRUTH = {"bond": 0.5, "site": 0.592746051}, 0.9826
_DISTANCES = 0, 0.0005, 0.001, 0.002, 0.004, 0.008, 0.016
_RUNS = ((8, 128, 4000), (4, 64, 20_000), (2, 256, 20_000))  # the sizes' range, and the samples


def fits(seed: int, folder: Path) -> pd.DataFrame:
    rng, tables = np.random.default_rng(seed), []
    for distance in _DISTANCES:
        for smallest, largest, samples in _RUNS:
            dilution = str(rng.choice(list(_THRESHOLDS)))
            runs = gpu_perc.sweep(
                shape="rectangle",
                dilution=dilution,
                p=_THRESHOLDS[dilution] + distance * rng.choice([-1, 1]),
                sizes=f"{smallest},{2 * smallest},{4 * smallest},...,{largest}",
                samples=samples,
                seed=seed,
                out=folder / f"{seed}-{distance}-{largest}.csv",
            )
            with mock.patch.object(Rectangle, "theory", Theory()):
                found = gpu_perc.analyze(runs).query("observable in ('Gamma_AB', 'sigma')")
            pulls = (found["exponent"] - _TRUTH).abs() / found["error"]
            is_marked = found["note"].str.contains("off threshold")
            tables.append(found.assign(distance=distance, pull=pulls, marked=is_marked))
    return pd.concat(tables)


def summary(found: pd.DataFrame) -> dict[str, float]:
    trusted = found["pull"][found["reliable"]]
    return {
        "fits": len(found),
        "within 2": (found["pull"] < 2).mean(),
        "marked as off threshold": found["marked"].mean(),
        "reliable": len(trusted),
        "of those within 2": (trusted < 2).mean(),
        "their worst": trusted.max(),
    }


def main() -> None:
    folder, seeds = Path(sys.argv[1]), real_numbers([*sys.argv, "301:312:1"][2], "the seeds")
    folder.mkdir(exist_ok=True)
    found = pd.concat(fits(int(seed), folder) for seed in seeds)
    table = pd.DataFrame({key: summary(part) for key, part in found.groupby("distance")})
    print(table.T.to_string(float_format="{:.3g}".format), summary(found), sep="\n\n")


if __name__ == "__main__":
    main()
