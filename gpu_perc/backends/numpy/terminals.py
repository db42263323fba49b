"""The work on the last mesh, which has only the terminals. Its matrices are dense.

Each has the conductance between two terminals, and the samples along a first axis.
"""

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Stop
from gpu_perc.networks.boundaries import BoundaryConditions


def _inverse(x: Floats) -> Floats:
    return np.asarray(np.divide(1, x, out=np.zeros_like(x), where=x > 0))


def _without(meshes: Floats, going: range, stop: Stop) -> Floats:
    """The meshes of the other terminals. A diagonal has what returns to its site, and is unused."""
    own = np.r_[going, 0 : going.start, going.stop : meshes.shape[1]]
    meshes = meshes[:, own[:, None], own]
    for k in range(len(going)):
        stop.check()
        arms = meshes[:, k, k + 1 :]
        shares = arms * _inverse(arms.sum(axis=1, keepdims=True))
        meshes[:, k + 1 :, k + 1 :] += arms[:, :, None] * shares[:, None]
    return meshes[:, len(going) :, len(going) :]


def _across(meshes: Floats, stop: Stop) -> Floats:
    """The conductance from each terminal of the first half to each of the second."""
    count, side = len(meshes), meshes.shape[1] // 2
    if side == 1:
        return meshes[:, :1, 1:]
    half = side // 2
    rows = [_without(meshes, range(k, k + half), stop) for k in (half, 0)]
    parts = [_without(x, range(k, k + half), stop) for x in rows for k in (side, half)]
    quarters = _across(np.concatenate(parts), stop).reshape(2, 2, count, half, half)
    return quarters.transpose(2, 0, 3, 1, 4).reshape(count, side, side)


def _within(meshes: Floats, stop: Stop) -> Floats:
    count, half = len(meshes), meshes.shape[1] // 2
    conductances = np.zeros_like(meshes)
    if half:
        parts = [_without(meshes, range(k, k + half), stop) for k in (half, 0)]
        inner = _within(np.concatenate(parts), stop)
        conductances[:, :half, :half], conductances[:, half:, half:] = inner[:count], inner[count:]
        conductances[:, :half, half:] = _across(meshes, stop)
    return conductances


def between_pairs(meshes: Floats, stop: Stop) -> Floats:
    """Above the diagonal, the conductance of each pair while the other terminals float.

    The pairs share the eliminations by halving. Isolated terminals make their number a power of 2.
    """
    count = meshes.shape[1]
    padding = 0, (1 << (count - 1).bit_length()) - count
    return _within(np.pad(meshes, ((0, 0), padding, padding)), stop)[:, :count, :count]


def driven(
    meshes: Floats, boundaries: BoundaryConditions, number: int, scales: Floats
) -> tuple[Floats, Floats]:
    """The potentials of the terminals under one boundary condition, and the drop from each to each.

    The last terminal of a cluster in which none is held takes up its current, and gets NaN.
    """
    roles, free, values = boundaries.roles, boundaries.free, boundaries.values[:, number]
    meshes, fed = meshes[:, roles[:, None], roles], values[:, :free] * scales
    for k in range(free):
        arms = meshes[:, k, k + 1 :].copy()
        inverse = _inverse(arms.sum(axis=1, keepdims=True))
        meshes[:, k, k + 1 :] = shares = arms * inverse
        meshes[:, k + 1 :, k + 1 :] += arms[:, :, None] * shares[:, None]
        fed[:, k + 1 :] += shares[:, : free - k - 1] * fed[:, k, None]
        fed[:, k] *= inverse[:, 0]  # from now on its rise above the mean of its neighbours
    potentials, drops = values.copy(), values[:, :, None] - values[:, None]
    for k in reversed(range(free)):
        shares, later = meshes[:, k, k + 1 :], slice(k + 1, None)
        total = np.where(shares > 0, shares * potentials[:, later], 0).sum(axis=1)
        with np.errstate(invalid="ignore"):
            potentials[:, k] = fed[:, k] + total / shares.sum(axis=1)
        drops[:, k, later] = fed[:, k, None] + (shares[:, None] @ drops[:, later, later])[:, 0]
        drops[:, later, k] = -drops[:, k, later]
    back = np.argsort(roles)
    return potentials[:, back], drops[:, back[:, None], back]
