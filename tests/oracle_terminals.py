"""Many terminals by the textbook: the Laplacian's pseudo-inverse, and Gauss in fractions."""

import itertools
from fractions import Fraction

import numpy as np
from scipy.sparse import csgraph


class Merged:
    """A graph whose terminals are one node each. They are its first."""

    def __init__(self, network, g):
        self.g, self.count = np.asarray(g, float), len(network.terminals)
        node = self.count + np.arange(network.sites)
        for number, sites in enumerate(network.terminals):
            node[sites] = number
        self.node = np.unique(node, return_inverse=True)[1]
        self.ends, self.size = self.node[network.bonds], self.node.max() + 1

    def laplacian(self, values, zero=0.0):
        matrix = np.full((self.size, self.size), zero)
        for (a, b), value in zip(self.ends, values, strict=True):
            if a != b:
                matrix[[a, b], [a, b]] += value
                matrix[[a, b], [b, a]] -= value
        return matrix

    def clusters(self, of_bonds):
        return csgraph.connected_components(self.laplacian(of_bonds * 1.0) != 0)[1]

    def pairs(self):
        """For each that is joined: its terminals, and the potentials under a unit current."""
        inverse = np.linalg.pinv(self.laplacian(self.g), 1e-13, hermitian=True)
        clusters = self.clusters(self.g > 0)
        for a, b in itertools.combinations(range(self.count), 2):
            if clusters[a] == clusters[b]:
                yield a, b, inverse[a] - inverse[b]

    def resistance(self):
        found = np.where(np.eye(self.count), 0, np.inf)
        for a, b, v in self.pairs():
            found[a, b] = found[b, a] = v[a] - v[b]
        return found

    def mesh(self):
        matrix, k = self.laplacian(self.g), self.count
        inner = np.linalg.pinv(matrix[k:, k:], 1e-13, hermitian=True)
        return (matrix[:k, k:] @ inner @ matrix[k:, :k] - matrix[:k, :k]) * (1 - np.eye(k))

    def cumulative(self):
        sites, bonds = np.zeros(self.size), np.zeros(len(self.g))
        for a, b, v in self.pairs():
            sizes = np.abs(self.g * np.subtract(*v[self.ends.T]))
            own = np.bincount(self.ends.ravel(), np.repeat(sizes, 2), self.size) / 2
            own[[a, b]] = 1
            sites, bonds = sites + own, bonds + sizes
        return sites[self.node], bonds

    def exactly(self, held, fed):
        """The nodes' potentials and the currents, from two dicts by the terminals' numbers.

        A perfect conductor has 1e400, which no double can tell from infinity.
        """
        g = np.array([Fraction(10**400 if x == np.inf else x) for x in self.g])
        clusters, matrix = self.clusters(self.g > 0), self.laplacian(g, Fraction(0))
        reached = np.isin(clusters, clusters[list(held)])
        v, right = np.full((2, self.size), Fraction(0))
        v[list(held)], right[list(fed)] = ([*map(Fraction, x.values())] for x in (held, fed))
        free = [n for n in np.flatnonzero(reached) if n not in held]
        rows = np.column_stack([matrix[np.ix_(free, free)], (right - matrix @ v)[free]])
        for k in range(len(free)):
            rows[k] /= rows[k, k]
            for other in np.flatnonzero(rows[:, k]):
                rows[other] -= (other != k) * rows[other, k] * rows[k]
        v[free] = rows[:, -1]
        currents = g * np.subtract(*v[self.ends.T]) if len(g) else g
        return np.where(reached, v.astype(float), np.nan), currents

    def exact_resistance(self):
        found, clusters = np.where(np.eye(self.count), 0, np.inf), self.clusters(self.g > 0)
        for a, b in itertools.combinations(range(self.count), 2):
            if clusters[a] == clusters[b]:
                found[a, b] = found[b, a] = self.exactly({b: 0}, {a: 1})[0][a]
        return found


def graph_of_raster(pixels, neighbours, mean):
    """Its bonds and their conductances, one by one as Circuitscape's manual has them."""
    bonds, g = [], []
    for first, second in itertools.combinations(np.ndindex(pixels.shape), 2):
        steps, a, b = np.abs(np.subtract(first, second)), pixels[first], pixels[second]
        if steps.max() == 1 and steps.sum() <= (2 if neighbours == 8 else 1) and a and b:
            bonds.append([np.ravel_multi_index(x, pixels.shape) for x in (first, second)])
            value = (a + b) / 2 if mean == "conductances" else 1 / ((1 / a + 1 / b) / 2)
            g.append(value / steps.sum() ** 0.5)
    return bonds, g
