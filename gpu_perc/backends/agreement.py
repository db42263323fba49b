"""Quick checks that a back end computes what it should, here and now."""

from typing import NoReturn

import numpy as np

from gpu_perc.backends.base import Backend, Stop, Tally
from gpu_perc.backends.numpy import NumpyBackend
from gpu_perc.errors import BackendError
from gpu_perc.model import Model
from gpu_perc.stream import GENERATORS, Stream

_TOLERANCE = 10**10  # one part in
_PINNED_COUNTS = ((61, 69, 80, 13), (74, 64, 60, 12))  # by generator


def _fail(backend: Backend, what: str) -> NoReturn:
    raise BackendError(
        f"the {backend.name} back end ({backend.detail}) differs from {what}, so it was stopped. "
        "Please report this with the output of `gpu-perc doctor`, and use another --backend."
    )


def _alike(a: Tally, b: Tally) -> bool:
    sums = zip(a.sums + a.squares, b.sums + b.squares, strict=True)
    close = all(abs(x - y) * _TOLERANCE <= y for x, y in sums)
    return close and (a.counts, a.attempts) == (b.counts, b.attempts)


def check_samples(backend: Backend, stream: Stream) -> None:
    edges = [2**32 + offset for offset in (0, 70, 200)]
    ours, numpy = (each.tally(stream, edges, Stop()) for each in (backend, NumpyBackend()))
    if not all(map(_alike, ours, numpy)):
        _fail(backend, f"NumPy on a test batch ({stream.model}, L = {stream.size})")


def check_networks(backend: Backend, size: int) -> None:
    g, scale = np.random.default_rng(size).random((2, 3, size, size)), np.ones(2)
    ours, numpy = (each.reduce(g, scale, Stop()) for each in (backend, NumpyBackend()))
    if not np.allclose(ours, numpy, rtol=1 / _TOLERANCE, atol=0):
        _fail(backend, f"NumPy on test networks (L = {size})")


def check_known_answers(backend: Backend) -> None:
    """Against Kirchhoff's laws and the pinned counts of one seed, then against NumPy."""
    # The full triangle of side 2 has the corner-to-corner resistance 10 / 9.
    if not np.allclose(backend.reduce(np.ones((1, 3, 2, 2)), np.ones(1), Stop()), 0.9, 1e-12, 0):
        _fail(backend, "the exact conductance 9/10 of the full triangle with L = 2")
    for rng, counts in zip(GENERATORS, _PINNED_COUNTS, strict=True):
        stream = Stream(Model.on_lattice("triangular"), 8, 1, rng)
        if backend.tally(stream, [0, 2000], Stop())[0].counts != counts:
            _fail(backend, f"the known counts of seed 1 with {rng}")
        for reduction in ("dense", "sparse"):
            check_samples(backend, Stream(Model.on_lattice("square"), 5, 1, rng, "AB", reduction))
    check_networks(backend, 70)
