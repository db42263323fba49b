"""The rectangle between the bars A and B, on the square lattice.

L is its length along the current, and H its height in sites. With random bonds, the columns 0 and L
are the bars. With random sites there are L columns of sites, and a bar beyond each end.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from gpu_perc.errors import InputError
from gpu_perc.model.measures import Traits
from gpu_perc.model.on_lattice import LatticeTheory, lattice_probabilities, probability
from gpu_perc.model.outcomes import AT_BARS
from gpu_perc.model.proportions import Proportioned, settled_aspect
from gpu_perc.model.triangle import ANISOTROPIC, anisotropy_correction, critical_angle
from gpu_perc.networks.lattices import LATTICES

if TYPE_CHECKING:
    from gpu_perc.networks.plane import PlaneNetwork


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
            "There is a power law only at threshold, where the two probabilities lie between 0 and "
            "1 and add up to 1."
        )

    def slow_correction(self, pair: str, size: float) -> float:
        return anisotropy_correction(abs(self.model.p[0] - self.model.p[1]), size)

    def terminal_correction(self, traits: Traits) -> str:
        return traits.at_bars


@dataclass(frozen=True)
class Rectangle(Proportioned):
    kind = "rectangle"
    outcomes = AT_BARS
    sampler = "plane"
    is_dissected = True

    @property
    def theory(self) -> _Theory:
        return _Theory(self)

    def network(self, size: int) -> "PlaneNetwork":
        from gpu_perc.networks.plane import RectangleNetwork  # late, since it brings in NumPy

        return RectangleNetwork(size + self.of_sites, self._checked_height(size))

    def full_conductance(self, size: int) -> float:
        return self.height(size) / (size + self.of_sites)

    @property
    def axes(self) -> tuple[tuple[float, ...], ...]:
        return LATTICES["square"].vectors

    def _plain_name(self) -> str:
        parts = [self.kind, *self._aspect_words()]
        if not self.at_threshold:
            return " ".join([*parts, f"probabilities={self.p[0]:.9g},{self.p[1]:.9g}"])
        return " ".join([*parts, *self._dilution_words()])


def with_aspect(aspect: float, p: float | None = None, dilution: str = "bond") -> Rectangle:
    probabilities = lattice_probabilities("square", dilution, p)
    return Rectangle("square", probabilities, dilution=dilution, aspect=settled_aspect(aspect))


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
