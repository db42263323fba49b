"""Whether CUDA can run here, and what to install if not."""

import ctypes
import importlib
import importlib.metadata
import importlib.util
import multiprocessing
import os
import re
import sys
from collections.abc import Iterator
from typing import Any

from gpu_perc.errors import BackendError

_OLDEST_GPU = 50  # the compute capability at which NVRTC 12 starts
_NOT_INITIALISED = 3  # cudaErrorInitializationError
_FORKED = (
    "this process was forked from one that had already used CUDA, so it cannot use a GPU. Start "
    'it with spawn, as in multiprocessing.get_context("spawn"), or use the cpu back end.'
)
_initialised_in = 0  # the number of the process in which CUDA was first used


def _is_forked_child() -> bool:
    return _initialised_in not in (0, os.getpid())


def refuse_forked_child() -> None:
    """Such a child has neither its parent's CUDA contexts, nor the threads that drive them."""
    if _is_forked_child():
        raise BackendError(_FORKED)


def driver_version() -> int:
    """The newest CUDA that the driver runs, as 1000 major + 10 minor; 0 without a driver."""
    version = ctypes.c_int(0)
    try:
        ctypes.CDLL("libcuda.so.1").cuDriverGetVersion(ctypes.byref(version))
    except OSError:
        return 0
    return version.value


def cupy_packages() -> list[str]:
    packages = []
    for name in ("cupy", "cupy-cuda11x", "cupy-cuda12x", "cupy-cuda13x"):
        try:
            packages.append(f"{name} {importlib.metadata.version(name)}")
        except importlib.metadata.PackageNotFoundError:
            continue
    return packages


def _cupy_major() -> int:
    return 13 if any("13x" in package for package in cupy_packages()) else 12


def _install(major: int = 0) -> str:
    major = major or (13 if driver_version() >= 13000 else 12)
    toolkit = "==12.*,>=12.9" if major == 12 else f"=={major}.*"
    return (
        f'`pip install cupy-cuda{major}x "cuda-toolkit[nvrtc,cudart]{toolkit}"` (the extra '
        f"gpu-perc[cuda{major}])"
    )


def _replace(major: int = 0) -> str:
    names = " ".join(package.split()[0] for package in cupy_packages()) or "cupy"
    return f"Run `pip uninstall -y {names}`, then {_install(major)}."


def _dotted(version: int) -> str:
    return f"{version // 1000}.{version % 1000 // 10}"


def _first_line(error: Exception) -> str:
    return re.split(r"\n|\. ", str(error).strip("\n= "))[0][:200] or type(error).__name__


def load_cupy() -> Any:
    refuse_forked_child()
    if len(cupy_packages()) > 1:
        raise BackendError(f"{' and '.join(cupy_packages())} are both installed. {_replace()}")
    if sys.modules.get("cupy") is None and importlib.util.find_spec("cupy") is None:
        driver = "" if driver_version() else ", and there is no NVIDIA driver"
        raise BackendError(
            f"CuPy is not installed{driver}. With an NVIDIA GPU and its driver, run {_install()}."
        )
    try:
        return importlib.import_module("cupy")
    except Exception as error:
        broken = BackendError(f"CuPy does not import ({_first_line(error)}). {_replace()}")
        raise compile_failure(error) or broken from None


def compile_failure(error: Exception) -> BackendError | None:
    """The message, if what CuPy needs for compiling a kernel is at fault."""
    if isinstance(error, OSError) and error.errno:  # a library that does not load has no number
        folder = os.environ.get("CUPY_CACHE_DIR", "~/.cupy/kernel_cache")
        return BackendError(
            f"CuPy cannot write its cache {folder} ({error.strerror}). Set CUPY_CACHE_DIR to a "
            "folder that you may write to, and that has room."
        )
    if re.search(r"CUDA (toolkit )?headers|CUDA root dir|open source file", str(error), re.I):
        return BackendError(f"CUDA's header files are missing. Run {_install(_cupy_major())}.")
    return None


def gpu_count(cupy: Any) -> int:
    """Even this initialises CUDA."""
    global _initialised_in
    refuse_forked_child()
    try:
        count = int(cupy.cuda.runtime.getDeviceCount())
    except RuntimeError as error:
        driver, status = driver_version(), getattr(error, "status", None)
        if status == _NOT_INITIALISED and multiprocessing.parent_process():
            raise BackendError(_FORKED) from None  # the user's own code has used CUDA
        if not driver:
            raise BackendError(
                "there is no NVIDIA driver. On a machine with an NVIDIA GPU, install the driver "
                f"(525 or newer), then {_install()}."
            ) from None
        if status == 35:  # cudaErrorInsufficientDriver
            fix = _replace(12) if driver >= 12000 else "Update the driver to 525 or newer."
            raise BackendError(
                f"the driver runs CUDA up to {_dotted(driver)}, too old for this CuPy. {fix}"
            ) from None
        if status != 100:  # cudaErrorNoDevice
            raise BackendError(
                f"the driver fails ({_first_line(error)}). See whether `nvidia-smi` works."
            ) from None
        count = 0
    if not count:
        raise BackendError("no GPU is visible. Check `nvidia-smi` and CUDA_VISIBLE_DEVICES.")
    _initialised_in = os.getpid()
    return count


def has_a_gpu() -> bool:
    """Whether the user has reason to expect a GPU. Hiding them all is a choice, and no failure."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    try:
        return bool(driver_version() or _is_forked_child() or gpu_count(load_cupy()))
    except BackendError:
        return False


def nvrtc_version(cupy: Any) -> str:
    try:
        return "{}.{}".format(*cupy.cuda.nvrtc.getVersion())
    except Exception:
        fix = _install(_cupy_major())
        raise BackendError(f"NVRTC, CUDA's compiler, is missing. Run {fix}.") from None


def properties(cupy: Any, number: int) -> dict[str, Any]:
    """Of a GPU that this NVRTC can compile for."""
    version = nvrtc_version(cupy)
    gpu: dict[str, Any] = cupy.cuda.runtime.getDeviceProperties(number)
    capability = 10 * gpu["major"] + gpu["minor"]
    if capability < min(cupy.cuda.nvrtc.getSupportedArchs()):
        fix = _replace(12) if capability >= _OLDEST_GPU else "Use --backend cpu."
        raise BackendError(
            f"GPU {number}, {gpu['name'].decode()} (sm_{capability}), is too old for NVRTC "
            f"{version}. {fix}"
        )
    if capability > max(cupy.cuda.nvrtc.getSupportedArchs()):
        # CUDA 12 ends with Blackwell GPUs, whose compute capability is at most 12.1.
        fix = f"Run {_install(12)}." if capability <= 121 and _cupy_major() == 12 else _replace(13)
        raise BackendError(
            f"GPU {number}, {gpu['name'].decode()} (sm_{capability}), is newer than NVRTC "
            f"{version} knows. {fix}"
        )
    return gpu


def findings() -> Iterator[tuple[str, str]]:
    """What is there, part by part."""
    driver = driver_version()
    yield "driver", f"for CUDA up to {_dotted(driver)}" if driver else "none"
    yield "CuPy", ", ".join(cupy_packages()) or "none"
    nvrtc, gpus = "none", ["none"]
    try:
        cupy = load_cupy()
        try:
            nvrtc = nvrtc_version(cupy)
        except BackendError as error:
            nvrtc = str(error)
        properties = map(cupy.cuda.runtime.getDeviceProperties, range(gpu_count(cupy)))
        gpus = [
            f"{n}: {gpu['name'].decode()}, sm_{gpu['major']}{gpu['minor']}, "
            f"{gpu['multiProcessorCount']} multiprocessors, {gpu['totalGlobalMem'] / 1e9:.1f} GB"
            for n, gpu in enumerate(properties)
        ]
    except (BackendError, RuntimeError):  # the back end's own line then names the cause
        pass
    yield "NVRTC", nvrtc
    yield from (("GPU", gpu) for gpu in gpus)
