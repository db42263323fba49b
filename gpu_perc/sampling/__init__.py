"""From a stream to its connected samples and their tallies, on any back end."""

from collections.abc import Sequence

from gpu_perc.backends.base import Backend, Stop
from gpu_perc.model.measures import Tally
from gpu_perc.model.stream import Stream
from gpu_perc.reductions import reduction_of
from gpu_perc.reductions.base import Load
from gpu_perc.sampling import between_terminals, wrapping
from gpu_perc.sampling.exact_sums import Connected, between

# By whether the network has terminals: how its connected samples are found, and added up.
_WAYS = {
    True: (between_terminals.found, between_terminals.totals),
    False: (wrapping.found, wrapping.totals),
}


def connected(backend: Backend, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
    """Among `count` samples from `first`, with all that the stream measures."""
    find, _ = _WAYS[stream.network.terminals > 0]
    return find(backend, stream, [first, first + count], stop)[1]


def tally(backend: Backend, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
    """One for the samples between each two neighbouring edges."""
    reduction, load = reduction_of(stream, backend), Load.of(stream)
    if reduction.route(load).tallies and backend.compiled and not stream.measures:
        with reduction.explaining(load):
            return backend.tally(reduction.plan(load), stream, edges, stop)
    find, totals = _WAYS[stream.network.terminals > 0]
    drawn, found = find(backend, stream, edges, stop)
    return [a + totals(stream, b) for a, b in zip(drawn, between(found, edges), strict=True)]
