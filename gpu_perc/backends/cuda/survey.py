"""The survey of a user's own stack that is on a GPU: see kernels/cuda/survey.cu."""

from dataclasses import replace

import numpy as np

from gpu_perc.arrays import Indices, on_the_host
from gpu_perc.backends.cuda.gpu import BLOCK, Gpu, struct
from gpu_perc.backends.packing import Packed
from gpu_perc.networks.stack import BESIDE_PERFECT, STRONGEST, WEAKEST, Stack

LIMITS = np.dtype([(name, "f8") for name in ("weakest", "strongest")])
WARP_ENTRIES = 4096


def surveyed(gpu: Gpu, stack: Stack) -> Stack:
    """As `Stack.surveyed`. Only a stack that may have to be refused goes to the host."""
    cupy, count, each = gpu.cupy, len(stack), -(-stack.entries // WARP_ENTRIES)
    extremes, totals = cupy.zeros((count, 2), np.uint64), cupy.zeros(5, np.uint64)
    scales = cupy.empty(count, np.float64)
    packed = Packed(replace(stack, scales=scales), cupy.asarray, doubles=False)
    warps, most = count * each, 1024 * gpu.multiprocessors
    for first in range(0, warps, most):
        inputs = packed.struct, each, np.uint64(first), extremes, totals[1:]
        gpu.launch("survey_networks", -(-32 * min(most, warps - first) // BLOCK), *inputs)
    scaling = extremes, np.uint64(count), struct(LIMITS, WEAKEST, STRONGEST), scales, totals
    gpu.launch("scale_networks", 1 + count // BLOCK, *scaling)
    sums = totals.get()
    contrast = max(float(sums[:1].view(float)[0]), 1.0) * stack.stretch
    *counts, perfect = sums[1:].tolist()
    allowed = not perfect or (stack.network.takes_perfect and _suit_perfect(extremes.get()))
    if allowed and contrast <= stack.network.widest_range:
        return stack.with_survey(scales, counts, contrast=contrast, perfect=bool(perfect))
    on_host = replace(stack, values=on_the_host(stack.values)).surveyed()
    return replace(on_host, values=stack.values, scales=cupy.asarray(on_host.scales))


def _suit_perfect(extremes: Indices) -> bool:
    most, inverted_least = extremes[extremes[:, 0] > 0].T
    values = np.r_[most, ~inverted_least].view(float)
    return bool(np.all((values >= 1 / BESIDE_PERFECT) & (values <= BESIDE_PERFECT)))
