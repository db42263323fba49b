"""Slices on a Dask cluster. Workers only compute; the client alone writes."""

import contextlib
import functools
import re
import threading
import uuid
import weakref
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

from gpu_perc import backends
from gpu_perc.backends.base import Backend, Stop, Stopped
from gpu_perc.backends.machine import cores, workers_that_fit
from gpu_perc.errors import BackendError, GpuPercError
from gpu_perc.model import stream as stream_module
from gpu_perc.model.measures import Tally
from gpu_perc.model.stream import Stream
from gpu_perc.sweep.workers import Timed, memory_needed, timed_tally

CONNECT_SECONDS = 10
_loading = threading.Lock()
_stops: weakref.WeakValueDictionary[str, Stop] = weakref.WeakValueDictionary()
_ended: deque[str] = deque(maxlen=1000)


class Task(NamedTuple):
    """What every slice of one sweep tells its worker."""

    backend: str
    reduce_on: str
    version: int  # of the random stream
    sweep: str  # a name by which the client can stop its slices


@functools.cache
def _load(name: str, reduce_on: str, threads: int) -> tuple[backends.Choice, threading.Semaphore]:
    choice = backends.choose(name, None, reduce_on, min(threads, cores()))
    return choice, threading.Semaphore(max(cores(), choice.backend.workers(None, 1)))


def _own_backend(task: Task, threads: int) -> tuple[backends.Choice, threading.Semaphore]:
    if task.version != stream_module.STREAM_VERSION:
        raise BackendError(
            f"a worker has version {stream_module.STREAM_VERSION} of the random stream, and this "
            f"client has {task.version}. Install the same gpu-perc on all machines."
        )
    with _loading:
        return _load(task.backend, task.reduce_on, threads)


def describe_worker(task: Task, stream: Stream, dask_worker: Any) -> tuple[str, int]:
    """Its back end, with the reason if that is not the best one; and the lanes of its card."""
    choice = _own_backend(task, dask_worker.state.nthreads)[0]
    backend = choice.backend
    workers_that_fit(1, memory_needed(backend, stream), stream.size)
    reasons = re.findall(r"Not (\w+: .*?)\.(?: |$)", choice.description)
    kind = "; not ".join([backend.detail, *reasons])
    return f"{backend.name} ({kind})", backend.lanes(stream)


def stop_slices(sweep: str) -> None:
    """A card's slice may last minutes, and Dask cannot cancel a task that has begun."""
    _ended.append(sweep)
    if stop := _stops.get(sweep):
        stop.set()


def run_slice(task: Task, stream: Stream, edges: Sequence[int]) -> Timed | None:
    """Uses one core. The version is checked each time, since workers may join at any moment."""
    from distributed import get_worker

    choice, free_cores = _own_backend(task, get_worker().state.nthreads)
    with _loading:
        stop = _stops.setdefault(task.sweep, Stop())
    if task.sweep not in _ended:
        with free_cores, contextlib.suppress(Stopped):
            return _tally_in_parts(choice.backend, stream, edges, stop)
    return None


def _tally_in_parts(backend: Backend, stream: Stream, edges: Sequence[int], stop: Stop) -> Timed:
    tallies, seconds = [Tally()] * (len(edges) - 1), 0.0
    for first in range(edges[0], edges[-1], backend.max_slice):
        end = min(first + backend.max_slice, edges[-1])
        inner = [k for k in range(len(tallies)) if edges[k] < end and edges[k + 1] > first]
        parts, time = timed_tally(
            backend, stream, [first, *(edges[k] for k in inner[1:]), end], stop
        )
        for k, part in zip(inner, parts, strict=True):
            tallies[k] += part
        seconds += time
    return tallies, seconds


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise BackendError(
            "--scheduler needs Dask. Run `pip install '.[dask]'` in the source folder."
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise BackendError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


class Cluster:
    max_slice = 2**31
    slice_seconds = 1.0

    def __init__(self, client: Any, backend: str, reduce_on: str = "both") -> None:
        """`client` is a distributed.Client, or the address of a scheduler."""
        self._owned = isinstance(client, str)
        self._client = _connect(client) if self._owned else client
        self._task = Task(backend, reduce_on, stream_module.STREAM_VERSION, uuid.uuid4().hex)
        self._threads: dict[str, int] = {}  # by the worker's address
        self._kinds: dict[str, tuple[str, int]] = {}  # likewise, from `describe_worker`
        self._executors: dict[tuple[str, ...], Any] = {}
        self._on_cards: list[Future[Timed]] = []
        self.description = ""

    def prepare(self, streams: Sequence[Stream]) -> None:
        self._largest = max(streams, key=lambda stream: stream.size)
        self._meet_workers()
        kinds = ", ".join(sorted({kind for kind, _ in self._kinds.values()}))
        self.description = (
            f"Back end: Dask, {len(self._kinds)} workers with {kinds}."
            if self._kinds
            else "Back end: Dask. The cluster has no worker yet; waiting for one."
        )

    def _meet_workers(self, running: bool = False) -> None:
        """In a running sweep, one that does not answer has died, or will fail its first slice."""
        self._threads, self._submitted = self._client.nthreads(), 0
        if not (new := [address for address in self._threads if address not in self._kinds]):
            return
        answers = self._client.run(
            describe_worker, self._task, self._largest, workers=new, on_error="return"
        )
        for address, answer in answers.items():
            if not isinstance(answer, Exception):
                self._kinds[address] = answer
            elif not running:
                fix = "" if isinstance(answer, GpuPercError) else ". Install this gpu-perc there."
                raise BackendError(f"the worker at {address} is refused: {answer}{fix}")

    def count(self, stream: Stream) -> int:
        return max(1, sum(self._threads.values()))

    def in_flight(self, stream: Stream) -> int:
        return 2 * self.count(stream) + 1

    def _next_workers(self) -> dict[str, int]:
        """Those that should take the next slice, with their lanes. The cards come first."""
        lanes = {address: self._kinds.get(address, ("", 0))[1] for address in self._threads}
        cards = {address: count for address, count in lanes.items() if count}
        room = 2 * sum(self._threads[address] for address in cards)
        if len(self._on_cards) < room or len(cards) == len(lanes):
            return cards
        return {address: 0 for address in lanes if address not in cards} if cards else {}

    def lanes(self, stream: Stream) -> int:
        self._on_cards = [future for future in self._on_cards if not future.done()]
        return max(self._next_workers().values(), default=0)

    def submit(self, stream: Stream, edges: Sequence[int]) -> Future[Timed]:
        """A card's slice would keep a core busy for hours, so each slice names its workers."""
        self._submitted += 1
        try:
            if (key := tuple(wanted := self._next_workers())) not in self._executors:
                where = {"workers": list(key), "allow_other_workers": True} if key else {}
                self._executors[key] = self._client.get_executor(pure=False, **where)
            future: Future[Timed] = self._executors[key].submit(
                run_slice, self._task, stream, tuple(edges)
            )
            self._on_cards += [future] * any(wanted.values())
            if not self._threads or self._submitted > max(16, len(self._threads)):
                self._meet_workers(running=True)  # they come and go
        except Exception as error:
            raise lost(error) from None
        return future

    def close(self) -> None:
        busy = not all(future.done() for future in self._on_cards)
        for executor in self._executors.values():
            executor.shutdown(wait=False)
        if busy:
            with contextlib.suppress(Exception):  # the cluster may be what has failed
                self._client.run(stop_slices, self._task.sweep, on_error="ignore")
        if self._owned:
            self._client.close()


def lost(error: BaseException) -> BackendError:
    return BackendError(
        f"the cluster failed ({type(error).__name__}: {error}). Check the scheduler's and the "
        "workers' logs, then run the same command to resume."
    )
