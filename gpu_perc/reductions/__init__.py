"""The reductions: what each can take, what that costs, the choice between them, and running them.

The times are those of one core, and are fits to `benchmark.py choice`. They are fixed, so that a
run repeats bit for bit. They also choose the back end, size the first slices and pace the bar.
"""

import numpy as np

from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.lots import Lot, Results
from gpu_perc.errors import InputError
from gpu_perc.model.stream import Stream
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions.base import Load, Reduction
from gpu_perc.reductions.dense import Dense
from gpu_perc.reductions.sparse import Sparse

REDUCTIONS = {each.name: each for each in (Dense(), Sparse())}
CHOICES = ("auto", *REDUCTIONS)


def choose(load: Load, on_card: bool = False) -> Reduction:
    """The one that the user has named, or else the fastest of those that can take the load."""
    if named := REDUCTIONS.get(load.wanted):
        named.route(load)
        return named
    costs = {}
    for each in REDUCTIONS.values():
        try:
            each.route(load)
        except InputError:
            continue
        costs[each] = each.seconds(load) * (each.on_a_card if on_card else 1)
    return min(costs, key=costs.__getitem__)


def reduction_of(samples: Stream | Lot, backend: Backend | None = None) -> Reduction:
    """The host takes the same as a card when it helps that."""
    return choose(Load.of(samples), bool(backend and backend.lanes))


def reduce(lot: Lot, backend: Backend, stop: Stop) -> Results:
    """In one call, for a lot on the host. A stack must have been surveyed."""
    reduction = reduction_of(lot, backend)
    results = reduction.room_for(lot, np)
    reduction.run(lot, results, backend, stop)
    if isinstance(lot, Stack):
        results.unscale(lot)
    return results


def _loads(stream: Stream) -> list[Load]:
    return [Load.of(stream), Load.of_anatomy(stream)] if stream.anatomy else [Load.of(stream)]


def sample_seconds(stream: Stream) -> float:
    """With the screen and the further measures."""
    if stream.rarely_connects:
        return 1.5e-8 * min(stream.size.bit_length(), 7)
    return sum(choose(load).seconds(load) for load in _loads(stream))


def sample_memory(stream: Stream) -> int:
    return max(choose(load).memory(load) for load in _loads(stream))
