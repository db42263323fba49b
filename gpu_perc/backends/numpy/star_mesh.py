"""The sparse reduction: eliminate the corner cluster's sites by the star-mesh rule.

A sparse LU would subtract, and lose digits on widely spread conductances. This never does.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from gpu_perc.backends.base import Floats, Ints, Stop
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.clusters import corner_labels, label_sites

_NEVER = 2**62  # the rank of a corner
Mesh: TypeAlias = "sparse.csr_array[np.float64]"


class Step(NamedTuple):
    """One round of the elimination."""

    mesh: Mesh  # before it
    going: Ints
    staying: Ints
    shares: Mesh  # (going, staying): each arm's share of its star's conductance


def bond_ends(k: Ints, i: Ints, j: Ints) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints]]:
    """The two sites of bond k of the cell (i, j)."""
    return (i + (k == 2), j), (i + (k == 0), j + (k != 0))


def reduce_clusters(samples: Samples) -> Floats:
    """The conductances AB, BC and CA of connected samples, reduced as one network."""
    size = samples.stream.side
    bonds = samples.triangle(size)
    labels = label_sites(bonds)
    shared = np.sort(corner_labels(labels))[:, 1]  # two corners have the median label
    cluster = labels == shared[:, None, None]
    bonds[:, :2] &= cluster[:, None, :-1, :-1]
    bonds[:, 2] &= cluster[:, 1:, :-1]
    who, k, i, j = np.nonzero(bonds)
    area, shape = (size + 1) ** 2, labels.shape
    corners = (np.arange(len(samples))[:, None] * area + [size, size * (size + 1), 0]).ravel()
    ends = [np.ravel_multi_index((who, *end), shape) for end in bond_ends(k, i, j)]
    sites, nodes = np.unique(np.concatenate([corners, *ends]), return_inverse=True)
    kept, first, second = np.split(nodes, [len(corners), len(corners) + len(k)])
    half = sparse.csr_array((samples.values(who, k, i, j), (first, second)), (len(sites),) * 2)
    mesh = sparse.csr_array(half + half.T)
    mesh, kept = eliminate(mesh, *np.divmod(sites, area), kept, samples.stop)
    g = np.asarray(mesh[kept, np.roll(kept.reshape(-1, 3), -1, axis=1).ravel()]).reshape(-1, 3)
    a, b = np.roll(g, -1, axis=1), np.roll(g, -2, axis=1)
    return np.asarray(g + a * np.divide(b, a + b, out=np.zeros_like(g), where=b > 0))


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
        least_neighbour, least_degree = np.full(n, _NEVER), np.full(len(kept), n)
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
        upper = sparse.triu(mesh[staying][:, staying] + arms.T @ shares, k=1)
        mesh, kept = sparse.csr_array(upper + upper.T), np.searchsorted(staying, kept)
        who, site = who[staying], site[staying]
    return mesh, kept


def drops_before(step: Step, drops: Mesh) -> Mesh:
    """The fall of the potential along each bond, given that in the mesh after this step.

    An eliminated node's potential is the mean of its neighbours', and so is its drop to any one.
    """
    later = sparse.triu(drops).tocoo()
    arms = sparse.coo_array((step.shares @ drops).multiply(step.shares.astype(bool)))
    rows = np.r_[step.staying[later.row], step.going[arms.row]]
    columns = step.staying[np.r_[later.col, arms.col]]
    half = sparse.csr_array((np.r_[later.data, arms.data], (rows, columns)), step.mesh.shape)
    return sparse.csr_array((half - half.T).multiply(step.mesh.astype(bool)))
