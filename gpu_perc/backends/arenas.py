"""The size of an arena: the block of memory in which the sparse reduction takes one sample."""

import math

from gpu_perc.model.stream import MAX_DENSE_SIZE, Stream, sparse_pays

IMAGE_PLANES, TRIANGLE_PLANES = 1, 3  # the second axis of a user's networks; a rectangle's has 2
LEAST_ARENA = 8192  # as in kernels/sparse/reduction.cuh
# A factor on the first arena. A sample that outgrows it is retried in a larger one, so this changes
# no result, and the tests lower it to see that.
GENEROSITY = 1.0


def arena_bytes(size: int, surplus: float) -> int:
    """Enough for over 99% of the connected samples. The formula is a fit to their measured needs.

    At threshold the backbone has about L**1.65 bonds. Above it, where `Model.surplus` is positive,
    the backbone fills a share of the triangle, and its elimination adds many bonds.
    """
    surplus = max(0.0, surplus)
    crowded = 40 * size**2 * math.exp(3.2 * surplus) * min(1.0, 10 * surplus) ** 0.48
    wanted = GENEROSITY * (32_000 + max(90 * size**1.65, crowded))
    return max(LEAST_ARENA, 256 * math.ceil(wanted / 256))


def arena_for_anatomy(stream: Stream) -> int:
    return arena_bytes(stream.side, stream.model.surplus) * (3 if stream.with_currents else 2)


def side_of(shape: tuple[int, ...]) -> int:
    """Of the triangle that holds a user's networks: see kernels/network.cuh."""
    _, planes, length, width = shape
    return length if planes == TRIANGLE_PLANES else length + (planes == IMAGE_PLANES) + width - 1


def arena_for(shape: tuple[int, ...], surplus: float, on_card: bool = False) -> int:
    """For a user's networks of this shape; 0 if the dense reduction is the better."""
    side, bars = side_of(shape), shape[1] != TRIANGLE_PLANES
    sparse = side > MAX_DENSE_SIZE or sparse_pays(side, surplus, on_card, bars)
    return arena_bytes(side, surplus) if sparse else 0
