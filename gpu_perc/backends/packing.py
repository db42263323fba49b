"""The memory layouts shared with the compiled kernels: see their structures of the same names."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gpu_perc.arrays import Floats, Indices, Words
from gpu_perc.backends.base import INDEX_BLOCK, Connected
from gpu_perc.model.disorder import KINDS
from gpu_perc.model.measures import ANATOMY, GAMMA, Tally, attempts_of, count_of
from gpu_perc.model.stream import Stream
from gpu_perc.networks.graph import GraphNetwork, Tables
from gpu_perc.networks.torus import TorusNetwork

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
        ("height", "u4"),
        ("directions", "u4"),
        ("parameter", "f8", 3),
    ]
)
GRAPH = np.dtype([("tables", "u8", len(Tables._fields)), ("counts", "u4", 3), ("padding", "u4")])
_ARM = [("offset", "i4"), ("bytes", "u1", 4), ("bond", "u2"), ("starts", "u2")]
TORUS = np.dtype(
    [
        ("counts", "u4", 4),
        ("extent", "u4", 3),
        ("stride", "u4", 3),
        ("degree", "u4", 4),
        ("arms", _ARM, (4, 8)),
    ]
)
_ALWAYS = 1 << 7
SLOTS = 3  # the kernels have room for so many terminals, and so many pairs
RESULTS = SLOTS + len(ANATOMY)  # of a dissection
FOUND_WORDS = 5  # low, links, and three attempts
LIMBS = 66
ATTEMPTS = 4
GAVE_UP = 7
SUMS = 8
TALLY_WORDS = SUMS + 2 * SLOTS * LIMBS


def pack_graph(graph: GraphNetwork, addresses: Sequence[int]) -> NDArray[np.void]:
    """The `Graph` struct, with the addresses of its tables on the host or on a card."""
    return np.array([(addresses, (graph.nodes, graph.bonds, graph.sites), 0)], GRAPH)


@lru_cache(maxsize=256)
def pack_torus(network: TorusNetwork, of_sites: bool = False) -> NDArray[np.uint8]:
    """The bytes of the `Torus` struct."""
    lattice, packed = network.lattice, np.zeros(1, TORUS)
    packed["counts"] = lattice.dimension, network.unit_cells, len(lattice.sites), len(lattice.bonds)
    packed["extent"] = extents = (*network.extents, 1)[:3]
    packed["stride"] = strides = [math.prod(extents[axis + 1 :]) for axis in range(3)]
    degree, arms = packed["degree"][0], packed["arms"][0]
    for number, (start, end, step) in enumerate(lattice.bonds):
        sites, slots = (start, end), (degree[start], degree[end] + (start == end))
        bits = (1 << start, 1 << end) if of_sites else (1 << number, _ALWAYS)
        for own, other, sign in ((0, 1, 1), (1, 0, -1)):
            offset = sign * sum(each * stride for each, stride in zip(step, strides, strict=False))
            faces = sum(1 << 2 * axis + (sign * x > 0) for axis, x in enumerate(step) if x)
            described = faces, bits[own], sites[other], slots[other]
            arms[sites[own], slots[own]] = offset, described, number, sign > 0
            degree[sites[own]] += 1
    return packed.view(np.uint8)


@lru_cache(maxsize=256)
def pack(stream: Stream) -> NDArray[np.void]:
    """The `Stream` struct, as an array of one element."""
    last, disorder = stream.size - 1, stream.model.disorder
    no_cell, thresholds = 0xFFFFFFFF, (*stream.thresholds, 0, 0)[:3]
    length, height = stream.plane.outline if stream.network.terminals else (stream.size, 0)
    record = (
        stream.key,
        thresholds,
        length,
        (last << 16, last) if stream.model.corner_bonds == "conducting" else (no_cell, no_cell),
        sum(1 << corner for corner in stream.conditioned_corners),
        sum(1 << stream.model.shape.pairs.index(pair) for pair in stream.pairs),
        stream.rng == "threefry",
        KINDS.index(disorder.kind),
        stream.model.dilution == "site",
        stream.region,
        height,
        3 if thresholds[2] else 2,
        (*disorder.parameters, 0.0, 0.0, 0.0)[:3],
    )
    return np.array([record], STREAM)


def pack_tori(stream: Stream) -> NDArray[np.uint8]:
    """Likewise, for a stream's."""
    return pack_torus(stream.network, stream.model.dilution == "site")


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
    shape, tallies = stream.model.shape, []
    counted = list(map(count_of, shape.events)), list(map(attempts_of, shape.terminals))
    summed = [name for pair in shape.pairs for name in GAMMA.sums(pair)]
    for row, (first, end) in enumerate(pairwise(edges)):
        sums = tuple(
            int.from_bytes(low.tobytes(), "little")
            + (int.from_bytes(carry.tobytes(), "little") << 32)
            for low, carry in zip(lows[row], carries[row], strict=True)
        )
        head = words[row, :GAVE_UP].tolist()
        totals = dict(zip(summed, sums, strict=False))
        for names, values in zip(counted, (head, head[ATTEMPTS:]), strict=True):
            totals.update(zip(names, values, strict=False))
        tallies.append(Tally.of(end - first, totals))
    return tallies


def unpack_found(
    stream: Stream, high: int, found: Words, conductances: Floats, anatomy: Floats | None = None
) -> Connected:
    """Where no screen has seen a sample, only its conductance tells whether it is connected."""
    pairs = stream.model.shape.pairs
    links = (found[:, 1:2] >> np.arange(len(pairs), dtype=np.uint32) & 1).astype(bool)
    links &= (conductances[:, : len(pairs)] > 0) | ~np.isin(pairs, stream.pairs)
    order = np.argsort(found[:, 0])
    order = order[links[order].any(axis=1)]
    indices = found[order, 0].astype(np.uint64) + np.uint64(high * INDEX_BLOCK)
    anatomy = None if anatomy is None else anatomy[order, : len(pairs)]
    return Connected(indices, links[order], conductances[order, : len(pairs)], anatomy)
