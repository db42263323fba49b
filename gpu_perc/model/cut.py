"""The rectangle on any lattice, between two bars or, in three dimensions, two plates.

It is L cells long along the first lattice vector, and H rows of cells high and deep.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gpu_perc.errors import InputError
from gpu_perc.model.measures import Traits
from gpu_perc.model.on_cells import CellTheory, OnCells
from gpu_perc.model.outcomes import AT_BARS, SHORT, WITH_SHORTS, Outcomes
from gpu_perc.model.rectangle import cardy
from gpu_perc.networks.lattice import upright
from gpu_perc.networks.limits import MAX_DECADES, MAX_DECADES_BESIDE_PERFECT

if TYPE_CHECKING:
    from gpu_perc.networks.cut import CutNetwork


class _Theory(CellTheory["Cut"]):
    limits_by = "Cardy"

    def limit_of_p(self, event: str) -> float | None:
        if not (self.is_a_critical_composite if event == SHORT else self.critical):
            return None
        if not self.is_isotropic:
            return math.nan
        first, second = upright(self.model.cell)
        return cardy(self.model.aspect * first[0] / second[1])

    def terminal_correction(self, traits: Traits) -> str:
        return traits.at_bars


@dataclass(frozen=True)
class Cut(OnCells):
    kind = "rectangle"
    sampler = "bars"

    @property
    def outcomes(self) -> Outcomes:  # type: ignore[override]
        return WITH_SHORTS if self.disorder.has_perfect else AT_BARS

    @property
    def theory(self) -> _Theory:
        return _Theory(self)

    def key_words(self, size: int, condition: str) -> tuple[object, ...]:
        return *super().key_words(size, condition), "cut"

    def _network(self, size: int) -> "CutNetwork":
        from gpu_perc.networks.cut import CutNetwork  # late, since it brings in NumPy

        return CutNetwork(self.cell, size, self._checked_height(size), self.of_sites)

    def network(self, size: int) -> "CutNetwork":
        most = MAX_DECADES_BESIDE_PERFECT if self.disorder.has_perfect else MAX_DECADES
        if max(map(abs, self.log_range)) > most:
            raise InputError(
                f"with --disorder {self.disorder} the finite values of the bonds must stay between "
                f"1e-{most} and 1e{most}. Bring them closer to 1."
            )
        return self._checked(self._network(size), size)

    def full_conductance(self, size: int) -> float:
        """The cross-section over the length, so that sigma is that of a torus."""
        network = self._network(size)
        along, *across = network.sides
        return math.prod(network.height * side for side in across) / (network.gap * along)
