"""The range of bond values that the dense reduction takes, and the scale that centres it."""

import math
from collections.abc import Iterable

import numpy as np

from gpu_perc.backends.base import Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.model.stream import MAX_DENSE_DECADES

# Within these no result overflows, and no connected pair underflows to 0.
WEAKEST, STRONGEST = 1e-290, 1e290
MAX_RANGE = 10.0 ** (2 * MAX_DENSE_DECADES)
# Scaled, a connected pair conducts above 1e-33, and the clamp alone below 1e-49.
LEAK = 1e-42


def centring_scales(g: Floats, first: int = 0) -> Floats:
    """A power of two for each network (n, 3, L, L). `first` numbers them in messages."""
    if not (g.min() >= 0 and g.max() < np.inf):
        n, *rest = np.argwhere(~((g >= 0) & (g < np.inf)))[0].tolist()
        raise InputError(
            f"g{[first + n, *rest]} is {g[n, *rest]}, but a conductance is finite and not "
            "negative. Use 0 for an empty bond, and for the entries outside the triangle."
        )
    size = g.shape[2]
    inside = np.add.outer(np.arange(size), np.arange(size)) < size
    high = np.where(inside, g, 0).max(axis=(1, 2, 3))
    low = np.where(inside & (g > 0), g, np.inf).min(axis=(1, 2, 3))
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
    """How many bonds of each direction conduct, in all the networks (n, 3, L, L)."""
    size = g.shape[2]
    inside = np.add.outer(np.arange(size), np.arange(size)) < size
    return np.asarray((np.count_nonzero(g, axis=0) * inside).sum(axis=(1, 2)))


def surplus_of(conducting: Iterable[int], networks: int, size: int) -> float:
    """`Model.surplus`, if these bonds had been drawn at random. It only picks the reduction."""
    p = [count / max(1, networks * size * (size + 1) // 2) for count in conducting]
    return float(sum(p) - math.prod(p) - 1)
