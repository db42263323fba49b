"""Rough times on one core. They choose the back end, size the first slices and pace the bar."""

import math

from gpu_perc.model.stream import Stream


def reduction_seconds(side: int, surplus: float, sparse: bool) -> float:
    """For one network in a triangle of this side."""
    if not sparse:
        return 5e-8 + 2e-9 * side**2 + 2e-10 * side**3
    return 1e-6 + 2e-8 * math.pow(side, 1.8) + 1e-8 * max(0.0, surplus) * side**3


def sample_seconds(stream: Stream) -> float:
    if stream.rarely_connects:
        return 1.5e-8 * min(stream.size.bit_length(), 7)
    reduction = reduction_seconds(stream.side, stream.model.surplus, stream.sparse)
    if stream.anatomy:
        reduction += reduction_seconds(stream.side, stream.model.surplus, True)
    return reduction
