"""Compiles the product's CUDA source as CuPy would, without a driver.

As a script it prints the kernels' registers and hot loops, with nvidia-cuda-nvdisasm from PyPI.
"""

import functools
import re
import subprocess
import sys
import sysconfig
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from gpu_perc.backends.cuda.gpu import BLOCK, KERNELS, OPTIONS, REDUCTIONS
from gpu_perc.backends.cuda.lockstep import BLOCK as REDUCTION_BLOCK
from gpu_perc.backends.sources import cuda_source

CUPY_OPTIONS = ("--std=c++17", "-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Compiled:
    ptx: str
    cubin: bytes
    registers: dict[str, int]
    local_bytes: dict[str, int]  # the stack frame and the spills


@functools.cache
def compile_for(capability: int, source: str) -> Compiled:
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(source, "kernels.cu", [], [])
    try:
        nvrtc.compileProgram(
            program, [*OPTIONS, *CUPY_OPTIONS, f"-arch=sm_{capability}", "--ptxas-options=-v"]
        )
    except nvrtc.NVRTCError:
        raise RuntimeError(nvrtc.getProgramLog(program)) from None
    pattern = (
        r"properties for (\w+)\n\D*(\d+) bytes stack frame, (\d+) bytes spill.*\n.*Used (\d+) reg"
    )
    report = re.findall(pattern, nvrtc.getProgramLog(program))
    return Compiled(
        nvrtc.getPTX(program).decode(),
        nvrtc.getCUBIN(program),
        {name: int(registers) for name, _, _, registers in report},
        {name: int(stack) + int(spills) for name, stack, spills, _ in report},
    )


@functools.cache
def loops(cubin: bytes) -> dict[str, list[Counter[str]]]:
    """For each kernel, the instructions from each label to the last branch back to it."""
    tool = next(Path(sysconfig.get_path("purelib"), "nvidia").glob("*/bin/nvdisasm"), None)
    if not tool:
        sys.exit("This needs the disassembler. Run `pip install nvidia-cuda-nvdisasm`.")
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(cubin + b"\0")  # CuPy drops the last byte
        listing = subprocess.check_output([tool, "-c", file.name], text=True)
    found = {}
    for name, body in re.findall(r"^\.text\.(\w+):(.*?)(?=^//-----|\Z)", listing, re.S | re.M):
        spans = {}
        for branch in re.finditer(r"BRA .*?`\((\.L_x_\d+)\)", body):
            if 0 <= (start := body.find(branch[1] + ":")) < branch.start():
                spans[start] = body[start : branch.end()]
        opcodes = r"/\*[0-9a-f]{4}\*/\s+(?:@!?U?P\d )?([A-Z0-9]+(?:\.RCP64H)?)"
        found[name] = [Counter(re.findall(opcodes, span)) for span in spans.values()]
    return found


def doubles(loop: Counter[str]) -> int:
    return loop["DFMA"] + loop["DMUL"] + loop["DADD"]


def main(capability: int) -> None:
    print("| kernel | registers | threads that the registers allow | hot loop |\n|---|---|---|---|")
    for name in (name for name in KERNELS if name.startswith(("condition", "screen", *REDUCTIONS))):
        compiled = compile_for(capability, cuda_source(KERNELS[name]))
        by_kernel = loops(compiled.cubin)
        block, registers = (
            REDUCTION_BLOCK if name in REDUCTIONS else BLOCK,
            compiled.registers[name],
        )
        threads = 65536 // (-(-registers // 8) * 8 * block) * block
        if name in REDUCTIONS:
            stars = (loop for loop in by_kernel[name] if loop["STS"] == 3 and loop["LDS"] == 9)
            loop = min(stars, key=Counter.total)
            hot = (
                f"{loop.total()} a cell, {doubles(loop)} in double, {loop['MUFU.RCP64H']} division"
            )
        else:
            hot = f"{max(loop.total() for loop in by_kernel[name])} a step"
        print(f"| `{name}` | {registers} | {threads} | {hot} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 86)
