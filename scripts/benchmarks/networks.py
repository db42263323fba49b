"""A user's own images and graphs beside the peers, and the choice of the reduction."""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, spatial

import gpu_perc
from benchmarks import peers
from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cpu import CpuBackend
from gpu_perc.model.choosing import models_from_options
from gpu_perc.model.stream import Stream
from gpu_perc.reductions import reduction_of, sample_seconds
from gpu_perc.sampling import tally

ONE_THREAD: dict[str, Any] = {"threads": 1, "backend": "cpu"}


def best(work: Callable[[], Any], enough: float = 0.5) -> tuple[float, Any]:
    """The shortest time of up to five, and the result. A slow work is done once."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < enough:
        start, result = time.perf_counter(), work()
        times.append(time.perf_counter() - start)
    return min(times), result


def image(kind: str, shape: tuple[int, int]) -> Floats:
    rng = np.random.default_rng(1)
    if kind == "log-normal":
        return rng.lognormal(0, 1, shape)
    if kind == "blobs":
        field = ndimage.gaussian_filter(rng.standard_normal(shape), max(2, min(shape) / 128))
        return np.asarray(field < np.quantile(field, 0.7), float)
    return np.asarray(rng.random(shape) < {"80%": 0.8, "threshold": 0.6}[kind], float)


def _against_peers(name: str, pixels: Floats, solvers: list[peers.Solver], **options: Any) -> None:
    ours, found = best(partial(gpu_perc.solve, pixels, **ONE_THREAD, **options))
    line = f"{name:28}{ours:8.3f} s"
    for solver in solvers:
        theirs, expected = best(partial(peers.of_image, pixels, solver))
        assert math.isclose(found.conductance, expected, rel_tol=1e-4)
        line += f"; {solver.__name__} {theirs:.3f} s, {theirs / ours:.1f} times"
    print(line, flush=True)


def images(_: Path) -> None:
    shapes = [(size, size) for size in (256, 1024, 2048)] + [(3000, 40), (40, 3000)]
    for shape, kind in itertools.product(shapes, ("log-normal", "80%", "blobs")):
        _against_peers(f"{shape} {kind}", image(kind, shape), [peers.cholmod, peers.multigrid])
    _against_peers("(1024, 1024) threshold", image("threshold", (1024, 1024)), [peers.cholmod])
    work = partial(gpu_perc.conductance, image("80%", (2048, 2048)), backend="cpu")
    one, two = (best(partial(work, threads=threads), 3)[0] for threads in (1, 2))
    print(f"(2048, 2048) on two threads: {one / two:.2f} times as fast as on one")


def large_image(_: Path) -> None:
    _against_peers("(4096, 4096) blobs", image("blobs", (4096, 4096)), [peers.multigrid])


def fields(_: Path) -> None:
    for size, kind in itertools.product((512, 1024), ("log-normal", "80%", "blobs")):
        pixels = image(kind, (size, size))
        gpu_perc.solve([[1]], fields=True)  # so that the graph of this shape is not kept
        start = time.perf_counter()
        gpu_perc.solve(pixels, fields=True, **ONE_THREAD)
        ours, theirs = (
            time.perf_counter() - start,
            best(partial(peers.of_image, pixels, peers.cholmod))[0],
        )
        print(
            f"{size} {kind} with fields: {ours:.3f} s, {theirs / ours:.1f} times CHOLMOD",
            flush=True,
        )


def graph(kind: str, sites: int) -> gpu_perc.Network:
    points = np.random.default_rng(1).random((sites, 3 if kind == "3D" else 2))
    if kind == "discs":  # with nine neighbours on average, which is twice the threshold
        bonds = spatial.KDTree(points).query_pairs(
            (9 / math.pi / sites) ** 0.5, output_type="ndarray"
        )
    else:
        starts, others = spatial.Delaunay(points).vertex_neighbor_vertices
        bonds = np.c_[np.repeat(np.arange(sites), np.diff(starts)), others]
        bonds = bonds[bonds[:, 0] < bonds[:, 1]]
    rim = sites ** (-1 / points.shape[1])
    bonds = bonds[np.linalg.norm(np.subtract(*points[bonds.T]), axis=1) < 4 * rim]  # not the hull's
    return gpu_perc.Network(bonds, points[:, 0] < rim, points[:, 0] > 1 - rim)


def graphs(_: Path) -> None:
    """The analysis of a graph is timed apart, since it serves all samples."""
    cases = [("Delaunay", n, p) for n in (10**4, 10**5) for p in (0.34, 1)]
    cases += [
        ("Delaunay", 10**6, 1),
        ("discs", 10**4, 1),
        ("discs", 10**5, 1),
        ("3D", 10**4, 1),
        ("3D", 10**4, 0.1),
    ]
    for kind, sites, p in cases:
        network, rng = graph(kind, sites), np.random.default_rng(2)
        shape = max(1, 4 * 10**5 // sites), len(network.bonds)
        g = rng.uniform(0.5, 1, shape) * (rng.random(shape) < p)
        analysis = best(partial(gpu_perc.solve, network, g[:0], **ONE_THREAD), 1e-9)[0]
        ours, found = best(partial(gpu_perc.solve, network, g, **ONE_THREAD))
        others = network.sites, network.source, network.sink, peers.cholmod
        start = time.perf_counter()
        expected = [peers.of_graph(network.bonds, each, *others) for each in g]
        theirs = time.perf_counter() - start
        np.testing.assert_allclose(found.conductance, expected, rtol=1e-8)
        print(
            f"{kind}, {sites} sites, p = {p}: {ours / len(g) * 1e3:.2f} ms a sample, "
            f"{theirs / ours:.1f} times CHOLMOD; analysis {analysis:.2f} s",
            flush=True,
        )


def _per_sample(stream: Stream) -> float:
    count = 8 * max(1, round(0.001 / sample_seconds(stream)))
    count = 2 if sample_seconds(stream) > 0.01 else count
    return best(partial(tally, CpuBackend(), stream, [0, count], Stop()), 0.03)[0] / count


def choice(_: Path) -> None:
    """On a grid of rectangles: the time of the automatic choice over that of the better one."""
    ratios = {}
    for dilution, values in (
        ("bond", (0.4, 0.5, 0.53, 0.6, 0.7, 1)),
        ("site", (0.5927, 0.65, 0.8)),
    ):
        for size, aspect, p in itertools.product(
            (16, 32, 64, 128, 256, 1024), (1 / 4, 1, 4, 16), values
        ):
            (model,) = models_from_options(shape="rectangle", aspect=aspect, p=p, dilution=dilution)
            stream = Stream(model, size, 1)
            if stream.network.cells <= 2**20 + 2**10:
                times = {x: _per_sample(replace(stream, reduction=x)) for x in ("dense", "sparse")}
                ratios[f"{model}, L = {size}"] = times[reduction_of(stream).name] / min(
                    times.values()
                )
    worst = sorted(ratios, key=ratios.__getitem__)[-5:]
    print(f"{sum(x <= 1.3 for x in ratios.values())} of {len(ratios)} are within 1.3. The worst:")
    print("\n".join(f"  {name}: {ratios[name]:.2f}" for name in worst))


PARTS = [images, large_image, fields, graphs, choice]
