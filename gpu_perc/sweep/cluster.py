"""Slices on a Dask cluster. Workers only compute; the client alone writes."""

import functools
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from gpu_perc import backends
from gpu_perc import stream as stream_module
from gpu_perc.backends.base import Backend, Stop, Tally
from gpu_perc.errors import BackendError, GpuPercError
from gpu_perc.machine import cores, workers_that_fit
from gpu_perc.stream import Stream
from gpu_perc.sweep.workers import Timed, memory_needed, timed_tally

CONNECT_SECONDS = 10
_loading = threading.Lock()


@functools.cache
def _load(name: str) -> tuple[Backend, threading.Semaphore]:
    return backends.choose(name)[0], threading.Semaphore(cores())


def _own_backend(name: str, version: int) -> tuple[Backend, threading.Semaphore]:
    if version != stream_module.STREAM_VERSION:
        raise BackendError(
            f"a worker has version {stream_module.STREAM_VERSION} of the random stream, and this "
            f"client has {version}. Install the same gpu-perc on all machines."
        )
    with _loading:
        return _load(name)


def describe_worker(name: str, version: int, streams: Sequence[Stream]) -> str:
    backend = _own_backend(name, version)[0]
    for stream in streams:
        workers_that_fit(1, memory_needed(backend, stream), stream.size)
    return f"{backend.name} ({backend.detail})"


def run_slice(name: str, version: int, stream: Stream, edges: Sequence[int]) -> Timed:
    """Uses one core. The version is checked each time, since workers may join at any moment."""
    backend, free_cores = _own_backend(name, version)
    tallies, seconds = [Tally()] * (len(edges) - 1), 0.0
    with free_cores:
        for first in range(edges[0], edges[-1], backend.max_slice):
            end = min(first + backend.max_slice, edges[-1])
            inner = [k for k in range(len(tallies)) if edges[k] < end and edges[k + 1] > first]
            parts, time = timed_tally(
                backend, stream, [first, *(edges[k] for k in inner[1:]), end], Stop()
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

    def __init__(self, client: Any, backend: str) -> None:
        """`client` is a distributed.Client, or the address of a scheduler."""
        self._owned = isinstance(client, str)
        self._client = _connect(client) if self._owned else client
        self._task = backend, stream_module.STREAM_VERSION
        self._executor = self._client.get_executor(pure=False)
        self._threads = 1
        self.description = ""

    def prepare(self, streams: Sequence[Stream]) -> None:
        largest = sorted(streams, key=lambda stream: stream.size)[-1:]
        answers = self._client.run(describe_worker, *self._task, largest, on_error="return")
        for address, answer in answers.items():
            if isinstance(answer, Exception):
                fix = "" if isinstance(answer, GpuPercError) else ". Install this gpu-perc there."
                raise BackendError(f"the worker at {address} is refused: {answer}{fix}")
        kinds = ", ".join(sorted(set(answers.values())))
        self.description = (
            f"Back end: Dask, {len(answers)} workers with {kinds}."
            if answers
            else "Back end: Dask. The cluster has no worker yet; waiting for one."
        )
        self._count_threads()

    def _count_threads(self) -> None:
        self._threads = max(1, sum(self._client.nthreads().values()))
        self._submitted = 0

    def count(self, stream: Stream) -> int:
        return self._threads

    def in_flight(self, stream: Stream) -> int:
        return 2 * self._threads + 1

    def submit(self, stream: Stream, edges: Sequence[int]) -> Future[Timed]:
        self._submitted += 1
        try:
            if self._submitted > max(16, self._threads):  # workers come and go
                self._count_threads()
            future: Future[Timed] = self._executor.submit(
                run_slice, *self._task, stream, tuple(edges)
            )
        except Exception as error:
            raise lost(error) from None
        return future

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        if self._owned:
            self._client.close()


def lost(error: BaseException) -> BackendError:
    return BackendError(
        f"the cluster failed ({type(error).__name__}: {error}). Check the scheduler's and the "
        "workers' logs, then run the same command to resume."
    )
