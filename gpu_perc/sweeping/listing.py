"""The samples of a run one by one: which of them a file still lacks, and their tables."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from gpu_perc.errors import InputError
from gpu_perc.model.measures import GAMMA, SIGMA
from gpu_perc.model.stream import Stream
from gpu_perc.sampling.observations import Observations
from gpu_perc.sweeping import matching
from gpu_perc.sweeping.plan import Plan
from gpu_perc.sweeping.request import Request
from gpu_perc.sweeping.scheduling import Finished
from gpu_perc.table.sample_file import columns_of_the_model
from gpu_perc.table.sample_journal import SampleJournal

_MOST_ROWS = 2**18  # of one table
Listed = Finished[list[Observations]]


class ListPlan(Plan):
    """A file has each stream's samples in their order, so a run goes on behind its last row."""

    def __init__(self, request: Request, journal: SampleJournal | None, keeps_all: bool) -> None:
        super().__init__(request)
        self._keeps_all, held = keeps_all, journal.rows if journal else pd.DataFrame()
        file, seeds = str(journal and journal.path), set(held.get("seed", ()))
        self.seed = self._seed_or_a_new_one(matching.settled(file, "--seed", request.seed, seeds))
        self.streams = [replace(stream, seed=self.seed) for stream in request.streams]
        self.group_size = request.group_size or request.usual_group_size
        self.first_rows: dict[Stream, pd.DataFrame] = {}  # of the streams that the file has
        self._starts: dict[Stream, int] = {}
        if journal:
            self._resume(journal)

    def _resume(self, journal: SampleJournal) -> None:
        kinds = {(x.model.outcomes, x.model.components): x for x in self.streams}
        if len(kinds) > 1:
            raise InputError("these models have different columns. Give each its own --out.")
        first = self.streams[0]
        journal.expect(
            list(self.table_of(Finished(first, [0, 0], [[Observations.none_of(first)]])).columns)
        )
        if (held := journal.rows).empty:
            return
        words = {stream: self._words(stream) for stream in self.streams}
        for name in words[first].keys() - {"parameters"}:
            wanted = {own[name] for own in words.values()}
            if not wanted & {*held[name]}:
                raise matching.conflict(str(journal.path), name, held[name], words[first][name])
        names = ["L", *words[first]]
        by_stream = dict(list(held.groupby(names)))
        for stream, own in words.items():
            if (rows := by_stream.get((stream.size, *own.values()))) is not None:
                self.first_rows[stream], self._starts[stream] = rows, int(rows["index"].max()) + 1

    def _words(self, stream: Stream) -> dict[str, str]:
        """The last columns, which are the same in all rows of a stream."""
        words = columns_of_the_model(stream.model)
        if self.shard[1] > 1:
            words["shard"] = "{}/{} in groups of {}".format(*self.shard, self.group_size)
        return words | {"condition": stream.condition, "rng": stream.rng}

    @property
    def is_resumed(self) -> bool:
        return bool(self._starts)

    def pending(self, stream: Stream) -> Iterator[tuple[int, int]]:
        start, ranges = self._starts.get(stream, 0), iter([(0, self.samples[stream.size])])
        if self.shard[1] > 1:
            size = self.group_size
            ranges = ((k * size, k * size + self.length(stream, k)) for k in self.groups(stream))
        return ((max(first, start), end) for first, end in ranges if end > start)

    def pending_samples(self, stream: Stream) -> int:
        start, end = self._starts.get(stream, 0), self.samples[stream.size]
        return self.dealt_before(stream, end) - self.dealt_before(stream, start)

    def longest_slice(self, stream: Stream) -> int:
        if self._keeps_all or not stream.rarely_connects:
            return _MOST_ROWS
        return _MOST_ROWS * max(1, stream.side // 4)  # under one sample in L / 4 is connected

    def table_of(self, done: Listed) -> pd.DataFrame:
        stream, samples = done.stream, Observations.joined([x for part in done.parts for x in part])
        if self._keeps_all:
            samples = samples.among(done.edges[0], done.edges[-1])
        is_connected = samples.any_of(stream.model.outcomes.events)
        names = {"model": str(stream.model), "L": stream.size, "seed": stream.seed}
        columns = {"index": samples.indices.astype(np.int64), **_values(stream, samples)}
        ours = {"connected": is_connected} if self._keeps_all else {}
        if both := columns.keys() & {*ours, *self._words(stream)}:
            raise InputError(f"the samples have a column {min(both)}. Rename your further number.")
        table = pd.DataFrame({**names, **columns, **ours, **self._words(stream)})
        if self._keeps_all or is_connected.all():
            return table
        return table.iloc[np.flatnonzero(is_connected)].reset_index(drop=True)


def _values(stream: Stream, samples: Observations) -> dict[str, object]:
    """A pair that the condition does not estimate is empty, as are its measures if it is apart."""
    pairs, values = stream.model.outcomes.pairs, samples.values
    columns: dict[str, object] = {f"g_{x}": values.get(GAMMA.column(x), np.nan) for x in pairs}
    if not stream.solves:
        columns = {f"connects_{x}": samples.events[x] for x in stream.pairs}
    if stream.model.components:
        columns |= {f"wraps_{name}": samples.events[name] for name in stream.events}
        columns |= {name: values[name] for name in map(SIGMA.column, stream.components)}
    for measure, pair in product(stream.measures, pairs):
        name = measure.column(pair)
        columns[name] = np.where(samples.events[pair], values.get(name, np.nan), np.nan)
    return columns | {name: values[name] for each in stream.numbers for name in each.columns}


def in_order(plan: Plan, slices: Iterable[Listed]) -> Iterator[Listed]:
    """The slices by stream and by index. A slice waits until all before it have come."""
    ranges = ((stream, *each) for stream in plan.streams for each in plan.pending(stream))
    early: dict[tuple[Stream, int], Listed] = {}
    due = next(ranges, None)
    for done in slices:
        early[done.stream, done.edges[0]] = done
        while due and (following := early.pop(due[:2], None)):
            yield following
            stream, _, end = due
            due = (stream, following.edges[-1], end)
            if following.edges[-1] == end:
                due = next(ranges, None)
