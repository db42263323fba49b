"""The sparse reduction: eliminate the sites of the terminals' clusters by the star-mesh rule.

A sparse LU would subtract, and lose digits on widely spread conductances. This never does.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy  # whose parts are slow to import, and are loaded at their first use

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.backends.base import Stop
from gpu_perc.backends.numpy.terminals import between_pairs
from gpu_perc.networks.base import BaseNetwork

_NEVER = 2**62  # the rank of a terminal
Mesh: TypeAlias = "scipy.sparse.csr_array[np.float64]"


class Step(NamedTuple):
    """One round of the elimination."""

    mesh: Mesh  # before it
    going: Ints
    staying: Ints
    shares: Mesh  # (going, staying): each arm's share of its star's conductance


@dataclass(frozen=True)
class Bonds:
    """The conducting bonds of some samples, as one graph. Its nodes are numbered through."""

    places: Ints  # (1 + axes, bonds): each bond's sample, and its place in that sample's array
    ends: Ints  # (2, bonds)
    g: Floats
    terminals: Ints  # (samples, terminals)
    owners: Ints  # for each node, its sample
    numbers: Ints  # and its number in the network

    @classmethod
    def of(cls, network: BaseNetwork, conducts: Bools, values: Callable[..., Floats]) -> "Bonds":
        """The bonds that a terminal reaches. values(*places) gives their conductances."""
        places = np.array(np.nonzero(conducts))
        ends = network.ends(*places[1:]) + places[0] * network.nodes
        firsts = np.arange(len(conducts))[:, None] * network.nodes
        terminals, count = firsts + np.arange(network.terminals), len(conducts) * network.nodes
        clusters = clusters_of(ends, count)
        reached = np.isin(clusters, clusters[terminals])
        kept, nodes = reached[ends[0]] & (ends[0] != ends[1]), np.cumsum(reached) - 1
        owners, numbers = np.divmod(np.flatnonzero(reached), network.nodes)
        places = places[:, kept]
        return cls(places, nodes[ends[:, kept]], values(*places), nodes[terminals], owners, numbers)

    def only(self, kept: Bools) -> "Bonds":
        """With these bonds, and the nodes that they or the terminals need."""
        used = np.zeros(len(self.owners), bool)
        used[self.ends[:, kept]] = used[self.terminals] = True
        nodes = np.cumsum(used) - 1
        parts = nodes[self.ends[:, kept]], self.g[kept], nodes[self.terminals]
        return Bonds(self.places[:, kept], *parts, self.owners[used], self.numbers[used])

    def clusters(self) -> Ints:
        return clusters_of(self.ends, len(self.owners))

    def between_terminals(self) -> "Bonds":
        """Those in a cluster that has two terminals or more."""
        clusters = self.clusters()
        shared = np.bincount(clusters[self.terminals].ravel(), minlength=len(clusters)) > 1
        return self.only(shared[clusters[self.ends[0]]])

    def meshes(self, stop: Stop, steps: list[Step] | None = None) -> Floats:
        """For each sample, the bond between each two terminals once all other nodes are gone."""
        half = scipy.sparse.csr_array((self.g, tuple(self.ends)), (len(self.owners),) * 2)
        mesh = scipy.sparse.csr_array(half + half.T)
        mesh, kept = eliminate(mesh, self.owners, self.numbers, self.terminals.ravel(), stop, steps)
        left, (samples, count) = mesh[kept][:, kept].tocoo(), self.terminals.shape
        meshes = np.zeros((samples * count, count))
        meshes[left.row, left.col % count] = left.data
        return meshes.reshape(samples, count, count)

    def conductances(self, stop: Stop) -> Floats:
        """AB, BC and CA of each sample. With two terminals the last two are 0."""
        matrices, g = between_pairs(self.meshes(stop), stop), np.zeros((len(self.terminals), 3))
        g[:, 0] = matrices[:, 0, 1]
        if matrices.shape[1] == 3:
            g[:, 1], g[:, 2] = matrices[:, 1, 2], matrices[:, 0, 2]
        return g

    def fields(self, steps: list[Step], potentials: Floats, drops: Floats) -> tuple[Floats, Floats]:
        """The potential of each node and the current of each bond, from the terminals' potentials
        and the drops between them."""
        own = np.argsort(np.argsort(self.terminals.ravel())).reshape(self.terminals.shape)
        rows, columns = (x.ravel() for x in np.broadcast_arrays(own[:, :, None], own[:, None]))
        last = scipy.sparse.csr_array((drops.ravel(), (rows, columns)), (own.size,) * 2)
        at_nodes, along = undo(steps, potentials.ravel()[np.argsort(own.ravel())], last)
        return at_nodes, self.g * along[*self.ends] if len(self.g) else self.g


def clusters_of(ends: Ints, nodes: int) -> Ints:
    graph = scipy.sparse.csr_array((np.ones(ends.shape[1], bool), tuple(ends)), (nodes, nodes))
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, directed=False)[1], np.int64)


def eliminate(
    mesh: Mesh, who: Ints, site: Ints, kept: Ints, stop: Stop, steps: list[Step] | None = None
) -> tuple[Mesh, Ints]:
    """The mesh of the kept nodes once all others are gone, and their numbers in it.

    A sample's order of elimination depends on that sample alone, and so do its rounding errors.
    """
    while (n := mesh.shape[0]) > len(kept):
        stop.check()
        # Nodes of lower degree than all their neighbours are no neighbours, so they go together.
        degree = np.diff(mesh.indptr).astype(np.int64)
        rank = degree << 32 | (site * 0x9E3779B1) & 0xFFFFFFFF
        rank[kept] = _NEVER
        least_neighbour, least_degree = np.full(n, _NEVER), np.full(who.max() + 1, n)
        np.minimum.at(least_neighbour, np.repeat(np.arange(n), degree), rank[mesh.indices])
        going = rank < least_neighbour
        np.minimum.at(least_degree, who[going], degree[going])
        going &= degree <= 2 * least_degree[who] + 1
        staying = np.flatnonzero(~going)
        arms = mesh[np.flatnonzero(going)][:, staying]
        arms.sort_indices()
        shares = arms.copy()
        shares.data /= np.repeat(np.asarray(arms @ np.ones(len(staying))), np.diff(arms.indptr))
        if steps is not None:
            steps.append(Step(mesh, np.flatnonzero(going), staying, shares))
        upper = scipy.sparse.triu(mesh[staying][:, staying] + arms.T @ shares, k=1)
        mesh, kept = scipy.sparse.csr_array(upper + upper.T), np.searchsorted(staying, kept)
        who, site = who[staying], site[staying]
    return mesh, kept


def undo(steps: list[Step], potentials: Floats, drops: Mesh) -> tuple[Floats, Mesh]:
    """From the potentials and the drops of the last mesh to those of the first."""
    for step in reversed(steps):
        drops, after = drops_before(step, drops), potentials
        potentials = np.empty(step.mesh.shape[0])
        potentials[step.staying] = after
        potentials[step.going] = (step.shares @ after) / (step.shares @ np.ones(len(after)))
    return potentials, drops


def drops_before(step: Step, drops: Mesh) -> Mesh:
    """The fall of the potential along each bond, given that in the mesh after this step.

    An eliminated node's potential is the mean of its neighbours', and so is its drop to any one.
    """
    later = scipy.sparse.triu(drops).tocoo()
    arms = scipy.sparse.coo_array((step.shares @ drops).multiply(step.shares.astype(bool)))
    rows = np.r_[step.staying[later.row], step.going[arms.row]]
    columns = step.staying[np.r_[later.col, arms.col]]
    half = scipy.sparse.csr_array((np.r_[later.data, arms.data], (rows, columns)), step.mesh.shape)
    return scipy.sparse.csr_array((half - half.T).multiply(step.mesh.astype(bool)))
