"""The memory layouts shared with the compiled kernels: see their structures of the same names."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_perc.arrays import Indices, Words, is_on_a_card
from gpu_perc.backends.base import INDEX_BLOCK, Plan
from gpu_perc.backends.lots import Drawn, Lot, Results
from gpu_perc.model.disorder import KINDS
from gpu_perc.model.measures import GAMMA, Tally, attempts_of, count_of
from gpu_perc.model.stream import Stream
from gpu_perc.networks.graph import Tables
from gpu_perc.networks.lattices import Lattice
from gpu_perc.networks.stack import Stack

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
        ("starts", "u1", 8),
    ]
)
_LOT_WORDS = (
    "type",
    "of_pixels",
    "high",
    "count",
    "results",
    "undoes",
    "drive",
    "periodic",
    "iterations",
)
LOT = np.dtype(
    [
        *((name, "u8") for name in ("out", "tables", "width", "found")),
        ("s", STREAM),
        *((name, "u8") for name in ("values", "scales")),
        ("stride", "i8", 4),
        ("face", "f8", 3),
        ("shape", "u4", 3),
        *((name, "u4") for name in _LOT_WORDS),
        *((name, "f8") for name in ("tolerance", "scale")),
    ],
    align=True,
)
_TYPES = {np.dtype(name): max(0, k - 1) for k, name in enumerate(("?", "u1", "u2", "f4", "f8"))}
_ALWAYS = 1 << 7
SLOTS = 3  # the kernels have room for so many terminals, and so many pairs
FOUND_WORDS = 5  # low, links, and three attempts
LIMBS = 66
ATTEMPTS = 4
GAVE_UP = 7
SUMS = 8
TALLY_WORDS = SUMS + 2 * SLOTS * LIMBS


class Packed:
    """The `Lot` struct, and the arrays that it points to. `place` puts one where it is needed."""

    def __init__(self, lot: Lot, place: Callable[[Any], Any], doubles: bool) -> None:
        self._place, self._arrays, self.struct = place, list[Any](), np.zeros(1, LOT)
        self._set(count=len(lot), drive=lot.network.drive, periodic=not lot.network.terminals)
        if tables := _TABLES.get(lot.network.kind):
            self._set(tables=self.address(tables(self, lot)))
        if isinstance(lot, Drawn):
            undoes = lot.dissected and lot.stream.with_currents
            self._set(s=pack(lot.stream), high=lot.high, undoes=undoes)
            self._set(found=self.address(lot.found))
        else:
            self._set_values(lot, doubles)

    def _set(self, **fields: object) -> None:
        for name, value in fields.items():
            self.struct[name] = value

    def _set_values(self, stack: Stack, doubles: bool) -> None:
        values = self._place(stack.values)
        aligned = is_on_a_card(values) or values.flags.aligned
        if doubles or values.dtype not in _TYPES or not aligned:
            values = values.astype(float, copy=not aligned)
        strides = [each // values.itemsize for each in values.strides]
        self._set(values=self.address(values), type=_TYPES[values.dtype], undoes=stack.fields)
        self._set(stride=(*strides, 0, 0)[:4], shape=(*values.shape[1:], 1, 1)[:3])
        self._set(of_pixels=stack.network.of_pixels, face=(*stack.network.faces, 1, 1)[:3])
        self._set(scales=self.address(stack.scales))

    def address(self, array: Any) -> int:
        self._arrays.append(placed := self._place(array))
        return int(placed.data.ptr if is_on_a_card(placed) else placed.ctypes.data)

    def to_run(self, plan: Plan, out: Results) -> "Packed":
        fields = sum(x.shape[1] for x in (out.potential, out.current) if x is not None)
        width = out.rows.shape[1]
        self._set(out=self.address(out.rows), width=width, results=width - fields)
        self._set(tolerance=plan.tolerance, iterations=plan.iterations, scale=plan.scale)
        return self


def _pack_graph(packed: Packed, stack: Any) -> NDArray[np.uint8]:
    graph = stack.network
    addresses = list(map(packed.address, graph.tables))
    return np.array([(addresses, (graph.nodes, graph.bonds, graph.sites), 0)], GRAPH).view(np.uint8)


def _pack_block(_: Packed, lot: Any) -> NDArray[np.uint8]:
    of_sites = isinstance(lot, Drawn) and lot.stream.model.dilution == "site"
    return _pack_torus(lot.network.lattice, lot.network.extents, of_sites)


_TABLES: dict[str, Callable[[Packed, Any], NDArray[np.uint8]]] = {
    "graph": _pack_graph,
    **dict.fromkeys(("torus", "cell", "image", "volume"), _pack_block),
}


@lru_cache(maxsize=256)
def _pack_torus(lattice: Lattice, sides: tuple[int, ...], of_sites: bool) -> NDArray[np.uint8]:
    packed = np.zeros(1, TORUS)
    packed["counts"] = lattice.dimension, math.prod(sides), len(lattice.sites), len(lattice.bonds)
    packed["extent"] = extents = (*sides, 1)[:3]
    packed["stride"] = strides = [math.prod(extents[axis + 1 :]) for axis in range(3)]
    degree, arms = packed["degree"][0], packed["arms"][0]
    for number, (start, end, step) in enumerate(lattice.bonds):
        sites, slots = (start, end), (degree[start], degree[end] + (start == end))
        packed["starts"][0, number] = 8 * start + slots[0]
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
