"""The processor's threads beside a GPU. They take slices of their own, so that the two together are
never slower than the processor alone. Both give the same bits."""

import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from gpu_perc.backends.base import Backend, Stop, Stopped
from gpu_perc.model.stream import Stream
from gpu_perc.sampling import sampler_of
from gpu_perc.sweeping.workers import Part, Taker, Threads, Timed, Work, taker_for, timed

# A slice shows a GPU's speed if it lasts so long, or 1% of that with a sample in each lane.
_TELLING_SECONDS = 5.0
# A core waits for a GPU. So one that has been slower than that rests for so many times its delay.
_REST = 15


class _OnGpu(NamedTuple):
    stream: Stream
    samples: int
    stop: Stop
    start: float


class GpuAndHost:
    def __init__(self, gpus: Backend, host: Backend, threads: int, description: str) -> None:
        self._gpus, self._host, self.description = gpus, Threads(host, threads), description
        self._most_on_gpus = gpus.workers(threads)
        self._pool = ThreadPoolExecutor(self._most_on_gpus)
        self._on_gpus: dict[Future[Any], _OnGpu] = {}
        self._on_host: set[Future[Any]] = set()
        self._host_seconds: dict[Stream, float] = {}  # of one sample on one thread, as last seen
        self._taken_back: set[Stream] = set()
        self._resting_until = 0.0

    def prepare(self, streams: Sequence[Stream]) -> None:
        """The host also helps with the GPU's slices, so its own get half of its memory."""
        self._host.prepare(streams, shares=2)

    def _under_way(self) -> dict[Future[Any], _OnGpu]:
        self._on_gpus = {future: x for future, x in self._on_gpus.items() if not future.done()}
        self._on_host = {future for future in self._on_host if not future.done()}
        return self._on_gpus

    def count(self, stream: Stream, taker: Taker) -> int:
        return self._most_on_gpus if taker.lanes else self._host.count(stream, taker)

    def _wants_gpus(self, stream: Stream) -> bool:
        return stream not in self._taken_back and time.monotonic() > self._resting_until

    def in_flight(self, stream: Stream) -> int:
        gpus = self._most_on_gpus if self._wants_gpus(stream) else len(self._under_way())
        return gpus + self._host.in_flight(stream)

    def taker(self, stream: Stream) -> Taker:
        has_room = len(self._under_way()) < self._most_on_gpus and self._wants_gpus(stream)
        return taker_for(self._gpus) if has_room else self._host.taker(stream)

    def submit(
        self, work: Work[Part], stream: Stream, edges: Sequence[int], taker: Taker
    ) -> Future[Timed[Part] | None]:
        samples = edges[-1] - edges[0]
        if not taker.lanes:
            future = self._host.submit(work, stream, edges, taker)
            future.add_done_callback(lambda ended: self._note(ended, stream, samples))
            self._on_host.add(future)
            return future
        future = self._pool.submit(self._on_a_gpu, work, stream, edges, stop := Stop())
        self._on_gpus[future] = _OnGpu(stream, samples, stop, time.monotonic())
        return future

    def _note(self, ended: Future[Timed[Part] | None], stream: Stream, samples: int) -> None:
        if not ended.cancelled() and not ended.exception() and (result := ended.result()):
            self._host_seconds[stream] = result.seconds / samples

    def _on_one_thread(self, stream: Stream, samples: int) -> float:
        return samples * self._host_seconds.get(stream, sampler_of(stream).seconds)

    def _on_a_gpu(
        self, work: Work[Part], stream: Stream, edges: Sequence[int], stop: Stop
    ) -> Timed[Part] | None:
        try:
            result = timed(work, self._gpus, stream, edges, stop)
        except Stopped:
            return None
        samples = edges[-1] - edges[0]
        if result.seconds > _TELLING_SECONDS / (100 if samples >= self._gpus.lanes else 1):
            delay = result.seconds - self._on_one_thread(stream, samples)
            self._resting_until = max(self._resting_until, time.monotonic() + _REST * delay)
        return result

    def hurry(self) -> None:
        """An idle host takes back each slice that it would end before the GPU does."""
        for stream, samples, stop, start in self._under_way().values():
            done, threads = min(1.0, stop.done), self._host.count(stream, self._host.taker(stream))
            remaining = (time.monotonic() - start) * (1 - done) / max(done, 0.5)
            on_host = self._on_one_thread(stream, samples) / min(samples, threads)
            if not self._on_host and on_host < remaining:
                self._taken_back.add(stream)
                stop.set()

    def share_done(self, future: object) -> float:
        if on_gpu := self._on_gpus.get(future):  # type: ignore[call-overload]
            return float(on_gpu.stop.done)
        return self._host.share_done(future) if future in self._on_host else 0.0

    def close(self) -> None:
        for each in self._on_gpus.values():
            each.stop.set()
        self._host.close()
        self._pool.shutdown(cancel_futures=True)
