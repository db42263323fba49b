"""The campaign for t / nu in three dimensions. Run it again to resume.

This plan and its rule were fixed before its first sample, but for the number of rounds. That was
raised once, from 16, which had left the error 0.0019.

1. The systems are cubes of the cubic lattice between plates, at the onset, once with random bonds
   and once with random sites. Each has 64 equal rounds of about a core-minute, in which every size
   gets about the same time. Every group counts.
2. Each system's value is the row "t/nu from R_AB controlled" of `gpu-perc analyze` with its default
   method. Its control variate is the shortest path, whose exponent's error is part of the row's.
3. The result is the controlled row of `gpu-perc analyze --only joint`. That takes the systematic
   errors as fully correlated, and widens the error if the systems disagree.
4. The red bonds are fitted in the same way, as a test. They change neither value nor error.
"""

import gpu_perc
from campaigns import DATA, rounds_left

FILES = {dilution: DATA / "space" / f"{dilution}.csv" for dilution in ("bond", "site")}
ROUNDS, SEED = 64, 71
SIZES = 3, 4, 6, 8, 12, 16, 24, 32, 48, 64


def main() -> None:
    for number in rounds_left(FILES.values(), ROUNDS):
        for dilution, file in FILES.items():
            file.parent.mkdir(exist_ok=True)
            model = gpu_perc.Rectangle("cubic", "onset", dilution=dilution)
            for size in SIZES:
                each = 24 * 10**7 // (size**3 + 400)
                gpu_perc.sweep(
                    model,
                    size,
                    number * each,
                    seed=SEED,
                    group_size=each,
                    measure="R,red,path",
                    out=file,
                )
        print(f"round {number} of {ROUNDS} is done", flush=True)


if __name__ == "__main__":
    main()
