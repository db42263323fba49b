"""A few terminals, and any boundary condition on them, from solves in which all are held.

Each terminal but the last is in turn held at 1, with all others at 0. The powers and the cross
terms of those potentials are the Laplacian of the Kron reduction to the terminals, grounded at the
last. They exceed it by the Gram matrix of the potentials' errors, whose diagonal the gaps bound.
docs/multigrid.md derives the bounds.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.backends.base import Stop
from gpu_perc.backends.batches import Results
from gpu_perc.backends.numpy.star_mesh import clusters_of
from gpu_perc.backends.numpy.terminals import driven
from gpu_perc.networks.boundaries import BoundaryConditions
from gpu_perc.networks.stack import Stack

# Runs the multigrid on a stack of one sample whose terminals are all held. It is told whether the
# Gram matrix is wanted, and what share of the work that is. Its results are in the stack's unit.
Solver: TypeAlias = Callable[[Stack, bool, float], Results]
_ROUNDING = 2.0**-52


class Kron(NamedTuple):
    """Each matrix has a row and a column for each terminal."""

    conductances: Floats  # of each pair, while the others float
    lower: Floats
    upper: Floats
    mesh: Floats
    mesh_error: Floats
    clusters: Ints  # of the terminals
    iterations: float

    @classmethod
    def of(cls, solved: Results) -> Self:
        count = solved.gaps.shape[1]
        powers, roundings, touching = solved.gram.reshape(3, count, count)
        clusters, roots = clusters_of(np.array(np.nonzero(touching)), count), solved.gaps[0] ** 0.5
        conductances, lower, upper = np.zeros((3, count, count))
        for cluster in np.flatnonzero(np.bincount(clusters) > 1):
            members = np.flatnonzero(clusters == cluster)
            free, own = np.ix_(members[:-1], members[:-1]), np.ix_(members, members)
            matrix, errors = powers[free], roots[members[:-1]]
            slack = np.diag(roundings[free].sum(axis=1) + count**2 * _ROUNDING * matrix.diagonal())
            lower[own] = _between_pairs(matrix - slack - np.diag(errors * errors.sum()), 0)
            upper[own] = _between_pairs(matrix + slack, np.inf)
            conductances[own] = np.fmin(_between_pairs(matrix, np.nan), upper[own])
        mesh, error = -powers, np.outer(roots, roots) + roundings
        mesh[-1] = mesh[:, -1] = powers.sum(axis=1)
        error[-1] = error[:, -1] = error.sum(axis=1)
        joined = (clusters[:, None] == clusters) & ~np.eye(count, dtype=bool)
        parts = conductances, lower, upper, np.maximum(mesh, 0), error
        conductances, lower, upper, mesh, error = (np.where(joined, x, 0) for x in parts)
        return cls(conductances, lower, upper, mesh, error, clusters, solved.iterations[0, 0])

    def miss(self, tolerance: float) -> float:
        """The factor by which the bounds of the worst pair are too far apart."""
        joined = self.upper > 0
        with np.errstate(divide="ignore"):
            return float((self.upper[joined] / self.lower[joined] - 1).max(initial=0) / tolerance)


def _between_pairs(grounded: Floats, otherwise: float) -> Floats | float:
    """The conductances that a grounded Laplacian gives, if it is positive definite."""
    try:
        root = np.linalg.inv(np.linalg.cholesky(grounded))
    except np.linalg.LinAlgError:
        return otherwise
    columns = np.pad(root, ((0, 0), (0, 1)))
    with np.errstate(divide="ignore"):
        return np.asarray(1 / ((columns[:, :, None] - columns[:, None]) ** 2).sum(axis=0))


def kron_reduction(stack: Stack, solve: Solver, share: float) -> Kron | None:
    """The errors of the solves add up, so each gets a finer tolerance. None if they have failed."""
    count = stack.network.terminals
    held = BoundaryConditions.of(np.ones(count, bool), np.eye(count)[None, :-1])
    own = replace(
        stack, fields=False, boundaries=held, tolerance=stack.tolerance / (count - 1) ** 3
    )
    for is_last in (False, True):
        if np.isinf((solved := solve(own, True, 0 if is_last else share)).upper).any():
            return None
        kron = Kron.of(solved)
        if (miss := kron.miss(stack.tolerance)) <= 1:
            break
        own = replace(own, tolerance=own.tolerance / (8 * miss))
    return kron


def with_fields(stack: Stack, kron: Kron, solve: Solver, stop: Stop) -> Results:
    """The mesh gives the potentials of the terminals that float or are fed, and then all are held.

    They are shifted and scaled to lie from 0 to 1, to which the tolerance of the fields refers.
    """
    count, boundaries = stack.network.terminals, stack.boundaries
    assert boundaries
    last_of_cluster = count - 1 - (kron.clusters[::-1] == kron.clusters[:, None]).argmax(axis=1)
    held = np.empty((len(boundaries), count))
    for number in range(len(boundaries)):
        (potentials,), (drops,) = driven(kron.mesh[None], boundaries, number, np.ones((1, 1)))
        is_adrift = np.isnan(potentials)  # no terminal of its cluster is held
        relative = drops[np.arange(count), last_of_cluster]
        held[number] = np.where(
            is_adrift, relative + np.append(potentials[~is_adrift], 0)[0], potentials
        )
    least, spread = held.min(axis=1, keepdims=True), np.ptp(held, axis=1, keepdims=True)
    spread[spread == 0] = 1
    unit = BoundaryConditions.of(np.ones(count, bool), ((held - least) / spread)[None])
    solved = solve(replace(stack, boundaries=unit), False, 1 - stop.done)
    potential, current = (x.reshape(len(held), -1) for x in (solved.potential, solved.current))
    potential *= spread
    potential += least
    current *= spread
    if is_adrift.any():
        potential[:, _reached_from(stack, np.flatnonzero(is_adrift))] = np.nan
    return solved


def _reached_from(stack: Stack, terminals: Ints) -> Ints:
    """The sites that have a path to one of these terminals."""
    network = stack.network
    clusters = clusters_of(network.ends(*np.nonzero(stack.scaled_bonds()[0])), network.nodes)
    return np.flatnonzero(np.isin(clusters[network.node_of], clusters[terminals]))
