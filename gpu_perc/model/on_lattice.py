"""What the ensembles on a lattice have in common."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self, TypeVar

from gpu_perc.errors import InputError
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.ensemble import InKernels
from gpu_perc.model.parameters import OF_DISORDER, Parameter
from gpu_perc.model.theory import Theory
from gpu_perc.networks.lattices import LATTICES

# A draw resolves a probability to 2**-31, and a spreadsheet keeps about nine decimals.
P_DECIMALS = 9


def probability(p: float, name: str) -> float:
    if not 0 <= p <= 1:
        raise InputError(f"{name} is a probability and must lie between 0 and 1, not {p:g}.")
    return round(p, P_DECIMALS) + 0.0


def threshold(lattice: str, dilution: str) -> float:
    return LATTICES[lattice].threshold(dilution)


def on_each_direction(lattice: str, p: float) -> tuple[float, ...]:
    """For the three bonds that a cell can have. Those that the lattice lacks never conduct."""
    return tuple(p if k < len(LATTICES[lattice].bonds) else 0.0 for k in range(3))


def lattice_probabilities(lattice: str, dilution: str, p: float | None) -> tuple[float, ...]:
    """For this --p; by default, and within rounding of it, for the threshold."""
    critical = threshold(lattice, dilution)
    at_threshold = p is None or abs(p - critical) <= 0.6 * 10**-P_DECIMALS
    return on_each_direction(
        lattice, critical if p is None or at_threshold else probability(p, "--p")
    )


def _with_p(model: Any, p: float) -> Any:
    return replace(model, p=on_each_direction(model.lattice, p)[: len(model.p)])


P_OF_ALL = Parameter("p", "$p$", lambda m: m.p[0] if m.at_threshold else None, _with_p)


@dataclass(frozen=True)
class OnLattice(InKernels):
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
        return P_OF_ALL, *OF_DISORDER

    @property
    def control(self) -> Parameter:
        return P_OF_ALL

    @property
    def at_threshold(self) -> Self | None:
        """The critical model that differs only in --p, if one number p describes this one."""
        if self.lattice not in LATTICES:
            return None
        critical: Self = _with_p(self, threshold(self.lattice, self.dilution))
        return critical

    @property
    def family(self) -> Self:
        return self.at_threshold or self

    @property
    def dimension(self) -> int:
        return LATTICES[self.lattice].dimension if self.lattice in LATTICES else 2

    @property
    def is_certain(self) -> bool:
        return all(p in (0, 1) for p in self.p)

    @property
    def of_sites(self) -> bool:
        return self.dilution == "site"

    @property
    def share_beyond_threshold(self) -> float:
        critical = threshold(self.lattice, self.dilution)
        return (self.p[0] - critical) / (1 - critical)

    @property
    def surplus(self) -> float:
        if self.of_sites or len(self.p) == 1:
            return self.share_beyond_threshold
        return sum(self.p) - math.prod(self.p) - 1

    @property
    def axes(self) -> tuple[tuple[float, ...], ...]:
        """Where a step along each lattice vector leads, in a picture of the true shape."""
        return LATTICES[self.lattice].vectors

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
    def why_no_exponents(self) -> str:
        if self.critical or not (critical := self.at_threshold):
            return ""
        return (
            f"Off threshold there is no power law, and the threshold is p_c = {critical.p[0]:.9g}. "
            "Leave out --p for the exponents, or give it a range around p_c for nu."
        )

    def exact_eta(self, event: str) -> float | None:
        return 0.0 if self.critical else None
