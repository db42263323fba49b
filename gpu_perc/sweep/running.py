"""The sweep's loop: hand out slices, and write each group as it is finished."""

import contextlib
import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gpu_perc.errors import GpuPercError
from gpu_perc.results.columns import ORDER, Row, in_order, table_of, with_types
from gpu_perc.results.journal import Journal
from gpu_perc.stream import Stream
from gpu_perc.sweep.cluster import Cluster, lost
from gpu_perc.sweep.plan import Plan, Request
from gpu_perc.sweep.slicing import Slicer
from gpu_perc.sweep.workers import Timed, Workers


class Observer:
    """Hears how a sweep goes, and may end it. This one does neither."""

    def started(self, plan: Plan, workers: str, owed_samples: int) -> None:
        pass

    def advanced(self, stream: Stream, samples: int) -> None:
        pass

    def wants_stop(self) -> bool:
        return False


@dataclass(frozen=True)
class Outcome:
    table: pd.DataFrame  # this sweep's groups, those from before included
    complete: bool


def run(
    request: Request,
    workers: Workers,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    max_seconds: float | None = None,
    observer: Observer | None = None,
) -> Outcome:
    """Closes `workers`."""
    observer = observer or Observer()
    deadline = time.monotonic() + (max_seconds or float("inf"))
    with contextlib.ExitStack() as stack:
        stack.callback(workers.close)
        workers.prepare(request.streams)
        journal = None
        if out is not None:
            journal = Journal(Path(out).expanduser(), overwrite)
            stack.callback(journal.close)
        plan = Plan(request, journal.table if journal else table_of([]), str(out))
        slicers = [Slicer(plan, stream) for stream in plan.streams]
        owed = sum(slicer.left for slicer in slicers)
        held = plan.held_rows()
        if journal:
            held = journal.table.index.isin(held).tolist()  # `begin` may number the rows anew
            journal.begin()
        observer.started(plan, workers.description, owed)

        rows: list[Row] = []
        for stream, samples, finished in _slices(
            slicers, workers, lambda: observer.wants_stop() or time.monotonic() > deadline
        ):
            if journal and finished:
                journal.append(finished)
            rows += finished
            owed -= samples
            observer.advanced(stream, samples)

        table = table_of(rows)
        if journal:
            table.index += journal.lines - len(rows)
            journal.arrange(_joined(journal.table, table))
            table = _joined(journal.table.loc[held], table)
        return Outcome(with_types(in_order(table)).reset_index(drop=True), owed == 0)


def _joined(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """A new row takes the place of the short group that it completes."""
    both = pd.concat([table for table in (old, new) if len(table)] or [new])
    return in_order(both.drop_duplicates(ORDER, keep="last"))


def _slices(
    slicers: list[Slicer], workers: Workers, should_stop: Callable[[], bool]
) -> Iterator[tuple[Stream, int, list[Row]]]:
    waiting = deque(slicer for slicer in slicers if slicer.left)
    flying: dict[Future[Timed], tuple[Slicer, list[int]]] = {}
    while (waiting or flying) and not should_stop():
        while waiting and len(flying) < workers.in_flight(stream := waiting[0].stream):
            edges = waiting[0].take(workers.max_slice, workers.count(stream), workers.lanes(stream))
            flying[workers.submit(stream, edges)] = waiting[0], edges
            if not waiting[0].left:
                waiting.popleft()
        for future in wait(flying, timeout=0.1, return_when=FIRST_COMPLETED).done:
            slicer, edges = flying.pop(future)
            try:
                tallies, seconds = future.result()
            except Exception as error:
                if isinstance(workers, Cluster) and not isinstance(error, GpuPercError):
                    raise lost(error) from None
                raise
            slicer.pace(edges[-1] - edges[0], seconds, workers.slice_seconds)
            yield slicer.stream, edges[-1] - edges[0], slicer.collect(edges, tallies)
