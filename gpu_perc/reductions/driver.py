"""The one way in which a reduction is run, for a sweep's samples and for a user's own."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from gpu_perc.arrays import module_of, on_the_host
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.batches import Batch, Results, part_of
from gpu_perc.errors import TooLarge, Unclosed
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
    reduction: Reduction, batch: Batch, run: Runner, notify: Callable[[str], None] | None = None
) -> Reduced:
    """Runs the reduction, and then its second choice wherever its bounds have not closed.

    Where the memory is short, a caller who can be notified gets a leaner reduction, or open
    bounds with a notice. A sweep does not, since its results must not depend on the free memory.
    """
    load = Load.of(batch)
    try:
        results = run(reduction, batch)
    except TooLarge:
        if not notify or not (leaner := leaner_than(reduction, load)):
            raise
        reduction, results = leaner, run(leaner, batch)
    reduction, obstacle = _close_bounds(reduction, batch, results, run)
    if obstacle and notify:
        notify(_why_open(load, results, obstacle))
    elif obstacle:
        raise obstacle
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


def _close_bounds(
    reduction: Reduction, batch: Batch, results: Results, run: Runner
) -> tuple[Reduction, TooLarge | Unclosed | None]:
    """Gives the open samples to one further choice after another.

    Returns the last that all samples have needed, and the cause if some are still open.
    """
    latest, obstacle = reduction, None
    while "unclosed" in results.layout and len(
        which := np.flatnonzero(on_the_host(results.unclosed))
    ):
        is_all = len(which) == len(batch)
        samples = slice(None) if is_all else module_of(results.rows).asarray(which)
        load = Load.of(unclosed := part_of(batch, samples))
        if not (second := latest.second_choice(load)):
            return reduction, obstacle or Unclosed(str(load.network), load.wanted == latest.name)
        try:
            results.take(samples, run(latest := second, unclosed))
            reduction = second if is_all else reduction
        except TooLarge as error:
            obstacle = error
    return reduction, None


def _mark_short_circuits(results: Results) -> None:
    for name in results.layout.keys() & {"conductances", "mesh", "lower", "upper"}:
        own = getattr(results, name)
        own[...] = module_of(own).where(own > SHORT_CIRCUIT, np.inf, own)


def _why_open(load: Load, results: Results, obstacle: TooLarge | Unclosed) -> str:
    lower, upper, fields, unclosed = map(
        on_the_host, (results.lower, results.upper, results.field_error, results.unclosed)
    )
    with np.errstate(invalid="ignore"):
        gap = np.nanmax(1 - lower / upper)
    which = f"for {np.count_nonzero(unclosed):,} of the samples " if len(results) > 1 else ""
    of_fields = f", and the fields hold to about {fields.max():.1g}" if load.wants_fields else ""
    if isinstance(obstacle, TooLarge):
        cause, fix = f", and an elimination would need {obstacle.needs}", Unclosed.LESS_CONTRAST
    else:
        cause, fix = "", obstacle.fix
    return (
        f"{which}the multigrid did not reach the tolerance {load.tolerance:g}{cause}. The bounds "
        f"hold, and differ by {gap:.1g} of the upper one{of_fields}. {fix}"
    )
