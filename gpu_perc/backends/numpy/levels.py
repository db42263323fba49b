"""The levels of the multigrid, its cycle, and the gap between its bounds. See docs/method.md.

Node 0 of each level is the ground: the terminals, or one site of each cluster of a torus.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # whose parts are slow to import, and are loaded at their first use

from gpu_perc.arrays import Floats, Ints, sums_by

_LEAST_QUALITY, _HEAVIEST, _DAMPING = 0.1, 8, 0.9
_SHRINKING, _SLOW_AGGREGATION = 3.5, 0.75
ROUNDING = 2.0**-53


@dataclass
class Level:
    nodes: int
    ends: Ints  # (2, links): the lower node, and the higher
    g: Floats
    # How it merges into the next. A leaf has a link to the centre of its group.
    groups: Ints = None  # type: ignore[assignment]
    centres: Ints = None  # type: ignore[assignment]
    coarse_links: Ints = None  # type: ignore[assignment]

    @classmethod
    def of(cls, nodes: int, ends: Ints, g: Floats) -> tuple["Level", Ints]:
        """With parallel bonds added up. Also each bond's link, or -1 if it has both ends alike."""
        low, high = np.sort(ends, axis=0)
        links = np.full(len(g), -1)
        keys, links[low != high] = np.unique((low * nodes + high)[low != high], return_inverse=True)
        sums = sums_by(links + 1, g, len(keys) + 1)[1:]
        return cls(nodes, np.array(np.divmod(keys, nodes)), sums), links

    def at_nodes(self, of_links: Floats, sign: int = 1) -> Floats:
        """The sums over each node's links, with this sign at their higher ends."""
        low, high = (sums_by(each, of_links, self.nodes) for each in self.ends)
        return np.asarray(low + sign * high, float)

    @cached_property
    def _incidence(self) -> "scipy.sparse.csr_array[np.float64]":
        signs, starts = np.tile([1.0, -1.0], len(self.g)), np.arange(len(self.g) + 1) * 2
        return scipy.sparse.csr_array(
            (signs, self.ends.T.ravel(), starts), (len(self.g), self.nodes)
        )

    def outflow(self, potentials: Floats) -> Floats:
        return np.asarray(self._incidence.T @ (self.g * (self._incidence @ potentials)))

    @cached_property
    def damping(self) -> Floats:
        return np.append(0.0, _DAMPING / self.at_nodes(self.g)[1:])

    def weights(self) -> Floats:
        strongest = np.zeros(self.nodes)
        np.maximum.at(strongest, self.ends.ravel(), np.tile(self.g, 2))
        return np.append(np.inf, np.minimum(self.at_nodes(self.g), _HEAVIEST * strongest)[1:])

    def merged(self, weights: Floats) -> "Level":
        """Pairs the nodes, and lets those that are left over attach to a centre."""
        (low, high), centres = self.ends, np.r_[0, np.full(self.nodes - 1, -1)]
        quality = self.g * (1 / weights[low] + 1 / weights[high])
        # Coarse classes and a hash make many choices mutual, even where the links grow steadily.
        rank = np.floor(2 * np.log2(quality)) + (low ^ high) * 0x9E3779B1 % 2**32 / 2**32
        centres[high[(low == 0) & (quality >= 0.6)]] = 0
        for _ in range(3):
            free = (centres[self.ends] < 0).all(axis=0) & (quality >= _LEAST_QUALITY)
            picks = _best(
                self.ends[:, free].ravel(),
                self.ends[::-1, free].ravel(),
                np.tile(rank[free], 2),
                self.nodes,
            )
            own = np.flatnonzero((picks >= 0) & (picks[picks] == np.arange(self.nodes)))
            first, second = np.minimum(own, picks[own]), np.maximum(own, picks[own])
            centres[own] = np.where(weights[first] >= weights[second], first, second)
        own, other, g = self.ends.ravel(), self.ends[::-1].ravel(), np.tile(self.g, 2)
        holds = (
            (centres[own] < 0) & (centres[other] == other) & (g >= _LEAST_QUALITY * weights[own])
        )
        centres = np.maximum(centres, _best(own[holds], other[holds], g[holds], self.nodes))
        self.centres = np.where(centres < 0, np.arange(self.nodes), centres)
        self.groups = np.unique(self.centres, return_inverse=True)[1]
        coarse, self.coarse_links = Level.of(self.groups.max() + 1, self.groups[self.ends], self.g)
        return coarse


def _best(nodes: Ints, others: Ints, ranks: Floats, count: int) -> Ints:
    """For each node the other with the highest rank, or -1."""
    best, chosen = np.full(count, -np.inf), np.full(count, -1)
    np.maximum.at(best, nodes, ranks)
    np.maximum.at(chosen, nodes, np.where(ranks == best[nodes], others, -1))
    return chosen


class Descent:
    """Flexible conjugate gradients."""

    def __init__(self, level: Level) -> None:
        self._level, self._curvature = level, 0.0
        self._direction = self.change = np.zeros(level.nodes)

    def step(self, smoothed: Floats, residual: Floats) -> tuple[Floats, float]:
        """The change of the potentials, and the power that it saves."""
        if self._curvature > 0:
            smoothed = smoothed - smoothed @ self.change / self._curvature * self._direction
        self._direction, self.change = smoothed, self._level.outflow(smoothed)
        self._curvature, slope = float(smoothed @ self.change), float(smoothed @ residual)
        self.length = slope / self._curvature if self._curvature > 0 else 0.0
        return self.length * smoothed, self.length * slope


class Hierarchy:
    def __init__(self, finest: Level) -> None:
        self.levels, self.cycled = [finest], [finest]
        self._coarse_nodes = list[Ints]()  # from each level of the cycle to the next
        weights, groups = finest.weights(), np.arange(finest.nodes)
        while (level := self.levels[-1]).nodes > 1:
            self.levels.append(coarse := level.merged(weights))
            weights, groups = sums_by(level.groups, weights), level.groups[groups]
            small = coarse.nodes * _SHRINKING <= self.cycled[-1].nodes
            if small or coarse.nodes >= _SLOW_AGGREGATION * level.nodes:
                self.cycled.append(coarse)
                self._coarse_nodes.append(groups)
                weights, groups = coarse.weights(), np.arange(coarse.nodes)

    def cycle(self, residual: Floats, depth: int = 0, visits: int = 1) -> Floats:
        level = self.cycled[depth]
        rough = level.damping * residual
        if depth + 1 < len(self.cycled):
            coarse, groups = self.cycled[depth + 1], self._coarse_nodes[depth]
            left, descent = sums_by(groups, residual - level.outflow(rough)), Descent(coarse)
            steps = 2 if 16 <= coarse.nodes <= self.levels[0].nodes / (2 * visits) ** 1.6 else 1
            for _ in range(steps):
                rough += descent.step(self.cycle(left, depth + 1, visits * steps), left)[0][groups]
                left = left - descent.length * descent.change
        return np.asarray(rough + level.damping * (residual - level.outflow(rough)))

    def gap(self, residual: Floats, rounding_bound: Floats, rounding: float) -> float:
        """The power of a flow that carries the residual to the ground, or more. Each number has a
        bound on how far rounding has moved it. No sum errs by more than `rounding`."""
        sources = [(residual, rounding_bound)]
        for level in self.levels[:-1]:
            value, rounding_bound = sources[-1]
            rounding_bound = rounding_bound + rounding * np.abs(value)
            sources.append((sums_by(level.groups, value), sums_by(level.groups, rounding_bound)))
        gap, drops, rounding_bounds = 0.0, np.zeros(0), np.zeros(0)
        for level, (value, rounding_bound) in zip(
            self.levels[-2::-1], sources[-2::-1], strict=True
        ):
            (low, high), links = level.ends, level.coarse_links
            drops = np.r_[drops, 0][links] * np.sign(level.groups[high] - level.groups[low])
            rounding_bounds = np.r_[rounding_bounds, 0][links]
            left = value - level.at_nodes(level.g * drops, -1)
            rounding_bound = rounding_bound + level.at_nodes(
                level.g * (rounding_bounds + rounding * np.abs(drops))
            )
            rounding_bound += rounding * np.abs(left)
            for leaf, centre, sign in ((low, high, 1), (high, low, -1)):
                own = level.centres[leaf] == centre
                drops[own] = sign * left[leaf[own]] / level.g[own]
                rounding_bounds[own] = rounding_bound[leaf[own]] / level.g[own]
                gap += level.g[own] @ (np.abs(drops[own]) + rounding_bounds[own]) ** 2
        return 1.002 * gap
