"""Exact sums over connected samples that are in the host's memory."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from gpu_perc.backends.base import Connected, Floats
from gpu_perc.errors import InputError
from gpu_perc.model.measures import SUM_BITS, Measure, Tally, count_of
from gpu_perc.model.stream import Stream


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


def between(found: Connected, edges: Sequence[int]) -> list[Connected]:
    """The samples between each two neighbouring edges."""
    offsets = (found.indices - np.uint64(edges[0])).astype(np.int64)
    cuts = np.searchsorted(offsets, [edge - edges[0] for edge in edges])
    return [
        Connected(found.indices[a:b], found.links[a:b], found.conductances[a:b])
        for a, b in pairwise(cuts)
    ]


def counts_of(stream: Stream, found: Connected) -> Tally:
    """An event has happened if all pairs among its terminals are connected."""
    shape, counts = stream.model.shape, {}
    for event in shape.events:
        among = [k for k, pair in enumerate(shape.pairs) if set(pair) <= set(event)]
        counts[count_of(event)] = int(found.links[:, among].all(axis=1).sum())
    return Tally.of(0, counts)


def sums_of(stream: Stream, found: Connected, measures: Iterable[Measure]) -> Tally:
    totals: dict[str, int] = {}
    for measure in measures:
        for pair in stream.pairs:
            k = stream.model.shape.pairs.index(pair)
            values = _values(measure, found.conductances[found.links[:, k], k])
            totals.update(zip(measure.sums(pair), map(exact_sum, (values, values**2)), strict=True))
    return Tally.of(0, totals)


def _values(measure: Measure, g: Floats) -> Floats:
    assert measure.of_conductance
    values = np.asarray(measure.of_conductance(g), float)
    if values.shape != g.shape or not ((values > 1e-150) & (values < 1e150)).all():
        raise InputError(
            f"the measure {measure.name} must give one value between 1e-150 and 1e150 for each "
            "conductance. Change its function."
        )
    return values
