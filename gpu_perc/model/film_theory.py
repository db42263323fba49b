"""What is expected of a film."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gpu_perc.model.theory import Theory
from gpu_perc.model.torus import pinson

if TYPE_CHECKING:
    from gpu_perc.model.film import Film

_FAR, _FAR_IF_ISOTROPIC = 4, 1.5  # factors that surely exceed the error of a rough threshold


@dataclass(frozen=True)
class FilmTheory(Theory):
    model: "Film"

    universal = True

    @property
    def limits_by(self) -> str:  # type: ignore[override]
        return "Pinson" if self.model.periodic else "Cardy"

    @property
    def at_threshold(self) -> "Film | None":
        return self.model.at_threshold

    @property
    def critical(self) -> bool:
        return abs(self.model.mean_density / self.model.threshold - 1) < 2e-6

    @property
    def why_no_exponents(self) -> str:
        if not (at_threshold := self.at_threshold):
            film = self.model
            factor = _FAR if film.alignment or film.spread else _FAR_IF_ISOTROPIC
            is_near = 1 / factor < film.mean_density / film.rough_threshold < factor
            return "" if is_near else "So far from threshold there is no power law."
        if self.critical:
            return ""
        return (
            "Off threshold there is no power law, and the threshold is the density "
            f"{at_threshold.options.get('density', at_threshold.density)}."
        )

    def exact_eta(self, event: str) -> float | None:
        return 0.0 if self.critical and not self.model.periodic else None

    def limit_of_p(self, event: str) -> float | None:
        if not self.critical:
            return None
        if self.model.dimension == 3:
            return math.nan
        return pinson(1j)[event] if self.model.periodic else 0.5
