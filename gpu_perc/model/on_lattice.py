"""What the models on a lattice have in common."""

import functools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Generic, Self, TypeVar, cast

from gpu_perc.errors import InputError
from gpu_perc.model import composite
from gpu_perc.model.base import Model
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.keywords import ONSET, THRESHOLD, Setting
from gpu_perc.model.lattice_keywords import (
    DILUTION,
    LATTICE,
    PROBABILITIES,
    P,
)
from gpu_perc.model.measures import Measure
from gpu_perc.model.parameters import Parameter, parameter_of
from gpu_perc.model.theory import UNKNOWN, Theory
from gpu_perc.networks.lattice import (
    Lattice,
    known_threshold,
    known_thresholds,
    rough_threshold,
)
from gpu_perc.networks.lattices import LATTICES, lattice_named
from gpu_perc.options.parsing import (
    as_a_range,
    as_text,
)

# A model is critical within what six decimals of p allow, which moves no P by 1% at the largest L.
CRITICAL_WITHIN = 2e-6
ANISOTROPIC = "anisotropic"  # the name of a plane lattice whose bonds differ by direction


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
    def is_at_onset(self) -> bool:
        return self.p == ONSET

    @property
    def each_p(self) -> tuple[float, ...]:
        """The one p, or the probabilities of the bonds. At the onset, about that of the samples."""
        if self.is_at_onset:
            return (rough_threshold(self.cell, self.dilution),)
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
        return replace(self, p=1.0) if isinstance(self.p, float) else self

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
        return words if self == self.at_threshold else [*words, f"p={as_text(self.p, 9)}"]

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

    @property
    def clusters_a_site(self) -> tuple[float, float]:
        """Temperley and Lieb (1971) found it for the bonds of the square lattice."""
        is_known = self.model.lattice == "square" and not self.model.of_sites
        return ((3 * math.sqrt(3) - 5) / 2, 0.0) if is_known and self.model.p == 0.5 else UNKNOWN

    def exact_eta(self, event: str) -> float | None:
        return 0.0 if self.critical else None
