"""The substitute for CuPy. cuda/test_surface.py checks each public name against the real one."""

import types
import weakref

import numpy as np

from standin.machine import DEFAULT_SHARED, SHARED_KIB


class Namespace(types.ModuleType):
    def __init__(self, *members, **named):
        super().__init__("cupy")
        vars(self).update({member.__name__: member for member in members} | named)


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"status {status}")
        self.status = status


class CUDADriverError(RuntimeError):
    pass


class CompileException(Exception):
    pass


class OutOfMemoryError(MemoryError):
    pass


class Stream:
    def __init__(self, *, non_blocking=False):
        pass

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def synchronize(self):
        """The stand-in's launches end before they return."""


class MemoryPool:
    def free_all_blocks(self):
        """The stand-in keeps no freed blocks."""


def cupy_on(machine):
    class Device:
        def __init__(self, device):
            self._id = device

        id = property(lambda self: self._id)

        def __enter__(self):
            self._before = machine.current
            machine.select(self._id)

        def __exit__(self, *_):
            machine.select(self._before)

    class Allocation:
        def __init__(self, shape, dtype):
            self.mirror = np.empty(shape, dtype)  # lends its strides, and takes downloads
            self.card, self.address = machine.current, machine.allocate(self.mirror.nbytes)
            if self.address is None:
                raise OutOfMemoryError
            weakref.finalize(self, machine.free, self.address, self.mirror.nbytes)

    class ndarray:
        """It cannot be read but by `get`."""

        __module__ = "cupy"
        shape = property(lambda self: self._view.shape)
        strides = property(lambda self: self._view.strides)
        dtype = property(lambda self: self._view.dtype)
        ndim = property(lambda self: self._view.ndim)
        device = property(lambda self: Device(self._allocation.card))

        def __len__(self):
            return len(self._view)

        def __getitem__(self, slices):
            return _array(self._allocation, self._view[slices])

        def __array__(self, *_, **__):
            raise TypeError("Implicit conversion to a NumPy array is not allowed.")

        def _fetch(self):
            mirror = self._allocation.mirror
            mirror.flat = np.frombuffer(
                machine.read(self._allocation.address, mirror.nbytes), self.dtype
            )
            return self._view.copy()

        def get(self):
            machine.downloaded += self._view.nbytes
            return self._fetch()

        def transpose(self, *axes):
            return _array(self._allocation, self._view.transpose(*axes))

        def astype(self, dtype, *, copy=True):
            return (
                self if self.dtype == dtype and not copy else asarray(self._fetch().astype(dtype))
            )

    def _array(allocation, view):
        array = ndarray()
        array._allocation, array._view = allocation, view
        array.address = allocation.address + view.ctypes.data - allocation.mirror.ctypes.data
        return array

    def empty(shape, dtype):
        allocation = Allocation(shape, dtype)
        return _array(allocation, allocation.mirror)

    def asarray(a):
        array = empty(a.shape, a.dtype)
        machine.write(array.address, a.tobytes())
        return array

    def zeros(shape, dtype):
        return asarray(np.zeros(shape, dtype))

    class RawKernel:
        def __init__(self):
            self._limits = {}  # each card has its own

        @property
        def max_dynamic_shared_size_bytes(self):
            return self._limits.get(machine.current, DEFAULT_SHARED)

        @max_dynamic_shared_size_bytes.setter
        def max_dynamic_shared_size_bytes(self, size):
            self._limits[machine.current] = size

        def __call__(self, grid, block, args, *, shared_mem=0):
            machine.launch(
                self._name, grid, block, args, shared_mem, self.max_dynamic_shared_size_bytes
            )

    class RawModule:
        def __init__(self, *, code):
            machine.load(code)

        def get_function(self, name):
            assert name in machine.names
            kernel = RawKernel()
            kernel._name = name
            return kernel

    def getDeviceCount():
        if not machine.cards:
            raise CUDARuntimeError(100)
        return machine.cards

    def getDeviceProperties(device):
        return {
            "name": b"host stand-in",
            "major": machine.capability // 10,
            "minor": machine.capability % 10,
            "multiProcessorCount": machine.multiprocessors,
            "maxThreadsPerMultiProcessor": 256,
            "sharedMemPerBlock": DEFAULT_SHARED,
            "sharedMemPerBlockOptin": 1024 * SHARED_KIB.get(machine.capability, 0),
            "totalGlobalMem": machine.memory,
        }

    def memGetInfo():
        return machine.reported_memory, machine.reported_memory

    cuda = Namespace(
        *(Device, Stream),
        get_current_stream=lambda: Stream(),
        runtime=Namespace(CUDARuntimeError, getDeviceCount, getDeviceProperties, memGetInfo),
        driver=Namespace(CUDADriverError),
        compiler=Namespace(CompileException),
        memory=Namespace(OutOfMemoryError, MemoryPool),
        nvrtc=Namespace(getVersion=lambda: (12, 9), getSupportedArchs=lambda: (50, 60, 86, 120)),
    )
    members = ndarray, empty, zeros, asarray, RawKernel, RawModule
    return Namespace(*members, cuda=cuda, get_default_memory_pool=lambda: MemoryPool())
