"""What `gpu-perc doctor` tests: each GPU, each instruction set, and NumPy."""

from collections.abc import Callable, Iterator
from functools import partial

from gpu_perc import backends
from gpu_perc.backends import cpu
from gpu_perc.backends.base import Backend
from gpu_perc.backends.cuda import CudaBackend, open_gpu, probe
from gpu_perc.errors import BackendError
from gpu_perc.sampling import agreement


def _gpu(number: int) -> CudaBackend:
    return CudaBackend([open_gpu(probe.load_cupy(), number)])


def _variants(name: str) -> list[Callable[[], Backend]]:
    if name == "cuda":
        return [partial(_gpu, number) for number in range(probe.gpu_count(probe.load_cupy()))]
    if name == "cpu":
        return [partial(cpu.CpuBackend, each) for each in cpu.instruction_sets()]
    return [partial(backends.load, name)]


def _verdict(backend: Backend) -> tuple[str, bool]:
    label = f"{backend.name} ({backend.detail})"
    try:
        agreement.check_known_answers(backend)
        if backend.gpus:
            agreement.check_gpu(backend)
    except BackendError as error:
        return f"{label}: FAILS: {error}", True
    more = (
        f", the generators' published answers and a sparse sample with L = {agreement.LARGE_SIZE}"
    )
    return (
        f"{label}: passes the known-answer test{more if backend.gpus else ''}",
        False,
    )


def checkup() -> Iterator[tuple[str, bool]]:
    """A line for each, and whether it failed. One that is merely missing has not failed."""
    for name in backends.NAMES:
        try:
            variants = _variants(name)
        except BackendError as error:
            yield f"{name}: not available: {error}", False
            continue
        for load in variants:
            try:
                yield _verdict(load())
            except BackendError as error:  # one GPU may be taken, and the next one free
                yield f"{name}: not available: {error}", False
