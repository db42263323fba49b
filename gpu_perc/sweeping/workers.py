"""Who computes the slices: the interface, and the threads of this process."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, NamedTuple, Protocol, Self, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

from gpu_perc.backends.base import Backend, Stop
from gpu_perc.errors import BackendError
from gpu_perc.machine import workers_that_fit
from gpu_perc.model.base import Model
from gpu_perc.model.stream import Stream
from gpu_perc.sampling import agreement, sampler_of


class Summable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


# The result of a range of samples. Those of two ranges in a row add up to that of both.
Part = TypeVar("Part", bound=Summable)
# What is done with a slice. It gives a part for the samples between each two neighbouring edges.
Work: TypeAlias = Callable[[Backend, Stream, Sequence[int], Stop], list[Part]]
# Long beside the tail of a slice, in which only a few long walks are left.
_SLICE_SECONDS = {"cpu": 0.25, "cuda": 1.0, "numpy": 6.0}


class Timed(NamedTuple, Generic[Part]):
    parts: list[Part]
    seconds: float


class Taker(NamedTuple):
    """The kind of worker that gets a slice."""

    most: int  # samples
    seconds: float  # that a slice should last
    lanes: int = 0  # the samples that its GPU works on at once; 0 without a GPU


class Workers(Protocol):
    description: str

    def prepare(self, streams: Sequence[Stream]) -> None:
        """Refuses what cannot run, before any work."""

    def count(self, stream: Stream, taker: Taker) -> int:
        """How many slices of this stream such takers run at once."""

    def taker(self, stream: Stream) -> Taker:
        """Who should get the next slice."""

    def in_flight(self, stream: Stream) -> int:
        """How many slices may be handed out and not yet be back."""

    def submit(
        self, work: Work[Part], stream: Stream, edges: Sequence[int], taker: Taker
    ) -> Future[Timed[Part] | None]:
        """The result is None if another kind of worker got the slice, and has declined it."""

    def hurry(self) -> None:
        """All slices are handed out. It may take one back, whose result is then None."""

    def share_done(self, future: object) -> float:
        """Of a slice that is under way, or 0 if that is not known."""

    def close(self) -> None:
        """Ends the slices that are still running."""


def timed(
    work: Work[Part], backend: Backend, stream: Stream, edges: Sequence[int], stop: Stop
) -> Timed[Part]:
    agreement.prepare(backend, stream)
    start = time.perf_counter()
    try:
        return Timed(work(backend, stream, edges, stop), time.perf_counter() - start)
    except MemoryError:
        raise BackendError(
            f"out of memory at L = {stream.size}. Run the same command with fewer --threads, or on "
            "a larger machine, to resume."
        ) from None


def fitting_workers(wanted: int, backend: Backend, stream: Stream) -> int:
    """As many workers as the memory allows. It raises TooLarge if that is none."""
    sampler = sampler_of(stream)
    return workers_that_fit(wanted, int(backend.memory_factor * sampler.memory), sampler)


def taker_for(backend: Backend) -> Taker:
    return Taker(backend.max_slice, _SLICE_SECONDS[backend.name], backend.lanes)


class Threads:
    def __init__(self, backend: Backend, threads: int, description: str = "") -> None:
        self._backend, self._threads, self.description = backend, threads, description
        self._counts: dict[tuple[Model, float], int] = {}
        self._stop = Stop()
        self._stops = WeakKeyDictionary[object, Stop]()  # of the slices, by their futures
        self._pool: ThreadPoolExecutor | None = None

    def prepare(self, streams: Sequence[Stream], shares: int = 1) -> None:
        """They may take one of so many equal shares of the memory."""
        wanted = shares * self._backend.workers(self._threads)
        for stream in streams:
            count = max(1, fitting_workers(wanted, self._backend, stream) // shares)
            self._counts[stream.model, stream.size] = count
        self._widest = max(self._counts.values(), default=1)
        self._pool = ThreadPoolExecutor(self._widest)

    def count(self, stream: Stream, taker: Taker) -> int:
        return self._counts[stream.model, stream.size]

    def taker(self, stream: Stream) -> Taker:
        return taker_for(self._backend)

    def in_flight(self, stream: Stream) -> int:
        # A queue hides the time to write, but only the pool's own size keeps it from running.
        count = self._counts[stream.model, stream.size]
        return count * (2 if count == self._widest else 1)

    def submit(
        self, work: Work[Part], stream: Stream, edges: Sequence[int], taker: Taker
    ) -> Future[Timed[Part] | None]:
        assert self._pool is not None
        stop = Stop(ending_with=self._stop)
        future: Future[Timed[Part] | None]
        future = self._pool.submit(timed, work, self._backend, stream, edges, stop)
        self._stops[future] = stop
        return future

    def hurry(self) -> None:
        """All its threads are alike."""

    def share_done(self, future: object) -> float:
        return self._stops[future].done

    def close(self) -> None:
        self._stop.set()
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
