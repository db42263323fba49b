"""An image or a volume whose terminals are regions of its pixels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpu_perc.arrays import Floats, Ints, Words, sums_by
from gpu_perc.networks.grid import Grid, face_conductance
from gpu_perc.networks.lattice import Lattice
from gpu_perc.networks.limits import PERFECT, SHORT_CIRCUIT


class Step(NamedTuple):
    """The bonds from each pixel to one of its onward neighbours."""

    offsets: tuple[int, ...]
    by_row: Floats  # what one conducts between two pixels of 1. On a map it depends on the latitude

    def part(self, sign: int) -> tuple[slice, ...]:
        """The pixels at which they start, or with the sign -1 those at which they end."""
        return tuple(slice(max(0, -sign * x), -1 if sign * x > 0 else None) for x in self.offsets)


@dataclass(eq=False)
class Raster(Grid):
    """Its nodes are the terminals, and then the pixels. Those of a terminal stay unused.

    Bond `k * pixels + n` leads from pixel n along step k, and does not conduct if that leaves it.
    """

    lattice: Lattice
    extents: tuple[int, ...]
    sides: tuple[float, ...]
    terminals: int
    held: Words  # (n, 2): the pixels of the terminals in rising order, each with its terminal
    steps: list[Step]
    is_arithmetic: bool  # whether a bond has the mean of its two pixels' conductances

    unordered = True

    @property
    def pixels(self) -> int:
        return math.prod(self.extents)

    @property
    def nodes(self) -> int:
        return self.terminals + self.pixels

    @property
    def array_shape(self) -> tuple[int, ...]:
        return (len(self.steps) * self.pixels,)

    @property
    def fields(self) -> dict[str, int]:
        return {"potential": self.pixels, "current": self.array_shape[0]}

    @property
    def node_of(self) -> Ints:
        nodes = np.arange(self.terminals, self.nodes)
        nodes[self.held[:, 0]] = self.held[:, 1]
        return nodes

    @property
    def cells(self) -> int:
        return self.pixels

    @property
    def breadth(self) -> int:
        return self.pixels // max(self.extents) * len(self.steps) // len(self.extents)

    @cached_property
    def is_plain(self) -> bool:
        """Whether it has just the faces of any grid, and none lies between two terminals."""
        faces = [face * self.unit for face in self.faces]
        if self.is_arithmetic or len(self.steps) > len(faces):
            return False
        if any((step.by_row != face).any() for step, face in zip(self.steps, faces, strict=True)):
            return False
        pixels, owners = self.held.T
        for axis, extent in enumerate(self.extents):
            stride = math.prod(self.extents[axis + 1 :])
            places = np.searchsorted(pixels, pixels + stride).clip(max=len(pixels) - 1)
            is_next = (pixels[places] == pixels + stride) & (pixels // stride % extent < extent - 1)
            if (owners[places] != owners)[is_next].any():
                return False
        return True

    def _both_ends(self) -> Iterator[tuple[int, Step, Any, Any]]:
        return ((k, step, step.part(1), step.part(-1)) for k, step in enumerate(self.steps))

    def bonds_of(self, values: Floats) -> Floats:
        bonds = np.zeros((len(values), len(self.steps), *self.extents))
        for k, step, near, far in self._both_ends():
            a, b = values[..., *near], values[..., *far]
            if self.is_arithmetic:  # so the face is that between two pixels of their mean
                a = b = np.where((a > 0) & (b > 0), (a + b) / 2, 0)
            unit = (step.by_row[near[-2]] + step.by_row[far[-2]])[:, None] / (2 * self.unit)
            bonds[:, k][..., *near] = face_conductance(unit, a, b)
        if values.max(initial=0) == PERFECT:
            bonds[bonds > SHORT_CIRCUIT] = PERFECT
        return bonds.reshape(len(values), self.array_shape[0])

    def pixels_of(self, bonds: Ints) -> Ints:
        """The two pixels (2, bonds) of bonds that may conduct."""
        strides = [math.prod(self.extents[axis + 1 :]) for axis in range(len(self.extents))]
        steps, starts = np.divmod(bonds, self.pixels)
        return np.array(
            [starts, starts + (np.array([x.offsets for x in self.steps]) @ strides)[steps]]
        )

    def ends(self, *index: Ints) -> Ints:
        return self.node_of[self.pixels_of(*index)]

    def sums_at_ends(self, of_bonds: Floats) -> Floats:
        by_steps, sums = of_bonds.reshape(-1, *self.extents), np.zeros((2, self.nodes))
        at_pixels = sums[:, self.terminals :].reshape(2, *self.extents)
        for k, _, near, far in self._both_ends():
            at_pixels[0, *near] += by_steps[k, *near]
            at_pixels[1, *far] += by_steps[k, *near]
        for own in sums:
            own[: self.terminals] = sums_by(self.held[:, 1], own[self.terminals + self.held[:, 0]])
        return sums

    def __str__(self) -> str:
        return f"{super().__str__()} with {self.terminals:,} terminals"
