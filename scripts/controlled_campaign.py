"""The campaign for t' with control variates: `controlled_campaign.py [ROUNDS [PROCESSES]]`.

Run it again to resume. This plan and controlled_rule.py were fixed before its first sample.

- Three systems, whose corrections to scaling differ: self-dual squares of random bonds, squares of
  random sites, and two conditioned corners of the triangular lattice.
- 21 sizes from 4 to 4096. Their shares of the time, and the costs that turn these into counts, come
  from the pilot. No count depends on a result.
- 32 equal rounds, which make at least 8 core-hours at the pilot's speed. Each adds four groups from
  Philox and one from Threefry at every size of every system. Every group counts.
"""

import itertools
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
from pilot import FOLDER as PILOT
from pilot import MEASURES, SIZES, SYSTEMS, time_share

import gpu_perc

FOLDER = PILOT.with_name("controlled")
LOG = FOLDER / "rounds.txt"  # each line has a round, a system, a generator and its core-seconds
ROUNDS, ROUND_SECONDS = 32, 960
SHARES = {"bonds": 0.4, "sites": 0.35, "corners": 0.25}  # corners fix t' least well
GENERATORS = {"philox": (11, 4), "threefry": (12, 1)}  # the seed, and the groups in a round


def group_sizes(system: str) -> dict[int, int]:
    """With two significant digits."""
    costs = pd.read_csv(PILOT / "costs.txt", sep=" ").query("system == @system")["seconds"]
    seconds = ROUND_SECONDS * SHARES[system] / sum(groups for _, groups in GENERATORS.values())
    counts = seconds * time_share(SIZES) / costs.to_numpy()
    return {size: int(float(f"{count:.2g}")) for size, count in zip(SIZES, counts, strict=True)}


def _run(rounds: int, system: str, rng: str) -> None:
    (seed, groups), start = GENERATORS[rng], time.process_time()
    for size, each in group_sizes(system).items():
        gpu_perc.sweep(
            **SYSTEMS[system],
            sizes=size,
            samples=rounds * groups * each,
            group_size=each,
            seed=seed,
            rng=rng,
            measure=MEASURES,
            threads=1,
            out=FOLDER / f"{system}-{rng}.csv",
        )
    with LOG.open("a") as log:
        print(rounds, system, rng, round(time.process_time() - start), file=log)


def finished() -> dict[tuple[int, str, str], int]:
    """The core-seconds of each part of a round that is done."""
    lines = map(str.split, LOG.read_text().splitlines() if LOG.exists() else [])
    return {(int(number), system, rng): int(spent) for number, system, rng, spent in lines}


def main(rounds: int = ROUNDS, processes: int | None = None) -> None:
    FOLDER.mkdir(exist_ok=True)
    with ProcessPoolExecutor(processes) as pool:
        for number in range(1, rounds + 1):
            parts = (
                (number, system, rng) for rng, system in itertools.product(GENERATORS, SYSTEMS)
            )
            for future in [pool.submit(_run, *part) for part in parts if part not in finished()]:
                future.result()
            print(f"round {number}: {sum(finished().values()) / 3600:.2f} core-hours", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
