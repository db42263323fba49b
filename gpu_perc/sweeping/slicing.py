"""Cuts a stream's missing samples into slices.

A group is the samples of one row of the table. A slice is the samples of one call of a back end.
"""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from gpu_perc.backends.base import INDEX_BLOCK
from gpu_perc.model.stream import Stream
from gpu_perc.sampling import sampler_of
from gpu_perc.sweeping.pacing import Pace
from gpu_perc.sweeping.plan import Plan
from gpu_perc.sweeping.workers import Taker

_MAX_GROUPS = 2**10  # in one slice of a processor


class Slicer:
    def __init__(self, plan: Plan, stream: Stream) -> None:
        self.stream = stream
        self.left = plan.pending_samples(stream)  # not yet handed out
        self._longest = plan.longest_slice(stream)
        self._ranges = plan.pending(stream)
        self._ahead: deque[tuple[int, int]] = deque()  # the ranges that come before those
        self._paces: dict[Taker, Pace] = {}

    def pace(self, taker: Taker) -> Pace:
        if taker not in self._paces:
            self._paces[taker] = Pace(self.stream, taker.seconds, taker.lanes)
        return self._paces[taker]

    def take(self, taker: Taker, workers: int) -> list[int]:
        """The edges of the next slice: it may end inside a group, or hold many."""
        pace = self.pace(taker)
        # The end of a stream is shared among the workers.
        share = max(-(-self.left // workers), min(8, pace.least))
        sampler = sampler_of(self.stream)
        count = min(pace.count, share, taker.most, sampler.most, self._longest)
        groups = sampler.groups if taker.lanes else min(sampler.groups, _MAX_GROUPS)
        first, end = self._ahead.popleft() if self._ahead else next(self._ranges)
        limit = min(first + count, (first // INDEX_BLOCK + 1) * INDEX_BLOCK)
        edges = [first, min(end, limit)]
        if end > limit:
            self._ahead.appendleft((limit, end))
        while len(edges) <= groups and (following := self._peek()):
            if following[0] != edges[-1] or following[1] > limit:
                break
            edges.append(self._ahead.popleft()[1])
        self.left -= edges[-1] - edges[0]
        return edges

    def _peek(self) -> tuple[int, int] | None:
        if not self._ahead and (following := next(self._ranges, None)):
            self._ahead.append(following)
        return self._ahead[0] if self._ahead else None

    def put_back(self, edges: Sequence[int]) -> None:
        self._ahead.extendleft(reversed(list(pairwise(edges))))
        self.left += edges[-1] - edges[0]
