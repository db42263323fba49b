"""Images as networks. The current flows along an image's first axis, between two bars.

Two half pixels lie in series between two centres, and one half pixel between a centre and its bar.
Arrays of pixels have the samples along a further first axis, and may be NumPy's or CuPy's.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_perc.arrays import module_of, on_its_device
from gpu_perc.networks.graph import GraphNetwork
from gpu_perc.networks.ordering import codes_by_position


def _lower(axis: int) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(None, -1))


def _upper(axis: int) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(1, None))


def face_conductances(pixels: Any, sides: Sequence[float]) -> list[Any]:
    """For each axis, the bonds across the faces between pixels; along the first also to the bars.

    `sides` are those of a pixel along each axis. The pixels must be valid.
    """
    with on_its_device(pixels), np.errstate(divide="ignore"):
        count, length, *others = pixels.shape
        halves = module_of(pixels).zeros((count, length + 2, *others))  # a bar has no resistance
        halves[:, 1:-1] = 0.5 / abs(pixels.astype(float, copy=False))
        faces = []
        for axis, side in enumerate(sides, 1):
            own = halves if axis == 1 else halves[:, 1:-1]
            faces.append(math.prod(sides) / side**2 / (own[_lower(axis)] + own[_upper(axis)]))
        return faces


def as_planes(along: Any, across: Any) -> Any:
    """The bonds of rectangles in one array, as `RectangleNetwork` has them."""
    with on_its_device(along):
        kind = np.result_type(along.dtype, across.dtype)
        bonds = module_of(along).zeros((len(along), 2, *along.shape[1:]), kind)
        bonds[:, 0], bonds[:, 1, 1:, :-1] = along, across
        return bonds


def graph_of_pixels(shape: tuple[int, ...]) -> GraphNetwork:
    """Its sites are the pixels and then the two bars, and its bonds are the faces."""
    count = math.prod(shape)
    sites = np.empty((shape[0] + 2, *shape[1:]), np.int32)
    sites[0], sites[1:-1], sites[-1] = count, np.arange(count).reshape(shape), count + 1
    bonds = []
    for axis in range(len(shape)):
        own = sites[1:-1] if axis else sites
        bonds.append(np.stack([own[_lower(axis)], own[_upper(axis)]], axis=-1).reshape(-1, 2))
    codes = codes_by_position(list(np.indices(shape, sparse=True)), max(shape)).ravel()
    separators = [count // max(shape)] * (2 * max(shape) // sorted(shape)[-2])
    terminals = np.array([count]), np.array([count + 1])
    return GraphNetwork(np.concatenate(bonds), count + 2, *terminals, codes, separators)


def face_currents(currents: Any, faces: list[Any]) -> list[Any]:
    """From those of `graph_of_pixels`, with the faces at the free edges, where none flows."""
    found, first = [], 0
    with on_its_device(currents):
        for axis, each in enumerate(faces, 1):
            size = math.prod(each.shape[1:])
            part, first = currents[:, first : first + size].reshape(each.shape), first + size
            if axis > 1:
                shape = list(each.shape)
                shape[axis] += 2
                inner, part = part, module_of(currents).zeros(shape)
                part[_upper(axis)][_lower(axis)] = inner
            found.append(part)
    return found


def current_density(currents: list[Any], sides: Sequence[float]) -> Any:
    """The size of the vector whose parts are the means over a pixel's two faces, by their area."""
    module, density = module_of(currents[0]), 0.0
    with on_its_device(currents[0]):
        for axis, (current, side) in enumerate(zip(currents, sides, strict=True), 1):
            mean = (current[_lower(axis)] + current[_upper(axis)]) * (side / math.prod(sides) / 2)
            density = module.hypot(density, mean)
    return density


def periodic_faces(pixels: Any, sides: Sequence[float]) -> Any:
    """The bonds (n, axes, *shape) from each pixel to the next. After the last comes the first."""
    module = module_of(pixels)
    with on_its_device(pixels), np.errstate(divide="ignore"):
        halves = 0.5 / abs(pixels.astype(float, copy=False))
        faces = [
            math.prod(sides) / side**2 / (halves + module.roll(halves, -1, axis))
            for axis, side in enumerate(sides, 1)
        ]
        return module.stack(faces, axis=1)
