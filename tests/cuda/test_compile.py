"""NVRTC on the very text that CuPy gets."""

import inspect

import pytest

from gpu_perc.backends.cuda.card import KERNELS
from gpu_perc.backends.sources import cuda_source

from standin.machine import signatures


@pytest.mark.parametrize("age", ["old", "middle", "new"])
def test_every_kernel_compiles_without_spills(nvrtc, nvrtc_version, age):
    import cupy

    oldest = 60 if nvrtc_version.startswith("12") else 75
    compiled = nvrtc.compile_for(
        {"old": oldest, "middle": 86, "new": max(cupy.cuda.nvrtc.getSupportedArchs())}[age]
    )
    assert set(signatures(compiled.ptx)) == set(KERNELS)
    assert compiled.local_bytes == dict.fromkeys(KERNELS, 0)
    assert max(compiled.registers.values()) <= 80  # room for 768 threads


def test_a_spill_and_a_standard_header_would_be_seen(nvrtc):
    starved = cuda_source().replace("__launch_bounds__(256, 3)", "__launch_bounds__(1024, 2)")
    assert nvrtc.compile_for(80, starved).local_bytes["reduce_samples"] > 0
    with pytest.raises(RuntimeError, match="cstdint"):
        nvrtc.compile_for(86, "#include <cstdint>\n")


def test_the_options_are_cupys_own(nvrtc):
    from cupy._core import core
    from cupy.cuda import compiler

    text = inspect.getsource(compiler) + str(core.assemble_cupy_compiler_options(()))
    assert all(option in text for option in nvrtc.CUPY_OPTIONS)
