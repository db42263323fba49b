"""What is written of one image or volume: named layers, each with a value for every pixel.

x runs to the right, y down, and z through the slices. Lengths are in the image's unit.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from gpu_perc.arrays import present
from gpu_perc.solving.images import Image
from gpu_perc.solving.solution import Solution

LARGE = 2**26  # pixels, from which a TIFF needs offsets of 64 bits


class Layers(NamedTuple):
    image: Image
    shape: tuple[int, ...]
    names: list[str]
    of_slice: Callable[[Any], list[Any]]  # the layers at this z; or, in an image, at `...`
    arrays: dict[str, Any]  # as they were computed

    def planes(self) -> Any:
        """For each slice, its layers."""
        return map(self.of_slice, range(self.shape[0]) if self.image.volume else [...])


def of_maps(image: Image, **maps: Any) -> Layers:
    """The layers of an image with terminals."""
    shape = next(iter(maps.values())).shape
    return Layers(image, shape, list(maps), lambda z: [each[z] for each in maps.values()], maps)


def between_plates(image: Image, solution: Solution) -> Layers:
    """The potential, the current density, and its parts along x, y and z."""
    sides, currents = image.sides[::-1], present(solution.current)
    potential, density = present(solution.potential), present(solution.current_density)
    areas = [math.prod(sides) / side for side in sides]

    def of_slice(z: Any) -> list[Any]:
        """A part is the mean of the currents through a pixel's two faces, over their area."""
        down, right = currents[-2][z], currents[-1][z]
        means = [(down[1:] + down[:-1]) / 2, (right[:, 1:] + right[:, :-1]) / 2]
        if image.volume:
            means.insert(0, (currents[0][z] + currents[0][z + 1]) / 2)
        parts = [mean / area for mean, area in zip(means, areas, strict=True)]
        return [potential[z], density[z], *parts[::-1]]

    names = ["potential", "current_density", *(f"current_density_{x}" for x in "xyz"[: len(sides)])]
    arrays = {"conductance": solution.conductance, "potential": potential}
    arrays |= {f"current_{axis}": each for axis, each in enumerate(currents)}
    arrays["current_density"] = density
    if solution.tensor is not None:
        arrays["tensor"] = solution.tensor
    return Layers(image, potential.shape, names, of_slice, arrays)
