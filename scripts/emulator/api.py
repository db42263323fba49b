"""The functions of CUDA's runtime and driver that CuPy calls, answered by the emulated GPUs.

Each method has the name of its C function, and gets that function's arguments as 64-bit words.
It returns nothing, or the number of a CUDA error. A launch has ended when its call returns.
"""

import ctypes
import itertools
import os
import threading
from ctypes import c_int, c_uint64
from typing import Any

from emulator import ptx
from emulator.gpu import DEFAULT_SHARED, SHARED_KIB, Function, Machine, library
from emulator.ptx import Fault

VERSION = 12090
_OUT_OF_MEMORY, _TAKEN, _NO_GPU, _NO_SUCH_GPU, _NOT_FOUND = 2, 46, 100, 101, 500
_NOT_INITIALISED, FAILURE = 3, 719
_ERRORS = {
    _NOT_INITIALISED: (b"cudaErrorInitializationError", b"initialization error"),
    _OUT_OF_MEMORY: (b"cudaErrorMemoryAllocation", b"out of memory"),
    _TAKEN: (b"cudaErrorDevicesUnavailable", b"CUDA-capable device(s) is/are busy or unavailable"),
    _NO_GPU: (b"cudaErrorNoDevice", b"no CUDA-capable device is detected"),
    _NO_SUCH_GPU: (b"cudaErrorInvalidDevice", b"invalid device ordinal"),
    _NOT_FOUND: (b"CUDA_ERROR_NOT_FOUND", b"named symbol not found"),
}
_BLOCKING_EVENT, _MAX_DYNAMIC_SHARED = 1, 8
WITHOUT_EFFECT = (
    *("cudaGetLastError", "cudaStreamDestroy", "cudaEventDestroy", "cudaEventQuery"),
    *("cudaStreamWaitEvent", "cudaStreamQuery", "cuInit", "cuModuleUnload", "cuCtxSetCurrent"),
)


def _int(word: int) -> int:
    return c_int(word).value


def _put(address: int, value: int, kind: Any = c_uint64) -> None:
    kind.from_address(address).value = value


class Api:
    def __init__(self, machine: Machine) -> None:
        self._machine, self._thread = machine, threading.local()
        self._numbers = itertools.count(16)
        self.objects: dict[int, Any] = {}  # by handle
        self._unawaited: set[int] = set()  # the streams on which a real GPU might still be busy

    @property
    def gpu(self) -> int:
        return getattr(self._thread, "gpu", 0)

    def _new(self, address: int, thing: object) -> None:
        _put(address, handle := next(self._numbers))
        self.objects[handle] = thing

    def _open(self, gpu: int) -> int | None:
        hardware = self._machine.hardware
        if error := self._initialise():
            return error
        if not 0 <= gpu < hardware.gpus:
            return _NO_SUCH_GPU if hardware.gpus else _NO_GPU
        if gpu in hardware.taken:
            return _TAKEN
        if gpu not in self._machine.opened and self._is_full(gpu):
            return _OUT_OF_MEMORY
        self._machine.opened.add(gpu)
        return None

    def _initialise(self) -> int | None:
        self._machine.process = self._machine.process or os.getpid()
        return None if self._machine.process == os.getpid() else _NOT_INITIALISED

    def _is_full(self, gpu: int) -> bool:
        return self._machine.free_bytes(gpu) < self._machine.hardware.context_bytes

    def _text(self, error: int, which: int) -> int:
        fault = (b"cudaErrorLaunchFailure", "".join(self._machine.faults[-1:]).encode())
        text = _ERRORS.get(_int(error), fault)[which]
        return ctypes.addressof(
            self.objects.setdefault(hash(text), ctypes.create_string_buffer(text))
        )

    def cudaGetErrorName(self, error: int) -> int:
        return self._text(error, 0)

    def cudaGetErrorString(self, error: int) -> int:
        return self._text(error, 1)

    def cuGetErrorName(self, error: int, out: int) -> None:
        _put(out, self._text(error, 0))

    def cuGetErrorString(self, error: int, out: int) -> None:
        _put(out, self._text(error, 1))

    def cudaDriverGetVersion(self, out: int) -> None:
        _put(out, VERSION, c_int)

    cudaRuntimeGetVersion = cuDriverGetVersion = getLocalRuntimeVersion = cudaDriverGetVersion

    def cudaGetDeviceCount(self, out: int) -> int | None:
        _put(out, self._machine.hardware.gpus, c_int)
        return self._initialise() if self._machine.hardware.gpus else _NO_GPU

    def cudaGetDevice(self, out: int) -> None:
        _put(out, self.gpu, c_int)

    cuCtxGetDevice = cudaGetDevice

    def cudaSetDevice(self, gpu: int) -> int | None:
        """Since CUDA 12 this opens a context on the GPU."""
        if not (error := self._open(_int(gpu))):
            self._thread.gpu = _int(gpu)
        return error

    def cuCtxGetCurrent(self, out: int) -> None:
        _put(out, (1 + self.gpu) * (self.gpu in self._machine.opened))

    def _properties(self) -> dict[str, int]:
        hardware = self._machine.hardware
        return {
            "major": hardware.capability // 10,
            "minor": hardware.capability % 10,
            "multiProcessorCount": hardware.multiprocessors,
            "maxThreadsPerMultiProcessor": hardware.threads_each,
            "maxThreadsPerBlock": 1024,
            "sharedMemPerBlock": DEFAULT_SHARED,
            "sharedMemPerBlockOptin": 1024 * SHARED_KIB.get(hardware.capability, 48),
            "totalGlobalMem": hardware.memory,
            "clockRate": 1_700_000,
            "warpSize": 32,
        }

    def cudaGetDeviceProperties(self, out: int, gpu: int) -> None:
        from cuda.bindings import runtime

        ctypes.memset(out, 0, 1000)  # the structure is a little longer, and ends in reserved words
        properties = runtime.cudaDeviceProp(_ptr=out)
        for name, value in {
            "name": b"emulated GPU".ljust(256, b"\0"),
            **self._properties(),
        }.items():
            setattr(properties, name, value)

    def cudaDeviceGetAttribute(self, out: int, attribute: int, gpu: int) -> None:
        names = {75: "major", 76: "minor", 16: "multiProcessorCount", 10: "warpSize"}
        names |= {1: "maxThreadsPerBlock", 8: "sharedMemPerBlock", 97: "sharedMemPerBlockOptin"}
        _put(out, self._properties().get(names.get(_int(attribute), ""), 0), c_int)

    def cudaMemGetInfo(self, free: int, total: int) -> int | None:
        _put(free, self._machine.free_bytes(self.gpu))
        _put(total, self._machine.hardware.memory)
        return self._open(self.gpu)

    def cudaMalloc(self, out: int, size: int) -> int | None:
        if error := self._open(self.gpu):
            return error
        _put(out, address := self._machine.allocate(size, self.gpu))
        return None if address else _OUT_OF_MEMORY

    def cudaFree(self, address: int) -> int | None:
        if not address:
            return self._open(self.gpu)
        self._machine.free(address)
        return None

    def cudaHostAlloc(self, out: int, size: int) -> int | None:
        buffer = ctypes.create_string_buffer(size)
        self.objects[ctypes.addressof(buffer)] = buffer
        _put(out, ctypes.addressof(buffer))
        return self._open(self.gpu)

    def cudaFreeHost(self, address: int) -> None:
        del self.objects[address]

    def _on_gpu(self, address: int, size: int) -> bool:
        if not size or not 0 <= address - library().first_byte() < 2**36:
            return False
        gpus = range(self._machine.hardware.gpus)
        if not all(any(library().holds(address + k, n) for n in gpus) for k in (0, size - 1)):
            raise Fault(f"a copy of {size} bytes reaches outside an allocation")
        return True

    def cudaPointerGetAttributes(self, out: int, address: int) -> None:
        ctypes.memset(out, 0, 24)
        for gpu in range(self._machine.hardware.gpus):
            if library().holds(address, gpu):
                _put(out, 2 | gpu << 32)
                _put(out + 8, address)

    def cudaMemcpyAsync(self, to: int, source: int, size: int, _: int, stream: int) -> None:
        if self._on_gpu(source, size) > self._on_gpu(to, size):
            self._machine.downloaded += size
            self.cudaStreamSynchronize(stream)
        elif self._on_gpu(to, size) > self._on_gpu(source, size):
            self._machine.uploaded += size
        ctypes.memmove(to, source, size)

    def cudaMemcpy(self, to: int, source: int, size: int) -> None:
        self.cudaMemcpyAsync(to, source, size, 0, 0)

    def cudaMemset(self, to: int, byte: int, size: int) -> None:
        self._on_gpu(to, size)
        ctypes.memset(to, _int(byte), size)

    cudaMemsetAsync = cudaMemset

    def cudaStreamCreate(self, out: int) -> int | None:
        self._new(out, None)
        return self._open(self.gpu)

    cudaStreamCreateWithFlags = cudaStreamCreateWithPriority = cudaStreamCreate

    def cudaStreamIsCapturing(self, _: int, out: int) -> None:
        _put(out, 0, c_int)

    def cudaStreamSynchronize(self, stream: int) -> None:
        self._machine.spinning_waits += stream in self._unawaited
        self._unawaited.discard(stream)

    def cudaDeviceSynchronize(self) -> None:
        for stream in list(self._unawaited):
            self.cudaStreamSynchronize(stream)

    def cudaEventCreateWithFlags(self, out: int, flags: int) -> int | None:
        self._new(out, {"blocks": bool(flags & _BLOCKING_EVENT), "stream": None})
        return self._open(self.gpu)

    def cudaEventRecord(self, event: int, stream: int) -> None:
        self.objects[event]["stream"] = stream

    def cudaEventSynchronize(self, event: int) -> None:
        if self.objects[event]["blocks"]:
            self._unawaited.discard(self.objects[event]["stream"])
        self.cudaStreamSynchronize(self.objects[event]["stream"])

    def cuModuleLoadData(self, out: int, text: int) -> int | None:
        if self._is_full(self.gpu):
            return _OUT_OF_MEMORY
        self._new(out, (ptx.kernels(ctypes.string_at(text).decode()), {}))
        return self._open(self.gpu)

    def cuModuleGetFunction(self, out: int, module: int, name: int) -> int | None:
        (kernels, loaded), wanted = self.objects[module], ctypes.string_at(name).decode()
        if wanted not in kernels:
            return _NOT_FOUND
        if wanted not in loaded:
            loaded[wanted] = self._machine.load(kernels[wanted], self.gpu)
        self._new(out, loaded[wanted])
        return None

    def cuFuncSetAttribute(self, function: int, attribute: int, value: int) -> None:
        most = self._properties()["sharedMemPerBlockOptin"]
        if _int(attribute) != _MAX_DYNAMIC_SHARED or _int(value) > most:
            raise Fault(f"no GPU takes the attribute {_int(attribute)} = {_int(value)}")
        self.objects[function].shared_limit = _int(value)

    def cuLaunchKernel(self, handle: int, *words: int) -> None:
        function: Function = self.objects[handle]
        if function.gpu != self.gpu:
            raise Fault(f"{function.kernel.name} was loaded on another GPU")
        shape, (stream, arguments) = tuple(word % 2**32 for word in words[:7]), words[7:9]
        pointers = (c_uint64 * len(function.kernel.parameters)).from_address(arguments)
        self._machine.launch(function, shape[:3], shape[3:6], shape[6], list(pointers))
        self._unawaited.add(stream)
