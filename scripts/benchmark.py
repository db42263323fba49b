"""The figures of docs/benchmarks.md: `benchmark.py [--baseline COMMIT] [PART...]`, on an idle
machine.

Each ratio compares timings of one run. They alternate, against the drift of the machine.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from benchmarks import (
    baselines,
    choosing,
    cliffs,
    clusters,
    crossing,
    films,
    graphs,
    networks,
    reading,
    release,
    rods,
    runs,
    tori,
    volumes,
)
from benchmarks.baselines.rectangles import of_image, of_random_bonds
from benchmarks.runs import best_of, timed

import gpu_perc
from gpu_perc import backends
from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.cpu import CpuBackend, instruction_sets
from gpu_perc.backends.sources import kernel_folder
from gpu_perc.machine import cores, processor
from gpu_perc.model.stream import Stream
from gpu_perc.reductions import reduction_of
from gpu_perc.sampling import tally

TRIANGULAR = gpu_perc.Triangle()


def per_sample(backend: Backend, stream: Stream, samples: int) -> float:
    start = time.perf_counter()
    for first in range(0, samples, backend.max_slice):
        tally(backend, stream, [first, min(samples, first + backend.max_slice)], Stop())
    return (time.perf_counter() - start) / samples


def kernels(folder: Path) -> None:
    program = baselines.build("scalar.cpp", folder / "scalar")
    for size in (16, 64, 256):
        stream = Stream(TRIANGULAR, size, 1)
        timers: dict[str, Callable[[], float]] = {
            "(a) SciPy": partial(baselines.with_scipy, size, 0.7),
            "(b) scalar C++": lambda size=size: baselines.scalar(program, size, 1.0)[0],  # type: ignore[misc]
            "numpy": partial(per_sample, backends.load("numpy"), stream, 2**16),
        }
        for name in instruction_sets():
            timers[f"cpu {name}"] = partial(per_sample, CpuBackend(name), stream, 10**6)
        times = dict(zip(timers, best_of(3, *timers.values()), strict=True))
        print(f"L = {size}; (b) finds P, Gamma = {baselines.scalar(program, size, 1.0)[1:]}")
        for name, seconds in times.items():
            a, b = times["(a) SciPy"] / seconds, times["(b) scalar C++"] / seconds
            print(f"  {name:16}{seconds * 1e6:10.3f} us a sample {a:8.1f} x (a) {b:7.2f} x (b)")


def floor(folder: Path) -> None:
    """A sample beside the generator calls that it cannot avoid."""
    program = baselines.build("floor.cpp", folder / "floor")
    for size in (16, 64, 256):
        stream, turns = Stream(TRIANGULAR, size, 1), []
        for _ in range(5):
            cells, call = map(float, subprocess.check_output([program, str(size)]).split())
            turns.append((per_sample(CpuBackend(), stream, 4 * 10**6), call))
        sample, call = map(statistics.median, zip(*turns, strict=True))
        print(
            f"L = {size}: a sample takes {sample * 1e9:.0f} ns, and its floor is {cells:.1f} cells "
            f"at {call * 1e9:.2f} ns = {cells * call * 1e9:.0f} ns"
        )


def large(_: Path) -> None:
    streams = (Stream(TRIANGULAR, size, 1) for size in (256, 2560))
    small, big = best_of(2, *(partial(per_sample, CpuBackend(), s, 2 * 10**7) for s in streams))
    print(f"L = 2560 against 256: {big * 1e6:.3f} / {small * 1e6:.3f} us = {big / small:.2f}")


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def rectangles(folder: Path) -> None:
    program, square = (
        baselines.build("scalar_rectangle.cpp", folder / "scalar"),
        gpu_perc.Rectangle(),
    )

    def script(size: int, count: int) -> float:
        rng = np.random.default_rng(1)
        return _seconds(lambda: [of_random_bonds(size, rng) for _ in range(count)]) / count

    for size, count in ((64, 300), (512, 20)):
        ours, a, b = best_of(
            5,
            partial(per_sample, CpuBackend(), Stream(square, size, 1), 10 * count),
            partial(script, size, count),
            lambda size=size: baselines.scalar(program, size, 0.7)[0],  # type: ignore[misc]
        )
        print(
            f"L = {size}: {ours * 1e6:.0f} us a sample, {a / ours:.1f} x (a), {b / ours:.1f} x (b)"
        )
    images = np.random.default_rng(1).random((64, 256, 256)) < 0.592746
    solve = partial(gpu_perc.conductance, images, threads=1)

    def by_script() -> Floats:
        return np.array([of_image(image) for image in images])

    np.testing.assert_allclose(solve(), by_script(), rtol=1e-8)
    ours, a = best_of(3, partial(_seconds, solve), partial(_seconds, by_script))
    print(f"images of 256 x 256: {ours / len(images) * 1e3:.2f} ms each, {a / ours:.1f} x (a)")
    small, big = (
        per_sample(CpuBackend(), Stream(square, size, 1), n)
        for size, n in ((256, 1000), (2560, 30))
    )
    print(f"L = 2560 against 256: {big / small:.0f} times the time, for 100 times the area")


def measures(_: Path) -> None:
    """Whole sweeps, so that the sums in Python count too."""
    counts = "R,ln_g,backbone,red,path"
    for name, samples, options in (
        ("plain triangles", 5e6, {}),
        ("conditioned on AB", 2000, {"condition": "AB"}),
        ("rectangles", 600, {"shape": "rectangle"}),
    ):
        sweep = partial(timed, gpu_perc.sweep, sizes=256, samples=samples, seed=1, threads=1)
        turns = [
            [sweep(**options, measure=each) for each in (None, counts, f"{counts},i4,i6")]
            for _turn in range(7)
        ]
        some, every = (statistics.median(turn[k] / turn[0] for turn in turns) for k in (1, 2))
        print(f"{name}, L = 256: {some:.2f} times the time with {counts}, {every:.2f} with all")


def conditioning(_: Path) -> None:
    """Time to a given error is the time times the squared error."""
    for lattice, name, event in (("triangular", "P_ABC", "ABC"), ("square", "Gamma_AB", "AB")):
        costs, found = [], []
        for samples, condition in ((10**8, "none"), (20_000, event)):
            start = time.perf_counter()
            table = gpu_perc.sweep(lattice, 256, samples, seed=1, condition=condition, threads=1)
            costs.append((time.perf_counter() - start) / samples)
            found.append(gpu_perc.averages(table).set_index("observable").loc[name].to_dict())
        plain, conditioned = found
        variance = (conditioned["error"] / conditioned["value"]) ** 2 * conditioned["samples"]
        if name == "P_ABC":  # so few plain samples connect that the binomial law says more
            gain = costs[0] / conditioned["value"] / (costs[1] * variance)
        else:  # both draw from one distribution of conductances
            rates = [each["connected"] / each["samples"] for each in (plain, conditioned)]
            gain = costs[0] / rates[0] / (costs[1] / rates[1])
        print(f"{lattice} {name}, L = 256: {gain:.0f} times less time with --condition {event}")


def unit_bonds(folder: Path) -> None:
    """What the code for disorder costs a run without it. Angles and p are only three numbers."""
    bare = Path(shutil.copytree(kernel_folder(), folder / "bare"))
    for path in [*bare.glob("cpu/*.hpp"), *bare.glob("trace/*.cuh")]:
        path.write_text(
            path.read_text().replace("s_.disorder", "kUnit").replace("s.disorder", "kUnit")
        )
    programs = [
        baselines.build("unit_bonds.cpp", folder / f"unit{n}", k)
        for n, k in enumerate((None, bare))
    ]

    def seconds(program: Path, size: int) -> float:
        arguments = map(
            str, (size, 200_000, int(reduction_of(Stream(TRIANGULAR, size, 1)).name == "sparse"), 0)
        )
        return float(subprocess.check_output([program, *arguments]).split()[0])

    for size in (16, 64, 256):
        # The effect is smaller than the machine's drift, so each timing has a close neighbour.
        first, second = (partial(seconds, program, size) for program in programs)
        ratios = [(first() / second()) * (1 / second() * first()) for _ in range(50)]
        cost = statistics.median(ratios) ** 0.5 - 1
        print(f"L = {size}: unit bonds take {cost:+.1%} for the option of disorder")


PARTS = {
    part.__name__: part
    for part in (
        kernels,
        floor,
        large,
        rectangles,
        measures,
        conditioning,
        unit_bonds,
        *networks.PARTS,
        *graphs.PARTS,
        *volumes.PARTS,
        *reading.PARTS,
        *tori.PARTS,
        *films.PARTS,
        *rods.PARTS,
        *clusters.PARTS,
        *choosing.PARTS,
        *cliffs.PARTS,
        *crossing.PARTS,
        *runs.PARTS,
    )
}


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--baseline", metavar="COMMIT", help="compare with this earlier version")
    parser.add_argument("--volumes", metavar="FOLDER", help="see benchmarks/volumes.py")
    parser.add_argument("--cases", metavar="WORDS", default="", help="only those so named")
    parser.add_argument("--seed", default="", help="for `crossed`, which takes a fresh one")
    arguments = parser.parse_args()
    os.environ[cliffs.ONLY] = arguments.cases
    os.environ[crossing.SEED] = arguments.seed
    if arguments.volumes:
        os.environ[volumes.FOLDER] = arguments.volumes
    known = [*release.CASES, "instructions"] if arguments.baseline else list(PARTS)
    if unknown := set(arguments.parts) - set(known):
        sys.exit(f"There is no part {', '.join(unknown)}. Choose among: {', '.join(known)}.")
    print(f"{processor()}, {cores()} cores")
    with tempfile.TemporaryDirectory() as kept:
        old = arguments.baseline and release.installed(arguments.baseline, Path(kept))
        for part in arguments.parts or known:
            print(f"== {part}", flush=True)
            with tempfile.TemporaryDirectory() as temporary:
                if not old:
                    PARTS[part](Path(temporary))
                elif part == "instructions":
                    release.count_instructions(old, Path(temporary))
                else:
                    release.compare(part, old, Path(temporary))


if __name__ == "__main__":
    main()
