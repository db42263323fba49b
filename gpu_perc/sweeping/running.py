"""The sweep's loop: hand out slices, and write each group as it is finished."""

import contextlib
import time
import warnings
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gpu_perc.arrays import Bools
from gpu_perc.errors import DrawError, GpuPercError, ResultsNotice
from gpu_perc.model.stream import Stream
from gpu_perc.sampling import sampler_of
from gpu_perc.sampling.fingerprinting import with_fingerprint
from gpu_perc.sweeping.cluster import Cluster, lost
from gpu_perc.sweeping.plan import Plan
from gpu_perc.sweeping.request import Request
from gpu_perc.sweeping.slicing import Slicer
from gpu_perc.sweeping.unfinished import Unfinished
from gpu_perc.sweeping.versions import check_function
from gpu_perc.sweeping.workers import Taker, Timed, Workers
from gpu_perc.table.grouping import chosen
from gpu_perc.table.identity import notes_of
from gpu_perc.table.journal import Journal
from gpu_perc.table.rows import Row, in_order, layout_for, sort_keys, table_of, with_types

_A_DAY = 86_400


class Observer:
    """Follows a sweep's progress, and may stop it. Subclass it, and override the methods you need.

    A stream is the sequence of samples of one model at one size, with one seed.

    Examples
    --------
    >>> class Impatient(gpu_perc.Observer):
    ...     def wants_stop(self):
    ...         return True
    >>> gpu_perc.sweep(sizes=8, observer=Impatient()).attrs["complete"]
    False
    """

    def started(self, plan: Plan, workers: str, owed_samples: int) -> None:
        """Called once, before the first sample.

        `plan` lists the work, `workers` says in words what computes it, and `owed_samples` is the
        number of samples that are still to be drawn.
        """

    def advanced(self, stream: Stream, samples: int) -> None:
        """Called when more of a `stream` is done, with the number of new `samples`."""

    def under_way(self, samples: Mapping[Stream, int]) -> None:
        """Called during long work, with an estimate of the `samples` of each stream done so far.

        These samples are lost if the sweep is stopped. Otherwise `advanced` counts them later.
        """

    def wants_stop(self) -> bool:
        """Asked about ten times a second. True ends the sweep, and the finished groups are kept."""
        return False


@dataclass(frozen=True)
class Outcome:
    table: pd.DataFrame  # this sweep's groups, those from before included
    complete: bool
    groups_in_file: int  # those of other sweeps included
    advice: str  # if the time was too short for a single group


def run(
    request: Request,
    workers: Workers,
    journal: Journal | None = None,
    max_seconds: float | None = None,
    observer: Observer | None = None,
) -> Outcome:
    """Closes `workers`."""
    observer = observer or Observer()
    deadline = time.monotonic() + (max_seconds or float("inf"))
    with contextlib.ExitStack() as stack:
        stack.callback(workers.close)
        streams = [with_fingerprint(stream, request.samples) for stream in request.streams]
        request = replace(request, streams=streams)
        workers.prepare(streams)
        unfinished, layout = Unfinished(), layout_for(streams)
        if journal:
            journal.widen(layout, notes_of(stream.model for stream in streams))
            unfinished = Unfinished(journal.path, journal.is_new, streams)
            check_function(journal, streams, workers)
        table, file = (journal.table, str(journal.path)) if journal else (table_of([], layout), "")
        plan = Plan(request, table, file, unfinished)
        slicers = [Slicer(plan, stream) for stream in plan.streams]
        owed = sum(slicer.left for slicer in slicers)
        _note_a_long_job(slicers, workers)
        if journal:
            journal.begin()
        observer.started(plan, workers.description, owed)

        rows: list[Row] = []
        start, saved_before = time.monotonic(), _begun_samples(slicers)
        try:
            for stream, samples, finished in _slices(slicers, workers, observer, deadline):
                if journal and finished:
                    journal.append(finished)
                rows += finished
                owed -= samples
                observer.advanced(stream, samples)
        finally:
            for slicer in slicers:
                unfinished.note(slicer.stream, plan.group_size, slicer.begun)
            with contextlib.suppress(OSError):  # on a full disk, the first error is the one to show
                unfinished.save()
        advice = ""
        if owed and not rows and time.monotonic() > deadline:
            gained = _begun_samples(slicers) - saved_before if journal else 0
            advice = _too_short(plan, gained, time.monotonic() - start)

        table = table_of(rows, plan.layout)
        if journal:
            table.index += journal.lines - len(rows)
            table = _joined(journal, table, plan.held)
        else:
            table = in_order(table)
        table = with_types(table).reset_index(drop=True)
        return Outcome(table, owed == 0, journal.lines if journal else len(table), advice)


def _note_a_long_job(slicers: list[Slicer], workers: Workers) -> None:
    """The times are those of a processor's cores."""
    days: Counter[int] = Counter()
    for slicer in (each for each in slicers if each.left):
        seconds = slicer.left * sampler_of(slicer.stream).seconds
        days.update({slicer.stream.size: seconds / max(1, workers.count(slicer.stream)) / _A_DAY})
    if days.total() > 1:
        ((size, most),), total = days.most_common(1), days.total()
        notice = (
            f"this sweep takes about {float(f'{total:.2g}'):,g} days without a card, and L = "
            f"{size} takes {most / total:.0%} of that. Smaller --sizes or fewer --samples shorten "
            "it. Ctrl-C stops it, and loses no finished group."
        )
        warnings.warn(notice, ResultsNotice, stacklevel=4)


def _begun_samples(slicers: list[Slicer]) -> int:
    return sum(tally.samples for slicer in slicers for tally in slicer.begun.values())


def _too_short(plan: Plan, gained: int, seconds: float) -> str:
    if not gained:
        return (
            "No group was finished in this time, and no sample was saved, so the same command "
            "would get no further. Raise --max-time, or start afresh with a smaller --group-size."
        )
    return (
        f"No group was finished in this time, since one takes about "
        f"{plan.length(0) * seconds / gained:.2g} s. Its {gained:,} new samples are saved, and the "
        "same command goes on from them. A longer --max-time, or a fresh start with a smaller "
        "--group-size, gives rows sooner."
    )


def _joined(journal: Journal, new: pd.DataFrame, held: Bools) -> pd.DataFrame:
    """Puts the file in order, and returns its `held` rows and the new ones.

    A new row takes the place of the short group that it completes.
    """
    both = pd.concat([table for table in (journal.table, new) if len(table)] or [new])
    keys = sort_keys(both)
    order, last = np.lexsort(keys), np.ones(len(both), bool)
    last[:-1] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    order = order[last]
    journal.arrange(both.index.to_numpy()[order])
    return chosen(both, order[np.r_[held, np.ones(len(new), bool)][order]])


class _Slice(NamedTuple):
    slicer: Slicer
    edges: list[int]
    taker: Taker

    @property
    def samples(self) -> int:
        return self.edges[-1] - self.edges[0]


def _slices(
    slicers: list[Slicer], workers: Workers, observer: Observer, deadline: float
) -> Iterator[tuple[Stream, int, list[Row]]]:
    waiting = deque(slicer for slicer in slicers if slicer.left)
    flying: dict[Future[Timed | None], _Slice] = {}
    failures: list[tuple[int, int, DrawError]] = []
    while (waiting or flying) and not observer.wants_stop() and time.monotonic() <= deadline:
        while waiting and len(flying) < workers.in_flight(stream := waiting[0].stream):
            taker = workers.taker(stream)
            edges = waiting[0].take(taker, workers.count(stream))
            flying[workers.submit(stream, edges, taker)] = _Slice(waiting[0], edges, taker)
            if not waiting[0].left:
                waiting.popleft()
        for future in wait(flying, timeout=0.1, return_when=FIRST_COMPLETED).done:
            slicer, edges, taker = flying.pop(future)
            try:
                result = _result(future, workers)
            except DrawError as error:  # the slices under way may still finish earlier groups
                failures.append((slicers.index(slicer), error.index, error))
                waiting.clear()
                continue
            if result is None:
                if not slicer.left and not failures:
                    waiting.appendleft(slicer)
                slicer.put_back(edges)
                continue
            tallies, seconds = result
            slicer.pace(taker).note(edges[-1] - edges[0], seconds)
            yield slicer.stream, edges[-1] - edges[0], slicer.collect(edges, tallies)
        under_way: Counter[Stream] = Counter()
        for future, share in workers.progress().items():
            if each := flying.get(future):
                under_way[each.slicer.stream] += int(min(1.0, share) * each.samples)
        # An observer need not be a subclass, and may then have only the other methods.
        if under_way.total() and hasattr(observer, "under_way"):
            observer.under_way(under_way)
    if failures:
        raise min(failures, key=lambda failure: failure[:2])[2]


def _result(future: Future[Timed | None], workers: Workers) -> Timed | None:
    try:
        return future.result()
    except Exception as error:
        if isinstance(workers, Cluster) and not isinstance(error, GpuPercError):
            raise lost(error) from None
        raise
