"""NVRTC on the very text that CuPy gets."""

import inspect
import re

import pytest
from emulator import ptx

from gpu_perc.backends.cuda.gpu import MODULES
from gpu_perc.backends.cuda.rows import POOL_THREADS, POOLS_A_MULTIPROCESSOR, rows_a_multiprocessor
from gpu_perc.backends.sources import cuda_source, kernel_folder


@pytest.mark.parametrize("age", ["old", "middle", "new"])
@pytest.mark.slow
def test_every_kernel_compiles_without_spills(nvrtc, nvrtc_version, age):
    import cupy

    oldest = 60 if nvrtc_version.startswith("12") else 75
    capability = {"old": oldest, "middle": 86, "new": max(cupy.cuda.nvrtc.getSupportedArchs())}[age]
    assert {path.stem for path in kernel_folder().glob("cuda/*.cu")} == {
        name.partition(":")[0] for name in MODULES
    }
    pooled = "multigrid", "label", "find"
    for module, kernels in MODULES.items():
        compiled = nvrtc.compile_for(capability, cuda_source(module))
        assert set(ptx.kernels(compiled.ptx)) == set(kernels)
        assert compiled.local_bytes == dict.fromkeys(kernels, 0)
        for name, registers in compiled.registers.items():
            threads = {
                "sparse": 32 * rows_a_multiprocessor(capability),
                **dict.fromkeys(pooled, POOL_THREADS * POOLS_A_MULTIPROCESSOR),
            }.get(name.partition("_")[0], 768)
            assert registers * threads <= 2**16
        # Without a rounding of its own, the assembler would be free to fuse a product with a sum.
        assert not re.search(r"\b(mul|add|sub)\.f64", compiled.ptx)


def test_a_spill_and_a_standard_header_would_be_seen(nvrtc):
    kernel = """extern "C" __global__ __launch_bounds__(BOUNDS) void hoard(volatile double* x) {
      double held[40];
      for (int k = 0; k < 40; ++k) held[k] = x[k];
      for (int k = 0; k < 40; ++k) x[k] = held[39 - k];
    }"""
    roomy, starved = (
        nvrtc.compile_for(80, kernel.replace("BOUNDS", bounds)).local_bytes["hoard"]
        for bounds in ("128, 1", "1024, 2")
    )
    assert roomy == 0 < starved
    with pytest.raises(RuntimeError, match="cstdint"):
        nvrtc.compile_for(86, "#include <cstdint>\n")


def test_the_options_are_cupys_own(nvrtc):
    from cupy._core import core
    from cupy.cuda import compiler

    text = inspect.getsource(compiler) + str(core.assemble_cupy_compiler_options(()))
    assert all(option in text for option in nvrtc.CUPY_OPTIONS)
