"""One call on one GPU: condition, screen, gather, reduce, add up. See kernels/cuda/screen.cu."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpu_perc.arrays import Words
from gpu_perc.backends.base import Plan, Stop
from gpu_perc.backends.batches import Drawn, Results
from gpu_perc.backends.cuda.gpu import BLOCK, Gpu, struct
from gpu_perc.backends.cuda.sharing import Reducers
from gpu_perc.backends.cuda.work import Work
from gpu_perc.backends.packing import (
    FOUND_WORDS,
    SLOTS,
    TALLY_WORDS,
    pack,
    split_edges,
    unpack_tallies,
)
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally

INDEX_RANGE = np.dtype([(name, "u4") for name in ("high", "low", "count", "offset")])
TURNS = 8192  # of each thread in a launch, which must not hold up a display
MAX_RUN = 32  # samples that a thread takes with one atomic addition
MAX_QUEUE = 2**20
_CARRIED_WORDS = 8
_TALLY_ROWS = 128  # as many copies of the tallies as make this many rows


class Simulation:
    def __init__(self, gpu: Gpu, stream: Stream, edges: Sequence[int], stop: Stop) -> None:
        self._gpu, self._stream, self._edges, self._stop = gpu, stream, edges, stop
        self._high, self._low, offsets = split_edges(edges)
        self._count, rows, cupy = edges[-1] - edges[0], len(edges) - 1, gpu.cupy
        memory = gpu.workspace.memory
        # The stages' shares of the work are a guess, which only the progress bar relies on.
        self._screening = 0.1 if stream.pairs and not stream.rarely_connects else 0.9
        self._screened = self._taken = 0.0  # the shares that have reached the queue, and left it
        # Each of these takes a 32nd of the memory at most, and the reduction gets the rest.
        tasks = min(gpu.threads, SLOTS * self._count, memory // 32 // 76)
        self._blocks = max(1, -(-tasks // BLOCK))
        self._room = max(1, min(MAX_QUEUE, self._count, memory // 32 // 44))
        self._at_once = memory // 32 // 24 if stream.conditioned_corners else self._count
        self._copies = max(1, min(_TALLY_ROWS, memory // 256 // TALLY_WORDS) // rows)

        self._words = cupy.zeros((self._copies, rows, TALLY_WORDS), np.uint64)
        self._rows = self._words, cupy.asarray(offsets), rows
        self._queue = cupy.empty((self._room + self._blocks * BLOCK, FOUND_WORDS), np.uint32)
        self._queued = 0

    def tallies(self, plan: Plan, reducers: Reducers) -> list[Tally]:
        gpu, pairs = self._gpu, int(pack(self._stream)["pairs"][0])
        for count in self._batches():
            out = Results(gpu.cupy.empty((count, SLOTS), np.float64), plan.dispatch.results)
            share, self._taken = self._screened - self._taken, self._screened
            if pairs:
                work = Work(gpu, plan, Drawn(self._stream, self._high, self._queue[:count]), out)
                reducers.reduce(work, self._stop.part(share * (1 - self._screening)))
            inputs = self._queue, out.rows, count, self._low, pairs, *self._rows, self._copies
            gpu.launch("tally_samples", -(-count // BLOCK), *inputs)
        return self._read_tallies()

    def screened(self) -> tuple[list[Tally], Words]:
        kept = [self._queue[:count].get() for count in self._batches()]
        return self._read_tallies(), np.concatenate([np.zeros((0, FOUND_WORDS), np.uint32), *kept])

    def _read_tallies(self) -> list[Tally]:
        return unpack_tallies(self._stream, self._edges, self._words.get().sum(axis=0))

    def _batches(self) -> Iterator[int]:
        """The queue's length, each time that it is full, and at the end."""
        stream, cupy = self._stream, self._gpu.cupy
        corners = len(stream.conditioned_corners)
        walk = f"{stream.rng}_sites" if stream.built_in.of_sites else stream.rng
        if not stream.network.screened:
            yield from self._unscreened()
            return
        for offset in range(0, self._count, max(1, self._at_once)):
            count = min(self._at_once, self._count - offset)
            indices = struct(INDEX_RANGE, self._high, self._low + offset, count, offset)
            share = count / self._count
            stages = self._stop.part(share * self._screening / (2 if corners else 1))
            survivors = cupy.zeros((count if corners else 1, 2, SLOTS), np.uint32)
            if corners:
                name = f"condition_{walk}"
                for done in self._launches(name, indices, corners * count, survivors, *self._rows):
                    stages.report(done)
            run = 1 if corners else max(1, min(MAX_RUN, count // (8 * self._blocks * BLOCK)))
            name = f"screen_{walk}_conditioned" if corners else f"screen_{walk}"
            for done in self._launches(
                name, indices, count, survivors, run, self._queue, self._room
            ):
                stages.report(done + bool(corners))
                self._screened = offset / self._count + share * done
                if self._queued >= self._room:
                    yield self._take_queue()
        if self._queued:
            yield self._take_queue()

    def _unscreened(self) -> Iterator[int]:
        for offset in range(0, self._count, self._room):
            self._queued = count = min(self._room, self._count - offset)
            inputs = self._queue, self._low + offset, count, 2**self._stream.network.pairs - 1
            self._gpu.launch("queue_all", -(-count // BLOCK), *inputs)
            self._screened = (offset + count) / self._count
            yield self._take_queue()

    def _launches(self, name: str, indices: Any, tasks: int, *inputs: Any) -> Iterator[float]:
        """The share of the tasks that is done after each launch, until all are."""
        cupy, packed = self._gpu.cupy, pack(self._stream)
        carried = cupy.zeros((self._blocks * BLOCK, _CARRIED_WORDS), np.uint32)
        dealt, busy = 0, 0
        while dealt < tasks or busy:
            self._stop.check()
            progress = cupy.asarray(np.array([dealt, self._queued, 0], np.uint64))
            self._gpu.launch(name, self._blocks, packed, indices, TURNS, progress, carried, *inputs)
            dealt, self._queued, busy = progress.get().tolist()
            yield max(0, min(dealt, tasks) - busy) / tasks

    def _take_queue(self) -> int:
        count, self._queued = self._queued, 0
        return count
