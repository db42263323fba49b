"""The fingerprint of a user's function: a short text that sums up the samples of a fixed seed.

It shows whether two runs are of one model, whatever their code looks like. It has up to three
parts, each for a range of samples. A part has a hash of which bonds conduct, a weighted sum of the
logarithms of their values, and a weighted sum of each further number. docs/format.md has the rules.
"""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

# The samples of each part, by how many samples a run needs to get that part. So a short run of a
# slow function pays for few.
_RANGES = {0: range(16), 128: range(16, 64), 2048: range(64, 256)}
_PART = r"[0-9a-f]{16}(:(nan|-?[\d.]+(e[-+]\d+)?))+"
WELL_FORMED = re.compile(rf"{_PART}(/{_PART})*")


class Part(NamedTuple):
    bonds: int  # the hash
    values: float
    numbers: Sequence[float]  # NaN for one that differs from call to call, such as a time

    def __str__(self) -> str:
        numbers = (f"{number:.12g}" for number in self.numbers)
        return ":".join([f"{self.bonds:016x}", f"{self.values:.8f}", *numbers])

    @classmethod
    def parse(cls, text: str) -> "Part":
        bonds, values, *numbers = text.split(":")
        return cls(int(bonds, 16), float(values), list(map(float, numbers)))

    def matches(self, other: "Part") -> bool:
        """Whether the two differ by no more than rounding."""
        numbers = zip(self.numbers, other.numbers, strict=False)
        return (
            self.bonds == other.bonds
            and abs(self.values - other.values) < 1e-6
            and all(math.isnan(a + b) or math.isclose(a, b, rel_tol=1e-9) for a, b in numbers)
        )


def ranges_for(samples: int) -> list[range]:
    """The samples of each part, for a run of this length."""
    return [indices for needed, indices in _RANGES.items() if samples >= needed]


def joined(parts: Iterable[Part]) -> str:
    return "/".join(map(str, parts))


def shortened(fingerprint: str, samples: int) -> str:
    """What a run of only so many samples has of it."""
    return "/".join(fingerprint.split("/")[: len(ranges_for(samples))])


def agree(first: str, second: str) -> bool:
    """Whether two fingerprints match in the parts that both have."""
    parts = zip(first.split("/"), second.split("/"), strict=False)
    return all(a == b or Part.parse(a).matches(Part.parse(b)) for a, b in parts)
