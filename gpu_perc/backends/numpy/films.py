"""The sticks, discs or spheres of a sample, as docs/format.md has them, and their resistors."""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from gpu_perc.arrays import Floats, Ints, Words
from gpu_perc.backends.base import Plan, Stop
from gpu_perc.backends.batches import Drawn, Results
from gpu_perc.backends.numpy.bonds import Samples, uniform
from gpu_perc.backends.numpy.eliminations import in_parts
from gpu_perc.backends.numpy.star_mesh import Bonds
from gpu_perc.model.film import Film

_SHORTEST_WIRE = 2.0**-60
_CELLS_AT_ONCE = 2**16


class Resistors(NamedTuple):
    """The sites 0 and 1 are the bars."""

    ends: Ints  # (2, bonds)
    g: Floats
    places: Floats  # of the other sites
    owners: Ints  # for each of those, its object


def _cross(a: Floats, b: Floats) -> Floats:
    return np.asarray(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])


@dataclass(frozen=True)
class Objects:
    sample: Samples  # just one
    centres: Floats
    arms: Floats | None  # of sticks: from the centre to one end

    @classmethod
    def of(cls, sample: Samples) -> "Objects":
        film, side = cast(Film, sample.stream.model), sample.stream.size

        def words(count: int, purpose: int) -> list[Words]:
            return sample.draw(np.zeros(1, int), np.arange(count), np.full(1, purpose, np.uint32))

        cells = np.indices((side,) * film.dimension).reshape(film.dimension, -1).T
        counts = np.searchsorted(film.count_limits, words(len(cells), 0)[0] >> 1, side="right")
        drawn = list(map(uniform, words(counts.sum(), 1)))
        centres = np.column_stack(drawn[: film.dimension]) + np.repeat(cells, counts, axis=0)
        if film.shape != "sticks":
            return cls(sample, centres, None)
        angles, lengths = (drawn[2] - 0.5) * film.arc, np.ones(len(centres))
        if width := film.log_width:
            u, v = map(uniform, words(len(centres), 2)[:2])
            lengths = np.exp(width * (np.sqrt(-2 * np.log(u)) * np.cos(2 * np.pi * v) - width / 2))
        arms = np.column_stack([np.cos(angles), np.sin(angles)]) * lengths[:, None] / 2
        return cls(sample, centres, arms[:, ::-1] if film.alignment < 0 else arms)

    def _touching(self) -> tuple[Ints, Floats]:
        """The pairs (2, n), and for sticks where they cross: from -1 to 1 along each."""
        from scipy.spatial import KDTree

        centres, arms = self.centres, self.arms
        reach = 1 if arms is None else 2.000001 * np.hypot(*arms.T).max(initial=0)
        pairs = KDTree(centres).query_pairs(reach, output_type="ndarray").T
        gaps = centres[pairs[1]] - centres[pairs[0]]
        if arms is None:
            return pairs[:, (gaps**2).sum(axis=1) < 1], np.empty((2, 0))
        first, second = arms[pairs]
        areas, along = _cross(first, second), np.array([_cross(gaps, second), _cross(gaps, first)])
        meet = (np.abs(along) < np.abs(areas)).all(axis=0)
        pairs, along = pairs[:, meet], along[:, meet] / areas[meet]
        x = centres[pairs[0], 0] + along[0] * arms[pairs[0], 0]
        inside = (x > 0) & (x < self.sample.stream.size)
        return pairs[:, inside], along[:, inside]

    def resistors(self, at_points: bool) -> Resistors:
        """The sites are the objects, or else the points at which the sticks are touched."""
        (pairs, along), side, arms = self._touching(), self.sample.stream.size, self.arms
        x, reach = self.centres[:, 0], 0.5 if arms is None else np.abs(arms[:, 0])
        bars, held = np.nonzero([x < reach, x + reach > side])
        junctions = self.sample.drawn_values(
            np.zeros(pairs.shape[1], int), pairs[0], (pairs[1] + 2**31).astype(np.uint32)
        )
        g = np.r_[junctions, np.ones(len(held))]
        if not at_points or arms is None:
            return Resistors(np.c_[pairs + 2, [bars, held + 2]], g, self.centres, np.arange(len(x)))
        sticks, points = np.r_[pairs.ravel(), held], 2 + np.arange(pairs.size + len(held))
        along = np.r_[along.ravel(), (bars * side - x[held]) / arms[held, 0]]
        order = np.lexsort((along, sticks))
        steps = np.array([order[:-1], order[1:]])[:, np.diff(sticks[order]) == 0]
        lengths = (along[steps[1]] - along[steps[0]]) * np.hypot(*arms[sticks[steps[0]]].T)
        wire = cast(Film, self.sample.stream.model).wire
        wires = np.full(len(lengths), np.inf)
        np.divide(1, wire * np.maximum(lengths, _SHORTEST_WIRE), out=wires, where=wire > 0)
        ends = np.c_[points[: pairs.size].reshape(2, -1), [bars, points[pairs.size :]], steps + 2]
        places = self.centres[sticks] + along[:, None] * arms[sticks]
        return Resistors(ends, np.r_[g, wires], places, sticks)


def sparse_films(batch: Drawn, out: Results, stop: Stop, plan: Plan) -> None:
    wired = cast(Film, batch.stream.model).wire > 0
    for part, own, done in in_parts(batch, out, stop, _CELLS_AT_ONCE):
        samples = Samples.of(part, done)
        each = [Objects.of(samples[k : k + 1]).resistors(wired) for k in range(len(samples))]
        counts = np.array([2 + len(x.places) for x in each])
        firsts, owners = np.cumsum(counts) - counts, np.repeat(np.arange(len(each)), counts)
        ends = np.hstack([x.ends + first for x, first in zip(each, firsts, strict=True)])
        bonds = Bonds(
            places=owners[ends[:1]],
            ends=ends,
            g=np.concatenate([x.g for x in each]),
            terminals=firsts[:, None] + np.arange(2),
            owners=owners,
            numbers=np.arange(len(owners)) - firsts[owners],
        )
        own.conductances[:] = bonds.between_terminals().conductances(done)
