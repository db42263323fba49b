"""From a list of bonds to a graph in which each cluster of perfect conductors is one site, and from
the fields of that graph back to those of the list."""

import numpy as np
import scipy  # whose parts are slow to import, and are loaded at their first use

from gpu_perc.arrays import Bools, Floats, Ints, sums_by
from gpu_perc.backends.base import Stop
from gpu_perc.backends.graphs import graph_of
from gpu_perc.backends.lists import BondList
from gpu_perc.backends.numpy.star_mesh import clusters_of
from gpu_perc.backends.numpy.torus import laid_out
from gpu_perc.networks.boundaries import BoundaryConditions
from gpu_perc.networks.graph import GraphNetwork, WoundGraph
from gpu_perc.networks.limits import PERFECT, SHORT_CIRCUIT

_RESIDUAL = 1e-12  # of the currents within the perfect conductors


class Merged:
    """Terminals that perfect conductors join are led by the first. The others keep no bonds."""

    def __init__(self, bonds: BondList, field_axis: int, stop: Stop) -> None:
        self._bonds, self._field_axis = bonds, field_axis
        self._is_perfect: Bools = bonds.g > SHORT_CIRCUIT
        self._kept: Ints | slice = slice(None)  # the bonds that the graph begins with
        self._roots = np.arange(bonds.nodes)  # for each node, the first of its cluster
        if self._is_perfect.any():
            clusters = clusters_of(bonds.ends[self._is_perfect].T, bonds.nodes)
            firsts = np.full(bonds.nodes, bonds.nodes)
            np.minimum.at(firsts, clusters, self._roots)
            self._roots, self._kept = firsts[clusters], np.flatnonzero(~self._is_perfect)
        self.leaders: Ints = self._roots[: bonds.terminals]
        self.shorted_axes = np.zeros(3, bool)  # along which a loop of perfect conductors winds
        self._images: Ints | int = 0  # on a torus, the copy along the field in which a node lies
        self.graph, self.g = self._graph(stop)

    def _graph(self, stop: Stop) -> tuple[GraphNetwork, Floats]:
        """It has only the sites with bonds. A torus begins with two that stand for terminals."""
        bonds, spare = self._bonds, 0 if self._bonds.terminals else 2
        is_used = np.zeros(bonds.nodes, bool)
        is_used[bonds.ends] = is_used[: bonds.terminals] = True
        is_site = is_used & (self._roots == np.arange(bonds.nodes))
        is_site[: bonds.terminals] = True
        self._sites = np.where(is_used, np.cumsum(is_site)[self._roots] - 1 + spare, -1)
        ends, g = self._sites.take(bonds.ends[self._kept]), bonds.g[self._kept]
        count = int(is_site.sum()) + spare
        terminals = list(np.arange(bonds.terminals + spare)[:, None])
        windings, added = None, 0
        if bonds.windings is not None:
            ends, g, windings, added = self._with_loops(ends, g, bonds.windings, count)
        graph = graph_of(ends, count + added, terminals, None, stop)
        if bonds.nearness is not None:  # by which the multigrid makes compact groups
            graph.tables.codes[graph.tables.merged[spare:count]] = bonds.nearness[is_site]
        return graph if windings is None else WoundGraph.of(graph, windings, self._field_axis), g

    def _with_loops(
        self, ends: Ints, g: Floats, steps: Ints, count: int
    ) -> tuple[Ints, Floats, Ints, int]:
        """On a torus, a bond within a cluster still counts if it winds. A new site cuts it in two.

        A perfect one stays too, with a finite value. It tells only along which axes loops wind.
        """
        perfect, (first, second) = self._is_perfect, self._bonds.ends.T
        images = laid_out(self._bonds.ends[perfect].T, steps[perfect], self._bonds.nodes)[0]
        steps, self._images = steps + images[first] - images[second], images[:, self._field_axis]
        shorts = np.flatnonzero(perfect & steps.any(axis=1))
        self.shorted_axes[: steps.shape[1]] = steps[shorts].any(axis=0)
        ends = np.r_[ends, self._sites[self._bonds.ends[shorts]]]
        g = np.r_[g, np.full(len(shorts), g.max() if len(g) else 1)]
        steps = np.r_[steps[self._kept], steps[shorts]]
        loops = np.flatnonzero((ends[:, 0] == ends[:, 1]) & steps.any(axis=1))
        halves = np.c_[count + np.arange(len(loops)), ends[loops, 1]]
        ends[loops, 1] = halves[:, 0]
        g[loops] *= 2
        steps = np.r_[steps, np.zeros_like(steps[loops])]
        return np.r_[ends, halves], np.r_[g, g[loops]], steps, len(loops)

    def boundaries(self, given: BoundaryConditions) -> BoundaryConditions:
        """A leader is held if any of its terminals is. If none is, it is fed all their currents."""
        is_held, values = given.held, given.by_terminal[0]
        held, merged = np.zeros(len(is_held), bool), np.zeros_like(values)
        np.add.at(merged.T, self.leaders, values.T)
        held[self.leaders[is_held]] = True
        merged[:, self.leaders[is_held]] = values[:, is_held]
        return BoundaryConditions.of(held, merged[None])

    def potentials(self, of_sites: Floats) -> Floats:
        """The potential of each node of the list."""
        return np.asarray(np.append(of_sites, np.nan)[self._sites] + self._images)

    def currents(self, of_graph: Floats, held: Bools, fed: Floats) -> Floats:
        """The current of each bond of the list. `fed` has those into the terminals not held.

        Perfect conductors share theirs as one material would, which takes a solve of its own.
        """
        bonds, perfect = self._bonds, self._is_perfect
        currents = np.zeros(len(perfect))
        currents[self._kept] = of_graph[: np.count_nonzero(~perfect)]
        if not perfect.any():
            return currents
        first, second = bonds.ends.T
        surplus = sums_by(second, currents, bonds.nodes) - sums_by(first, currents, bonds.nodes)
        surplus[: bonds.terminals] += fed
        is_free = np.zeros(bonds.nodes, bool)
        is_free[bonds.ends[perfect]] = True
        is_free[np.setdiff1d(self._roots[is_free], self.leaders[held])] = False
        is_free[np.flatnonzero(held)] = False
        count = np.count_nonzero(perfect)
        entries = np.tile([1.0, -1.0], count), bonds.ends[perfect].ravel(), 2 * np.arange(count + 1)
        drops = scipy.sparse.csr_array(entries, (count, bonds.nodes))[:, np.flatnonzero(is_free)]
        if is_free.any():
            flows = scipy.sparse.diags_array(bonds.g[perfect] / PERFECT) @ drops
            matrix = scipy.sparse.csr_array(drops.T @ flows)
            scaling = scipy.sparse.diags_array(1 / np.maximum(matrix.diagonal(), 1e-300))
            levels = scipy.sparse.linalg.cg(matrix, surplus[is_free], rtol=_RESIDUAL, M=scaling)[0]
            currents[perfect] = np.asarray(flows @ levels)
        return currents
