"""The memory layouts shared with the compiled kernels: see their structures of the same names."""

from collections.abc import Callable, MutableMapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpu_perc.arrays import Array, Indices, Words, address_of, as_doubles, is_on_a_gpu
from gpu_perc.backends.base import INDEX_BLOCK, Dispatch, Plan
from gpu_perc.backends.batches import Batch, Drawn, Results
from gpu_perc.backends.boxes import pack_box
from gpu_perc.backends.films import Drawing
from gpu_perc.model.box import Box
from gpu_perc.model.disorder import KINDS
from gpu_perc.model.measures import GAMMA
from gpu_perc.model.on_lattice import OnLattice
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally, attempts_of, count_of
from gpu_perc.networks.box import BoxNetwork
from gpu_perc.networks.film import FilmNetwork
from gpu_perc.networks.graph import Bundle, GraphNetwork, Graphs, Tables, WoundGraph
from gpu_perc.networks.grid import Grid
from gpu_perc.networks.plane import PlaneNetwork
from gpu_perc.networks.raster import Raster
from gpu_perc.networks.stack import Stack

Kept: TypeAlias = MutableMapping[Graphs, list[Array]]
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
GRAPH = np.dtype([("tables", "u8", len(Tables._fields)), ("counts", "u4", 8)])
_BATCH_WORDS = (
    "type",
    "of_pixels",
    "of_planes",
    "high",
    "count",
    "results",
    "wants_fields",
    "field_axis",
    "periodic",
    "boundary_count",
    "free",
    "held_count",
    "terminals",
    "iterations",
    "wants_gram",
)
BATCH = np.dtype(
    [
        *((name, "u8") for name in ("out", "tables", "width", "pairs")),
        *((name, "u8") for name in ("first_field", "potentials", "currents", "found")),
        ("s", STREAM),
        *((name, "u8") for name in ("values", "scales", "graphs", "boundaries", "roles", "held")),
        ("stride", "i8", 4),
        ("face", "f8", 3),
        ("shape", "u4", 3),
        *((name, "u4") for name in _BATCH_WORDS),
        *((name, "f8") for name in ("tolerance", "scale")),
    ],
    align=True,
)
_TYPES = {np.dtype(name): max(0, k - 1) for k, name in enumerate(("?", "u1", "u2", "f4", "f8"))}
SLOTS = 3  # the kernels have room for so many terminals, and so many pairs
FOUND_WORDS = 5  # low, links, and three attempts
LIMBS = 66
ATTEMPTS = 4
GAVE_UP = 7
SUMS = 8
TALLY_WORDS = SUMS + 2 * SLOTS * LIMBS


class Packed:
    """The `Batch` struct, and the arrays that it points to. `place` puts one where it is needed."""

    def __init__(self, batch: Batch, place: Callable[[Array], Array], doubles: bool) -> None:
        self._place, self._arrays, self.struct = place, list[Array](), np.zeros(1, BATCH)
        self._record, self._batch, network = self.struct[0], batch, batch.network
        self._set(count=len(batch), field_axis=network.field_axis, periodic=not network.terminals)
        self._set(boundary_count=1, scale=1.0, terminals=network.terminals)
        if isinstance(batch, Drawn):
            wants_fields = batch.dissected and batch.stream.with_currents
            self._set(s=pack(batch.stream)[0], high=batch.high, wants_fields=wants_fields)
            self._set(found=self.address(batch.found))
        else:
            self._set_values(batch, doubles)

    @property
    def bytes(self) -> NDArray[np.uint8]:
        return self.struct.view(np.uint8)

    def _set(self, **fields: object) -> None:
        for name, value in fields.items():
            self._record[name] = value

    def with_tables_for(self, dispatch: Dispatch, kept: Kept) -> "Packed":
        if dispatch.tables and isinstance(self._batch, Drawn):
            self._set(tables=self.address(dispatch.tables(self._batch.stream)))
            return self
        return self.with_tables(kept, dispatch.roles)

    def with_tables(self, kept: Kept, with_roles: bool) -> "Packed":
        """`kept` has those of the graphs that have been placed before, and gets a new one's."""
        network = self._batch.network
        model = self._batch.stream.model if isinstance(self._batch, Drawn) else None
        if isinstance(network, GraphNetwork | Bundle):
            if network not in kept:
                tables = list(map(self._place, network.tables))
                kept[network] = [self._place(_pack_graphs(network, tables)), *tables]
            self._arrays += kept[network]
            self._set(tables=address_of(kept[network][0]))
        elif isinstance(network, BoxNetwork | Grid):
            box = model if isinstance(model, Box) else None
            self._set(tables=self.address(pack_box(network, box, with_roles)))
            if isinstance(network, Raster):
                self._set(held=self.address(network.held), held_count=len(network.held))
        elif isinstance(network, FilmNetwork) and isinstance(self._batch, Drawn):
            self._set(tables=self.address(Drawing.of(self._batch.stream).packed))
        return self

    def _set_values(self, stack: Stack, doubles: bool) -> None:
        values = self._place(stack.values)
        if not is_on_a_gpu(values) and not values.flags.aligned:
            values = values.astype(float)
        elif doubles or values.dtype not in _TYPES:
            values = as_doubles(values)
        strides = [each // values.itemsize for each in values.strides]
        self._set(values=self.address(values), type=_TYPES[values.dtype], wants_fields=stack.fields)
        self._set(stride=(*strides, 0, 0)[:4], shape=(*values.shape[1:], 1, 1)[:3])
        self._set(of_pixels=stack.network.of_pixels, face=(*stack.network.faces, 1, 1)[:3])
        self._set(of_planes=isinstance(stack.network, PlaneNetwork))
        self._set(scales=self.address(stack.scales))
        if stack.graphs is not None:
            self._set(graphs=self.address(stack.graphs))
        if boundaries := stack.boundaries:
            self._set(
                boundaries=self.address(boundaries.values), roles=self.address(boundaries.roles)
            )
            self._set(boundary_count=len(boundaries), free=boundaries.free)

    def address(self, array: Array) -> int:
        self._arrays.append(placed := self._place(array))
        return address_of(placed)

    def to_run(self, plan: Plan, out: Results) -> "Packed":
        layout, boundaries = out.layout, int(self._record["boundary_count"])
        self._set(out=self.address(out.rows), width=out.rows.shape[1])
        self._set(results=sum(plan.dispatch.results.values()), pairs=layout.get("mesh", 0))
        self._set(wants_gram="gram" in layout)
        if out.has_fields:
            self._set(
                first_field=out.rows.shape[1] - layout["potential"] - layout["current"],
                potentials=layout["potential"] // boundaries,
                currents=layout["current"] // boundaries,
            )
        self._set(tolerance=plan.tolerance, iterations=plan.iterations, scale=plan.scale)
        return self


def _pack_graphs(network: Graphs, tables: list[Array]) -> NDArray[np.uint8]:
    """`tables` has those of all its members, one behind the other."""
    addresses, records = list(map(address_of, tables)), []
    for each in network.members:
        counts = each.nodes, each.bonds, each.sites, max(2, each.terminals), each.most_arcs
        dimension = each.steps.shape[1] if isinstance(each, WoundGraph) else 0
        records.append((addresses, (*counts, dimension, each.terminals_touch, 0)))
        addresses = [first + x.nbytes for first, x in zip(addresses, each.tables, strict=True)]
    return np.array(records, GRAPH).view(np.uint8)


@lru_cache(maxsize=256)
def pack(stream: Stream) -> NDArray[np.void]:
    """The `Stream` struct, as an array of one element."""
    model, packed = stream.built_in, np.zeros(1, STREAM)
    packed["key"], packed["size"] = stream.key, stream.size
    packed["threefry"], packed["disorder"] = (
        stream.rng == "threefry",
        KINDS.index(model.law.kind),
    )
    packed["parameter"] = (*model.law.drawn, 0.0, 0.0, 0.0)[:3]
    packed["pairs"] = sum(1 << model.outcomes.pairs.index(pair) for pair in stream.pairs)
    if isinstance(model, OnLattice) and isinstance(stream.network, PlaneNetwork):
        last, no_cell = stream.side - 1, 0xFFFFFFFF
        packed["threshold"] = stream.limits
        packed["forced"] = (last << 16, last) if model.corner_bonds == "conducting" else no_cell
        packed["condition"] = sum(1 << corner for corner in stream.conditioned_corners)
        packed["sites"], packed["region"] = model.of_sites, stream.region
        packed["directions"] = 3 if stream.limits[2] else 2
        packed["size"], packed["height"] = stream.plane.outline
    return packed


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
    outcomes, tallies = stream.model.outcomes, []
    counted = list(map(count_of, outcomes.events)), list(map(attempts_of, outcomes.terminals))
    summed = [name for pair in outcomes.pairs for name in GAMMA.sums(pair)]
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
