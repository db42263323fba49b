"""What the models on a lattice have in common."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self, TypeVar

from gpu_perc.errors import InputError
from gpu_perc.model import composite
from gpu_perc.model.base import BuiltIn
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.measures import Measure
from gpu_perc.model.parameters import OF_DISORDER, Parameter
from gpu_perc.model.theory import Theory
from gpu_perc.networks.lattice import Lattice, known_threshold, rough_threshold
from gpu_perc.networks.lattices import LATTICES

# A draw resolves a probability to 2**-31, and a spreadsheet keeps about nine decimals.
P_DECIMALS = 9


def probability(p: float, name: str) -> float:
    if not 0 <= p <= 1:
        raise InputError(f"{name} is a probability and must lie between 0 and 1, not {p:g}.")
    return round(p, P_DECIMALS) + 0.0


def settled_p(cell: Lattice, dilution: str, p: float | None) -> float:
    """For this --p; by default, and within rounding of it, the threshold."""
    critical = known_threshold(cell, dilution)
    if critical and (p is None or abs(p - critical) <= 0.6 * 10**-P_DECIMALS):
        return critical
    if p is None:
        raise InputError(
            f"the {dilution} threshold of the lattice {cell.name} is not known. Give --p, or scan "
            f"it, as in --p 0.1:0.9:0.05; or give the cell its {dilution}_threshold."
        )
    return probability(p, "--p")


def lattice_probabilities(lattice: str, dilution: str, p: float | None) -> tuple[float, ...]:
    """For the three bonds that a cell of a plane can have. Those that it lacks never conduct."""
    return _on_each_direction(lattice, settled_p(LATTICES[lattice], dilution, p))


def _on_each_direction(lattice: str, p: float) -> tuple[float, ...]:
    return tuple(p if k < len(LATTICES[lattice].bonds) else 0.0 for k in range(3))


P_OF_ALL = Parameter(
    "p", "$p$", lambda m: m.p[0] if m.has_one_p else None, lambda m, p: m.with_p(p)
)


@functools.cache
def p_of_one(k: int) -> Parameter:
    """The probability of bond k, where each has its own."""

    def put(model: Any, p: float) -> Any:
        return replace(model, p=(*model.p[:k], p, *model.p[k + 1 :]), angles=None)

    return Parameter(f"p{k + 1}", f"$p_{{{k + 1}}}$", lambda m: m.p[k], put)


@dataclass(frozen=True)
class OnLattice(BuiltIn):
    lattice: str
    p: tuple[float, ...]  # for the bonds of each direction, or one for all
    angles: tuple[float, ...] | None = None  # at the terminals, if those are corners
    corner_bonds: str = "random"  # or "conducting"
    disorder: Disorder = field(default_factory=Disorder)
    dilution: str = "bond"  # with "site", p is a site's, or 0 for a direction without bonds

    @property
    def fine_print(self) -> tuple[object, ...]:
        return self.p

    @property
    def traits(self) -> dict[str, str]:
        return super().traits | {"lattice": self.lattice}

    @property
    def order(self) -> tuple[float, str, tuple[float, ...]]:
        return [*LATTICES, self.lattice].index(self.lattice), "", self.p

    @property
    def thresholds(self) -> tuple[int, ...]:
        """Bond k conducts if 31 random bits lie below thresholds[k]."""
        return tuple(round(p * 2**31) for p in self.p)

    def key_words(self, size: int, condition: str) -> tuple[object, ...]:
        """Disorder is left out, so that it leaves connectivity as it is."""
        first = self.lattice, *self.thresholds, self.corner_bonds, condition, size
        return *first, self.kind, self.dilution, self.height(size)

    @property
    def parameters(self) -> Sequence[Parameter]:
        each = (P_OF_ALL,) if self.has_one_p else map(p_of_one, range(len(self.p)))
        return *each, *OF_DISORDER

    @property
    def control(self) -> Parameter:
        return P_OF_ALL

    @property
    def cell(self) -> Lattice:
        """A plane whose bonds differ by direction has that of the triangular lattice."""
        return LATTICES.get(self.lattice, LATTICES["triangular"])

    @property
    def has_one_p(self) -> bool:
        return self.lattice in LATTICES

    def with_p(self, p: float) -> Self:
        return replace(self, p=_on_each_direction(self.lattice, p))

    @property
    def at_threshold(self) -> Self | None:
        """The critical model that differs only in --p, if that is known."""
        critical = self.has_one_p and known_threshold(self.cell, self.dilution)
        return self.with_p(critical) if critical else None

    @property
    def family(self) -> Self:
        return self.at_threshold or (self.with_p(1.0) if self.has_one_p else self)

    @property
    def dimension(self) -> int:
        return self.cell.dimension

    @property
    def is_certain(self) -> bool:
        return all(p in (0, 1) for p in self.p)

    @property
    def disorder_on(self) -> str:
        """Whose values the law of disorder gives."""
        return "bond"

    @property
    def critical_share(self) -> float | None:
        """That of a composite's better conductor at which this begins to percolate, if known."""
        is_plain = self.has_one_p and self.disorder.contrast > 1
        if not is_plain or (self.dilution != self.disorder_on and self.p[0] < 1):
            return None
        critical = known_threshold(self.cell, self.disorder_on)
        return critical / self.p[0] if critical and critical < self.p[0] else None

    @property
    def of_sites(self) -> bool:
        return self.dilution == "site"

    @property
    def share_beyond_threshold(self) -> float:
        critical = rough_threshold(self.cell, self.dilution)
        return (self.p[0] - critical) / (1 - critical)

    @property
    def surplus(self) -> float:
        if self.of_sites:
            return self.share_beyond_threshold
        return sum(self.p) - math.prod(self.p) - 1

    @property
    def axes(self) -> tuple[tuple[float, ...], ...]:
        """Where a step along each lattice vector leads, in a picture of the true shape."""
        return self.cell.vectors

    def region(self, size: int) -> int:
        """The side of the region at a terminal that --condition redraws."""
        return 0

    def log_attempts(self, size: int, terminal: int) -> float:
        """A rough -ln P(the terminal reaches the far side of the region that is conditioned)."""
        return 0.0

    def _dilution_words(self) -> list[str]:
        """For the name of a model that one number p describes. Bonds at threshold need no word."""
        words = ["site"] if self.of_sites else []
        return words if self == self.at_threshold else [*words, f"p={self.p[0]:.9g}"]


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
        """Within what six decimals of p allow: that moves no P by 1% up to the largest L."""
        return abs(self.model.surplus) < 2e-6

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
            return composite.why_no_exponents(self.model.disorder, self.critical_share)
        return (
            f"Off threshold there is no power law, and the threshold is p_c = {critical.p[0]:.9g}."
        )

    @property
    def is_a_critical_composite(self) -> bool:
        share = self.critical_share
        return bool(share and composite.is_critical(self.model.disorder, share))

    def why_no_exponent(self, measure: Measure, event: str) -> str:
        if not self.is_a_critical_composite:
            return self.why_no_exponents
        return composite.why_no_exponent(measure, event)

    def exact_eta(self, event: str) -> float | None:
        return 0.0 if self.critical else None
