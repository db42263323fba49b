"""Quick checks that a back end computes what it should, here and now."""

import contextlib
import functools
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from gpu_perc.backends.base import Backend, Stop, WrongAnswer
from gpu_perc.backends.numpy import NumpyBackend
from gpu_perc.errors import Unclosed
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.clusters import EVERY
from gpu_perc.model.measures import SIGMA
from gpu_perc.model.stream import GENERATORS, Stream
from gpu_perc.model.tally import Tally, count_of
from gpu_perc.model.torus import Torus
from gpu_perc.model.triangle import Triangle
from gpu_perc.networks.grid import Grid
from gpu_perc.networks.plane import PlaneNetwork, RectangleNetwork, TriangleNetwork
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions import REDUCTIONS, reduction_of
from gpu_perc.reductions.base import Load
from gpu_perc.reductions.driver import reduce
from gpu_perc.sampling import observed, tally

_TOLERANCE = 10**10  # one part in
_PINNED_COUNTS = ((61, 69, 80, 13), (74, 64, 60, 12))  # by generator
_PINNED_ITERATIONS = 4  # all compiled kernels do the same arithmetic
# The counter, the key and the output of three known answers for each generator, from the file
# kat_vectors of Random123 (Salmon, Moraes, Dror and Shaw). Philox takes the key's first two words.
_PI = "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0 082efa98 ec4e6c89 "
PUBLISHED_ANSWERS = {
    "philox": (
        "00000000 " * 8 + "6627e8d5 e169c58d bc57ac4c 9b00dbd8",
        "ffffffff " * 8 + "408f276d 41c83b0e a20bc7c6 6d5451fd",
        _PI + "d16cfe09 94fdcceb 5001e420 24126ea1",
    ),
    "threefry": (
        "00000000 " * 8 + "9c6ca96a e17eae66 fc10ecd4 5256a7d8",
        "ffffffff " * 8 + "2a881696 57012287 f6c7446e a16a6732",
        _PI + "59cd1dbb b8879579 86b5d00c ac8b6d84",
    ),
}
LARGE_SIZE = 512
_checking = threading.Lock()


def _fail(backend: Backend, what: str) -> NoReturn:
    raise WrongAnswer(
        f"the {backend.name} back end ({backend.detail}) differs from {what}, so it was stopped. "
        "Please report this with the output of `gpu-perc doctor`, and use another --backend."
    )


def _alike(a: Tally, b: Tally) -> bool:
    """Counts are far too small to differ within the tolerance."""
    scale = b[SIGMA.sums("")[0]]  # since a component of the tensor may cancel
    return all(
        abs(a[name] - b[name]) * _TOLERANCE <= max(b[name], scale * (SIGMA.name in name))
        for name in {*a.totals, *b.totals}
    )


def _same_samples(backend: Backend, stream: Stream, count: int) -> bool:
    ours, numpy = (observed(each, stream, 0, count, Stop()) for each in (backend, NumpyBackend()))
    return np.array_equal(ours.indices, numpy.indices) and all(
        np.allclose(ours.values[name], x, rtol=1 / _TOLERANCE, atol=0)
        for name, x in numpy.values.items()
    )


def check_samples(backend: Backend, stream: Stream) -> None:
    offsets = (0, 2, 6) if stream.reduction == "multigrid" else (0, 70, 200)  # NumPy's is slow
    edges, plain = [2**32 + offset for offset in offsets], replace(stream, measures=(), clusters=())
    ours, numpy = (tally(each, plain, edges, Stop()) for each in (backend, NumpyBackend()))
    dissected = replace(stream, measures=stream.anatomy)
    is_alike = all(map(_alike, ours, numpy))
    if not is_alike or (
        stream.anatomy + stream.clusters and not _same_samples(backend, dissected, 40)
    ):
        _fail(backend, f"NumPy on a test batch ({stream.model}, L = {stream.size})")


def prepare(backend: Backend, stream: Stream) -> None:
    """Each GPU has to agree with NumPy before its first slice. That also compiles its kernels.

    They are those of the stream itself, at sizes that NumPy does at once.
    """
    for gpu in backend.gpus if isinstance(stream.model, BuiltIn) else ():
        reduction = reduction_of(stream, gpu)
        small = replace(stream, size=min(stream.size, 6), seed=0, reduction=reduction.name)
        while small.size > 1 and small.network.cells > (1000 if small.pairs else 40):
            small = replace(small, size=small.size - 1)
        with _checking:
            # Streams compare equal whatever their reduction and measures, so these are keys too.
            with contextlib.suppress(Unclosed):  # which gives no number that could be wrong
                _once(
                    check_samples,
                    gpu,
                    small,
                    small.reduction,
                    small.anatomy,
                    small.clusters,
                    small.solves,
                )
            is_quick = reduction.dispatch(Load.of(stream)).launches.quick
            if is_quick and stream.solves:  # those kernels change with the size
                _once(check_networks, gpu, _smaller(stream.plane))


@functools.lru_cache(maxsize=4096)
def _once(check: Callable[[Backend, Any], None], gpu: Backend, subject: Any, *_: object) -> None:
    check(gpu, subject)


def _smaller(network: PlaneNetwork) -> PlaneNetwork:
    """Of the same kind, with no side that NumPy takes long for."""
    length, height = network.outline
    if isinstance(network, RectangleNetwork):
        return RectangleNetwork(min(length, 40), min(height, 40))
    return TriangleNetwork(min(length, 128))


def check_networks(backend: Backend, network: PlaneNetwork) -> None:
    g = np.random.default_rng(network.cells).random((2, *network.array_shape))
    stack = Stack(network, g, reduction="dense", scales=np.ones(2))
    ours, numpy = (reduce(stack, each, Stop()).conductances for each in (backend, NumpyBackend()))
    if not np.allclose(ours, numpy, rtol=1 / _TOLERANCE, atol=0):
        _fail(backend, f"NumPy on test networks ({network})")


def check_bounds(backend: Backend) -> None:
    """The multigrid alone, since an elimination would hide its faults by taking over.

    Each voxel is the product of its layer and its column, so all columns have the same potentials.
    """
    rng, multigrid = np.random.default_rng(0), REDUCTIONS["multigrid"]
    layers, columns = rng.lognormal(size=(8, 1, 1)), rng.lognormal(size=(6, 10))
    voxels, exact = layers * columns, columns.sum() / (1 / layers).sum()
    grid = Grid.of(voxels.shape, (1, 1, 1), 0, False)
    stack = Stack(grid, voxels[None], reduction=multigrid.name, tolerance=1e-6).surveyed()
    multigrid.run(stack, results := multigrid.room_for(stack, np), backend, Stop())
    results.unscale(stack.bond_scales)
    if not exact * (1 - 1e-6) <= results.lower[0, 0] <= exact <= results.upper[0, 0]:
        _fail(backend, "the exact conductance of a layered volume, with the multigrid")
    if backend.compiled and results.iterations[0, 0] != _PINNED_ITERATIONS:
        _fail(backend, "the known number of the multigrid's iterations on a layered volume")


def check_known_answers(backend: Backend) -> None:
    """Against Kirchhoff's laws and the pinned counts of one seed, then against NumPy."""
    # The full triangle of side 2 has the corner-to-corner resistance 10 / 9.
    full = Stack(TriangleNetwork(2), np.ones((1, 3, 2, 2)), scales=np.ones(1))
    if not np.allclose(reduce(full, backend, Stop()).conductances, 0.9, 1e-12, 0):
        _fail(backend, "the exact conductance 9/10 of the full triangle with L = 2")
    for rng, counts in zip(GENERATORS, _PINNED_COUNTS, strict=True):
        stream = Stream(Triangle("triangular"), 8, 1, rng)
        (total,) = tally(backend, stream, [0, 2000], Stop())
        if tuple(total[count_of(event)] for event in stream.events) != counts:
            _fail(backend, f"the known counts of seed 1 with {rng}")
        for reduction in ("dense", "sparse"):
            check_samples(backend, Stream(Triangle("square"), 5, 1, rng, "AB", reduction))
    check_samples(backend, Stream(Torus("cubic"), 3, 1))
    check_samples(backend, Stream(Torus("cubic", 0.6), 3, 1, reduction="multigrid"))
    check_samples(backend, Stream(Torus("cubic"), 4, 1, clusters=EVERY, solves=False))
    check_bounds(backend)
    check_networks(backend, TriangleNetwork(70))
    check_networks(backend, RectangleNetwork(40, 36))


def check_gpu(gpu: Any) -> None:
    """The generators' published answers, and one large sample that the GPU reduces alone."""
    for rng, lines in PUBLISHED_ANSWERS.items():
        words = np.array([[int(word, 16) for word in line.split()] for line in lines], np.uint32)
        counters, keys, answers = (part.copy() for part in np.hsplit(words, 3))
        if not np.array_equal(gpu.mix(rng, counters, keys), answers):
            _fail(gpu, f"the published answers of {rng}")
    large = Stream(Triangle("triangular"), LARGE_SIZE, 1, condition="AB")
    if not _same_samples(gpu, large, 4):
        _fail(gpu, f"NumPy on a sparse sample with L = {LARGE_SIZE}")
