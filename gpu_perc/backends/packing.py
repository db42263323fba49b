"""The memory layouts shared with the compiled kernels: see kernels/lattice.cuh and tally.cuh."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gpu_perc.backends.base import INDEX_BLOCK, Connected, Floats, Indices, Words
from gpu_perc.model.disorder import KINDS
from gpu_perc.model.measures import ANATOMY, GAMMA, Tally, attempts_of, count_of
from gpu_perc.model.stream import Stream

STREAM = np.dtype(
    [
        ("key", "u4", 4),
        ("threshold", "u4", 3),
        ("size", "u4"),
        ("forced", "u4", 2),
        ("condition", "u4"),
        ("pairs", "u4"),
        ("threefry", "u4"),
        ("disorder", "u4"),
        ("sites", "u4"),
        ("region", "u4"),
        ("bars", "u4", 2),
        ("parameter", "f8", 3),
    ]
)
SLOTS = 3  # the kernels have room for so many terminals, and so many pairs
RESULTS = SLOTS + len(ANATOMY)  # of a dissection
FOUND_WORDS = 5  # low, links, and three attempts
LIMBS = 66
ATTEMPTS = 4
GAVE_UP = 7
SUMS = 8
TALLY_WORDS = SUMS + 2 * SLOTS * LIMBS


def first_slot(stream: Stream) -> int:
    """Where the shape's pairs begin among the kernels'. A rectangle's bars are the second."""
    return int(bool(stream.bars[0]))


@lru_cache(maxsize=256)
def pack(stream: Stream) -> NDArray[np.void]:
    """The `Stream` struct, as an array of one element."""
    last, disorder = stream.size - 1, stream.model.disorder
    no_cell = 0xFFFFFFFF
    record = (
        stream.key,
        stream.thresholds,
        stream.side,
        (last << 16, last) if stream.model.corner_bonds == "conducting" else (no_cell, no_cell),
        sum(1 << corner for corner in stream.conditioned_corners),
        sum(
            1 << stream.model.shape.pairs.index(pair) + first_slot(stream) for pair in stream.pairs
        ),
        stream.rng == "threefry",
        KINDS.index(disorder.kind),
        stream.model.dilution == "site",
        stream.region,
        stream.bars,
        (*disorder.parameters, 0.0, 0.0, 0.0)[:3],
    )
    return np.array([record], STREAM)


def split_edges(edges: Sequence[int]) -> tuple[int, int, Words]:
    """The high and low words of the first index, and the edges counted from it."""
    high, low = divmod(edges[0], INDEX_BLOCK)
    if edges[-1] > (high + 1) * INDEX_BLOCK:
        raise ValueError("a batch may not cross a multiple of 2**32")
    return high, low, np.array([edge - edges[0] for edge in edges], np.uint32)


def unpack_tallies(stream: Stream, edges: Sequence[int], words: Indices) -> list[Tally]:
    if words[:, GAVE_UP].any():
        raise stream.too_rare()
    limbs = words[:, SUMS:].reshape(-1, 2 * SLOTS, LIMBS)
    lows, carries = limbs.astype("<u4"), (limbs >> np.uint64(32)).astype("<u4")
    shape, slot, tallies = stream.model.shape, first_slot(stream), []
    counted = list(map(count_of, shape.events)), list(map(attempts_of, shape.terminals))
    summed = [name for pair in shape.pairs for name in GAMMA.sums(pair)]
    for row, (first, end) in enumerate(pairwise(edges)):
        sums = tuple(
            int.from_bytes(low.tobytes(), "little")
            + (int.from_bytes(carry.tobytes(), "little") << 32)
            for low, carry in zip(lows[row], carries[row], strict=True)
        )
        head = words[row, :GAVE_UP].tolist()
        totals = dict(zip(summed, sums[2 * slot :], strict=False))
        for names, values in zip(counted, (head[slot:], head[ATTEMPTS:]), strict=True):
            totals.update(zip(names, values, strict=False))
        tallies.append(Tally.of(end - first, totals))
    return tallies


def unpack_found(stream: Stream, high: int, found: Words, conductances: Floats) -> Connected:
    order, slots = (
        np.argsort(found[:, 0]),
        first_slot(stream) + np.arange(len(stream.model.shape.pairs)),
    )
    if stream.bars[0]:  # no screen has left out the others
        order = order[conductances[order, slots[0]] > 0]
    indices = found[order, 0].astype(np.uint64) + np.uint64(high * INDEX_BLOCK)
    links = (found[order, 1:2] >> slots & 1).astype(bool)
    return Connected(indices, links, conductances[order[:, None], slots])
