"""The corner conductances of a user's own triangles."""

from typing import Any, Unpack, cast

from gpu_perc.arrays import as_array
from gpu_perc.errors import InputError
from gpu_perc.networks.limits import MAX_DENSE_TRIANGLE
from gpu_perc.networks.plane import TriangleNetwork
from gpu_perc.networks.stack import Stack
from gpu_perc.options import SolveOptions, SolvingOptions, public
from gpu_perc.solving.sharing import reduce_stack


@public
def corner_conductances(g: Any, backend: str = "auto", **options: Unpack[SolvingOptions]) -> Any:
    """The conductances between the corners of your own triangles.

    Parameters
    ----------
    g : array of shape (n, 3, L, L)
        `g[n, k, i, j]` is the bond of cell (i, j) in network n that lies opposite the corner A, B
        or C for k = 0, 1 or 2. Cells with i + j >= L lie outside the triangle and do not count.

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
    if g.ndim != 4 or g.shape[1] != 3 or g.shape[2] != g.shape[3] or not g.shape[2]:
        fix = "For one network, pass g[None]." if g.ndim == 3 else "Reshape or transpose it."
        raise InputError(f"g must have the shape (n, 3, L, L) with L >= 1, not {g.shape}. {fix}")
    if g.shape[2] > MAX_DENSE_TRIANGLE:
        raise InputError(
            f"L = {g.shape[2]} is past the limit of {MAX_DENSE_TRIANGLE} for own networks."
        )
    stack = Stack(TriangleNetwork(g.shape[2]), g, entry_name=lambda n, rest: f"g{[n, *rest]}")
    return reduce_stack(
        stack, cast(SolveOptions, {"backend": backend, **options})
    ).results.conductances
