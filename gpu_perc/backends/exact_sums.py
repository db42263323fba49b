"""Exact sums over connected samples that are in the host's memory."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Connected
from gpu_perc.errors import InputError
from gpu_perc.model.measures import (
    SUM_BITS,
    Measure,
    Tally,
    count_of,
    covariances,
)
from gpu_perc.model.stream import Stream


def exact_sum(values: Floats) -> int:
    """The sum of up to 2**26 doubles without rounding, in units of 2**-SUM_BITS."""
    if not len(values):
        return 0
    fractions, exponents = np.frexp(values)
    lowest = int(exponents.min())
    # Each half of a mantissa is so short that doubles add these exactly.
    upper = np.trunc(fractions * 2**26)
    halves = upper, (fractions * 2**26 - upper) * 2**27
    high, low = (np.bincount(exponents - lowest, half).tolist() for half in halves)
    total = sum(
        (int(a) << 27) + int(b) << k for k, (a, b) in enumerate(zip(high, low, strict=True))
    )
    shift = lowest - 53 + SUM_BITS
    return total << shift if shift >= 0 else total >> -shift


def between(found: Connected, edges: Sequence[int]) -> list[Connected]:
    """The samples between each two neighbouring edges."""
    offsets = (found.indices - np.uint64(edges[0])).astype(np.int64)
    cuts = np.searchsorted(offsets, [edge - edges[0] for edge in edges])
    return [
        Connected._make(None if part is None else part[a:b] for part in found)
        for a, b in pairwise(cuts)
    ]


def counts_of(stream: Stream, found: Connected) -> Tally:
    """An event has happened if all pairs among its terminals are connected."""
    shape, counts = stream.model.shape, {}
    for event in shape.events:
        among = [k for k, pair in enumerate(shape.pairs) if set(pair) <= set(event)]
        counts[count_of(event)] = int(found.links[:, among].all(axis=1).sum())
    return Tally.of(0, counts)


def sums_of(stream: Stream, found: Connected, measures: Sequence[Measure]) -> Tally:
    totals: dict[str, int] = {}
    for pair in stream.pairs:
        k = stream.model.shape.pairs.index(pair)
        values = {measure: values_of(measure, found, k) for measure in measures}
        for measure, x in values.items():
            totals.update(zip(measure.sums(pair), map(exact_sum, (x, x**2)), strict=True))
        for each in covariances(measures):
            totals[each.column(pair)] = exact_sum(values[each.first] * values[each.second])
    return Tally.of(0, totals)


def values_of(measure: Measure, found: Connected, k: int) -> Floats:
    """In each sample in which the shape's pair k is connected."""
    connected = found.links[:, k]
    if measure.traits.dissected is not None:
        assert found.anatomy is not None
        return found.anatomy[connected, k, measure.traits.dissected]
    assert measure.of_conductance
    g = found.conductances[connected, k]
    values = np.asarray(measure.of_conductance(g), float)
    fits = values.shape == g.shape and ((values > 1e-150) & (values < 1e150)).all()
    if not fits and not measure.traits.built_in:
        raise InputError(
            f"the measure {measure.name} must give one value between 1e-150 and 1e150 for each "
            "conductance. Change its function."
        )
    return values
