"""Objects in a box. docs/films.md has the rules.

Each object is a capsule: the points within a radius of a segment.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpu_perc.arrays import Floats, Ints

SLACK = 1e-12  # for the rounding of a gap, over the box's side


class Junctions(NamedTuple):
    pairs: Ints  # (2, n)
    along: Floats  # (2, n): their nearest points, from -1 at a segment's start to 1 at its end
    gaps: Floats  # they are negative where the objects overlap


class Contacts(NamedTuple):
    """Those of the objects with the bars."""

    bars: Ints
    objects: Ints
    along: Floats


@dataclass(frozen=True)
class Capsules:
    centres: Floats  # (n, dimension). On a torus they lie within the box
    arms: Floats  # from the centre to the segment's end
    radii: Floats
    box: Floats  # its sides. The lower corner is the origin
    periodic: bool
    cutoff: float  # the widest gap of a junction

    def __len__(self) -> int:
        return len(self.centres)

    @property
    def slack(self) -> float:
        return SLACK * float(self.box.max())

    @property
    def lengths(self) -> Floats:
        return np.asarray(2 * np.sqrt(np.einsum("ij,ij->i", self.arms, self.arms)))

    @property
    def segments(self) -> Floats:
        """(n, 2, dimension): the start and the end of each."""
        return np.stack([self.centres - self.arms, self.centres + self.arms], axis=1)

    def steps(self, pairs: Ints) -> Ints:
        """By how many periods the nearest image of the second is moved, as seen from the first."""
        twice = 2 * (self.centres[pairs[1]] - self.centres[pairs[0]])
        return np.asarray(self.periodic * ((twice < -self.box) * 1 - (twice > self.box)))

    def contacts(self) -> Contacts:
        """Each lies at the segment's point that is nearest to the bar. To end on it will do."""
        x, arms = self.centres[:, 0], self.arms[:, 0]
        distances = np.array([-x, self.box[0] - x])
        reach = (np.abs(arms) + self.radii + self.slack) * (not self.periodic)
        bars, held = np.nonzero(np.abs(distances) < reach)
        along = clamped(distances[bars, held] * arms[held], arms[held] ** 2)
        return Contacts(bars, held, along)


def clamped(x: Floats, y: Floats) -> Floats:
    """x / y within -1 and 1, or 0 where y is 0."""
    return np.asarray(np.clip(np.divide(x, y, out=np.zeros_like(x), where=y > 0), -1, 1))
