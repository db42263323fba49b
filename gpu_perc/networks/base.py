"""What every network tells the reductions."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from gpu_perc.arrays import Floats, Ints, sums_by
from gpu_perc.networks.limits import MAX_DECADES


class BaseNetwork(ABC):
    """Its nodes are numbered from 0, the terminals first. A terminal may stand for many sites.

    A triangle's pair k is the terminals k and (k + 1) % 3. A graph's pairs are those of its first
    terminal, then the others of its second, and so on.
    """

    terminals: int
    # The ratio by which the conducting bonds of one of a user's samples may differ.
    widest_range: ClassVar[float] = 10.0 ** (2 * MAX_DECADES)
    screened: ClassVar[bool] = False  # whether hull walks first sort out what is not connected
    of_pixels: ClassVar[bool] = False  # whether a sample has values of pixels, and not of bonds
    takes_perfect: ClassVar[bool] = False  # whether a value may be infinite
    unordered = False  # whether its sites have yet to get their codes for nested dissection
    field_axis: int = 0  # the axis along which the potential falls

    @property
    def fields(self) -> dict[str, int]:
        """How many potentials and currents it has, if it can give them."""
        return {}

    @property
    def pairs(self) -> int:
        return math.comb(self.terminals, 2)

    @property
    @abstractmethod
    def array_shape(self) -> tuple[int, ...]:
        """Of an array with the values of one sample's bonds."""

    def inside(self) -> Any:
        """Which of a sample's values count, as Booleans that broadcast against them."""
        return np.True_

    def bonds_of(self, values: Floats) -> Floats:
        """The bonds (n, *array_shape) of samples with these values, in units of `unit`."""
        return np.asarray(values * self.inside())

    @property
    def unit(self) -> float:
        """A power of two."""
        return 1.0

    @property
    def faces(self) -> tuple[float, ...]:
        """What a face along each axis conducts between two pixels of the value 1, in that unit."""
        return (1.0,)

    @property
    @abstractmethod
    def nodes(self) -> int:
        """A number above that of every node."""

    @property
    def node_of(self) -> Any:
        """An index with the node of each site that has a potential in the fields."""
        return slice(self.terminals, None)

    @abstractmethod
    def ends(self, *index: Ints) -> Ints:
        """The two nodes (2, bonds) of the bonds at these places of the array."""

    def sums_at_ends(self, of_bonds: Floats) -> Floats:
        """For each node, the sums (2, nodes) over the bonds that start and that end there."""
        ends = self.ends(bonds := np.flatnonzero(of_bonds))
        return np.array([sums_by(each, of_bonds[bonds], self.nodes) for each in ends])

    @property
    @abstractmethod
    def cells(self) -> int:
        """Its size, which is about the number of its sites."""

    @property
    @abstractmethod
    def breadth(self) -> int:
        """About the sites of a cut that halves it."""

    @property
    def elongation(self) -> float:
        """Its length along the current over its width."""
        return 1.0

    def counts(self, conducts: Any) -> list[Any]:
        """What `surplus` needs to know of these samples' values that conduct."""
        return [np.count_nonzero(conducts)]

    @abstractmethod
    def surplus(self, shares: list[float]) -> float:
        """`BuiltIn.surplus`, if bonds were drawn at random. A share is a count over the cells."""

    def patches(self, shares: list[float]) -> float:
        """The share of the space that has this surplus, if the rest is empty."""
        return 1.0

    @property
    def bonds_a_cell(self) -> float:
        return 2.0

    @property
    def seams(self) -> int:
        """About how many of its sites have a bond round a torus."""
        return 0

    @abstractmethod
    def __str__(self) -> str:
        """What a message calls it."""
