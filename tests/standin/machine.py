"""The stand-in's cards: their memory, and the checks of a launch that CuPy does not make."""

import re
import struct
import threading
from dataclasses import dataclass

import numpy as np

from standin.process import Process, build

# The most shared memory that a block may ask for: CUDA C++ Programming Guide, table of limits.
SHARED_KIB = {60: 48, 70: 96, 75: 64, 80: 163, 86: 99, 90: 227, 120: 99}
DEFAULT_SHARED = 48 * 1024


class BadLaunch(AssertionError):
    pass


@dataclass
class Signature:
    parameters: list  # of (bytes, kind); the kind is "u", "f" or "b" for a struct
    max_threads: int


def signatures(ptx):
    found = {}
    for name, parameters, directives in re.findall(r"\.entry (\w+)\(([^)]*)\)([^{]*)\{", ptx):
        listed = re.findall(
            r"\.param(?: \.align \d+)? \.([usfb])(\d+)[^,\[]*(?:\[(\d+)\])?", parameters
        )
        found[name] = Signature(
            [
                (int(bits) // 8 * int(n or 1), "b" if n else kind.replace("b", "?"))
                for kind, bits, n in listed
            ],
            int(re.search(r"\.maxntid (\d+)", directives)[1]),
        )
    return found


def as_cupy_passes(argument):
    """The bytes, and their kind."""
    if hasattr(argument, "address"):
        return struct.pack("Q", argument.address), "u"
    value = np.asarray(argument)  # a Python int becomes an int64, as in CuPy
    if value.size != 1:
        raise BadLaunch("a host array of several elements was passed")
    return value.tobytes(), {"V": "b", "f": "f"}.get(value.dtype.kind, "u")


class Machine:
    def __init__(self, folder, ptx=None, sanitizer="", mutation=None, cards=1, capability=86):
        """`mutation` is (old, new): a fault to put into the source."""
        self.cards, self.capability, self.multiprocessors = cards, capability, 1
        self.memory = self.reported_memory = 2**28
        self.used, self.downloaded, self.launches = 0, 0, []
        self._folder, self._sanitizer, self._mutation = folder, sanitizer, mutation
        self._signatures = ptx and signatures(ptx)
        self._local, self._process, self._freed = threading.local(), None, []

    @property
    def current(self):
        return getattr(self._local, "card", 0)

    def select(self, card):
        assert 0 <= card < self.cards
        self._local.card = card

    def load(self, source):
        if self._process is None:
            if self._mutation:
                assert self._mutation[0] in source
                source = source.replace(*self._mutation)
            written = re.findall(
                r"__launch_bounds__\([\d, ]+\)\s+(\w+)\(|^GP_[A-Z]+\((\w+),", source, re.M
            )
            self.names = [a or b for a, b in written if a != "name"]
            self._process = Process(build(source, self.names, self._sanitizer, self._folder))

    def allocate(self, size):
        """None if there is no room."""
        while self._freed:
            self._process.ask("F", self._freed.pop())
        if self.used + size > self.memory:
            return None
        self.used += size
        return self._process.ask("A", size)[1]

    def free(self, address, size):
        """Called by the garbage collector, perhaps in the middle of a request."""
        self.used -= size
        self._freed.append(address)

    def write(self, address, data):
        self._process.ask("W", address, len(data), data=data)

    def read(self, address, size):
        return self._process.ask("R", address, size, answer_bytes=size)[0]

    def launch(self, name, grid, block, arguments, shared, shared_limit):
        (blocks,), (x, y) = grid, (*block, 1)[:2]
        passed = [as_cupy_passes(argument) for argument in arguments]
        if not (1 <= blocks < 2**31 and x >= 1 and y >= 1 and x * y <= 1024):
            raise BadLaunch(f"{name}: no card runs the grid {grid} of blocks {block}")
        if not 0 <= shared <= shared_limit <= 1024 * SHARED_KIB[self.capability]:
            raise BadLaunch(
                f"{name}: {shared} bytes of shared memory, with the limit {shared_limit}"
            )
        if any(each.device.id != self.current for each in arguments if hasattr(each, "address")):
            raise BadLaunch(f"{name}: an array is on another card")
        if self._signatures:
            wanted, given = self._signatures[name], [(len(data), kind) for data, kind in passed]
            alike = (w in (g, (g[0], "?")) for w, g in zip(wanted.parameters, given, strict=False))
            if len(given) != len(wanted.parameters) or not all(alike) or x * y > wanted.max_threads:
                raise BadLaunch(f"{name}: {given} in blocks {block}, but the PTX has {wanted}")
        self.launches.append((name, self.current, blocks, (x, y), shared))
        data = b"".join(struct.pack("Q", len(data)) + data for data, _ in passed)
        self._process.ask("L", self.names.index(name), blocks, x, y, shared, len(passed), data=data)

    def count(self, prefix):
        return sum(launch[0].startswith(prefix) for launch in self.launches)

    def close(self):
        if self._process:
            self._process.close()
