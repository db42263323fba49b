"""One GPU: its compiled kernels, its limits, and the threads that drive it."""

import contextlib
import logging
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from gpu_perc.backends.base import Dispatch
from gpu_perc.backends.batches import Batch
from gpu_perc.backends.cuda.probe import compile_failure, properties, refuse_forked_child
from gpu_perc.backends.cuda.workspace import LEAST_MEMORY, Workspace
from gpu_perc.backends.packing import Kept, Packed
from gpu_perc.backends.sources import cuda_source
from gpu_perc.errors import BackendError, GpuPercError
from gpu_perc.networks.graph import Graphs

T = TypeVar("T")

BLOCK = 128  # threads, in all kernels but the dense reduction
CALLS = 2  # at once, so that one call's last long walks overlap with the next call
OPTIONS = ("--fmad=false",)  # the host must be able to round alike
REDUCTIONS = ("dense_samples", "dense_planes")
_WAYS_IN = (
    "samples",
    "anatomies",
    "planes",
    "graphs",
    "grids",
    "boxes",
    "tori",
    "cells",
    "films",
    "periodic_films",
    "labelled_films",
    "invaded_films",
    "wound_graphs",
)
_WALKS = "philox", "threefry", "philox_sites", "threefry_sites"
# The kernels of each file of kernels/cuda/. A file is compiled when a job first needs it.
MODULES = {
    "checks": ("mix_counters",),
    "screen": (
        *(f"condition_{walk}" for walk in _WALKS),
        *(f"screen_{walk}{kind}" for walk in _WALKS for kind in ("", "_conditioned")),
        "queue_all",
    ),
    **{name: (name, f"fill_{name}") for name in REDUCTIONS},
    "rectangles": ("propagate_bonds", "finish_rectangles"),
    **{f"sparse:{way}": (f"sparse_{way}",) for way in _WAYS_IN},
    **{
        f"multigrid:{kind}": (f"multigrid_{kind}",) for kind in ("grids", "graphs", "tori", "boxes")
    },
    "label_boxes": ("label_boxes", "find_onsets"),
    "results": ("tally_samples", "place_conductances"),
    "survey": ("survey_networks", "scale_networks"),
}
KERNELS = {kernel: module for module, kernels in MODULES.items() for kernel in kernels}
# The runtime and the driver give these errors the same numbers.
_OUT_OF_MEMORY, _TAKEN = 2, 46


def struct(dtype: np.dtype[np.void], *fields: object) -> Any:
    """CuPy passes a host array of one element by value."""
    return np.array([fields], dtype)


class Gpu:
    """All work on a GPU runs in the GPU's own threads, which never touch another GPU.

    A caller's thread could not go back to its previous GPU without opening a context there.
    """

    def __init__(self, cupy: Any, number: int) -> None:
        self.cupy, self.number = cupy, number
        with self._failures():
            facts = properties(cupy, number)
        self.name = facts["name"].decode()
        self.capability: int = 10 * facts["major"] + facts["minor"]
        self.multiprocessors: int = facts["multiProcessorCount"]
        self.threads: int = self.multiprocessors * min(1024, facts["maxThreadsPerMultiProcessor"])
        self.shared_bytes: int = max(facts["sharedMemPerBlock"], facts["sharedMemPerBlockOptin"])
        self._default_shared_bytes: int = facts["sharedMemPerBlock"]
        self._kernels: dict[str, Any] = {}
        self._compiling, self._lending = threading.Lock(), threading.Lock()
        self._tables: Kept = weakref.WeakKeyDictionary()
        self._placing = threading.Lock()
        self._workspaces: list[Workspace] = []
        self._idle: list[Workspace] = []
        self._own = threading.local()
        self._drivers = ThreadPoolExecutor(CALLS, f"gpu-{number}")
        self.load("mix_counters")  # the smallest, which shows that the GPU can be used at all

    @property
    def workspace(self) -> Workspace:
        """The workspace of the call that asks."""
        workspace: Workspace = self._own.workspace
        return workspace

    def load(self, name: str) -> None:
        self.run(lambda: self._kernel(name))

    def _kernel(self, name: str) -> Any:
        if name not in self._kernels:
            with self._compiling:
                if name not in self._kernels:
                    self._compile(KERNELS[name])
        return self._kernels[name]

    def _compile(self, module: str) -> None:
        if not self._kernels:
            logging.getLogger("gpu_perc").warning(
                "Compiling the kernels for GPU %d. That takes some seconds, unless CuPy has kept "
                "them from an earlier run.",
                self.number,
            )
        compiled = self.cupy.RawModule(code=cuda_source(module), options=OPTIONS)
        for name in MODULES[module]:
            kernel = compiled.get_function(name)
            if name in REDUCTIONS and self.shared_bytes > self._default_shared_bytes:
                kernel.max_dynamic_shared_size_bytes = self.shared_bytes
            self._kernels[name] = kernel

    def _share_of_memory(self) -> int:
        """For one call. A quarter of what other programs have left free stays free."""
        free: int = self.cupy.cuda.runtime.memGetInfo()[0]
        free += self.cupy.get_default_memory_pool().free_bytes()
        free += sum(each.slab_bytes for each in self._workspaces)
        return max(LEAST_MEMORY, free * 3 // 4 // CALLS)

    def largest_slab(self) -> int:
        """For a sample that fills the GPU alone: nearly all that is free now.

        It shrinks with the call's share, when that has run out.
        """
        workspace, free = self.workspace, int(self.cupy.cuda.runtime.memGetInfo()[0])
        free += self.cupy.get_default_memory_pool().free_bytes() + workspace.slab_bytes
        largest = int(min(0.95 * free, 2.6 * workspace.memory)) // 256 * 256
        return max(workspace.slab_room, largest)

    def packed(self, batch: Batch, dispatch: Dispatch) -> Packed:
        """A graph's tables come here once, and stay as long as it lives."""
        packed = Packed(batch, self.cupy.asarray, dispatch.doubles)
        with self._placing:
            is_new = isinstance(batch.network, Graphs) and batch.network not in self._tables
            packed.with_tables_for(dispatch, self._tables)
            if is_new:
                self.wait()  # since other streams will read them
        return packed

    def launch(
        self,
        name: str,
        blocks: int | tuple[int, int],
        *arguments: Any,
        block: tuple[int, ...] = (BLOCK,),
        shared: int = 0,
        waits: bool = True,
    ) -> None:
        """A Python int goes as 32 bits; CuPy would send 64."""
        typed = tuple(np.uint32(x) if isinstance(x, int) else x for x in arguments)
        grid = blocks if isinstance(blocks, tuple) else (blocks,)
        self._kernel(name)(grid, block, typed, shared_mem=shared)
        if waits:
            self.wait()

    def wait(self) -> None:
        """Sleeps until the GPU has caught up. Every other way to wait keeps a core spinning."""
        event = self.cupy.cuda.Event(block=True, disable_timing=True)
        event.record()
        event.synchronize()

    def run(self, work: Callable[[], T], stream: Any = None) -> T:
        """Does the work on this GPU: in the given CUDA stream, or else in one of the GPU's."""
        refuse_forked_child()
        return self._drivers.submit(self._drive, work, stream).result()

    def _drive(self, work: Callable[[], T], stream: Any) -> T:
        with self._failures():
            self.cupy.cuda.Device(self.number).use()
            with self._lent_workspace() as workspace, stream or workspace.stream:
                return self._within_memory(work)

    @contextlib.contextmanager
    def _lent_workspace(self) -> Iterator[Workspace]:
        """The slabs are kept while any call runs, and are then given back to the GPU."""
        with self._lending:
            if not self._idle:
                self._workspaces.append(Workspace(self.cupy))
                self._idle.append(self._workspaces[-1])
            self._own.workspace = workspace = self._idle.pop()
        try:
            yield workspace
        finally:
            with self._lending:
                self._idle.append(workspace)
                if len(self._idle) == len(self._workspaces):
                    for each in self._idle:
                        each.release()

    def _within_memory(self, work: Callable[[], T]) -> T:
        """Tries again with half the memory, as long as that runs out. The next call starts anew."""
        workspace = self.workspace
        workspace.memory = self._share_of_memory()
        while True:
            try:
                return work()
            except (MemoryError, RuntimeError) as error:
                if not self._is_full(error) or workspace.memory < 2 * LEAST_MEMORY:
                    raise
            workspace.release()
            self.cupy.get_default_memory_pool().free_all_blocks()
            workspace.memory //= 2

    def _is_full(self, error: Exception) -> bool:
        """The pool has an error of its own. A context, a module or a slab fails with a status."""
        from_pool = isinstance(error, self.cupy.cuda.memory.OutOfMemoryError)
        return from_pool or getattr(error, "status", None) == _OUT_OF_MEMORY

    @contextlib.contextmanager
    def _failures(self) -> Iterator[None]:
        cuda = self.cupy.cuda
        from_cupy = cuda.compiler.CompileException, cuda.memory.OutOfMemoryError
        try:
            yield
        except GpuPercError:
            raise
        except (RuntimeError, OSError, *from_cupy) as error:
            if self._is_full(error):
                raise BackendError(
                    f"GPU {self.number} is full: it is out of memory. Close the programs that "
                    "use it, choose another with --device, or use --backend cpu."
                ) from None
            if getattr(error, "status", None) == _TAKEN:
                raise BackendError(
                    f"GPU {self.number} is in exclusive use by another program. Choose another "
                    "with --device, or use --backend cpu."
                ) from None
            raise compile_failure(error) or BackendError(
                f"CUDA failed on GPU {self.number} ({str(error).strip()[:500]}). Please report "
                "this with the output of `gpu-perc doctor`; --backend cpu gives the same samples."
            ) from None
