"""How often the errors hold on rectangles and tori: `shape_coverage FIRST_SEED LAST_SEED`."""

import sys
from collections.abc import Iterator
from typing import Any

import pandas as pd

import gpu_perc
from calibration.controlled_coverage import show

_PLANE = {"sizes": [2, 4, 8, 16, 32, 64], "samples": 4000, "group_size": 200}
_BARS, _TORUS = _PLANE | {"shape": "rectangle"}, _PLANE | {"shape": "torus"}
_SCAN = {"sizes": [4, 8, 16, 32, 64], "samples": 1500, "group_size": 150}
_LAWS = "uniform:0.1:1", "lognormal:1", "lognormal:3", "powerlaw:-1", "powerlaw:0.5", "binary:1:10"
RUNS: list[dict[str, Any]] = [
    _BARS | {"measure": "R,ln_g,backbone,red,path"},
    _BARS | {"dilution": "site", "measure": "R,backbone,red,path"},
    _BARS | {"aspect": 0.5},
    _BARS | {"aspect": 2, "sizes": [4, 8, 16, 32, 64, 128]},
    _BARS | {"probabilities": (0.4, 0.6)},
    *(_BARS | {"p": "threshold", "disorder": law} for law in _LAWS),
    _TORUS | {"lattice": "square"},
    _TORUS | {"lattice": "triangular", "dilution": "site"},
    _TORUS | {"lattice": "honeycomb", "disorder": "lognormal:1"},
    _TORUS | {"lattice": "cubic", "sizes": [2, 4, 8, 16, 32]},
    _BARS | _SCAN | {"p": "0.46:0.54:0.02"},
    _TORUS | _SCAN | {"dilution": "site", "p": "0.563:0.623:0.015"},
]


def fits(seeds: range) -> Iterator[pd.DataFrame]:
    for seed in seeds:
        for options in RUNS:
            found = gpu_perc.analyze(gpu_perc.sweep(**options, seed=seed))
            # A rectangle's P has a limit, and no exponent.
            known = found["expected"].notna() & (found["expected"] != 0)
            yield found[known & found["exponent"].notna()].assign(kind=options["shape"])


if __name__ == "__main__":
    show("rectangles and tori", fits(range(int(sys.argv[1]), int(sys.argv[2]) + 1)))
