"""Careful scripts around CHOLMOD and PyAMG. Each solver gets only the spanning cluster.

They need `pip install pyamg "scikit-sparse<0.5"`, SuiteSparse, and a fast BLAS such as OpenBLAS.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gpu_perc.arrays import Floats, Ints

Solver = Callable[[Any, Floats], Any]


def cholmod(matrix: Any, right: Floats) -> Any:
    from sksparse.cholmod import cholesky

    return cholesky(sparse.csc_matrix(matrix))(right)


def multigrid(matrix: Any, right: Floats) -> Any:
    """Conjugate gradients to 1e-8, with classical algebraic multigrid."""
    import pyamg

    return pyamg.ruge_stuben_solver(sparse.csr_matrix(matrix)).solve(
        right, tol=1e-8, accel="cg", maxiter=2000
    )


def of_graph(bonds: Ints, g: Floats, sites: int, source: Ints, sink: Ints, solver: Solver) -> float:
    node = np.arange(sites, dtype=np.int32) + 2
    node[source], node[sink] = 0, 1
    (first, second), g = node[bonds[g > 0]].T, g[g > 0]
    half = sparse.csr_array((g, (first, second)), (sites + 2, sites + 2))
    labels = csgraph.connected_components(half, directed=False)[1]
    if labels[0] != labels[1]:
        return 0.0
    kept = np.flatnonzero(labels == labels[0])
    half = half[kept][:, kept]
    matrix = sparse.csr_array(half + half.T)
    inner = sparse.diags_array(np.asarray(matrix.sum(axis=1))[2:]) - matrix[2:, 2:]
    to_source, to_sink = matrix[:2, 2:].toarray()
    return float(to_sink @ solver(inner, to_source) + matrix[0, 1])


def of_image(image: Floats, solver: Solver) -> float:
    from scipy import ndimage

    labels = ndimage.label(image > 0)[0]
    spanning = np.isin(labels, np.setdiff1d(np.intersect1d(labels[0], labels[-1]), 0))
    if not (count := int(spanning.sum())):
        return 0.0
    number = np.cumsum(spanning, dtype=np.int32).reshape(image.shape) - 1
    down, right = spanning[:-1] & spanning[1:], spanning[:, :-1] & spanning[:, 1:]
    a, b = (
        np.r_[number[:-1][down], number[:, :-1][right]],
        np.r_[number[1:][down], number[:, 1:][right]],
    )
    values, bars = image[spanning].astype(float), np.zeros((2, count))
    g = 2 * values[a] * values[b] / (values[a] + values[b])
    for bar, row in zip(bars, (0, -1), strict=True):
        bar[number[row][spanning[row]]] = 2 * image[row][spanning[row]]
    diagonal = np.bincount(np.r_[a, b], np.r_[g, g], count) + bars.sum(axis=0)
    every = np.arange(count, dtype=np.int32)
    matrix = sparse.csr_array((np.r_[-g, -g, diagonal], (np.r_[a, b, every], np.r_[b, a, every])))
    return float(bars[1] @ solver(matrix, bars[0]))


def of_torus(ends: Ints, windings: Ints, g: Floats, sites: int) -> Floats:
    """S. Only a cluster with a bond through a face can wrap, and each is grounded at one site."""
    ends, windings, g = ends[:, g > 0], windings[g > 0], g[g > 0]
    graph = sparse.csr_array((g, tuple(ends)), (sites, sites))
    labels = csgraph.connected_components(graph, directed=False)[1]
    kept = np.isin(labels, labels[ends[0, windings.any(axis=1)]])
    own = kept[ends[0]]
    ends, windings, g = ends[:, own], windings[own], g[own]
    kept[np.unique(labels, return_index=True)[1]] = False
    rows = np.tile(np.arange(len(g)), 2)
    drops = sparse.csc_array(
        (np.repeat([1.0, -1.0], len(g)), (rows, ends.ravel())), (len(g), sites)
    )
    drops = drops[:, np.flatnonzero(kept)]
    currents = sparse.csc_array(drops.multiply(g[:, None]))
    voltages = windings - drops @ cholmod(drops.T @ currents, currents.T @ windings)
    return np.asarray(voltages.T @ (g[:, None] * voltages))
