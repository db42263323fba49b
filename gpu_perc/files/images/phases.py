"""The phases that --conducting names."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_perc.errors import InputError
from gpu_perc.options.parsing import real_number

EXAMPLE = (
    "as in 255, 128:255, :99, '#ff0000' or 0=1,255=100; or `values` if they are conductivities"
)


@dataclass(frozen=True)
class Phase:
    """The pixels from one number to another, or those of one colour, and their conductivity."""

    name: str  # as the user wrote it
    conductivity: float
    low: float = 0
    high: float = 0
    colour: str = ""  # 6 or 12 hexadecimal digits

    @property
    def is_range(self) -> bool:
        return self.low < self.high

    def holds(self, numbers: Any) -> Any:
        with np.errstate(over="ignore"):
            return (self.low <= numbers) & (numbers <= self.high)


def _exact(text: str) -> float:
    """A double cannot tell all integers of 64 bits apart."""
    return int(text) if re.fullmatch(r"[-+]?\d{1,20}", text) else real_number(text, "--conducting")


def parse_phases(text: str) -> list[Phase]:
    """No phases stand for the word `values`."""
    if text.strip().lower() == "values":
        return []
    phases = []
    for item in re.split(r"[,\s]+", text.strip()):
        which, _, value = item.lower().partition("=")
        name = "a conductivity in --conducting"
        conductivity = np.inf if value == "inf" else real_number(value or 1, name)
        phase = None
        if re.fullmatch(r"#([\da-f]{6}){1,2}", which):
            phase = Phase(which, conductivity, colour=which[1:])
        elif ends := re.fullmatch(r"([-+\d.e]*):([-+\d.e]*)", which):
            low, high = (
                _exact(ends[1]) if ends[1] else -np.inf,
                _exact(ends[2]) if ends[2] else np.inf,
            )
            phase = Phase(which, conductivity, low, high)
        elif re.fullmatch(r"[-+\d.e]+", which):
            phase = Phase(which, conductivity, _exact(which), _exact(which))
        if not phase or phase.low > phase.high or conductivity < 0:
            raise InputError(
                f"--conducting {item} names no pixels that conduct. Write it {EXAMPLE}."
            )
        phases.append(phase)
    return phases
