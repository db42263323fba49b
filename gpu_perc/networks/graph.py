"""Any graph between a source and a sink, analysed once for all of its samples."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gpu_perc.arrays import Ints, Words
from gpu_perc.networks import ordering
from gpu_perc.networks.base import BaseNetwork


class Tables(NamedTuple):
    """The arrays of the kernels' Graph, in its order: see kernels/networks/graph.cuh."""

    starts: Words
    arcs: Words
    codes: Words
    ends: Words
    merged: Words


class GraphNetwork(BaseNetwork):
    """`bonds` (bonds, 2) has the sites of each bond, and `source` and `sink` have distinct sites.

    An elimination needs `codes` for the sites, and the sizes of the `separators` that they give.
    Without them the graph is only searched, which is quick, and `ordered` finds them.
    """

    kind = "graph"
    terminals = 2

    def __init__(
        self,
        bonds: Ints,
        sites: int,
        source: Ints,
        sink: Ints,
        codes: Words | None = None,
        separators: list[int] | None = None,
    ) -> None:
        self.sites, self.bonds, self._given = sites, len(bonds), (bonds, sites, source, sink)
        self._is_inner = np.ones(sites, bool)
        self._is_inner[source] = self._is_inner[sink] = False
        self.unordered = codes is None
        # In either order, neighbours lie close in memory.
        if codes is None or separators is None:
            order, separators = ordering.search(sites, bonds.T, source)
            codes = np.zeros(sites, np.uint32)
        else:
            order = np.argsort(codes, kind="stable")
        self._inner = order[self._is_inner[order]]
        self._codes, self.separators = codes[self._inner], np.array([1, *separators], float)
        self._node_of = np.zeros(sites, np.uint32)
        self._node_of[sink], self._node_of[self._inner] = 1, np.arange(2, self.nodes)

    @cached_property
    def ordered(self) -> "GraphNetwork":
        (bonds, *_), inner, codes = self._given, self._is_inner, np.zeros(self.sites, np.uint32)
        own = (np.cumsum(inner) - 1)[bonds[inner[bonds].all(axis=1)]]
        codes[inner], separators = ordering.dissect(len(self._inner), own.T)
        return GraphNetwork(*self._given, codes, separators)

    @cached_property
    def _ends(self) -> Words:
        return self._node_of[self._given[0]]

    @cached_property
    def tables(self) -> Tables:
        tails = self._ends.view(np.int32).ravel()  # arc 2 n + k leaves end k of bond n
        heads = self._ends.view(np.int32)[:, ::-1].ravel()
        arcs = np.flatnonzero(tails != heads).astype(np.int32)
        # Each change from rows to columns is a stable sort, the first by head and the next by tail.
        each = np.arange(len(arcs) + 1, dtype=np.int32)
        by_head = sparse.csr_array((arcs, heads[arcs], each), (len(arcs), self.nodes)).tocsc()
        parts = by_head.data, tails[by_head.data], by_head.indptr
        by_tail = sparse.csr_array(parts, (self.nodes, self.nodes)).tocsc()
        return Tables(
            by_tail.indptr.astype(np.uint32),
            np.column_stack([by_tail.indices, by_tail.data]).astype(np.uint32),
            np.r_[np.zeros(2, np.uint32), self._codes],
            np.ascontiguousarray(self._ends),
            self._node_of,
        )

    @property
    def fields(self) -> dict[str, int]:
        return {"potential": self.sites, "current": self.bonds}

    @property
    def array_shape(self) -> tuple[int, ...]:
        return (self.bonds,)

    @property
    def nodes(self) -> int:
        return 2 + len(self._inner)

    @property
    def node_of(self) -> Words:
        return self._node_of

    def ends(self, *index: Ints) -> Ints:
        return self._ends[index].T.astype(np.int64)

    @property
    def cells(self) -> int:
        return self.nodes

    @property
    def breadth(self) -> int:
        return int(self.separators.max())

    @property
    def bonds_a_cell(self) -> float:
        return self.bonds / self.nodes

    def surplus(self, shares: list[float]) -> float:
        """Most graphs begin to percolate at about one bond a site."""
        return math.tanh(shares[0] - 1)

    def __str__(self) -> str:
        return f"a network of {self.sites:,} sites and {self.bonds:,} bonds"
