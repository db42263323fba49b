"""The counts and the sums of samples whose terminals are connected."""

from collections.abc import Sequence

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.errors import InputError
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.measures import Measure
from gpu_perc.model.outcomes import SHORT
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally, count_of
from gpu_perc.sampling.exact_sums import Connected, exact_moments, exact_sum


def totals(stream: Stream, part: Connected) -> Tally:
    return _counts_of(stream, part) + _sums_of(stream, part, stream.means)


def _counts_of(stream: Stream, found: Connected) -> Tally:
    """An event has happened if all pairs among its terminals are connected."""
    outcomes, counts = stream.model.outcomes, {}
    for event in outcomes.events:
        among = [k for k, pair in enumerate(outcomes.pairs) if set(pair) <= set(event)]
        counts[count_of(event)] = int(found.links[:, among].all(axis=1).sum())
    if SHORT in outcomes.events:
        counts[count_of(SHORT)] = int(np.isinf(found.conductances).sum())
    return Tally.of(0, counts)


def _sums_of(stream: Stream, found: Connected, measures: Sequence[Measure]) -> Tally:
    totals: dict[str, int] = {}
    for pair in stream.pairs:
        k = stream.model.outcomes.pairs.index(pair)
        values = {measure: values_of(measure, found, k) for measure in measures}
        for measure, x in values.items():
            totals.update(zip(measure.sums(pair), _moments(stream, measure, x), strict=True))
        for each in stream.covariances:
            totals[each.column(pair)] = exact_sum(values[each.first] * values[each.second])
    return Tally.of(0, totals)


def _moments(stream: Stream, measure: Measure, values: Floats) -> tuple[int, int]:
    """The kernels round each square. A user's values may have any offset, and must not."""
    if measure.traits.built_in and isinstance(stream.model, BuiltIn):
        return exact_sum(values), exact_sum(values**2)
    return exact_moments(values)


def values_of(measure: Measure, found: Connected, k: int) -> Floats:
    """In each sample in which pair k is connected."""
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
