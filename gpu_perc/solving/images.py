"""A user's own images and volumes, as stacks on a grid."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_perc.arrays import module_of, on_the_host
from gpu_perc.backends.numpy.star_mesh import clusters_of
from gpu_perc.errors import InputError
from gpu_perc.networks.grid import Grid
from gpu_perc.networks.limits import MAX_SIDE, MAX_SITES
from gpu_perc.networks.stack import Stack
from gpu_perc.options.parsing import items, real_number, whole_number

_MOST_STRETCH = 1e9
_AXES = ("slice", "row", "column")


def stack_of_images(pixels: Any, axis: int, pixel_size: object, periodic: bool) -> Stack:
    """`pixels` is a result of `in_a_stack`."""
    extents = pixels.shape[1:]
    check_sides(extents)
    if math.prod(extents) > MAX_SITES:
        raise InputError(f"a volume may have {MAX_SITES:,} voxels. Cut out a smaller one.")
    sides = parse_pixel_size(1 if pixel_size is None else pixel_size, "pixel_size", len(extents))
    return Stack(Grid.of(extents, sides[::-1], axis, periodic), pixels, entry_name=_pixel_name)


def check_sides(shape: tuple[int, ...]) -> None:
    if not 1 <= min(shape) <= max(shape) <= MAX_SIDE:
        raise InputError(
            f"each side must be from 1 to the limit of {MAX_SIDE:,}, and the shape is "
            f"{shape}. Cut a larger network into parts."
        )


def _pixel_name(number: int, index: Sequence[int]) -> str:
    words = map("{} {}".format, _AXES[-len(index) :], index)
    return f"the pixel in {', '.join(words)} of image {number}"


def levelled(stack: Stack, potential: Any) -> Any:
    """A periodic cluster's potential is free by a constant. It gets a uniform image's mean."""
    network: Any = stack.network
    sample, bond = np.nonzero(stack.with_each_array(on_the_host).scaled_bonds())
    clusters = clusters_of(network.ends(bond) + sample * network.sites, potential.size)
    uniform = 1 - (network.fractions(np.arange(network.sites)) + 0.5) / network.extents
    own = on_the_host(potential)
    excess = np.bincount(clusters, (own - uniform[:, network.drive]).ravel()) / np.bincount(
        clusters
    )
    return module_of(potential).asarray(own - excess[clusters].reshape(own.shape))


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
    """With the samples along a first axis."""
    if array.ndim - dimension not in (0, 1):
        axes = ", ".join(f"{each}s" for each in _AXES[-dimension:])
        raise InputError(
            f"{name} must have the shape ({axes}) or (n, {axes}), not {array.shape}. "
            "Turn colours into conductivities first."
        )
    return array[None] if array.ndim == dimension else array
