"""A user's own images and volumes, checked and turned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_perc.arrays import as_array, is_on_a_card, on_its_device, on_the_host
from gpu_perc.backends.base import TooLarge
from gpu_perc.errors import InputError
from gpu_perc.machine import free_memory
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.networks.limits import MAX_SIDE, MAX_SITES
from gpu_perc.networks.pixels import as_planes, face_conductances
from gpu_perc.networks.plane import RectangleNetwork
from gpu_perc.networks.stack import Stack, check_entries
from gpu_perc.options.parsing import items, real_number, whole_number

_MOST_STRETCH = 1e9
_AXES = ("slice", "row", "column")


@dataclass(frozen=True)
class Images:
    """They are turned so that the current flows along their first axis."""

    pixels: Any  # (n, along the current, the other axes)
    sides: tuple[float, ...]  # of a pixel, likewise
    axis: int  # the one that has changed places with the first
    alone: bool  # whether one image was given, and no stack

    @classmethod
    def of(
        cls, given: Any, axis: int, pixel_size: object, dimension: int = 2, name: str = "images"
    ) -> "Images":
        array = as_array(given, name)
        pixels = in_a_stack(array, name, axis, dimension)
        if not 1 <= min(pixels.shape[1:]) <= max(pixels.shape[1:]) <= MAX_SIDE:
            raise InputError(
                f"each side must be from 1 to the limit of {MAX_SIDE:,}, and the shape is "
                f"{array.shape}. Cut a larger network into parts."
            )
        size = 1 if pixel_size is None else pixel_size
        sides = list(parse_pixel_size(size, "pixel_size", dimension)[::-1])
        sides[0], sides[axis] = sides[axis], sides[0]
        return cls(pixels, tuple(sides), axis, array.ndim == dimension)

    def pixel_name(self, number: int, index: Sequence[int]) -> str:
        place = list(index[-len(self.sides) :])
        place[0], place[self.axis] = place[self.axis], place[0]
        words = map("{} {}".format, _AXES[-len(place) :], place)
        return f"the pixel in {', '.join(words)} of image {number}"

    def checked(self) -> Any:
        with on_its_device(self.pixels):
            if not ((self.pixels >= 0) & (self.pixels < np.inf)).all():
                check_entries(on_the_host(self.pixels), self.pixel_name)
        return self.pixels

    def faces(self) -> list[Any]:
        return face_conductances(self.checked(), self.sides)

    def stack(self) -> Stack:
        """For plane images."""
        if self.sides[0] != self.sides[1]:
            return of_bonds(*self.faces())
        _, length, height = self.pixels.shape
        network = RectangleNetwork(length + 1, height)
        return Stack(network, self.pixels[:, None], of_pixels=True, entry_name=self.pixel_name)

    def check_memory(self, periodic: bool) -> None:
        """Refuses a volume that cannot fit. The kernels later find its exact need, in time."""
        shape, critical = self.pixels.shape[1:], LATTICES["cubic"].site_threshold
        voxels = math.prod(shape)
        with on_its_device(self.pixels):
            share = float((self.pixels[:1] != 0).sum()) / voxels
        cut = voxels / max(shape) * max(0, share - critical) / (1 - critical)
        needed = voxels * (50 if periodic else 250) + (70 if periodic else 18) * cut**2
        if needed > free_memory():
            raise TooLarge(needed, free_memory())
        if voxels > MAX_SITES:
            raise InputError(f"a volume may have {MAX_SITES:,} voxels. Cut out a smaller one.")

    def as_given(self, array: Any) -> Any:
        """A result with the samples along its first axis, and perhaps the axes of the pixels."""
        if isinstance(array, tuple):  # with one for each axis
            parts = list(map(self.as_given, array))
            parts[0], parts[self.axis] = parts[self.axis], parts[0]
            return tuple(parts)
        if array is None:
            return None
        if array.ndim > 1:
            array = array.swapaxes(1, 1 + self.axis)
        return one_sample(array) if self.alone else array


def parse_axis(axis: object, dimension: int) -> int:
    return whole_number(axis, "axis", -dimension, dimension - 1) % dimension


def one_sample(array: Any) -> Any:
    return float(array[0]) if array.ndim == 1 and not is_on_a_card(array) else array[0]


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


def in_a_stack(array: Any, name: str, axis: int, dimension: int = 2) -> Any:
    """As (n, along the current, the other axes)."""
    if array.ndim - dimension not in (0, 1):
        axes = ", ".join(f"{each}s" for each in _AXES[-dimension:])
        raise InputError(
            f"{name} must have the shape ({axes}) or (n, {axes}), not {array.shape}. "
            "Turn colours into conductivities first."
        )
    return (array[None] if array.ndim == dimension else array).swapaxes(1, 1 + axis)


def of_bonds(along: Any, across: Any) -> Stack:
    count, length, height = along.shape
    if across.shape != (count, length - 1, height - 1):
        raise InputError(
            f"along has {count} networks of {length} by {height} bonds, so across needs as many of "
            f"{length - 1} by {height - 1}; it has {across.shape}. No bond lies along a bar."
        )
    if is_on_a_card(along) != is_on_a_card(across):
        raise InputError("along and across must both be CuPy arrays, or neither.")
    return Stack(RectangleNetwork(length, height), as_planes(along, across))
