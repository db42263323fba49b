"""Card and host reduce a lot together. They round alike, so who takes a sample changes no bit.

The card takes tasks from the front of one queue, and the host's threads take them from its back.
When the queue is empty, the host also redoes the tasks that the card still holds, and whoever ends
first wins. So a slow card delays a lot by one short launch at most.
"""

import threading
import time
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cpu import CpuBackend
from gpu_perc.backends.cuda import bands, lockstep, rows
from gpu_perc.backends.cuda.card import BLOCK, Card
from gpu_perc.backends.cuda.lot import HostJob, Launches, Lot
from gpu_perc.backends.numpy import NumpyBackend
from gpu_perc.backends.reductions import SPARSE, Load, choose
from gpu_perc.errors import BackendError
from gpu_perc.machine import free_memory
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.plane import RectangleNetwork, TriangleNetwork

_JOB_SECONDS = 0.05  # as long as a launch, since jobs are handed out between launches
_GROWTH = 4  # of the arena, for the samples that have outgrown one
_DENSE: dict[type[BaseNetwork], type[lockstep.Lockstep | bands.Bands]] = {
    TriangleNetwork: lockstep.Lockstep,
    RectangleNetwork: bands.Bands,
}
_counting = threading.Lock()


class Reducers:
    """Who reduces: "card", "host" or "both". `counts` gets the number that each has reduced."""

    def __init__(self, where: str, threads: int, counts: Counter[str]) -> None:
        try:
            self.host: CpuBackend | NumpyBackend = CpuBackend()
        except BackendError:
            self.host = NumpyBackend()
        self.where, self._counts = where, counts
        self.threads = self.host.workers(None, threads)
        self._pools: dict[int, ThreadPoolExecutor] = {}
        self._job_sizes: dict[Load, int] = {}

    def reduce(self, card: Card, lot: Lot, stop: Stop) -> Any:
        """The results (count, width), on the card."""
        out = card.cupy.empty((lot.count, lot.width), np.float64)
        helps = self.where == "both" and self.host.rounds_like_a_card(lot.sparse)
        tasks, arena, on_host = np.arange(lot.count), SPARSE.memory(lot.load), 0
        while len(tasks):
            launches = None if self.where == "host" else _launches(card, lot, tasks, arena, out)
            with _HostJobs(self, lot, tasks) as jobs:
                _share(launches, jobs, helps or not launches, stop.part(1 - stop.done))
            on_host += jobs.place_results(card, out)
            outgrown = launches.outgrown if launches else tasks[:0]
            tasks = np.sort(tasks[outgrown[~jobs.done[outgrown]]])
            arena, launches = _next_arena(card, arena), None  # which lets go of the slab
        with _counting:
            self._counts.update(card=lot.count - on_host, host=on_host)
        return out

    def pool(self, lot: Lot) -> tuple[ThreadPoolExecutor, int]:
        """The host's threads, as many as its memory allows. All lots of all cards share them."""
        each = int(self.host.memory_factor * choose(lot.load).memory(lot.load))
        fitting = free_memory() // each if each > 2**24 else self.threads
        threads = (
            self.threads if fitting >= self.threads else 2 ** max(1, fitting).bit_length() // 2
        )
        if threads not in self._pools:
            self._pools[threads] = ThreadPoolExecutor(threads, "host")
        return self._pools[threads], threads

    def job_size(self, lot: Lot) -> int:
        return max(choose(lot.load).together(lot.load), self._job_sizes.get(lot.load, 0))

    def pace(self, lot: Lot, tasks: int, seconds: float) -> None:
        fitting = min(_JOB_SECONDS * tasks / max(seconds, 1e-9), 16 * self.job_size(lot))
        self._job_sizes[lot.load] = int(fitting)


def _launches(card: Card, lot: Lot, tasks: Ints, arena: int, out: Any) -> Launches | None:
    """None if not even one sample fits the card."""
    if lot.sparse:
        return rows.Rows(card, lot, tasks, arena, out) if rows.rows_that_fit(card, arena) else None
    dense = _DENSE[type(lot.load.network)]
    return dense(card, lot, out) if dense.fits(card, lot) else None


def _next_arena(card: Card, arena: int) -> int:
    """The last one that a card tries is all of its memory."""
    largest = card.workspace.slab_room
    return min(_GROWTH * arena, largest) if arena < largest else _GROWTH * arena


def _timed(job: HostJob, stop: Stop) -> tuple[Floats, float]:
    start = time.perf_counter()
    return job(stop), time.perf_counter() - start


class _HostJobs:
    """The host's part in a list of tasks. Only the thread that drives the card calls this."""

    def __init__(self, reducers: Reducers, lot: Lot, tasks: Ints) -> None:
        self._reducers, self.lot, self._tasks = reducers, lot, tasks
        self._pool, self._threads = reducers.pool(lot)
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
            most = self._reducers.job_size(self.lot)
            if dealt < self.back:
                share = max(1, (self.back - dealt) // (4 * self._threads))
                which = np.arange(self.back - min(most, share), self.back)
                self.back = int(which[0])
            elif not len(which := np.sort(held[~self.begun[held]])[-most:]):
                return
            self.begun[which] = True
            job = self.lot.for_host(self._tasks[which])
            self.running[self._pool.submit(_timed, job, Stop(self._stop))] = which

    def collect(self, seconds: float) -> None:
        for future in wait(self.running, seconds, FIRST_COMPLETED).done:
            which, (g, spent) = self.running.pop(future), future.result()
            self._reducers.pace(self.lot, len(which), spent)
            self._results.append((self._tasks[which], g))
            self.done[which] = True

    def place_results(self, card: Card, out: Any) -> int:
        """Returns how many there are."""
        if not self._results:
            return 0
        samples, g = map(np.concatenate, zip(*self._results, strict=True))
        uploaded = map(card.cupy.asarray, (samples.astype(np.uint32), g))
        card.launch(
            "place_conductances", -(-g.size // BLOCK), out, *uploaded, *map(np.uint64, g.shape)
        )
        return len(g)


def _share(launches: Launches | None, jobs: _HostJobs, host_helps: bool, stop: Stop) -> None:
    # A card ends most dense lots in one launch, sooner than the host could begin.
    first_launch_alone = bool(launches) and not jobs.lot.sparse
    while True:
        stop.check()
        dealt, held = (launches.dealt, launches.held) if launches else (0, np.zeros(0, np.int64))
        on_card = dealt - len(held) * (1 - launches.share_of_held) if launches else 0
        stop.report((on_card + jobs.done[jobs.back :].sum()) / len(jobs.done))
        if host_helps and (dealt or not first_launch_alone):
            jobs.hand_out(dealt, held)
        if launches and (dealt < jobs.back or not jobs.done[held].all()):
            launches.launch(jobs.back)
            jobs.collect(0)
        elif dealt < jobs.back or not jobs.done[jobs.back :].all():
            jobs.collect(_JOB_SECONDS)
        else:
            return
