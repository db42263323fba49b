"""Images and volumes. Their bonds follow from their pixels, by the rule of `face_conductance`.

Arrays have the samples along a further first axis.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_perc.arrays import Array, Floats, Ints, module_of
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.box import TorusNetwork
from gpu_perc.networks.lattice import Lattice, rough_threshold
from gpu_perc.networks.lattices import LATTICES

# By dimension, a little below the share at which a smooth image or volume begins to conduct.
_SMOOTH_THRESHOLD = {2: 0.47, 3: 0.12}


def _layers(axis: int, which: slice) -> tuple[slice, ...]:
    return (*[slice(None)] * (1 + axis), which)


def face_conductance(unit: Floats | float, near: Array, far: Array | float) -> Floats:
    """Half of each of its two pixels lies in series, as in kernels/pixels.cuh.

    `unit` is what the face conducts between two pixels of 1. A plate is a pixel of infinite value.
    """
    with np.errstate(divide="ignore"):
        return np.asarray(unit / (0.5 / np.abs(near, dtype=float) + 0.5 / np.abs(far, dtype=float)))


class Grid(BaseNetwork):
    lattice: Lattice
    extents: tuple[int, ...]
    sides: tuple[float, ...]  # of a pixel, along each axis

    of_pixels = True
    takes_perfect = True

    @staticmethod
    def of(
        extents: tuple[int, ...], sides: tuple[float, ...], field_axis: int, periodic: bool
    ) -> "Grid":
        kind = PeriodicGrid if periodic else GridBetweenPlates
        return kind(
            LATTICES["square" if len(extents) == 2 else "cubic"], extents, field_axis, sides
        )

    @property
    def _ratios(self) -> list[float]:
        """A face's area over the distance between its two pixels."""
        return [math.prod(self.sides) / side**2 for side in self.sides]

    @property
    def unit(self) -> float:
        return 2.0 ** round(sum(map(math.log2, self._ratios)) / len(self.sides))

    @property
    def faces(self) -> tuple[float, ...]:
        return tuple(each / self.unit for each in self._ratios)

    def counts(self, conducts: Any) -> list[Any]:
        pairs = conducts[:, :, 1:] & conducts[:, :, :-1]
        return [np.count_nonzero(conducts), np.count_nonzero(pairs)]

    def patches(self, shares: list[float]) -> float:
        """In a smooth image a conducting pixel has more conducting neighbours than their share."""
        share, columns = shares[0] * self.cells / math.prod(self.extents), self.extents[1]
        if share <= _SMOOTH_THRESHOLD[len(self.extents)] or columns == 1:
            return 1.0
        return share / max(share, min(1, shares[1] / shares[0] * columns / (columns - 1)))

    def surplus(self, shares: list[float]) -> float:
        share = shares[0] * self.cells / math.prod(self.extents) / self.patches(shares)
        threshold = rough_threshold(
            LATTICES["square" if self.bonds_a_cell < 3 else "cubic"], "site"
        )
        return (share - threshold) / (1 - threshold)

    @property
    def bonds_a_cell(self) -> float:
        return max(2, sum(extent > 1 for extent in self.extents))

    def bonds_of(self, values: Floats) -> Floats:
        parts = [
            face_conductance(unit, values, self._following(values, axis))
            for axis, unit in enumerate(self.faces)
        ]
        if self.terminals:
            first_layer = values[_layers(self.field_axis, slice(1))]
            parts.append(face_conductance(self.faces[self.field_axis], first_layer, np.inf))
        return np.hstack([each.reshape(len(values), -1) for each in parts])

    def _following(self, values: Floats, axis: int) -> Floats:
        """Each pixel's next one along the axis. Behind the last lies a plate or an insulator."""
        following = np.roll(values, -1, 1 + axis)
        if self.terminals:
            following[_layers(axis, slice(-1, None))] = np.inf if axis == self.field_axis else 0
        return following

    def by_faces(self, of_bonds: Any) -> tuple[Any, ...]:
        """An array for each axis, from one for all bonds. It has one face more than pixels."""
        module, count, extents = module_of(of_bonds), len(of_bonds), self.extents
        inner, parts = len(extents) * math.prod(extents), []
        onward = of_bonds[:, :inner].reshape(count, len(extents), *extents)
        for axis, extent in enumerate(extents):
            faces = module.empty((count, *extents[:axis], extent + 1, *extents[axis + 1 :]))
            faces[_layers(axis, slice(1, None))] = onward[:, axis]
            first = faces[_layers(axis, slice(1))]
            if self.terminals and axis == self.field_axis:
                first[...] = of_bonds[:, inner:].reshape(first.shape)
            else:  # it is the last face, or like that an edge through which nothing flows
                first[...] = faces[_layers(axis, slice(-1, None))]
            parts.append(faces)
        return tuple(parts)

    def current_density(self, currents: tuple[Any, ...]) -> Any:
        """The size of the vector whose parts are the means over a pixel's faces, by their area."""
        parts = (
            (current[_layers(axis, slice(-1))] + current[_layers(axis, slice(1, None))])
            * (side / math.prod(self.sides) / 2)
            for axis, (current, side) in enumerate(zip(currents, self.sides, strict=True))
        )
        return functools.reduce(module_of(currents[0]).hypot, parts)

    def __str__(self) -> str:
        what = "an image" if len(self.extents) == 2 else "a volume"
        return f"{what} of {' by '.join(f'{each:,}' for each in self.extents)}"


@dataclass(frozen=True)
class PeriodicGrid(Grid, TorusNetwork):
    """One cell of an endless pattern."""

    sides: tuple[float, ...] = ()

    @property
    def periods(self) -> Floats:
        return np.diag(np.multiply(self.extents, self.sides))


@dataclass(frozen=True)
class GridBetweenPlates(Grid):
    """Its nodes are the source, the sink, and then the pixels."""

    lattice: Lattice
    extents: tuple[int, ...]
    field_axis: int = 0
    sides: tuple[float, ...] = ()

    terminals = 2

    @property
    def _across(self) -> int:
        return math.prod(self.extents) // self.extents[self.field_axis]

    @property
    def fields(self) -> dict[str, int]:
        return {"potential": math.prod(self.extents), "current": self.array_shape[0]}

    @property
    def array_shape(self) -> tuple[int, ...]:
        return (len(self.extents) * math.prod(self.extents) + self._across,)

    @property
    def nodes(self) -> int:
        return 2 + math.prod(self.extents)

    def ends(self, *index: Ints) -> Ints:
        """A bond through a free edge, which never conducts, ends at the sink."""
        own = np.arange(2, self.nodes).reshape(1, *self.extents)
        following = [np.roll(own, -1, 1 + axis) for axis in range(len(self.extents))]
        for axis, each in enumerate(following):
            each[_layers(axis, slice(-1, None))] = 1
        starts = np.r_[np.tile(own.ravel(), len(following)), np.zeros(self._across, np.int64)]
        ends = np.r_[np.ravel(following), own.take(0, 1 + self.field_axis).ravel()]
        return np.array([starts[index], ends[index]])

    def as_rectangles(self, bonds: Floats) -> Floats:
        """An image's bonds, as `RectangleNetwork` has them."""
        along, across = (x.swapaxes(1, 1 + self.field_axis) for x in self.by_faces(bonds))
        if self.field_axis:
            along, across = across, along
        planes = np.zeros((len(bonds), 2, *along.shape[1:]))
        planes[:, 0], planes[:, 1, 1:] = along, across[:, :, 1:]
        return planes

    @property
    def outline(self) -> tuple[int, int]:
        """The bonds along the current, and the pixels across it."""
        return self.extents[self.field_axis] + 1, self._across

    @property
    def cells(self) -> int:
        return math.prod(self.outline)

    @property
    def breadth(self) -> int:
        return self.cells // max(self.outline[0], *self.extents)

    @property
    def elongation(self) -> float:
        return float(self.outline[0] / self._across ** (1 / (len(self.extents) - 1)))
