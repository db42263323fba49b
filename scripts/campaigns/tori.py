"""The short campaign on tori. Run it again to resume.

This plan was fixed before its first sample: random bonds at threshold on five lattices, in 20 equal
rounds of about three core-minutes, of which the cubic lattice gets half. Each exponent is the row
"sigma" of `gpu-perc analyze` with its default method, and every group counts.
"""

import gpu_perc
from campaigns import DATA, rounds_left
from gpu_perc.networks.lattices import LATTICES

NAMES = "triangular", "square", "honeycomb", "kagome", "cubic"
FILES = {name: DATA / "tori" / f"{name}.csv" for name in NAMES}
ROUNDS, SEED = 20, 31
# By the dimension: the sizes, and the sites of a group's samples at each.
SIZES = {2: (4, 6, 8, 12, 16, 24, 32, 48, 64, 128), 3: (3, 4, 6, 8, 12, 16, 24, 32, 48, 64)}
SITES = {2: 5 * 10**7, 3: 4 * 10**8}


def main() -> None:
    for number in rounds_left(FILES.values(), ROUNDS):
        for name in NAMES:
            lattice = LATTICES[name]
            FILES[name].parent.mkdir(exist_ok=True)
            for size in SIZES[lattice.dimension]:
                sites = size**lattice.dimension * len(lattice.sites)
                each = SITES[lattice.dimension] // (sites + 200)
                options = {"shape": "torus", "seed": SEED, "group_size": each, "out": FILES[name]}
                gpu_perc.sweep(name, size, number * each, **options)
        print(f"round {number} of {ROUNDS} is done", flush=True)


if __name__ == "__main__":
    main()
