"""Turns a kernel's PTX into C++, a function for each basic block, and compiles that with g++."""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

from emulator.costs import cost
from emulator.flow import COLLECTIVE, Block, basic_blocks
from emulator.instructions import Statement
from emulator.ptx import Fault, Kernel, layout

HERE = Path(__file__).parent
COMPILER = os.environ.get("CXX", "g++")
_SPECIAL = {
    f"%{name}.{axis}": f"u64({place}[{k}])"
    for name, place in (
        *(("tid", "warp.thread[lane]"), ("ntid", "warp.threads")),
        *(("ctaid", "warp.block"), ("nctaid", "warp.blocks")),
    )
    for k, axis in enumerate("xyz")
} | {"%laneid": "u64(lane)", "%clock64": "clock_of(warp)", "_": "unused"}


def cache_folder() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("GPU_PERC_EMULATOR_CACHE") or home / "gpu-perc-emulator")


def compiled(source: str, mode: int = ctypes.RTLD_LOCAL) -> ctypes.CDLL:
    """The library that this source gives. It is kept on disk for the next run."""
    headers = "".join(path.read_text() for path in sorted(HERE.glob("*.hpp")))
    library = cache_folder() / f"{hashlib.sha256((headers + source).encode()).hexdigest()[:24]}.so"
    if not library.exists():
        library.parent.mkdir(parents=True, exist_ok=True)
        # More optimisation takes longer to compile than it saves in a run of the tests.
        flags = ["-std=c++17", "-Og", "-fwrapv", "-ffp-contract=off", "-shared", "-fPIC", "-w"]
        with tempfile.TemporaryDirectory(dir=library.parent) as work:
            command = [COMPILER, *flags, f"-I{HERE}", "-xc++", "-", "-o", f"{work}/new.so"]
            subprocess.run(command, input=source, text=True, check=True)
            Path(work, "new.so").replace(library)
    return ctypes.CDLL(str(library), mode)


def in_gpu_memory(kernel: Kernel) -> list[str]:
    """The variables whose addresses a launch is given, in their order."""
    return [each.name for each in kernel.variables if each.space in ("global", "const")]


def bytes_of(kernel: Kernel, space: str) -> int:
    return layout([each for each in kernel.variables if each.space == space])[1]


class _Names:
    """A register that only one block uses is a local variable, which g++ keeps in a register."""

    def __init__(self, kernel: Kernel, blocks: list[Block]) -> None:
        self._fixed = _SPECIAL | {
            name: f"warp.variables[{k}]" for k, name in enumerate(in_gpu_memory(kernel))
        }
        for space in ("param", "shared", "local"):
            variables = [v for v in (*kernel.parameters, *kernel.variables) if v.space == space]
            self._fixed |= {name: f"u64({at})" for name, at in layout(variables)[0].items()}
        uses, carried = Counter[str](), set[str]()
        for block in blocks:
            seen = set[str]()
            for each in block.code:
                read = re.findall(r"%\w+", " ".join((each.guard, *each.operands[1:])))
                first = re.findall(r"%\w+", "".join(each.operands[:1]))
                overwrites = not each.guard and each.words[0] not in ("st", "red", *COLLECTIVE)
                carried |= {*read, *([] if overwrites else first)} - seen
                seen |= {*read, *first}
            uses.update(seen)
        kept = sorted(name for name, count in uses.items() if count > 1 or name in carried)
        self._kept = {name: k for k, name in enumerate(kept)}
        self.registers = len(kept)
        self.locals = {"unused"}

    def __call__(self, operand: str) -> str:
        if operand.startswith("!"):
            return f"u64(!{self(operand[1:])})"
        if operand in self._fixed:
            return self._fixed[operand]
        if operand in self._kept and re.fullmatch(r"%[a-z]+\d+|%SPL?|%temp", operand):
            return f"R({self._kept[operand]})"
        if re.fullmatch(r"-?(0[xdf][\dA-Fa-f]+|\d+)U?", operand):
            return f"{int(re.sub('^0[df]', '0x', operand.removesuffix('U')), 0) % 2**64}ull"
        if not re.fullmatch(r"%(p|r|rs|rd|f|fd)\d+|%SPL?|%?(temp|tmp|[a-z]\w{0,3})", operand):
            raise Fault(f"the emulator does not know the PTX operand `{operand}`")
        self.locals.add(local := "r_" + operand.lstrip("%"))
        return local


def _function(number: int, block: Block, name: _Names) -> tuple[str, str]:
    """The block's function, and its entry in the kernel's table."""
    name.locals = {"unused"}
    kind, members = "kPlain", "0"
    if block.code and block.code[0].words[0] in COLLECTIVE:
        kind, members, body = Statement(block.code[0], name).for_a_warp()
    else:
        lines = (
            (f"if ({name(each.guard)}) " if each.guard else "")
            + f"{{ {Statement(each, name).for_a_lane(slot)} }}"
            for slot, each in enumerate(block.code)
        )
        body = "FOR_LANES {\n" + "\n".join(lines) + "\n}"
    text = (
        f"static u32 block{number}(Warp& warp, u64* __restrict registers, u32 lanes) {{\n"
        f"u32 taken = 0; u64 {', '.join(sorted(name.locals))};\n{body}\nreturn taken; }}\n"
    )
    asked = f"[](const u64* registers, u32 lane) {{ return u32({members}); }}"
    numbers = ", ".join(map(str, (block.taken, block.onward, *cost(block.code))))
    return text, f"{{block{number}, {'nullptr' if members == '0' else asked}, {kind}, {numbers}}}"


def translated(kernel: Kernel) -> str:
    blocks = basic_blocks(kernel)
    name = _Names(kernel, blocks)
    functions, table = zip(*(_function(*each, name) for each in enumerate(blocks)), strict=True)
    return (
        f'#include "kernel.hpp"\nconstexpr u32 kRegisters = {name.registers};\n{"".join(functions)}'
        f"static const Block kBlocks[] = {{{','.join(table)}}};\n"
        f'extern "C" const Kernel kernel{{kBlocks, {len(blocks)}, kRegisters, '
        f"{bytes_of(kernel, 'local')}}};\n"
    )
