"""The one way in which a reduction is run, for a sweep's samples and for a user's own."""

import warnings
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from gpu_perc.arrays import module_of, on_the_host
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.batches import Batch, Results, part_of
from gpu_perc.errors import ResultsNotice, TooLarge
from gpu_perc.networks.limits import SHORT_CIRCUIT
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions import leaner_than, reduction_of
from gpu_perc.reductions.base import Load, Reduction

# Runs one reduction on some samples. Its caller decides on threads, pieces and progress.
Runner: TypeAlias = Callable[[Reduction, Batch], Results]


class Reduced(NamedTuple):
    results: Results  # in the unit of the bonds, with inf for a short circuit
    reduction: Reduction  # the one that has given them, or most of them


def run_reduction(
    reduction: Reduction, batch: Batch, run: Runner, makes_do: bool = False
) -> Reduced:
    """Runs the reduction, and then its second choice wherever its bounds have not closed.

    Where the memory is short, one that `makes_do` tries a leaner reduction, or gives open bounds
    with a warning. A sweep does not, since its results must not depend on the free memory.
    """
    load = Load.of(batch)
    try:
        results = run(reduction, batch)
    except TooLarge:
        if not makes_do or not (leaner := leaner_than(reduction, load)):
            raise
        reduction, results = leaner, run(leaner, batch)
    try:
        reduction = _close_bounds(reduction, batch, results, run)
    except TooLarge as error:
        if not makes_do:
            raise
        warnings.warn(_why_open(load, results, error), ResultsNotice, stacklevel=5)
    if load.perfect:
        _mark_short_circuits(results)
    if isinstance(batch, Stack):
        results.unscale(batch.bond_scales)
    return Reduced(results, reduction)


def reduce(batch: Batch, backend: Backend, stop: Stop) -> Results:
    """In the calling thread, for samples on the host. A stack must have been surveyed."""

    def run(reduction: Reduction, own: Batch) -> Results:
        results = reduction.room_for(own, np)
        own = reduction.prepared(own, Stop(stop)) if backend.compiled else own
        reduction.run(own, results, backend, stop.part(1 - stop.done))
        return results

    return run_reduction(reduction_of(batch, backend), batch, run).results


def _close_bounds(reduction: Reduction, batch: Batch, results: Results, run: Runner) -> Reduction:
    """Returns the second choice if all samples have needed it, and else the reduction itself."""
    if "unclosed" not in results.layout:
        return reduction
    if not len(which := np.flatnonzero(on_the_host(results.unclosed))):
        return reduction
    samples = slice(None) if len(which) == len(batch) else module_of(results.rows).asarray(which)
    second = reduction.second_choice(Load.of(unclosed := part_of(batch, samples)))
    results.take_exact(samples, run(second, unclosed))
    return second if len(which) == len(batch) else reduction


def _mark_short_circuits(results: Results) -> None:
    where, shorted = module_of(results.rows).where, results.conductances > SHORT_CIRCUIT
    results.conductances[...] = where(shorted, np.inf, results.conductances)
    if "mesh" in results.layout:
        results.mesh[...] = where(shorted, np.inf, results.mesh)


def _why_open(load: Load, results: Results, error: TooLarge) -> str:
    lower, upper, fields, unclosed = map(
        on_the_host, (results.lower, results.upper, results.field_error, results.unclosed)
    )
    with np.errstate(invalid="ignore"):
        gap = np.nanmax(1 - lower / upper)
    which = f"for {np.count_nonzero(unclosed):,} of the samples " if len(results) > 1 else ""
    of_fields = f", and the fields hold to about {fields.max():.1g}" if load.wants_fields else ""
    return (
        f"{which}the multigrid did not reach the tolerance {load.tolerance:g}, and an elimination "
        f"would need {error.needs}. The bounds hold, and differ by {gap:.1g} of the upper "
        f"one{of_fields}. A smaller contrast between the values helps."
    )
