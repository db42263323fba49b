"""Careful scripts around other solvers. Each of those gets only the spanning cluster.

They need PyAMG, scikit-sparse before 0.5, petsc4py with hypre, TauFactor, and a fast BLAS.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from gpu_perc.arrays import Floats, Ints

Solver = Callable[[Any, Floats], Any]


def cholmod(matrix: Any, right: Floats) -> Any:
    from sksparse.cholmod import cholesky

    return cholesky(sparse.csc_matrix(matrix))(right)


def pyamg(matrix: Any, right: Floats, residual: float = 1e-8) -> Any:
    """Conjugate gradients with classical algebraic multigrid."""
    from pyamg import ruge_stuben_solver

    levels = ruge_stuben_solver(sparse.csr_matrix(matrix))
    return levels.solve(right, tol=residual, accel="cg", maxiter=2000)


def hypre(matrix: Any, right: Floats, residual: float = 1e-5) -> Any:
    """Conjugate gradients with BoomerAMG, set as its manual advises for three dimensions."""
    from petsc4py import PETSc

    settings = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4, "agg_nl": 1}
    for name, value in settings.items():
        PETSc.Options()[f"pc_hypre_boomeramg_{name}"] = value
    matrix = sparse.csr_array(matrix)
    places = (x.astype(np.int32, copy=False) for x in (matrix.indptr, matrix.indices))
    own = PETSc.Mat().createAIJ(matrix.shape, csr=(*places, matrix.data))
    solver, (found, given) = PETSc.KSP().create(), own.createVecs()
    solver.setOperators(own)
    solver.setType("cg")
    solver.getPC().setType("hypre")
    solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    solver.setTolerances(rtol=residual, max_it=500)
    solver.setFromOptions()

    def solved(column: Floats) -> Any:
        given.array[:] = column
        solver.solve(given, found)
        return found.array.copy()

    potentials = np.apply_along_axis(solved, 0, right)
    solver.destroy()
    own.destroy()
    return potentials


def gradients(matrix: Any, right: Floats, residual: float = 1e-10) -> Any:
    """SciPy's conjugate gradients, scaled by the diagonal."""
    scaling = sparse.diags_array(1 / matrix.diagonal())
    return np.apply_along_axis(
        lambda x: linalg.cg(matrix, x, rtol=residual, M=scaling)[0], 0, right
    )


def lu(matrix: Any, right: Floats) -> Any:
    return linalg.splu(
        sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
    ).solve(right)


def taufactor(voxels: Any) -> float:
    """With its own defaults, on the processor."""
    import torch
    from taufactor import MultiPhaseSolver, Solver

    torch.set_num_threads(1)
    if voxels.dtype == bool:
        solver = Solver(voxels.astype(np.uint8), device="cpu")
    else:
        values, labels = np.unique(voxels, return_inverse=True)
        phases = {k + 1: float(x) for k, x in enumerate(values) if x}
        solver = MultiPhaseSolver((labels + 1) * (voxels > 0), phases, device="cpu")
    solver.solve(verbose=False)
    return float(np.ravel(solver.D_eff)[0] * voxels[0].size / len(voxels))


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


def of_terminals(pixels: Floats, labels: Ints) -> Floats:
    """The resistances of a raster with four neighbours: one factor, and a solve a terminal."""
    count, values = int(labels.max()), pixels.ravel()
    node = np.where(
        labels > 0, labels - 1, count - 1 + np.cumsum(labels == 0).reshape(labels.shape)
    )
    own = np.arange(pixels.size).reshape(pixels.shape)
    a, b = np.r_[own[1:].flat, own[:, 1:].flat], np.r_[own[:-1].flat, own[:, :-1].flat]
    g, ends = 2 / (1 / values[a] + 1 / values[b]), (node.ravel()[a], node.ravel()[b])
    half = sparse.csr_array((g, ends), (node.max() + 1,) * 2)
    both = half + half.T
    grounded = sparse.csr_array(sparse.diags_array(both.sum(axis=0)) - both)[1:, 1:]
    inverse = np.zeros((count, count))
    inverse[1:, 1:] = cholmod(grounded, np.eye(node.max(), count - 1, order="F"))[: count - 1]
    return np.asarray(np.diag(inverse) + np.diag(inverse)[:, None] - 2 * inverse)


def of_image(image: Floats, solver: Solver) -> float:
    """Or of a volume."""
    from scipy import ndimage

    labels = ndimage.label(image > 0)[0]
    spanning = np.isin(labels, np.setdiff1d(np.intersect1d(labels[0], labels[-1]), 0))
    if not (count := int(spanning.sum())):
        return 0.0
    number = np.cumsum(spanning, dtype=np.int32).reshape(image.shape) - 1
    firsts, seconds = [], []
    for axis in range(image.ndim):
        low, high = ((*[slice(None)] * axis, each) for each in (slice(-1), slice(1, None)))
        both = spanning[low] & spanning[high]
        firsts.append(number[low][both])
        seconds.append(number[high][both])
    a, b = np.concatenate(firsts), np.concatenate(seconds)
    values, bars = image[spanning].astype(float), np.zeros((2, count))
    g = 2 * values[a] * values[b] / (values[a] + values[b])
    for bar, row in zip(bars, (0, -1), strict=True):
        bar[number[row][spanning[row]]] = 2 * image[row][spanning[row]]
    diagonal = np.bincount(np.r_[a, b], np.r_[g, g], count) + bars.sum(axis=0)
    every = np.arange(count, dtype=np.int32)
    matrix = sparse.csr_array((np.r_[-g, -g, diagonal], (np.r_[a, b, every], np.r_[b, a, every])))
    # This is the power, whose error is the square of that of the potentials.
    return float(bars[0] @ (1 - solver(matrix, bars[0])))


def of_torus(ends: Ints, windings: Ints, g: Floats, sites: int, solver: Solver = cholmod) -> Floats:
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
    voltages = windings - drops @ solver(drops.T @ currents, currents.T @ windings)
    return np.asarray(voltages.T @ (g[:, None] * voltages))
