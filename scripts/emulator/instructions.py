"""The meaning of each PTX instruction, as a statement of C++. kernel.hpp has the helpers.

Every register holds its bits in a 64-bit word. An instruction that is not listed here, or that has
a modifier which is not, is refused: the emulator never guesses.
"""

import re
from collections.abc import Callable
from typing import NoReturn

from emulator.ptx import Fault, Instruction

_TYPES = {f"{sign}{bits}": f"{sign}{bits}" for sign in "us" for bits in (8, 16, 32, 64)}
_TYPES |= {f"b{bits}": f"u{bits}" for bits in (8, 16, 32, 64)}
_TYPES |= {"f32": "float", "f64": "double", "pred": "bool"}
SPACES = ("generic", "global", "const", "shared", "local", "param")

# The operands are a, b and c, and T is their type.
_EXPRESSIONS = {
    **{"add": "a + b", "sub": "a - b", "mul": "a * b", "div": "quotient(a, b)", "neg": "-a"},
    **{"mul.lo": "u64(a) * b", "mad.lo": "u64(a) * b + c", "rem": "a - quotient(a, b) * b"},
    **{"mul.hi": "Wide<T>(a) * b >> 8 * sizeof(T)", "abs": "magnitude(a)"},
    **{"min": "b < a || a != a ? b : a", "max": "b > a || a != a ? b : a"},
    **{"and": "a & b", "or": "a | b", "xor": "a ^ b", "not": "invert(a)", "mov": "a"},
    **{"fma": "fused(a, b, c)", "rcp": "1 / a", "sqrt": "__builtin_sqrt(a)"},
    **{"copysign": "__builtin_copysign(b, a)", "popc": "__builtin_popcountll(a)"},
    **{"clz": "8 * sizeof(T) - 1 - top_bit(a)", "brev": "reversed(a)", "bfind": "top_bit(a)"},
    "bfind.shiftamt": "a ? 8 * sizeof(T) - 1 - top_bit(a) : -1",
    **{"shl": "shift_left(a, u32(b))", "shr": "shift_right(a, u32(b))"},
    "shf.l.wrap": "(u64(b) << 32 | a) << c % 32 >> 32",
    "shf.r.wrap": "(u64(b) << 32 | a) >> c % 32",
    **{"bfe": "extract(a, u8(b), u8(c))", "bfi": "insert(a, b, u8(c), u8(d))"},
    "rsqrt.approx": "1 / __builtin_sqrt(a)",
    "prmt": "permute(a, b, c)",
}
_COMPARISONS = {"eq": "a == b", "ne": "a < b || a > b", "num": "a == a && b == b"}
_COMPARISONS |= {"lt": "a < b", "le": "a <= b", "gt": "a > b", "ge": "a >= b"}
_COMPARISONS |= {f"{name}u": f"{text} || a != a || b != b" for name, text in _COMPARISONS.items()}
_COMPARISONS |= {"lo": "a < b", "ls": "a <= b", "hi": "a > b", "hs": "a >= b"}
_COMPARISONS["nan"] = "a != a || b != b"
_ROUNDINGS = {"": "", "rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_ATOMICS = {"add": "a + b", "max": "a > b ? a : b", "min": "a < b ? a : b", "or": "a | b"}
_SHUFFLES = {"idx": "b % 32", "bfly": "lane ^ b", "down": "lane + b", "up": "lane - b"}
_VOTES = {"ballot": "yes", "any": "yes != 0", "all": "yes == members"}
_WITHOUT_EFFECT = ("rn", "uni", "nc", "sync", "aligned")


def refuse(instruction: Instruction) -> NoReturn:
    raise Fault(f"the emulator does not know the PTX instruction `{instruction}`")


class Statement:
    """One instruction. `name` turns a register, a variable or a number into C++."""

    def __init__(self, instruction: Instruction, name: Callable[[str], str]) -> None:
        self._instruction, self._name, self._operands = instruction, name, instruction.operands
        words = [word for word in instruction.words if word not in _WITHOUT_EFFECT]
        self._types = [_TYPES[word] for word in words if word in _TYPES]
        self._space = next((word for word in words if word in SPACES), "generic")
        self._flushes = "ftz" in words
        self._form = ".".join(w for w in words if w not in (*_TYPES, *SPACES, "ftz"))

    def _read(self, operand: str, kind: str) -> str:
        value = f"as<{kind}>({self._name(operand)})"
        return f"flushed({value})" if self._flushes and kind == "float" else value

    def _assign(self, expression: str, result: str = "") -> str:
        kind = self._types[-1]
        inputs = "".join(
            f"const {kind} {letter} = {self._read(operand, kind)}; "
            for letter, operand in zip("abcd", self._operands[1:], strict=False)
        )
        value = f"{result or kind}({expression})"
        value = f"flushed({value})" if self._flushes and (result or kind) == "float" else value
        return f"using T = {kind}; {inputs}{self._name(self._operands[0])} = raw({value});"

    def _memory(self, operand: str, kind: str, count: int, slot: int) -> str:
        base, _, offset = operand.strip("[]").partition("+")
        where = f"{self._name(base.strip())} + ({offset or 0})"
        size, space = f"{count} * sizeof({self._types[0]})", f"k{self._space.title()}"
        return f"char* const at = reach(warp, lane, {space}, {where}, {size}, {kind}, {slot});"

    def for_a_lane(self, slot: int) -> str:
        """`slot` tells this instruction's accesses to memory from the others of its block."""
        form, operands, name = self._form, self._operands, self._name
        head, _, rest = form.partition(".")
        if form in ("bra", "ret", "exit"):
            return "taken |= 1u << lane;"
        if not self._types:
            refuse(self._instruction)
        kind = self._types[0]
        if head in ("ld", "st") and rest in ("", "v2", "v4", "v8", "volatile"):
            values, place = operands if head == "ld" else operands[::-1]
            each = [name(item) for item in re.findall(r"[^{},\s]+", values)]
            move = "{} = load<{}>(at, {});" if head == "ld" else "store<{1}>(at, {2}, {0});"
            access = "kAtomic" if rest == "volatile" else "kRead" if head == "ld" else "kWrite"
            start = self._memory(place, access, len(each), slot)
            return start + "".join(move.format(item, kind, k) for k, item in enumerate(each))
        if head in ("atom", "red") and rest in _ATOMICS:
            text = self._memory(operands[-2], "kAtomic", 1, slot)
            text += f"const {kind} a = as<{kind}>(load<{kind}>(at, 0)), "
            text += f"b = {self._read(operands[-1], kind)};"
            text += f"store<{kind}>(at, 0, raw({kind}({_ATOMICS[rest]})));"
            return text + (f"{name(operands[0])} = raw(a);" if head == "atom" else "")
        if form == "atom.cas":
            expected, new = (self._read(each, kind) for each in operands[2:])
            text = self._memory(operands[1], "kAtomic", 1, slot)
            text += f"const {kind} a = as<{kind}>(load<{kind}>(at, 0));"
            text += f"store<{kind}>(at, 0, raw(a == {expected} ? {new} : a));"
            return text + f"{name(operands[0])} = raw(a);"
        if form in ("cvta", "cvta.to"):
            window = f"{'-' if rest else '+'} window(k{self._space.title()})"
            return f"{name(operands[0])} = {name(operands[1])} {window};"
        if form == "mov" and "{" in "".join(operands):
            return self._regroup(int(kind[1:]))
        if head == "cvt" and rest in _ROUNDINGS:
            rounded = f"__builtin_{_ROUNDINGS[rest]}(a)" if rest else "a"
            return self._assign(f"convert<{kind}>({rounded})", kind)
        if head == "setp" and rest in _COMPARISONS and len(operands) == 3:
            return self._assign(_COMPARISONS[rest], "bool")
        if form == "selp":
            return f"{name(operands[0])} = " + "{2} ? {0} : {1};".format(*map(name, operands[1:]))
        if form in ("mul.wide", "mad.wide"):
            third = f" + {name(operands[3])}" if operands[3:] else ""
            return self._assign(f"Wide<T>(a) * b{third}", "Wide<T>")
        if form not in _EXPRESSIONS:
            refuse(self._instruction)
        return self._assign(_EXPRESSIONS[form])

    def _regroup(self, bits: int) -> str:
        """A move that packs several registers into one, or unpacks one."""
        unpacks = self._operands[0].startswith("{")
        whole, listed = self._operands[::-1] if unpacks else self._operands
        parts = [self._name(item) for item in re.findall(r"[^{},\s]+", listed)]
        whole, width = self._name(whole), bits // len(parts)
        if unpacks:
            return "".join(f"{x} = u{width}({whole} >> {k * width});" for k, x in enumerate(parts))
        shifted = (f"u64(u{width}({x})) << {k * width}" for k, x in enumerate(parts))
        return f"{whole} = {' | '.join(shifted)};"

    def for_a_warp(self) -> tuple[str, str, str]:
        """What a collective instruction is, the lanes that take part, and what it does."""
        operands, name = self._operands, self._name
        head, _, rest = self._form.partition(".")
        if self._instruction.guard:
            refuse(self._instruction)
        if self._form in ("bar", "barrier") and operands == ("0",):
            return "kBlockBarrier", "0", ""
        members = name(operands[-1])
        if self._form == "bar.warp":
            return "kWarpBarrier", members, ""
        if head == "vote" and rest in _VOTES:
            text = f"u32 yes = 0; FOR_LANES yes |= u32({name(operands[1])} != 0) << lane;"
            text += f"FOR_LANES {{ const u32 members = lanes & {members};"
            return "kExchange", members, text + f"{name(operands[0])} = {_VOTES[rest]}; }}"
        if head == "shfl" and rest in _SHUFFLES:
            target, _, valid = operands[0].partition("|")
            text = f"u32 values[32]; FOR_LANES values[lane] = {name(operands[1])};"
            text += f"FOR_LANES {{ const u32 b = {name(operands[2])}, from = {_SHUFFLES[rest]};"
            text += f"const u32 source = shuffled(lane, from, lanes, {name(operands[3])});"
            text += f"{name(target)} = values[source]; {name(valid or '_')} = from < 32; }}"
            return "kExchange", members, text
        refuse(self._instruction)
