"""One card: its compiled kernels, its limits, and the threads that drive it."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from gpu_perc.backends.cuda.probe import compile_failure, properties
from gpu_perc.backends.sources import cuda_source
from gpu_perc.errors import BackendError, GpuPercError

T = TypeVar("T")

BLOCK = 128  # threads, in all kernels but the dense reduction
CALLS = 2  # at once, so that one call's last long walks overlap with the next call
OPTIONS = ("--fmad=false",)  # the host must be able to round alike
REDUCTIONS = ("reduce_samples", "reduce_networks")
_WALKS = "philox", "threefry", "philox_sites", "threefry_sites"
KERNELS = (
    *(f"condition_{walk}" for walk in _WALKS),
    *(f"screen_{walk}{kind}" for walk in _WALKS for kind in ("", "_conditioned")),
    "queue_rectangles",
    *(*REDUCTIONS, "reduce_sparse_samples", "reduce_sparse_anatomies", "reduce_sparse_networks"),
    *("tally_samples", "place_conductances", "survey_networks", "scale_networks", "mix_counters"),
)
_LEAST_MEMORY = 2**16
_TAKEN = 46  # cudaErrorDevicesUnavailable


def struct(dtype: np.dtype[np.void], *fields: object) -> Any:
    """CuPy passes a host array of one element by value."""
    return np.array([fields], dtype)


class Card:
    """All work on a card runs in the card's own threads, which never touch another card.

    A caller's thread could not go back to its previous card without opening a context there.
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
        self.memory = _LEAST_MEMORY  # what one call may take
        # They last as long as the card, since CuPy's pool reuses memory only within one stream.
        self._streams: list[Any] = []
        self._drivers = ThreadPoolExecutor(CALLS, f"card-{number}")
        self.run(lambda: self._load(facts["sharedMemPerBlock"]))

    def _load(self, default_shared_bytes: int) -> None:
        module = self.cupy.RawModule(code=cuda_source(), options=OPTIONS)
        self._kernels = {name: module.get_function(name) for name in KERNELS}
        for name in REDUCTIONS if self.shared_bytes > default_shared_bytes else ():
            self._kernels[name].max_dynamic_shared_size_bytes = self.shared_bytes
        self._measure_memory()

    def _measure_memory(self) -> None:
        """A quarter of the free memory is left to other programs."""
        free = self.cupy.cuda.runtime.memGetInfo()[0] * 3 // 4
        self.memory = max(_LEAST_MEMORY, free // CALLS)

    def launch(
        self,
        name: str,
        blocks: int,
        *arguments: Any,
        block: tuple[int, ...] = (BLOCK,),
        shared: int = 0,
    ) -> None:
        """Returns when the kernel has ended. A Python int goes as 32 bits; CuPy would send 64."""
        typed = tuple(np.uint32(x) if isinstance(x, int) else x for x in arguments)
        self._kernels[name]((blocks,), block, typed, shared_mem=shared)
        self.wait()

    def wait(self) -> None:
        """Sleeps until the card has caught up. Every other way to wait keeps a core spinning."""
        event = self.cupy.cuda.Event(block=True, disable_timing=True)
        event.record()
        event.synchronize()

    def run(self, work: Callable[[], T], stream: Any = None) -> T:
        """Does the work on this card: in the given CUDA stream, or else in one of the card's."""
        return self._drivers.submit(self._drive, work, stream).result()

    def _drive(self, work: Callable[[], T], stream: Any) -> T:
        cuda = self.cupy.cuda
        with self._failures():
            cuda.Device(self.number).use()
            try:
                own = self._streams.pop()
            except IndexError:
                own = cuda.Stream(non_blocking=True)
            try:
                with stream or own:
                    return self._within_memory(work)
            finally:
                self._streams.append(own)

    def _within_memory(self, work: Callable[[], T]) -> T:
        """Tries again with half the memory, as long as that runs out."""
        while (memory := self.memory) >= _LEAST_MEMORY:
            try:
                return work()
            except self.cupy.cuda.memory.OutOfMemoryError:
                self.memory = min(self.memory, memory // 2)
            self.cupy.get_default_memory_pool().free_all_blocks()
        self._measure_memory()  # a smaller task may still fit
        raise BackendError(
            f"card {self.number} ({self.name}) is out of memory. Close the programs that use it, "
            "choose another with --device, or use --backend cpu."
        )

    @contextlib.contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except GpuPercError:
            raise
        except (RuntimeError, OSError, self.cupy.cuda.compiler.CompileException) as error:
            if getattr(error, "status", None) == _TAKEN:
                raise BackendError(
                    f"card {self.number} is in exclusive use by another program. Choose another "
                    "with --device, or use --backend cpu."
                ) from None
            raise compile_failure(error) or BackendError(
                f"CUDA failed on card {self.number} ({str(error).strip()[:500]}). Please report "
                "this with the output of `gpu-perc doctor`; --backend cpu gives the same samples."
            ) from None
