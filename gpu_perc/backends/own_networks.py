"""The corner conductances of a user's own triangles."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from gpu_perc import backends
from gpu_perc.backends.base import Backend, Floats, Stop
from gpu_perc.backends.machine import thread_count, workers_that_fit
from gpu_perc.backends.scales import LEAK, centring_scales, conducting_bonds, surplus_of
from gpu_perc.errors import InputError
from gpu_perc.model.stream import MAX_DENSE_SIZE
from gpu_perc.options import public

_PIECE = 2**21  # entries
# A network stays on one multiprocessor, and a card has dozens. Less than this cannot fill it.
_FEWEST, _FEWEST_ENTRIES = 32, 2**18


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
    if type(g).__module__.split(".")[0] == "cupy":
        _check_form(g)
        if backend not in ("auto", "cuda"):
            raise InputError(f"g is a CuPy array. Pass g.get() to use the {backend} back end.")
        from gpu_perc.backends.cuda import reduce_on_its_card

        where = backends.settled_name(backend, None, reduce_on or "card")[1]
        return reduce_on_its_card(g, where, thread_count(threads))
    try:
        g = np.ma.filled(g, 0) if np.ma.isMaskedArray(g) else np.asarray(g)
    except ValueError:
        raise InputError("g is ragged. Give one array of shape (n, 3, L, L).") from None
    _check_form(g)
    cores, fills_a_card = thread_count(threads), len(g) >= _FEWEST and g.size >= _FEWEST_ENTRIES
    chosen = backends.choose(backend, None, reduce_on, cores, fills_a_card)
    chosen.warn_of_failure()
    return _reduce_in_pieces(g, chosen.backend, cores)


def _check_form(g: Any) -> None:
    if g.dtype.kind not in "biuf":
        raise InputError(f"g must hold real numbers, not {g.dtype}. Convert it with astype(float).")
    if g.ndim != 4 or g.shape[1] != 3 or g.shape[2] != g.shape[3] or not g.shape[2]:
        fix = "For one network, pass g[None]." if g.ndim == 3 else "Reshape or transpose it."
        raise InputError(f"g must have the shape (n, 3, L, L) with L >= 1, not {g.shape}. {fix}")
    if g.shape[2] > MAX_DENSE_SIZE:
        raise InputError(
            f"L = {g.shape[2]} is past the limit of {MAX_DENSE_SIZE} for own networks."
        )


def _reduce_in_pieces(g: Any, backend: Backend, threads: int) -> Floats:
    size, stop = g.shape[2], Stop()
    workers = workers_that_fit(backend.workers(None, threads), backend.memory(size, False), size)
    most = _PIECE * (16 if backend.name == "cuda" else 1) // (3 * size**2)
    step = 8 * max(1, min(most, -(-len(g) // workers)) // 8)  # whole SIMD vectors
    firsts = range(0, len(g), step)

    def piece(first: int) -> Floats:
        return np.asarray(g[first : first + step], np.float64)

    def reduce(first: int, scale: Floats) -> Floats:
        scaled = backend.reduce(piece(first), scale, stop, surplus)
        return np.where(scaled < LEAK, 0, scaled / scale[:, None])

    scales = [centring_scales(piece(first), first) for first in firsts]
    conducting = sum((conducting_bonds(piece(first)) for first in firsts), np.zeros(3, int))
    surplus = surplus_of(conducting, len(g), size)
    with ThreadPoolExecutor(workers) as pool:
        try:
            return np.concatenate([np.zeros((0, 3)), *pool.map(reduce, firsts, scales)])
        finally:
            stop.set()  # after Ctrl-C
