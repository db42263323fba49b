"""The sparse reduction: eliminate the corner cluster's sites by the star-mesh rule.

A sparse LU would subtract, and lose digits on widely spread conductances. This never does.
"""

import numpy as np
from scipy import sparse

from gpu_perc.backends.base import Floats, Ints, Stop
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.clusters import corner_labels, label_sites


def bond_ends(k: Ints, i: Ints, j: Ints) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints]]:
    """The two sites of bond k of the cell (i, j)."""
    return (i + (k == 2), j), (i + (k == 0), j + (k != 0))


def reduce_sample(sample: Samples) -> Floats:
    """The conductances AB, BC and CA of one connected sample."""
    size = sample.stream.size
    bonds = sample.triangle(size)
    labels = label_sites(bonds)
    cluster = labels[0] == np.sort(corner_labels(labels)[0])[1]  # two corners share the median
    bonds[0, :2] &= cluster[:-1, :-1]
    bonds[0, 2] &= cluster[1:, :-1]
    who, k, i, j = np.nonzero(bonds)
    ends = [row * (size + 1) + column for row, column in bond_ends(k, i, j)]
    sites, node = np.unique(
        np.concatenate([[size, size * (size + 1), 0], *ends]), return_inverse=True
    )
    entries = (sample.values(who, k, i, j), (node[3 : 3 + len(k)], node[3 + len(k) :]))
    half = sparse.csr_array(entries, shape=(len(sites), len(sites)))
    mesh = _eliminate(sparse.csr_array(half + half.T), node[:3], sample.stop)
    g = mesh[[0, 1, 2], [1, 2, 0]]
    a, b = np.roll(g, -1), np.roll(g, -2)
    return np.asarray(g + a * np.divide(b, a + b, out=np.zeros(3), where=b > 0))


def _eliminate(mesh: "sparse.csr_array[np.float64]", kept: Ints, stop: Stop) -> Floats:
    """The bonds between the kept nodes once all others are gone."""
    while (n := mesh.shape[0]) > len(kept):
        stop.check()
        # Nodes of lower degree than all their neighbours are no neighbours, so they go together.
        degree = np.diff(mesh.indptr).astype(np.int64)
        rank = degree << 32 | (np.arange(n) * 0x9E3779B1) & 0xFFFFFFFF
        rank[kept] = 2**62
        least_neighbour = np.full(n, 2**62)
        np.minimum.at(least_neighbour, np.repeat(np.arange(n), degree), rank[mesh.indices])
        going = rank < least_neighbour
        going &= degree <= 2 * degree[going].min() + 1
        staying = np.flatnonzero(~going)
        arms = mesh[np.flatnonzero(going)][:, staying]
        shares = arms.copy()
        shares.data /= np.repeat(arms.sum(axis=1), np.diff(arms.indptr))
        upper = sparse.triu(mesh[staying][:, staying] + arms.T @ shares, k=1)
        mesh, kept = sparse.csr_array(upper + upper.T), np.searchsorted(staying, kept)
    return np.asarray(mesh.toarray()[np.ix_(kept, kept)])
