"""Puts the emulated GPUs under the installed CuPy, and adds the checks that CuPy leaves out."""

import atexit
import ctypes
import inspect
import os
import sys
import time
import traceback
from ctypes import c_uint32, c_uint64, c_void_p, py_object, pythonapi
from importlib import import_module, metadata
from typing import Any

import numpy as np

from emulator.api import FAILURE, WITHOUT_EFFECT, Api
from emulator.gpu import Hardware, Machine, library
from emulator.ptx import Fault, Kernel
from emulator.translate import cache_folder

CUPY = ("cupy-cuda12x", "14.3")  # the release whose way to the driver is known
MOST_GPUS = 16
_GUARD = 512  # bytes after each array
_Dispatch = ctypes.CFUNCTYPE(c_uint64, c_uint32, ctypes.POINTER(c_uint64))
_alive: list[object] = []


def _redirect(api: Api, machine: Machine) -> None:
    """CuPy finds each CUDA function in a capsule of `cuda.bindings`, when it is imported."""
    capsules: dict[str, object] = {}
    for name in ("cyruntime", "cydriver"):
        capsules |= import_module(f"cuda.bindings.{name}").__pyx_capi__
    methods = [name for name in vars(Api) if name.startswith(("cu", "getLocal"))]
    if missing := {*methods, *WITHOUT_EFFECT} - set(capsules):
        raise Fault(f"cuda.bindings has no capsule for {', '.join(sorted(missing))}")
    names, counts = list(capsules), {}
    for name in methods:
        code = getattr(api, name).__code__
        counts[name] = 11 if code.co_flags & inspect.CO_VARARGS else code.co_argcount - 1

    def dispatch(number: int, arguments: Any) -> int:
        name, start = names[number], time.thread_time()
        try:
            if name in WITHOUT_EFFECT:
                return 0
            if name not in counts:
                raise Fault(f"the emulator does not know the function {name}")
            return getattr(api, name)(*arguments[: counts[name]]) or 0
        except BaseException as error:  # nothing may be raised into C
            machine.faults.append(str(error) if type(error) is Fault else traceback.format_exc())
            return FAILURE
        finally:
            machine.seconds += time.thread_time() - start

    pythonapi.PyCapsule_SetPointer.argtypes = py_object, c_void_p
    for number, name in enumerate(names):
        pythonapi.PyCapsule_SetPointer(capsules[name], library().entry_point(number))
    _alive.append(callback := _Dispatch(dispatch))
    target = c_void_p.in_dll(library(), "dispatch")
    target.value = ctypes.cast(callback, c_void_p).value
    atexit.register(setattr, target, "value", None)


def _passed(argument: Any) -> tuple[int, str]:
    """The bytes that CuPy passes for an argument, and their kind in PTX's letters."""
    if hasattr(argument, "__cuda_array_interface__"):
        return 8, "u"
    value = np.asarray(argument)  # a Python int becomes 64 bits, as in CuPy
    return value.nbytes, {"V": "struct", "f": "f"}.get(value.dtype.kind, "u")


def check_arguments(kernel: Kernel, arguments: tuple[Any, ...]) -> None:
    given = list(map(_passed, arguments))
    wanted = [
        (each.size, "struct" if each.is_array else each.kind[0]) for each in kernel.parameters
    ]
    if len(given) != len(wanted):
        raise Fault(f"{kernel.name} takes {len(wanted)} arguments, and got {len(given)}")
    for number, (got, (size, kind)) in enumerate(zip(given, wanted, strict=True), 1):
        if got not in [(size, each) for each in ("uf" if kind == "b" else [kind])]:
            raise Fault(f"{kernel.name}: argument {number} is {got}, and must be {size, kind}")


def _check_launches(cupy: Any, api: Api, machine: Machine) -> None:
    """The driver gets only pointers to the arguments, so their sizes are checked before it."""

    class Checked:
        def __init__(self, kernel: Any) -> None:
            vars(self)["_kernel"] = kernel

        def __getattr__(self, name: str) -> Any:
            return getattr(self._kernel, name)

        def __setattr__(self, name: str, value: object) -> None:
            setattr(self._kernel, name, value)

        def __call__(self, grid: Any, block: Any, args: tuple[Any, ...], **options: Any) -> None:
            start = time.thread_time()
            try:
                check_arguments(api.objects[self._kernel.kernel.ptr].kernel, args)
            except Fault as fault:
                machine.faults.append(str(fault))
                raise cupy.cuda.driver.CUDADriverError(FAILURE) from None
            machine.seconds += time.thread_time() - start
            self._kernel(grid, block, args, **options)

    module, kernel = cupy.RawModule, cupy.RawKernel

    def get_function(self: Any, name: str) -> Checked:
        return Checked(module.get_function(self, name))

    cupy.RawModule = type("RawModule", (module,), {"get_function": get_function})
    cupy.RawKernel = lambda *args, **options: Checked(kernel(*args, **options))


def _check_allocations(cupy: Any, api: Api, machine: Machine) -> None:
    """CuPy's pool rounds sizes up and reuses memory, which would hide overruns and stale reads."""
    pool = cupy.get_default_memory_pool()
    hardware, machine.hardware = machine.hardware, Hardware(gpus=MOST_GPUS)
    pool.used_bytes(), cupy.cuda.Stream.null.use()  # each counts the GPUs at its first use
    machine.hardware = hardware

    def allocate(size: int) -> Any:
        pointer = pool.malloc(size + _GUARD)
        start = time.thread_time()
        library().withdraw(pointer.ptr, pointer.mem.size)
        library().lend(pointer.ptr, size, api.gpu)
        machine.seconds += time.thread_time() - start
        return pointer

    cupy.cuda.set_allocator(allocate)


def install(machine: Machine) -> None:
    if "cupy" in sys.modules:
        raise Fault("the emulator must be installed before CuPy is imported")
    try:
        version = metadata.version(CUPY[0])
    except metadata.PackageNotFoundError:
        version = "none"
    if not version.startswith(CUPY[1] + "."):
        raise Fault(
            f"the emulator needs {' '.join(CUPY)}, and finds {version}. "
            f'Run `pip install ".[cuda12,test]" "{CUPY[0]}=={CUPY[1]}.*"`.'
        )
    os.environ["CUPY_COMPILE_WITH_PTX"] = "1"
    os.environ.setdefault("CUPY_CACHE_DIR", str(cache_folder() / "cupy"))
    api = Api(machine)
    _redirect(api, machine)
    try:
        cupy = import_module("cupy")
    except OSError:  # such as a cache folder that cannot be made; the product has to say so
        return
    _check_launches(cupy, api, machine)
    _check_allocations(cupy, api, machine)
