"""The conductance of a user's own rectangles: images, or arrays of bonds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from gpu_perc.arrays import as_array, is_on_a_card, on_its_device, on_the_host
from gpu_perc.errors import InputError
from gpu_perc.model.rectangle import MAX_SIDE
from gpu_perc.networks.pixels import as_planes, face_conductances
from gpu_perc.networks.plane import RectangleNetwork
from gpu_perc.networks.stack import Stack, check_entries
from gpu_perc.options import Numbers, SolveOptions, public
from gpu_perc.options.parsing import items, real_number, whole_number
from gpu_perc.solving.running import reduce_stack

_MOST_STRETCH = 1e9


@public
def conductance(
    images: Any = None,
    *,
    along: Any = None,
    across: Any = None,
    axis: int = 0,
    pixel_size: Numbers = None,
    **options: Unpack[SolveOptions],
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
    if images is not None:
        given = Images.of(images, axis, pixel_size)
        return given.as_given(reduce_stack(given.stack(), options)[:, 0])
    if pixel_size is not None:
        raise InputError("pixel_size is for images. Bonds have their sizes in their values.")
    given = Images.of(along, axis, None, "along")
    others = _in_a_stack(as_array(across, "across"), "across", given.swapped)
    return given.as_given(reduce_stack(_of_bonds(given.pixels, others), options)[:, 0])


@dataclass(frozen=True)
class Images:
    """A user's images, turned so that the current flows along their first axis."""

    pixels: Any  # (n, along the current, across it)
    sides: tuple[float, float]  # of a pixel, likewise
    swapped: bool  # whether they were turned
    alone: bool  # whether one image was given, and no stack

    @classmethod
    def of(cls, given: Any, axis: object, pixel_size: object, name: str = "images") -> "Images":
        swapped, array = whole_number(axis, "axis", -2, 1) % 2 == 1, as_array(given, name)
        pixels = _in_a_stack(array, name, swapped)
        if not 1 <= min(pixels.shape[1:]) <= max(pixels.shape[1:]) <= MAX_SIDE:
            raise InputError(
                f"each side must be from 1 to the limit of {MAX_SIDE:,}, and the shape is "
                f"{array.shape}. Cut a larger network into parts."
            )
        width, height = (1, 1) if pixel_size is None else parse_pixel_size(pixel_size, "pixel_size")
        return cls(
            pixels, (width, height) if swapped else (height, width), swapped, array.ndim == 2
        )

    def pixel_name(self, number: int, index: Sequence[int]) -> str:
        row, column = index[-2:][::-1] if self.swapped else index[-2:]
        return f"the pixel in row {row}, column {column} of image {number}"

    def faces(self) -> list[Any]:
        with on_its_device(self.pixels):
            if not ((self.pixels >= 0) & (self.pixels < np.inf)).all():
                check_entries(on_the_host(self.pixels), self.pixel_name)
        return face_conductances(self.pixels, self.sides)

    def stack(self) -> Stack:
        if self.sides[0] != self.sides[1]:
            return _of_bonds(*self.faces())
        _, length, height = self.pixels.shape
        network = RectangleNetwork(length + 1, height)
        return Stack(network, self.pixels[:, None], of_pixels=True, entry_name=self.pixel_name)

    def as_given(self, array: Any) -> Any:
        """A result with the samples along its first axis, and perhaps the axes of the pixels."""
        if self.swapped and array.ndim == 3:
            array = array.swapaxes(1, 2)
        return one_sample(array) if self.alone else array


def one_sample(array: Any) -> Any:
    return float(array[0]) if array.ndim == 1 and not is_on_a_card(array) else array[0]


def parse_pixel_size(given: object, name: str) -> tuple[float, float]:
    """The width and the height. One number stands for both."""
    sides = [real_number(each, name) for each in items(given, name)]
    if len(sides) > 2 or not 0 < max(sides) <= _MOST_STRETCH * min(sides):
        raise InputError(
            f"{name} takes a pixel's width and height, as in 1,4. They must be above 0, and "
            f"within a factor {_MOST_STRETCH:g} of each other."
        )
    return sides[0], sides[-1]


def _in_a_stack(array: Any, name: str, swapped: bool) -> Any:
    """As (n, along the current, across it)."""
    if array.ndim not in (2, 3):
        raise InputError(
            f"{name} must have the shape (rows, columns) or (n, rows, columns), not {array.shape}. "
            "Turn colours into conductivities first."
        )
    stack = array[None] if array.ndim == 2 else array
    return stack.swapaxes(1, 2) if swapped else stack


def _of_bonds(along: Any, across: Any) -> Stack:
    count, length, height = along.shape
    if across.shape != (count, length - 1, height - 1):
        raise InputError(
            f"along has {count} networks of {length} by {height} bonds, so across needs as many of "
            f"{length - 1} by {height - 1}; it has {across.shape}. No bond lies along a bar."
        )
    if is_on_a_card(along) != is_on_a_card(across):
        raise InputError("along and across must both be CuPy arrays, or neither.")
    return Stack(RectangleNetwork(length, height), as_planes(along, across))
