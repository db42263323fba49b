"""The table by which the kernels label a box: see `Bitmap` in kernels/clusters/bitmap.cuh."""

import math
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from gpu_perc.arrays import Array, Bools, Ints
from gpu_perc.backends.boxes import draws_of
from gpu_perc.model.box import CERTAIN, Box, Draws
from gpu_perc.model.stream import Stream
from gpu_perc.networks.box import BoxNetwork
from gpu_perc.networks.plane import RectangleNetwork

_OUTER = np.dtype([("winding", "i8"), ("bit", "u4"), ("ends", "u4", 2)], align=True)
_FIRST_PLATE, _WINDING_BITS, _HEAD_WORDS = 2**32 - 2, 21, 16
_EMPTY, _FREE, _PLATE = 0, 1, 2  # what a site is. The second plate has one more


class _Geometry(NamedTuple):
    """What all streams of one network share."""

    span: int
    row_words: int
    site_count: int
    outer: Array
    inner: Array
    masks: Array  # a row of words for each bond of a cell, and then for each site

    @property
    def sites(self) -> int:
        return len(self.masks) - len(self.inner)


class _Bonds(NamedTuple):
    """One bond of a cell, in every cell."""

    start: int
    end: int
    offset: int
    within: Bools  # whether it stays within the box, so that the offset leads to its end


def _words(bits: Bools, span: int) -> Array:
    packed = np.packbits(bits, bitorder="little")
    return np.pad(packed, (0, 4 * span - len(packed))).view(np.uint32)


def _outer(bits: Ints, ends: Array, windings: Ints | int = 0) -> Array:
    outer = np.zeros(len(bits), _OUTER)
    outer["bit"], outer["ends"], outer["winding"] = bits, np.transpose(ends), windings
    return outer


class _Builder:
    """`roles` says what each site of a cell is, in every cell."""

    def __init__(self, roles: list[Array], row_words: int = 2**31) -> None:
        self._roles, self._row_words, self.span = roles, row_words, -(-len(roles[0]) // 32)
        self._inner: list[tuple[int, int, int, bool]] = []
        self._masks: list[Array] = []
        self._with_runs: set[int] = set()
        self.outer = [np.zeros(0, _OUTER)]

    def add(self, bonds: _Bonds) -> None:
        start, end, offset, within = bonds
        first, second = self._roles[start], np.roll(self._roles[end], -offset)
        self._masks.append(_words(within & (first == _FREE) & (second == _FREE), self.span))
        at_a_plate = np.flatnonzero(within & (np.maximum(first, second) >= _PLATE))
        roles = np.array([first[at_a_plate], second[at_a_plate]], np.int64)
        kept = (roles[0] != roles[1]) & (roles != _EMPTY).all(axis=0)
        cells, roles, plane = at_a_plate[kept], roles[:, kept], 32 * self.span
        sites = [start * plane + cells, end * plane + cells + offset]
        ends = np.where(roles == _FREE, sites, _FIRST_PLATE - _PLATE + roles)
        self.outer.append(_outer(len(self._inner) * plane + cells, ends))
        if makes_runs := start == end and offset == 1 and start not in self._with_runs:
            self._with_runs.add(start)
        self._inner.append((start, end, offset, makes_runs))

    def geometry(self) -> _Geometry:
        free = [_words(each == _FREE, self.span) for each in self._roles]
        count, inner = int(np.bitwise_count(free).sum()), np.array(self._inner, np.int32)
        outer, masks = np.concatenate(self.outer, dtype=_OUTER), np.array([*self._masks, *free])
        return _Geometry(self.span, self._row_words, count, outer, inner, masks)


def _of_a_box(network: BoxNetwork) -> _Geometry:
    extents, lattice, roles = network.extents, network.lattice, []
    for site in range(len(lattice.sites)):
        used, _, seed, sink = network.roles(site)
        own = np.uint8(used) + np.uint8(seed) + 2 * np.uint8(sink) if network.terminals else _FREE
        roles.append(np.broadcast_to(np.uint8(own), extents).ravel())
    builder, places = _Builder(roles), np.indices(extents, sparse=True)
    strides = [math.prod(extents[axis + 1 :]) for axis in range(len(extents))]
    for k, bond in enumerate(lattice.bonds):
        within = np.ones(extents, bool)
        for place, step, extent in zip(places, bond.step, extents, strict=True):
            within &= (place + step >= 0) & (place + step < extent)
        builder.add(_Bonds(bond.start, bond.end, int(np.dot(bond.step, strides)), within.ravel()))
        if not network.terminals:
            cells, plane = np.flatnonzero(~within), 32 * builder.span
            bonds = k * network.unit_cells + cells
            ends, sites = np.divmod(network.sites_of(bonds), len(lattice.sites))
            windings = network.windings(bonds) @ (1 << _WINDING_BITS * np.arange(len(extents)))
            builder.outer.append(_outer(k * plane + cells, sites * plane + ends, windings))
    return builder.geometry()


def _of_a_plane(network: RectangleNetwork) -> _Geometry:
    """Each row of sites begins with a word of its own."""
    row_words = network.length // 32 + 1
    roles = np.zeros((network.height, 32 * row_words), np.uint8)
    roles[:, : network.length + 1] = _PLATE, *[_FREE] * (network.length - 1), _PLATE + 1
    builder = _Builder([roles.ravel()], row_words)
    along, across = np.zeros((2, *roles.shape), bool)
    along[:, : network.length] = across[:-1] = True
    builder.add(_Bonds(0, 0, 1, along.ravel()))
    builder.add(_Bonds(0, 0, 32 * row_words, across.ravel()))
    return builder.geometry()


@lru_cache(maxsize=32)
def _geometry(network: BoxNetwork | RectangleNetwork) -> _Geometry:
    return _of_a_box(network) if isinstance(network, BoxNetwork) else _of_a_plane(network)


def _draws(stream: Stream) -> tuple[Draws, Draws]:
    """Those of the bonds and of the sites."""
    model = cast(Box, stream.model)
    if isinstance(stream.network, BoxNetwork) or model.of_sites:
        return model.bond_draws, model.site_draws
    return Draws(0, stream.limits[:2]), Draws(0, (CERTAIN,))


def usual_scatter(stream: Stream) -> float:
    """Of the onset, roughly. It falls as L**(-1 / nu), which is the same power of the sites in two
    dimensions and in three."""
    return float(0.4 * stream.network.cells**-0.375)


def _room(stream: Stream) -> int:
    """For the bonds that wait in the search for an onset. A window that has more is narrowed."""
    own = _geometry(network := cast(BoxNetwork, stream.network))
    in_a_window = 64 * len(own.inner) + int(12 * usual_scatter(stream) * network.bonds)
    return len(own.outer) + min(network.bonds, in_a_window)


def pack_bitmap(stream: Stream, window: tuple[float, float] = (0, 1)) -> Array:
    """`window` has the middle and the width of the range of p in which an onset is sought first."""
    own = _geometry(cast(BoxNetwork, stream.network))
    bonds, sites = _draws(stream)
    draws = np.array([*draws_of(0, 1, bonds), *draws_of(len(own.inner), 1, sites)], np.uint32)
    tables = own.outer, own.inner, draws, own.masks
    starts = np.cumsum([4 * _HEAD_WORDS, *(each.nbytes for each in tables[:-1])])
    axes = 0 if stream.network.terminals else stream.model.dimension
    counts = own.sites, len(own.inner), own.site_count, len(draws), len(own.outer), axes
    middle, width = (min(CERTAIN, 1 + int(x * CERTAIN)) for x in window)
    search = middle, width, _room(stream) if stream.model.is_at_onset else 0, 0
    head = np.array([own.span, own.row_words, *counts, *search, *starts], np.uint32)
    return np.concatenate([each.ravel().view(np.uint8) for each in (head, *tables)])


def labelling_bytes(stream: Stream) -> int:
    """What `Labels` takes for one sample."""
    own = _geometry(cast(BoxNetwork, stream.network))
    planes = own.span * (12 * own.sites + 4 * len(own.inner))
    return 256 * (3 + (24 * len(own.outer) + 8 * own.site_count + planes) // 256)


def search_bytes(stream: Stream) -> int:
    """What `Search` takes for one sample, or a little more."""
    late = _geometry(cast(BoxNetwork, stream.network)).masks.nbytes
    return labelling_bytes(stream) + 256 * (1 + (32 * _room(stream) + late) // 256)
