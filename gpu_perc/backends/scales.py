"""The range of bond values that the dense reduction takes, and the scale that centres it."""

import math
from collections.abc import Iterable

import numpy as np

from gpu_perc.backends.arenas import IMAGE_PLANES, TRIANGLE_PLANES
from gpu_perc.backends.base import Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.model.stream import MAX_DENSE_DECADES
from gpu_perc.model.theory import SITE_THRESHOLDS

# Within these no result overflows, and no connected pair underflows to 0.
WEAKEST, STRONGEST = 1e-290, 1e290
MAX_RANGE = 10.0 ** (2 * MAX_DENSE_DECADES)
# Scaled, a connected pair conducts above 1e-33, and the clamp alone below 1e-49.
LEAK = 1e-42


def _inside(g: Floats) -> Floats:
    """With zeros outside a triangle."""
    size = g.shape[2]
    return (
        g * (np.add.outer(np.arange(size), np.arange(size)) < size)
        if g.shape[1] == TRIANGLE_PLANES
        else g
    )


def centring_scales(g: Floats, first: int = 0) -> Floats:
    """A power of two for each network (n, planes, length, width). `first` numbers them."""
    if not (g.min() >= 0 and g.max() < np.inf):
        n, *rest = np.argwhere(~((g >= 0) & (g < np.inf)))[0].tolist()
        triangle = g.shape[1] == TRIANGLE_PLANES
        raise InputError(
            f"{f'g{[first + n, *rest]}' if triangle else f'an entry of network {first + n}'} is "
            f"{g[n, *rest]}, but a conductance is finite and not negative. Use 0 for what does not "
            f"conduct{', and for the entries outside the triangle' * triangle}."
        )
    # As integers, the bits of doubles keep their order, and those of a zero less one come last.
    bits = np.abs(_inside(g)).reshape(len(g), -1).view(np.uint64)
    high = bits.max(axis=1).view(float)
    low = (np.subtract(bits, np.uint64(1), out=bits).min(axis=1) + np.uint64(1)).view(float)
    low, high = np.where(high > 0, [low, high], 1)
    bad = (low < WEAKEST) | (high > STRONGEST) | (high / MAX_RANGE > low * (1 + 1e-9))
    if bad.any():
        n = int(bad.argmax())
        raise InputError(
            f"the bonds of network {first + n} range from {low[n]:.3g} to {high[n]:.3g}, too wide "
            f"for an exact result. The limits are a factor {MAX_RANGE:g} within one network, and "
            f"{WEAKEST:g} to {STRONGEST:g}. Set negligible bonds to 0, or change the unit."
        )
    return np.asarray(np.ldexp(1.0, 1 - (np.frexp(low)[1] + np.frexp(high)[1]) // 2))


def conducting_bonds(g: Floats) -> Ints:
    """How many entries of each plane conduct, in all the networks."""
    return np.array([np.count_nonzero(plane) for plane in _inside(g).swapaxes(0, 1)])


def surplus_of(conducting: Iterable[int], shape: tuple[int, ...]) -> float:
    """`Model.surplus`, if these entries had been drawn at random. It only picks the reduction."""
    networks, planes, length, width = shape
    cells = length * (length + 1) // 2 if planes == TRIANGLE_PLANES else length * width
    p = [count / max(1, networks * cells) for count in conducting][:planes]
    if planes == IMAGE_PLANES:
        return (p[0] - SITE_THRESHOLDS["square"]) / (1 - SITE_THRESHOLDS["square"])
    return float(sum(p) - math.prod(p) * (planes == TRIANGLE_PLANES) - 1)
