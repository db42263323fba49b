"""A user's own stacks that are on a card: see kernels/cuda/survey.cu and layout.cuh."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cuda.card import BLOCK, Card, struct
from gpu_perc.backends.cuda.lot import HostJob, Lot, runs_of
from gpu_perc.backends.cuda.sharing import Reducers
from gpu_perc.backends.packing import pack_graph, pack_torus
from gpu_perc.backends.reductions import Load, reduction_of
from gpu_perc.networks.graph import GraphNetwork
from gpu_perc.networks.stack import STRONGEST, WEAKEST, Stack
from gpu_perc.networks.torus import TorusNetwork

_WORDS = "planes", "length", "width", "warps_each"
LAYOUT = np.dtype([("stride", "i8", 4), ("count", "u8"), *((name, "u4") for name in _WORDS)])
LIMITS = np.dtype([(name, "f8") for name in ("weakest", "strongest", "range")])
WARP_ENTRIES = 4096


def _layout(g: Any) -> Any:
    g = g[:, None, None] if g.ndim == 2 else g  # the bonds of a graph or a torus
    warps = -(-math.prod(g.shape[1:]) // WARP_ENTRIES)
    return struct(LAYOUT, [stride // 8 for stride in g.strides], *g.shape, warps)


def surveyed(card: Card, stack: Stack) -> Stack:
    """As `Stack.surveyed`. Only a refused sample goes to the host."""
    g = stack.values
    cupy, count, layout = card.cupy, len(g), _layout(g)
    extremes, totals = cupy.zeros((count, 2), np.uint64), cupy.zeros(4, np.uint64)
    warps, most = count * int(layout["warps_each"][0]), 1024 * card.multiprocessors
    for first in range(0, warps, most):
        blocks = -(-32 * min(most, warps - first) // BLOCK)
        card.launch("survey_networks", blocks, g, layout, np.uint64(first), extremes, totals[1:])
    scale = cupy.empty(count, np.float64)
    limits = struct(LIMITS, WEAKEST, STRONGEST, stack.network.widest_range * (1 + 1e-9))
    card.launch(
        "scale_networks", -(-count // BLOCK), extremes, np.uint64(count), limits, scale, totals
    )
    from_end, *conducting = totals.get().tolist()
    if from_end:
        first = count - from_end
        stack.centring_scales(g[first : first + 1].get(), first)
    return stack.with_survey(scale, conducting)


def reduce(card: Card, stack: Stack, reducers: Reducers, stop: Stop) -> Any:
    """As `Backend.reduce`, for a stack whose values and scales are on the card."""
    stack = replace(stack, reduction=reduction_of(stack, on_card=True).name)
    g, scales = stack.values, stack.scales

    def for_host(which: Ints) -> HostJob:
        values, factors = (
            np.concatenate([_fetched(card, array[run]) for run in runs_of(which)])
            for array in (g, scales)
        )
        return lambda stop: reducers.host.reduce(
            replace(stack, values=values, scales=factors), stop
        )

    kind, inputs = "networks", tuple[Any, ...]()
    if isinstance(graph := stack.network, GraphNetwork):
        tables = [card.cupy.asarray(each) for each in graph.tables]
        packed = pack_graph(graph, [each.data.ptr for each in tables])
        strides = (np.int64(stride // 8) for stride in g.strides)
        kind, inputs = "graphs", (np.uint64(stack.width), packed, g, *strides, scales)
    elif isinstance(torus := stack.network, TorusNetwork):
        table, strides = card.cupy.asarray(pack_torus(torus)), (np.int64(x // 8) for x in g.strides)
        kind, inputs = "cells", (np.uint64(stack.width), table, torus.drive, g, *strides, scales)
    else:
        inputs = g, _layout(g), scales
    lot = Lot(kind, Load.of(stack), len(stack), inputs, for_host, stack.width, scales)
    return reducers.reduce(card, lot, stop)


def _fetched(card: Card, array: Any) -> Floats:
    array = card.cupy.ascontiguousarray(array)
    card.wait()
    return np.asarray(array.get())
