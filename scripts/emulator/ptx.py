"""Reads PTX, the assembly language that NVRTC writes for a GPU."""

import re
from dataclasses import dataclass, field


class Fault(Exception):
    """What a real GPU would refuse or get wrong, or what the emulator cannot run."""


@dataclass(frozen=True)
class Instruction:
    guard: str  # "%p1" or "!%p1" if it runs only where that predicate holds
    words: tuple[str, ...]  # "ld.global.u32" gives ld, global and u32
    operands: tuple[str, ...]

    def __str__(self) -> str:
        return f"{'.'.join(self.words)} {', '.join(self.operands)}"


@dataclass(frozen=True)
class Variable:
    space: str  # param, shared, local, global or const
    name: str
    kind: str  # "u32", "f64" and so on
    size: int  # in bytes; 0 for dynamic shared memory
    alignment: int
    is_array: bool
    initial: bytes


@dataclass
class Kernel:
    name: str
    parameters: list[Variable]
    max_threads: int
    variables: list[Variable]
    code: list[Instruction | str] = field(default_factory=list)  # a string is a label


_VARIABLE = re.compile(
    r"\.(param|shared|local|global|const)\s+(?:\.align (\d+)\s+)?\.([usfb])(\d+)\s+"
    r"(?:\.ptr\s+(?:\.\w+\s+)?\.align \d+\s+)?([\w$]+)(\[\d*\])?(?:\s*=\s*\{?([^;}]*))?"
)


def _variables(text: str) -> list[Variable]:
    found = []
    for space, alignment, kind, bits, name, count, values in _VARIABLE.findall(text):
        width = int(bits) // 8
        size = width * (int(count[1:-1] or 0) if count else 1)
        numbers = (int(re.sub("^0[df]", "0x", x.strip()), 0) for x in values.split(",") if x)
        initial = b"".join((x % 256**width).to_bytes(width, "little") for x in numbers)
        found.append(
            Variable(space, name, kind + bits, size, int(alignment or width), bool(count), initial)
        )
    return found


def layout(variables: list[Variable]) -> tuple[dict[str, int], int]:
    """The offset of each variable, and the bytes of all. One without a size comes last."""
    offsets, end = {}, 0
    for variable in sorted(variables, key=lambda variable: not variable.size):
        offsets[variable.name] = end + -end % variable.alignment
        end = offsets[variable.name] + variable.size
    return offsets, end


def _read_body(kernel: Kernel, body: str) -> None:
    for statement in body.split(";"):
        statement = statement.lstrip("{} \t\n")
        while label := re.match(r"([\w$]+):[{}\s]*", statement):
            kernel.code.append(label[1])
            statement = statement[label.end() :]
        if statement.startswith("."):
            kernel.variables += _variables(statement)
        elif parts := re.fullmatch(r"(?:@(\S+)\s+)?([\w.:]+)(.*)", statement, re.S):
            operands = re.findall(r"\{[^}]*\}|[^,\s][^,]*", parts[3])
            words = tuple(parts[2].split("."))
            kernel.code.append(Instruction(parts[1] or "", words, tuple(map(str.strip, operands))))


def kernels(ptx: str) -> dict[str, Kernel]:
    """Each kernel's variables include those of the module that it names."""
    ptx = re.sub(r"//.*|^\s*\.loc\s.*", "", ptx, flags=re.M)
    outside = re.findall(r"^(?:\.\w+ )?\.(?:shared|global|const) .*", ptx, re.M)
    common, found = _variables(";".join(outside)), {}
    entry = r"\.entry ([\w$]+)\(([^)]*)\)([^{]*)\{(.*?)^\}\s*(?=^\.|\Z)"
    for name, parameters, directives, body in re.findall(entry, ptx, re.S | re.M):
        limit = re.search(r"\.maxntid (\d+)", directives)
        named = [variable for variable in common if variable.name in body]
        found[name] = Kernel(name, _variables(parameters), int(limit[1]) if limit else 1024, named)
        _read_body(found[name], body)
    return found
