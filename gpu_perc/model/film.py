"""Sticks, discs and spheres whose centres lie at random in a box of side L.

The unit of length is a stick's mean length, or a diameter. The bars lie at x = 0 and x = L.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Context, Decimal, localcontext
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

from gpu_perc.errors import InputError
from gpu_perc.model.base import BuiltIn, Setting
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.outcomes import AT_BARS
from gpu_perc.model.parameters import OF_DISORDER, Parameter
from gpu_perc.model.theory import Theory
from gpu_perc.networks.limits import MAX_SITES

if TYPE_CHECKING:
    from gpu_perc.networks.film import FilmNetwork

_DIGITS = 9  # of a parameter, which a spreadsheet keeps
_MOST_CONTACTS = 2**28  # of a sample, on average
# The least and the greatest value of each parameter.
_RANGES = {"density": (0, 1000), "wire": (0, 1e12), "spread": (0, 1), "alignment": (-1, 1)}
_LEAST_WIRE = 1e-12


def _parameter(name: str, label: str, **more: Any) -> Parameter:
    return Parameter(
        name, label, lambda m: getattr(m, name), lambda m, x: replace(m, **{name: x}), **more
    )


DENSITY = _parameter("density", "density")
_OF_STICKS = (
    _parameter("wire", "resistance of a stick", rank=1, only_values=True),
    _parameter("spread", "spread of the lengths", rank=1),
    _parameter("alignment", "alignment", rank=1),
)


@dataclass(frozen=True)
class _Theory(Theory):
    model: "Film"

    universal = True
    limits_by = "Cardy"

    @property
    def at_threshold(self) -> "Film | None":
        if self.model.spread or self.model.alignment:
            return None
        return self.model.family

    @property
    def critical(self) -> bool:
        return bool(self.at_threshold) and abs(self.model.density / self.model.threshold - 1) < 2e-6

    @property
    def why_no_exponents(self) -> str:
        if self.critical or not self.at_threshold:
            return ""
        return (
            "Off threshold there is no power law, and the threshold is the density "
            f"{self.model.threshold:.9g}."
        )

    def exact_eta(self, event: str) -> float | None:
        return 0.0 if self.critical else None

    def limit_of_p(self, event: str) -> float | None:
        if not self.critical:
            return None
        return 0.5 if self.model.dimension == 2 else math.nan


@dataclass(frozen=True)
class Film(BuiltIn):
    density: float  # the objects in a unit of area or volume
    wire: float = 0.0  # the resistance of a stick of unit length
    spread: float = 0.0  # the standard deviation of the lengths
    alignment: float = 0.0  # 1 is along the current, and -1 across it
    disorder: Disorder = field(default_factory=Disorder)  # of the junctions

    outcomes = AT_BARS
    sampler = "bars"
    threshold: ClassVar[float]  # of the density, without spread and alignment
    # The area or volume around a centre in which that of another object touches it, on average.
    excluded: ClassVar[float]
    own_parameters: ClassVar[tuple[Parameter, ...]] = (DENSITY,)

    @classmethod
    def of(cls, settings: Mapping[str, Any], disorder: Disorder | None = None) -> Self:
        """From some of its parameters by name."""
        values = {"density": cls.threshold}
        for name, value in settings.items():
            if name not in (each.name for each in cls.own_parameters):
                raise InputError(f"{cls.kind} have no parameter {name}.")
            low, high = _RANGES[name]
            if not isinstance(value, int | float) or not low <= value <= high:
                raise InputError(
                    f"--{name} must be a number from {low:g} to {high:g}, not {value}."
                )
            values[name] = float(f"{value:.{_DIGITS}g}") + 0.0
        if 0 < values.get("wire", 0) < _LEAST_WIRE:
            raise InputError(f"--wire must be 0, or at least {_LEAST_WIRE:g}.")
        return cls(**values, disorder=disorder or Disorder())

    @property
    def definition(self) -> dict[str, str]:
        return {"disorder": str(self.disorder)}

    @property
    def settings(self) -> dict[str, Setting]:
        return {each.name: getattr(self, each.name) for each in self.own_parameters}

    def _plain_name(self) -> str:
        usual = self.family.settings | {"wire": 0, "spread": 0, "alignment": 0}
        if self.spread or self.alignment:  # whose threshold is another
            del usual["density"]
        words = (f"{name}={x:.9g}" for name, x in self.settings.items() if x != usual.get(name))
        return " ".join([self.kind, *words])

    def key_words(self, size: int, condition: str) -> tuple[object, ...]:
        """Wire and disorder are left out, so that they leave connectivity as it is."""
        return self.kind, *(f"{x:.9g}" for x in (self.density, self.spread, self.alignment)), size

    @property
    def parameters(self) -> Sequence[Parameter]:
        return *self.own_parameters, *OF_DISORDER

    @property
    def control(self) -> Parameter:
        return DENSITY

    @property
    def family(self) -> Self:
        return replace(self, density=self.threshold)

    @property
    def dimension(self) -> int:
        return 2

    @property
    def theory(self) -> _Theory:
        return _Theory(self)

    def full_conductance(self, size: int) -> float:
        return float(size ** (self.dimension - 2))

    @property
    def arc(self) -> float:
        """The range of a stick's angle."""
        return math.pi * (1 - abs(self.alignment))

    @property
    def log_width(self) -> float:
        """The standard deviation of the logarithm of a stick's length."""
        with localcontext(Context(40)):  # which gives the same digits on every machine
            return float((1 + Decimal(self.spread) ** 2).ln().sqrt())

    @cached_property
    def count_limits(self) -> tuple[int, ...]:
        """A cell has as many objects as there are limits that 31 random bits reach."""
        limits: list[int] = []
        with localcontext(Context(40)):
            mean = Decimal(f"{self.density:.9g}")
            chance = below = (-mean).exp()
            while (limit := round(below * 2**31)) < 2**31:
                limits.append(limit)
                chance *= mean / len(limits)
                below += chance
        return tuple(limits)

    @property
    def _neighbours(self) -> float:
        return self.density * self.excluded

    @property
    def surplus(self) -> float:
        beyond = self._neighbours * (1 + self.spread**2) / (self.threshold * self.excluded) - 1
        return math.tanh(beyond)

    def network(self, size: int) -> "FilmNetwork":
        from gpu_perc.networks.film import FilmNetwork  # late, since it brings in NumPy

        cells = size**self.dimension
        objects, neighbours = self.density * cells, self._neighbours
        if max(cells, objects) > MAX_SITES or objects * neighbours / 2 > _MOST_CONTACTS:
            raise InputError(
                f"{self} at L = {size} is too large. The box's area or volume, its objects and "
                f"their contacts may each be {MAX_SITES:,}. Use smaller --sizes."
            )
        return FilmNetwork(self.kind, self.dimension, size, objects, neighbours, self.wire > 0)


# The thresholds in the plane are from Mertens and Moore (arXiv 1209.4936), and that of the spheres
# from Lorenz and Ziff. Theirs are 1.12808737 and 0.341889 over the area or the volume of one.
class Sticks(Film):
    kind = "sticks"
    threshold = 5.6372858
    excluded = 2 / math.pi
    own_parameters = (DENSITY, *_OF_STICKS)

    @property
    def _neighbours(self) -> float:
        """Two sticks exclude the sine of the angle between them."""
        arc = self.arc
        return self.density * 2 * (arc - math.sin(arc)) / arc**2 if arc else 0.0


class Discs(Film):
    kind = "discs"
    threshold = 1.43632545
    excluded = math.pi


class Spheres(Film):
    kind = "spheres"
    threshold = 0.652959892
    excluded = 4 / 3 * math.pi

    @property
    def dimension(self) -> int:
        return 3


FILMS: dict[str, type[Film]] = {each.kind: each for each in (Sticks, Discs, Spheres)}
