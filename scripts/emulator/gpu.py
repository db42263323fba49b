"""The emulated GPUs: their limits, their memory, and what their launches have cost."""

import ctypes
import functools
import math
import threading
from collections import Counter
from collections.abc import Sequence
from ctypes import c_char_p, c_uint32, c_uint64, c_void_p
from dataclasses import dataclass, field

from emulator.ptx import Fault, Kernel, layout
from emulator.translate import HERE, bytes_of, compiled, in_gpu_memory, translated

# The most shared memory that a block may ask for, by compute capability (CUDA's Programming Guide).
SHARED_KIB = {60: 48, 70: 96, 75: 64, 80: 163, 86: 99, 90: 227, 120: 99}
DEFAULT_SHARED = 48 * 1024
_MAX_GRID, _MAX_BLOCK, _MAX_ARGUMENT_BYTES = (2**31 - 1, 65535, 65535), (1024, 1024, 64), 4096
_GAP = 4096  # bytes between two allocations
_ADDRESSES = 2**36


@dataclass(frozen=True)
class Hardware:
    """A small GPU by default, so that a test fills it with few samples."""

    gpus: int = 1
    capability: int = 86
    multiprocessors: int = 1
    threads_each: int = 256  # that a multiprocessor holds
    memory: int = 2**29
    check_races: bool = False
    taken: tuple[int, ...] = ()  # the GPUs that are in exclusive mode, and in another's use
    clock_jump: int = 0  # cycles, by which each warp's clock jumps within a launch
    context_bytes: int = 0  # that must be free to open a GPU, and to load a module


@dataclass(frozen=True)
class Launched:
    name: str
    gpu: int
    blocks: tuple[int, ...]
    threads: tuple[int, ...]
    shared_bytes: int
    counts: dict[str, int]


class _Launch(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("kernel", "arguments", "variables")),
        ("clock_jump", c_uint64),
        *(("blocks", c_uint32 * 3), ("threads", c_uint32 * 3), ("numbers", c_uint32 * 5)),
    )


_COUNTS = (
    *("warp_instructions", "lane_instructions", "double_warp_instructions", "double_operations"),
    *("sectors", "path_instructions", "path_near_cycles", "path_far_cycles"),
)


@functools.cache
def library() -> ctypes.CDLL:
    loaded = compiled((HERE / "gpu.cpp").read_text(), ctypes.RTLD_GLOBAL)
    loaded.first_byte.restype = loaded.entry_point.restype = c_void_p
    loaded.run.restype, loaded.holds.restype = c_char_p, ctypes.c_bool
    loaded.lend.argtypes = c_void_p, c_uint64, c_uint32
    loaded.withdraw.argtypes, loaded.holds.argtypes = (c_void_p, c_uint64), (c_uint64, c_uint32)
    if not loaded.first_byte():
        raise Fault("the emulator needs 64 GB of address space. Lift `ulimit -v`.")
    return loaded


@dataclass
class Function:
    """A kernel as one GPU has loaded it."""

    kernel: Kernel
    gpu: int
    variables: list[int]
    shared_limit: int = DEFAULT_SHARED

    @functools.cached_property
    def code(self) -> int:
        return ctypes.addressof(c_uint64.in_dll(compiled(translated(self.kernel)), "kernel"))


@dataclass
class Machine:
    hardware: Hardware = field(default_factory=Hardware)
    launches: list[Launched] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    opened: set[int] = field(default_factory=set)  # the GPUs that have a context
    downloaded: int = 0  # bytes
    uploaded: int = 0
    spinning_waits: int = 0  # for a kernel, by a call that keeps a core busy
    seconds: float = 0.0  # of the host's processor, spent on emulating
    others_use: int = 0  # bytes of each GPU, as if by another program
    peak_bytes: int = 0  # the most that was allocated on a GPU at once
    process: int = 0  # in which CUDA was first used. A forked child cannot use it

    def __post_init__(self) -> None:
        self._lock = threading.RLock()  # the garbage collector may free memory at any moment
        self._allocations: dict[int, tuple[int, int]] = {}

    def reset(self, hardware: Hardware) -> None:
        """Other GPUs, and counts from zero. What is allocated stays so."""
        vars(self).update({k: v for k, v in vars(Machine(hardware)).items() if k[0] != "_"})

    def allocated_bytes(self, gpu: int) -> int:
        return sum(size for size, owner in list(self._allocations.values()) if owner == gpu)

    def free_bytes(self, gpu: int) -> int:
        return max(0, self.hardware.memory - self.others_use - self.allocated_bytes(gpu))

    def allocate(self, size: int, gpu: int) -> int:
        """The address, or 0 if the GPU is full."""
        with self._lock:
            start = address = library().first_byte() + _GAP
            for first, (length, _) in sorted(self._allocations.items()):
                if address + size + _GAP <= first:
                    break
                address = first + length + -length % _GAP + _GAP
            if size > self.free_bytes(gpu) or address + size + _GAP > start + _ADDRESSES:
                return 0
            self._allocations[address] = size, gpu
            self.peak_bytes = max(self.peak_bytes, self.allocated_bytes(gpu))
            library().lend(address, size, gpu)
            return int(address)

    def free(self, address: int) -> None:
        with self._lock:
            library().withdraw(address, self._allocations.pop(address)[0])

    def load(self, kernel: Kernel, gpu: int) -> Function:
        by_name, addresses = {variable.name: variable for variable in kernel.variables}, []
        for variable in map(by_name.__getitem__, in_gpu_memory(kernel)):
            addresses.append(self.allocate(variable.size, gpu))
            ctypes.memmove(
                addresses[-1], variable.initial.ljust(variable.size, b"\0"), variable.size
            )
        return Function(kernel, gpu, addresses)

    def launch(
        self,
        function: Function,
        blocks: tuple[int, ...],
        threads: tuple[int, ...],
        shared: int,
        pointers: Sequence[int],
    ) -> None:
        """`pointers` lead to the arguments."""
        kernel, hardware = function.kernel, self.hardware
        offsets, size = layout(kernel.parameters)
        static, count = bytes_of(kernel, "shared"), math.prod(threads)
        limits = zip(blocks + threads, _MAX_GRID + _MAX_BLOCK, strict=True)
        if count > kernel.max_threads or not all(1 <= n <= most for n, most in limits):
            raise Fault(f"{kernel.name}: no GPU runs {blocks} blocks of {threads} threads")
        if static + shared > function.shared_limit or size > _MAX_ARGUMENT_BYTES:
            raise Fault(f"{kernel.name}: no GPU has room for its shared memory or its arguments")
        arguments = ctypes.create_string_buffer(size)
        for parameter, pointer in zip(kernel.parameters, pointers, strict=True):
            at = ctypes.addressof(arguments) + offsets[parameter.name]
            ctypes.memmove(at, pointer, parameter.size)
        room = 1024 * SHARED_KIB[hardware.capability] // max(1, static + shared)
        resident = hardware.multiprocessors * max(1, min(room, hardware.threads_each // count))
        variables = (c_uint64 * len(function.variables))(*function.variables)
        numbers = size, static + shared, resident, function.gpu, hardware.check_races
        with self._lock:
            launch = _Launch(
                *(function.code, ctypes.addressof(arguments), ctypes.addressof(variables)),
                *(hardware.clock_jump % 2**64, blocks, threads, numbers),
            )
            counts = (c_uint64 * len(_COUNTS))()
            if message := library().run(ctypes.byref(launch), counts):
                raise Fault(f"{kernel.name}: {message.decode()}")
        named = dict(zip(_COUNTS, counts, strict=True))
        self.launches.append(Launched(kernel.name, function.gpu, blocks, threads, shared, named))

    def report(self) -> dict[str, dict[str, float]]:
        """By kernel. docs/cuda.md explains each entry."""
        found = {}
        for name in dict.fromkeys(launch.name for launch in self.launches):
            each = [launch.counts for launch in self.launches if launch.name == name]
            total = Counter({key: sum(counts[key] for counts in each) for key in _COUNTS})
            longest = max(each, key=lambda counts: counts["path_far_cycles"])
            found[name] = {
                "launches": len(each),
                "warp_instructions": total["warp_instructions"],
                "active_lanes": total["lane_instructions"] / (32 * total["warp_instructions"]),
                "double_operations": total["double_operations"],
                "double_warp_instructions": total["double_warp_instructions"],
                "memory_sectors": total["sectors"],
                "critical_path_instructions": longest["path_instructions"],
                "critical_path_cycles_cached": longest["path_near_cycles"],
                "critical_path_cycles": longest["path_far_cycles"],
                "all_paths_cycles_cached": total["path_near_cycles"],
                "all_paths_cycles": total["path_far_cycles"],
            }
        return found
