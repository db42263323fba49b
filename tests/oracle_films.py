"""docs/format.md's stream of a film, object by object, and Kirchhoff's laws on every pair."""

import hashlib
import math
import struct
from itertools import combinations, pairwise, product

import numpy as np
from scipy import stats

import oracle


class Film:
    def __init__(self, stream, index):
        self.model = model = stream.model
        self.side, self.rng, self.index = stream.size, stream.rng, index
        numbers = " ".join(f"{x:.9g}" for x in (model.density, model.spread, model.alignment))
        text = f"gpu-perc 1 {stream.rng} {stream.seed} {model.shape} {numbers} {stream.size}"
        self.key = struct.unpack("<4I", hashlib.sha256(text.encode()).digest()[:16])
        self.centres, self.arms = [], []
        dimension = 3 if model.shape == "spheres" else 2
        limits = np.round(stats.poisson.cdf(np.arange(2000), model.density) * 2**31)
        for number, cell in enumerate(product(range(self.side), repeat=dimension)):
            for _ in range((limits <= self.words(number, 0)[0] // 2).sum()):
                self._add(cell)

    def words(self, first, second):
        counter = first, second, self.index >> 32, self.index % 2**32
        return oracle.random_words(self.rng, self.key, counter)

    def uniforms(self, first, second):
        return [(word + 0.5) / 2**32 for word in self.words(first, second)]

    def _add(self, cell):
        model, number = self.model, len(self.centres)
        drawn = self.uniforms(number, 1)
        self.centres.append(np.add(cell, drawn[: len(cell)]))
        angle = (drawn[2] - 0.5) * math.pi * (1 - abs(model.alignment))
        u, v, *_ = self.uniforms(number, 2)
        width = math.sqrt(math.log(1 + model.spread**2))
        normal = math.sqrt(-2 * math.log(u)) * math.cos(2 * math.pi * v)
        arm = np.array([math.cos(angle), math.sin(angle)]) / 2
        arm *= math.exp(width * normal - width**2 / 2)
        self.arms.append(arm[::-1] if model.alignment < 0 else arm)

    def _meeting(self, a, b):
        """Where along each of the two, or None."""
        gap = self.centres[b] - self.centres[a]
        if self.model.shape != "sticks":
            return (0, 0) if gap @ gap < 1 else None
        if gap @ gap > (np.hypot(*self.arms[a]) + np.hypot(*self.arms[b])) ** 2:
            return None
        s, t = np.linalg.solve(np.column_stack([self.arms[a], -self.arms[b]]), gap)
        x = self.centres[a][0] + s * self.arms[a][0]
        return (s, t) if max(abs(s), abs(t)) < 1 and 0 < x < self.side else None

    def bonds(self):
        """A site is a bar, an object, or with wire a place along a stick."""
        wire, bonds, places = self.model.wire, [], {}

        def site(n, along):
            places.setdefault(n, []).append(along)
            return (n, along) if wire else n

        for a, b in combinations(range(len(self.centres)), 2):
            if meeting := self._meeting(a, b):
                g = oracle.law(self.model.law, *self.uniforms(a, b + 2**31)[:2])
                bonds.append((site(a, meeting[0]), site(b, meeting[1]), g))
        for n, (bar, x) in product(range(len(self.centres)), (("A", 0), ("B", self.side))):
            reach = self.arms[n][0] if self.model.shape == "sticks" else 0.5
            if abs(along := (x - self.centres[n][0]) / reach) < 1:
                bonds.append((bar, site(n, along), 1))
        for n, own in places.items() if wire else ():
            for s, t in pairwise(sorted(own)):
                bonds.append(((n, s), (n, t), 1 / (wire * (t - s) * np.hypot(*self.arms[n]))))
        return bonds

    def conductance(self):
        """By a dense solve of the cluster of A."""
        bonds, cluster = self.bonds(), {"A": 0}
        while fresh := [
            x for a, b, _ in bonds for x, y in ((a, b), (b, a)) if y in cluster and x not in cluster
        ]:
            for site in fresh:
                cluster.setdefault(site, len(cluster))
        if "B" not in cluster:
            return 0.0
        matrix = np.zeros((len(cluster),) * 2)
        for a, b, g in (each for each in bonds if each[0] in cluster):
            ends = [cluster[a], cluster[b]]
            matrix[np.ix_(ends, ends)] += [[g, -g], [-g, g]]
        return 1 / np.linalg.inv(matrix[1:, 1:])[cluster["B"] - 1, cluster["B"] - 1]
