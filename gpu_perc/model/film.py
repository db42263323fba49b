"""Sticks, discs and spheres whose centres lie at random in a box of side L.

The unit of length is a stick's mean length, or a diameter. The bars lie at x = 0 and x = L.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from decimal import Context, Decimal, localcontext
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, NamedTuple, Self, cast

from gpu_perc.errors import InputError
from gpu_perc.model.built_in import DISORDER, BuiltIn, documented
from gpu_perc.model.keywords import ONSET, THRESHOLD, Keyword, Number
from gpu_perc.model.outcomes import AT_BARS
from gpu_perc.model.parameters import Parameter, parameter_of
from gpu_perc.model.theory import Theory
from gpu_perc.networks.limits import MAX_SITES
from gpu_perc.options.parsing import choice

if TYPE_CHECKING:
    from gpu_perc.networks.film import FilmNetwork

_MOST_CONTACTS = 2**28  # of a sample, on average
_LEAST_WIRE = 1e-12

DENSITY = Number(
    "density",
    "N",
    "float or str",
    "How many sticks, discs or spheres lie in a unit of area or volume, up to 1000. The unit of "
    "length is a stick's length or a diameter. Sticks with --spread or --alignment need it, since "
    "their threshold is not known.",
    otherwise="the threshold",
    in_title="density {}",
    low=0,
    high=1000,
    label="density",
    rank=0,
    words=(THRESHOLD, ONSET),
)
WIRE = Number(
    "wire",
    "R",
    "float",
    "The resistance of a stick of unit length, where a junction has 1.",
    otherwise="0",
    in_title="wire resistance {}",
    low=0,
    high=1e12,
    label="resistance of a stick",
    only_values=True,
)
SPREAD = Number(
    "spread",
    "SD",
    "float",
    "The standard deviation of the sticks' lengths, up to 1. The lengths are log-normal, with the "
    "mean 1.",
    otherwise="0",
    in_title="spread {}",
    low=0,
    high=1,
    label="spread of the lengths",
)
ALIGNMENT = Number(
    "alignment",
    "A",
    "float",
    "From -1 to 1. The sticks' angles to the current are uniform up to 90 (1 - A) degrees on "
    "either side. Below 0 they are aligned across the current.",
    otherwise="0",
    in_title="alignment {}",
    low=-1,
    high=1,
    label="alignment",
)


class Objects(NamedTuple):
    """One shape of the objects of a film."""

    dimension: int
    threshold: float  # of the density, without spread and alignment
    # The area or volume around a centre in which that of another object touches it, on average.
    excluded: float
    keywords: tuple[Number, ...] = ()  # beside the density and the disorder


# The thresholds in the plane are from Mertens and Moore (arXiv 1209.4936), and that of the spheres
# from Lorenz and Ziff. Theirs are 1.12808737 and 0.341889 over the area or the volume of one.
OBJECTS = {
    "sticks": Objects(2, 5.6372858, 2 / math.pi, (WIRE, SPREAD, ALIGNMENT)),
    "discs": Objects(2, 1.43632545, math.pi),
    "spheres": Objects(3, 0.652959892, 4 / 3 * math.pi),
}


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


@documented
@dataclass(frozen=True)
class Film(BuiltIn):
    """Objects that lie at random in a box between two bars, and conduct where they touch.

    Give it to `sweep`, `connected_samples` or `show`.

    Parameters
    ----------
    shape : str
        The objects: sticks, discs or spheres.

    Raises
    ------
    InputError
        If a value is beyond its limits, or the objects have no such parameter.

    Examples
    --------
    >>> print(gpu_perc.Film("sticks", density=8, wire=0.5))
    sticks density=8 wire=0.5
    """

    shape: str
    density: Annotated[float, DENSITY] = cast(float, None)  # it is settled to a number
    _: KW_ONLY
    wire: Annotated[float, WIRE] = 0.0
    spread: Annotated[float, SPREAD] = 0.0
    alignment: Annotated[float, ALIGNMENT] = 0.0

    outcomes = AT_BARS

    def _settled(self) -> Mapping[str, object]:
        shape = choice(self.shape, "--shape", tuple(OBJECTS))
        self._refuse_perfect_conductors()
        for keyword in super().keywords(shape):
            if keyword not in self.keywords(shape) and getattr(self, keyword.name):
                raise InputError(f"{keyword.flag} has no meaning for {shape}. Leave it out.")
        if 0 < self.wire < _LEAST_WIRE:
            raise InputError(f"--wire must be 0, or at least {_LEAST_WIRE:g}.")
        if isinstance(self.density, float):
            return {"shape": shape}
        if self.density == ONSET:
            raise InputError(
                "only lattices can be filled to their onset. To find a film's threshold, scan it, "
                "as in --density 3:9:0.25."
            )
        if self.spread or self.alignment:
            raise InputError(
                f"the threshold of sticks with --{'spread' if self.spread else 'alignment'} is not "
                "known. Give --density, or scan it to find the threshold, as in --density 3:9:0.25."
            )
        return {"shape": shape, "density": OBJECTS[shape].threshold}

    @classmethod
    def keywords(cls, shape: str) -> Sequence[Keyword]:
        return DENSITY, *OBJECTS[shape].keywords, DISORDER

    @classmethod
    def of_shape(cls, shape: str, values: Mapping[str, object]) -> Self:
        return super().of_shape(shape, {"shape": shape, **values})

    @property
    def threshold(self) -> float:
        """The critical density of such objects without spread and alignment."""
        return OBJECTS[self.shape].threshold

    def _plain_name(self) -> str:
        numbers = {name: x for name, x in self.options.items() if name in self.settings}
        return " ".join([self.shape, *(f"{name}={x:.9g}" for name, x in numbers.items())])

    def _heading(self, scanned: str) -> str:
        return f"Random {self.shape}"

    def key_words(self, size: int, condition: str) -> tuple[object, ...]:
        """Wire and disorder are left out, so that they leave connectivity as it is."""
        return self.shape, *(f"{x:.9g}" for x in (self.density, self.spread, self.alignment)), size

    @property
    def control(self) -> Parameter:
        return parameter_of(DENSITY)

    @cached_property
    def family(self) -> Self:
        return replace(self, density=self.threshold)

    @property
    def dimension(self) -> int:
        return OBJECTS[self.shape].dimension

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
        """How many others an object touches, on average."""
        if self.shape != "sticks":
            return self.density * OBJECTS[self.shape].excluded
        arc = self.arc  # two sticks exclude the sine of the angle between them
        return self.density * 2 * (arc - math.sin(arc)) / arc**2 if arc else 0.0

    @property
    def surplus(self) -> float:
        critical = self.threshold * OBJECTS[self.shape].excluded
        return math.tanh(self._neighbours * (1 + self.spread**2) / critical - 1)

    def network(self, size: int) -> "FilmNetwork":
        from gpu_perc.networks.film import FilmNetwork  # late, since it brings in NumPy

        cells = size**self.dimension
        objects, neighbours = self.density * cells, self._neighbours
        if max(cells, objects) > MAX_SITES or objects * neighbours / 2 > _MOST_CONTACTS:
            raise InputError(
                f"{self} at L = {size} is too large. The box's area or volume, its objects and "
                f"their contacts may each be {MAX_SITES:,}. Use smaller --sizes."
            )
        return FilmNetwork(self.shape, self.dimension, size, objects, neighbours, self.wire > 0)
