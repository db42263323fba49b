"""Reduces a user's own stack: on the GPU where it lies, or in pieces on the best back end."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from gpu_perc import backends
from gpu_perc.arrays import is_on_a_gpu, module_of, on_its_device, on_the_host
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.batches import Batch, Results, part_of
from gpu_perc.backends.cuda import CudaBackend
from gpu_perc.backends.graphs import share_crossed
from gpu_perc.errors import InputError, ResultsNotice, TooLarge
from gpu_perc.machine import LITTLE_MEMORY, free_memory, thread_count, within_memory
from gpu_perc.networks.box import ENTRIES, TorusNetwork, tensor_of
from gpu_perc.networks.graph import WoundGraph
from gpu_perc.networks.limits import LEAST_TOLERANCE
from gpu_perc.networks.plane import TriangleNetwork
from gpu_perc.networks.stack import CACHED_ENTRIES, Stack
from gpu_perc.options import SolveOptions
from gpu_perc.options.parsing import choice, real_number
from gpu_perc.reductions import CHOICES, choose, choose_for_numpy
from gpu_perc.reductions.base import Load, Reduction
from gpu_perc.reductions.driver import reduce, run_reduction
from gpu_perc.reductions.table import is_an_image
from gpu_perc.solving.solution import Solution
from gpu_perc.solving.waiting import SHORT_SECONDS, Progress, watch, watched

_PIECE_ENTRIES = 2**25  # at most, since a dispatch entry may have to convert them to doubles
# A piece is long on a core, beside the time to begin it and to take its memory.
_PIECE_SECONDS, _PIECE_SECONDS_A_BYTE = 0.05, 2e-8
_STRIP = 4  # an image that is so much longer than wide may be broken, far above threshold too
_TINY = 256  # so few values need no threads, whose number takes long to look up
_LONG_ON_A_WARP = 1e-3  # seconds on a core, from which the host helps with a few samples
_LONG_ON_A_GPU = 0.1  # seconds on a core, from which it helps with any number
# A lone sample of the multigrid waits for the memory, so no more threads than these count.
_MOST_THREADS_OF_A_SAMPLE = 4
_FEWEST_ON_A_GPU = 32  # samples, where each stays on one multiprocessor


class Solved(NamedTuple):
    stack: Stack  # surveyed
    results: Results  # in the user's unit, and in the kind of array that the stack has
    reduction: Reduction
    prepared: Stack  # as the last reduction that took all samples has had them
    backend: Backend  # of this process, even if a cluster has done the work

    def bounded(self, axis: int = 0) -> Solution:
        """With the conductance of the first pair, or along this axis of a torus."""
        results = self.results
        conductance = lower = upper = results.conductances[:, ENTRIES.index((axis, axis))]
        if "lower" in results.layout:
            lower, upper = results.lower[:, axis], results.upper[:, axis]
        return Solution(conductance, lower=lower, upper=upper, reduction=self.reduction.name)

    def with_tensor(self) -> Solution:
        """Of a torus. Two axes' errors bound that of their cross term (Cauchy and Schwarz)."""
        torus, results = cast(TorusNetwork | WoundGraph, self.stack.network), self.results
        sides, module = torus.periods.diagonal(), module_of(results.rows)
        tensor, error = module.zeros((2, len(results), len(sides), len(sides)))
        if "lower" in results.layout:  # the bounds of a short circuit are both infinite
            roots = module.sqrt(results.upper.clip(0, 1e300) - results.lower.clip(0, 1e300))
        entries = tensor_of(torus.periods, results.conductances).T
        for entry, (i, j) in zip(entries, ENTRIES, strict=False):
            tensor[:, i, j] = tensor[:, j, i] = entry
            if "lower" in results.layout:
                factor = float(sides[i] * sides[j] / sides.prod())
                error[:, i, j] = error[:, j, i] = roots[:, i] * roots[:, j] * factor
        return replace(self.bounded(torus.field_axis), tensor=tensor, tensor_error=error)


def with_options(stack: Stack, options: SolveOptions) -> Stack:
    reduction = choice(options["reduction"], "--reduction", CHOICES)
    tolerance = _parse_tolerance(options.get("tolerance", stack.tolerance))
    return replace(stack, reduction=reduction, tolerance=tolerance)


def _warn(notice: str) -> None:
    warnings.warn(notice, ResultsNotice, stacklevel=7)


def reduce_here(
    stack: Stack, options: SolveOptions, notify: Callable[[str], None] = _warn
) -> Solved:
    """`notify` is told of bounds that have stayed open."""
    stack = with_options(stack, options)
    is_tiny = (
        options["threads"] is None and stack.values.size < _TINY and stack.network.pairs < _TINY
    )
    threads = 1 if is_tiny else thread_count(options["threads"])
    progress, prepared = Progress(options["progress"]), stack

    def run(reduction: Reduction, batch: Batch) -> Results:
        nonlocal prepared
        load = Load.of(batch)
        if is_on_a_gpu(batch.array) and reduction.needs_the_host(load):
            on_host = run(reduction, batch.with_each_array(on_the_host))
            return Results(module_of(batch.array).asarray(on_host.rows), on_host.layout)
        if backend.compiled and (seconds := reduction.preparing_seconds(load)):
            share = seconds / load.samples / reduction.all_seconds(load)
            prepare = partial(reduction.prepared, batch, threads=threads)
            batch = watched(
                prepare,
                len(batch) * (seconds + reduction.seconds(load)),
                progress.next_phase(share),
            )
        if len(batch) == len(stack):
            prepared = cast(Stack, batch)
        own = backend
        if (
            is_on_a_gpu(stack.values)
            and not options["reduce_on"]
            and _needs_help(reduction, load, len(batch))
        ):
            own = CudaBackend.at(stack.values, "both", threads)
        return _in_pieces(reduction, batch, own, threads, progress.next_phase())

    with on_its_device(stack.values), within_memory(stack.network):
        stack, backend, reduction = _surveyed(stack, options, threads)
        results, reduction = run_reduction(reduction, stack, run, notify)
    progress.next_phase()(1)
    return Solved(stack, results, reduction, prepared, backend)


def _parse_tolerance(given: object) -> float:
    if not LEAST_TOLERANCE <= (tolerance := real_number(given, "--tolerance")) <= 0.5:
        raise InputError(
            f"--tolerance must be from {LEAST_TOLERANCE:g} to 0.5, not {tolerance:g}. Try 1e-6; "
            "--reduction sparse needs none."
        )
    return tolerance


def _surveyed(
    stack: Stack, options: SolveOptions, threads: int
) -> tuple[Stack, Backend, Reduction]:
    name, where = options["backend"], options["reduce_on"]
    if not is_on_a_gpu(stack.values):
        stack = stack.surveyed()
        if is_an_image(stack.network) and stack.network.elongation >= _STRIP and not stack.fields:
            stack = replace(stack, crossed=share_crossed(stack))
        load = Load.of(stack)
        reduction = choose(load)
        chosen = backends.choose(
            name, None, where, threads, _job(reduction, load, len(stack), name)
        )
        chosen.warn_of_failure()
        if not chosen.backend.compiled:
            return stack, chosen.backend, choose_for_numpy(load)
        return stack, chosen.backend, choose(load, True) if chosen.backend.lanes else reduction
    if name not in ("auto", "cuda"):
        raise InputError(f"this is a CuPy array. Pass its .get() to use the {name} back end.")
    gpu = CudaBackend.at(
        stack.values, backends.settled_name(name, None, where or "card")[1], threads
    )
    stack = gpu.surveyed(stack)
    return stack, gpu, choose(Load.of(stack), on_gpu=True)


def _needs_help(reduction: Reduction, load: Load, samples: int) -> bool:
    """Whether the host's threads should work beside the GPU on which an array lies."""
    seconds, fills = reduction.seconds(load), _fills_a_gpu(reduction, load, samples)
    if samples == 1 and fills and load.network.of_pixels:
        return False
    return samples * seconds > _LONG_ON_A_GPU or (seconds > _LONG_ON_A_WARP and not fills)


def _fills_a_gpu(reduction: Reduction, load: Load, samples: int) -> bool:
    shared = reduction.dispatch(load).launches.spreads and reduction.together(load) == 1
    return shared or samples >= _FEWEST_ON_A_GPU


def _job(reduction: Reduction, load: Load, samples: int, name: str) -> backends.Job:
    """A first call shows whether a GPU can be used, so that `auto` can go on to the CPU."""

    def try_out(backend: Backend) -> None:
        if name == "auto" and backend.name == "cuda":
            small = Stack(TriangleNetwork(1), np.ones((1, 3, 1, 1)), scales=np.ones(1))
            reduce(small, backend, Stop())

    seconds = samples * reduction.seconds(load) if _fills_a_gpu(reduction, load, samples) else 0
    if (
        seconds
        and reduction.memory(load) > LITTLE_MEMORY
        and reduction.memory(load) > free_memory()
    ):
        seconds = math.inf  # so it may fit only a GPU
    return backends.Job(seconds, try_out, samples * _MOST_THREADS_OF_A_SAMPLE)


def _pieces(
    reduction: Reduction, stack: Batch, load: Load, backend: Backend, threads: int
) -> tuple[int, int]:
    """The samples of a piece, and how many pieces run at once."""
    count, entries, plan = max(1, len(stack)), max(1, stack.entries), reduction.plan(load)
    if is_on_a_gpu(stack.array):
        return count, 1
    workers, most = backend.workers(threads), _PIECE_ENTRIES // entries
    if not backend.lanes:
        seconds = _PIECE_SECONDS + _PIECE_SECONDS_A_BYTE * plan.memory
        most = min(most, max(CACHED_ENTRIES // entries, int(seconds / reduction.seconds(load))))
    rounds = -(-count // (workers * max(1, most)))
    step = plan.together * max(1, -(-count // (workers * rounds)) // plan.together)
    on_host = not backend.lanes or reduction.needs_the_host(load)  # a GPU has arenas of its own
    need = int(backend.memory_factor * plan.memory) if on_host else 1
    need += 8 * min(step, count) * entries if plan.dispatch.doubles else 0
    workers, held = min(workers, -(-count // step)), len(stack) * _bytes_held(reduction, load)
    if need * workers + held < LITTLE_MEMORY:
        return step, workers
    free, is_found = free_memory(), backend.compiled and reduction.finds_its_memory
    certain = held + (reduction.least_memory(load) if on_host else 0)
    if certain > free or (held + need > free and not is_found):
        raise TooLarge(str(stack.network), free, certain * (certain > free), held + need)
    return step, max(1, min(workers, (free - held) // need))


def _bytes_held(reduction: Reduction, load: Load) -> int:
    """The results of a sample. A grid's are held again while its current density is worked out."""
    return 8 * sum(reduction.layout(load).values()) * (2 if load.network.of_pixels else 1)


def _in_pieces(
    reduction: Reduction,
    stack: Batch,
    backend: Backend,
    threads: int,
    progress: Callable[[float], None],
) -> Results:
    load = Load.of(stack)
    step, workers = _pieces(reduction, stack, load, backend, threads)
    results = reduction.room_for(stack, module_of(stack.array))
    if not backend.lanes and len(stack) * reduction.seconds(load) < SHORT_SECONDS:
        reduction.run(stack, results, backend, Stop())
        return results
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

    jobs = [partial(run, first) for first in range(0, count, step)]
    watch(jobs, workers, stop, lambda: progress(min(0.999, share())))
    return results
