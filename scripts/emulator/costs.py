"""What a basic block costs a warp. docs/cuda.md explains the model and its limits."""

import re
from collections import defaultdict
from typing import NamedTuple

from emulator.ptx import Instruction

# Cycles until a result can be used, in round numbers for a workstation GPU. A load from the
# GPU's memory is timed twice: as if it always hit the nearest cache, and as if it never hit any.
ARITHMETIC, NEAR, DOUBLE, FAR = 4, 32, 48, 480
# A GPU has no divider. These stand for so many instructions, so many of them in double precision.
_EXPANSIONS = {
    ("rcp", "f64"): (14, 5),
    ("div", "f64"): (18, 8),
    ("sqrt", "f64"): (18, 8),
    **{(name, "f32"): (10, 0) for name in ("rcp", "div", "sqrt")},
    **{(name, kind): (20, 0) for name in ("div", "rem") for kind in ("u16", "s16", "u32", "s32")},
    **{(name, kind): (80, 0) for name in ("div", "rem") for kind in ("u64", "s64")},
}
_MOVES = ("ld", "st", "mov", "selp")


class Cost(NamedTuple):
    instructions: int
    doubles: int
    near_cycles: int
    far_cycles: int


def _counts(instruction: Instruction) -> tuple[int, int]:
    name, kind = instruction.words[0], instruction.words[-1]
    return _EXPANSIONS.get((name, kind), (1, "f64" in instruction.words and name not in _MOVES))


def _latency(instruction: Instruction, load: int) -> int:
    words, (count, doubles) = instruction.words, _counts(instruction)
    if words[0] in ("ld", "atom") and "param" not in words:
        if {"shared", "const"} & set(words):
            return NEAR
        return FAR // 2 if words[0] == "atom" and load == NEAR else load  # no atomic is near
    if words[0] in ("shfl", "vote", "bar", "barrier"):
        return NEAR
    return doubles * DOUBLE + (count - doubles) * ARITHMETIC


def _cycles(code: list[Instruction], load: int) -> int:
    """The longest chain of instructions that wait for each other, or one cycle for each."""
    ready: dict[str, int] = defaultdict(int)
    longest = sum(_counts(instruction)[0] for instruction in code)
    for instruction in code:
        names = [re.findall(r"%\w+", text) for text in (instruction.guard, *instruction.operands)]
        written = [] if instruction.words[0] in ("st", "red") or not names[1:] else names.pop(1)
        end = max((ready[name] for some in names for name in some), default=0)
        end += _latency(instruction, load)
        ready.update(dict.fromkeys(written, end))
        longest = max(longest, end)
    return longest


def cost(code: list[Instruction]) -> Cost:
    counts = [_counts(instruction) for instruction in code]
    instructions, doubles = (sum(count[k] for count in counts) for k in range(2))
    return Cost(instructions, doubles, _cycles(code, NEAR), _cycles(code, FAR))
