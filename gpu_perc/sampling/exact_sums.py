"""Connected samples that are in the host's memory, and exact sums over them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpu_perc.arrays import Bools, Floats, Indices
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import SUM_BITS

Scalar = TypeVar("Scalar", bound=np.generic)


class Connected(NamedTuple):
    """Samples by rising index, among them all in which any terminals are connected.

    For a torus those are the ones that wrap, with its events and its components of sigma.
    """

    indices: Indices
    links: Bools  # (n, pairs): whether each of the shape's pairs is connected
    conductances: Floats  # (n, pairs): 0 unless the pair is connected and in `Stream.pairs`
    anatomy: Floats | None = None  # (n, pairs, ANATOMY), where the stream's measures need it
    numbers: Floats | None = None  # (n, numbers): the further ones of a user's function

    @classmethod
    def between_bars(cls, first: int, g: Floats) -> "Connected":
        """From the conductance of every sample from the first on."""
        kept = np.flatnonzero(g)
        indices = kept.astype(np.uint64) + np.uint64(first)
        return cls(indices, np.ones((len(kept), 1), bool), g[kept, None])

    @classmethod
    def none_of(cls, stream: Stream) -> "Connected":
        pairs, numbers = len(stream.model.outcomes.pairs), len(stream.model.numbers)
        return cls(
            np.zeros(0, np.uint64),
            np.zeros((0, pairs or len(stream.events)), bool),
            np.zeros((0, pairs or len(stream.components))),
            numbers=np.zeros((0, numbers)),
        )

    @classmethod
    def joined(cls, parts: Sequence["Connected"]) -> "Connected":
        fields = zip(*parts, strict=True)
        return cls._make(None if each[0] is None else np.concatenate(each) for each in fields)

    def among(self, first: int, end: int) -> "Connected":
        """With zeros for all the other samples of this range."""
        places = (self.indices - np.uint64(first)).astype(np.int64)

        def spread(values: NDArray[Scalar]) -> NDArray[Scalar]:
            every = np.zeros((end - first, *values.shape[1:]), values.dtype)
            every[places] = values
            return every

        return Connected(
            np.arange(first, end, dtype=np.uint64),
            spread(self.links),
            spread(self.conductances),
            *(None if each is None else spread(each) for each in (self.anatomy, self.numbers)),
        )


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
    scaled = values * (2**27 + 1)
    high = scaled - (scaled - values)
    low = values - high
    return exact_sum(values), exact_sum(np.concatenate([high**2, 2 * high * low, low**2]))


def between(found: Connected, edges: Sequence[int]) -> list[Connected]:
    """The samples between each two neighbouring edges."""
    offsets = (found.indices - np.uint64(edges[0])).astype(np.int64)
    cuts = np.searchsorted(offsets, [edge - edges[0] for edge in edges])
    return [
        Connected._make(None if part is None else part[a:b] for part in found)
        for a, b in pairwise(cuts)
    ]
