"""The kernel headers in SIMD lanes. kernels/cpu/ holds the drivers."""

import functools
import importlib
import os
from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpu_perc.arrays import Floats, Words
from gpu_perc.backends.base import INDEX_BLOCK, LEAK, Connected, Stop
from gpu_perc.backends.measuring import measured
from gpu_perc.backends.packing import (
    FOUND_WORDS,
    RESULTS,
    SLOTS,
    TALLY_WORDS,
    pack,
    pack_graph,
    pack_tori,
    pack_torus,
    split_edges,
    unpack_found,
    unpack_tallies,
)
from gpu_perc.backends.reductions import SPARSE, Load, choose, reduction_of
from gpu_perc.backends.sources import cpu_digest
from gpu_perc.errors import BackendError
from gpu_perc.machine import free_memory
from gpu_perc.model.measures import Tally
from gpu_perc.model.stream import Stream
from gpu_perc.networks.graph import GraphNetwork
from gpu_perc.networks.stack import Stack
from gpu_perc.networks.torus import TorusNetwork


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


class Method(NamedTuple):
    """As in kernels/cpu/sparse.hpp."""

    sparse: bool
    arena: int
    memory: int
    threads: int

    @classmethod
    def of(cls, load: Load, threads: int = 1) -> "Method":
        if choose(load) is SPARSE:
            return cls(True, SPARSE.memory(load), max(0, free_memory()), threads)
        return cls(False, 0, 0, threads)


class CpuBackend:
    name = "cpu"
    max_slice = 2**26
    memory_factor = 1.0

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

    def tally(self, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        return self._run(stream, edges, 0, stop)[0]

    def connected(self, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
        _, found, g = self._run(stream, [first, first + count], count, stop)
        return unpack_found(stream, first // INDEX_BLOCK, found, g)

    def measured(
        self, stream: Stream, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Connected]:
        return measured(self, stream, edges, stop, one_pass=reduction_of(stream) is SPARSE)

    def screen(self, stream: Stream, edges: Sequence[int], stop: Stop) -> tuple[list[Tally], Words]:
        return self._run(stream, edges, edges[-1] - edges[0], stop, reduce=False)[:2]

    def tori(self, stream: Stream, first: int, count: int, stop: Stop) -> Floats:
        out, index = np.zeros((count, stream.network.results)), divmod(first, INDEX_BLOCK)
        packed, method = pack(stream).view(np.uint8), Method.of(Load.of(stream))
        self._kernels.reduce_tori(pack_tori(stream), packed, *index, out, method, stop)
        return out

    def reduce(self, stack: Stack, stop: Stop, threads: int = 1) -> Floats:
        out, method = np.zeros((len(stack), stack.width)), Method.of(Load.of(stack), threads)
        if isinstance(graph := stack.network, GraphNetwork):
            packed = pack_graph(graph, [each.ctypes.data for each in graph.tables]).view(np.uint8)
            self._kernels.reduce_graphs(packed, stack.values, stack.scales, out, method, stop)
        elif isinstance(torus := stack.network, TorusNetwork):
            given = pack_torus(torus), torus.drive, stack.values, stack.scales
            self._kernels.reduce_cells(*given, out, method, stop)
        else:
            self._kernels.reduce_arrays(stack.values, stack.scales, out, method, stop)
        pairs = out[:, : stack.network.conductances]
        if not method.sparse:
            pairs[pairs < LEAK] = 0
        pairs /= stack.scales[:, None]
        return out

    def reduce_found(self, stream: Stream, high: int, found: Words, stop: Stop) -> Floats:
        """The conductances of samples that were screened elsewhere."""
        out, packed = np.zeros((len(found), SLOTS)), pack(stream).view(np.uint8)
        self._kernels.reduce_found(packed, high, found, out, Method.of(Load.of(stream)), stop)
        return out

    def dissect_found(self, stream: Stream, high: int, found: Words, stop: Stop) -> Floats:
        out, packed = np.zeros((len(found), RESULTS)), pack(stream).view(np.uint8)
        method = Method.of(Load.of_anatomy(stream))
        self._kernels.dissect_found(packed, high, found, stream.with_currents, out, method, stop)
        return out

    def _run(
        self, stream: Stream, edges: Sequence[int], room: int, stop: Stop, reduce: bool = True
    ) -> tuple[list[Tally], Words, Floats]:
        high, low, offsets = split_edges(edges)
        words = np.zeros((len(edges) - 1, TALLY_WORDS), np.uint64)
        found, g = np.empty((room, FOUND_WORDS), np.uint32), np.empty((room, SLOTS))
        packed, method = pack(stream).copy(), Method.of(Load.of(stream))
        if not reduce:
            packed["pairs"] = 0
        n = self._kernels.run(
            packed.view(np.uint8), high, low, offsets, words, found, g, method, stop
        )
        return unpack_tallies(stream, edges, words), found[:n], g[:n]
