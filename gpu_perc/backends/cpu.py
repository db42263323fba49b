"""The kernel headers in SIMD lanes. kernels/cpu/ holds the drivers."""

import functools
import importlib
import os
from collections.abc import Sequence
from types import ModuleType

import numpy as np

from gpu_perc.backends.arenas import arena_bytes, arena_for, arena_for_anatomy
from gpu_perc.backends.base import INDEX_BLOCK, Connected, Floats, Stop, Stopped, Words
from gpu_perc.backends.measuring import measured
from gpu_perc.backends.packing import (
    FOUND_WORDS,
    RESULTS,
    SLOTS,
    TALLY_WORDS,
    pack,
    split_edges,
    unpack_found,
    unpack_tallies,
)
from gpu_perc.backends.sources import cpu_digest
from gpu_perc.errors import BackendError
from gpu_perc.model.measures import Tally
from gpu_perc.model.stream import Stream


@functools.cache
def _kernels(instruction_set: str) -> ModuleType:
    try:
        module = importlib.import_module(f"gpu_perc.backends._cpu_{instruction_set}")
    except ImportError as error:
        cause = "were not built" if isinstance(error, ModuleNotFoundError) else f"fail ({error})"
    else:
        if module.digest == cpu_digest():
            return module
        cause = "were built from other sources"
    raise BackendError(
        f"the compiled kernels {cause}. With a C++ compiler (g++ or clang++) installed, run "
        "`pip install --force-reinstall --no-deps --no-cache-dir .` in the source folder."
    )


def instruction_sets() -> list[str]:
    """Those that this processor runs, widest first."""
    return list(_kernels("baseline").instruction_sets())


def _arena(stream: Stream) -> int:
    return arena_bytes(stream.side, stream.model.surplus) if stream.sparse else 0


class CpuBackend:
    name = "cpu"
    max_slice = 2**26

    def __init__(self, instruction_set: str | None = None) -> None:
        available = instruction_sets()
        self.detail = instruction_set or os.environ.get("GPU_PERC_ISA") or available[0]
        if self.detail not in available:
            raise BackendError(
                f"this processor has no instruction set '{self.detail}'. Unset GPU_PERC_ISA, or "
                f"set it to one of: {', '.join(available)}."
            )
        self._kernels = _kernels(self.detail)

    def prepare(self, stream: Stream) -> None:
        """Nothing has to be."""

    def workers(self, stream: Stream | None, threads: int) -> int:
        return threads

    def lanes(self, stream: Stream) -> int:
        return 0

    def rounds_like_a_card(self, sparse: bool) -> bool:
        """The dense reduction fuses products with sums, which the oldest processors cannot."""
        return sparse or self._kernels.fuses

    def memory(self, size: int, sparse: bool) -> int:
        per_cell = 16 if sparse else 40 * self._kernels.real_lanes
        return int(per_cell * size**2 // 2)

    def tally(self, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        return self._run(stream, edges, 0, stop)[0]

    def connected(self, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
        _, found, g = self._run(stream, [first, first + count], count, stop)
        return unpack_found(stream, first // INDEX_BLOCK, found, g)

    def measured(
        self, stream: Stream, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Connected]:
        return measured(self, stream, edges, stop, one_pass=stream.sparse)

    def screen(self, stream: Stream, edges: Sequence[int], stop: Stop) -> tuple[list[Tally], Words]:
        return self._run(stream, edges, edges[-1] - edges[0], stop, reduce=False)[:2]

    def reduce(self, g: Floats, scale: Floats, stop: Stop, surplus: float = 1.0) -> Floats:
        return self.reduce_given(g, scale, arena_for(g.shape, surplus), stop)

    def reduce_given(self, g: Floats, scale: Floats, arena: int, stop: Stop) -> Floats:
        """`reduce`, in an arena of so many bytes; or by the dense reduction if that is 0."""
        out = np.empty((len(g), SLOTS))
        if not self._kernels.reduce_networks(np.ascontiguousarray(g), scale, arena, out, stop.flag):
            raise Stopped
        return out

    def reduce_found(self, stream: Stream, high: int, found: Words, stop: Stop) -> Floats:
        """The conductances of samples that were screened elsewhere."""
        out, packed = np.zeros((len(found), SLOTS)), pack(stream).view(np.uint8)
        if not self._kernels.reduce_found(packed, _arena(stream), high, found, out, stop.flag):
            raise Stopped
        return out

    def dissect_found(self, stream: Stream, high: int, found: Words, stop: Stop) -> Floats:
        out, packed = np.zeros((len(found), RESULTS)), pack(stream).view(np.uint8)
        inputs = packed, arena_for_anatomy(stream), high, found, stream.with_currents
        if not self._kernels.dissect_found(*inputs, out, stop.flag):
            raise Stopped
        return out

    def _run(
        self, stream: Stream, edges: Sequence[int], room: int, stop: Stop, reduce: bool = True
    ) -> tuple[list[Tally], Words, Floats]:
        high, low, offsets = split_edges(edges)
        words = np.zeros((len(edges) - 1, TALLY_WORDS), np.uint64)
        found, g = np.empty((room, FOUND_WORDS), np.uint32), np.empty((room, SLOTS))
        packed = pack(stream).copy()
        packed["pairs"] *= reduce
        n = self._kernels.run(
            packed.view(np.uint8), _arena(stream), high, low, offsets, words, found, g, stop.flag
        )
        if n < 0:
            raise Stopped
        return unpack_tallies(stream, edges, words), found[:n], g[:n]
