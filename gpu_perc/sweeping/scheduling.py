"""The one scheduler. It hands a plan's samples to the workers in slices, and yields their results.

What a slice gives is up to its `Work`: exact sums for a sweep, or the samples one by one.
"""

import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Generic, NamedTuple

from gpu_perc.errors import DrawError, GpuPercError
from gpu_perc.machine.dask import lost
from gpu_perc.model.stream import Stream
from gpu_perc.sweeping.cluster import Cluster
from gpu_perc.sweeping.observer import Observer
from gpu_perc.sweeping.slicing import Slicer
from gpu_perc.sweeping.workers import Part, Taker, Timed, Work, Workers


class Finished(NamedTuple, Generic[Part]):
    stream: Stream
    edges: list[int]
    parts: list[Part]  # one for the samples between each two neighbouring edges

    @property
    def samples(self) -> int:
        return self.edges[-1] - self.edges[0]


class _Slice(NamedTuple):
    slicer: Slicer
    edges: list[int]
    taker: Taker


def finished_slices(
    work: Work[Part],
    slicers: Sequence[Slicer],
    workers: Workers,
    observer: Observer,
    deadline: float,
) -> Iterator[Finished[Part]]:
    """In the order in which they end. It stops early at the deadline, or if the observer wants."""
    waiting = deque(slicer for slicer in slicers if slicer.left)
    running: dict[Future[Timed[Part] | None], _Slice] = {}
    failures: list[tuple[int, int, DrawError]] = []
    while (waiting or running) and not observer.wants_stop() and time.monotonic() <= deadline:
        while waiting and len(running) < workers.in_flight(stream := waiting[0].stream):
            taker = workers.taker(stream)
            edges = waiting[0].take(taker, workers.count(stream, taker))
            running[workers.submit(work, stream, edges, taker)] = _Slice(waiting[0], edges, taker)
            if not waiting[0].left:
                waiting.popleft()
        if not waiting:
            workers.hurry()
        for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
            slicer, edges, taker = running.pop(future)
            try:
                result = _result(future, workers)
            except DrawError as error:  # the slices under way may still finish earlier samples
                failures.append((slicers.index(slicer), error.index, error))
                waiting.clear()
                continue
            if result is None:
                if not slicer.left and not failures:
                    waiting.appendleft(slicer)
                slicer.put_back(edges)
                continue
            slicer.pace(taker).note(edges[-1] - edges[0], result.seconds)
            yield Finished(slicer.stream, edges, result.parts)
        under_way: Counter[Stream] = Counter()
        for future, each in running.items():
            if share := workers.share_done(future):
                under_way[each.slicer.stream] += int(
                    min(1, share) * (each.edges[-1] - each.edges[0])
                )
        if under_way.total():
            observer.under_way(under_way)
    if failures:
        raise min(failures, key=lambda failure: failure[:2])[2]


def _result(future: Future[Timed[Part] | None], workers: Workers) -> Timed[Part] | None:
    try:
        return future.result()
    except Exception as error:
        if isinstance(workers, Cluster) and not isinstance(error, GpuPercError):
            raise lost(error) from None
        raise
