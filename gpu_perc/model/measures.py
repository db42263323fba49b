"""What is measured. Each measure is declared once, and the rest of the program asks it."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from gpu_perc.errors import InputError
from gpu_perc.model.shape import Model
from gpu_perc.model.theory import PUBLISHED_T
from gpu_perc.options.parsing import choice

# Sums are whole numbers of 2**-SUM_BITS, so that they are exact in any order.
SUM_BITS = 1075
UNKNOWN = (math.nan, math.nan)


def count_of(event: str) -> str:
    """The name, in a tally and in the table, of the number of samples in which this happens."""
    return f"n_{event}"


def attempts_of(terminal: str) -> str:
    """Likewise for the draws of a conditioned terminal's region."""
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


@dataclass(frozen=True)
class Measure:
    """A quantity that is averaged over the samples in which a pair of terminals is connected.

    Parameters
    ----------
    name : str
        It begins the names of the measure's columns and observables. Letters and digits only.
    of_conductance : callable or None
        Takes an array with the pair's conductance in each connected sample, and returns the
        measure's value in each, between 1e-150 and 1e150. It is None only for the probability P.
    label : str
        The measure's symbol, in TeX's notation for formulas.
    exponent : str, default "x"
        The symbol of its exponent, likewise.
    grows : bool, default False
        Whether it grows as L to that exponent. Otherwise it falls as L to minus the exponent.
    expected : callable, optional
        Takes a critical model and a pair, and returns the exponent that is expected and its error.
    figure : str, optional
        Begins the names of its figures. By default that is the measure's name.

    Examples
    --------
    >>> Measure("R", lambda g: 1 / g, "R", exponent="t'", grows=True).name
    'R'
    """

    name: str
    of_conductance: Callable[[Any], Any] | None = field(compare=False)
    label: str
    exponent: str = "x"
    grows: bool = False
    expected: Callable[[Model, str], tuple[float, float]] = field(
        default=lambda model, event: UNKNOWN, compare=False
    )
    figure: str = ""

    @property
    def fewest_events(self) -> int:
        """A logarithm of a count, and the spread of a mean, need so many connected samples."""
        return 10 if self.of_conductance else 5

    def column(self, event: str) -> str:
        return f"{self.name}_{event}"

    def spread_column(self, pair: str) -> str:
        """Of the standard deviation of the values."""
        return f"sd_{pair}" if self == GAMMA else f"sd_{self.column(pair)}"

    def sums(self, pair: str) -> tuple[str, str]:
        """The names in a tally of the sum of its values, and of the sum of their squares."""
        return f"sum_{self.column(pair)}", f"squares_{self.column(pair)}"

    def mean_and_spread(self, tally: Tally, pair: str) -> tuple[float | None, float | None]:
        """Equation 2.5, rounded once. The mean needs one connected sample, and the spread two."""
        n, (total, squares) = tally[count_of(pair)], map(tally.__getitem__, self.sums(pair))
        mean = total / (n << SUM_BITS) if n else None
        scatter = max(0, (n * squares << SUM_BITS) - total**2)
        return mean, math.sqrt(scatter / (n * (n - 1) << 2 * SUM_BITS)) if n > 1 else None


def _eta(model: Model, event: str) -> tuple[float, float]:
    eta = model.exact_eta(event)
    return UNKNOWN if eta is None else (eta, 0.0)


def _conductivity_exponent(model: Model, pair: str) -> tuple[float, float]:
    return PUBLISHED_T if model.disorder.keeps_exponent else UNKNOWN


P = Measure("P", None, "P", r"\eta", expected=_eta, figure="percolation")
GAMMA = Measure(
    "Gamma", lambda g: g, r"\Gamma", "t'", expected=_conductivity_exponent, figure="conduction"
)
MEASURES = {each.name: each for each in (P, GAMMA)}  # every sweep has these two
_RESERVED = ("p", "gamma", "g", "n", "sd", "attempts", "angle", "nu")


def declare_measure(measure: Measure) -> Measure:
    """Make a measure of your own known, so that `sweep` can take it and files with it can be read.

    Its values are computed in Python, from a second pass over the samples. A program that has not
    declared it reads the same files, without its columns.

    Parameters
    ----------
    measure : Measure
        It replaces an earlier one of the same name.

    Returns
    -------
    Measure
        The same measure.

    Raises
    ------
    InputError
        If the name is taken by the program, or could not be that of a column.

    Examples
    --------
    >>> resistance = gpu_perc.declare_measure(gpu_perc.Measure("R", lambda g: 1 / g, "R"))
    >>> runs = gpu_perc.sweep(sizes=1, samples=10, p=1, measure="R")
    >>> runs.filter(regex="^R_").round(3).values.tolist()
    [[0.667, 0.667, 0.667]]
    """
    name = measure.name
    if not re.fullmatch(r"[A-Za-z][A-Za-z\d]*", name) or name.lower() in _RESERVED:
        raise InputError(
            f"a measure cannot be named '{name}'. Choose another word of letters and digits."
        )
    if not callable(measure.of_conductance):
        raise InputError(f"the measure {name} needs a function of the conductances.")
    MEASURES[name] = measure
    return measure


def measure_named(name: object) -> Measure:
    return MEASURES[choice(name, "measure", tuple(MEASURES))]


def own_measures() -> list[Measure]:
    """Those that users have declared."""
    return [each for each in MEASURES.values() if each not in (P, GAMMA)]
