"""A slice with further measures: screened once, and then dissected pair by pair."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from gpu_perc.arrays import Floats, Words
from gpu_perc.backends.base import INDEX_BLOCK, Backend, Connected, Stop
from gpu_perc.backends.exact_sums import between, counts_of, sums_of
from gpu_perc.backends.packing import RESULTS, SLOTS, pack, unpack_found
from gpu_perc.backends.wrapping import tally_tori, wrapping
from gpu_perc.model.measures import GAMMA, Tally, attempts_of
from gpu_perc.model.stream import Stream


class Stages(Protocol):
    """A back end's steps. `found` has the words of `Found` in kernels/lattice.cuh."""

    def screen(self, stream: Stream, edges: Sequence[int], stop: Stop) -> tuple[list[Tally], Words]:
        """Tallies with the attempts, and the samples that may be connected."""

    def reduce_found(self, stream: Stream, high: int, found: Words, stop: Stop) -> Floats:
        """Their conductances (n, SLOTS)."""

    def dissect_found(self, stream: Stream, high: int, found: Words, stop: Stop) -> Floats:
        """For entries that name one pair each: the conductances and its anatomy (n, RESULTS)."""


def measured(
    stages: Stages, stream: Stream, edges: Sequence[int], stop: Stop, one_pass: bool
) -> tuple[list[Tally], Connected]:
    """`Backend.measured`. With `one_pass`, a dissection rounds g just as the reduction does."""
    high, (screened, found) = edges[0] // INDEX_BLOCK, stages.screen(stream, edges, stop.part(0.1))
    found = found[np.argsort(found[:, 0])]
    wanted = (found[:, 1:2] & pack(stream)["pairs"][0]) >> np.arange(SLOTS) & 1 > 0
    apart = wanted.any(axis=1)
    if stream.anatomy and one_pass:
        apart &= found[:, 1] == 2**SLOTS - 1  # a pair's backbone is then not all that is traced
    g, anatomy = np.zeros((len(found), SLOTS)), None
    if apart.any():
        g[apart] = stages.reduce_found(
            stream, high, found[apart], stop.part(0.3 if stream.anatomy else 0.9)
        )
    if stream.anatomy:
        who, slot = np.nonzero(wanted & (~apart[:, None] | (g > 0)))
        pairs, results = found[who], np.zeros((len(found), SLOTS, RESULTS))
        pairs[:, 1] = 1 << slot
        if len(pairs):
            results[who, slot] = stages.dissect_found(stream, high, pairs, stop.part(1 - stop.done))
        g[~apart] = results[:, range(SLOTS), range(SLOTS)][~apart]
        anatomy = results[..., SLOTS:]
    names = list(map(attempts_of, stream.model.shape.terminals))
    tallies = [Tally.of(each.samples, {name: each[name] for name in names}) for each in screened]
    return tallies, unpack_found(stream, high, found, g, anatomy)


def tally_all(backend: Backend, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
    """`Backend.tally`, with the sums of the stream's measures."""
    if stream.components:
        return tally_tori(backend, stream, edges, stop)
    if not stream.measures:
        return backend.tally(stream, edges, stop)
    tallies, found = backend.measured(stream, edges, stop)
    return [
        tally + counts_of(stream, part) + sums_of(stream, part, (GAMMA, *stream.measures))
        for tally, part in zip(tallies, between(found, edges), strict=True)
    ]


def connected_with_all(
    backend: Backend, stream: Stream, first: int, count: int, stop: Stop
) -> Connected:
    """`Backend.connected`, with all that the stream measures."""
    if stream.components:
        return wrapping(backend, stream, first, count, stop)
    if stream.anatomy:
        return backend.measured(stream, [first, first + count], stop)[1]
    return backend.connected(stream, first, count, stop)
