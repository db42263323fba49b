"""Sums without rounding, which are the same in any order."""

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.model.tally import SUM_BITS


def exact_sum(values: Floats) -> int:
    """The sum of up to 2**26 doubles without rounding, in units of 2**-SUM_BITS."""
    if not len(values):
        return 0
    fractions, exponents = np.frexp(values)
    lowest = int(exponents.min())
    # Each half of a mantissa is so short that doubles add these exactly.
    upper = np.trunc(fractions * 2**26)
    halves = upper, (fractions * 2**26 - upper) * 2**27
    high, low = (np.bincount(exponents - lowest, half).tolist() for half in halves)
    total = sum(
        (int(a) << 27) + int(b) << k for k, (a, b) in enumerate(zip(high, low, strict=True))
    )
    shift = lowest - 53 + SUM_BITS
    return total << shift if shift >= 0 else total >> -shift


def exact_moments(values: Floats) -> tuple[int, int]:
    """The sum and the sum of the squares, so that a small variance of large values survives.

    Each value is split into halves of 26 bits, whose products need no rounding (Dekker, 1971).
    """
    if not values.any():  # as in most bins of a histogram
        return 0, 0
    scaled = values * (2**27 + 1)
    high = scaled - (scaled - values)
    low = values - high
    return exact_sum(values), exact_sum(np.concatenate([high**2, 2 * high * low, low**2]))
