"""The analysis of a graph: its tables, and the codes for an elimination.

kernels/cpu/graphs.cpp does both, and gpu_perc/backends/numpy/graphs.py where that is not built.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from gpu_perc.arrays import Ints, Words
from gpu_perc.backends import cpu
from gpu_perc.backends.base import Stop
from gpu_perc.backends.numpy import graphs as in_numpy
from gpu_perc.errors import BackendError
from gpu_perc.networks.graph import GraphNetwork, Tables
from gpu_perc.networks.limits import PERFECT
from gpu_perc.networks.raster import Raster
from gpu_perc.networks.stack import Stack

_LEAF = 16  # as in kernels/sparse/tree.cuh, where so few sites are one front
_FEW_IMAGES = 8
_MOST_WORTH = 2.0**-20  # at which every cut that matters is moved


@functools.cache
def _analyst() -> Any:
    try:
        return cpu.compiled("graphs")
    except BackendError:
        return in_numpy


def graph_of(
    bonds: Ints, sites: int, terminals: Sequence[Ints | Words], positions: Any, stop: Stop
) -> GraphNetwork:
    """`bonds` (bonds, 2) has the sites of each bond, and the terminals have distinct sites."""
    merged, count = np.full(sites, in_numpy.NONE, np.uint32), len(terminals)
    for number, own in enumerate(terminals):
        merged[own] = number
    nodes = sites - sum(map(len, terminals)) + count
    starts, arcs = np.empty(nodes + 1, np.uint32), np.empty((2 * len(bonds), 2), np.uint32)
    ends, bonds = np.empty(bonds.shape, np.uint32), np.ascontiguousarray(bonds, np.int64)
    front, reached, most_arcs = _analyst().fill_tables(
        bonds, count, starts, arcs, ends, merged, stop
    )
    # The front of the search separates what lies behind it, and so do the bonds that close loops.
    width = max(1, min(front // 5, int(starts[-1]) // 2 - reached + count))
    separators = np.full(max(1, min(2, reached // width)), float(width))
    tables = Tables(starts, arcs[: starts[-1]], np.zeros(nodes, np.uint32), ends, merged)
    return GraphNetwork(tables, count, most_arcs, separators, positions, nodes > count + _LEAF)


def as_a_graph(stack: Stack, stop: Stop) -> Stack:
    """A stack of rasters on the host, with the same bonds and the same fields.

    The bonds that conduct in no sample lead from a site to itself, and so cost nothing.
    """
    raster = cast(Raster, stack.network)
    g = stack.scaled_bonds()
    ends, used = np.zeros((g.shape[1], 2), np.int64), np.flatnonzero(g.any(axis=0))
    ends[used] = raster.pixels_of(used).T
    pixels, owners = raster.held[np.argsort(raster.held[:, 1], kind="stable")].T
    terminals = np.split(pixels, np.flatnonzero(np.diff(owners)) + 1)
    positions = np.indices(raster.extents, np.float32).reshape(len(raster.extents), -1).T
    graph = graph_of(ends, raster.pixels, terminals, positions, stop)
    if stack.perfect:
        g[g == PERFECT] = np.inf
    g /= stack.bond_scales
    return replace(stack, network=graph, values=g, scales=stack.bond_scales[:, 0])


def share_crossed(stack: Stack) -> float | None:
    """The share that conduct from plate to plate, among the first few images of a stack."""
    if _analyst() is in_numpy or not len(stack):
        return None
    images = stack.values[:_FEW_IMAGES].swapaxes(1, 1 + stack.network.field_axis)
    masks = np.ascontiguousarray(images.astype(bool, copy=False))
    return float(np.mean([_analyst().crosses(each, Stop()) for each in masks]))


def ordered(graph: GraphNetwork, worth: float, stop: Stop) -> GraphNetwork:
    """`worth` is the seconds that a separator costs all samples, over the cube of its sites.

    The result is kept. It depends on no earlier call, so the same call gives the same bits.
    """
    worth = 4.0 ** round(math.log(min(max(worth, 1e-15), _MOST_WORTH), 4))
    if graph.unordered and worth not in graph.orders:
        tables, analyst = graph.tables, _analyst()
        codes, sizes = np.empty_like(tables.codes), np.zeros(analyst.separators, np.uint32)
        inputs = tables.starts, tables.arcs, graph.terminals, _positions_of_nodes(graph)
        analyst.find_codes(*inputs, 3.0 * graph.breadth, worth, codes, sizes, stop)
        graph.orders[worth] = replace(
            graph,
            tables=tables._replace(codes=codes),
            separators=np.append(sizes[sizes > 0], 1.0),
            unordered=False,
            orders={},
        )
    return graph.orders.get(worth, graph)


def _positions_of_nodes(graph: GraphNetwork) -> Any:
    """From 0 to 1, so that single precision can tell them apart."""
    if graph.positions is None:
        return np.empty((graph.nodes, 0), np.float32)
    points = np.zeros((graph.nodes, max(2, graph.positions.shape[1])), np.float32)
    shifted = [each - each.min() for each in graph.positions.T]
    extent = max(each.max() for each in shifted) or 1
    for axis, each in enumerate(shifted):
        points[graph.node_of, axis] = each / extent
    return points
