"""Shows how a sweep goes, and stops it on a signal."""

import contextlib
import shlex
import signal
import sys
from collections.abc import Mapping, Sequence
from types import FrameType
from typing import Self

from gpu_perc.cli.bar import Bar
from gpu_perc.cli.exits import INTERRUPTED, UNFINISHED, handling, say
from gpu_perc.model.base import Model
from gpu_perc.model.stream import Stream
from gpu_perc.sampling import sampler_of
from gpu_perc.sweeping.observer import Observer
from gpu_perc.sweeping.plan import Plan


def _in_words(models: Sequence[Model]) -> str:
    """What is run, with its p or its density even where a model's name leaves that out."""
    name = str(models[0]) if len(models) == 1 else f"{len(models)} models"
    if not (control := models[0].control) or f" {control.name}=" in name:
        return name
    values = sorted({value for model in models if (value := control.of(model)) is not None})
    if not values:  # each bond of the cell has its own
        return name
    if len(values) > 1:
        return f"{name} with {control.name} from {values[0]:.9g} to {values[-1]:.9g}"
    is_critical = all(model.theory.critical for model in models)
    return f"{name} at {'the threshold ' if is_critical else ''}{control.name} = {values[0]:.9g}"


class Watcher(Observer):
    """Says what is run, and how far it has come."""

    def __init__(self, command: Sequence[str] = ()) -> None:
        """`command` has the words of one with --budget, apart from that and the seed."""
        self._command = command
        self.exit_status = UNFINISHED
        self.seed = 0
        self._signalled = False
        self._workers = ""
        self._bar = Bar()
        self._signals = contextlib.ExitStack()

    def __enter__(self) -> Self:
        self._signals.enter_context(handling(self._on_signal, self._on_signal))
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()
        self._signals.close()

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        self.exit_status = INTERRUPTED if number == signal.SIGINT else UNFINISHED
        if not self._running:
            sys.exit(self.exit_status)
        self._signalled = True

    @property
    def _running(self) -> bool:
        return bool(self._workers) and self._done < self._work

    @property
    def is_finished(self) -> bool:
        return self._samples >= self._pending

    def wants_stop(self) -> bool:
        return self._signalled

    def started(self, plan: Plan, workers: str, pending_samples: int) -> None:
        self._work = sum(
            plan.pending_samples(stream) * sampler_of(stream).seconds for stream in plan.streams
        )
        self._done, self._samples, self.seed, self._bar = 0.0, 0, plan.seed, Bar()
        if workers != self._workers:
            say(workers)
        self._workers = workers
        held = " (the rest is in the file)" if plan.is_resumed else ""
        models = list(dict.fromkeys(stream.model for stream in plan.streams))
        say(f"{_in_words(models)}, seed {plan.seed}: {pending_samples:,} samples to go{held}.")
        self._pending = pending_samples
        if self._command:
            counts = ",".join(f"{size}:{count}" for size, count in plan.samples.items())
            words = *self._command, "--samples", counts, "--seed", str(plan.seed)
            say(f"This repeats the run: {shlex.join(words)}")

    def advanced(self, stream: Stream, samples: int) -> None:
        self._samples += samples
        if self._samples < self._pending:
            self._done += samples * sampler_of(stream).seconds
            self._show(stream, self._samples, self._done)
            return
        self._done, elapsed = self._work, self._bar.elapsed
        self._bar.close()
        say(f"100% in {elapsed:.1f} s, {self._samples / elapsed:.3g} samples/s.")

    def under_way(self, samples: Mapping[Stream, int]) -> None:
        work = sum(count * sampler_of(stream).seconds for stream, count in samples.items())
        self._show(next(iter(samples)), self._samples + sum(samples.values()), self._done + work)

    def _show(self, stream: Stream, samples: int, done: float) -> None:
        rate = samples / self._bar.elapsed
        self._bar.show(done / self._work, f"L = {stream.size}, {rate:.3g} samples/s")
