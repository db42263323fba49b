"""Times each workload on the GPU and on the CPU, and compares their numbers.

Each back end has a process of its own, since a fault on a GPU spoils all later work in its process.
"""

import gc
import multiprocessing
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from gpu_perc import backends
from gpu_perc.arrays import Floats
from gpu_perc.errors import BackendError
from gpu_perc.machine import thread_count
from gpu_perc.sweeping.workloads import Workload

Options = Mapping[str, Any]
_GROWTH = 4  # of the work, from one run to the next
_AGREEMENT = 1e-9
_PATIENCE = 60  # seconds for one workload beyond its own time, in which it must also compile
_ALL_SECONDS = 280  # for all of them, if each may take a second


@dataclass
class Timing:
    first_seconds: float | None = None  # of the first run, which compiles the kernels
    seconds: dict[int, float] = field(default_factory=dict)  # by the amount of work
    numbers: dict[int, Floats] = field(default_factory=dict)
    failure: str | None = None

    @property
    def rate(self) -> float | None:
        return max((amount / x for amount, x in self.seconds.items()), default=None)

    def agrees_with(self, other: "Timing") -> bool:
        """On each amount of work that both have done."""
        pairs = [(x, other.numbers[n]) for n, x in self.numbers.items() if n in other.numbers]
        return bool(pairs) and all(
            a.shape == b.shape and np.allclose(a, b, _AGREEMENT, _AGREEMENT * np.median(abs(b)))
            for a, b in pairs
        )


def _timed(workload: Workload, options: Options, seconds: float) -> Timing:
    """The work grows until the next run would take longer than `seconds`."""
    timing, amount = Timing(), workload.least
    while amount <= workload.most:
        job = workload.job(amount)
        gc.collect()  # or it may fall into a short run, which would end the growth
        start = time.perf_counter()
        numbers = job(**options)
        timing.numbers[amount] = numbers[:: 1 + len(numbers) // 2**16 | 1]
        taken = time.perf_counter() - start
        if timing.first_seconds is None:
            timing.first_seconds = taken
            continue
        timing.seconds[amount], amount = taken, amount * _GROWTH
        if taken * _GROWTH > seconds:
            break
    return timing


def _serve(pipe: Connection, options: Options, seconds: float) -> None:
    warnings.simplefilter("ignore")
    try:
        while True:
            pipe.send(_timed(pipe.recv(), options, seconds))
    except (EOFError, KeyboardInterrupt):
        return
    except Exception as error:  # whatever a driver raises belongs in the report
        pipe.send(Timing(failure=f"{type(error).__name__}: {error}"))


class _Contender:
    def __init__(self, options: Options, seconds: float) -> None:
        self._arguments = options, seconds
        self._running: tuple[Any, Connection] | None = None

    def timed(self, workload: Workload, patience: float) -> Timing:
        if patience <= 0:
            return Timing(failure="no time was left for it")
        if not self._running:
            context = multiprocessing.get_context("spawn")
            ours, its = context.Pipe()
            process = context.Process(target=_serve, args=(its, *self._arguments), daemon=True)
            process.start()
            its.close()
            self._running = process, ours
        pipe, timing = self._running[1], Timing(failure=f"it did not end in {patience:.0f} s")
        try:
            pipe.send(workload)
            timing = pipe.recv() if pipe.poll(patience) else timing
        except (EOFError, OSError):
            timing = Timing(failure="its process died")
        if timing.failure:
            self.close()
        return timing

    def close(self) -> None:
        if self._running:
            self._running[0].kill()
            self._running[0].join()
            self._running[1].close()
        self._running = None


def back_ends(threads: str | None) -> tuple[dict[str, Options], list[str]]:
    """The options of each by its name, the host's first; and why any is missing."""
    count, notes = thread_count(threads), []
    host = backends.choose("auto", threads=count, job=backends.Job(0)).backend.name
    options: dict[str, Options] = {host: {"backend": host, "threads": count}}
    try:
        backends.load("cuda")
    except BackendError as error:
        notes.append(f"cuda is not available: {error}")
    else:
        on_gpu = {"backend": "cuda", "threads": count}
        options |= {f"cuda {where}": on_gpu | {"reduce_on": where} for where in ("card", "both")}
    return options, notes


def compared(
    workloads: Sequence[Workload], options: Mapping[str, Options], seconds: float
) -> Iterator[tuple[Workload, dict[str, Timing]]]:
    """Each workload with its timing on each back end."""
    contenders = {name: _Contender(own, seconds) for name, own in options.items()}
    deadline = time.monotonic() + _ALL_SECONDS * max(1, seconds)
    try:
        for workload in workloads:
            timings = {}
            for name, contender in contenders.items():
                patience = min(_PATIENCE + 2 * seconds, deadline - time.monotonic())
                timings[name] = contender.timed(workload, patience)
            yield workload, timings
    finally:
        for contender in contenders.values():
            contender.close()
