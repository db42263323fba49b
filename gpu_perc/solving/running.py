"""Reduces a user's own stack: on the card where it lies, or in pieces on the best back end."""

import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpu_perc import backends
from gpu_perc.arrays import is_on_a_card, module_of, on_its_device, on_the_host
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.cuda import CudaBackend
from gpu_perc.backends.lots import Results, part_of
from gpu_perc.errors import InputError, ResultsNotice, TooLarge
from gpu_perc.machine import free_memory, thread_count, within_memory
from gpu_perc.networks.limits import LEAST_TOLERANCE
from gpu_perc.networks.plane import TriangleNetwork
from gpu_perc.networks.stack import CACHED_ENTRIES, Stack
from gpu_perc.options import SolveOptions
from gpu_perc.options.parsing import choice, real_number
from gpu_perc.reductions import CHOICES, close_bounds, leaner_than, reduce, reduction_of
from gpu_perc.reductions.base import Load, Reduction

_PIECE_ENTRIES = 2**25  # at most, since a route may have to convert them to doubles
_PIECE_SECONDS = 0.05  # on a core; long beside the time to take memory for a piece
_LITTLE_MEMORY = 2**24  # bytes that need no check
_FEWEST_ON_A_CARD = 32  # samples, where each stays on one multiprocessor


class Reduced(NamedTuple):
    stack: Stack  # surveyed
    results: Results  # in the user's unit, and in the kind of array that the stack has
    reduction: Reduction


def reduce_stack(stack: Stack, options: SolveOptions) -> Reduced:
    stack = replace(stack, reduction=choice(options["reduction"], "reduction", CHOICES))
    stack = replace(stack, tolerance=_parse_tolerance(options.get("tolerance", stack.tolerance)))
    threads, progress = thread_count(options["threads"]), _Progress(options["progress"])

    def run(reduction: Reduction, lot: Any) -> Results:
        return _in_pieces(
            reduction, reduction.prepared(lot), backend, threads, progress.next_phase()
        )

    with on_its_device(stack.values), within_memory(stack.network):
        stack, backend = _surveyed(stack, options, threads)
        reduction = reduction_of(stack, backend)
        try:
            results = run(reduction, stack)
        except TooLarge:
            if not (other := leaner_than(reduction, Load.of(stack))):
                raise
            reduction, results = other, run(other, stack)
        try:
            reduction = close_bounds(reduction, stack, results, run)
        except TooLarge as error:
            warnings.warn(_unclosed(stack, results, error), ResultsNotice, stacklevel=4)
        results.unscale(stack.bond_scales)
    progress.next_phase()(1)
    return Reduced(stack, results, reduction)


def _parse_tolerance(given: object) -> float:
    if not LEAST_TOLERANCE <= (tolerance := real_number(given, "tolerance")) <= 0.5:
        raise InputError(
            f"tolerance must be from {LEAST_TOLERANCE:g} to 0.5, not {tolerance:g}. Try 1e-6; the "
            "reduction sparse needs none."
        )
    return tolerance


def _surveyed(stack: Stack, options: SolveOptions, threads: int) -> tuple[Stack, Backend]:
    name = options["backend"]
    if not is_on_a_card(stack.values):
        stack = stack.surveyed()
        chosen = backends.choose(name, None, options["reduce_on"], threads, _job(stack, name))
        chosen.warn_of_failure()
        return stack, chosen.backend
    if name not in ("auto", "cuda"):
        raise InputError(f"this is a CuPy array. Pass its .get() to use the {name} back end.")
    where = backends.settled_name(name, None, options["reduce_on"] or "card")[1]
    card = CudaBackend.at(stack.values, where, threads)
    return card.surveyed(stack), card


def _unclosed(stack: Stack, results: Results, error: TooLarge) -> str:
    lower, upper, fields, unclosed = map(
        on_the_host, (results.lower, results.upper, results.field_error, results.unclosed)
    )
    with np.errstate(invalid="ignore"):
        gap = np.nanmax(1 - lower / upper)
    which = f"for {np.count_nonzero(unclosed):,} of the samples " if len(stack) > 1 else ""
    of_fields = f", and the fields hold to about {fields.max():.1g}" if stack.fields else ""
    return (
        f"{which}the multigrid did not reach the tolerance {stack.tolerance:g}, and an elimination "
        f"would need {error.needs}. The bounds hold, and differ by {gap:.1g} of the upper "
        f"one{of_fields}. A smaller contrast between the values helps."
    )


class _Progress:
    """Each phase of the work gets what the ones before have left of the whole."""

    def __init__(self, show: Callable[[float], object] | None) -> None:
        self._show, self._done = show, 0.0

    def next_phase(self) -> Callable[[float], None]:
        before = self._done

        def note(share: float) -> None:
            self._done = max(self._done, 1.0 if share == 1 else before + (1 - before) * share)
            if self._show:
                self._show(self._done)

        return note


def _job(stack: Stack, name: str) -> backends.Job:
    """A first call shows whether a card can be used, so that `auto` can go on to the CPU."""
    load, reduction = Load.of(stack), reduction_of(stack)
    shared = reduction.route(load).launches.spreads and reduction.together(load) == 1
    seconds = len(stack) * reduction.seconds(load)

    def try_out(backend: Backend) -> None:
        if name == "auto" and backend.name == "cuda":
            small = Stack(TriangleNetwork(1), np.ones((1, 3, 1, 1)), scales=np.ones(1))
            reduce(small, backend, Stop())

    return backends.Job(seconds if shared or len(stack) >= _FEWEST_ON_A_CARD else 0, try_out)


def _pieces(reduction: Reduction, stack: Stack, backend: Backend, threads: int) -> tuple[int, int]:
    """The samples of a piece, and how many pieces run at once."""
    load = Load.of(stack)
    count, entries, plan = max(1, len(stack)), max(1, stack.entries), reduction.plan(load)
    if is_on_a_card(stack.values):
        return count, 1
    workers, most = backend.workers(threads), _PIECE_ENTRIES // entries
    if not backend.lanes:
        worthwhile = max(CACHED_ENTRIES // entries, int(_PIECE_SECONDS / reduction.seconds(load)))
        most = min(most, worthwhile)
    step = plan.together * max(1, min(most, -(-count // workers)) // plan.together)
    need = int(backend.memory_factor * plan.memory)
    need += 8 * min(step, count) * entries if plan.route.doubles else 0
    workers, held = min(workers, -(-count // step)), _bytes_of_fields(stack)
    if need * workers + held < _LITTLE_MEMORY:
        return step, workers
    free, is_found = free_memory(), backend.compiled and reduction.finds_its_memory
    certain = held + reduction.least_memory(load)
    if certain > free or (held + need > free and not is_found):
        raise TooLarge(str(stack.network), free, certain * (certain > free), held + need)
    return step, max(1, min(workers, (free - held) // need))


def _bytes_of_fields(stack: Stack) -> int:
    """A grid's are held a second time, by faces, while its current density is worked out."""
    entries = sum(stack.network.fields.values()) * stack.fields * len(stack)
    return 8 * entries * (2 if stack.network.of_pixels else 1)


def _in_pieces(
    reduction: Reduction,
    stack: Any,
    backend: Backend,
    threads: int,
    progress: Callable[[float], None],
) -> Results:
    step, workers = _pieces(reduction, stack, backend, threads)
    results = reduction.room_for(stack, module_of(stack.values))
    count, done, stop, running = len(stack), 0, Stop(), dict[int, Stop]()

    def run(first: int) -> None:
        nonlocal done
        stop.check()
        running[first] = own = Stop(ending_with=stop)
        samples = slice(first, first + step)
        reduction.run(
            part_of(stack, samples), results[samples], backend, own, max(1, threads // workers)
        )
        done += min(step, count - first)
        del running[first]

    def share() -> float:
        partly = (min(step, count - first) * own.done for first, own in list(running.items()))
        return (done + sum(partly)) / count

    with ThreadPoolExecutor(workers) as pool:
        try:
            waiting = {pool.submit(run, first) for first in range(0, count, step)}
            while waiting:
                ended, waiting = wait(waiting, 0.1, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
                if waiting:
                    progress(min(0.999, share()))
        finally:
            stop.set()  # after Ctrl-C
    return results
