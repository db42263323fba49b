"""The short campaign on sticks, which is told neither their threshold nor any exponent.

This plan was fixed before its first sample. A coarse scan finds the threshold roughly. Each size
then gets seven densities around that value, over a range that narrows as the size grows. The
results are the rows of `gpu-perc analyze` for that second file, with its default method, and every
group counts. Run it again to resume.
"""

from typing import Any

import numpy as np

import gpu_perc
from campaigns import DATA

COARSE, FINE = (DATA / "sticks" / f"{name}.csv" for name in ("coarse", "fine"))
SEED, GROUPS = 41, 12
SIZES = 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96
STICKS = 4 * 10**8  # of all samples at one size, about


def main() -> None:
    COARSE.parent.mkdir(exist_ok=True)
    common: dict[str, Any] = {"shape": "sticks", "seed": SEED}
    coarse = gpu_perc.sweep(None, "4,8,16", 4000, density="2:10:0.5", out=COARSE, **common)
    rough = gpu_perc.analyze(coarse).set_index("observable")["exponent"]["density_c"]
    for size in SIZES:
        densities = (rough + np.arange(-3, 4) * 1.2 * size**-0.7).round(3)
        each = STICKS // (7 * GROUPS * round(rough * size**2 + 200))
        options: dict[str, Any] = {"density": densities, "group_size": each, "out": FINE}
        gpu_perc.sweep(None, size, GROUPS * each, **options, **common)
        print(f"L = {size} is done", flush=True)


if __name__ == "__main__":
    main()
