"""The threshold of rods against their diameter. Run it again to resume.

This plan was fixed before its first sample. Periodic cubes are filled to their onset, at every size
that has at most 400,000 rods, and each threshold is the row "density_c" of `gpu-perc analyze`.
"""

import gpu_perc
from campaigns import DATA

FILES = {x: DATA / "rods" / f"{x:g}.csv" for x in (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002)}
SEED, GROUPS = 81, 10
SIZES = 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32
RODS, MOST = 10**7, 4 * 10**5  # of all samples at one size, about; and of one sample


def main() -> None:
    for diameter, file in FILES.items():
        file.parent.mkdir(exist_ok=True)
        model = gpu_perc.Film("rods", "onset", diameter=diameter, periodic=True)
        for size in SIZES:
            rods = model.rough_threshold * size**3
            if rods <= MOST and size >= 2 * (1 + diameter):
                each = max(5, int(RODS / (rods + 200) / GROUPS))
                run = {"seed": SEED, "group_size": each, "conductance": False, "out": file}
                gpu_perc.sweep(model, size, GROUPS * each, **run)  # type: ignore[arg-type]
        print(f"the diameter {diameter} is done", flush=True)


if __name__ == "__main__":
    main()
