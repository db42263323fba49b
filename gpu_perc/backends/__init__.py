"""Three back ends behind one interface, and the choice between them."""

import math
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from gpu_perc.backends.base import Backend, WrongAnswer
from gpu_perc.errors import BackendError, InputError, ResultsNotice
from gpu_perc.machine import cores
from gpu_perc.options.parsing import choice

# Python started in a checkout imports that, and finds the compiled kernels in the installed copy.
__path__ += [
    str(folder)
    for entry in sys.path
    if (folder := Path(entry, "gpu_perc", "backends").absolute()).is_dir()
    and str(folder) not in __path__
]

NAMES = ("cuda", "cpu", "numpy")  # best first
REDUCE_ON = ("card", "host", "both")
# A job that the CPU ends in about so many seconds is over before a GPU's kernels are compiled.
GPU_SECONDS = 10.0
_NUMPY_SLOWER = 50  # than the compiled kernels


def load(
    name: str,
    devices: Sequence[int] | str | int | None = None,
    reduce_on: str = "both",
    threads: int | None = None,
) -> Backend:
    """Raises BackendError, with the cause and the fix, if the back end cannot run here."""
    if name == "cuda":
        from gpu_perc.backends.cuda import CudaBackend

        return CudaBackend.of(devices, reduce_on, threads)
    if name == "cpu":
        from gpu_perc.backends.cpu import CpuBackend

        return CpuBackend()
    from gpu_perc.backends.numpy import NumpyBackend

    return NumpyBackend()


@dataclass(frozen=True)
class Choice:
    backend: Backend
    description: str  # which it is, and why
    # Why a machine that has an NVIDIA driver or GPU cannot use it; otherwise empty.
    gpu_failure: str = ""

    def warn_of_failure(self) -> None:
        """For callers that have no other place to show the description."""
        if self.gpu_failure:
            notice = f"using the {self.backend.name} back end, not cuda: {self.gpu_failure}"
            warnings.warn(notice, ResultsNotice, stacklevel=3)


def settled_name(name: str, devices: object, reduce_on: str | None) -> tuple[str, str]:
    """The back end's name and who reduces, checked. An option that needs a GPU selects cuda."""
    name = choice(name, "back end", ("auto", *NAMES))
    where = choice("both" if reduce_on is None else reduce_on, "--reduce-on", REDUCE_ON)
    for option, given in (("--device", devices is not None), ("--reduce-on card", where == "card")):
        if given and name not in ("auto", "cuda"):
            raise InputError(f"{option} needs a CUDA GPU, so it cannot go with --backend {name}.")
        name = "cuda" if given else name
    return name, where


@dataclass(frozen=True)
class Job:
    """What a back end is chosen for."""

    seconds: float = math.inf  # that one core would need
    # Readies a back end for it. If that fails, `auto` goes on to the next.
    prepare: Callable[[Backend], None] = lambda backend: None
    most_threads: float = math.inf  # that would make it faster


def choose(
    name: str = "auto",
    devices: Sequence[int] | str | int | None = None,
    reduce_on: str | None = None,
    threads: int | None = None,
    job: Job | None = None,
) -> Choice:
    """Only `auto` ever falls back. It leaves a short job to the CPU, without touching CUDA."""
    from gpu_perc.backends.cuda import probe

    name, where = settled_name(name, devices, reduce_on)
    job, passed_over, failure, advice = job or Job(), "", "", ""
    for candidate in NAMES if name == "auto" else (name,):
        if name == "auto" and candidate == "cuda" and _is_short(job, threads):
            passed_over = " Not cuda: this job is too short to gain from a GPU."
            continue
        try:
            backend = load(candidate, devices, where, threads)
            job.prepare(backend)
        except BackendError as error:
            if name != "auto" or isinstance(error, WrongAnswer):
                raise BackendError(f"the {candidate} back end cannot run: {error}") from None
            passed_over += f" Not {candidate}: {str(error).split('. ')[0]}."
            advice = " `gpu-perc doctor` gives the fix."
            failure = str(error) if candidate == "cuda" and probe.has_a_gpu() else failure
        else:
            break
    why = "the best that works here" if name == "auto" else "as requested"
    sentence = f"Back end: {backend.name} ({backend.detail}), {why}.{passed_over}{advice}"
    return Choice(backend, sentence, failure)


def _is_short(job: Job, threads: int | None) -> bool:
    seconds = (
        job.seconds / max(1, min(threads or cores(), job.most_threads))
        if _compiled()
        else _NUMPY_SLOWER * job.seconds
    )
    return seconds < GPU_SECONDS


def _compiled() -> bool:
    try:
        return bool(load("cpu"))
    except BackendError:
        return False
