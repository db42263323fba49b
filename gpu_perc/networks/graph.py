"""Any graph with its terminals, analysed once for all of its samples."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpu_perc.arrays import Array, Floats, Ints, Words
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.box import TorusNetwork


class Tables(NamedTuple):
    """The arrays of the kernels' Graph, in its order: see kernels/networks/graph.cuh."""

    starts: Words
    arcs: Words
    codes: Words
    ends: Words
    merged: Words
    windings: Words = np.zeros(0, np.uint32)  # two words for each bond of a torus


class Graphs(BaseNetwork):
    """One graph, or a bundle of several."""

    takes_perfect = True
    sites: int
    bonds: int
    separators: Floats  # their sizes, which are a guess until it is ordered

    @property
    @abstractmethod
    def members(self) -> Sequence["GraphNetwork"]:
        """The single graphs."""

    @property
    def fields(self) -> dict[str, int]:
        return {"potential": self.sites, "current": self.bonds}

    @property
    def array_shape(self) -> tuple[int, ...]:
        return (self.bonds,)

    @cached_property
    def cells(self) -> int:
        """Sites without bonds cost next to nothing."""
        starts = (each.tables.starts for each in self.members)
        return max(1, *(int(np.count_nonzero(each[1:] != each[:-1])) for each in starts))

    @cached_property
    def breadth(self) -> int:
        return int(self.separators.max())

    @cached_property
    def cubed_separators(self) -> float:
        """A front's border also has the terminals that lie in its part."""
        return float(((self.separators + self.terminals / 4) ** 3).sum())

    @property
    def bonds_a_cell(self) -> float:
        return max(len(each.tables.arcs) for each in self.members) / 2 / self.cells

    def surplus(self, shares: list[float]) -> float:
        """Most graphs begin to percolate at about one bond a site."""
        return math.tanh(shares[0] - 1)


@dataclass(eq=False)
class GraphNetwork(Graphs):
    """gpu_perc/backends/graphs.py makes one, and finds the codes that an elimination needs."""

    tables: Tables
    terminals: int
    most_arcs: int  # of a site that is no terminal
    separators: Floats = field()
    positions: Array | None = None  # of the user's sites, if they are known
    unordered: bool = True
    orders: dict[float, "GraphNetwork"] = field(default_factory=dict)  # by what each was worth

    def __post_init__(self) -> None:
        self.sites, self.bonds = len(self.tables.merged), len(self.tables.ends)

    @property
    def members(self) -> Sequence["GraphNetwork"]:
        return (self,)

    @property
    def nodes(self) -> int:
        return len(self.tables.codes)

    @property
    def node_of(self) -> Words:
        return self.tables.merged

    @cached_property
    def terminals_touch(self) -> bool:
        """Whether any bond joins two terminals."""
        return bool(
            (self.tables.arcs[: self.tables.starts[self.terminals], 0] < self.terminals).any()
        )

    def ends(self, *index: Ints) -> Ints:
        return self.tables.ends[index].T.astype(np.int64)

    def __str__(self) -> str:
        between = f" with {self.terminals:,} terminals" if self.terminals > 2 else ""
        return f"a network of {self.sites:,} sites and {self.bonds:,} bonds{between}"


@dataclass(eq=False)
class WoundGraph(GraphNetwork):
    """A graph on a torus. It has no terminals, but its tables begin with two unused ones."""

    steps: Ints = field(kw_only=True)  # how often each bond passes through the faces, by axis
    sides: Floats = field(kw_only=True)  # of its box
    field_axis: int = 0

    widest_range = TorusNetwork.widest_range

    @classmethod
    def of(
        cls, graph: GraphNetwork, steps: Ints, field_axis: int, sides: Floats | None = None
    ) -> "WoundGraph":
        packed = steps @ (1 << 21 * np.arange(steps.shape[1]))  # as a `Winding` of the kernels
        tables = graph.tables._replace(windings=packed.view(np.uint32))
        parts = tables, 0, graph.most_arcs, graph.separators, graph.positions, graph.unordered
        sides = np.ones(steps.shape[1]) if sides is None else sides
        return cls(*parts, steps=steps, sides=sides, field_axis=field_axis)

    @property
    def periods(self) -> Floats:
        return np.diag(self.sides)

    @cached_property
    def seams(self) -> int:
        return int(np.count_nonzero(self.steps.any(axis=1)) / max(1, self.bonds_a_cell))

    def windings(self, bonds: Ints) -> Ints:
        return self.steps[bonds]


@dataclass(frozen=True)
class WoundList:
    """The bonds of a graph on a torus, without any tables."""

    pairs: Ints  # (2, bonds)
    steps: Ints
    sites: int
    field_axis: int = 0

    def ends(self, bonds: Ints) -> Ints:
        return self.pairs[:, bonds]

    def windings(self, bonds: Ints) -> Ints:
        return self.steps[bonds]


class Bundle(Graphs):
    """Graphs of like size and with as many terminals. Each sample of a stack names its own.

    The values and the fields of each are padded to those of the largest.
    """

    def __init__(self, members: Sequence[GraphNetwork]) -> None:
        self._members, self._largest = members, max(members, key=lambda each: each.bonds)
        self.terminals, self.separators = self._largest.terminals, self._largest.separators
        self.sites, self.bonds = max(each.sites for each in members), self._largest.bonds
        self.unordered = any(each.unordered for each in members)

    @property
    def members(self) -> Sequence[GraphNetwork]:
        return self._members

    @cached_property
    def tables(self) -> Tables:
        """Those of all members, one behind the other."""
        return Tables(*map(np.concatenate, zip(*(x.tables for x in self.members), strict=True)))

    @cached_property
    def nodes(self) -> int:
        return max(each.nodes for each in self.members)

    def ends(self, *index: Ints) -> Ints:
        raise NotImplementedError("each member has its own")

    def __str__(self) -> str:
        return str(self._largest)
