"""The kernel headers in SIMD lanes. kernels/cpu/ holds the drivers."""

import contextlib
import functools
import importlib
import os
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from gpu_perc.arrays import Array, Floats, Ints, Words
from gpu_perc.backends.base import Backend, Outgrown, Plan, Stop
from gpu_perc.backends.batches import Batch, Results
from gpu_perc.backends.packing import (
    FOUND_WORDS,
    TALLY_WORDS,
    Packed,
    pack,
    split_edges,
    unpack_tallies,
)
from gpu_perc.backends.sources import cpu_digest
from gpu_perc.errors import BackendError
from gpu_perc.machine import LITTLE_MEMORY, free_memory
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally
from gpu_perc.networks.cut import CutNetwork
from gpu_perc.networks.stack import Stack


@functools.cache
def compiled(name: str) -> ModuleType:
    """The kernels for an instruction set, the analysis of graphs, or the multigrid in doubles."""
    try:
        module = importlib.import_module(f"gpu_perc.backends._cpu_{name}")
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
    """The instruction sets that this processor runs, widest first."""
    return list(compiled("baseline").instruction_sets())


def _method(plan: Plan, threads: int = 1, promised: int = 0) -> tuple[int, int, int]:
    """The `Method` of kernels/cpu/call.hpp. The promised bytes are still free, but get results."""
    return plan.memory, max(0, free_memory() - promised), threads


class CpuBackend(Backend):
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
        self._kernels = compiled(self.detail)
        self.fuses: bool = self._kernels.fuses  # products with sums, as a GPU does

    def screen(self, stream: Stream, edges: Sequence[int], stop: Stop) -> tuple[list[Tally], Words]:
        kept = np.empty((edges[-1] - edges[0], FOUND_WORDS), np.uint32)
        tallies, count = self._between("screen", stream, edges, kept, (0, 0, 1), stop)
        return tallies, kept[:count]

    def tally(self, plan: Plan, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        return self._between(f"tally_{plan.dispatch.kernel}", stream, edges, _method(plan), stop)[0]

    def run(self, plan: Plan, batch: Batch, out: Results, stop: Stop, threads: int = 1) -> None:
        packed = (
            Packed(batch, np.asarray, plan.dispatch.doubles)
            .with_tables_for(plan.dispatch, {})
            .to_run(plan, out)
        )
        name = plan.dispatch.kernel
        module = self._kernels if hasattr(self._kernels, name) else compiled("doubles")
        kernel = functools.partial(getattr(module, name), packed.bytes)
        if plan.memory < LITTLE_MEMORY // 4:  # to look up what is free takes longer than such work
            with contextlib.suppress(Outgrown):
                kernel((plan.memory, LITTLE_MEMORY, threads), stop)
                return
        kernel(_method(plan, threads, out.rows.nbytes), stop)

    def list_bonds(
        self, kernel: str, sample: Batch, room: Sequence[Array], stop: Stop
    ) -> tuple[int, int]:
        """Fills the arrays of kernels/cpu/lists.hpp. Returns the numbers of nodes and of bonds."""
        network = sample.network
        packed = Packed(sample, np.asarray, not network.of_pixels)
        packed.with_tables({}, with_roles=isinstance(network, CutNetwork))
        method = 32_000 + int(250 * network.cells * network.bonds_a_cell), free_memory(), 1
        nodes, bonds = getattr(self._kernels, kernel)(packed.bytes, *room, method, stop)
        return nodes, bonds

    def list_junctions(
        self, film: Array, numbers: Floats, pairs: Ints, meetings: Floats, stop: Stop
    ) -> int:
        """Fills the last two arrays, as far as they have room. Returns the number of all."""
        return int(self._kernels.list_junctions(film, numbers, pairs, meetings, (0, 0, 1), stop))

    def dissect_list(self, ends: Ints, nodes: int, stop: Stop) -> tuple[int, ...]:
        """The bonds of the backbone between the nodes 0 and 1, the red ones, and a path's."""
        return tuple(self._kernels.dissect_list(ends, nodes, (0, 0, 1), stop))

    def cumulative_currents(
        self, plan: Plan, sample: Stack, potentials: Floats, counts: Floats, stop: Stop
    ) -> Floats:
        """See kernels/cpu/cumulative.hpp. Each terminal has its first `counts` potentials."""
        layout, fields, tile = sample.network.fields, potentials.shape[1], self._kernels.tile
        columns = np.zeros((len(counts), (fields // tile + 1) * tile))
        columns[:, :fields], columns[:, -1] = potentials, counts
        out = Results(np.empty((1, sum(layout.values()))), layout)
        packed = Packed(sample, np.asarray, True).with_tables({}, False).to_run(plan, out)
        self._kernels.cumulative_currents(packed.bytes, columns, fields, _method(plan), stop)
        return np.abs(out.current.ravel())

    def _between(
        self, kernel: str, stream: Stream, edges: Sequence[int], *arguments: object
    ) -> tuple[list[Tally], Any]:
        words = np.zeros((len(edges) - 1, TALLY_WORDS), np.uint64)
        inputs = pack(stream).view(np.uint8), *split_edges(edges), words
        returned = getattr(self._kernels, kernel)(*inputs, *arguments)
        return unpack_tallies(stream, edges, words), returned
