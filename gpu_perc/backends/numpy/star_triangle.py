"""Section 3 of Lajko and Turban. Cells count from 0 here, and from 1 in the paper."""

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Stop

# Equation 3.1 is 0 / 0 on empty bonds, and its results outgrow a double on large triangles.
# Clamping every bond cures both, and moves a conductance by less than L**3 * WEAKEST.
WEAKEST, STRONGEST = 2.0**-200, 2.0**200


def triangle_to_star(g: Floats) -> Floats:
    """Equation 3.1."""
    g1, g2, g3 = g
    return np.asarray((g1 * g2 + g2 * g3 + g3 * g1) / g)


def star_to_triangle(arms: Floats) -> Floats:
    """Equation 3.2, for a triangle one cell smaller."""
    n = arms.shape[1]
    # Equation 3.3: an arm outside the triangle is 0. Cell (i, j) is stored at (i + 1, j + 1).
    gamma = np.zeros((3, n + 1, n + 1, arms.shape[3]))
    inside = np.add.outer(np.arange(n), np.arange(n)) < n
    np.copyto(gamma[:, 1:, 1:], arms, where=inside[:, :, None])
    gamma1, gamma2, gamma3 = gamma[0, 1:, :-1], gamma[1, :-1, 1:], gamma[2, 1:, 1:]
    total = np.maximum(gamma1 + gamma2 + gamma3, WEAKEST)  # 0 only outside the triangle
    g = np.empty((3, n - 1, n - 1, arms.shape[3]))
    g[0] = gamma2[1:, :-1] * gamma3[1:, :-1] / total[1:, :-1]
    g[1] = gamma3[:-1, 1:] * gamma1[:-1, 1:] / total[:-1, 1:]
    g[2] = gamma1[1:, 1:] * gamma2[1:, 1:] / total[1:, 1:]
    return g


def reduce_triangles(networks: Floats, stop: Stop) -> Floats:
    """The conductances AB, BC and CA of networks (n, 3, L, L)."""
    g = np.moveaxis(networks, 0, -1).copy()
    resistance = np.zeros((3, len(networks)))
    for last in reversed(range(networks.shape[2])):
        stop.check()
        gamma = triangle_to_star(np.clip(g, WEAKEST, STRONGEST, out=g))
        resistance += 1 / gamma[[0, 1, 2], [0, last, 0], [last, 0, 0]]
        g = star_to_triangle(gamma)
    return np.asarray(1 / (resistance + np.roll(resistance, -1, axis=0)).T)  # equation 3.4
