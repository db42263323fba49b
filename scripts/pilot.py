"""The pilot of the controlled campaign: `pilot.py run`, and then `pilot.py` for what it found.

It has seeds of its own, and its samples do not enter the result.
"""

import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gpu_perc
from gpu_perc.analysis.controlled import controlled_series
from gpu_perc.analysis.fitting import powers, solver
from gpu_perc.analysis.known_corrections import known_corrections
from gpu_perc.analysis.runs import Observable
from gpu_perc.analysis.study import Study
from gpu_perc.arrays import Floats
from gpu_perc.model.measures import COUNTS, R

FOLDER = Path(__file__).parents[1] / "docs" / "data" / "pilot"
SIZES = sorted([2**k for k in range(2, 13)] + [3 * 2**k for k in range(1, 11)])
SYSTEMS: dict[str, dict[str, Any]] = {
    "bonds": {"shape": "rectangle"},
    "sites": {"shape": "rectangle", "dilution": "site"},
    "corners": {"lattice": "triangular", "condition": "AB"},
}
MEASURES = "R,ln_g,backbone,red,path"
SEED, GROUPS, SECONDS = 9001, 10, 3


def run() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    costs = []
    for name, system in SYSTEMS.items():
        for size in SIZES:
            each = max(6, round(SECONDS / GROUPS / (2e-6 + 8e-6 * (size / 16) ** 1.75)))
            options = {"sizes": size, "samples": GROUPS * each, "group_size": each, **system}
            start = time.process_time()
            gpu_perc.sweep(
                **options, measure=MEASURES, seed=SEED, out=FOLDER / f"{name}.csv", threads=1
            )
            costs.append((name, size, (time.process_time() - start) / (GROUPS * each)))
    table = pd.DataFrame(costs, columns=["system", "L", "seconds"])
    table.to_csv(FOLDER / "costs.txt", sep=" ", index=False, float_format="%.3g")


def time_share(sizes: Sequence[int], power: float = 0.5) -> Floats:
    """The sizes beyond 1024 say little about t', but would show a correction that the fits miss."""
    shares = np.minimum(sizes, 1024) ** power * np.where(np.array(sizes) > 1024, 0.5, 1)
    return np.asarray(shares / shares.sum())


def report() -> None:
    """The cost and the noise by size, and the error of t' for several shares of the time."""
    costs, sizes = pd.read_csv(FOLDER / "costs.txt", sep=" "), np.array(SIZES, float)
    for name in SYSTEMS:
        study = Study.of(FOLDER / f"{name}.csv")
        (model,) = study.models
        made = controlled_series(
            study.table, model, Observable(R, model.shape.mirrors(model)[0]), COUNTS
        )
        assert made
        variances = made[0].steadied ** 2 * study.table.groupby("L")["samples"].sum().to_numpy()
        seconds = costs[costs["system"] == name]["seconds"].to_numpy()
        print(f"{name}: the controls leave {made[2]:.0%} of the noise")
        print(pd.DataFrame({"seconds": seconds, "variance": variances}, SIZES).to_string())
        form, fitted = powers(1, 1.5, 2), sizes >= 16
        for each in known_corrections(model, R, *COUNTS):
            form = form.with_terms_of(each)
        for power in (0, 0.25, 0.5, 0.75):
            errors = np.sqrt(variances * seconds / time_share(SIZES, power) / 3600)[fitted]
            slopes = solver(form.design(sizes[fitted], np.zeros(1))[0], errors)[0]
            print(f"  time ~ L^{power}: {np.linalg.norm(slopes * errors):.5f} in a core-hour")


if __name__ == "__main__":
    run() if sys.argv[1:] == ["run"] else report()
