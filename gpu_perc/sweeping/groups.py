"""The groups of a sweep: which of them its file still lacks, and their sums as slices come in."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from gpu_perc.arrays import Bools, Ints
from gpu_perc.errors import ResultsNotice
from gpu_perc.model.clusters import OF_CLUSTERS
from gpu_perc.model.measures import (
    Measure,
    in_their_order,
)
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally, count_of
from gpu_perc.options.parsing import as_a_size
from gpu_perc.sweeping import matching
from gpu_perc.sweeping.plan import Plan
from gpu_perc.sweeping.request import PAPER_SIZES, Request
from gpu_perc.sweeping.unfinished import Unfinished
from gpu_perc.table.identity import rows_by_stream
from gpu_perc.table.layout import Layout
from gpu_perc.table.rows import Row, RowMaker, clusters_in, is_solved


def _note_other_values(file: str, held: list[Stream], asked: list[Stream]) -> None:
    control = asked[0].model.control
    assert control
    values = ({control.of(each.model) or 0.0 for each in streams} for streams in (held, asked))
    if others := sorted(set.difference(*values)):
        notice = (
            f"{file} also holds {control.name} = {', '.join(f'{x:.9g}' for x in others[:6])}"
            f"{', ...' if others[6:] else ''}. Without --{control.name}, this sweep runs only "
            "the threshold."
        )
        warnings.warn(notice, ResultsNotice, stacklevel=3)


def _note_defaults(file: str, request: Request, rows: pd.DataFrame) -> None:
    """A file gives the model, but never the sizes or the samples."""
    most = int((rows["group"] * rows["group_size"] + rows["samples"]).max())
    held: dict[str, list[float]] = {
        "sizes": sorted({*map(as_a_size, rows["L"])}),
        "samples": [most],
    }
    usual = {"sizes": list(PAPER_SIZES), "samples": [max(request.samples.values())]}
    if held["sizes"] == usual["sizes"][: len(held["sizes"])] and [most] == usual["samples"]:
        return  # as after the defaults were stopped
    if others := [name for name in request.left_out if held[name] != usual[name]]:
        theirs, ours = (
            " ".join(f"--{name} {','.join(map(str, x[name]))}" for name in others)
            for x in (held, usual)
        )
        notice = f"{file} has {theirs}, but without those this sweep runs the default {ours}."
        warnings.warn(notice, ResultsNotice, stacklevel=3)


def _measures_in(table: pd.DataFrame, parts: list[Ints]) -> list[Measure]:
    """The measures that any of these rows has."""
    layout = Layout.of(table)
    return [
        measure
        for measure in layout.measures
        if any(table[layout.means(measure)].iloc[rows].notna().any(axis=None) for rows in parts)
    ]


class GroupPlan(Plan):
    def __init__(
        self, request: Request, table: pd.DataFrame, file: str, unfinished: Unfinished | None = None
    ) -> None:
        self.unfinished = unfinished or Unfinished()
        super().__init__(request)
        self.layout, self._table, rows = Layout.of(table), table, rows_by_stream(table)
        related = matching.related(list(rows), request.streams, file)
        if not request.names_control:
            _note_other_values(file, related, request.streams)
        if related:
            _note_defaults(file, request, table.iloc[np.concatenate([rows[x] for x in related])])

        seed = matching.settled(file, "--seed", request.seed, {stream.seed for stream in related})
        seed = self.unfinished.seed_of(request.streams) if seed is None else seed
        self.seed = self._seed_or_a_new_one(seed)
        # The run's rows may be computed again, and must then keep their measures.
        self._asked = asked = request.streams[0]
        run = [rows[stream] for stream in related if stream.seed == self.seed]
        measures = in_their_order([*asked.measures, *_measures_in(table, run)])
        held = {
            x
            for each in related
            if each.seed == self.seed
            for x in clusters_in(table, rows[each], each.model)
        }
        clusters = tuple(x for x in OF_CLUSTERS.values() if x in {*asked.clusters, *held})
        solved, self.streams = is_solved(table), []
        for stream in (replace(each, seed=self.seed) for each in request.streams):
            solves = asked.solves or bool(stream in rows and solved[rows[stream]].any())
            stream = replace(stream, measures=measures if solves else (), clusters=clusters)
            self.streams.append(replace(stream, solves=solves))
        self._rows = {stream: rows[stream] for stream in self.streams if stream in rows}
        own = self._rows.values() or run
        sizes = {int(size) for part in own for size in table["group_size"].iloc[part].unique()}
        # Sizes that are new to the file may have groups of their own size.
        group_size = request.group_size or matching.settled(file, "--group-size", None, sizes)
        group_size = group_size or self.unfinished.group_size_of(self.streams)
        self.group_size = group_size or request.usual_group_size
        if self._rows and sizes != {self.group_size}:
            raise matching.conflict(file, "--group-size", sizes, self.group_size)
        may_redo = asked.measures or asked.clusters or (asked.solves and not solved.all())
        for stream in self._rows if may_redo else ():  # nor may a row come back shorter
            ends = table[["group", "samples"]].iloc[self._dealt(stream)].to_numpy()
            most = np.max(ends @ [self.group_size, 1], initial=self.samples[stream.size])
            self.samples[stream.size] = int(most)

    def _dealt(self, stream: Stream) -> Ints:
        """The positions of the file's rows whose groups this sweep asks for."""
        rows, groups = self._rows.get(stream, np.zeros(0, np.int64)), self.groups(stream)
        group = self._table["group"].to_numpy()[rows]
        return np.compress((group % groups.step == groups.start) & (group < groups.stop), rows)

    def _done(self, stream: Stream) -> Ints:
        """The groups that need no more work, in rising order."""
        rows = self._dealt(stream)

        def column(name: str) -> Ints:
            return self._table[name].to_numpy()[rows]

        group = column("group")
        done = column("samples") >= self._lengths(stream, group)
        if self._asked.solves:  # a group that was run without something is run again
            done &= is_solved(self._table)[rows]
        for measure in self._asked.clusters:
            done &= ~np.isnan(column(measure.columns[0]))
        for pair in stream.pairs:
            for measure in self._asked.measures:
                done &= ~np.isnan(column(measure.column(pair))) | (column(count_of(pair)) < 1)
            for each in replace(stream, measures=self._asked.measures).covariances:
                done &= ~np.isnan(column(each.column(pair))) | (column(count_of(pair)) < 2)
        return np.sort(group[done])

    def _lengths(self, stream: Stream, groups: Ints) -> Ints:
        return np.minimum(self.group_size, self.samples[stream.size] - groups * self.group_size)

    def pending(self, stream: Stream) -> Iterator[tuple[int, int]]:
        """The ranges of indices to compute. A short group is computed again whole."""
        groups, begun = self.groups(stream), self.begun(stream)
        bounds = np.r_[-1, self._done(stream) // groups.step, len(groups)]
        for gap in np.flatnonzero(np.diff(bounds) > 1):
            for group in groups[int(bounds[gap]) + 1 : int(bounds[gap + 1])]:
                first = group * self.group_size
                yield first + begun.get(group, Tally()).samples, first + self.length(stream, group)

    def begun(self, stream: Stream) -> dict[int, Tally]:
        """The first samples of the groups that a stopped sweep has left unfinished."""
        held = self.unfinished.of(stream, self.group_size)
        done, groups = self._done(stream) if held else (), self.groups(stream)
        return {
            group: tally
            for group, tally in held.items()
            if group in groups and group not in done and tally.samples < self.length(stream, group)
        }

    def pending_samples(self, stream: Stream) -> int:
        total = self.dealt_before(stream, self.samples[stream.size])
        total -= sum(tally.samples for tally in self.begun(stream).values())
        return total - int(self._lengths(stream, self._done(stream)).sum())

    @cached_property
    def held(self) -> Bools:
        """Which rows of the file belong to this sweep."""
        held = np.zeros(len(self._table), bool)
        for stream in self._rows:
            held[self._dealt(stream)] = True
        return held

    @property
    def is_resumed(self) -> bool:
        return bool(self.held.any())


class Groups:
    """Puts the groups of one stream together from slices, which may come in any order."""

    def __init__(self, plan: GroupPlan, stream: Stream) -> None:
        self._plan, self._stream = plan, stream
        self._rows = RowMaker(plan.layout, stream, plan.group_size)
        self.begun = plan.begun(stream)  # each unfinished group's samples, up to its first gap
        self._early: dict[int, Tally] = {}  # the parts behind a gap, by their first index

    def collect(self, edges: Sequence[int], tallies: Sequence[Tally]) -> list[Row]:
        """The rows of the groups that this slice completes."""
        rows, size = [], self._plan.group_size
        for (first, _), tally in zip(pairwise(edges), tallies, strict=True):
            group, self._early[first] = first // size, tally
            total = self.begun.pop(group, Tally())
            while total.samples < size and (index := group * size + total.samples) in self._early:
                total = total + self._early.pop(index) if total.samples else self._early.pop(index)
            if total.samples == self._plan.length(self._stream, group):
                rows.append(self._rows.row(group, total))
            elif total.samples:
                self.begun[group] = total
        return rows
