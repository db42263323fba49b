"""Reduces a user's own stack: on the card where it lies, or in pieces on the best back end."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_perc import backends
from gpu_perc.arrays import Floats, is_on_a_card
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.reductions import SPARSE, Load, reduction_of
from gpu_perc.errors import InputError
from gpu_perc.machine import free_memory, thread_count, workers_that_fit
from gpu_perc.model.stream import REDUCTIONS
from gpu_perc.networks.plane import TriangleNetwork
from gpu_perc.networks.stack import CACHED_ENTRIES, Stack
from gpu_perc.options import SolveOptions
from gpu_perc.options.parsing import choice

_CARD_PIECE = 2**25  # entries
_PIECE_SECONDS = 0.05  # on a core; long beside the time to take memory for a piece
_FEWEST_ON_A_CARD = 32  # samples, where each stays on one multiprocessor


def reduce_stack(stack: Stack, options: SolveOptions) -> Any:
    """The results (n, Stack.width), in the kind of array that the stack has."""
    stack = replace(stack, reduction=choice(options["reduction"], "reduction", REDUCTIONS))
    name, threads, stop = options["backend"], thread_count(options["threads"]), Stop()
    try:
        if not is_on_a_card(stack.values):
            stack = stack.surveyed()
            chosen = backends.choose(name, None, options["reduce_on"], threads, _job(stack, name))
            chosen.warn_of_failure()
            return _in_pieces(stack, chosen.backend, threads, stop, options["progress"])
        if name not in ("auto", "cuda"):
            raise InputError(f"this is a CuPy array. Pass its .get() to use the {name} back end.")
        from gpu_perc.backends.cuda import reduce_on_its_card

        where = backends.settled_name(name, None, options["reduce_on"] or "card")[1]
        future = reduce_on_its_card(stack, where, threads, stop)
        _wait([future], lambda: stop.done, options["progress"])
        return future.result()
    finally:
        stop.set()  # after Ctrl-C


def _job(stack: Stack, name: str) -> backends.Job:
    """A first call shows whether a card can be used, so that `auto` can go on to the CPU."""
    load, reduction = Load.of(stack), reduction_of(stack)
    shared = reduction is not SPARSE and reduction.together(load) == 1  # among a card's blocks
    seconds = len(stack) * reduction.seconds(load)

    def try_out(backend: Backend) -> None:
        if name == "auto" and backend.name == "cuda":
            small = Stack(TriangleNetwork(1), np.ones((1, 3, 1, 1)), scales=np.ones(1))
            backend.reduce(small, Stop())

    return backends.Job(seconds if shared or len(stack) >= _FEWEST_ON_A_CARD else 0, try_out)


def _in_pieces(
    stack: Stack,
    backend: Backend,
    threads: int,
    stop: Stop,
    progress: Callable[[float], object] | None,
) -> Floats:
    load, reduction, count = Load.of(stack), reduction_of(stack), len(stack)
    workers, together = backend.workers(None, threads), reduction.together(load)
    most = _CARD_PIECE // max(1, stack.entries)
    if backend.name != "cuda":
        most = min(
            most,
            max(
                CACHED_ENTRIES // max(1, stack.entries),
                int(_PIECE_SECONDS / reduction.seconds(load)),
            ),
        )
    step = together * max(1, min(most, -(-count // workers)) // together)
    need = (
        int(backend.memory_factor * reduction.memory(load)) + 8 * min(step, count) * stack.entries
    )
    if reduction is SPARSE and backend.name != "numpy":  # the kernels find their true need in time
        need = min(need, free_memory())
    workers = workers_that_fit(min(workers, -(-count // step)), need, stack.network)
    results, done, running = np.empty((count, stack.width)), 0, dict[int, Stop]()

    def reduce(first: int) -> None:
        nonlocal done
        stop.check()
        running[first] = own = Stop(ending_with=stop)
        part = stack.part(first, first + step)
        results[first : first + step] = backend.reduce(part, own, max(1, threads // workers))
        done += len(part)
        del running[first]

    def share() -> float:
        partly = (min(step, count - first) * own.done for first, own in list(running.items()))
        return (done + sum(partly)) / count

    with ThreadPoolExecutor(workers) as pool:
        try:
            _wait([pool.submit(reduce, first) for first in range(0, count, step)], share, progress)
        finally:
            stop.set()
    return results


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
