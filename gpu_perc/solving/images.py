"""A user's own images and volumes, as stacks on a grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpu_perc.arrays import Array, Bools, module_of, on_the_host
from gpu_perc.backends.numpy.star_mesh import clusters_of
from gpu_perc.errors import InputError
from gpu_perc.networks.grid import Grid
from gpu_perc.networks.limits import MAX_SIDE, MAX_VOXELS
from gpu_perc.networks.stack import Stack
from gpu_perc.options.parsing import items, real_number, whole_number
from gpu_perc.solving.contents import labelled
from gpu_perc.solving.places import Place

_MOST_STRETCH = 1e9
_AXES = ("slice", "row", "column")


@dataclass(frozen=True, eq=False)
class Image:
    """An image or a volume with its calibration, as `read_image` gives it and `solve` takes it.

    Parameters
    ----------
    conductivities : array
        Of each pixel. Several samples lie along a further first axis.
    pixel_size : two or three floats
        The width and the height of a pixel, and in a volume its depth.
    scale : float, default 1.0
        A factor on all of `pixel_size`. The products are the `sides`.
    unit : str, default ""
        That of the sides, such as "nm". It is empty if the file has none. The conductance of a
        volume has the unit of the pixels' conductivity times this one.
    name : str, default ""
        Which of a file's volumes this is, such as "channel 1".
    place : tuple, optional
        For a raster on a map: the outer corner of its first pixel, and the steps to the next column
        and to the next row. Each is x + iy. `read_image` adds the system of coordinates.
    missing : array of Booleans, optional
        The pixels of an image that its file marks as having no data. They do not conduct.
    values : str or None, default "conductances"
        What the file's numbers were said to be, "conductances" or "resistances". It is None if
        nothing said so, and they were taken as the former.

    Examples
    --------
    >>> gpu_perc.Image(np.ones((2, 2)), (1, 4), 0.5, "nm").sides
    (0.5, 2.0)
    """

    conductivities: Array = field(repr=False)
    pixel_size: tuple[float, ...]
    scale: float = 1.0
    unit: str = ""
    name: str = ""
    place: Place | tuple[complex, complex, complex] | None = field(default=None, repr=False)
    missing: Bools | None = field(default=None, repr=False)
    values: str | None = field(default="conductances", repr=False)

    @property
    def volume(self) -> bool:
        return len(self.pixel_size) == 3

    @property
    def sides(self) -> tuple[float, ...]:
        """The sides of a pixel, in the `unit`."""
        return tuple(float(self.scale * side) for side in self.pixel_size)


def stack_of_images(pixels: Any, axis: int, pixel_size: object, periodic: bool) -> Stack:
    """`pixels` is a result of `in_a_stack`."""
    return Stack(
        grid_of(pixels.shape[1:], axis, pixel_size, periodic), pixels, entry_name=pixel_name
    )


def grid_of(extents: tuple[int, ...], axis: int, pixel_size: object, periodic: bool) -> Grid:
    check_sides(extents)
    if math.prod(extents) > MAX_VOXELS:
        raise InputError(f"a volume may have {MAX_VOXELS:,} voxels. Cut out a smaller one.")
    is_odd = periodic and any(each % 2 for each in extents)
    if is_odd and 3 * math.prod(each + 6 for each in extents) >= 2**32:  # see stencil.cuh
        raise InputError("a periodic volume of this size needs even sides. Crop it by one voxel.")
    sides = parse_pixel_size(1 if pixel_size is None else pixel_size, "pixel_size", len(extents))
    return Grid.of(extents, sides[::-1], axis, periodic)


def check_sides(shape: tuple[int, ...]) -> None:
    if not 1 <= min(shape) <= max(shape) <= MAX_SIDE:
        raise InputError(
            f"each side must be from 1 to the limit of {MAX_SIDE:,}, and the shape is "
            f"{shape}. Cut a larger network into parts."
        )


def pixel_name(number: int, index: Sequence[int]) -> str:
    words = map("{} {}".format, _AXES[-len(index) :], index)
    return f"the pixel in {', '.join(words)} of image {number}"


def levelled(potential: Any, field_axis: int) -> Any:
    """A periodic cluster's potential is free by a constant. It gets a uniform image's mean."""
    own = on_the_host(potential)
    pieces, count = labelled(~np.isnan(own))
    faces = np.hstack(
        [[pieces.take(end, a).ravel() for end in (0, -1)] for a in range(1, own.ndim)]
    )
    clusters = clusters_of(faces[:, faces.all(axis=0)].astype(np.int64), count + 1)[pieces]
    length = own.shape[1 + field_axis]
    uniform = 1 - (np.arange(length).reshape(-1, *[1] * (own.ndim - 2 - field_axis)) + 0.5) / length
    sums, sizes = (np.bincount(clusters.ravel(), x) for x in ((own - uniform).ravel(), None))
    return module_of(potential).asarray(own - (sums / np.maximum(sizes, 1))[clusters])


def parse_axis(axis: object, dimension: int) -> int:
    return whole_number(axis, "axis", -dimension, dimension - 1) % dimension


def parse_pixel_size(given: object, name: str, dimension: int = 2) -> tuple[float, ...]:
    """The width, the height and perhaps the depth. One number stands for all."""
    sides = [real_number(each, name) for each in items(given, name)]
    if len(sides) not in (1, dimension) or not 0 < max(sides) <= _MOST_STRETCH * min(sides):
        form = "width and height, as in 1,4" if dimension == 2 else "width, height and depth"
        raise InputError(
            f"{name} takes a pixel's {form}. They must be above 0, and within a factor "
            f"{_MOST_STRETCH:g} of each other."
        )
    return tuple(sides * (dimension // len(sides)))


def in_a_stack(array: Any, name: str, dimension: int = 2) -> Any:
    """The array with its samples along a first axis."""
    if array.ndim - dimension not in (0, 1):
        axes = ", ".join(f"{each}s" for each in _AXES[-dimension:])
        raise InputError(
            f"{name} must have the shape ({axes}) or (n, {axes}), not {array.shape}. "
            "Turn colours into conductivities first."
        )
    return array[None] if array.ndim == dimension else array
