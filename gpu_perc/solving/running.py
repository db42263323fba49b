"""Reduces a user's own stack: on the card where it lies, or in pieces on the best back end."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpu_perc import backends
from gpu_perc.arrays import is_on_a_card, module_of, on_its_device
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.cuda import CudaBackend
from gpu_perc.backends.lots import Results, part_of
from gpu_perc.errors import InputError
from gpu_perc.machine import free_memory, thread_count, workers_that_fit
from gpu_perc.networks.plane import TriangleNetwork
from gpu_perc.networks.stack import CACHED_ENTRIES, Stack
from gpu_perc.options import SolveOptions
from gpu_perc.options.parsing import choice
from gpu_perc.reductions import CHOICES, reduce, reduction_of
from gpu_perc.reductions.base import Load, Reduction

_PIECE_ENTRIES = 2**25  # at most, since a route may have to convert them to doubles
_PIECE_SECONDS = 0.05  # on a core; long beside the time to take memory for a piece
_FEWEST_ON_A_CARD = 32  # samples, where each stays on one multiprocessor


class Reduced(NamedTuple):
    stack: Stack  # surveyed
    results: Results  # in the user's unit, and in the kind of array that the stack has
    reduction: Reduction


def reduce_stack(stack: Stack, options: SolveOptions) -> Reduced:
    stack = replace(stack, reduction=choice(options["reduction"], "reduction", CHOICES))
    name, threads = options["backend"], thread_count(options["threads"])
    backend: Backend
    if is_on_a_card(stack.values):
        if name not in ("auto", "cuda"):
            raise InputError(f"this is a CuPy array. Pass its .get() to use the {name} back end.")
        where = backends.settled_name(name, None, options["reduce_on"] or "card")[1]
        backend = CudaBackend.at(stack.values, where, threads)
        stack = backend.surveyed(stack)
    else:
        stack = stack.surveyed()
        chosen = backends.choose(name, None, options["reduce_on"], threads, _job(stack, name))
        chosen.warn_of_failure()
        backend = chosen.backend
    reduction = reduction_of(stack, backend)
    with on_its_device(stack.values):
        results = reduction.room_for(stack, module_of(stack.values))
        _in_pieces(Reduced(stack, results, reduction), backend, threads, options["progress"])
        results.unscale(stack)
    return Reduced(stack, results, reduction)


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


def _pieces(reduced: Reduced, backend: Backend, threads: int) -> tuple[int, int]:
    """The samples of a piece, and how many pieces run at once."""
    (stack, _, reduction), load = reduced, Load.of(reduced.stack)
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
    if backend.compiled and reduction.finds_its_memory:
        need = min(need, free_memory())
    return step, workers_that_fit(min(workers, -(-count // step)), need, stack.network)


def _in_pieces(
    reduced: Reduced, backend: Backend, threads: int, progress: Callable[[float], object] | None
) -> None:
    (stack, results, reduction), (step, workers) = reduced, _pieces(reduced, backend, threads)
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
            _wait([pool.submit(run, first) for first in range(0, count, step)], share, progress)
        finally:
            stop.set()  # after Ctrl-C


def _wait(
    futures: Sequence[Future[Any]],
    share: Callable[[], float],
    progress: Callable[[float], object] | None,
) -> None:
    waiting = set(futures)
    while waiting:
        ended, waiting = wait(waiting, 0.1, FIRST_EXCEPTION)
        for future in ended:
            future.result()
        if progress:
            progress(min(1.0, share()) if waiting else 1.0)
