"""Sticks, discs, spheres and rods whose centres lie at random in a box of side L.

The unit of length is the mean length of a stick or a rod, or a ball's diameter. The bars lie at
x = 0 and x = L.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Self, cast

from gpu_perc.errors import InputError
from gpu_perc.model import film_keywords as k
from gpu_perc.model.built_in import BuiltIn, documented
from gpu_perc.model.film_theory import FilmTheory
from gpu_perc.model.film_units import OfAFilm, Scale
from gpu_perc.model.keywords import ONSET, Keyword, Number, Setting, is_a_number
from gpu_perc.model.measures import Measure
from gpu_perc.model.objects import OBJECTS, Objects
from gpu_perc.model.onset import P_ONSET, AtOnset
from gpu_perc.model.outcomes import AT_BARS, WINDINGS, Outcomes
from gpu_perc.model.parameters import OF_DISORDER, Parameter
from gpu_perc.model.theory import Theory
from gpu_perc.model.torus import check_contrast, components_in
from gpu_perc.networks.limits import MAX_BONDS, MAX_DECADES_BESIDE_PERFECT, MAX_SIDE, MAX_SITES
from gpu_perc.options.parsing import as_a_size, choice
from gpu_perc.options.units import Amount, amount, unit_of, with_unit

if TYPE_CHECKING:
    from gpu_perc.networks.film import FilmNetwork

_OF_SEGMENTS = k.WIRE, k.SPREAD, k.ALIGNMENT, k.LENGTH, k.RESISTIVITY


@functools.cache
def _parameter(keyword: Number, unit: str) -> Parameter:
    label = f"{keyword.label} ({'1' * unit.startswith('/')}{unit})" if unit else keyword.label
    return OfAFilm(keyword.name, label, keyword.rank, only_values=keyword.only_values, unit=unit)


@documented
@dataclass(frozen=True)
class Film(BuiltIn):
    """Objects that lie at random in a box, and conduct where they touch.

    Give it to `sweep`, `connected_samples` or `show`.

    Parameters
    ----------
    shape : str
        The objects: sticks or discs in the plane, and spheres or rods in space.

    Raises
    ------
    InputError
        If a value is beyond its limits or has the wrong dimension, or the objects have no such
        parameter.

    Examples
    --------
    >>> print(gpu_perc.Film("sticks", density=8, wire=0.5))
    sticks density=8 wire=0.5
    >>> print(gpu_perc.Film("rods", "1%", length="2um", diameter="20nm", periodic=True).reduced)
    rods periodic density=126.480749 diameter=0.01
    """

    shape: str
    density: Annotated[float | str, k.DENSITY] = cast(float, None)  # it is settled
    _: KW_ONLY
    length: Annotated[float | None, k.LENGTH] = None
    diameter: Annotated[float, k.DIAMETER] = 0.0
    wire: Annotated[float, k.WIRE] = 0.0
    spread: Annotated[float, k.SPREAD] = 0.0
    alignment: Annotated[float, k.ALIGNMENT] = 0.0
    tunnelling: Annotated[float, k.TUNNELLING] = 0.0
    cutoff: Annotated[float | None, k.CUTOFF] = None
    junction: Annotated[float | None, k.JUNCTION] = None
    resistivity: Annotated[float | None, k.RESISTIVITY] = None
    contact: Annotated[float, k.CONTACT] = 1.0
    periodic: Annotated[bool, k.PERIODIC] = False

    def _settled(self) -> Mapping[str, object]:
        shape = vars(self)["shape"] = choice(self.shape, "--shape", tuple(OBJECTS))
        self._refuse_perfect_conductors()
        for keyword in super().keywords(shape):
            if keyword not in self.keywords(shape) and getattr(self, keyword.name):
                raise InputError(f"{keyword.flag} has no meaning for {shape}. Leave it out.")
        if self.reduced is self:
            self._check_plain_numbers()
        if isinstance(self.density, float) or self.is_at_onset:
            return {}
        if math.isnan(self.threshold):
            raise InputError(
                f"the threshold of these {shape} is not known. Give --density, or find the "
                "threshold with --density onset."
            )
        return {"density": self.threshold}

    def _check_plain_numbers(self) -> None:
        for name in ("wire", "contact"):
            if 0 < getattr(self, name) < k.LEAST_RESISTANCE:
                raise InputError(f"--{name} must be 0, or at least {k.LEAST_RESISTANCE:g}.")
        if self.diameter and not self.objects.have_length:
            raise InputError(
                f"the diameter of {self.shape} is the unit of length. Leave out --diameter, or "
                "give it with its unit, as in 60nm."
            )
        if self.periodic and self.contact != 1:
            raise InputError("--contact has no meaning with --periodic: it has no bars. Drop one.")
        if self.tunnelling and self.widest_gap > k.MOST_CUTOFF_IN_LENGTHS * self.tunnelling:
            raise InputError(
                f"--cutoff may be up to {k.MOST_CUTOFF_IN_LENGTHS} times --tunnelling, where a "
                "junction conducts 4e-44. Lower it."
            )
        if self.dimension == 3 and not self.distance:
            raise InputError("rods without a thickness never touch. Give --diameter, as in 0.02.")
        if self.is_at_onset and abs(self.alignment) == 1 and not self.distance:
            raise InputError("parallel sticks never touch, so they have no onset. Add --diameter.")

    @classmethod
    def keywords(cls, shape: str) -> Sequence[Keyword]:
        every = super().keywords(shape)
        return [x for x in every if OBJECTS[shape].have_length or x not in _OF_SEGMENTS]

    @classmethod
    def of_shape(cls, shape: str, values: Mapping[str, object]) -> Self:
        return super().of_shape(shape, {"shape": shape, **values})

    # Its units.

    @property
    def scale(self) -> Scale:
        return Scale(self.objects, self.values)

    @cached_property
    def reduced(self) -> "Film":
        """The same film in plain numbers. All that draws or solves a sample takes this one."""
        if not any(map(unit_of, self.values.values())):
            return self
        plain, _ = self.scale.reduced(), self.scale.sigma  # which refuse what lacks a unit
        try:
            return Film.of_shape(self.shape, plain)
        except InputError as error:
            raise InputError(f"in units of an object and a junction, {error}") from None

    @property
    def quoted_sigma(self) -> str:
        """It is that along x, as between bars."""
        return "sigma_xx" if self.periodic and self.alignment else "sigma"

    @property
    def unit_of_sigma(self) -> float | None:
        return self.scale.sigma

    def with_setting(self, name: str, value: Setting) -> Self:
        if is_a_number(value):
            value = with_unit(value, unit_of(getattr(self, name)))
        return super().with_setting(name, value)

    @property
    def options(self) -> dict[str, object]:
        return {name: str(x) if unit_of(x) else x for name, x in super().options.items()}

    @property
    def parameters(self) -> Sequence[Parameter]:
        numbers = (each for each in self.keywords(self.shape) if isinstance(each, Number))
        return *(_parameter(x, unit_of(getattr(self, x.name))) for x in numbers), *OF_DISORDER

    @property
    def control(self) -> Parameter:
        return _parameter(k.DENSITY, unit_of(self.density))

    # Its name and its stream.

    def _plain_name(self) -> str:
        numbers = {name: x for name, x in self.options.items() if name not in ("shape", "disorder")}
        words = (f"{name}={x if isinstance(x, str) else f'{x:.9g}'}" for name, x in numbers.items())
        return " ".join(
            [self.shape, *["periodic"] * self.periodic, *(x for x in words if x != "periodic=1")]
        )

    def _heading(self, scanned: str) -> str:
        return f"Random {self.shape}"

    def title(self, scanned: str = "") -> str:
        given = (each for each in self.keywords(self.shape) if each.name in self.options)
        words = (each.title(getattr(self, each.name), scanned) for each in given)
        return ", ".join(filter(None, [self._heading(scanned), *words]))

    def key_words(self, size: float, condition: str) -> tuple[object, ...]:
        """Wire, contacts and disorder are left out, so that they leave connectivity as it is."""
        own = self.reduced
        density = ONSET if own.is_at_onset else f"{own.density:.9g}"
        words = [self.shape, density, *(f"{x:.9g}" for x in (own.spread, own.alignment, size))]
        further = {"diameter": own.diameter, "tunnelling": own.tunnelling, "cutoff": own.widest_gap}
        words += [f"{name}={x:.9g}" for name, x in further.items() if x]
        return *words, *["periodic"] * own.periodic

    @cached_property
    def family(self) -> Self:
        if self.is_at_onset:
            return self
        return replace(self, density=1.0 if math.isnan(self.threshold) else self.threshold)

    # Its objects. These are plain numbers only where it is `reduced`.

    @property
    def objects(self) -> Objects:
        return OBJECTS[self.shape]

    @property
    def dimension(self) -> int:
        return self.objects.dimension

    @property
    def radius(self) -> float:
        return self.diameter / 2 if self.objects.have_length else 0.5

    @property
    def widest_gap(self) -> float:
        usual = k.CUTOFF.rounded(k.CUTOFF_IN_LENGTHS * self.tunnelling)
        return usual if self.cutoff is None else self.cutoff

    @property
    def distance(self) -> float:
        """The greatest one between the segments of a junction."""
        return 2 * self.radius + self.widest_gap

    # Its distance from threshold.

    @property
    def threshold(self) -> float:
        """The critical density as a plain number, or NaN if that is not known."""
        own = self.reduced
        is_known = not (own.spread or own.alignment or own.diameter or own.widest_gap)
        return self.objects.threshold if is_known else math.nan

    @property
    def at_threshold(self) -> Self | None:
        """Its density keeps its unit."""
        if math.isnan(self.threshold):
            return None
        unit = unit_of(self.density)
        each = cast(float, self.scale.plain("density", Amount(1, unit))) if unit else 1
        return replace(self, density=with_unit(self.threshold / each, unit))

    @property
    def _excluded(self) -> float:
        own = self.reduced
        return self.objects.excluded(own.distance, own.alignment, own.spread)

    @property
    def rough_threshold(self) -> float:
        if not math.isnan(self.threshold):
            return self.threshold
        critical = self.objects.critical_neighbours(self.reduced.distance)
        return critical / self._excluded if self._excluded else math.inf

    @property
    def mean_density(self) -> float:
        """As a plain number. At the onset it is about that of the samples."""
        return self.rough_threshold if self.is_at_onset else float(self.reduced.density)

    @property
    def surplus(self) -> float:
        return math.tanh(self.mean_density / self.rough_threshold - 1)

    @property
    def is_at_onset(self) -> bool:
        return self.density == ONSET

    @property
    def theory(self) -> Theory:
        usual = FilmTheory(self)
        return AtOnset(self, usual, self.threshold) if self.is_at_onset else usual

    # Its samples.

    @property
    def outcomes(self) -> Outcomes:
        return WINDINGS if self.periodic else AT_BARS

    @property
    def components(self) -> tuple[str, ...]:
        return components_in(self.dimension) if self.periodic else ()

    @property
    def numbers(self) -> tuple[Measure, ...]:
        return (P_ONSET,) if self.is_at_onset else ()

    def checked_size(self, size: object, name: str) -> float:
        plain = cast(float, self.scale.plain("sizes", amount(size, name, ["m"])))
        if not 1 <= plain <= MAX_SIDE:
            raise InputError(f"{name} must be from 1 to {MAX_SIDE:,} objects long, not {size}.")
        return as_a_size(k.LENGTH.rounded(plain))

    def full_conductance(self, size: float) -> float | None:
        return None if self.periodic else float(size ** (self.dimension - 2))

    @property
    def _tunnelling_decades(self) -> float:
        own = self.reduced
        return own.tunnelling and 2 * own.widest_gap / own.tunnelling / math.log(10)

    @property
    def log_range(self) -> tuple[float, float]:
        low, high = self.law.log_range
        return low - self._tunnelling_decades, high

    @property
    def is_graded(self) -> bool:
        return super().is_graded or bool(self._tunnelling_decades)

    @property
    def has_perfect(self) -> bool:
        return not self.contact

    def network(self, size: float) -> "FilmNetwork":
        from gpu_perc.networks.film import FilmNetwork, PeriodicFilm  # which bring in NumPy

        own, volume = self.reduced, size**self.dimension
        objects = self.mean_density * volume
        neighbours = self.mean_density * self._excluded / (1 + own.spread**2)
        if max(volume, objects) > MAX_SITES or objects * neighbours / 2 > MAX_BONDS / 4:
            raise InputError(
                f"{self} at L = {size} is too large. The box's area or volume, its objects and "
                f"their contacts may each be {MAX_SITES:,}. Use smaller --sizes."
            )
        if self.periodic:
            check_contrast(self, self.law.contrast * 10**self._tunnelling_decades)
        if self.has_perfect and max(map(abs, self.log_range)) > MAX_DECADES_BESIDE_PERFECT:
            raise InputError("these junctions are too wide for --contact 0. Give it a resistance.")
        kind = PeriodicFilm if self.periodic else FilmNetwork
        return kind(self.shape, self.dimension, size, objects, neighbours, own.wire > 0)
