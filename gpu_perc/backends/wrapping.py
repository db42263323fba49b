"""From the results of a stream's tori to their events, conductivities and tallies."""

from collections.abc import Sequence

import numpy as np

from gpu_perc.backends.base import Backend, Connected, Stop
from gpu_perc.backends.exact_sums import between, exact_sum
from gpu_perc.model.measures import SIGMA, Tally, count_of
from gpu_perc.model.stream import Stream
from gpu_perc.networks.torus import SPANNED, WOUND_AXES, TorusNetwork


def wrapping(backend: Backend, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
    """The samples in which a loop winds, with the shape's events and its components of sigma."""
    network, dimension = stream.network, stream.model.dimension
    assert isinstance(network, TorusNetwork)
    results = backend.tori(stream, first, count, stop)
    wraps = np.flatnonzero(results[:, SPANNED])
    results = results[wraps]
    events = {
        "x": results[:, WOUND_AXES] % 2 == 1,
        "any": results[:, SPANNED] > 0,
        "full": results[:, SPANNED] == dimension,
    }
    tensor = network.tensor(results)
    trace = sum(tensor[:, k] for k in (0, 1, 3)[:dimension])
    return Connected(
        wraps.astype(np.uint64) + np.uint64(first),
        np.column_stack([events[name] for name in stream.events]),
        np.column_stack([trace / dimension, tensor]),
    )


def tally_tori(backend: Backend, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
    found, tallies = wrapping(backend, stream, edges[0], edges[-1] - edges[0], stop), []
    for part, samples in zip(between(found, edges), np.diff(edges).tolist(), strict=True):
        counts = part.links.sum(axis=0).tolist()
        totals = dict(zip(map(count_of, stream.events), counts, strict=True))
        for component, x in zip(stream.components, part.conductances.T, strict=True):
            totals.update(zip(SIGMA.sums(component), map(exact_sum, (x, x**2)), strict=True))
        tallies.append(Tally.of(samples, totals))
    return tallies
