"""The reductions: what each can take, what that costs, the choice between them, and running them.

The times are those of one core, and are fits to `benchmark.py choice`. They are fixed, so that a
run repeats bit for bit. They also choose the back end, size the first slices and pace the bar.
"""

from collections.abc import Callable

import numpy as np

from gpu_perc.arrays import module_of, on_the_host
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.lots import Lot, Results, part_of
from gpu_perc.machine import free_memory
from gpu_perc.model.stream import Stream
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions.base import Load, Reduction, able, fastest
from gpu_perc.reductions.dense import Dense
from gpu_perc.reductions.multigrid import Multigrid
from gpu_perc.reductions.sparse import Sparse

_ELIMINATIONS = Dense(), Sparse()
REDUCTIONS = {each.name: each for each in (*_ELIMINATIONS, Multigrid(_ELIMINATIONS))}
CHOICES = ("auto", *REDUCTIONS)


def choose(load: Load, on_card: bool = False) -> Reduction:
    """The one that the user has named, or else the fastest of those that can take the load."""
    if named := REDUCTIONS.get(load.wanted):
        named.route(load)
        return named
    return fastest(REDUCTIONS.values(), load, on_card)


def reduction_of(samples: Stream | Lot, backend: Backend | None = None) -> Reduction:
    """The host takes the same as a card when it helps that."""
    return choose(Load.of(samples), bool(backend and backend.lanes))


def leaner_than(reduction: Reduction, load: Load) -> Reduction | None:
    """Another that `auto` may try, if this one does not fit the memory."""
    others = [each for each in able(REDUCTIONS.values(), load) if each is not reduction]
    leanest = min(others, key=lambda each: each.memory(load), default=None)
    is_free = load.wanted not in REDUCTIONS
    return leanest if is_free and leanest and leanest.memory(load) < free_memory() else None


def reduce(lot: Lot, backend: Backend, stop: Stop) -> Results:
    """In the calling thread, for a lot on the host. A stack must have been surveyed."""

    def run(reduction: Reduction, own: Lot) -> Results:
        results = reduction.room_for(own, np)
        own = reduction.prepared(own, Stop(stop)) if backend.compiled else own
        reduction.run(own, results, backend, stop.part(1 - stop.done))
        return results

    reduction = reduction_of(lot, backend)
    results = run(reduction, lot)
    close_bounds(reduction, lot, results, run)
    if isinstance(lot, Stack):
        results.unscale(lot.bond_scales)
    return results


def close_bounds(
    reduction: Reduction, lot: Lot, results: Results, run: Callable[[Reduction, Lot], Results]
) -> Reduction:
    """Runs the second choice for the samples whose bounds are too far apart.

    Returns that if there were no others, and else the reduction itself.
    """
    if results.unclosed is None or not len(which := np.flatnonzero(on_the_host(results.unclosed))):
        return reduction
    samples = slice(None) if len(which) == len(lot) else module_of(results.rows).asarray(which)
    second = reduction.second_choice(Load.of(unclosed := part_of(lot, samples)))
    results.take_exact(samples, run(second, unclosed))
    return second if len(which) == len(lot) else reduction
