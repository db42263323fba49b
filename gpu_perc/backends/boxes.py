"""The kernels' tables of a box: see kernels/networks/box.cuh."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_perc.model.box import CERTAIN, Box, Draws
from gpu_perc.model.disorder import Disorder
from gpu_perc.networks.box import BoxNetwork, Roles
from gpu_perc.networks.grid import Grid
from gpu_perc.networks.lattice import Lattice

_BOX = np.dtype([("counts", "u4", 4), ("sides", "u4", (2, 3)), ("words", "u4", 8), ("at", "u4", 4)])
_KIND = np.dtype([("conductance", "f8"), ("site", "u4"), ("arm", "u4")])
_ARM = np.dtype([("offset", "i4"), ("words", "u4", 3), ("numbers", "u2", 5), ("step", "i2", 3)])
_MOST_ROUNDS = 16


def _span(extents: tuple[int, ...]) -> int:
    """An odd number of groups of words, so that the planes do not share lines of the cache."""
    return 32 * (-(-math.prod(extents) // 1024) | 1)


@lru_cache(maxsize=64)
def _planes(network: BoxNetwork) -> NDArray[np.uint8]:
    sites = len(network.lattice.sites)
    planes = np.zeros((len(Roles._fields), sites, 4 * _span(network.extents)), np.uint8)
    for site in range(sites):
        for plane, has in zip(planes[:, site], network.roles(site), strict=True):
            bits = np.packbits(np.broadcast_to(has, network.extents), bitorder="little")
            plane[: len(bits)] = bits
    return planes.ravel()


def draws_of(first: int, span: int, draws: Draws) -> list[tuple[int, ...]]:
    """`first` is the word at which the plane of its first threshold begins."""
    fours = (draws.limits[k : k + 4] for k in range(0, len(draws.limits), 4))
    return [
        (
            draws.second + k,
            first + 4 * k * span,
            len(own),
            {*own} == {CERTAIN},
            *(*own, 0, 0, 0)[:4],
        )
        for k, own in enumerate(fours)
    ]


def _arms(lattice: Lattice, strides: list[int], span: int) -> tuple[Any, Any, Any]:
    """Those of all sites; where each site's begin; and the kinds of the bonds."""
    degrees = np.bincount([site for bond in lattice.bonds for site in bond[:2]])
    firsts, used = np.cumsum([0, *degrees], dtype=np.uint32), [0] * len(degrees)
    arms, kinds = np.zeros(firsts[-1], _ARM), np.zeros(len(lattice.bonds), _KIND)
    for number, (start, end, step, _, conductance) in enumerate(lattice.bonds):
        sites, slots = (start, end), (used[start], used[end] + (start == end))
        kinds[number] = conductance, start, slots[0]
        for own, other, sign in ((0, 1, 1), (1, 0, -1)):
            far, steps = sites[other], [sign * x for x in (*step, 0)[:3]]
            offset = sum(a * b for a, b in zip(steps, strides, strict=True))
            bond_bit = (32 * span * number + own * offset) % 2**32
            words = bond_bit, 32 * span * far, _ARM.itemsize * firsts[far]
            numbers = degrees[far], slots[other], far, number, other
            arms[firsts[sites[own]] + slots[own]] = offset, words, numbers, steps
            used[sites[own]] += 1
    return arms, firsts, kinds


@lru_cache(maxsize=256)
def _head(lattice: Lattice, sides: tuple[int, ...], periodic: bool, model: Box | None) -> bytes:
    """All but the planes."""
    extents, span = (*sides, 1)[:3], _span(sides)
    strides = [math.prod(extents[axis + 1 :]) for axis in range(3)]
    arms, firsts, kinds = _arms(lattice, strides, span)
    margin, draws = int(arms["offset"].max()) // 1024 * 32 + 64, []
    if model:
        draws += draws_of(0, span, model.bond_draws)
        draws += draws_of(len(kinds) * span + margin, span, model.site_draws)
    tables = arms, kinds, np.array(draws, np.uint32), firsts
    counts = lattice.dimension, math.prod(sides), len(lattice.sites), len(kinds)
    rounds = min(_MOST_ROUNDS, round(max(sides) * len(lattice.sites) ** 0.5 / 8) * 2)
    is_uniform = model and model.law == Disorder() and (kinds["conductance"] == 1).all()
    words = periodic, span, margin, np.diff(firsts).max(), rounds, len(draws), bool(is_uniform)
    words += (bool(model and model.has_site_values),)  # type: ignore[assignment]
    starts = np.cumsum([_BOX.itemsize, *(each.nbytes for each in tables)])[1:]
    head = np.array([(counts, (extents, strides), words, starts)], _BOX)
    return b"".join(each.tobytes() for each in (head, *tables))


def pack_box(network: BoxNetwork | Grid, model: Box | None, with_roles: bool) -> NDArray[np.uint8]:
    """An image or a volume is a box too. Only a drawn sample has a model."""
    head = np.frombuffer(
        _head(network.lattice, network.extents, not network.terminals, model), "u1"
    )
    return np.concatenate([head, _planes(network)]) if with_roles else head
