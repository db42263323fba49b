"""Short runs whose scatter the synthetic data of controlled_coverage.py imitates.

They have a seed of their own, and their samples enter no result.
"""

from typing import Any

from campaigns import DATA

import gpu_perc

FOLDER = DATA / "pilot"
SIZES = sorted([2**k for k in range(2, 13)] + [3 * 2**k for k in range(1, 11)])
SYSTEMS: dict[str, dict[str, Any]] = {
    "bonds": {"shape": "rectangle"},
    "sites": {"shape": "rectangle", "dilution": "site"},
    "corners": {"lattice": "triangular", "condition": "AB"},
}
MEASURES = "R,ln_g,backbone,red,path"
SEED, GROUPS, SECONDS = 9001, 10, 3


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name, system in SYSTEMS.items():
        for size in SIZES:
            each = max(6, round(SECONDS / GROUPS / (2e-6 + 8e-6 * (size / 16) ** 1.75)))
            options = {"sizes": size, "samples": GROUPS * each, "group_size": each, **system}
            gpu_perc.sweep(**options, measure=MEASURES, seed=SEED, out=FOLDER / f"{name}.csv")


if __name__ == "__main__":
    main()
