"""The real runs on which the errors are tried: `coverage_runs.py FOLDER [tuning|judging]`.

The rules of the default method were set on the tuning runs, and are judged on the others, which
have other seeds and mostly other models. A second call resumes.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gpu_perc

PLAIN = {"sizes": [2, 4, 8, 16, 32, 64, 128], "samples": 2 * 10**6, "group_size": 10**5}
CONDITIONED = {"sizes": [2, 4, 8, 16, 32, 64, 128], "samples": 10**4, "group_size": 500}
LATTICES = {name: PLAIN | {"lattice": name} for name in ("triangular", "square")}
MODELS: dict[str, dict[str, dict[str, Any]]] = {
    "tuning": LATTICES
    | {f"angles={each}": PLAIN | {"angles": each} for each in ("85,75,20", "80,60,40")}
    | {
        f"triangular {law}": CONDITIONED | {"disorder": law, "condition": "AB"}
        for law in ("lognormal:1", "powerlaw:0.2", "lognormal:3")
    },
    "judging": LATTICES
    | {f"angles={each}": PLAIN | {"angles": each} for each in ("90,60,30", "75,55,50", "80,78,22")}
    | {"square free-corner-bonds": LATTICES["square"] | {"free_corner_bonds": True}}
    | {
        f"square {law}": CONDITIONED | {"lattice": "square", "disorder": law, "condition": "BC"}
        for law in ("lognormal:0.7", "uniform:0:1", "lognormal:2")
    },
}
SEEDS = {"tuning": range(1, 7), "judging": range(101, 121)}


def runs(folder: Path, part: str) -> Iterator[Path]:
    """Each file, once it is complete."""
    folder.mkdir(parents=True, exist_ok=True)
    for seed in SEEDS[part]:
        for name, options in MODELS[part].items():
            path = folder / f"{name} {seed}.csv".replace(" ", "_")
            gpu_perc.sweep(**options, seed=seed, out=path)
            yield path


if __name__ == "__main__":
    for _part in sys.argv[2:] or MODELS:
        for _path in runs(Path(sys.argv[1]), _part):
            print(_path, flush=True)
