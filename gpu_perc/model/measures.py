"""What is measured. Each measure is declared once, and the rest of the program asks it."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.tally import SUM_BITS, Tally, count_of
from gpu_perc.model.theory import (
    BACKBONE_DIMENSION_IN,
    NU_IN,
    PATH_DIMENSION_IN,
    S_OVER_NU_IN,
    T_OVER_NU_IN,
    UNKNOWN,
)
from gpu_perc.options.parsing import choice, truth

if TYPE_CHECKING:
    from gpu_perc.arrays import Floats

# Takes a model and an event, and gives the exponent that is expected, with its error.
Expectation: TypeAlias = Callable[[Model, str], tuple[float, float]]
TRACE = ""  # stands in the place of an event, for a mean that belongs to none


class Traits(NamedTuple):
    """What the program has to know of a measure, beside its values. Nothing asks which it is."""

    built_in: bool = False
    is_probability: bool = False  # it is the share of the samples that connect, and no mean
    is_conductance: bool = False  # it is the conductance itself, which every row has
    over_all_samples: bool = False  # those that do not conduct count with 0
    bins: int = 0  # of a histogram, whose bins are averaged one by one, and are not fitted
    of_clusters: bool = False  # so a sample has it even if it does not conduct
    is_fitted: bool = True  # whether it may follow a power law of its own
    is_given: bool = False  # by a user, so its name is any text and its values have any sign
    logarithmic: bool = False  # so it has either sign, and an error that is relative as it stands
    may_vanish: bool = False  # in a connected sample
    # Its place among the results of a dissection, if it needs more than the conductance.
    dissected: int | None = None
    from_currents: bool = False  # of the single bonds
    counts_bonds: bool = False  # so their values have no say in it, and it can be a control variate
    # How many bonds in a row must be extreme for it to be, at a size; None if it has no such tail.
    bonds_in_tail: Callable[[float], float] | None = None
    infinite_with_weak_bonds: bool = False
    # A terminal adds a constant to a measure that grows as L^x, and so a correction L^-x. At a
    # corner that is "slow" or "resonant" with 1/L, and along a bar it may be resonant too.
    at_corners: str = ""
    at_bars: str = ""


@dataclass(frozen=True)
class Measure:
    """A quantity that is averaged over the samples in which a pair of terminals is connected.

    Parameters
    ----------
    name : str
        It begins the names of the measure's columns and observables. Letters and digits only.
    of_conductance : callable or None
        Takes an array with the pair's conductance in each connected sample, and returns the
        measure's value in each, between 1e-150 and 1e150. It is None only for built-in measures.
    label : str
        The measure's symbol, in TeX's notation for formulas.
    exponent : str, default "x"
        The symbol of its exponent, in TeX's notation for formulas.
    grows : bool, default False
        Whether it grows as L to that exponent. Otherwise it falls as L to minus the exponent.
    expected : callable, optional
        Takes a critical model and a pair, and returns the exponent that is expected and its error.
    figure : str, optional
        Begins the names of its figures. By default that is the measure's name.
    traits : Traits, optional
        What is special about a built-in measure. Leave it out.

    Examples
    --------
    >>> Measure("root", lambda g: g**0.5, "g^{1/2}", exponent="t'/2").name
    'root'
    """

    name: str
    of_conductance: "Callable[[Floats], Floats] | None" = field(compare=False)
    label: str
    exponent: str = "x"
    grows: bool = False
    expected: Expectation = field(default=lambda model, event: UNKNOWN, compare=False)
    figure: str = ""
    traits: Traits = field(default=Traits(), compare=False, repr=False)

    def __post_init__(self) -> None:
        truth(self.grows, "grows")

    @property
    def fewest_events(self) -> int:
        """A logarithm of a count, and the spread of a mean, need so many connected samples."""
        return 5 if self.traits.is_probability else 10

    def column(self, event: str) -> str:
        return f"{self.name}_{event}" if event else self.name

    @property
    def parts(self) -> tuple[str, ...]:
        """What stands in the place of a pair, if it belongs to none. A histogram has its bins."""
        return tuple(map(str, range(self.traits.bins))) or (TRACE,)

    @property
    def columns(self) -> list[str]:
        """The columns of its means, if it belongs to no pair."""
        return list(map(self.column, self.parts))

    def spread_column(self, pair: str) -> str:
        """The column that has the standard deviation of its values."""
        return f"sd_{pair}" if self.traits.is_conductance else f"sd_{self.column(pair)}"

    def sums(self, pair: str) -> tuple[str, str]:
        """The names in a tally of the sum of its values, and of the sum of their squares."""
        return f"sum_{self.column(pair)}", f"squares_{self.column(pair)}"

    def mean_and_spread(self, tally: Tally, pair: str) -> tuple[float | None, float | None]:
        """Equation 2.5, rounded once. The mean needs one connected sample, and the spread two."""
        n = tally.samples if self.traits.over_all_samples else tally[count_of(pair)]
        total, squares = map(tally.__getitem__, self.sums(pair))
        mean = total / (n << SUM_BITS) if n else None
        variance = _scatter(n, squares, total, total)
        return mean, None if variance is None else math.sqrt(max(0.0, variance))


def _scatter(n: int, products: int, first: int, second: int) -> float | None:
    """The unbiased covariance from exact sums, rounded once."""
    if n < 2:
        return None
    return ((n * products << SUM_BITS) - first * second) / (n * (n - 1) << 2 * SUM_BITS)


@dataclass(frozen=True)
class Covariance:
    """Of two measures, over the samples in which a pair is connected."""

    first: Measure
    second: Measure

    def column(self, pair: str) -> str:
        """This also names the sum of their products in a tally."""
        return f"cov_{self.first.name}_{self.second.column(pair)}"

    def of(self, tally: Tally, pair: str) -> float | None:
        first, second = (tally[each.sums(pair)[0]] for each in (self.first, self.second))
        return _scatter(tally[count_of(pair)], tally[self.column(pair)], first, second)


def _eta(model: Model, event: str) -> tuple[float, float]:
    eta = model.theory.exact_eta(event)
    return UNKNOWN if eta is None else (eta, 0.0)


def weak_bond_exponent(model: Model) -> float:
    """The t / nu that the weakest bonds alone would give (Kogut and Straley; Machta); or else 0."""
    if not model.law or not model.law.weak_bond_power:
        return 0.0
    return model.dimension - 2 + model.law.weak_bond_power / NU_IN[model.dimension][0]


def _conductivity_exponent(model: Model, pair: str) -> tuple[float, float]:
    if not model.theory.universal:
        return UNKNOWN
    universal, weak = T_OVER_NU_IN[model.dimension], weak_bond_exponent(model)
    return universal if weak < universal[0] else (weak, 0.0)


def _conductance_exponent(model: Model, pair: str) -> tuple[float, float]:
    value, error = _conductivity_exponent(model, pair)
    return value - (model.dimension - 2), error


def _resistivity_exponent(model: Model, pair: str) -> tuple[float, float]:
    return S_OVER_NU_IN[model.dimension]


def _resistance_exponent(model: Model, pair: str) -> tuple[float, float]:
    if not model.theory.is_a_critical_composite:
        return _conductance_exponent(model, pair)
    value, error = _resistivity_exponent(model, pair)
    return 2 - model.dimension - value, error


def _logarithm(g: "Floats") -> "Floats":
    import numpy as np  # late, so that `import gpu_perc` stays light

    return np.log(g)


def _built_in(
    name: str,
    label: str,
    exponent: str,
    expected: Expectation,
    grows: bool = False,
    of: "Callable[[Floats], Floats] | None" = None,
    figure: str = "",
    **traits: Any,
) -> Measure:
    return Measure(name, of, label, exponent, grows, expected, figure, Traits(True, **traits))


def _count(
    name: str, exponent: str, known: dict[int, tuple[float, float]], **traits: Any
) -> Measure:
    def expected(model: Model, event: str) -> tuple[float, float]:
        return known[model.dimension] if model.theory.universal else UNKNOWN

    label = rf"\mathrm{{{name}}}"
    return _built_in(name, label, exponent, expected, True, counts_bonds=True, **traits)


P = _built_in("P", "P", r"\eta", _eta, figure="percolation", is_probability=True)
# A large conductance needs L strong bonds in a row, and a large resistance one weak red bond.
GAMMA = _built_in(
    "Gamma",
    r"\Gamma",
    "t'",
    _conductance_exponent,
    of=lambda g: g,
    figure="conduction",
    is_conductance=True,
    bonds_in_tail=lambda size: size,
)
# The conductivity. It has components where the other measures have pairs, and no user asks for it.
SIGMA = _built_in(
    "sigma",
    r"\sigma",
    r"t/\nu",
    _conductivity_exponent,
    over_all_samples=True,
    bonds_in_tail=lambda size: size,
)
R = _built_in(
    "R",
    "R",
    "t'",
    _resistance_exponent,
    grows=True,
    of=lambda g: 1 / g,
    bonds_in_tail=lambda size: 1,
    infinite_with_weak_bonds=True,
    at_corners="resonant",
)
# The resistivity of a composite. It follows from R, as sigma does from the conductance.
RHO = _built_in("rho", r"\rho", r"s/\nu", _resistivity_exponent, bonds_in_tail=lambda size: 1)
# Its exponent is that of its exponential, the typical conductance.
LN_G = _built_in("ln_g", r"\ln g", "t'", _conductance_exponent, of=_logarithm, logarithmic=True)
BACKBONE = _count("backbone", "d_B", BACKBONE_DIMENSION_IN, dissected=0, at_bars="resonant")
RED = _count(
    "red",
    r"1/\nu",
    {d: (1 / nu, error / nu**2) for d, (nu, error) in NU_IN.items()},
    dissected=1,
    may_vanish=True,
    at_corners="slow",
)
PATH = _count(
    "path",
    r"d_{\min}",
    PATH_DIMENSION_IN,
    dissected=2,
    at_corners="resonant",
    at_bars="resonant",
)
I4, I6 = (
    _built_in(
        f"i{n}",
        rf"\Sigma i^{n}",
        f"x^{{({n})}}",
        lambda *_: UNKNOWN,
        grows=True,
        dissected=place,
        from_currents=True,
    )
    for place, n in enumerate((4, 6), 3)
)

BUILT_IN = (R, LN_G, BACKBONE, RED, PATH, I4, I6)  # what --measure offers
COUNTS = tuple(each for each in BUILT_IN if each.traits.counts_bonds)
ANATOMY = tuple(each for each in BUILT_IN if each.traits.dissected is not None)
MEASURES = {each.name: each for each in (P, GAMMA, *BUILT_IN)}  # every sweep has the first two
_RESERVED = ("p", "gamma", "g", "n", "sd", "attempts", "angle", "nu", "all", "cov")


def declare_measure(measure: Measure) -> Measure:
    """Make a measure of your own known, so that `sweep` can take it and files with it can be read.

    Its values are computed in Python. A program that has not declared it reads the same files,
    without its columns.

    Parameters
    ----------
    measure : Measure
        It replaces an earlier one of the same name.

    Returns
    -------
    Measure
        The same measure. For the resistance 1 / g under the name R, it is the built-in one.

    Raises
    ------
    InputError
        If the name is taken by the program, or could not be that of a column.

    Examples
    --------
    >>> square = gpu_perc.declare_measure(gpu_perc.Measure("square", lambda g: g**2, "g^2"))
    >>> runs = gpu_perc.sweep(sizes=1, samples=10, p=1, measure="square")
    >>> runs.filter(regex="^square_").round(3).values.tolist()
    [[2.25, 2.25, 2.25]]
    """
    import numpy as np

    name, function, trial = measure.name, measure.of_conductance, np.array([0.1, 1.0, 7.0])
    if name == R.name and callable(function) and np.allclose(function(trial), 1 / trial):
        return R
    taken = (*_RESERVED, *(each.name.lower() for each in BUILT_IN))
    if not re.fullmatch(r"[A-Za-z][A-Za-z\d]*", name) or name.lower() in taken:
        raise InputError(
            f"a measure cannot be named '{name}'. Choose another word of letters and digits."
        )
    if not callable(function):
        raise InputError(f"the measure {name} needs a function of the conductances.")
    MEASURES[name] = measure
    return measure


def own_number(name: str, bins: int = 0) -> Measure:
    """A number that a user gives for every sample, or whose averages a user gives."""
    return Measure(name, None, "", traits=Traits(over_all_samples=True, bins=bins, is_given=True))


def measure_named(name: object) -> Measure:
    return MEASURES[choice(name, "measure", tuple(MEASURES))]


def name_and_event(observable: str) -> tuple[str, str]:
    name, _, event = observable.rpartition("_")
    return (name, event) if name else (event, "")


def own_measures() -> list[Measure]:
    """The measures that users have declared."""
    return [each for each in optional_measures() if not each.traits.built_in]


def optional_measures() -> list[Measure]:
    return list(MEASURES.values())[2:]


def in_their_order(measures: Iterable[Measure]) -> tuple[Measure, ...]:
    """Each once: first the built-in ones, and then a user's own by name."""
    given = set(measures)
    own = sorted((each for each in given if not each.traits.built_in), key=lambda each: each.name)
    return (*(each for each in BUILT_IN if each in given), *own)


def covariances(measures: Iterable[Measure]) -> list[Covariance]:
    """Those that are kept: between any two of Gamma and these measures, if they are built in."""
    built_in = (each for each in in_their_order(measures) if each.traits.built_in)
    return [Covariance(*two) for two in combinations((GAMMA, *built_in), 2)]
