"""The launches of the reductions that give each sample an arena: see kernels/cuda/board.cuh."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np

from gpu_perc.arrays import Ints, address_of
from gpu_perc.backends.base import Launches
from gpu_perc.backends.cuda.card import BLOCK, Card, struct
from gpu_perc.backends.cuda.work import Work

BOARD = np.dtype(
    [
        *((name, "u8") for name in ("words", "samples", "arenas", "arena_bytes")),
        *((name, "u4") for name in ("rows", "limit")),
    ]
)
# A launch ends after so many cycles, for the sake of a display and of Ctrl-C.
LAUNCH_CYCLES = 80_000_000
# Likewise for a leader of the multigrid, in the costs of kernels/cuda/team.cuh.
LAUNCH_COST = 2**22
# It leaves a step to other blocks from this cost on, if they have no samples of their own.
SMALL_STEP = 2**14
TEAM_THREADS, TEAMS_A_MULTIPROCESSOR = 256, 2
_STEPS_UNWATCHED = 16
_ROWS_A_BLOCK = BLOCK // 32
_NONE = 0xFFFFFFFF


def rows_a_multiprocessor(capability: int) -> int:
    """What the kernel's registers leave room for. More would have to wait for a second wave."""
    return 20 if capability < 100 else 16


def rows_a_block(card: Card, rows: int) -> int:
    """A block stays on one multiprocessor, so a few rows must come in many blocks."""
    return max(1, min(_ROWS_A_BLOCK, rows // (4 * card.multiprocessors)))


class _InArenas(Launches):
    @classmethod
    def begin(cls, work: Work, tasks: Ints, arena: int) -> Self | None:
        rows = min(len(tasks), cls._most_rows(work.card), work.card.workspace.slab_room // arena)
        return cls(work, tasks, arena, rows) if rows else None

    @staticmethod
    @abstractmethod
    def _most_rows(card: Card) -> int:
        """That work at once."""

    @abstractmethod
    def _launch(self, board: Any) -> None:
        """Returns when the card has caught up."""

    def __init__(self, work: Work, tasks: Ints, arena: int, rows: int) -> None:
        self._work, self._arena, self._rows, card = work, arena, rows, work.card
        self._state = np.array([0, 0] + [_NONE] * rows + [0] * rows, np.uint32)
        self._words = card.cupy.empty(len(self._state) + len(tasks), np.uint32)
        samples, arenas = (
            card.cupy.asarray(tasks.astype(np.uint32)),
            card.workspace.slab(rows * arena),
        )
        self._arrays = self._words, samples, arenas

    def launch(self, limit: int) -> None:
        state = self._words[: len(self._state)]
        self._state[0] = self.dealt
        state.set(self._state)
        addresses = map(address_of, self._arrays)
        self._launch(struct(BOARD, *addresses, self._arena, self._rows, limit))
        self._state = state.get()
        held, shares = self._state[2:].reshape(2, -1)
        self.dealt, self.held = (
            min(limit, int(self._state[0])),
            held[held != _NONE].astype(np.int64),
        )
        self.share_of_held = float(shares.view(np.float32)[held != _NONE].sum()) / max(
            1, len(self.held)
        )

    @property
    def outgrown(self) -> Ints:
        first = len(self._state)
        return np.asarray(self._words[first : first + int(self._state[1])].get(), np.int64)


class Rows(_InArenas):
    """The sparse reduction: see kernels/cuda/sparse.cu."""

    @staticmethod
    def _most_rows(card: Card) -> int:
        return min(
            card.threads // 32, rows_a_multiprocessor(card.capability) * card.multiprocessors
        )

    def _launch(self, board: Any) -> None:
        each = rows_a_block(self._work.card, self._rows)
        self._work.launch(-(-self._rows // each), board, np.uint64(LAUNCH_CYCLES), block=(32, each))


class Teams(_InArenas):
    """The multigrid: see kernels/cuda/multigrid.cu."""

    spreads = True

    @staticmethod
    def _most_rows(card: Card) -> int:
        return TEAMS_A_MULTIPROCESSOR * card.multiprocessors

    def __init__(self, work: Work, tasks: Ints, arena: int, rows: int) -> None:
        super().__init__(work, tasks, arena, rows)
        self._paused = work.card.cupy.zeros(rows, np.uint32)

    def _launch(self, board: Any) -> None:
        card, rows = self._work.card, self._rows
        blocks = -(-2 * self._most_rows(card) // rows)  # for each row, when a step is spread
        small = LAUNCH_COST // 2 if rows == self._most_rows(card) else SMALL_STEP
        inputs = board, self._paused, np.uint64(small), np.uint64(LAUNCH_COST)
        for _ in range(_STEPS_UNWATCHED if small == SMALL_STEP else 1):
            for spreads, grid in enumerate(((rows, 1), (rows, blocks))):
                self._work.launch(grid, *inputs, spreads, block=(TEAM_THREADS,), waits=False)
        card.wait()
