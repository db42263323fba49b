"""Frank and Lobb's bond propagation, with equations 3.1 and 3.2 as they are printed.

kernels/bond_propagation.cuh describes the method.
"""

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Stop
from gpu_perc.backends.numpy.star_triangle import STRONGEST, WEAKEST, triangle_to_star


def _clamped(g: Floats) -> Floats:
    return np.minimum(g + WEAKEST, STRONGEST)


def reduce_rectangles(networks: Floats, stop: Stop) -> Floats:
    """The conductances of networks (n, 2, length, height), as the first of three columns."""
    count, _, length, height = networks.shape
    along, across = _clamped(networks.transpose(1, 3, 2, 0).copy())  # each (height, length, n)
    diagonals = np.zeros((length + 1, count))  # by the column of the site that each has come to
    for column in range(1, length):
        stop.report(1 - (1 - column / length) ** 2)
        for j in range(height):
            stop.check()
            end = min(column + j + 1, length)
            sites, others = slice(column, end), slice(column + 1, end)
            if column + j >= length:  # a diagonal has reached the second bar
                along[j, -1] += diagonals[length]
            # Each diagonal makes a triangle with its site's bonds down and left.
            sides = np.array([along[j, column : end - 1], across[j - 1, others], diagonals[others]])
            down, left, own = triangle_to_star(sides)
            across[j - 1, others], along[j, column : end - 1] = _clamped(down), left
            # Each site, and that next to the bar, is now the centre of a star.
            first, right, up = (
                np.concatenate([along[j, column - 1 : column], own]),
                along[j, sites],
                across[j, sites],
            )
            total = first + right + up
            inward, diagonals[column + 1 : end + 1] = (
                first / total * up,
                right / total * up + WEAKEST,
            )
            along[j, sites], across[j, others] = (
                _clamped(first / total * right),
                inward[1:] + WEAKEST,
            )
            if j + 1 < height:
                along[j + 1, column - 1] += inward[0]
    results = np.zeros((count, 3))
    results[:, 0] = np.cumsum(along[:, -1], axis=0)[-1]  # in one order, for any number of samples
    return results
