"""Shows how a sweep goes, and stops it on a signal."""

import contextlib
import datetime
import math
import signal
import sys
import time
from types import FrameType
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from gpu_perc.cli.exits import INTERRUPTED, UNFINISHED, handling, say
from gpu_perc.model.stream import Stream
from gpu_perc.sweep.plan import Plan
from gpu_perc.sweep.running import Observer


def _cost(stream: Stream) -> float:
    """Of a sample, relative to other sizes: enough for a fair guess of the time left."""
    if stream.condition != "none" or stream.bars[0]:
        return 1 + math.pow(stream.size, 1.9) / 20
    if stream.model.surplus > 0.01:
        return 1 + float(stream.size) ** (2 if stream.sparse else 3) / 500
    return min(stream.size.bit_length(), 7)


class Watcher(Observer):
    """A bar on a terminal, and plain lines, ever rarer, in a log."""

    def __init__(self) -> None:
        self.exit_status = UNFINISHED
        self.seed = 0
        self._signalled = False
        self._workers = ""
        self._bar: Progress | None = None
        self._signals = contextlib.ExitStack()

    def __enter__(self) -> Self:
        self._signals.enter_context(handling(self._on_signal, self._on_signal))
        return self

    def __exit__(self, *_: object) -> None:
        self._remove_bar()
        self._signals.close()

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        self.exit_status = INTERRUPTED if number == signal.SIGINT else UNFINISHED
        if not self._running:
            sys.exit(self.exit_status)
        self._signalled = True

    @property
    def _running(self) -> bool:
        return bool(self._workers) and self._done < self._work

    def _remove_bar(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None

    def wants_stop(self) -> bool:
        return self._signalled

    def started(self, plan: Plan, workers: str, owed_samples: int) -> None:
        self._work = sum(plan.owed_samples(stream) * _cost(stream) for stream in plan.streams)
        self._done, self._samples, self.seed = 0.0, 0, plan.seed
        self._start = self._said = time.monotonic()
        if workers != self._workers:
            say(workers)
        self._workers = workers
        held = " (the rest is in the file)" if plan.held.any() else ""
        models = list(dict.fromkeys(str(stream.model) for stream in plan.streams))
        name = models[0] if len(models) == 1 else f"{len(models)} models"
        say(f"{name}, seed {plan.seed}: {owed_samples:,} samples to go{held}.")
        if sys.stderr.isatty() and owed_samples:
            columns = (
                BarColumn(),
                TaskProgressColumn(),
                TextColumn("{task.description}", markup=False),
            )
            self._bar = Progress(*columns, console=Console(stderr=True), transient=True)
            self._task = self._bar.add_task("", total=self._work)
            self._bar.start()
        self._owed = owed_samples

    def advanced(self, stream: Stream, samples: int) -> None:
        self._samples += samples
        finished, now = self._samples == self._owed, time.monotonic()
        self._done = self._work if finished else self._done + samples * _cost(stream)
        elapsed = max(now - self._start, 1e-9)
        rate = f"{self._samples / elapsed:.3g} samples/s"
        left = datetime.timedelta(seconds=round(min(elapsed * (self._work / self._done - 1), 1e12)))
        line = f"L = {stream.size}, {rate}, {left} left"
        if finished:
            self._remove_bar()
            say(f"100% in {elapsed:.1f} s, {rate}.")
        elif self._bar:
            self._bar.update(self._task, completed=self._done, description=line)
        elif now - self._said > min(600, 1 + elapsed / 5):
            self._said = now
            say(f"{self._done / self._work:4.0%} {line}")
