"""The corner campaign of docs/results.md. Run it again to resume; it ends when ROUNDS are done.

Every group that it writes counts, from both generators. Only the clock ends the run.
"""

import sys
import time

import gpu_perc
from campaigns import DATA

FOLDER = DATA / "corners"
SIZES = sorted([2**k for k in range(2, 13)] + [3 * 2**k for k in range(1, 11)])
ROUNDS = 10
CORE_SECONDS = 6 * 3600
# The seed, and the groups that a round adds at each size.
GENERATORS = {"philox": (1, 8), "threefry": (2, 2)}
# The share of the time. Triples need no reduction, and serve only eta and the ratio.
RUNS = {
    ("triangular", "AB"): 0.29,
    ("square", "BC"): 0.29,
    ("square", "AB"): 0.29,
    ("triangular", "ABC"): 0.06,
    ("square", "ABC"): 0.07,
}


def time_share(size: int) -> float:
    """Within 10% of the least variance of t' among shares that are a power of L."""
    return float(min(size, 1024) ** 0.2) * (0.5 if size > 1024 else 1)


def sample_seconds(size: int, condition: str) -> float:
    """Roughly, on one core with AVX-512."""
    return float(0.3e-6 + 3.1e-6 * (size / 16) ** 1.9 * (0.35 if condition == "ABC" else 1))


def group_size(size: int, condition: str, share: float) -> int:
    """With two significant digits."""
    seconds = CORE_SECONDS * share * time_share(size) / sum(map(time_share, SIZES))
    groups = ROUNDS * sum(groups for _, groups in GENERATORS.values())
    return int(float(f"{seconds / groups / sample_seconds(size, condition):.2g}"))


def main(rounds: int) -> None:
    FOLDER.mkdir(exist_ok=True)
    for done in range(1, rounds + 1):
        wall, cpu = time.monotonic(), time.process_time()
        for rng, (seed, groups) in GENERATORS.items():
            for (lattice, condition), share in RUNS.items():
                for size in SIZES:
                    each = group_size(size, condition, share)
                    gpu_perc.sweep(
                        lattice,
                        size,
                        done * groups * each,
                        group_size=each,
                        seed=seed,
                        rng=rng,
                        condition=condition,
                        out=FOLDER / f"{lattice}-{condition}-{rng}.csv",
                    )
        wall, cpu = time.monotonic() - wall, time.process_time() - cpu
        print(f"round {done}: {wall:.0f} s, {cpu:.0f} core-seconds", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else ROUNDS)
