"""The onset against Newman and Ziff's method, and the measures of clusters against cc3d."""

import itertools
import math
import subprocess
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpu_perc
from benchmarks import baselines
from benchmarks.networks import ONE_THREAD
from benchmarks.runs import best_of, timed
from gpu_perc.backends.bitmaps import labelling_bytes, search_bytes
from gpu_perc.model.base import Model
from gpu_perc.model.stream import Stream
from gpu_perc.report.rounding import with_error

_SITES = 2 * 10**7  # of one timing
_EVERY = "largest,second,clusters,chi,sizes"
_SHELLS = (1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2)
THREE_SHELLS = gpu_perc.Lattice(np.eye(2), [(0, 0)], [(0, 0, x) for x in _SHELLS], "shells")


def _ours(
    model: Model, size: int, samples: int, measure: str | None = None, solves: bool = False
) -> float:
    """The seconds of one sample in a whole sweep."""
    sweep = partial(gpu_perc.sweep, model, size, samples, threads=1, backend="cpu")
    return timed(sweep, measure=measure, conductance=solves, group_size=samples) / samples


def _by_the_peer(program: Path, model: gpu_perc.Rectangle, size: int, samples: int) -> list[float]:
    """The seconds of one sample, and the mean and the variance of the onset."""
    steps = itertools.chain(*(bond.step for bond in model.cell.bonds))
    words = program, f"{model.dilution}s", size, samples, model.dimension, *steps
    return list(map(float, subprocess.check_output(list(map(str, words))).split()))


def _peer(program: Path, model: gpu_perc.Rectangle, size: int, samples: int) -> float:
    return _by_the_peer(program, model, size, samples)[0]


def _cpyrcolate(size: int) -> float:
    """It adds all bonds of a square, and has no way to stop."""
    from cpyrcolate import compute_percolation_single

    sites = np.arange(size**2, dtype=np.int32).reshape(size, size)
    pairs = (sites[:-1], sites[1:]), (sites[:, :-1], sites[:, 1:])
    edges = np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    places = np.column_stack(np.divmod(sites.ravel(), size)).astype(float)
    return timed(compute_percolation_single, edges, spanning_cluster=True, coords=places)


def onsets(folder: Path) -> None:
    program = baselines.build("newman_ziff.cpp", folder / "newman_ziff")
    cases: Sequence[tuple[str | gpu_perc.Lattice, Sequence[int]]] = (
        ("square", (32, 320, 1024)),
        ("cubic", (10, 48, 104, 224)),
        ("triangular", (320,)),
        (THREE_SHELLS, (320,)),
    )
    for (lattice, sizes), dilution in itertools.product(cases, ("site", "bond")):
        model = gpu_perc.Rectangle(lattice, "onset", dilution=dilution)
        for size in sizes:
            samples = max(3, _SITES // (sites := size**model.dimension))
            timers = (
                partial(_ours, model, size, samples),
                partial(_peer, program, model, size, samples),
            )
            ours, peer = best_of(2, *timers)
            memory = search_bytes(Stream(model, size, 1)) / sites
            print(
                f"{model}, L = {size}: {ours / sites * 1e9:.1f} ns and {memory:.1f} bytes a site, "
                f"{peer / ours:.1f} x Newman and Ziff"
            )
    ours, peer = best_of(
        3, partial(_ours, gpu_perc.Rectangle(p="onset"), 320, 200), partial(_cpyrcolate, 320)
    )
    print(f"square bonds, L = 320: {peer / ours:.0f} x cpyrcolate")


def unknown_threshold(folder: Path) -> None:
    """Ours is from a short run at the onset and a scan. The peer then gets the same time."""

    def threshold(p: Any, sizes: list[int], budget: float) -> tuple[float, float]:
        models = [gpu_perc.Torus(THREE_SHELLS, x, dilution="site") for x in p]
        runs = gpu_perc.sweep(models, sizes, budget=budget, seed=1, conductance=False, **ONE_THREAD)
        (row,) = gpu_perc.analyze(runs).query("observable == 'p_c'").to_dict("records")
        return row["exponent"], row["error"]

    start = time.perf_counter()
    rough, _ = threshold(["onset"], [8, 16, 32, 64, 128], 3)
    ours = threshold(round(rough, 4) + np.arange(-2, 3) * 0.002, [16, 24, 32, 48, 64], 70)
    seconds, sizes = time.perf_counter() - start, 2 ** np.arange(4, 10)
    program = baselines.build("newman_ziff.cpp", folder / "newman_ziff")
    model, points = gpu_perc.Rectangle(THREE_SHELLS, "onset", dilution="site"), []
    for size in sizes.tolist():
        samples = int(seconds / len(sizes) / _peer(program, model, size, _SITES // 4 // size**2))
        _, mean, variance = _by_the_peer(program, model, size, samples)
        points.append((mean, math.sqrt(variance / samples)))
    means, errors = np.transpose(points)
    weights = np.linalg.pinv(sizes[:, None] ** np.array([0, -0.75, -1.75]) / errors[:, None])[0]
    print(
        f"in {seconds:.0f} s: {with_error(*ours)}; Newman and Ziff, with no systematic error: "
        f"{with_error(weights @ (means / errors), float(np.linalg.norm(weights)))}"
    )


def _cc3d(size: int, p: float) -> tuple[object, ...]:
    import cc3d

    occupied = np.random.default_rng().random((size,) * 3, np.float32) < np.float32(p)
    labels = cc3d.connected_components(occupied, connectivity=6, binary_image=True)
    sizes = np.bincount(labels[occupied])[1:]
    sizes.partition(-2)
    return sizes[-1], sizes[-2], len(sizes), sizes @ sizes, *np.bincount(np.frexp(sizes)[1])


def clusters(_: Path) -> None:
    model = gpu_perc.Rectangle("cubic", dilution="site")
    for size in (119, 256):
        timers = partial(_ours, model, size, 8, _EVERY), partial(timed, _cc3d, size, model.p)
        ours, peer = best_of(3, *timers)
        memory = labelling_bytes(Stream(model, size, 1)) / size**3
        print(
            f"{model}, L = {size}: {ours / size**3 * 1e9:.1f} ns and {memory:.1f} bytes a site, "
            f"{peer / ours:.1f} x cc3d"
        )
    for each, size, samples in (
        (gpu_perc.Rectangle("cubic"), 32, 300),
        (gpu_perc.Rectangle("cubic", 0.4), 32, 20),
        (gpu_perc.Rectangle("cubic", "onset"), 32, 300),
        (gpu_perc.Film("sticks"), 32, 300),
    ):
        kinds = (None, True), (_EVERY, False), ("backbone,red,path", True), ("i4,i6", True)
        plain, *others = best_of(3, *(partial(_ours, each, size, samples, *x) for x in kinds))
        shares = (
            f"{x / plain:.2f} with {kind[0]}" for x, kind in zip(others, kinds[1:], strict=True)
        )
        print(f"{each}, L = {size}: over the time of the conductance, {'; '.join(shares)}")


PARTS = onsets, unknown_threshold, clusters
