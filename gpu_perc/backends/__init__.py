"""Three back ends behind one interface, and the choice between them."""

import sys
from collections.abc import Sequence
from pathlib import Path

from gpu_perc.backends.base import Backend
from gpu_perc.errors import BackendError, InputError
from gpu_perc.parsing import choice

# Python started in a checkout imports that, and finds the compiled kernels in the installed copy.
__path__ += [
    str(folder)
    for entry in sys.path
    if (folder := Path(entry, "gpu_perc", "backends").absolute()).is_dir()
    and str(folder) not in __path__
]

NAMES = ("cuda", "cpu", "numpy")  # best first


def load(name: str, devices: Sequence[int] | str | int | None = None) -> Backend:
    """Raises BackendError, with the cause and the fix, if the back end cannot run here."""
    if name == "cuda":
        from gpu_perc.backends.cuda import CudaBackend

        return CudaBackend(devices)
    if name == "cpu":
        from gpu_perc.backends.cpu import CpuBackend

        return CpuBackend()
    from gpu_perc.backends.numpy import NumpyBackend

    return NumpyBackend()


def variants(name: str) -> list[Backend]:
    """The back end on each card, or with each instruction set."""
    if name == "cuda":
        from gpu_perc.backends.cuda import CudaBackend, probe

        return [CudaBackend(number) for number in range(probe.card_count(probe.load_cupy()))]
    if name == "cpu":
        from gpu_perc.backends.cpu import CpuBackend, instruction_sets

        return [CpuBackend(instruction_set) for instruction_set in instruction_sets()]
    return [load(name)]


def choose(
    name: str = "auto", devices: Sequence[int] | str | int | None = None
) -> tuple[Backend, str]:
    """The back end, and a sentence on which it is and why. Only `auto` ever falls back."""
    name = choice(name, "back end", ("auto", *NAMES))
    if devices is not None:
        if name not in ("auto", "cuda"):
            raise InputError(f"--device picks CUDA cards, so it cannot go with --backend {name}.")
        name = "cuda"
    passed_over = ""
    for candidate in NAMES if name == "auto" else (name,):
        try:
            backend = load(candidate, devices)
        except BackendError as error:
            if name != "auto":
                raise BackendError(f"the {name} back end cannot run: {error}") from None
            passed_over += f" Not {candidate}: {str(error).split('. ')[0]}."
        else:
            break
    why = "the best that works here" if name == "auto" else "as requested"
    advice = " `gpu-perc doctor` gives the fix." if passed_over else ""
    return backend, f"Back end: {backend.name} ({backend.detail}), {why}.{passed_over}{advice}"
