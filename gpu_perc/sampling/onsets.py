"""From a batch to the onset of each of its samples.

In a box the kernels look first in a window of p. That changes no result, so it may follow from the
onsets that have been found before.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.backends import bitmaps
from gpu_perc.backends.base import Backend, Dispatch, Plan, Stop
from gpu_perc.backends.batches import Drawn, Results, part_of
from gpu_perc.backends.bitmaps import pack_bitmap, usual_scatter
from gpu_perc.backends.cuda.rows import Blocks, Rows
from gpu_perc.backends.numpy.bonds import Samples, uniform
from gpu_perc.backends.numpy.films import invaded_films
from gpu_perc.backends.numpy.onsets import find_onsets
from gpu_perc.model.box import CERTAIN
from gpu_perc.model.stream import Stream
from gpu_perc.networks.film import FilmNetwork
from gpu_perc.sampling.clusters import labelling_seconds

_LAYOUT = {"wound_axes": 1, "onset": 1}
_SEARCH = Dispatch("find_onsets", Blocks, find_onsets, _LAYOUT)
_INVASION = Dispatch("sparse_invaded_films", Rows, invaded_films, _LAYOUT)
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
    if isinstance(stream.network, FilmNetwork):
        return 2 * labelling_seconds(stream)
    late = _LATE * min(0.2, 4 * usual_scatter(stream))
    return 2e-6 + 1e-9 * stream.network.cells * (1 + stream.network.bonds_a_cell) * (1 + late)


def search_bytes(stream: Stream) -> int:
    if isinstance(film := stream.network, FilmNetwork):
        return 2 * film.search_bytes
    return bitmaps.search_bytes(stream)


def at_onset(batch: Drawn, backend: Backend, stop: Stop) -> tuple[Drawn, Results, Floats]:
    """The batch with each sample filled to its onset, the search's results, and those onsets."""
    results = Results(np.zeros((len(batch), len(_LAYOUT))), _LAYOUT)
    search = _among_objects if isinstance(batch.network, FilmNetwork) else _in_boxes
    onsets, found = search(batch, results, backend, stop), batch.found.copy()
    found[:, 2] = results.onset[:, 0]
    return replace(batch, found=found), results, onsets


def _in_boxes(batch: Drawn, results: Results, backend: Backend, stop: Stop) -> Floats:
    stream, first, seen = batch.stream, 0, _seen(batch.stream)
    while first < len(batch):
        is_settled = seen.count >= _PILOT or backend.lanes  # a GPU needs all samples at once
        own = slice(first, first := len(batch) if is_settled else first + 1 + 3 * seen.count)
        tables = functools.partial(pack_bitmap, window=seen.window)
        plan = Plan(replace(_SEARCH, tables=tables), search_bytes(stream), 1)
        part = stop.part(len(results[own]) / len(batch))
        backend.run_explaining(plan, part_of(batch, own), results[own], part)
        seen.enter(results.onset[own, 0] / CERTAIN)
    return results.onset[:, 0] / CERTAIN


def _among_objects(batch: Drawn, results: Results, backend: Backend, stop: Stop) -> Floats:
    """As the density rises, the objects come as a Poisson process. So that at which the last one
    comes has a gamma distribution."""
    from scipy.special import gammaincinv

    stream, zero = batch.stream, np.zeros(1, np.uint32)
    backend.run_explaining(Plan(_INVASION, search_bytes(stream), 1), batch, results, stop)
    chances = uniform(
        Samples.of(batch, stop).draw(np.arange(len(batch)), np.zeros(1, int), zero)[0]
    )
    return gammaincinv(results.onset[:, 0], chances) / stream.size**stream.model.dimension
