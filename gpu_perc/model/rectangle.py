"""The rectangle between the bars A and B, on the square lattice.

L is its length along the current, and H its height in sites. With random bonds, the columns 0 and L
are the bars. With random sites there are L columns of sites, and a bar beyond each end.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from gpu_perc.errors import InputError
from gpu_perc.model.measures import Traits
from gpu_perc.model.on_lattice import LatticeTheory, OnLattice, lattice_probabilities, probability
from gpu_perc.model.outcomes import AT_BARS
from gpu_perc.model.parameters import Parameter
from gpu_perc.model.triangle import ANISOTROPIC, anisotropy_correction, critical_angle
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.networks.limits import MAX_SIDE

if TYPE_CHECKING:
    from gpu_perc.networks.plane import PlaneNetwork

_ASPECT_DIGITS = 9  # which a spreadsheet keeps


def cardy(aspect: float) -> float:
    """The chance of a crossing along a large critical rectangle, by Cardy's formula (1992).

    >>> round(cardy(1), 6), round(cardy(2), 6)
    (0.5, 0.175647)
    """
    if aspect < 1:
        return 1 - cardy(1 / aspect)
    from scipy import special

    # The cross-ratio of the corners, from Jacobi's theta functions of the nome.
    nome = math.exp(-math.pi * aspect)
    theta2 = 2 * sum(nome ** ((n + 0.5) ** 2) for n in range(6))
    theta3 = 1 + 2 * sum(nome ** (n * n) for n in range(1, 6))
    m, scale = (theta2 / theta3) ** 4, 3 * math.gamma(2 / 3) / math.gamma(1 / 3) ** 2
    return float(scale * m ** (1 / 3) * special.hyp2f1(1 / 3, 2 / 3, 4 / 3, m))


ASPECT = Parameter(
    "aspect", "aspect $L/H$", lambda m: m.aspect, lambda m, x: replace(m, aspect=x), rank=1
)


class _Theory(LatticeTheory["Rectangle"]):
    limits_by = "Cardy"

    def limit_of_p(self, event: str) -> float | None:
        """Where the bonds differ by direction, the lattice is isotropic once it is stretched."""
        if self.why_no_exponents:
            return None
        stretch = (
            1 if self.at_threshold else math.tan(math.radians(critical_angle(self.model.p[0])))
        )
        return cardy(self.model.aspect * stretch)

    @property
    def why_no_exponents(self) -> str:
        if self.at_threshold or (self.critical and max(self.model.p) < 1):
            return super().why_no_exponents
        return (
            "There is a power law only at threshold. Give --probabilities between 0 and 1 that add "
            "up to 1."
        )

    def slow_correction(self, pair: str, size: float) -> float:
        return anisotropy_correction(abs(self.model.p[0] - self.model.p[1]), size)

    def terminal_correction(self, traits: Traits) -> str:
        return traits.at_bars


@dataclass(frozen=True)
class Rectangle(OnLattice):
    aspect: float = 1.0  # L / H

    kind = "rectangle"
    outcomes = AT_BARS
    sampler = "plane"
    is_dissected = True

    @property
    def parameters(self) -> Sequence[Parameter]:
        return *super().parameters, ASPECT

    @property
    def theory(self) -> _Theory:
        return _Theory(self)

    def height(self, size: int) -> int:
        return max(1, math.floor(size / self.aspect + 0.5))

    def network(self, size: int) -> "PlaneNetwork":
        from gpu_perc.networks.plane import RectangleNetwork  # late, since it brings in NumPy

        if (height := self.height(size)) > MAX_SIDE:
            raise InputError(
                f"L = {size} at --aspect {self.aspect:g} has the height {height:,}, past the "
                f"limit of {MAX_SIDE:,}. Use smaller --sizes or a larger --aspect."
            )
        return RectangleNetwork(size + self.of_sites, height)

    def full_conductance(self, size: int) -> float:
        return self.height(size) / (size + self.of_sites)

    @property
    def axes(self) -> tuple[tuple[float, ...], ...]:
        return LATTICES["square"].vectors

    def _plain_name(self) -> str:
        parts = [self.kind]
        if self.aspect != 1:
            parts.append(f"aspect={self.aspect:.9g}")
        if not self.at_threshold:
            return " ".join([*parts, f"probabilities={self.p[0]:.9g},{self.p[1]:.9g}"])
        return " ".join([*parts, *self._dilution_words()])

    def distortion(self, sizes: Iterable[int]) -> str:
        odd = [
            size
            for size in sizes
            if not math.isclose(size / self.aspect, self.height(size), rel_tol=1e-5)
        ]
        heights = ", ".join(f"L = {size} has H = {self.height(size)}" for size in odd[:6])
        return heights and (
            f"At --aspect {self.aspect:g} some heights are rounded "
            f"({heights}{', ...' if odd[6:] else ''}). An aspect that drifts with L biases the "
            "exponents: choose --sizes that give whole heights."
        )


def with_aspect(aspect: float, p: float | None = None, dilution: str = "bond") -> Rectangle:
    if not 1 / MAX_SIDE <= aspect <= MAX_SIDE:
        raise InputError(
            f"--aspect is length over height, from 1/{MAX_SIDE} to {MAX_SIDE}; not {aspect:g}. "
            "Try 2 or 1/2."
        )
    probabilities, kept = (
        lattice_probabilities("square", dilution, p),
        f"{aspect:.{_ASPECT_DIGITS}g}",
    )
    return Rectangle("square", probabilities, dilution=dilution, aspect=float(kept))


def with_probabilities(aspect: float, p: Sequence[float]) -> Rectangle:
    """For the bonds along the current, and for those across it."""
    if len(p) != 2:
        raise InputError(
            "a rectangle's --probabilities are two numbers, along the current and across it, as "
            "in 0.3,0.7."
        )
    along, across = (probability(each, "each of --probabilities") for each in p)
    model = with_aspect(aspect, along)
    return model if along == across else replace(model, lattice=ANISOTROPIC, p=(along, across, 0.0))
