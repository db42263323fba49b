"""What every network tells the reductions."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from gpu_perc.arrays import Ints
from gpu_perc.networks.limits import MAX_DENSE_DECADES


class BaseNetwork(ABC):
    """Its nodes are numbered from 0, the terminals first. A terminal may stand for many sites.

    Pair k is the terminals k and (k + 1) % 3, so two terminals make one pair, and three make three.
    """

    terminals: ClassVar[int]
    # The ratio by which the conducting bonds of one of a user's samples may differ.
    widest_range: ClassVar[float] = 10.0 ** (2 * MAX_DENSE_DECADES)
    traced: ClassVar[bool] = True  # whether its backbone can be traced in the plane
    screened: ClassVar[bool] = False  # whether hull walks first sort out what is not connected
    results: ClassVar[int] = 3  # of a sample's reduction, without the fields

    @property
    def conductances(self) -> int:
        """How many of the results are conductances. They come first."""
        return self.pairs

    @property
    def field_entries(self) -> int:
        """The potentials and the currents that follow the results, if it can give them."""
        return 0

    @property
    def pairs(self) -> int:
        return math.comb(self.terminals, 2)

    @property
    @abstractmethod
    def array_shape(self) -> tuple[int, ...]:
        """Of an array with the values of one sample's bonds."""

    def inside(self) -> Any:
        """Which entries of such an array are bonds, as Booleans that broadcast against it."""
        return np.True_

    @property
    @abstractmethod
    def nodes(self) -> int:
        """A number above that of every node."""

    @abstractmethod
    def ends(self, *index: Ints) -> Ints:
        """The two nodes (2, bonds) of the bonds at these places of the array."""

    @property
    @abstractmethod
    def cells(self) -> int:
        """About as many as it has sites."""

    @property
    @abstractmethod
    def breadth(self) -> int:
        """About the sites of a cut that halves it."""

    @property
    @abstractmethod
    def front_work(self) -> float:
        """About the products that dense fronts need if every bond conducts."""

    @property
    def elongation(self) -> float:
        """Its length along the current over its width."""
        return 1.0

    @property
    def dense_seconds(self) -> float:
        """For the star-triangle steps of the dense reduction; infinite if that cannot take it."""
        return math.inf

    @property
    def dense_doubles(self) -> int:
        """What the dense reduction keeps of one sample."""
        return 0

    @property
    def dense_in_stacks(self) -> bool:
        """Whether the dense reduction needs several samples to fill a processor's lanes."""
        return False

    @abstractmethod
    def surplus(self, shares: list[float]) -> float:
        """`Model.surplus`, if bonds were drawn at random. Each plane of the array has a share: its
        conducting entries over the cells."""

    @abstractmethod
    def __str__(self) -> str:
        """For messages."""
