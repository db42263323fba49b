"""Three back ends behind one interface, and the choice between them."""

from collections.abc import Sequence

from gpu_perc.backends.base import Backend
from gpu_perc.errors import BackendError, InputError
from gpu_perc.parsing import choice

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
