"""A sweep's run: it adds up the slices of each group, and writes the group as it is finished."""

import contextlib
import time
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gpu_perc.arrays import Bools
from gpu_perc.errors import ResultsNotice
from gpu_perc.sampling import sampler_of, tally
from gpu_perc.sampling.fingerprinting import with_fingerprint
from gpu_perc.sweeping.groups import GroupPlan, Groups
from gpu_perc.sweeping.observer import Observer
from gpu_perc.sweeping.request import Request
from gpu_perc.sweeping.scheduling import finished_slices
from gpu_perc.sweeping.slicing import Slicer
from gpu_perc.sweeping.unfinished import Unfinished
from gpu_perc.sweeping.versions import check_function
from gpu_perc.sweeping.workers import Workers
from gpu_perc.table.grouping import chosen
from gpu_perc.table.identity import notes_of
from gpu_perc.table.journal import Journal
from gpu_perc.table.rows import Row, in_order, layout_for, sort_keys, table_of, with_types

_A_DAY = 86_400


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
        streams = [with_fingerprint(x, request.samples[x.size]) for x in request.streams]
        request = replace(request, streams=streams)
        workers.prepare(streams)
        unfinished, layout = Unfinished(), layout_for(streams)
        if journal:
            journal.widen(layout, notes_of(stream.model for stream in streams))
            unfinished = Unfinished(journal.path, journal.is_new, streams)
            check_function(journal, streams, workers)
        table, file = (journal.table, str(journal.path)) if journal else (table_of([], layout), "")
        plan = GroupPlan(request, table, file, unfinished)
        slicers = [Slicer(plan, stream) for stream in plan.streams]
        pending = sum(slicer.left for slicer in slicers)
        groups = {stream: Groups(plan, stream) for stream in plan.streams}
        _note_a_long_job(slicers, workers)
        if journal:
            journal.begin()
        observer.started(plan, workers.description, pending)

        rows: list[Row] = []
        start, saved_before = time.monotonic(), _begun_samples(groups.values())
        try:
            for done in finished_slices(tally, slicers, workers, observer, deadline):
                finished = groups[done.stream].collect(done.edges, done.parts)
                if journal and finished:
                    journal.append(finished)
                rows += finished
                pending -= done.samples
                observer.advanced(done.stream, done.samples)
        finally:
            for stream, own in groups.items():
                unfinished.note(stream, plan.group_size, own.begun)
            with contextlib.suppress(OSError):  # on a full disk, the first error is the one to show
                unfinished.save()
        advice = ""
        if pending and not rows and time.monotonic() > deadline:
            gained = _begun_samples(groups.values()) - saved_before if journal else 0
            advice = _too_short(plan, gained, time.monotonic() - start)

        table = table_of(rows, plan.layout)
        if journal:
            table.index += journal.lines - len(rows)
            table = _joined(journal, table, plan.held)
        else:
            table = in_order(table)
        table = with_types(table).reset_index(drop=True)
        return Outcome(table, pending == 0, journal.lines if journal else len(table), advice)


def _note_a_long_job(slicers: list[Slicer], workers: Workers) -> None:
    """The times are those of a processor's cores."""
    days: Counter[float] = Counter()
    for slicer in (each for each in slicers if each.left):
        seconds = slicer.left * sampler_of(slicer.stream).seconds
        days.update(
            {
                slicer.stream.size: seconds
                / max(1, workers.count(slicer.stream, workers.taker(slicer.stream)))
                / _A_DAY
            }
        )
    if days.total() > 1:
        ((size, most),), total = days.most_common(1), days.total()
        notice = (
            f"this sweep takes about {float(f'{total:.2g}'):,g} days without a GPU, and L = "
            f"{size} takes {most / total:.0%} of that. Smaller --sizes or fewer --samples shorten "
            "it. Ctrl-C stops it, and loses no finished group."
        )
        warnings.warn(notice, ResultsNotice, stacklevel=4)


def _begun_samples(groups: Iterable[Groups]) -> int:
    return sum(sums.samples for each in groups for sums in each.begun.values())


def _too_short(plan: GroupPlan, gained: int, seconds: float) -> str:
    if not gained:
        return (
            "No group was finished in this time, and no sample was saved, so the same command "
            "would get no further. Raise --max-time, or start afresh with a smaller --group-size."
        )
    length = max(plan.length(stream, 0) for stream in plan.streams)
    return (
        f"No group was finished in this time, since one takes about "
        f"{length * seconds / gained:.2g} s. Its {gained:,} new samples are saved, and the "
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
