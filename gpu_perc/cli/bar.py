"""Progress on standard error: a bar on a terminal, and plain lines, ever rarer, in a log."""

import datetime
import sys
import time

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from gpu_perc.cli.exits import say


class Bar:
    """It appears once the work has taken `patience` seconds, and never goes back."""

    def __init__(self, patience: float = 0.0) -> None:
        self._start = self._said = time.monotonic()
        self._patience, self._share = patience, 0.0
        self._bar: Progress | None = None

    @property
    def elapsed(self) -> float:
        return max(time.monotonic() - self._start, 1e-9)

    def show(self, share: float, text: str) -> None:
        self._share, elapsed = min(1.0, max(self._share, share)), self.elapsed
        if elapsed < self._patience:
            return
        if self._share:
            seconds = min(elapsed * (1 / self._share - 1), 1e12)
            text += f", {datetime.timedelta(seconds=round(seconds))} left"
        if self._bar or sys.stderr.isatty():
            self._draw(text)
        elif time.monotonic() - self._said > min(600, 1 + elapsed / 5):
            self._said = time.monotonic()
            say(f"{self._share:4.0%} {text}")

    def _draw(self, text: str) -> None:
        if not self._bar:
            words = TextColumn("{task.description}", markup=False)
            console = Console(stderr=True)
            self._bar = Progress(
                BarColumn(), TaskProgressColumn(), words, console=console, transient=True
            )
            self._task = self._bar.add_task("", total=1)
            self._bar.start()
        self._bar.update(self._task, completed=self._share, description=text)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None
