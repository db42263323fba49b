"""The campaign for t': `python -m campaigns.conductivity [THREADS]`. Run it again to resume.

This plan, and the rule in scripts/campaigns/quoting.py, were fixed before its first sample.

- Two systems of squares between bars: self-dual random bonds for about 12 core-hours, and random
  sites for about 4.
- Most of the time goes where it fixes t' best under the rule's corrections: to L = 1024, to 128,
  and to 24 to 48. The rest is spread over all sizes, so that chi-square can test the form.
- 96 equal rounds, each with one group of each size and system. No count depends on a result, and
  every group counts.
"""

import sys
from typing import Any

import gpu_perc
from campaigns import DATA, rounds_left

FOLDER = DATA / "conductivity"
ROUNDS, SEED, MEASURES = 96, 21, "R,backbone,red,path"
SYSTEMS: dict[str, dict[str, Any]] = {
    "bonds": {"shape": "rectangle"},
    "sites": {"shape": "rectangle", "dilution": "site"},
}
FILES = {name: FOLDER / f"{name}.csv" for name in SYSTEMS}
# The samples of a group, by size and then by system.
GROUP_SIZES = {
    8: (410_000, 120_000),
    12: (300_000, 75_000),
    16: (1_000_000, 270_000),
    24: (1_200_000, 320_000),
    32: (560_000, 140_000),
    48: (800_000, 200_000),
    64: (120_000, 31_000),
    96: (90_000, 24_000),
    128: (360_000, 92_000),
    192: (20_000, 5_400),
    256: (9_100, 2_400),
    384: (4_000, 1_200),
    512: (2_300, 640),
    768: (1_800, 540),
    1024: (19_000, 5_200),
    1536: (1_100, 320),
}


def main(threads: int | None = None) -> None:
    FOLDER.mkdir(exist_ok=True)
    for number in rounds_left(FILES.values(), ROUNDS):
        for size, group_sizes in GROUP_SIZES.items():
            for (name, system), each in zip(SYSTEMS.items(), group_sizes, strict=True):
                gpu_perc.sweep(
                    **system,
                    sizes=size,
                    samples=number * each,
                    group_size=each,
                    seed=SEED,
                    measure=MEASURES,
                    threads=threads,
                    # The measures need the sparse reduction anyway, so here it pays sooner.
                    reduction="sparse" if size >= 24 else "auto",
                    out=FILES[name],
                )
        print(f"round {number} of {ROUNDS} is done", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
