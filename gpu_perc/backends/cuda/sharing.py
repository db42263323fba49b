"""Gpu and host reduce a batch together. They round alike, so who takes a sample changes no bit.

The GPU takes tasks from the front of one queue, and the host's threads take them from its back.
When the queue is empty, the host also redoes the tasks that the GPU still holds, and whoever ends
first wins. So a slow GPU delays a batch by one short launch at most.
"""

import threading
import time
import warnings
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.backends.base import Backend, Launches, OnHost, Plan, Stop
from gpu_perc.backends.batches import Batch, Results
from gpu_perc.backends.cpu import CpuBackend
from gpu_perc.backends.cuda.gpu import BLOCK
from gpu_perc.backends.cuda.work import Work
from gpu_perc.backends.numpy import NumpyBackend
from gpu_perc.errors import BackendError, ResultsNotice
from gpu_perc.machine import LITTLE_MEMORY, free_memory

_JOB_SECONDS = 0.05  # as long as a launch, since jobs are handed out between launches
_GROWTH = 4  # of the arena, for the samples that have outgrown one
_counting = threading.Lock()


class Reducers:
    """Who reduces: "card", "host" or "both". `counts` gets the number that each has reduced."""

    def __init__(self, where: str, threads: int, counts: Counter[str]) -> None:
        try:
            self.host: Backend = (compiled := CpuBackend())
            self._fuses = compiled.fuses
        except BackendError:
            self.host, self._fuses = NumpyBackend(), False
        self.where, self._counts = where, counts
        self.host.chooses_as_a_gpu = True
        self.helper = self.host if where == "both" and self._fuses else None
        self.threads = self.host.workers(threads)
        self._pools: dict[int, ThreadPoolExecutor] = {}
        self._job_sizes: dict[tuple[str, int], int] = {}

    def reduce(self, work: Work, stop: Stop) -> None:
        kind, count = work.plan.dispatch.launches, len(work.batch)
        helps = self.where == "both" and self.host.compiled and (self._fuses or not kind.fuses)
        helps &= work.plan.memory < LITTLE_MEMORY or work.plan.memory < free_memory()
        largest = work.gpu.largest_slab() if kind.spreads else work.gpu.workspace.slab_room
        tasks, arena, on_host = np.arange(count), work.plan.memory, 0
        if kind.spreads:  # whose estimate of the memory is generous
            arena = min(arena, largest)
        while len(tasks):
            launches = None
            if self.where != "host":
                work.gpu.workspace.lone_room = largest
                launches = kind.begin(work, tasks, arena)
            if not launches and self.where == "card" and kind is not OnHost:
                notice = f"{work.batch.network} does not fit the GPU, so the host reduces it."
                warnings.warn(notice, ResultsNotice, stacklevel=1)
            with _HostJobs(self, work, tasks) as jobs:
                _share(launches, jobs, helps or not launches, stop.part(1 - stop.done))
            on_host += jobs.place_results()
            outgrown = launches.outgrown if launches else tasks[:0]
            tasks = np.sort(tasks[outgrown[~jobs.done[outgrown]]])
            arena, launches = _next_arena(arena, largest), None  # which lets go of the slab
        with _counting:
            self._counts.update({"card": count - on_host, "host": on_host})

    def pool(self, plan: Plan) -> tuple[ThreadPoolExecutor, int]:
        """The host's threads, as many as its memory allows. All batches of all GPUs share them."""
        each = int(self.host.memory_factor * plan.memory)
        fitting = free_memory() // each if each > 2**24 else self.threads
        threads = (
            self.threads if fitting >= self.threads else 2 ** max(1, fitting).bit_length() // 2
        )
        if threads not in self._pools:
            self._pools[threads] = ThreadPoolExecutor(threads, "host")
        return self._pools[threads], threads

    def job_size(self, plan: Plan) -> int:
        return max(plan.together, self._job_sizes.get((plan.dispatch.kernel, plan.memory), 0))

    def pace(self, plan: Plan, tasks: int, seconds: float) -> None:
        fitting = min(_JOB_SECONDS * tasks / max(seconds, 1e-9), 16 * self.job_size(plan))
        self._job_sizes[plan.dispatch.kernel, plan.memory] = int(fitting)


def _next_arena(arena: int, largest: int) -> int:
    """The last one that a GPU tries is all of its memory."""
    return min(_GROWTH * arena, largest) if arena < largest else _GROWTH * arena


class _HostJobs:
    """The host's part in a list of tasks. Only the thread that drives the GPU calls this."""

    def __init__(self, reducers: Reducers, work: Work, tasks: Ints) -> None:
        self._reducers, self._work, self._tasks = reducers, work, tasks
        self._pool, self._threads = reducers.pool(work.plan)
        self._stop, self._results = Stop(), list[tuple[Ints, Floats]]()
        self.running: dict[Future[tuple[Floats, float]], Ints] = {}
        self.back = len(tasks)  # the tasks from here on are the host's
        self.begun, self.done = np.zeros((2, len(tasks)), bool)

    def __enter__(self) -> "_HostJobs":
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        for future in self.running:
            future.cancel()

    def hand_out(self, dealt: int, held: Ints) -> None:
        """Keeps a job waiting for each thread. They shrink towards the end of the queue."""
        while len(self.running) < 2 * self._threads:
            most = self._reducers.job_size(self._work.plan)
            if dealt < self.back:
                share = max(1, (self.back - dealt) // (4 * self._threads))
                which = np.arange(self.back - min(most, share), self.back)
                self.back = int(which[0])
            elif not len(which := np.sort(held[~self.begun[held]])[-most:]):
                return
            self.begun[which] = True
            batch = self._work.fetched(self._tasks[which])
            self.running[self._pool.submit(self._timed, batch)] = which

    def _timed(self, batch: Batch) -> tuple[Floats, float]:
        start, like = time.perf_counter(), self._work.out
        out = Results(np.empty((len(batch), like.rows.shape[1])), like.layout)
        threads = max(1, self._threads // len(self._tasks))
        self._reducers.host.run(self._work.plan, batch, out, Stop(self._stop), threads)
        return out.rows, time.perf_counter() - start

    def collect(self, seconds: float) -> None:
        for future in wait(self.running, seconds, FIRST_COMPLETED).done:
            which, (g, spent) = self.running.pop(future), future.result()
            self._reducers.pace(self._work.plan, len(which), spent)
            self._results.append((self._tasks[which], g))
            self.done[which] = True

    def place_results(self) -> int:
        """Returns how many there are."""
        if not self._results:
            return 0
        samples, g = map(np.concatenate, zip(*self._results, strict=True))
        gpu, out = self._work.gpu, self._work.out.rows
        uploaded = map(gpu.cupy.asarray, (samples.astype(np.uint32), g))
        gpu.launch(
            "place_conductances", -(-g.size // BLOCK), out, *uploaded, *map(np.uint64, g.shape)
        )
        return len(g)


def _share(launches: Launches | None, jobs: _HostJobs, host_helps: bool, stop: Stop) -> None:
    while True:
        stop.check()
        dealt, held = (launches.dealt, launches.held) if launches else (0, np.zeros(0, np.int64))
        on_gpu = dealt - len(held) * (1 - launches.share_of_held) if launches else 0
        stop.report((on_gpu + jobs.done[jobs.back :].sum()) / len(jobs.done))
        if host_helps and (dealt or not launches or not launches.quick):
            jobs.hand_out(dealt, held)
        if launches and (dealt < jobs.back or not jobs.done[held].all()):
            launches.launch(jobs.back)
            jobs.collect(0)
        elif dealt < jobs.back or not jobs.done[jobs.back :].all():
            jobs.collect(_JOB_SECONDS)
        else:
            return
