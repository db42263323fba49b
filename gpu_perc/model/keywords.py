"""A keyword is one field of a model, declared once with its help, its limits and its words.

The option of the commands, the check of a value, its text in a result file and its part of a
figure's title all follow from that declaration.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias, TypeGuard

from gpu_perc.errors import InputError
from gpu_perc.options.declaring import Option, flag_of
from gpu_perc.options.parsing import as_text, choice, items, real_number, real_numbers, truth
from gpu_perc.options.units import DIMENSIONS, Amount, amount, amounts, unit_of

# The value of a parameter. That of a user's function may also be whole, or a truth value.
Setting: TypeAlias = float | str | None
THRESHOLD, ONSET = "threshold", "onset"  # as the value of p or of a density
_DIGITS = 9  # of a number, which a spreadsheet keeps


def is_a_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


@dataclass(frozen=True, eq=False)
class Keyword:
    name: str
    metavar: str  # stands for the value in --help
    kind: str  # the type of one value, in the words of a docstring
    help: str
    _: KW_ONLY
    otherwise: str = ""  # the default, in words
    several: str = ""  # the help's last sentence, if a sweep takes several values
    in_title: str = ""  # its words in a title, with {} for the value

    @property
    def flag(self) -> str:
        return flag_of(self.name)

    @property
    def option(self) -> Option:
        """The option of a sweep that gives this keyword."""
        kind = f"{self.kind}, or several" if self.several else self.kind
        return Option(
            None, self.metavar, kind, f"{self.help} {self.several}".strip(), self.otherwise
        )

    def listed(self, given: object) -> Sequence[object]:
        """The values that a sweep is given, each for one model."""
        return [given]

    def checked(self, value: object) -> object:
        """One value as a model holds it, so that all its spellings give equal models."""
        raise NotImplementedError

    def written(self, value: object) -> Mapping[str, Setting]:
        """Its entries in a file. Text goes to the definition, and numbers to the settings."""
        return {self.name: value if isinstance(value, float) else str(value)}

    def read(self, entries: Mapping[str, Setting]) -> object:
        """Its value among the entries of a file, whose names are in lower case; or None."""
        return entries.get(self.name)

    def title(self, value: object, scanned: str) -> str:
        """Its words in the title of a model, or of a scan along the parameter `scanned`."""
        if scanned == self.name:
            return ""
        return self.in_title.format(as_text(value).replace(",", ", "))


@dataclass(frozen=True, eq=False, kw_only=True)
class Word(Keyword):
    """One of some words, of which the first is the default."""

    choices: tuple[str, ...]
    always_written: bool = False

    def checked(self, value: object) -> str:
        return choice(value, self.flag, self.choices)

    def written(self, value: object) -> Mapping[str, Setting]:
        return super().written(value) if self.always_written or value != self.choices[0] else {}


class Switch(Keyword):
    @property
    def option(self) -> Option:
        return Option(False, "", "bool", self.help)

    def checked(self, value: object) -> bool:
        return truth(value, self.flag)

    def written(self, value: object) -> Mapping[str, Setting]:
        return {self.name: "yes"} if value else {}

    def read(self, entries: Mapping[str, Setting]) -> bool:
        return str(entries.get(self.name)).lower() == "yes"


@dataclass(frozen=True, eq=False, kw_only=True)
class Number(Keyword):
    """A number within limits, which a sweep can scan."""

    low: float
    high: float
    label: str  # of its axis in a figure
    several: str = "A list, or start:stop:step, scans it."
    rank: int = 1  # where several numbers vary, the scans go along the lowest
    only_values: bool = False  # whether it sets only the bonds' values, of the very same samples
    words: tuple[str, ...] = ()  # that may stand for a value

    def _word(self, value: object) -> str:
        word = str(value).strip().lower()
        return word if word in self.words else ""

    def listed(self, given: object) -> Sequence[object]:
        values = items(given, self.flag)
        words, numbers = (
            filter(None, map(self._word, values)),
            [x for x in values if not self._word(x)],
        )
        return [*words, *(real_numbers(numbers, self.flag) if numbers else ())]

    def checked(self, value: object) -> float | str:
        if word := self._word(value):
            return word
        if not self.low <= (number := real_number(value, self.flag)) <= self.high:
            raise InputError(
                f"{self.flag} must be a number from {self.low:g} to {self.high:g}, not {number:g}."
            )
        return self.rounded(number) + 0.0  # which turns -0.0 into 0.0

    def rounded(self, number: float) -> float:
        return float(f"{number:.{_DIGITS}g}")


@dataclass(frozen=True, eq=False, kw_only=True)
class Dimensional(Number):
    """A number that may have a unit. Its limits then hold for the plain number that it gives."""

    units: tuple[str, ...]  # the entries of `DIMENSIONS` that it may be
    needs_a_unit: bool = False

    def listed(self, given: object) -> Sequence[object]:
        return amounts(given, self.flag, self.words)

    def checked(self, value: object) -> float | str:
        if word := self._word(value):
            return word
        number = amount(value, self.flag, self.units)
        if self.needs_a_unit and (not unit_of(number) or number <= 0):
            raise InputError(
                f"{self.flag} must be {DIMENSIONS[self.units[0]]}, with its unit and above 0; not "
                f"{value}."
            )
        if isinstance(number, Amount):
            return Amount(self.rounded(number), number.unit)
        return super().checked(number)

    def written(self, value: object) -> Mapping[str, Setting]:
        if isinstance(value, Amount):
            return {self.name: float(value), f"{self.name}_unit": value.unit}
        return super().written(value)

    def read(self, entries: Mapping[str, Setting]) -> object:
        value, unit = entries.get(self.name), entries.get(f"{self.name}_unit")
        return Amount(value, str(unit)) if unit and is_a_number(value) else value

    def title(self, value: object, scanned: str) -> str:
        words = f"{float(value):g} {value.unit}" if isinstance(value, Amount) else value
        return super().title(words, scanned)
