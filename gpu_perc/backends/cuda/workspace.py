"""What one call on a GPU has to itself: a CUDA stream, a share of the memory, and a slab.

The slab holds the call's arenas. It does not come from CuPy's pool, which would cut small arrays
out of a freed slab, and could then neither use it again nor give it back.
"""

from typing import Any

LEAST_MEMORY = 2**16


class Workspace:
    def __init__(self, cupy: Any) -> None:
        self._cupy = cupy
        # It lasts as long as the GPU, since CuPy's pool reuses memory only within one stream.
        self.stream = cupy.cuda.Stream(non_blocking=True)
        self.memory = LEAST_MEMORY  # the bytes that the present call may take
        self.lone_room = 0  # the bytes that one sample may take, which can be more
        self._slab: cupy.cuda.Memory | None = None

    @property
    def slab_room(self) -> int:
        """The largest slab. The screen, its queue and the results take the rest of the memory."""
        return self.memory * 3 // 4 // 256 * 256

    @property
    def slab_bytes(self) -> int:
        return 0 if self._slab is None else int(self._slab.size)

    def slab(self, size: int) -> Any:
        """An array of so many bytes. It takes the place of the one before."""
        cuda = self._cupy.cuda
        if not size <= self.slab_bytes <= max(size, self.slab_room):
            self.release()
            self._cupy.get_default_memory_pool().free_all_blocks()
            self._slab = cuda.Memory(size)
        return self._cupy.ndarray(size, "u1", cuda.MemoryPointer(self._slab, 0))

    def release(self) -> None:
        self._slab = None
