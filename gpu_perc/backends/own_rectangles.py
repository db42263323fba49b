"""The conductance of a user's own rectangles: images, or arrays of bonds."""

import contextlib
import sys
from typing import Any

import numpy as np

from gpu_perc.backends.own_networks import as_array, is_on_a_card, reduce_networks
from gpu_perc.backends.scales import centring_scales
from gpu_perc.errors import InputError
from gpu_perc.model.rectangle import MAX_SIDE
from gpu_perc.options import Numbers, public
from gpu_perc.options.parsing import items, real_number, whole_number

_MOST_STRETCH = 1e9
_BETWEEN_BARS = 1  # among the pairs of the triangle that holds a rectangle


@public
def conductance(
    images: Any = None,
    *,
    along: Any = None,
    across: Any = None,
    axis: int = 0,
    pixel_size: Numbers = None,
    backend: str = "auto",
    threads: int | None = None,
    reduce_on: str | None = None,
) -> Any:
    """The conductance between the two bars of your own rectangles.

    Give either images, or the two arrays of bonds. Two neighbouring pixels are joined by the
    harmonic mean of their conductivities. The bars touch the image's edges, half a pixel from the
    outer pixels' centres, so such a pixel meets its bar by twice its conductivity. A uniform image
    of L pixels along the current and H across it thus has the conductance sigma H / L. The
    effective conductivity of any image or rectangle of bonds is its conductance times L / H.

    Parameters
    ----------
    images : array of shape (rows, columns) or (n, rows, columns), optional
        The conductivity of each pixel, as Booleans, integers or floats; 0 is an insulator. A side
        may have 16384 pixels. Here and below, a CuPy array stays on its card.
    along : array of shape (L, H) or (n, L, H), optional
        The bonds along the current. `along[i, j]` joins the sites (i, j) and (i + 1, j), and the
        sites with i = 0 and i = L are the bars.
    across : array of shape (L - 1, H - 1) or (n, L - 1, H - 1), optional
        The other bonds. `across[i, j]` joins the sites (i + 1, j) and (i + 1, j + 1).
    axis : int, default 0
        The axis of one image along which the current flows: 0 from its first row to its last, or 1
        from its first column to its last. With 1, the bonds' last two axes are swapped likewise.
    pixel_size : two floats, optional
        The width and the height of a pixel, in any one unit. By default pixels are square. In the
        formulas above, L and H are then lengths, and not counts of pixels.
    reduce_on : str, optional
        With a card, who computes: card, host or both. The default is card for a CuPy array, and
        both otherwise.

    Returns
    -------
    float, or array of shape (n,)
        It is exactly 0 if no path joins the bars. CuPy arrays give a CuPy array.

    Raises
    ------
    InputError
        If a shape is wrong or past the limit, an entry is NaN or negative, or the conducting
        entries of one network differ by over a factor 1e50.
    BackendError
        If a back end that was asked for cannot run.

    Examples
    --------
    >>> round(gpu_perc.conductance(np.full((4, 2), 3.0)), 9)
    1.5
    >>> gpu_perc.conductance(along=np.ones((2, 4, 3)), across=np.ones((2, 3, 2))).round(9)
    array([0.75, 0.75])
    """
    if (images is None) == (along is None) or (along is None) != (across is None):
        raise InputError("give either images, or the bonds as both along= and across=.")
    swapped = whole_number(axis, "axis", -2, 1) % 2 == 1
    first = as_array(*((along, "along") if images is None else (images, "images")))
    stack = _stack(first, "along" if images is None else "images", swapped)
    if not 1 <= min(stack.shape[1:]) <= max(stack.shape[1:]) <= MAX_SIDE:
        raise InputError(
            f"each side must be from 1 to the limit of {MAX_SIDE:,}, and the shape is "
            f"{first.shape}. Cut a larger network into parts."
        )
    width, height = (1, 1) if pixel_size is None else parse_pixel_size(pixel_size, "pixel_size")
    if images is None and pixel_size is not None:
        raise InputError("pixel_size is for images. Bonds have their sizes in their values.")
    if width != height:
        networks = _bonds(*_bonds_of_pixels(stack, width / height if swapped else height / width))
    elif images is None:
        networks = _bonds(stack, _stack(as_array(across, "across"), "across", swapped))
    else:
        networks = stack[:, None]
    found = reduce_networks(networks, backend, threads, reduce_on)[:, _BETWEEN_BARS]
    if first.ndim == 3:
        return found
    return found[0] if is_on_a_card(found) else float(found[0])


def parse_pixel_size(given: object, name: str) -> tuple[float, float]:
    """The width and the height. One number stands for both."""
    sides = [real_number(each, name) for each in items(given, name)]
    if len(sides) > 2 or not 0 < max(sides) <= _MOST_STRETCH * min(sides):
        raise InputError(
            f"{name} takes a pixel's width and height, as in 1,4. They must be above 0, and "
            f"within a factor {_MOST_STRETCH:g} of each other."
        )
    return sides[0], sides[-1]


def _bonds_of_pixels(stack: Any, stretch: float) -> tuple[Any, Any]:
    """`along` and `across`, for pixels that are `stretch` times as long as they are broad."""
    module = sys.modules["cupy"] if is_on_a_card(stack) else np
    with stack.device if module is not np else np.errstate(divide="ignore"):
        pixels = stack.astype(float)
        if not ((pixels >= 0) & (pixels < np.inf)).all():
            centring_scales((pixels if module is np else pixels.get())[:, None])  # which refuses it
        halves = module.zeros((len(stack), stack.shape[1] + 2, stack.shape[2]))  # a bar has none
        halves[:, 1:-1] = 0.5 / abs(pixels)  # resistances
        inner = halves[:, 1:-1]
        return 1 / stretch / (halves[:, :-1] + halves[:, 1:]), stretch / (
            inner[..., :-1] + inner[..., 1:]
        )


def _stack(array: Any, name: str, swapped: bool) -> Any:
    """As (n, along the current, across it)."""
    if array.ndim not in (2, 3):
        raise InputError(
            f"{name} must have the shape (rows, columns) or (n, rows, columns), not {array.shape}. "
            "Turn colours into conductivities first."
        )
    stack = array[None] if array.ndim == 2 else array
    return stack.swapaxes(1, 2) if swapped else stack


def _bonds(along: Any, across: Any) -> Any:
    count, length, height = along.shape
    if across.shape != (count, length - 1, height - 1):
        raise InputError(
            f"along has {count} networks of {length} by {height} bonds, so across needs as many of "
            f"{length - 1} by {height - 1}; it has {across.shape}. No bond lies along a bar."
        )
    if is_on_a_card(along) != is_on_a_card(across):
        raise InputError("along and across must both be CuPy arrays, or neither.")
    on_card = is_on_a_card(along)
    with along.device if on_card else contextlib.nullcontext():
        kind = np.result_type(along.dtype, across.dtype)
        bonds = (sys.modules["cupy"] if on_card else np).zeros((count, 2, length, height), kind)
        bonds[:, 0], bonds[:, 1, 1:, :-1] = along, across
    return bonds
