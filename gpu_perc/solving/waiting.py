"""Compiled code hears no Ctrl-C. So long work runs in other threads, which the caller watches."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from gpu_perc.backends.base import Stop
from gpu_perc.options import SolveOptions

Found = TypeVar("Found")

SHORT_SECONDS = 1e-3  # a work that is over so soon gains nothing from a thread


class Progress:
    """Each phase of the work gets a part of what the ones before have left of the whole."""

    def __init__(self, show: Callable[[float], object] | None) -> None:
        self._show, self._done = show, 0.0

    def next_phase(self, part: float = 1.0) -> Callable[[float], None]:
        before = self._done

        def note(share: float) -> None:
            share *= part
            self._done = max(self._done, 1.0 if share == 1 else before + (1 - before) * share)
            if self._show:
                self._show(self._done)

        return note


def watch(
    jobs: Sequence[Callable[[], Found]], workers: int, stop: Stop, tick: Callable[[], None]
) -> list[Found]:
    """Calls `tick` ten times a second until they have ended, and then sets `stop`."""
    with ThreadPoolExecutor(workers) as pool:
        try:
            futures = list(map(pool.submit, jobs))
            waiting = set(futures)
            while waiting:
                ended, waiting = wait(waiting, 0.1, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
                if waiting:
                    tick()
        finally:
            stop.set()  # after Ctrl-C
    return [future.result() for future in futures]


def watched(
    work: Callable[[Stop], Found], seconds: float, progress: Callable[[float], None]
) -> Found:
    """For one work, which takes about so many seconds."""
    stop = Stop()
    if seconds < 20 * SHORT_SECONDS:
        return work(stop)
    return watch([lambda: work(stop)], 1, stop, lambda: progress(min(0.999, stop.done)))[0]


def showing(options: SolveOptions, progress: Callable[[float], None]) -> SolveOptions:
    """The options for one phase of the work, whose progress goes to this function."""
    return {**options, "progress": progress}
