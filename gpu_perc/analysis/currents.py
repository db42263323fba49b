"""The parts of one sample: the corners' clusters, a backbone, and the current through it."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from gpu_perc.backends.base import Bools, Floats, Ints
from gpu_perc.backends.numpy.bonds import Samples, is_perfect
from gpu_perc.backends.numpy.star_mesh import bond_ends


@dataclass(frozen=True)
class Network:
    """The conducting bonds of a sample. Site (i, j) has the number i (L + 1) + j."""

    size: int
    sites: Ints  # (2, bonds)
    ends: Ints  # likewise, but a bar counts as one site
    g: Floats
    corners: list[int]  # the sites of the terminals; of a bar, its lowest

    @classmethod
    def of(cls, sample: Samples) -> "Network":
        size, bars = sample.stream.side, sample.stream.bars
        bonds = sample.triangle(size) & ~is_perfect(bars, *np.ogrid[:3, :size, :size])
        who, k, i, j = np.nonzero(bonds)
        ends = sites = np.array([row * (size + 1) + column for row, column in bond_ends(k, i, j)])
        corners = [size, size * (size + 1), 0]
        if span := bars[0]:
            corners, column = [0, span * (size + 1)], sites // (size + 1)
            ends = np.select([column == 0, column == span], corners, sites)
        return cls(size, sites, ends, sample.values(who, k, i, j), corners)

    def _graph(self, bonds: Bools | slice = slice(None)) -> "sparse.csr_array[np.float64]":
        shape = ((self.size + 1) ** 2, (self.size + 1) ** 2)
        half = sparse.csr_array((self.g[bonds], (self.ends[0, bonds], self.ends[1, bonds])), shape)
        return sparse.csr_array(half + half.T)

    def cluster(self, corners: list[int]) -> Bools:
        """The bonds that are connected to these corners."""
        labels = csgraph.connected_components(self._graph())[1]
        return np.isin(labels[self.ends[0]], labels[[self.corners[k] for k in corners]])

    def backbone(self, source: int, drain: int) -> Bools:
        """The bonds on a path without loops between connected corners (Tarjan's lowpoints)."""
        order, parents = csgraph.depth_first_order(self._graph(), self.corners[source])
        rank = np.zeros(len(parents), int)
        rank[order] = np.arange(len(order))
        lowest = rank.copy()
        np.minimum.at(lowest, self.ends.ravel(), rank[self.ends[::-1].ravel()])
        lowest[self.corners[drain]] = -1  # as if the battery closed the circuit
        low, above = lowest[order].tolist(), [0, *rank[parents[order[1:]]].tolist()]
        for site in reversed(range(1, len(order))):
            low[above[site]] = min(low[above[site]], low[site])
        carries = [True]
        for site in range(1, len(order)):
            carries.append(carries[above[site]] and low[site] < above[site])
        return np.asarray(np.isin(self.ends, order[carries]).all(axis=0))

    def currents(self, backbone: Bools, source: int, drain: int) -> Floats:
        """Each backbone bond's share of the whole current, by Kirchhoff's laws."""
        ends, g, graph = self.ends[:, backbone], self.g[backbone], self._graph(backbone)
        totals: Floats = np.asarray(graph.sum(axis=0))
        laplacian = sparse.diags_array(totals) - graph
        free = np.setdiff1d(ends, self.corners[drain])
        potential = np.zeros((self.size + 1) ** 2)
        matrix = sparse.csc_array(sparse.csr_array(laplacian)[free][:, free])
        with warnings.catch_warnings(action="ignore", category=linalg.MatrixRankWarning):
            potential[free] = linalg.spsolve(matrix, 1.0 * (free == self.corners[source]))
        return np.asarray(g * (potential[ends[0]] - potential[ends[1]]))

    def conserves(self, backbone: Bools, currents: Floats) -> bool:
        """A solve by subtraction fails if the conductances are spread too widely."""
        net = np.bincount(self.ends[:, backbone].ravel(), np.r_[currents, -currents])
        return bool(abs(np.abs(net).sum() - 2) < 1e-2)
