"""The launches of bond propagation: see kernels/cuda/rectangles.cu."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from gpu_perc.arrays import Ints
from gpu_perc.backends.base import Launches
from gpu_perc.backends.cuda import lockstep
from gpu_perc.backends.cuda.gpu import BLOCK, struct
from gpu_perc.backends.cuda.work import Work
from gpu_perc.networks.grid import GridBetweenPlates
from gpu_perc.networks.plane import RectangleNetwork

WAVE = np.dtype(
    [
        ("first", "u8"),
        ("words", "u8"),
        *((name, "u4") for name in ("length", "height", "count", "lanes")),
    ]
)
TICKS = np.dtype(
    [(name, "u4") for name in ("columns", "each", "number", "first_band", "bands", "slots")]
)
_NARROW = 8  # up to this breadth a row has too few diagonals for a warp, and gets one thread
_FEWEST_TICKS = 16  # of a launch, or the launches themselves would take most of the time
_THREADS = 1024  # on a multiprocessor
_STARS_A_FILL = 12


@dataclass(frozen=True)
class Schedule:
    length: int
    height: int
    lanes: int  # that share a row
    columns: int  # of a band
    ticks: int  # of each band in one launch

    @classmethod
    def of(cls, length: int, height: int, samples: int, threads: int) -> "Schedule":
        """A few samples get many short bands at once, so that they too fill the threads."""
        breadth = min(length, height)
        lanes = 1 if breadth <= _NARROW else 32
        rows = max(1, lockstep.LAUNCH_STARS // _THREADS // (1 + math.ceil(breadth / lanes)))
        ticks = min(rows, max(_FEWEST_TICKS, 2 * height * samples * lanes // threads))
        columns = max(1, min(length - 1, rows // min(ticks, height)))
        if ticks >= height:  # one band after the other
            return cls(length, height, lanes, columns, height + columns)
        return cls(length, height, lanes, max(1, min(columns, ticks // 4)), ticks)

    @property
    def bands(self) -> int:
        return math.ceil((self.length - 1) / self.columns)

    @property
    def slots(self) -> int:
        """The most bands that have begun and not ended."""
        return max(
            1,
            min(
                self.bands,
                (self.height + self.columns + self.ticks) // (self.ticks + self.columns) + 1,
            ),
        )

    @property
    def words(self) -> int:
        return self.height * (2 * self.length + self.slots * self.columns)

    def launches(self) -> Iterator[tuple[int, int, int]]:
        """The number of each, its first band, and how many bands it has."""
        lag, band_ticks = self.ticks + self.columns, self.height + self.columns - 1
        for number in range(math.ceil(((self.bands - 1) * lag + band_ticks) / self.ticks)):
            first = max(0, (number * self.ticks - band_ticks) // lag + 1)
            last = min(self.bands - 1, ((number + 1) * self.ticks - 1) // lag)
            if first <= last:
                yield number, first, last + 1 - first


class Bands(Launches):
    """Takes a batch in waves."""

    fuses = quick = spreads = True

    @classmethod
    def begin(cls, work: Work, tasks: Ints, arena: int) -> "Bands | None":
        network = cast(RectangleNetwork | GridBetweenPlates, work.batch.network)
        (length, height), room = network.outline, work.gpu.workspace.slab_room
        samples = min(len(tasks), max(1, room // (24 * length * height)))
        schedule = Schedule.of(length, height, samples, work.gpu.threads)
        return cls(work, schedule) if 8 * schedule.words <= room else None

    def __init__(self, work: Work, schedule: Schedule) -> None:
        self._work, self._schedule, gpu = work, schedule, work.gpu
        filling = max(1, 2 * gpu.threads // (schedule.lanes * schedule.slots))
        self._most = min(len(work.batch), filling, gpu.workspace.slab_room // (8 * schedule.words))
        self._scratch = gpu.workspace.slab(8 * self._most * schedule.words)
        self._wave: Iterator[float] = iter(())

    def launch(self, limit: int) -> None:
        if not len(self.held):
            self.held = np.arange(self.dealt, min(limit, self.dealt + self._most))
            self._wave, self.dealt = (
                self._launches(self.dealt, len(self.held)),
                self.dealt + len(self.held),
            )
        self.share_of_held = next(self._wave)
        if self.share_of_held == 1:
            self.held = self.held[:0]

    def _launches(self, first: int, count: int) -> Iterator[float]:
        """The share of the wave that is done after each."""
        gpu, plan, scratch = self._work.gpu, self._schedule, self._scratch
        wave = struct(WAVE, first, plan.words, plan.length, plan.height, count, plan.lanes)
        cells = count * plan.length * plan.height
        step = max(1, lockstep.LAUNCH_STARS // _STARS_A_FILL) * gpu.multiprocessors
        for begin in range(0, cells, step):
            own = min(step, cells - begin)
            self._work.launch(
                -(-own // BLOCK), wave, scratch, np.uint64(begin), own, prefix="fill_"
            )
            yield 0
        for number, band, bands in plan.launches():
            ticks = struct(TICKS, plan.columns, plan.ticks, number, band, bands, plan.slots)
            # Small blocks spread a few warps over many multiprocessors.
            threads = count * bands * plan.lanes
            block = BLOCK if threads >= gpu.threads // 2 else 32
            gpu.launch(
                "propagate_bonds", -(-threads // block), wave, ticks, scratch, block=(block,)
            )
            yield band / plan.bands
        gpu.launch("finish_rectangles", -(-count // BLOCK), wave, scratch, self._work.out.rows)
        yield 1
