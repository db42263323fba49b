"""Numbers with units, as people type them. pint is loaded only once there is a unit."""

import functools
import re
from collections.abc import Sequence
from typing import Self

from gpu_perc.errors import InputError
from gpu_perc.options.parsing import items, real_number, real_numbers

PERCENT = "%"
# What a quantity may be, in words and by its unit in SI.
DIMENSIONS = {
    "m": "a length, as in 20um",
    "ohm": "a resistance, as in 40ohm",
    "ohm/m": "a resistance for a length, as in 8ohm/um",
    "ohm*m": "a resistivity, as in 22.6nohm*m",
    "1/m^2": "a number in an area, as in 0.05/um^2",
    "1/m^3": "a number in a volume, as in 3/um^3",
    PERCENT: "a fraction, as in 0.5%",
}
_NUMBERS_AND_UNIT = re.compile(r"([-+:\d._eE]*[\d.])\s*((?![eE][-+]?\d)(?:[%/]|[^\W\d_]).*)")


class Amount(float):
    """A number with its unit. It equals only another with the same unit, as that was typed."""

    unit: str

    def __new__(cls, number: float, unit: str) -> Self:
        amount = super().__new__(cls, number)
        amount.unit = unit
        return amount

    def __reduce__(self) -> tuple[type, tuple[float, str]]:
        return Amount, (float(self), self.unit)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Amount) and self.__reduce__() == other.__reduce__()

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((float(self), self.unit))

    def __str__(self) -> str:
        return f"{float(self):.12g}{self.unit}"

    def __repr__(self) -> str:
        return repr(str(self))

    def measures(self, si_unit: str) -> bool:
        return _in_si(self.unit)[1] == si_unit

    @property
    def in_si(self) -> float:
        return float(self) * _in_si(self.unit)[0]


@functools.cache
def _in_si(unit: str) -> tuple[float, str]:
    """Its size, and its entry of `DIMENSIONS`. That is empty if it has none."""
    if unit == PERCENT:
        return 0.01, PERCENT
    import pint

    try:
        one = pint.get_application_registry().Quantity(f"1{'*' * (unit[0] != '/')}{unit}")  # type: ignore[no-untyped-call]
    except Exception:  # its parser raises all kinds
        raise InputError(
            f"the unit '{unit}' is not known. Write it as in 20um, 40kohm or 0.05/um^2."
        ) from None
    si_unit = next((x for x in DIMENSIONS if x != PERCENT and one.is_compatible_with(x)), "")
    return float(f"{one.m_as(si_unit):.14g}") if si_unit else 0.0, si_unit


def unit_of(value: object) -> str:
    return value.unit if isinstance(value, Amount) else ""


def with_unit(number: float, unit: str) -> float:
    return Amount(number, unit) if unit else number


def _split(value: object) -> tuple[str, str]:
    """Its numbers, and its unit without blanks."""
    parts = _NUMBERS_AND_UNIT.fullmatch(str(value).strip())
    if not parts:
        return str(value), ""
    unit = re.sub(r"\s*([*/^]+)\s*", r"\1", parts[2].strip())
    return parts[1], "*".join(unit.split())


def amount(value: object, name: str, allowed: Sequence[str]) -> float:
    """A plain number, or an `Amount` of one of the `allowed` entries of `DIMENSIONS`.

    >>> amount("22.6 nohm m", "--resistivity", ["ohm*m"]), amount("2e-1", "--diameter", ["m"])
    ('22.6nohm*m', 0.2)
    """
    text, unit = _split(value)
    number = real_number(text, name)
    if unit and (own := _in_si(unit)[1]) not in allowed:
        given = f"is {DIMENSIONS[own].partition(',')[0]}" if own else "has another dimension"
        wanted = "; or ".join(DIMENSIONS[each] for each in allowed)
        raise InputError(f"{name} must be {wanted}. But {value} {given}.")
    return with_unit(number, unit)


def amounts(given: object, name: str, words: Sequence[str] = ()) -> list[float | str]:
    """As `real_numbers`, after any of these words. A unit holds for the bare numbers before it.

    >>> amounts("1,2:4:2um", "--length"), amounts("onset, 5 /um^2", "--density", ["onset"])
    (['1um', '2um', '4um'], ['onset', '5/um^2'])
    """
    if isinstance(given, str) and any(_split(part)[1] for part in given.split(",")):
        given = given.split(",")  # and not at blanks, which may lie within a unit
    elif hasattr(given, "units") and not getattr(given, "ndim", 0):  # one of pint's
        given = [given]
    found: list[float | str] = []
    bare: list[object] = []
    for item in items(given, name):
        text, unit = _split(item)
        if text.strip().lower() in words:
            found.append(text.strip().lower())
        elif unit:
            found += [Amount(number, unit) for number in real_numbers([*bare, text], name)]
            bare = []
        else:
            bare.append(item)
    return [*found, *(real_numbers(bare, name) if bare else ())]
