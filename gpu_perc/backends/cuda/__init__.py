"""The CUDA back end: CuPy raw kernels from kernels/cuda/. docs/cuda.md gives their design."""

import functools
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from gpu_perc.arrays import Words, is_on_a_gpu
from gpu_perc.backends.base import Backend, Plan, Stop
from gpu_perc.backends.batches import Batch, Results, part_of
from gpu_perc.backends.cuda import survey
from gpu_perc.backends.cuda.gpu import CALLS, Gpu
from gpu_perc.backends.cuda.probe import gpu_count, load_cupy
from gpu_perc.backends.cuda.sharing import Reducers
from gpu_perc.backends.cuda.simulation import Simulation
from gpu_perc.backends.cuda.work import Work
from gpu_perc.errors import InputError
from gpu_perc.machine import cores
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally
from gpu_perc.networks.stack import Stack
from gpu_perc.options.parsing import items, whole_number

T = TypeVar("T")

# How many samples and networks this process has reduced on a "card" and on the "host".
reduced: Counter[str] = Counter()
open_gpu = functools.cache(Gpu)
_PER_THREAD_STREAM = 2  # cudaStreamPerThread


def _gpu_numbers(devices: Sequence[int] | str | int | None, count: int) -> list[int]:
    if str(devices).strip().lower() == "all":
        return list(range(count))
    try:
        given = items(0 if devices is None else devices, "--device")
        return sorted({whole_number(each, "--device", 0, count - 1) for each in given})
    except InputError:
        gpus = ",".join(map(str, range(count)))
        raise InputError(
            f"--device {devices} is no GPU here. Choose among {gpus}, or all."
        ) from None


class CudaBackend(Backend):
    """Gives each call to the least busy GPU. By default the GPUs reduce alone."""

    name = "cuda"
    max_slice = 2**31
    chooses_as_a_gpu = True

    def __init__(
        self, gpus: Sequence[Gpu], reducers: Reducers | None = None, stream: Any = None
    ) -> None:
        self._calls, self._lock, self._stream = Counter(gpus), threading.Lock(), stream
        self._reducers = reducers or Reducers("card", 1, Counter())
        self.detail = ", ".join(f"GPU {gpu.number}: {gpu.name}" for gpu in gpus)
        self.lanes = max(gpu.threads for gpu in gpus)
        self.helper = self._reducers.helper
        self.gpus = [CudaBackend([gpu]) for gpu in gpus] if reducers else [self]

    @classmethod
    def of(
        cls, devices: Sequence[int] | str | int | None, reduce_on: str, threads: int | None
    ) -> "CudaBackend":
        cupy = load_cupy()
        gpus = [open_gpu(cupy, number) for number in _gpu_numbers(devices, gpu_count(cupy))]
        return cls(gpus, Reducers(reduce_on, threads or cores(), reduced))

    @classmethod
    def at(cls, array: Any, reduce_on: str, threads: int) -> "CudaBackend":
        """The back end of a CuPy array. It keeps to the caller's stream, which filled that."""
        cupy, device = load_cupy(), array.device.id
        gpu_count(cupy)  # so that a forked child knows that CUDA has been used
        gpu, stream = open_gpu(cupy, device), cupy.cuda.get_current_stream(device)
        if stream.ptr == _PER_THREAD_STREAM:  # which is another stream in the GPU's own thread
            stream.synchronize()
        return cls([gpu], Reducers(reduce_on, threads, reduced), stream)

    @property
    def host(self) -> Backend:
        return self._reducers.host

    def workers(self, threads: int) -> int:
        return CALLS * len(self._calls)

    def screen(self, stream: Stream, edges: Sequence[int], stop: Stop) -> tuple[list[Tally], Words]:
        return self._on_a_gpu(lambda gpu: Simulation(gpu, stream, edges, stop).screened())

    def tally(self, plan: Plan, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        return self._on_a_gpu(
            lambda gpu: Simulation(gpu, stream, edges, stop).tallies(plan, self._reducers)
        )

    def surveyed(self, stack: Stack) -> Stack:
        return self._on_a_gpu(lambda gpu: survey.surveyed(gpu, stack))

    def run(self, plan: Plan, batch: Batch, out: Results, stop: Stop, threads: int = 1) -> None:
        def in_parts(gpu: Gpu) -> None:
            each = 8 * (batch.entries + out.rows.shape[1])
            step = max(1, gpu.workspace.memory // 8 // each)  # the arenas get the rest
            for first in range(0, len(batch), step):
                part = part_of(batch, slice(first, first + step)).with_each_array(gpu.cupy.asarray)
                own = Results(gpu.cupy.empty((len(part), out.rows.shape[1])), out.layout)
                self._reducers.reduce(Work(gpu, plan, part, own), stop.part(len(part) / len(batch)))
                gpu.cupy.asnumpy(own.rows, out=out.rows[first : first + step])

        if is_on_a_gpu(out.rows):
            self._on_a_gpu(lambda gpu: self._reducers.reduce(Work(gpu, plan, batch, out), stop))
        else:
            self._on_a_gpu(in_parts)

    def mix(self, rng: str, counters: Words, keys: Words) -> Words:
        """The generator's output for each counter and key, both of shape (n, 4)."""

        def work(gpu: Gpu) -> Any:
            words, upload = gpu.cupy.asarray(counters), gpu.cupy.asarray
            gpu.launch("mix_counters", 1, words, upload(keys), len(keys), int(rng != "philox"))
            # One of CuPy's own kernels, as a user's arrays may need. Ours compile without headers.
            words = words.astype(np.int64)
            gpu.wait()
            return words.get()

        return np.asarray(self._on_a_gpu(work), np.uint32)

    def _on_a_gpu(self, work: Callable[[Gpu], T]) -> T:
        with self._lock:
            gpu = min(self._calls, key=self._calls.__getitem__)
            self._calls[gpu] += 1
        try:
            return gpu.run(lambda: work(gpu), self._stream)
        finally:
            with self._lock:
                self._calls[gpu] -= 1
