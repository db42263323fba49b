"""A film: sticks, discs or spheres that lie at random in a box, between two bars or plates.

Each sample has bonds of its own, so this knows only how many to expect.
"""

import math
from dataclasses import dataclass

from gpu_perc.arrays import Ints
from gpu_perc.networks.base import BaseNetwork


@dataclass(frozen=True)
class FilmNetwork(BaseNetwork):
    shape: str
    dimension: int
    side: int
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
        return math.ceil(math.pow(self.cells, 1 - 1 / self.dimension))

    @property
    def bonds_a_cell(self) -> float:
        return 1.5 if self.wired else self.neighbours / 2

    @property
    def array_shape(self) -> tuple[int, ...]:
        raise NotImplementedError("each sample has its own")

    def ends(self, *index: Ints) -> Ints:
        raise NotImplementedError("each sample has its own")

    def surplus(self, shares: list[float]) -> float:
        raise NotImplementedError("its model has that")

    def __str__(self) -> str:
        return f"a box of side {self.side:,} with {self.objects:,.0f} {self.shape}"
