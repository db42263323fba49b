"""The networks that lie on a grid of cells. kernels/outline.cuh has the same two.

Bond k of the cell (i, j) is entry (k, i, j) of a sample's array. Bond 0 joins the sites (i, j) and
(i + 1, j), bond 1 joins (i, j) and (i, j + 1), and bond 2 joins (i + 1, j) and (i, j + 1).
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpu_perc.arrays import Bools, Ints
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.limits import MAX_DENSE_DECADES


class PlaneNetwork(BaseNetwork):
    terminal_word: ClassVar[str]
    widest_range = 10.0 ** (2 * MAX_DENSE_DECADES)

    @property
    @abstractmethod
    def outline(self) -> tuple[int, int]:
        """The fields of the kernels' Outline."""

    @property
    @abstractmethod
    def corners(self) -> list[tuple[int, int]]:
        """The sites at the corners of its shape, in their order round it."""

    @property
    @abstractmethod
    def terminal_sites(self) -> list[list[tuple[int, int]]]:
        """For each terminal its site, or the two ends of its line of sites."""

    @abstractmethod
    def terminal_at(self, i: Ints, j: Ints) -> Ints:
        """The number of the terminal that each site belongs to, or -1."""

    @property
    def nodes(self) -> int:
        return self.terminals + math.prod(side + 1 for side in self.array_shape[1:])

    def counts(self, conducts: Any) -> list[Any]:
        return [np.count_nonzero(plane) for plane in (conducts & self.inside()).swapaxes(0, 1)]

    def sites_of(self, k: Ints, i: Ints, j: Ints) -> Ints:
        """The i and j of both ends of these bonds, as (ends, 2, bonds)."""
        return np.array([(i + (k == 2), j), (i + (k == 0), j + (k != 0))])

    def ends(self, *index: Ints) -> Ints:
        i, j = self.sites_of(*index).swapaxes(0, 1)
        terminal = self.terminal_at(i, j)
        return np.where(terminal < 0, self.terminals + i * (self.array_shape[2] + 1) + j, terminal)


@dataclass(frozen=True)
class TriangleNetwork(PlaneNetwork):
    """The sites with i + j <= size. Its terminals are the corners A, B and C."""

    size: int

    terminals = 3
    terminal_word = "corners"
    screened = True

    @property
    def outline(self) -> tuple[int, int]:
        return self.size, 0

    @property
    def corners(self) -> list[tuple[int, int]]:
        return [(0, self.size), (self.size, 0), (0, 0)]

    @property
    def terminal_sites(self) -> list[list[tuple[int, int]]]:
        return [[corner] for corner in self.corners]

    def terminal_at(self, i: Ints, j: Ints) -> Ints:
        return np.select([j == self.size, i == self.size, i + j == 0], [0, 1, 2], -1)

    @property
    def array_shape(self) -> tuple[int, ...]:
        return 3, self.size, self.size

    def inside(self) -> Bools:
        return np.arange(self.size)[:, None] < np.arange(self.size, 0, -1)

    @property
    def cells(self) -> int:
        return self.size * (self.size + 1) // 2

    @property
    def breadth(self) -> int:
        return self.size

    def surplus(self, shares: list[float]) -> float:
        return sum(shares) - math.prod(shares) - 1

    def __str__(self) -> str:
        return f"L = {self.size}"


@dataclass(frozen=True)
class RectangleNetwork(PlaneNetwork):
    """`height` rows of sites. Its terminals are the bars A and B: the columns 0 and `length`."""

    length: int
    height: int

    terminals = 2
    terminal_word = "bars"

    @property
    def outline(self) -> tuple[int, int]:
        return self.length, self.height

    @property
    def corners(self) -> list[tuple[int, int]]:
        return [(0, 0), (self.length, 0), (self.length, self.height - 1), (0, self.height - 1)]

    @property
    def terminal_sites(self) -> list[list[tuple[int, int]]]:
        return [[(i, 0), (i, self.height - 1)] for i in (0, self.length)]

    def terminal_at(self, i: Ints, j: Ints) -> Ints:
        return np.select([i == 0, i == self.length], [0, 1], -1)

    @property
    def array_shape(self) -> tuple[int, ...]:
        return 2, self.length, self.height

    def inside(self) -> Any:
        bonds = np.ones(self.array_shape, bool)
        bonds[1, 0] = bonds[1, :, -1] = False  # none lies along a bar, or leads out of the top row
        return bonds

    @property
    def cells(self) -> int:
        return self.length * self.height

    @property
    def breadth(self) -> int:
        return min(self.length, self.height)

    @property
    def elongation(self) -> float:
        return self.length / self.height

    def surplus(self, shares: list[float]) -> float:
        return sum(shares) - 1

    def __str__(self) -> str:
        return f"a rectangle of {self.length:,} by {self.height:,} bonds"
