"""Networks that are on a card: see kernels/cuda/networks.cu."""

from typing import Any

import numpy as np

from gpu_perc.backends import scales
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cuda import lockstep
from gpu_perc.backends.cuda.card import BLOCK, Card, struct

LAYOUT = np.dtype([("stride", "i8", 4), ("count", "u8"), ("size", "u4"), ("warps_each", "u4")])
LIMITS = np.dtype([(name, "f8") for name in ("weakest", "strongest", "range")])
WARP_ENTRIES = 4096


def _layout(g: Any) -> Any:
    size = g.shape[2]
    warps = -(-3 * size**2 // WARP_ENTRIES)
    return struct(LAYOUT, [stride // 8 for stride in g.strides], len(g), size, warps)


def centring_scales(card: Card, g: Any) -> Any:
    """As on the host. Only a network that is refused goes there, for the message."""
    cupy, count, layout = card.cupy, len(g), _layout(g)
    extremes, refused = cupy.zeros((count, 2), np.uint64), cupy.zeros(1, np.uint64)
    warps, most = count * int(layout["warps_each"][0]), 1024 * card.multiprocessors
    for first in range(0, warps, most):
        blocks = -(-32 * min(most, warps - first) // BLOCK)
        card.launch("survey_networks", blocks, g, layout, np.uint64(first), extremes)
    scale = cupy.empty(count, np.float64)
    limits = struct(LIMITS, scales.WEAKEST, scales.STRONGEST, scales.MAX_RANGE * (1 + 1e-9))
    card.launch(
        "scale_networks", -(-count // BLOCK), extremes, np.uint64(count), limits, scale, refused
    )
    if from_end := int(refused.get()[0]):
        first = count - from_end
        scales.centring_scales(g[first : first + 1].get(), first)
    return scale


def reduce(card: Card, g: Any, scale: Any, leak: float, stop: Stop) -> Any:
    inputs = g, _layout(g), scale, np.float64(leak)
    return lockstep.reduce(card, "reduce_networks", g.shape[2], len(g), inputs, stop)
