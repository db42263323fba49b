"""The backbone, the red bonds, a shortest path and the currents, bond by bond."""

from dataclasses import replace

import numpy as np
import scipy  # whose parts are slow to import, and are loaded at their first use

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.backends.base import Stop
from gpu_perc.backends.numpy.star_mesh import Bonds, Step, clusters_of
from gpu_perc.backends.numpy.terminals import driven
from gpu_perc.networks.boundaries import BoundaryConditions


def _parts(ends: Ints, sites: int, terminals: Ints) -> tuple[Bools, Bools, Bools]:
    """The bonds of a shortest path, the red ones and the backbone, among those of whole clusters.

    The samples are joined in series to one graph, in which each bond is a node as well.
    """
    (starts, goals), count = terminals.T, ends.shape[1]
    middles, total = sites + np.arange(count), sites + count
    edges = np.r_[ends.ravel(), goals[:-1]], np.r_[middles, middles, starts[1:]]
    half = scipy.sparse.csr_array((np.ones(len(edges[0])), edges), (total, total))
    graph = scipy.sparse.csr_array(half + half.T)

    before = scipy.sparse.csgraph.breadth_first_order(graph, starts[0])[1].tolist()
    path, node = np.zeros(total, bool), goals[-1]
    while node >= 0:
        path[node], node = True, before[node]

    # Tarjan's lowpoints give the blocks: the parts that no single site can cut in two.
    order, parents = scipy.sparse.csgraph.depth_first_order(graph, starts[0])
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


def counts_of_a_list(ends: Ints, nodes: int) -> tuple[int, ...]:
    """The backbone, the red bonds and the path between the nodes 0 and 1, which are connected."""
    clusters = clusters_of(ends, nodes)
    own = ends[:, (clusters[ends[0]] == clusters[0]) & (ends[0] != ends[1])]
    sites, numbers = np.unique(own, return_inverse=True)
    parts = _parts(numbers.reshape(2, -1), len(sites), np.array([[0, 1]]))
    return tuple(int(each.sum()) for each in reversed(parts))


class Dissection:
    """Of samples in each of which one pair is connected, which `pair` gives by its number.

    `path`, `red` and `backbone` have an entry for each of `bonds`: those of the pairs' clusters.
    """

    def __init__(self, bonds: Bonds, pair: Ints) -> None:
        two = np.take_along_axis(bonds.terminals, np.column_stack([pair, (pair + 1) % 3]), axis=1)
        self.bonds = replace(bonds, terminals=two).between_terminals()
        self.path, self.red, self.backbone = _parts(
            self.bonds.ends, len(self.bonds.owners), self.bonds.terminals
        )

    def totals(self, with_currents: bool, stop: Stop) -> Floats:
        """(samples, ANATOMY). The currents' two sums are 0 unless they are asked for."""
        who, shares = self.bonds.places[0], np.zeros(len(self.backbone))
        if with_currents:
            backbone, steps = self.bonds.only(self.backbone), list[Step]()
            meshes = backbone.meshes(stop, steps)
            plain = driven(meshes, BoundaryConditions.plain(len(meshes)), 0, np.ones(1))
            shares[self.backbone] = (
                backbone.fields(steps, *plain)[1] / meshes[who[self.backbone], 0, 1]
            )
        parts = self.backbone, self.red, self.path, shares**4, shares**6
        return np.column_stack([np.bincount(who, part) for part in parts])
