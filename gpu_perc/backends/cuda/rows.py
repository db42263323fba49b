"""The launches of the sparse reduction: see kernels/cuda/sparse.cu."""

import numpy as np

from gpu_perc.arrays import Ints
from gpu_perc.backends.base import Launches
from gpu_perc.backends.cuda.card import BLOCK, Card, struct
from gpu_perc.backends.cuda.work import Work

ROWS = np.dtype([("arena_bytes", "u8"), ("cycles", "u8"), ("count", "u4"), ("limit", "u4")])
# A launch ends after so many cycles, for the sake of a display and of Ctrl-C.
LAUNCH_CYCLES = 80_000_000
_ROWS_A_BLOCK = BLOCK // 32
_NONE, _HELD = 0xFFFFFFFF, 2


def rows_a_multiprocessor(capability: int) -> int:
    """What the kernel's registers leave room for. More would have to wait for a second wave."""
    return 20 if capability < 100 else 16


def rows_that_fit(card: Card, arena: int) -> int:
    most = min(card.threads // 32, rows_a_multiprocessor(card.capability) * card.multiprocessors)
    return min(most, card.workspace.slab_room // arena)


def rows_a_block(card: Card, rows: int) -> int:
    """A block stays on one multiprocessor, so a few rows must come in many blocks."""
    return max(1, min(_ROWS_A_BLOCK, rows // (4 * card.multiprocessors)))


class Rows(Launches):
    @classmethod
    def begin(cls, work: Work, tasks: Ints, arena: int) -> "Rows | None":
        return cls(work, tasks, arena) if rows_that_fit(work.card, arena) else None

    def __init__(self, work: Work, tasks: Ints, arena: int) -> None:
        self._work, self._arena, card = work, arena, work.card
        self._rows = rows = min(len(tasks), rows_that_fit(card, arena))
        self._board = card.cupy.empty(_HELD + rows + len(tasks), np.uint32)
        self._state = np.array([0, 0] + [_NONE] * rows, np.uint32)
        arenas, listed = card.workspace.slab(rows * arena), tasks.astype(np.uint32)
        self._arguments = arenas, self._board, card.cupy.asarray(listed)

    def launch(self, limit: int) -> None:
        state = self._board[: len(self._state)]
        self._state[0] = self.dealt
        state.set(self._state)
        each = rows_a_block(self._work.card, self._rows)
        self._work.launch(
            -(-self._rows // each),
            *(struct(ROWS, self._arena, LAUNCH_CYCLES, self._rows, limit), *self._arguments),
            block=(32, each),
        )
        self._state = state.get()
        self.dealt, held = min(limit, int(self._state[0])), self._state[_HELD:]
        self.held = held[held != _NONE].astype(np.int64)

    @property
    def outgrown(self) -> Ints:
        first = len(self._state)
        return np.asarray(self._board[first : first + int(self._state[1])].get(), np.int64)
