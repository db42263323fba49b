"""The runs of docs/results.md on other shapes and off threshold. Run it again to resume."""

from campaign import DATA, sample_seconds

import gpu_perc
from gpu_perc.model import EVENTS

FOLDER = DATA / "beyond"
SHAPES = ("90,60,30", "80,60,40", "75,55,50")
SIZES = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
GROUPS, GROUP_SECONDS = 20, 0.1


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for angles in SHAPES:
        for condition in EVENTS:
            for size in SIZES:
                each = int(float(f"{GROUP_SECONDS / sample_seconds(size, condition):.2g}"))
                gpu_perc.sweep(
                    angles=angles,
                    sizes=size,
                    samples=GROUPS * each,
                    group_size=each,
                    seed=1,
                    condition=condition,
                    out=FOLDER / f"angles-{angles.replace(',', '-')}-{condition}.csv",
                )
    gpu_perc.sweep(
        *("square", (8, 16, 32, 64, 128), 10**6),
        p="0.47:0.53:0.005",
        group_size=10**5,
        seed=1,
        out=FOLDER / "scan.csv",
    )


if __name__ == "__main__":
    main()
