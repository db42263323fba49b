"""The launches that give each sample an arena: see kernels/cuda/work_queue.cuh."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np

from gpu_perc.arrays import Ints, address_of
from gpu_perc.backends.base import Launches
from gpu_perc.backends.cuda.gpu import BLOCK, Gpu, struct
from gpu_perc.backends.cuda.work import Work

WORK_QUEUE = np.dtype(
    [
        *((name, "u8") for name in ("words", "samples", "arenas", "arena_bytes")),
        *((name, "u4") for name in ("rows", "limit")),
    ]
)
# A launch ends after so many cycles, for the sake of a display and of Ctrl-C.
LAUNCH_CYCLES = 80_000_000
# A leading block of the multigrid ends its launch at this cost: see kernels/cuda/thread_pool.cuh.
LAUNCH_COST = 2**22
# It leaves a step to other blocks from this cost on, if they have no samples of their own.
SMALL_STEP = 2**14
POOL_THREADS, POOLS_A_MULTIPROCESSOR = 256, 2
_STEPS_UNWATCHED = 16
_ROWS_A_BLOCK = BLOCK // 32
_NONE = 0xFFFFFFFF


def rows_a_multiprocessor(capability: int) -> int:
    """What the kernel's registers leave room for. More would have to wait for a second wave."""
    return 20 if capability < 100 else 16


def rows_a_block(gpu: Gpu, rows: int) -> int:
    """A block stays on one multiprocessor, so a few rows must come in many blocks."""
    return max(1, min(_ROWS_A_BLOCK, rows // (4 * gpu.multiprocessors)))


class _InArenas(Launches):
    @classmethod
    def begin(cls, work: Work, tasks: Ints, arena: int) -> Self | None:
        workspace = work.gpu.workspace
        fitting = workspace.slab_room // arena or int(arena <= workspace.lone_room)
        rows = min(len(tasks), cls._most_rows(work.gpu), fitting)
        return cls(work, tasks, arena, rows) if rows else None

    @staticmethod
    @abstractmethod
    def _most_rows(gpu: Gpu) -> int:
        """The most rows that work at once."""

    @abstractmethod
    def _launch(self, work_queue: Any) -> None:
        """Returns when the GPU has caught up."""

    def __init__(self, work: Work, tasks: Ints, arena: int, rows: int) -> None:
        self._work, self._arena, self._rows, gpu = work, arena, rows, work.gpu
        self._state = np.array([0, 0] + [_NONE] * rows + [0] * rows, np.uint32)
        self._words = gpu.cupy.empty(len(self._state) + len(tasks), np.uint32)
        samples, arenas = (
            gpu.cupy.asarray(tasks.astype(np.uint32)),
            gpu.workspace.slab(rows * arena),
        )
        self._arrays = self._words, samples, arenas

    def launch(self, limit: int) -> None:
        state = self._words[: len(self._state)]
        self._state[0] = self.dealt
        state.set(self._state)
        addresses = map(address_of, self._arrays)
        self._launch(struct(WORK_QUEUE, *addresses, self._arena, self._rows, limit))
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
    def _most_rows(gpu: Gpu) -> int:
        return min(gpu.threads // 32, rows_a_multiprocessor(gpu.capability) * gpu.multiprocessors)

    def _launch(self, work_queue: Any) -> None:
        each = rows_a_block(self._work.gpu, self._rows)
        self._work.launch(
            -(-self._rows // each), work_queue, np.uint64(LAUNCH_CYCLES), block=(32, each)
        )


class Blocks(_InArenas):
    """The multigrid, and the labelling of boxes: see kernels/cuda/thread_pool.cuh."""

    spreads = True

    @staticmethod
    def _most_rows(gpu: Gpu) -> int:
        return POOLS_A_MULTIPROCESSOR * gpu.multiprocessors

    def __init__(self, work: Work, tasks: Ints, arena: int, rows: int) -> None:
        super().__init__(work, tasks, arena, rows)
        self._paused = work.gpu.cupy.zeros(rows, np.uint32)

    def _launch(self, work_queue: Any) -> None:
        gpu, rows = self._work.gpu, self._rows
        blocks = -(-2 * self._most_rows(gpu) // rows)  # for each row, when a step is spread
        small = LAUNCH_COST // 2 if rows == self._most_rows(gpu) else SMALL_STEP
        inputs = work_queue, self._paused, np.uint64(small), np.uint64(LAUNCH_COST)
        for _ in range(_STEPS_UNWATCHED if small == SMALL_STEP else 1):
            for spreads, grid in enumerate(((rows, 1), (rows, blocks))):
                self._work.launch(grid, *inputs, spreads, block=(POOL_THREADS,), waits=False)
        gpu.wait()
