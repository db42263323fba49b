"""A film: objects that lie at random in a box, between two bars or plates or on a torus.

Each sample has bonds of its own, so this knows only how many to expect.
"""

import math
from dataclasses import dataclass

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.networks.base import BaseNetwork


@dataclass(frozen=True)
class FilmNetwork(BaseNetwork):
    shape: str
    dimension: int
    side: float
    objects: float  # on average
    neighbours: float  # of an object, on average
    wired: bool  # whether the sites are the points at which sticks touch, and not the objects

    terminals = 2

    @property
    def cells(self) -> int:
        return 1 + int(self.objects * (max(1, self.neighbours) if self.wired else 1))

    @property
    def nodes(self) -> int:
        return self.cells

    @property
    def breadth(self) -> int:
        """The more neighbours, the more of the objects near a plane have a path through it."""
        return 1 + int(0.65 * -math.expm1(-self.neighbours / 10) * self.objects / self.side)

    @property
    def bonds_a_cell(self) -> float:
        return 1.5 if self.wired else self.neighbours / 2

    @property
    def search_bytes(self) -> int:
        """For its objects, their sorted copy, and the lists of a search among them."""
        each = 32 * self.dimension + 48 + 6 * self.neighbours
        return 256 * int(256 + (each * self.objects + 4 * (self.side + 1) ** self.dimension) / 256)

    @property
    def array_shape(self) -> tuple[int, ...]:
        raise NotImplementedError("each sample has its own")

    def ends(self, *index: Ints) -> Ints:
        raise NotImplementedError("each sample has its own")

    def surplus(self, shares: list[float]) -> float:
        raise NotImplementedError("its model has that")

    def __str__(self) -> str:
        return f"a box of side {self.side:,} with {self.objects:,.0f} {self.shape}"


class PeriodicFilm(FilmNetwork):
    terminals = 0

    @property
    def seams(self) -> int:
        return self.dimension * self.breadth

    @property
    def periods(self) -> Floats:
        return self.side * np.eye(self.dimension)
