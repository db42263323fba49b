"""The launches of the dense reduction of triangles: see kernels/cuda/lockstep.cuh."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpu_perc.arrays import Array, Ints
from gpu_perc.backends.base import Launches
from gpu_perc.backends.cuda.gpu import Gpu, struct
from gpu_perc.backends.cuda.work import Work

_WORDS = "count", "size", "from", "to", "shared", "row_words", "fills", "begin", "end", "padding"
STEPS = np.dtype([("first", "u8"), *((name, "u4") for name in _WORDS)])
BLOCK = 256
# A launch gives each multiprocessor about so many stars, for the sake of a display and of Ctrl-C.
LAUNCH_STARS = 2**21
_STARS_A_FILL = 12  # drawing a cell with disordered bonds costs as much as so many stars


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


class Span(NamedTuple):
    """What one launch does to each of its triangles."""

    before: int  # the side
    after: int
    fills: bool = False
    begin: int = 0  # the cells or stars that it takes
    end: int = 2**32 - 1


def spans(size: int, stars_each: int) -> Iterator[Span]:
    """For a triangle in global memory. No launch takes more than `stars_each` of its stars."""
    cells_each = max(1, stars_each // _STARS_A_FILL)
    for begin in range(0, _stars(size - 1), cells_each):
        yield Span(size, size, True, begin, begin + cells_each)
    side = size
    while side > 1 and _stars(side) > stars_each:
        for begin in range(0, _stars(side), stars_each):
            yield Span(side, side - 1, False, begin, begin + stars_each)
        side -= 1
    while side:
        before, spent = side, 0
        while side and (side == before or spent + _stars(side) <= stars_each):
            side, spent = side - 1, spent + _stars(side)
        yield Span(before, side)


def _rows_that_fit(gpu: Gpu, size: int) -> int:
    shape = Shape.of(size, gpu.shared_bytes)
    return 2**31 if shape.in_shared else gpu.workspace.slab_room // (8 * shape.row_words)


class Lockstep(Launches):
    """Takes a batch in waves. All triangles of a wave shrink together."""

    fuses = quick = True

    @classmethod
    def begin(cls, work: Work, tasks: Ints, arena: int) -> "Lockstep | None":
        return cls(work) if _rows_that_fit(work.gpu, work.batch.network.breadth) else None

    def __init__(self, work: Work) -> None:
        self._work, gpu = work, work.gpu
        self._size = size = work.batch.network.breadth
        self._shape = shape = Shape.of(size, gpu.shared_bytes)
        if shape.in_shared:
            stars = sum(max(_stars(side), shape.width) for side in range(1, size + 1))
            stars += _STARS_A_FILL * max(_stars(size - 1), shape.width)
            blocks_each = max(1, LAUNCH_STARS * shape.width // BLOCK // stars)
            self._most = blocks_each * shape.rows * gpu.multiprocessors
        else:
            self._most = min(2 * gpu.multiprocessors, _rows_that_fit(gpu, size))
        self._scratch: Array | np.uint64 = np.uint64(0)  # a null pointer
        if not shape.in_shared:
            self._scratch = gpu.workspace.slab(
                8 * min(self._most, len(work.batch)) * shape.row_words
            )
        self._first = 0
        self._spans: deque[Span] = deque()

    def launch(self, limit: int) -> None:
        gpu, shape, size = self._work.gpu, self._shape, self._size
        if not self._spans:
            self._first, self.dealt = self.dealt, min(limit, self.dealt + self._most)
            # A triangle stays on one multiprocessor, so a lone one gets only that one's stars.
            sharing = -(-(self.dealt - self._first) // gpu.multiprocessors)
            whole = [Span(size, 0, True)]
            self._spans += whole if shape.in_shared else spans(size, LAUNCH_STARS // sharing)
        span, rows = self._spans.popleft(), self.dealt - self._first
        layout = span.before, span.after, shape.in_shared, shape.row_words
        steps = struct(STEPS, self._first, rows, size, *layout, span.fills, span.begin, span.end, 0)
        self._work.launch(
            -(-rows // shape.rows),
            *(steps, self._scratch),
            block=(shape.width, shape.rows),
            shared=8 * shape.rows * shape.row_words if shape.in_shared else 0,
        )
        self.share_of_held = 1 - (span.after / size) ** 3
        self.held = np.arange(self._first if self._spans else self.dealt, self.dealt)
