"""A careful user's script for any network: it merges perfect conductors, keeps the clusters that
matter, builds the Laplacian, and gives that to one of the solvers in peers.py."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from benchmarks.peers import Solver, cholmod
from gpu_perc.arrays import Floats, Ints


class Listed(NamedTuple):
    """The first sites are the terminals."""

    ends: Any  # (2, bonds)
    g: Floats
    sites: int
    terminals: int
    windings: Ints | None = None  # (bonds, dimension) on a torus


def of_graph(bonds: Ints, g: Floats, sites: int, terminals: Sequence[Ints]) -> Listed:
    node = np.arange(sites, dtype=np.int32) + len(terminals)
    for number, own in enumerate(terminals):
        node[own] = number
    return Listed(node[bonds[g > 0]].T, g[g > 0], sites + len(terminals), len(terminals))


def of_pixels(pixels: Any, labels: Any = None, periodic: bool = False) -> Listed:
    """With terminals at the labels, or periodic, or else with plates along the first axis."""
    count = 0 if periodic else 2 if labels is None else int(labels.max())
    node = np.arange(count, count + pixels.size, dtype=np.int32).reshape(pixels.shape)
    if labels is not None:
        node = np.where(labels > 0, labels - 1, node).astype(np.int32)
    conducts, ends, g, windings = pixels > 0, [], [], []
    with np.errstate(divide="ignore"):
        halves = 0.5 / pixels
        for axis in range(pixels.ndim):
            kept = conducts & np.roll(conducts, -1, axis)
            last = np.zeros(pixels.shape, bool)
            np.moveaxis(last, axis, 0)[-1] = True
            if periodic:
                windings.append(np.outer(last[kept], np.arange(pixels.ndim) == axis))
            else:
                kept &= ~last
            ends.append([node[kept], np.roll(node, -1, axis)[kept]])
            g.append(1 / (halves[kept] + np.roll(halves, -1, axis)[kept]))
        for plate in (0, 1) if labels is None and not periodic else ():
            own = node[-plate][conducts[-plate]]
            ends.append([own, np.full_like(own, plate)])
            g.append(1 / halves[-plate][conducts[-plate]])
    wound = np.concatenate(windings).astype(np.int64) if periodic else None
    return Listed(np.hstack(ends), np.concatenate(g), count + pixels.size, count, wound)


def clusters(ends: Ints, sites: int) -> Ints:
    graph = sparse.csr_array((np.ones(ends.shape[1], bool), tuple(ends)), (sites, sites))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _merged(network: Listed) -> Listed:
    """SciPy numbers the clusters by their first sites, so the terminals stay first."""
    if not (perfect := np.isinf(network.g)).any():
        return network
    cluster_of = clusters(network.ends[:, perfect], network.sites)
    ends = cluster_of[network.ends]
    kept = ends[0] != ends[1]
    return Listed(ends[:, kept], network.g[kept], int(cluster_of.max()) + 1, network.terminals)


def _laplacian(network: Listed) -> Any:
    """Of the sites that the first terminal reaches, and of the terminals."""
    network = _merged(network)
    half = sparse.csr_array((network.g, tuple(network.ends)), (network.sites,) * 2)
    cluster_of = csgraph.connected_components(half, directed=False)[1]
    kept = cluster_of == cluster_of[0]
    kept[: network.terminals] = True
    if not kept.all():
        half = half[kept][:, kept]
    both = sparse.csr_array(half + half.T)
    return sparse.csr_array(sparse.diags_array(np.asarray(both.sum(axis=1))) - both)


def conductance(network: Listed, solver: Solver) -> float:
    """Between the first two terminals, while the others float."""
    whole, count = _laplacian(network), network.terminals
    to_terminals = whole[count:, : count - 1].toarray()
    potentials = solver(whole[count:, count:], -to_terminals).reshape(-1, count - 1)
    kron = whole[: count - 1, : count - 1].toarray() + to_terminals.T @ potentials
    drive = np.subtract(*np.eye(count)[:2])[:-1]  # the last terminal is the ground
    return float(1 / (drive @ np.linalg.solve(kron, drive)))


def cumulative(network: Listed) -> Floats:
    """Of each bond, with CHOLMOD and a sort. All sites must be joined."""
    whole, count = _laplacian(network._replace(terminals=1)), network.terminals
    sites = np.unique(network.ends, return_inverse=True)[1].reshape(2, -1)
    potentials = np.zeros((whole.shape[0], count))
    potentials[1:, 1:] = cholmod(whole[1:, 1:], np.eye(len(potentials) - 1, count - 1, order="F"))
    weights, total = 2.0 * np.arange(count) - count + 1, np.empty(len(network.g))
    for first in range(0, len(total), 1024):
        a, b = sites[:, first : first + 1024]
        total[first : first + 1024] = np.sort(potentials[a] - potentials[b]) @ weights
    return total * network.g
