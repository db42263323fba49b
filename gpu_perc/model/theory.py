"""What theory and the literature expect of a model. A value is for the plane unless it says so."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gpu_perc.model.base import Model
    from gpu_perc.model.measures import Measure, Traits

UNKNOWN = (math.nan, math.nan)  # a value and its error
NU = 4 / 3
# t' = zeta / nu and its error: Grassberger 1999, as equation 2.9 of the paper quotes it.
PUBLISHED_T = (0.9825, 0.0008)
# The bonds of the backbone grow as L to this power (Nolin, Qian, Sun and Zhuang, arXiv 2309.05050;
# in three dimensions Rintoul and Nakanishi, J. Phys. A 27, 5445, 1994).
BACKBONE_DIMENSION_IN = {2: (1.6433331633, 0.0), 3: (1.855, 0.015)}
# A shortest path grows as L to this power (Zhou, Yang, Deng and Ziff, arXiv 1112.3428; in three
# dimensions Xu, Wang, Lv and Deng, arXiv 1310.5399).
PATH_DIMENSION_IN = {2: (1.13077, 0.00002), 3: (1.3755, 0.0003)}
# By the dimension. In three, 1 / nu = 1.1410(15) is from Wang, Zhou, Zhang, Garoni and Deng (arXiv
# 1302.0421), and t / nu from Batrouni, Hansen and Larson (cond-mat/9508041).
NU_IN = {2: (NU, 0.0), 3: (1 / 1.1410, 0.0015 / 1.1410**2)}
T_OVER_NU_IN = {2: PUBLISHED_T, 3: (2.282, 0.005)}
# The largest cluster grows as L to this power. That in three is from Xu, Wang, Lv and Deng (arXiv
# 1310.5399).
FRACTAL_DIMENSION_IN = {2: (91 / 48, 0.0), 3: (2.52293, 0.0001)}
# With perfect conductors. In the plane s = t, by duality. The other is from Normand and Herrmann
# (Int. J. Mod. Phys. C 1, 207, 1990).
S_OVER_NU_IN = {2: PUBLISHED_T, 3: (0.835, 0.005)}


class Theory:
    """This one knows nothing. A model may have a subclass that knows more."""

    universal = False  # whether the exponents are those of percolation in its dimension
    limits_by = ""  # who found the values of `limit_of_p`

    @property
    def at_threshold(self) -> "Model | None":
        """The critical model that differs only in its control parameter, if that is known."""
        return None

    @property
    def critical(self) -> bool:
        """Whether the model is known to be at threshold."""
        return False

    @property
    def why_no_exponents(self) -> str:
        """The reason; or nothing, if the averages may follow power laws."""
        return ""

    @property
    def critical_share(self) -> float | None:
        """That of a composite's better conductor, if it is known."""
        return None

    @property
    def is_a_critical_composite(self) -> bool:
        return False

    def why_no_exponent(self, measure: "Measure", event: str) -> str:
        """Why this one observable has no exponent, or nothing."""
        return self.why_no_exponents

    @property
    def undecided(self) -> bool:
        """Whether only the data can say if it is at threshold."""
        return not self.critical and not self.why_no_exponents

    @property
    def has_power_laws(self) -> bool:
        """Whether it is known to, or may."""
        return self.critical or self.undecided or self.is_a_critical_composite

    @property
    def guides_scans(self) -> bool:
        """Whether the fits of a scan are made about the known threshold."""
        return False

    @property
    def matching_events(self) -> tuple[str, ...]:
        """Events whose probabilities add up to 1 at threshold, with only a correction L**-4."""
        return ()

    @property
    def clusters_a_site(self) -> tuple[float, float]:
        """Their number over that of the sites, at threshold and at infinite size."""
        return UNKNOWN

    def exact_eta(self, event: str) -> float | None:
        """The exponent of the event's probability, or None if no power law is known."""
        return None

    def limit_of_p(self, event: str) -> float | None:
        """What the event's probability tends to at large sizes, if that is neither 0 nor 1.

        It is NaN if the value is not known.
        """
        return None

    def slow_correction(self, pair: str, size: float) -> float:
        """How far the pair's t' may still be from its limit at this size, unseen by any fit."""
        return 0.0

    def terminal_correction(self, traits: "Traits") -> str:
        """The kind of correction to scaling that the terminals add to such a measure, if any."""
        return ""

    def overshoots(self, pair: str) -> bool:
        """Whether the pair's effective t' is known to pass its limit and turn back."""
        return False
