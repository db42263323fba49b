"""From a batch to how its samples connect, and to the measures of their clusters."""

from typing import Any

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Backend, Dispatch, Plan, Stop
from gpu_perc.backends.batches import Drawn, Results
from gpu_perc.backends.bitmaps import labelling_bytes, pack_bitmap
from gpu_perc.backends.cuda.rows import Blocks, Rows
from gpu_perc.backends.numpy.labelling import label_boxes, label_films
from gpu_perc.model import clusters
from gpu_perc.model.stream import Stream
from gpu_perc.networks.film import FilmNetwork

_EVENTS = {"wound_axes": 1, "spanned": 1}
_CENSUS = {"sites": 1, "largest": 1, "second": 1, "squares": 1, "sizes": clusters.BINS}
_OF_BOXES = Dispatch("label_boxes", Blocks, label_boxes, _EVENTS, tables=pack_bitmap)
_OF_FILMS = Dispatch("sparse_labelled_films", Rows, label_films, _EVENTS)


def room_for(stream: Stream, samples: int) -> Results:
    layout = _EVENTS | (_CENSUS if stream.clusters else {})
    return Results(np.zeros((samples, sum(layout.values()))), layout)


def plan_for(stream: Stream) -> Plan:
    if not isinstance(film := stream.network, FilmNetwork):
        return Plan(_OF_BOXES, labelling_bytes(stream), 1)
    return Plan(_OF_FILMS, film.search_bytes, 1)


def labelling_seconds(stream: Stream) -> float:
    """For one sample on one core, roughly."""
    if isinstance(film := stream.network, FilmNetwork):
        return 1e-6 + 2e-8 * film.objects * (1 + film.neighbours / 2)
    return 1e-6 + 1.5e-9 * stream.network.cells * (1 + stream.network.bonds_a_cell)


def labelled(batch: Drawn, backend: Backend, stop: Stop) -> Results:
    results, plan = room_for(batch.stream, len(batch)), plan_for(batch.stream)
    backend.run_explaining(plan, batch, results, stop)
    return results


def values_of(stream: Stream, results: Results) -> dict[str, Floats]:
    """Each sample's value of the stream's cluster measures, by their columns."""
    if not stream.clusters:
        return {}
    sites, largest = np.maximum(results.sites, 1), results.largest
    every: dict[Any, Floats] = {
        clusters.LARGEST: largest,
        clusters.STRENGTH: largest / sites,
        clusters.LARGEST_SQUARED: largest**2,
        clusters.SECOND: results.second,
        clusters.CLUSTERS: results.sizes.sum(axis=1, keepdims=True) / sites,
        clusters.CHI: (results.squares + largest**2) / sites,
        clusters.SUSCEPTIBILITY: results.squares / sites,
    }
    if clusters.SIZES in stream.clusters:
        every[clusters.SIZES] = results.sizes / sites / 2.0 ** np.arange(clusters.BINS)
    return {
        name: column
        for each in clusters.with_companions(stream.clusters)
        for name, column in zip(each.columns, np.ascontiguousarray(every[each].T), strict=True)
    }
