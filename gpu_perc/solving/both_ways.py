"""Bonds that are listed in both directions."""

from typing import NamedTuple

import numpy as np

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.options.parsing import choice

_ROUNDING = 1e-6  # by which two values of one bond may differ, as in single precision


class Opposed(NamedTuple):
    """Pairs of rows with the same two sites in opposite order. No row is in two pairs."""

    rising: Ints  # the rows whose first site is the lower
    falling: Ints
    alike: Bools  # whether the two have the same value

    @classmethod
    def among(cls, bonds: Ints, g: Floats) -> "Opposed":
        first, second = bonds.T
        keys = np.minimum(first, second, dtype=np.int64) * (1 + int(bonds.max(initial=0)))
        keys += np.maximum(first, second)
        sides = np.flatnonzero(first < second), np.flatnonzero(first > second)
        rising, falling = (_distinct(keys[rows]) for rows in sides)
        shared = np.intersect1d(rising, falling, assume_unique=True)
        ranked = []
        for rows in sides:  # parallel bonds pair up in the order of their values
            rows = rows[np.isin(keys[rows], shared)]
            rows = rows[np.lexsort((g[rows], keys[rows]))]
            rank = np.arange(len(rows)) - np.searchsorted(keys[rows], keys[rows])
            ranked.append((rows, np.searchsorted(shared, keys[rows]) * len(bonds) + rank))
        (up, of_up), (down, of_down) = ranked
        _, a, b = np.intersect1d(of_up, of_down, assume_unique=True, return_indices=True)
        return cls(up[a], down[b], np.isclose(g[up[a]], g[down[b]], rtol=_ROUNDING, atol=0))

    def unlike(self) -> list[int]:
        """The two rows of the first pair whose values differ, if there is one."""
        return sorted(int(x) for rows in self[:2] for x in rows[~self.alike][:1])


def _distinct(keys: Ints) -> Ints:
    keys.sort()
    return keys[np.diff(keys, prepend=-1) > 0]


def parse_both_ways(given: str | None) -> str | None:
    return given and choice(given, "--both-ways", ("once", "twice"))
