"""From a batch to the onset of each of its samples.

The kernels look first in a window of p. That changes no result, so it may follow from the onsets
that have been found before.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Backend, Dispatch, Plan, Stop
from gpu_perc.backends.batches import Drawn, Results, part_of
from gpu_perc.backends.bitmaps import pack_bitmap, search_bytes, usual_scatter
from gpu_perc.backends.cuda.rows import Blocks
from gpu_perc.backends.numpy.onsets import find_onsets
from gpu_perc.model.box import CERTAIN
from gpu_perc.model.stream import Stream

_LAYOUT = {"wound_axes": 1, "onset": 1}
_SEARCH = Dispatch("find_onsets", Blocks, find_onsets, _LAYOUT)
_LATE = 25  # how much more a bond costs within the window than outside
_PILOT = 64  # onsets, after which the window hardly moves


class _Seen:
    """The onsets of one stream so far. Threads may lose each other's entries, at no harm."""

    def __init__(self, stream: Stream) -> None:
        self.count, self._usual = 0, usual_scatter(stream)
        self._mean, self._variance = stream.on_lattice.each_p[0], self._usual**2

    def enter(self, onsets: Floats) -> None:
        total = self.count + len(onsets)
        self._mean += float((onsets - self._mean).sum()) / total
        if total > 1:  # the usual scatter counts as four samples
            self._variance += float(((onsets - self._mean) ** 2 - self._variance).sum()) / (
                4 + total
            )
        self.count = total

    @property
    def window(self) -> tuple[float, float]:
        """Its middle and its width. A wide one costs more, and a narrow one misses more often."""
        scatter = math.sqrt(self._variance)

        def cost(reach: float) -> float:
            return (1 + 1.2 * math.erfc(reach / 2**0.5)) * (1 + _LATE * 2 * reach * scatter)

        return self._mean, min(8 * self._usual, 2 * scatter * min((1, 1.5, 2, 2.5, 3), key=cost))


_seen = functools.lru_cache(maxsize=256)(_Seen)


def search_seconds(stream: Stream) -> float:
    """For one sample on one core, roughly."""
    late = _LATE * min(0.2, 4 * usual_scatter(stream))
    return 2e-6 + 1e-9 * stream.network.cells * (1 + stream.network.bonds_a_cell) * (1 + late)


def at_onset(batch: Drawn, backend: Backend, stop: Stop) -> tuple[Drawn, Results]:
    """The batch with each sample filled to its onset, and the results of the search."""
    stream, first = batch.stream, 0
    results, seen = Results(np.zeros((len(batch), len(_LAYOUT))), _LAYOUT), _seen(stream)
    while first < len(batch):
        is_settled = seen.count >= _PILOT or backend.lanes  # a GPU needs all samples at once
        own = slice(first, first := len(batch) if is_settled else first + 1 + 3 * seen.count)
        tables = functools.partial(pack_bitmap, window=seen.window)
        plan = Plan(replace(_SEARCH, tables=tables), search_bytes(stream), 1)
        part = stop.part(len(results[own]) / len(batch))
        backend.run_explaining(plan, part_of(batch, own), results[own], part)
        seen.enter(results.onset[own, 0] / CERTAIN)
    found = batch.found.copy()
    found[:, 2] = results.onset[:, 0]
    return replace(batch, found=found), results
