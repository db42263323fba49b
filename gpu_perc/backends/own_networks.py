"""The corner conductances of a user's own triangles, and the reduction that rectangles share."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from gpu_perc import backends
from gpu_perc.backends.arenas import arena_for, side_of
from gpu_perc.backends.base import Backend, Floats, Stop
from gpu_perc.backends.costs import reduction_seconds
from gpu_perc.backends.machine import thread_count, workers_that_fit
from gpu_perc.backends.scales import LEAK, centring_scales, conducting_bonds, surplus_of
from gpu_perc.errors import InputError
from gpu_perc.model.stream import MAX_DENSE_SIZE
from gpu_perc.options import public

_PIECE, _CARD_PIECE = 2**18, 2**25  # entries; the host's piece stays in its cache
_FEWEST = 32


@public
def corner_conductances(
    g: Any, backend: str = "auto", *, threads: int | None = None, reduce_on: str | None = None
) -> Any:
    """The conductances between the corners of your own triangles.

    Parameters
    ----------
    g : array of shape (n, 3, L, L)
        `g[n, k, i, j]` is the bond of cell (i, j) in network n that lies opposite the corner A, B
        or C for k = 0, 1 or 2. Cells with i + j >= L lie outside the triangle and do not count.
    reduce_on : str, optional
        With a card, who computes: card, host or both. The default is card for a CuPy array, which
        then stays on its card, and both otherwise.

    Returns
    -------
    array of shape (n, 3)
        The conductances AB, BC and CA. A pair that is not connected gives exactly 0. A CuPy array
        gives a CuPy array.

    Raises
    ------
    InputError
        If the shape is wrong, an entry is NaN or negative, L is over 4096, or one network's
        conducting bonds differ by over a factor 1e50.
    BackendError
        If a back end that was asked for cannot run.

    Examples
    --------
    >>> gpu_perc.corner_conductances(np.ones((1, 3, 1, 1))).round(12)
    array([[1.5, 1.5, 1.5]])
    """
    g = as_array(g, "g")
    _check_form(g)
    return reduce_networks(g, backend, threads, reduce_on)


def is_on_a_card(array: Any) -> bool:
    return type(array).__module__.split(".")[0] == "cupy"


def _unmasked(given: Any) -> Any:
    """NumPy drops the masks of the arrays in a list."""
    if isinstance(given, list | tuple):
        return [_unmasked(each) for each in given]
    return np.ma.filled(given, 0) if np.ma.isMaskedArray(given) else given


def as_array(given: Any, name: str) -> Any:
    """A CuPy array as it is, and the rest as a NumPy array. A masked entry does not conduct."""
    try:
        if not is_on_a_card(given):
            given = np.asarray(_unmasked(given))
    except ValueError:
        raise InputError(f"{name} is ragged. Give one array, or networks of one size.") from None
    if given.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must hold real numbers, not {given.dtype}. Convert it with astype(float)."
        )
    return given


def reduce_networks(g: Any, backend: str, threads: object, reduce_on: str | None) -> Any:
    """AB, BC and CA of the networks (n, planes, length, width): see kernels/network.cuh."""
    if is_on_a_card(g):
        if backend not in ("auto", "cuda"):
            raise InputError(
                f"this is a CuPy array. Pass its .get() to use the {backend} back end."
            )
        from gpu_perc.backends.cuda import reduce_on_its_card

        where = backends.settled_name(backend, None, reduce_on or "card")[1]
        return reduce_on_its_card(g, where, thread_count(threads))
    cores, survey = thread_count(threads), _Survey.of(g)
    side, sparse = side_of(g.shape), bool(arena_for(g.shape, survey.surplus))
    # A network stays on one multiprocessor, so a few of them leave a card idle.
    seconds = len(g) * reduction_seconds(side, survey.surplus, sparse) if len(g) >= _FEWEST else 0
    job = backends.Job(seconds)
    if backend == "auto":  # which can go on to another, if a first call fails
        job = backends.Job(seconds, lambda chosen: _try_out(chosen, g.shape[1]))
    chosen = backends.choose(backend, None, reduce_on, cores, job)
    chosen.warn_of_failure()
    return _reduce_in_pieces(g, survey, chosen.backend, cores)


def _check_form(g: Any) -> None:
    if g.ndim != 4 or g.shape[1] != 3 or g.shape[2] != g.shape[3] or not g.shape[2]:
        fix = "For one network, pass g[None]." if g.ndim == 3 else "Reshape or transpose it."
        raise InputError(f"g must have the shape (n, 3, L, L) with L >= 1, not {g.shape}. {fix}")
    if g.shape[2] > MAX_DENSE_SIZE:
        raise InputError(
            f"L = {g.shape[2]} is past the limit of {MAX_DENSE_SIZE} for own networks."
        )


def _try_out(backend: Backend, planes: int) -> None:
    backend.reduce(np.ones((1, planes, 1, 1)), np.ones(1), Stop())


class _Survey(NamedTuple):
    scales: Floats
    surplus: float

    @classmethod
    def of(cls, g: Any) -> "_Survey":
        step = max(1, _PIECE // math.prod(g.shape[1:]))
        scales, conducting = np.ones(len(g)), np.zeros(g.shape[1], int)
        for first in range(0, len(g), step):
            part = g[first : first + step]
            if g.dtype != bool:  # which is always valid, and needs no scale
                part = np.ascontiguousarray(part, np.float64)
                scales[first : first + step] = centring_scales(part, first)
            conducting += conducting_bonds(part)
        return cls(scales, surplus_of(conducting, g.shape))


def _reduce_in_pieces(g: Any, survey: _Survey, backend: Backend, threads: int) -> Floats:
    size, stop, (scales, surplus) = side_of(g.shape), Stop(), survey
    most = max(1, (_CARD_PIECE if backend.name == "cuda" else _PIECE) // math.prod(g.shape[1:]))
    step = max(1, min(most, -(-len(g) // backend.workers(None, threads))))

    def reduce(first: int) -> Floats:
        piece = np.ascontiguousarray(g[first : first + step], np.float64)
        scale = scales[first : first + step]
        scaled = backend.reduce(piece, scale, stop, surplus)
        return np.where(scaled < LEAK, 0, scaled / scale[:, None])

    arena = arena_for(g.shape, surplus) if backend.name != "numpy" else 0
    step = step if arena else 8 * max(1, step // 8)  # the dense reduction takes whole SIMD vectors
    need = arena // (1 + (surplus > 0)) or backend.memory(size, False)
    workers = workers_that_fit(backend.workers(None, threads), need, max(g.shape[2:]))
    with ThreadPoolExecutor(workers) as pool:
        try:
            return np.concatenate([np.zeros((0, 3)), *pool.map(reduce, range(0, len(g), step))])
        finally:
            stop.set()  # after Ctrl-C
