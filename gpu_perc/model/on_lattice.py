"""What the models on a lattice have in common."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Generic, Self, TypeVar, cast

from gpu_perc.errors import InputError
from gpu_perc.model import composite
from gpu_perc.model.base import Model
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.keywords import THRESHOLD, Keyword, Number, Setting, Word
from gpu_perc.model.measures import Measure
from gpu_perc.model.parameters import Parameter, parameter_of
from gpu_perc.model.theory import Theory
from gpu_perc.networks.lattice import (
    Lattice,
    as_words,
    from_words,
    known_threshold,
    known_thresholds,
    rough_threshold,
)
from gpu_perc.networks.lattices import LATTICES, OWN_NAME, is_built_in, lattice_named
from gpu_perc.options.parsing import (
    as_a_range,
    as_text,
    choice,
    combinations,
    items,
    real_number,
    real_numbers,
)

# A draw resolves a probability to 2**-31, and a spreadsheet keeps about nine decimals.
P_DECIMALS = 9
# A model is critical within what six decimals of p allow, which moves no P by 1% at the largest L.
CRITICAL_WITHIN = 2e-6
ANISOTROPIC = "anisotropic"  # the name of a plane lattice whose bonds differ by direction
DILUTIONS = "bond", "site"


def probability(p: float, name: str) -> float:
    if not 0 <= p <= 1:
        raise InputError(f"{name} is a probability and must lie between 0 and 1, not {p:g}.")
    return round(p, P_DECIMALS) + 0.0


def settled_p(cell: Lattice, dilution: str, p: float | str | None) -> float:
    """The probability that `p` stands for: by default, and within rounding of it, the threshold."""
    critical = known_threshold(cell, dilution)
    if isinstance(p, float):
        is_critical = critical and abs(p - critical) <= 0.6 * 10**-P_DECIMALS
        return critical if critical and is_critical else probability(p, "--p")
    if critical is None:
        raise InputError(
            f"the {dilution} threshold of the lattice {cell.name} is not known. Give --p, or scan "
            f"it, as in --p 0.1:0.9:0.05; or give the cell its {dilution}_threshold."
        )
    return critical


class _LatticeKeyword(Keyword):
    """A model holds the name of a built-in lattice, and the cell of any other."""

    def listed(self, given: object) -> Sequence[object]:
        return [lattice_named(given)]  # so that a file is read once

    def checked(self, value: object) -> str | Lattice:
        cell = lattice_named(value)
        return cell.name if is_built_in(cell) else cell

    def written(self, value: object) -> Mapping[str, Setting]:
        return as_words(value) if isinstance(value, Lattice) else super().written(value)

    def read(self, entries: Mapping[str, Setting]) -> object:
        if "digest" in entries:
            return from_words({name: str(x) for name, x in entries.items()})
        name = entries.get(self.name)
        if name is None or OWN_NAME.fullmatch(str(name)):
            return name
        return choice(name, "lattice", tuple(LATTICES))  # and never the path of a file


class _PKeyword(Number):
    def rounded(self, number: float) -> float:
        return number  # `settled_p` rounds it, since a threshold keeps all its digits

    def title(self, value: object, scanned: str) -> str:
        return "" if value == 1 else super().title(value, scanned)


class _ProbabilitiesKeyword(Keyword):
    """In a file and in a scan they are the parameters p1, p2 and so on."""

    def listed(self, given: object) -> Sequence[object]:
        return combinations([real_numbers(each, self.flag) for each in items(given, self.flag)])

    def checked(self, value: object) -> tuple[float, ...]:
        return tuple(real_number(each, self.flag) for each in items(value, self.flag))

    def written(self, value: object) -> Mapping[str, Setting]:
        return numbered(self.checked(value))

    def read(self, entries: Mapping[str, Setting]) -> object:
        return [
            entries[name] for k in range(len(entries)) if (name := f"p{k + 1}") in entries
        ] or None

    def title(self, value: object, scanned: str) -> str:
        each = numbered(self.checked(value)).items()
        words = (f"$p_{{{name[1:]}}}$" if name == scanned else as_text(p) for name, p in each)
        return f"probabilities {', '.join(words)}"


def numbered(probabilities: Sequence[float]) -> dict[str, float]:
    return {f"p{k}": p for k, p in enumerate(probabilities, 1)}


LATTICE = _LatticeKeyword(
    "lattice",
    "NAME",
    "str, path or Lattice",
    "The lattice: triangular or square. A rectangle and a torus also take "
    f"{', '.join(list(LATTICES)[2:])}, or the .toml file of your own.",
    otherwise="triangular for a triangle, and otherwise square",
)
P = _PKeyword(
    "p",
    "P",
    "float or str",
    "The probability of a bond or a site, or the word threshold. A rectangle or a torus with a "
    "finite binary --disorder needs it.",
    otherwise="the threshold, or 1 with perfect conductors",
    in_title="$p$ = {}",
    low=0,
    high=1,
    label="$p$",
    rank=0,
    takes_threshold=True,
)
DILUTION = Word(
    "dilution",
    "NAME",
    "str",
    "Whether each bond or each site is present with the probability --p.",
    otherwise="bond",
    choices=DILUTIONS,
    always_written=True,
)
PROBABILITIES = _ProbabilitiesKeyword(
    "probabilities",
    "P1,P2,P3",
    "list or str",
    "In the place of --p, the probabilities of the bonds opposite each corner of a triangle. A "
    "rectangle or a torus takes one for each bond of the cell: on the square lattice, along the "
    "current and across it.",
    several="Each may be a range start:stop:step.",
)


@dataclass(frozen=True)
class _OneProbability(Parameter):
    """That of one bond of the cell, where each has its own."""

    @property
    def _bond(self) -> int:
        return int(self.name[1:]) - 1

    def of(self, model: Model) -> float:
        return cast(OnLattice, model).each_p[self._bond]

    def put(self, model: Model, value: float) -> Model:
        each = list(cast(OnLattice, model).each_p)
        each[self._bond] = value
        return cast(OnLattice, model).with_probabilities(each)

    def options(self, model: Model, values: Sequence[float]) -> list[dict[str, object]]:
        """A list of values needs a sweep for each, since commas part the bonds."""
        if "," in (text := as_a_range(values)):
            return [self.put(model, value).options for value in values]
        each = list(map(as_text, cast(OnLattice, model).each_p))
        each[self._bond] = text
        others = {name: x for name, x in model.options.items() if name != "angles"}
        return [others | {"probabilities": ",".join(each)}]


@functools.cache
def _one_probability(k: int) -> Parameter:
    return _OneProbability(f"p{k}", f"$p_{{{k}}}$")


@dataclass(frozen=True)
class OnLattice(BuiltIn):
    """It has either one `p`, or `probabilities` for the bonds of a cell."""

    lattice: Annotated[str | Lattice | None, LATTICE] = None
    p: Annotated[float | str | None, P] = None
    _: KW_ONLY
    dilution: Annotated[str, DILUTION] = "bond"
    probabilities: Annotated[Sequence[float] | None, PROBABILITIES] = None

    def _refuse_rivals(self, name: str, *rivals: str) -> None:
        """Refuses what cannot go with a keyword that sets the probability of every bond."""
        for rival in rivals:
            if getattr(self, rival) is not None:
                raise InputError(
                    f"--{name} sets all bond probabilities, so it cannot go with --{rival}. Leave "
                    "one of them out."
                )
        if self.of_sites:
            raise InputError(
                f"--{name} has no meaning with --dilution site: a site has no direction. Use --p."
            )

    # Its lattice and its probabilities.

    @property
    def cell(self) -> Lattice:
        return lattice_named(self.lattice or "triangular")

    @property
    def lattice_name(self) -> str:
        """As the table and the key of a stream have it."""
        return str(self.lattice or ANISOTROPIC)

    @property
    def has_one_p(self) -> bool:
        return self.p is not None

    @property
    def each_p(self) -> tuple[float, ...]:
        """The one p, or the probabilities of the bonds."""
        return tuple(self.probabilities or [cast(float, self.p)])

    @property
    def plane_p(self) -> tuple[float, ...]:
        """For the three directions of the triangular lattice. The square one lacks the last."""
        each = self.each_p * len(self.cell.bonds) if self.has_one_p else self.each_p
        return (*each, 0.0)[:3]

    def with_probabilities(self, probabilities: Sequence[float]) -> Self:
        return replace(self, p=None, probabilities=probabilities)

    @property
    def corner_bonds(self) -> str:
        """Whether the single bonds at sharp corners are "random", or always "conducting"."""
        return "random"

    @property
    def of_sites(self) -> bool:
        return self.dilution == "site"

    @property
    def has_site_values(self) -> bool:
        """Whether the law of disorder gives the values of the sites, and not of the bonds."""
        return False

    @property
    def dimension(self) -> int:
        return self.cell.dimension

    @property
    def axes(self) -> tuple[tuple[float, ...], ...]:
        """Where a step along each lattice vector leads, in a picture of the true shape."""
        return self.cell.vectors

    # In a file, and among other models.

    @property
    def notes(self) -> dict[str, str]:
        return known_thresholds(self.lattice) if isinstance(self.lattice, Lattice) else {}

    @property
    def columns(self) -> dict[str, Setting]:
        words = {"lattice": self.lattice_name, "dilution": self.dilution, "disorder": self.disorder}
        return {**words, **self.settings}

    @property
    def traits(self) -> dict[str, str]:
        return super().traits | {"lattice": self.lattice_name}

    @property
    def order(self) -> tuple[float, str, tuple[float, ...]]:
        name = self.lattice_name
        return [*LATTICES, name].index(name), name, self.each_p

    @property
    def parameters(self) -> Sequence[Parameter]:
        count = 0 if self.has_one_p else len(self.each_p)
        return *map(_one_probability, range(1, count + 1)), *super().parameters

    @property
    def control(self) -> Parameter:
        return parameter_of(P)

    @functools.cached_property
    def family(self) -> Self:
        return replace(self, p=1.0) if self.has_one_p else self

    # Its stream.

    @property
    def limits(self) -> tuple[int, ...]:
        """A bond or a site of the kind k is present if 31 random bits lie below limits[k]."""
        return tuple(round(p * 2**31) for p in self.plane_p)

    def key_words(self, size: int, condition: str) -> tuple[object, ...]:
        """Disorder is left out, so that it leaves connectivity as it is."""
        first = self.lattice_name, *self.limits, self.corner_bonds, condition, size
        return *first, self.shape, self.dilution, self.height(size)

    def region(self, size: int) -> int:
        """The side of the region at a terminal that --condition redraws."""
        return 0

    def log_attempts(self, size: int, terminal: int) -> float:
        """A rough -ln P(the terminal reaches the far side of the region that is conditioned)."""
        return 0.0

    @property
    def is_certain(self) -> bool:
        return all(p in (0, 1) for p in self.each_p)

    # Its distance from threshold.

    @functools.cached_property
    def at_threshold(self) -> Self | None:
        """The critical model that differs only in p, if that is known."""
        is_known = self.has_one_p and known_threshold(self.cell, self.dilution)
        return replace(self, p=THRESHOLD) if is_known else None

    @property
    def critical_share(self) -> float | None:
        """The share of a composite's better conductor at which this percolates, if it is known."""
        carriers, p = "site" if self.has_site_values else "bond", self.each_p[0]
        if not self.has_one_p or self.law.contrast <= 1 or (self.dilution != carriers and p < 1):
            return None
        critical = known_threshold(self.cell, carriers)
        return critical / p if critical and critical < p else None

    def _share_beyond_threshold(self, share: float) -> float:
        critical = rough_threshold(self.cell, self.dilution)
        return (share - critical) / (1 - critical)

    @property
    def _surplus_of_a_plane(self) -> float:
        """For bonds it is the critical surface of Sykes and Essam."""
        if self.of_sites:
            return self._share_beyond_threshold(self.each_p[0])
        return sum(self.plane_p) - math.prod(self.plane_p) - 1

    # Its name and its title.

    def _dilution_words(self) -> list[str]:
        """For the name of a model. Bonds at threshold need no word."""
        if not self.has_one_p:
            return [f"probabilities={as_text(self.each_p, 9)}"]
        words = ["site"] if self.of_sites else []
        return words if self == self.at_threshold else [*words, f"p={self.p:.9g}"]

    def _lattice_heading(self, where: str, scanned: str) -> str:
        name = str(self.lattice)
        if self.lattice in LATTICES and name not in ("bcc", "fcc"):
            name = name.capitalize()
        is_diluted = self.of_sites and (self.p != 1 or scanned == "p")
        return f"{name} lattice {where}" + (", random sites" if is_diluted else "")


Kind = TypeVar("Kind", bound=OnLattice)


@dataclass(frozen=True)
class LatticeTheory(Theory, Generic[Kind]):
    model: Kind

    universal = True

    @property
    def at_threshold(self) -> Kind | None:
        return self.model.at_threshold

    @property
    def critical(self) -> bool:
        return abs(self.model.surplus) < CRITICAL_WITHIN

    @property
    def guides_scans(self) -> bool:
        return True

    @property
    def critical_share(self) -> float | None:
        return self.model.critical_share

    @property
    def why_no_exponents(self) -> str:
        if self.critical or not (critical := self.at_threshold):
            return ""
        if self.critical_share:
            return composite.why_no_exponents(self.model.law, self.critical_share)
        return f"Off threshold there is no power law, and the threshold is p_c = {critical.p:.9g}."

    @property
    def is_a_critical_composite(self) -> bool:
        share = self.critical_share
        return bool(share and composite.is_critical(self.model.law, share))

    def why_no_exponent(self, measure: Measure, event: str) -> str:
        if not self.is_a_critical_composite:
            return self.why_no_exponents
        return composite.why_no_exponent(measure, event)

    def exact_eta(self, event: str) -> float | None:
        return 0.0 if self.critical else None
