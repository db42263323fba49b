"""The speed of a sweep once it is under way."""

import time

from gpu_perc.model.stream import Stream
from gpu_perc.sweeping.observer import Observer
from gpu_perc.sweeping.request import MAX_SAMPLES, Request
from gpu_perc.sweeping.running import run
from gpu_perc.sweeping.workers import Workers


class _Stopwatch(Observer):
    """Times the samples from the first slice on, which bears the costs of starting."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.times: list[float] = []
        self.samples: list[int] = []

    def advanced(self, stream: Stream, samples: int) -> None:
        self.times.append(time.perf_counter())
        self.samples.append(samples)

    def wants_stop(self) -> bool:
        return len(self.times) > 4 and self.times[-1] - self.times[0] > self._seconds


def samples_per_second(workers: Workers, stream: Stream, seconds: float) -> float:
    """Closes `workers`."""
    watch = _Stopwatch(seconds)
    run(
        Request([stream], {stream.size: MAX_SAMPLES}, MAX_SAMPLES, 1, (1, 1)),
        workers,
        observer=watch,
    )
    return sum(watch.samples[1:]) / (watch.times[-1] - watch.times[0])
