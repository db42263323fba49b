"""Cuts a stream's owed groups into slices, and puts the groups together again.

A group is the samples of one row of the table. A slice is the samples of one call of a back end.
Slices are sized by the time that earlier ones took. Tallies add exactly, so this changes no bit.
"""

from collections.abc import Sequence
from itertools import pairwise

from gpu_perc.backends.base import INDEX_BLOCK
from gpu_perc.model.measures import Tally
from gpu_perc.model.stream import Stream
from gpu_perc.sweep.plan import Plan
from gpu_perc.table.rows import Row, row_of

_MAX_GROUPS = 1024  # in one slice
_MOST_WITH_MEASURES = 2**17  # since their connected samples are held in memory
_GROWTH = 8
_FIRST_SLICE = 2**15  # where a sample is known to be cheap at any size
_WALKS_A_LANE = 8


def fill(stream: Stream, lanes: int) -> int:
    """The samples that keep a card's lanes busy for most of a slice, however long that takes.

    A slice lasts at least as long as its longest walk, so a smaller slice would end no sooner.
    Each lane needs several times that walk's work. A hull has about L**1.75 cells at threshold,
    which is what each conditioned sample walks; a plain sample walks only about 40 on average.
    """
    return int(_WALKS_A_LANE * lanes * (1 + stream.rarely_connects * stream.size**1.75 / 40))


class Slicer:
    def __init__(self, plan: Plan, stream: Stream) -> None:
        self.stream = stream
        self.left = plan.owed_samples(stream)  # not yet handed out
        self._plan = plan
        self._ranges = plan.owed(stream)
        self._next = next(self._ranges, None)
        self.begun = plan.begun(stream)  # each unfinished group's samples, up to its first gap
        self._early: dict[int, Tally] = {}  # the parts behind a gap, by their first index
        # Each conditioned sample keeps a lane busy for long, so it takes many to fill the lanes.
        lanes_full = min(512, 2**19 // stream.size)
        self._least = self._count = 64 if stream.condition == "none" else lanes_full
        if stream.bars[0] and stream.sparse:  # each sample is much work, and fills no lanes
            self._least = self._count = 1
        elif stream.rarely_connects and (stream.model.critical or stream.model.surplus < 0):
            self._count = _FIRST_SLICE
        self._samples, self._seconds = 0, 0.0

    def take(self, most: int, workers: int, lanes: int = 0) -> list[int]:
        """The edges of the next slice: it may end inside a group, or hold many.

        `lanes` is the number of samples that a card works on at once, if a card gets the slice.
        """
        assert self._next is not None
        # A card's first slices are smaller, so that groups reach the file early.
        filling = min(fill(self.stream, lanes), max(lanes, _GROWTH * self._samples))
        count, groups = max(self._count, filling), _MAX_GROUPS * (32 if lanes else 1)
        share = max(
            -(-self.left // workers), min(8, self._least)
        )  # the end of a stream is shared among the workers
        if self.stream.measures:  # where it is rare, under one sample in L / 4 is connected
            rarity = max(1, self.stream.size // 4) if self.stream.rarely_connects else 1
            most = min(most, _MOST_WITH_MEASURES * rarity)
        edges = [self._next[0]]
        limit = min(edges[0] + min(count, most, share), (edges[0] // INDEX_BLOCK + 1) * INDEX_BLOCK)
        while self._next and self._next[0] == edges[-1] < limit and len(edges) <= groups:
            end = self._next[1]
            if end > limit and len(edges) > 1:
                break
            edges.append(min(end, limit))
            self._next = (limit, end) if end > limit else next(self._ranges, None)
        self.left -= edges[-1] - edges[0]
        return edges

    def pace(self, samples: int, seconds: float, target_seconds: float) -> None:
        self._samples += samples
        self._seconds += seconds
        fitting = int(target_seconds * self._samples / max(self._seconds, 1e-9))
        self._count = max(self._least, min(fitting, _GROWTH * self._samples))

    def collect(self, edges: Sequence[int], tallies: Sequence[Tally]) -> list[Row]:
        """The rows of the groups that this slice completes."""
        rows, size = [], self._plan.group_size
        for (first, _), tally in zip(pairwise(edges), tallies, strict=True):
            group, self._early[first] = first // size, tally
            total = self.begun.pop(group, Tally())
            while total.samples < size and (index := group * size + total.samples) in self._early:
                total = total + self._early.pop(index) if total.samples else self._early.pop(index)
            if total.samples == self._plan.length(group):
                rows.append(row_of(self._plan.format, self.stream, size, group, total))
            elif total.samples:
                self.begun[group] = total
        return rows
