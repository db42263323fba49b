"""The backbone, the red bonds, a shortest path and the currents, bond by bond."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gpu_perc.backends.base import Bools, Floats, Ints
from gpu_perc.backends.numpy.bonds import Samples, is_perfect
from gpu_perc.backends.numpy.clusters import corner_labels, label_sites
from gpu_perc.backends.numpy.star_mesh import Step, bond_ends, drops_before, eliminate


class Dissection:
    """Of samples in each of which one pair is connected: AB, BC or CA for a `pair` of 0, 1 or 2.

    Each array has an entry for each bond of the pairs' clusters. A bar counts as one site.
    """

    def __init__(self, samples: Samples, pair: Ints) -> None:
        self._samples, size, bars = samples, samples.stream.side, samples.stream.bars
        count, self._area = len(samples), (size + 1) ** 2
        bonds = samples.triangle(size)
        labels = label_sites(bonds)
        cluster = labels == corner_labels(labels)[np.arange(count), pair, None, None]
        bonds[:, :2] &= cluster[:, None, :-1, :-1]
        bonds[:, 2] &= cluster[:, 1:, :-1]
        bonds &= ~is_perfect(bars, *np.ogrid[:3, :size, :size])
        self.who, *self._cells = np.nonzero(bonds)
        # The sites, (2, bonds), with (i, j) as i (size + 1) + j.
        self.ends = np.array([i * (size + 1) + j for i, j in bond_ends(*self._cells)])
        corners, sites = np.array([size, size * (size + 1), 0]), self.ends
        if bars[0]:
            column = sites // (size + 1)
            sites = np.select([column == 0, column == bars[0]], [corners[2], corners[1]], sites)
        terminals = corners[[pair, (pair + 1) % 3]] + np.arange(count) * self._area
        self._sites, nodes = np.unique(
            np.c_[terminals, sites + self.who * self._area], return_inverse=True
        )
        self._terminals, self._nodes = np.hsplit(nodes.reshape(2, -1), [count])
        self.path, self.red, self.backbone = self._parts()

    def _parts(self) -> tuple[Bools, Bools, Bools]:
        """The samples are joined in series to one graph, in which each bond is a node as well."""
        (starts, goals), sites = self._terminals, len(self._sites)
        middles, total = sites + np.arange(len(self.who)), sites + len(self.who)
        edges = np.r_[self._nodes.ravel(), goals[:-1]], np.r_[middles, middles, starts[1:]]
        half = sparse.csr_array((np.ones(len(edges[0])), edges), (total, total))
        graph = sparse.csr_array(half + half.T)

        before = csgraph.breadth_first_order(graph, starts[0])[1].tolist()
        path, node = np.zeros(total, bool), goals[-1]
        while node >= 0:
            path[node], node = True, before[node]

        # Tarjan's lowpoints give the blocks: the parts that no single site can cut in two.
        order, parents = csgraph.depth_first_order(graph, starts[0])
        rank = np.argsort(order)
        lowest = rank.copy()
        np.minimum.at(lowest, np.concatenate(edges), rank[np.concatenate(edges[::-1])])
        low, above = lowest[order].tolist(), [0, *rank[parents[order[1:]]].tolist()]
        for node in reversed(range(1, total)):
            low[above[node]] = min(low[above[node]], low[node])
        blocks = [0]
        for node in range(1, total):
            blocks.append(blocks[above[node]] if low[node] < above[node] else node)
        block, path = np.array(blocks)[rank[sites:]], path[sites:]
        return path, path & (np.bincount(block)[block] == 1), np.isin(block, block[path])

    @cached_property
    def currents(self) -> Floats:
        """Each bond's share of the whole current, without its sign."""
        backbone, count = self.backbone, len(self._samples)
        g = self._samples.values(*(each[backbone] for each in (self.who, *self._cells)))
        used, nodes = np.unique(
            np.c_[self._terminals, self._nodes[:, backbone]], return_inverse=True
        )
        terminals, (first, second) = np.hsplit(nodes.reshape(2, -1), [count])
        half, steps = sparse.csr_array((g, (first, second)), (len(used),) * 2), list[Step]()
        who, site = np.divmod(self._sites[used], self._area)
        mesh = sparse.csr_array(half + half.T)
        mesh, _ = eliminate(mesh, who, site, terminals.ravel(), self._samples.stop, steps)
        half = sparse.csr_array(sparse.triu(mesh))
        half.data = 1 / half.data
        drops = sparse.csr_array(half - half.T)
        for step in reversed(steps):
            drops = drops_before(step, drops)
        currents = np.zeros(len(backbone))
        currents[backbone] = g * np.abs(drops[first, second])
        return currents

    def totals(self) -> Floats:
        """(samples, ANATOMY). The currents' two sums are 0 unless the stream asks for one."""
        currents = self.currents if self._samples.stream.with_currents else 0.0 * self.who
        parts = self.backbone, self.red, self.path, currents**4, currents**6
        return np.column_stack([np.bincount(self.who, part) for part in parts])
