"""The rectangle between the bars A and B, or in three dimensions between two plates.

It is L cells long along the first lattice vector, and H rows of cells high and deep. Most are cut
from a block of cells. A plain one on the square lattice is instead a plane network like the
triangle, which has faster reductions, more measures and a stream of its own. With random bonds,
the columns 0 and L are then the bars. With random sites there are L columns of sites, and a bar
beyond each end.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gpu_perc.errors import InputError
from gpu_perc.model.box import Box, BoxTheory
from gpu_perc.model.built_in import documented
from gpu_perc.model.keywords import Setting
from gpu_perc.model.lattice_keywords import numbered
from gpu_perc.model.measures import Traits
from gpu_perc.model.on_lattice import ANISOTROPIC, LatticeTheory, OnLattice
from gpu_perc.model.outcomes import AT_BARS, SHORT, WITH_SHORTS, Outcomes
from gpu_perc.model.theory import Theory
from gpu_perc.model.triangle import anisotropy_correction, critical_angle
from gpu_perc.networks.lattice import upright
from gpu_perc.networks.limits import MAX_DECADES, MAX_DECADES_BESIDE_PERFECT

if TYPE_CHECKING:
    from gpu_perc.networks.base import BaseNetwork
    from gpu_perc.networks.cut import CutNetwork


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


class _PlaneTheory(LatticeTheory["Rectangle"]):
    limits_by = "Cardy"

    def limit_of_p(self, event: str) -> float | None:
        """Where the bonds differ by direction, the lattice is isotropic once it is stretched."""
        if self.why_no_exponents:
            return None
        if self.model.has_one_p:
            return cardy(self.model.aspect)
        stretch = math.tan(math.radians(critical_angle(self.model.each_p[0])))
        return cardy(self.model.aspect * stretch)

    @property
    def why_no_exponents(self) -> str:
        if self.at_threshold or (self.critical and max(self.model.each_p) < 1):
            return super().why_no_exponents
        return (
            "There is a power law only at threshold, where the two probabilities lie between 0 and "
            "1 and add up to 1."
        )

    def slow_correction(self, pair: str, size: float) -> float:
        return anisotropy_correction(max(self.model.each_p) - min(self.model.each_p), size)

    def terminal_correction(self, traits: Traits) -> str:
        return traits.at_bars


class _CutTheory(BoxTheory["Rectangle"]):
    limits_by = "Cardy"

    def limit_of_p(self, event: str) -> float | None:
        if not (self.is_a_critical_composite if event == SHORT else self.critical):
            return None
        if not self.is_isotropic:
            return math.nan
        first, second = upright(self.model.cell)
        return cardy(self.model.aspect * first[0] / second[1])

    def terminal_correction(self, traits: Traits) -> str:
        return traits.at_bars if self.model.dimension == 2 else ""


@documented
@dataclass(frozen=True)
class Rectangle(Box):
    """A rectangle of any lattice between two bars, or in three dimensions between two plates.

    Give it to `sweep`, `connected_samples` or `show`.

    Raises
    ------
    InputError
        If a value is beyond its limits, or two contradict each other.

    Examples
    --------
    >>> print(gpu_perc.Rectangle("cubic", dilution="site", aspect=2))
    rectangle cubic aspect=2 site
    """

    shape = "rectangle"

    @property
    def is_plane(self) -> bool:
        """Whether it is a plane network, and not cut from a block of cells."""
        is_plain = not (self.law.has_perfect or self.has_site_values or self.is_at_onset)
        return self.lattice == "square" and is_plain

    @property
    def is_traced(self) -> bool:
        return self.is_plane

    @property
    def outcomes(self) -> Outcomes:
        return WITH_SHORTS if self.law.has_perfect else AT_BARS

    @property
    def theory(self) -> Theory:
        if self.is_at_onset:
            return self._with_onset(_CutTheory(self))
        return _PlaneTheory(self) if self.is_plane else _CutTheory(self)

    @property
    def surplus(self) -> float:
        return self._surplus_of_a_plane if self.is_plane else super().surplus

    @property
    def lattice_name(self) -> str:
        return ANISOTROPIC if self.is_plane and not self.has_one_p else super().lattice_name

    @property
    def columns(self) -> dict[str, Setting]:
        return super().columns | (numbered(self.plane_p) if self.is_plane else {})

    def key_words(self, size: int, condition: str) -> tuple[object, ...]:
        if self.is_plane:
            return OnLattice.key_words(self, size, condition)
        return *super().key_words(size, condition), "cut"

    def _cut(self, size: int) -> "CutNetwork":
        from gpu_perc.networks.cut import CutNetwork  # late, since it brings in NumPy

        return CutNetwork(self.cell, size, self._checked_height(size), self.of_sites)

    def network(self, size: int) -> "BaseNetwork":
        if self.is_plane:
            from gpu_perc.networks.plane import RectangleNetwork  # late, like the other

            return RectangleNetwork(size + self.of_sites, self._checked_height(size))
        most = MAX_DECADES_BESIDE_PERFECT if self.law.has_perfect else MAX_DECADES
        if max(map(abs, self.log_range)) > most:
            raise InputError(
                f"with --disorder {self.disorder} the finite values of the bonds must stay between "
                f"1e-{most} and 1e{most}. Bring them closer to 1."
            )
        return self._checked(self._cut(size), size)

    def full_conductance(self, size: float) -> float:
        """The cross-section over the length, so that sigma is that of a torus."""
        if self.is_plane:
            return self.height(int(size)) / (size + self.of_sites)
        cut = self._cut(int(size))
        along, *across = cut.sides
        return math.prod(cut.height * side for side in across) / (cut.gap * along)

    def _plain_name(self) -> str:
        if self.is_plane:
            return " ".join([self.shape, *self._aspect_words(), *self._dilution_words()])
        return super()._plain_name()

    def _heading(self, scanned: str) -> str:
        where = "between plates" if self.dimension == 3 else "between bars"
        return self._lattice_heading(where, scanned)
