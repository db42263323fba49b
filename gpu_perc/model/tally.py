"""The counts and the exact sums of a range of samples."""

from collections.abc import Mapping
from dataclasses import dataclass, field

# Sums are whole numbers of 2**-SUM_BITS, so that they are exact in any order.
SUM_BITS = 1075


def count_of(event: str) -> str:
    """The name, in a tally and in the table, of the number of samples in which this happens."""
    return f"n_{event}"


def attempts_of(terminal: str) -> str:
    """The name of the number of draws of a conditioned terminal's region."""
    return f"attempts_{terminal}"


@dataclass(frozen=True)
class Tally:
    """The named counts and sums of a range of samples. Tallies add exactly."""

    samples: int = 0
    totals: Mapping[str, int] = field(default_factory=dict)  # a name that is missing stands for 0

    @classmethod
    def of(cls, samples: int, totals: Mapping[str, int]) -> "Tally":
        return cls(samples, {name: total for name, total in totals.items() if total})

    def __getitem__(self, name: str) -> int:
        return self.totals.get(name, 0)

    def __add__(self, other: "Tally") -> "Tally":
        names = {**self.totals, **other.totals}
        return Tally(
            self.samples + other.samples, {name: self[name] + other[name] for name in names}
        )
