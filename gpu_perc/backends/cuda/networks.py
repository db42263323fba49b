"""Networks that are on a card: see kernels/cuda/networks.cu."""

import math
from typing import Any

import numpy as np

from gpu_perc.backends import scales
from gpu_perc.backends.arenas import arena_for, side_of
from gpu_perc.backends.base import Floats, Ints, Stop
from gpu_perc.backends.cuda.card import BLOCK, Card, struct
from gpu_perc.backends.cuda.lot import HostJob, Lot
from gpu_perc.backends.cuda.sharing import Reducers

_WORDS = "planes", "length", "width", "warps_each"
LAYOUT = np.dtype([("stride", "i8", 4), ("count", "u8"), *((name, "u4") for name in _WORDS)])
LIMITS = np.dtype([(name, "f8") for name in ("weakest", "strongest", "range")])
WARP_ENTRIES = 4096


def _layout(g: Any) -> Any:
    warps = -(-math.prod(g.shape[1:]) // WARP_ENTRIES)
    return struct(LAYOUT, [stride // 8 for stride in g.strides], *g.shape, warps)


def survey(card: Card, g: Any) -> tuple[Any, float]:
    """The centring scales and the surplus. Only a refused network goes to the host."""
    cupy, count, layout = card.cupy, len(g), _layout(g)
    extremes, totals = cupy.zeros((count, 2), np.uint64), cupy.zeros(4, np.uint64)
    warps, most = count * int(layout["warps_each"][0]), 1024 * card.multiprocessors
    for first in range(0, warps, most):
        blocks = -(-32 * min(most, warps - first) // BLOCK)
        card.launch("survey_networks", blocks, g, layout, np.uint64(first), extremes, totals[1:])
    scale = cupy.empty(count, np.float64)
    limits = struct(LIMITS, scales.WEAKEST, scales.STRONGEST, scales.MAX_RANGE * (1 + 1e-9))
    card.launch(
        "scale_networks", -(-count // BLOCK), extremes, np.uint64(count), limits, scale, totals
    )
    from_end, *conducting = totals.get().tolist()
    if from_end:
        first = count - from_end
        scales.centring_scales(g[first : first + 1].get(), first)
    return scale, scales.surplus_of(conducting, g.shape)


def reduce(
    card: Card, g: Any, scale: Any, surplus: float, leak: float, reducers: Reducers, stop: Stop
) -> Any:
    """The conductances in the units of `g`. A scaled one below `leak` becomes 0."""
    size, arena = side_of(g.shape), arena_for(g.shape, surplus, on_card=True)

    def for_host(which: Ints) -> HostJob:
        runs = np.split(which, np.flatnonzero(np.diff(which) != 1) + 1)
        own, factors = (
            np.concatenate([_fetched(card, array[run[0] : run[-1] + 1]) for run in runs])
            for array in (g, scale)
        )

        def job(stop: Stop) -> Floats:
            scaled = reducers.host.reduce_given(own, factors, arena, stop)
            return np.where(scaled < leak, 0, scaled / factors[:, None])

        return job

    inputs = g, _layout(g), scale, np.float64(leak)
    return reducers.reduce(card, Lot("networks", size, len(g), inputs, arena, for_host), stop)


def _fetched(card: Card, array: Any) -> Floats:
    array = card.cupy.ascontiguousarray(array)
    card.wait()
    return np.asarray(array.get())
