"""The runs of docs/results.md on other shapes and off threshold. Run it again to resume."""

from itertools import product

import gpu_perc
from campaigns import DATA
from campaigns.corners import sample_seconds
from gpu_perc.model.triangle import PAIRS, Triangle

FOLDER = DATA / "beyond"
SHAPES = ("90,60,30", "80,60,40", "75,55,50")
SIZES = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
# The conductances of the sharpest shape converge slowly, so they get more and larger samples.
LARGER_SIZES = (96, 128, 192, 256, 384, 512, 768, 1024)
GROUP_SECONDS = 0.1


def run(angles: str, condition: str, size: int, groups: int) -> None:
    each = int(float(f"{GROUP_SECONDS / sample_seconds(size, condition):.2g}"))
    gpu_perc.sweep(
        angles=angles,
        sizes=size,
        samples=groups * each,
        group_size=each,
        seed=1,
        condition=condition,
        out=FOLDER / f"angles-{angles.replace(',', '-')}-{condition}.csv",
    )


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for angles, condition, size in product(SHAPES, Triangle.outcomes.events, SIZES):
        run(angles, condition, size, 20)
    for condition, size in product(PAIRS, LARGER_SIZES):
        run(SHAPES[0], condition, size, 100)
    gpu_perc.sweep(
        *("square", (8, 16, 32, 64, 128), 10**6),
        p="0.47:0.53:0.005",
        group_size=10**5,
        seed=1,
        out=FOLDER / "scan.csv",
    )


if __name__ == "__main__":
    main()
