"""Tallies of connected samples that are in host memory."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gpu_perc.backends.base import SUM_BITS, Connected, Floats, Ints, Tally


def exact_sum(values: Floats) -> int:
    """The sum of non-negative doubles without rounding, in units of 2**-SUM_BITS."""
    fractions, exponents = np.frexp(values)
    mantissas = np.ldexp(fractions, 53).astype(np.int64)
    total = 0
    for exponent in np.unique(exponents).tolist():
        terms = mantissas[exponents == exponent]
        whole = (int((terms >> 32).sum()) << 32) + int((terms & 0xFFFFFFFF).sum())
        total += whole << (exponent - 53 + SUM_BITS)
    return total


def tally_connected(found: Connected, edges: Sequence[int], attempts: Ints) -> list[Tally]:
    """`attempts` has a row for each range between the edges."""
    offsets = (found.indices - np.uint64(edges[0])).astype(np.int64)
    cuts = np.searchsorted(offsets, [edge - edges[0] for edge in edges])
    tallies = []
    for row, (a, b) in enumerate(pairwise(cuts)):
        links, g = found.links[a:b], found.conductances[a:b].T
        tallies.append(
            Tally(
                edges[row + 1] - edges[row],
                (*links.sum(axis=0).tolist(), int(links.all(axis=1).sum())),
                tuple(attempts[row].tolist()),
                tuple(exact_sum(pair) for pair in g),
                tuple(exact_sum(pair * pair) for pair in g),
            )
        )
    return tallies
