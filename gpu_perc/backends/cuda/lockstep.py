"""The launches of the dense reduction: see kernels/cuda/lockstep.cuh."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from gpu_perc.backends.base import Stop
from gpu_perc.backends.cuda.card import Card, struct

STEPS = np.dtype(
    [("first", "u8")] + [(x, "u4") for x in ("count", "size", "from", "to", "shared", "row_words")]
)
BLOCK = 256
# A launch gives each multiprocessor about so many stars, for the sake of a display and of Ctrl-C.
LAUNCH_STARS = 2**21


@dataclass(frozen=True)
class Shape:
    """How samples of one size are laid on blocks."""

    width: int  # the threads of a row
    rows: int  # in a block
    row_words: int
    in_shared: bool

    @classmethod
    def of(cls, size: int, shared_bytes: int) -> "Shape":
        row_words = 4 + 3 * size * (size + 1)
        if 8 * row_words > shared_bytes:
            return cls(BLOCK, 1, row_words, False)
        # The triangle shrinks, so a wider row would idle in most steps.
        width = min(BLOCK, max(4, 2 ** (size * size // 16).bit_length()))
        return cls(
            width,
            max(1, min(BLOCK // width, shared_bytes // 2 // (8 * row_words))),
            row_words,
            True,
        )


def _stars(side: int) -> int:
    return (side + 1) * (side + 2) // 2


def _sides(size: int, stars_each: int) -> Iterator[int]:
    """The sides at which launches start and end."""
    spent = 0
    yield size
    for side in range(size, 1, -1):
        spent += _stars(side)
        if spent + _stars(side - 1) > stars_each:
            spent = 0
            yield side - 1
    yield 0


def reduce(
    card: Card, kernel: str, size: int, count: int, inputs: tuple[Any, ...], stop: Stop
) -> Any:
    """The conductances (count, 3), on the card."""
    shape, budget = Shape.of(size, card.shared_bytes), LAUNCH_STARS * card.multiprocessors
    wave = 2 * card.multiprocessors * shape.rows
    stars = sum(max(_stars(side), shape.width) for side in range(1, size + 1))
    together = max(1, min(count, wave * max(1, budget // stars // wave)))
    if not shape.in_shared:
        together = max(1, min(together, card.memory // 2 // (8 * shape.row_words)))
    scratch = card.cupy.empty(1 if shape.in_shared else together * shape.row_words, np.float64)
    out = card.cupy.empty((count, 3), np.float64)
    sides = [size, 0] if shape.in_shared else list(_sides(size, budget // together))
    for first in range(0, count, together):
        rows = min(together, count - first)
        for before, after in pairwise(sides):
            stop.check()
            steps = struct(
                STEPS, first, rows, size, before, after, shape.in_shared, shape.row_words
            )
            card.launch(
                kernel,
                -(-rows // shape.rows),
                *(steps, scratch, out, *inputs),
                block=(shape.width, shape.rows),
                shared=8 * shape.rows * shape.row_words * shape.in_shared,
            )
            card.wait()
    return out
