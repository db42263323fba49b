"""One card: its compiled kernels, its limits, and the memory that a call may take."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from gpu_perc.backends.cuda.probe import properties
from gpu_perc.backends.sources import cuda_source
from gpu_perc.errors import BackendError

T = TypeVar("T")

BLOCK = 128  # threads, in all kernels but the reduction
REDUCTIONS = ("reduce_samples", "reduce_networks")
KERNELS = (
    *(f"condition_{rng}" for rng in ("philox", "threefry")),
    *(f"screen_{rng}{kind}" for rng in ("philox", "threefry") for kind in ("", "_conditioned")),
    *(*REDUCTIONS, "tally_samples", "survey_networks", "scale_networks"),
)
_LEAST_MEMORY = 2**16


def struct(dtype: np.dtype[np.void], *fields: object) -> Any:
    """CuPy passes a host array of one element by value."""
    return np.array([fields], dtype)


class Card:
    def __init__(self, cupy: Any, number: int) -> None:
        self.cupy, self.number = cupy, number
        self._local = threading.local()
        with self._failures(), cupy.cuda.Device(number):
            facts = properties(cupy, number)
            self.name = facts["name"].decode()
            self.multiprocessors: int = facts["multiProcessorCount"]
            self.threads = self.multiprocessors * min(1024, facts["maxThreadsPerMultiProcessor"])
            self.shared_bytes: int = max(
                facts["sharedMemPerBlock"], facts["sharedMemPerBlockOptin"]
            )
            module = cupy.RawModule(code=cuda_source())
            self._kernels = {name: module.get_function(name) for name in KERNELS}
            for name in REDUCTIONS if self.shared_bytes > facts["sharedMemPerBlock"] else ():
                self._kernels[name].max_dynamic_shared_size_bytes = self.shared_bytes
            # For each call. Several run at once, and other programs may use the card.
            self.memory: int = cupy.cuda.runtime.memGetInfo()[0] // 4

    def launch(
        self,
        name: str,
        blocks: int,
        *arguments: Any,
        block: tuple[int, ...] = (BLOCK,),
        shared: int = 0,
    ) -> None:
        """A Python int goes as 32 bits; CuPy itself would send 64."""
        typed = tuple(np.uint32(x) if isinstance(x, int) else x for x in arguments)
        self._kernels[name]((blocks,), block, typed, shared_mem=shared)

    def wait(self) -> None:
        self.cupy.cuda.get_current_stream().synchronize()

    def run(self, work: Callable[[], T], own_stream: bool = True) -> T:
        """Does the work on this card, again with less memory as long as that runs out."""
        cupy = self.cupy
        with self._failures(), cupy.cuda.Device(self.number):
            # A stream for each thread lets one call's tail overlap with the next call.
            if own_stream and not hasattr(self._local, "stream"):
                self._local.stream = cupy.cuda.Stream(non_blocking=True)
            with self._local.stream if own_stream else contextlib.nullcontext():
                while (memory := self.memory) >= _LEAST_MEMORY:
                    try:
                        return work()
                    except cupy.cuda.memory.OutOfMemoryError:
                        self.memory = min(self.memory, memory // 2)
                    cupy.get_default_memory_pool().free_all_blocks()
            self.memory = cupy.cuda.runtime.memGetInfo()[0] // 4  # a smaller task may still fit
        raise BackendError(
            f"card {self.number} ({self.name}) is out of memory. Close the programs that use it, "
            "choose another with --device, or use --backend cpu."
        )

    @contextlib.contextmanager
    def _failures(self) -> Iterator[None]:
        cuda = self.cupy.cuda
        try:
            yield
        except (
            cuda.runtime.CUDARuntimeError,
            cuda.driver.CUDADriverError,
            cuda.compiler.CompileException,
        ) as error:
            raise BackendError(
                f"CUDA failed on card {self.number} ({str(error).strip()[:500]}). Please report "
                "this with the output of `gpu-perc doctor`; --backend cpu gives the same samples."
            ) from None
