"""The pilot of the controlled campaign: `pilot.py run`, and then `pilot.py` for what it found.

It has seeds of its own, and its samples do not enter the result.
"""

import time
from pathlib import Path
from typing import Any

import pandas as pd

import gpu_perc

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


if __name__ == "__main__":
    run()
