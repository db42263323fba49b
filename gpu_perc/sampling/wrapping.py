"""From the results of a stream's tori to their events, conductivities and tallies."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_perc.backends.base import INDEX_BLOCK, Backend, Stop
from gpu_perc.backends.lots import Drawn
from gpu_perc.backends.packing import FOUND_WORDS
from gpu_perc.model.measures import SIGMA, Tally, count_of
from gpu_perc.model.stream import Stream
from gpu_perc.reductions import reduce
from gpu_perc.sampling.exact_sums import Connected, exact_sum


def found(
    backend: Backend, stream: Stream, edges: Sequence[int], stop: Stop
) -> tuple[list[Tally], Connected]:
    """Empty tallies, and the samples in which a loop winds."""
    network: Any = stream.network
    (high, low), dimension = divmod(edges[0], INDEX_BLOCK), stream.model.dimension
    words = np.zeros((edges[-1] - edges[0], FOUND_WORDS), np.uint32)
    words[:, 0] = low + np.arange(len(words))
    results = reduce(Drawn(stream, high, words), backend, stop)
    wraps = np.flatnonzero(results.spanned)
    events = {
        "x": results.wound_axes[wraps] % 2 == 1,
        "any": results.spanned[wraps] > 0,
        "full": results.spanned[wraps] == dimension,
    }
    tensor = network.tensor(results.conductances[wraps])
    trace = sum(tensor[:, k] for k in (0, 1, 3)[:dimension])
    return list(map(Tally, np.diff(edges).tolist())), Connected(
        wraps.astype(np.uint64) + np.uint64(edges[0]),
        np.hstack([events[name] for name in stream.events]),
        np.column_stack([trace / dimension, tensor]),
    )


def totals(stream: Stream, part: Connected) -> Tally:
    sums = dict(zip(map(count_of, stream.events), part.links.sum(axis=0).tolist(), strict=True))
    for component, x in zip(stream.components, part.conductances.T, strict=True):
        sums.update(zip(SIGMA.sums(component), map(exact_sum, (x, x**2)), strict=True))
    return Tally.of(0, sums)
