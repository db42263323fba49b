"""Slices on a Dask cluster. Workers only compute; the client alone writes."""

import contextlib
import functools
import itertools
import re
import threading
import time
import uuid
import weakref
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, NamedTuple

from gpu_perc import backends
from gpu_perc.backends.base import Backend, Stop, Stopped
from gpu_perc.errors import BackendError, GpuPercError
from gpu_perc.machine import cores
from gpu_perc.machine.dask import connect, lost
from gpu_perc.model import stream as stream_module
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.stream import Stream
from gpu_perc.sweeping.shipping import check_on_a_worker, packed
from gpu_perc.sweeping.workers import Part, Taker, Timed, Work, fitting_workers, timed

_SLICE_SECONDS = 1.0
_loading = threading.Lock()
_stops: weakref.WeakValueDictionary[tuple[str, int], Stop] = weakref.WeakValueDictionary()
_ended: deque[str] = deque(maxlen=1000)
_checked: deque[str] = deque(maxlen=1000)  # the sweeps whose function this worker draws rightly


class Task(NamedTuple):
    """What every slice of one sweep tells its worker."""

    backend: str
    reduce_on: str
    version: int  # of the random stream
    sweep: str  # a name by which the client can stop its slices


@functools.cache
def _load(name: str, reduce_on: str, threads: int) -> tuple[backends.Choice, threading.Semaphore]:
    choice = backends.choose(name, None, reduce_on, min(threads, cores()))
    return choice, threading.Semaphore(max(cores(), choice.backend.workers(1)))


def _own_backend(task: Task, threads: int) -> tuple[backends.Choice, threading.Semaphore]:
    if task.version != stream_module.STREAM_VERSION:
        raise BackendError(
            f"a worker has version {stream_module.STREAM_VERSION} of the random stream, and this "
            f"client has {task.version}. Install the same gpu-perc on all machines."
        )
    with _loading:
        return _load(task.backend, task.reduce_on, threads)


def _check_once(sweep: str, stream: Stream) -> None:
    if sweep not in _checked:
        check_on_a_worker(stream)
        _checked.append(sweep)


def describe_worker(task: Task, stream: Stream, dask_worker: Any) -> tuple[str, int]:
    """Its back end, with the reason if that is not the best one; and the lanes of its GPU."""
    choice = _own_backend(task, dask_worker.state.nthreads)[0]
    backend = choice.backend
    fitting_workers(1, backend, stream)
    _check_once(task.sweep, stream)
    reasons = re.findall(r"Not (\w+: .*?)\.(?: |$)", choice.description)
    kind = "; not ".join([backend.detail, *reasons])
    return f"{backend.name} ({kind})", backend.lanes


def stop_slices(sweep: str) -> None:
    """Dask cannot cancel a task that has begun."""
    _ended.append(sweep)
    for (name, _), stop in list(_stops.items()):
        if name == sweep:
            stop.set()


def slices_under_way(sweep: str) -> dict[int, float]:
    """The share that is done of each, by its number."""
    return {number: stop.done for (name, number), stop in list(_stops.items()) if name == sweep}


def run_slice(
    task: Task,
    number: int,
    for_a_gpu: bool,
    work: Work[Part],
    stream: Stream,
    edges: Sequence[int],
) -> Timed[Part] | None:
    """Uses one core. The version is checked each time, since workers may join at any moment."""
    from distributed import get_worker

    choice, free_cores = _own_backend(task, get_worker().state.nthreads)
    if for_a_gpu and not choice.backend.lanes:
        return None  # it would keep a core busy for hours
    _check_once(task.sweep, stream)
    _stops[task.sweep, number] = stop = Stop()
    if task.sweep not in _ended:
        with free_cores, contextlib.suppress(Stopped):
            return _in_pieces(work, choice.backend, stream, edges, stop)
    return None


def _in_pieces(
    work: Work[Part], backend: Backend, stream: Stream, edges: Sequence[int], stop: Stop
) -> Timed[Part]:
    """The client does not know how many samples this worker's back end takes in one call."""
    parts, seconds = dict[int, Part](), 0.0
    for first in range(edges[0], edges[-1], backend.max_slice):
        end = min(first + backend.max_slice, edges[-1])
        inner = [k for k in range(len(edges) - 1) if edges[k] < end and edges[k + 1] > first]
        own_edges = [first, *(edges[k] for k in inner[1:]), end]
        share = (end - first) / (edges[-1] - edges[0])
        piece = timed(work, backend, stream, own_edges, stop.part(share))
        for k, part in zip(inner, piece.parts, strict=True):
            parts[k] = parts[k] + part if k in parts else part
        seconds += piece.seconds
    return Timed(list(parts.values()), seconds)


class Cluster:
    def __init__(self, client: Any, backend: str, reduce_on: str = "both") -> None:
        """`client` is a distributed.Client, or the address of a scheduler."""
        self._owned = isinstance(client, str)
        self._client = connect(client) if self._owned else client
        self._task = Task(backend, reduce_on, stream_module.STREAM_VERSION, uuid.uuid4().hex)
        self._threads: dict[str, int] = {}  # by the worker's address
        self._kinds: dict[str, tuple[str, int]] = {}  # by the address, from `describe_worker`
        self._executors: dict[tuple[str, ...], Any] = {}
        self._numbers = itertools.count()
        self._on_gpus: dict[Future[Any], int] = {}  # with the slices' numbers
        self._shares: dict[int, float] = {}  # of those slices, when the workers were last asked
        self._asked = time.monotonic()
        self.description = ""

    def prepare(self, streams: Sequence[Stream]) -> None:
        if isinstance(model := streams[0].model, OwnFunction):
            self._parcel = packed(model)
        self._largest = self._for_workers(max(streams, key=lambda stream: stream.size))
        self._meet_workers()
        kinds = ", ".join(sorted({kind for kind, _ in self._kinds.values()}))
        self.description = (
            f"Back end: Dask, {len(self._kinds)} workers with {kinds}."
            if self._kinds
            else "Back end: Dask. The cluster has no worker yet; waiting for one."
        )

    def _for_workers(self, stream: Stream) -> Stream:
        if not isinstance(model := stream.model, OwnFunction):
            return stream
        return replace(stream, model=replace(model, function=self._parcel))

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

    def count(self, stream: Stream, taker: Taker) -> int:
        return max(1, sum(self._threads.values()))

    def in_flight(self, stream: Stream) -> int:
        return 2 * max(1, sum(self._threads.values())) + 1

    def _lanes(self) -> dict[str, int]:
        return {address: self._kinds.get(address, ("", 0))[1] for address in self._threads}

    def taker(self, stream: Stream) -> Taker:
        """The GPUs come first."""
        on_gpus, self._on_gpus = self._on_gpus, {}
        for future, number in on_gpus.items():
            if not future.done():
                self._on_gpus[future] = number
            elif not future.exception() and future.result() is None:
                self._meet_workers(running=True)  # it was declined, so a GPU may have gone
        lanes = self._lanes()
        room = 2 * sum(self._threads[address] for address, count in lanes.items() if count)
        to_a_gpu = len(self._on_gpus) < room or all(lanes.values())
        return Taker(2**31, _SLICE_SECONDS, max(lanes.values(), default=0) if to_a_gpu else 0)

    def submit(
        self, work: Work[Part], stream: Stream, edges: Sequence[int], taker: Taker
    ) -> Future[Timed[Part] | None]:
        """A slice names the workers of its kind. Others may get it, or it could wait for ever."""
        self._submitted, number = self._submitted + 1, next(self._numbers)
        lanes, for_a_gpu = self._lanes(), bool(taker.lanes)
        key = tuple(address for address, count in lanes.items() if bool(count) == for_a_gpu)
        key = key if any(lanes.values()) else ()
        try:
            if key not in self._executors:
                where = {"workers": list(key), "allow_other_workers": True} if key else {}
                self._executors[key] = self._client.get_executor(pure=False, **where)
            future: Future[Timed[Part] | None] = self._executors[key].submit(
                run_slice,
                self._task,
                number,
                for_a_gpu,
                work,
                self._for_workers(stream),
                tuple(edges),
            )
            if for_a_gpu:
                self._on_gpus[future] = number
            if not self._threads or self._submitted > max(16, len(self._threads)):
                self._meet_workers(running=True)  # they come and go
        except Exception as error:
            raise lost(error) from None
        return future

    def hurry(self) -> None:
        """Dask cannot take a slice back."""

    def share_done(self, future: object) -> float:
        """Only a GPU's slices last long enough to ask."""
        if future not in self._on_gpus:
            return 0.0
        if time.monotonic() > self._asked + _SLICE_SECONDS:
            gpus = [address for address, count in self._lanes().items() if count]
            with contextlib.suppress(Exception):  # a failure shows in the slices themselves
                answers = self._client.run(slices_under_way, self._task.sweep, workers=gpus)
                self._shares = {k: x for each in answers.values() for k, x in each.items()}
            self._asked = time.monotonic()
        return self._shares.get(self._on_gpus[future], 0.0)

    def close(self) -> None:
        busy = not all(future.done() for future in self._on_gpus)
        for executor in self._executors.values():
            executor.shutdown(wait=False)
        if busy:
            with contextlib.suppress(Exception):  # the cluster may be what has failed
                self._client.run(stop_slices, self._task.sweep, on_error="ignore")
        if self._owned:
            self._client.close()
