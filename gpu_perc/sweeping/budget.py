"""The option --budget: how many samples of each size give an exponent best in the time.

The counts follow from the times of other samples than the run's, and never from any value.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.errors import InputError
from gpu_perc.machine import cores
from gpu_perc.model.stream import MAX_SEED, Stream
from gpu_perc.sampling import sampler_of
from gpu_perc.sweeping.observer import Observer
from gpu_perc.sweeping.plan import Plan
from gpu_perc.sweeping.request import MAX_SAMPLES, Request
from gpu_perc.sweeping.running import run
from gpu_perc.sweeping.workers import Workers

_FOR_TIMING = 0.04  # of the budget
_LONGEST_TIMING = 2.0  # seconds, at one size
_TIMED_MODELS = 3  # of a scan
_EVENLY = 0.3  # of the time. It lets every size test the fit
_FEWEST = 10  # samples


class _Stopwatch(Observer):
    start = end = 0.0

    def started(self, plan: Plan, workers: str, pending_samples: int) -> None:
        self.start = time.perf_counter()

    def advanced(self, stream: Stream, samples: int) -> None:
        self.end = time.perf_counter()


def _seconds(
    streams: Sequence[Stream], hire: Callable[[], Workers], seed: int, wanted: float
) -> float:
    """For one sample of each stream. They have one size, and are timed for about so long."""
    timed = [
        streams[k] for k in np.unique(np.linspace(0, len(streams) - 1, _TIMED_MODELS, dtype=int))
    ]
    count = max(cores(), math.ceil(wanted / 8 / sum(sampler_of(each).seconds for each in timed)))
    while True:
        workers, watch = hire(), _Stopwatch()
        run(Request(timed, {timed[0].size: count}, count, seed, (1, 1)), workers, observer=watch)
        if (elapsed := watch.end - watch.start) > wanted / 3:
            return elapsed / count * len(streams) / len(timed)
        count = math.ceil(count * wanted / elapsed)


def shares_of_time(sizes: Floats, costs: Floats) -> Floats:
    """Those that make the error of a power law with the corrections 1/L and 1/L**2 least.

    A cost is the time of a sample times its relative variance. The best design (Elfving, 1952) has
    only as many sizes as the fit has parameters, so a part of the time is spread evenly.
    """
    terms = np.column_stack([np.log(sizes), sizes**0, 1 / sizes, sizes**-2.0])[:, : len(sizes)]
    shares = even = np.full(len(sizes), 1 / len(sizes))
    for _ in range(100 if len(sizes) > 1 else 0):
        roots = np.sqrt(shares / costs)
        parts = np.abs(np.linalg.pinv(terms * roots[:, None])[0]) * np.sqrt(shares)
        shares = _EVENLY * even + (1 - _EVENLY) * parts / parts.sum()
    return shares


def _relative_variance(stream: Stream) -> float:
    """Up to a factor. Only the samples that connect say anything."""
    eta = stream.mostly_screened_out and stream.model.theory.exact_eta(stream.pairs[0])
    return float(stream.size ** (eta or 0))


def budgeted(request: Request, hire: Callable[[], Workers]) -> Request:
    """With counts of samples in the place of its budget, if it has one."""
    if request.budget is None:
        return request
    start, sizes = time.monotonic(), sorted(request.samples)
    by_size = [[each for each in request.streams if each.size == size] for size in sizes]
    wanted = min(_LONGEST_TIMING, _FOR_TIMING * request.budget / len(sizes))
    seed, times = MAX_SEED - (request.seed == MAX_SEED), list[float]()
    for streams in by_size:
        times.append(_seconds(streams, hire, seed, wanted))
        if _FEWEST * sum(times) > request.budget:
            raise InputError(
                f"--budget is too short: {_FEWEST} samples at L = {streams[0].size} take about "
                f"{_FEWEST * times[-1]:.2g} s. Raise it, or use smaller --sizes."
            )
    left = max(request.budget / 2, request.budget - (time.monotonic() - start))
    costs = np.multiply(times, [_relative_variance(streams[0]) for streams in by_size])
    counts = shares_of_time(np.array(sizes, float), costs) * left / times
    rounded = (int(float(f"{x:.2g}")) for x in counts.clip(_FEWEST, MAX_SAMPLES))
    return replace(request, samples=dict(zip(sizes, rounded, strict=True)))
