"""CUDA GPUs emulated on the CPU, under the real CuPy and the PTX that NVRTC really writes.

`hooks` puts `api` in the place of CUDA's runtime and driver. A kernel goes from `ptx` through
`flow`, `instructions` and `costs` to `translate`, which compiles it, and `gpu` runs it.
"""

import functools

from emulator.gpu import Hardware, Machine
from emulator.ptx import Fault
from emulator.translate import COMPILER

__all__ = ["COMPILER", "Fault", "Hardware", "Machine", "machine"]


@functools.cache
def machine() -> Machine:
    """The emulated machine of this process. The first call must come before CuPy is imported."""
    from emulator.hooks import install

    install(installed := Machine())
    return installed
