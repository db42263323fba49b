"""A composite of two conductors is critical where the better one begins to percolate.

Its conductivity then falls as L**(-t / nu), and its resistivity as L**(-s / nu). A finite contrast
ends both laws at the size at which they meet.
"""

import math

from gpu_perc.model.disorder import Disorder
from gpu_perc.model.measures import Measure
from gpu_perc.model.outcomes import SHORT
from gpu_perc.model.theory import S_OVER_NU_IN, T_OVER_NU_IN

_LEAST_CONTRAST = 1e4
_TOLERATED = 1e-3  # the share of a mean that the other conductor adds


def _is_at(disorder: Disorder, critical_share: float) -> bool:
    """Within what six decimals of the share allow."""
    return abs(disorder.better_share - critical_share) < 2e-6


def is_critical(disorder: Disorder, critical_share: float) -> bool:
    return _is_at(disorder, critical_share) and disorder.contrast >= _LEAST_CONTRAST


def share_of_g1(disorder: Disorder, better_share: float) -> float:
    first, second, _ = disorder.parameters
    return round(better_share if first > second else 1 - better_share, 9)


def largest_size(disorder: Disorder, dimension: int) -> float:
    """Up to which the contrast is as good as infinite."""
    power = T_OVER_NU_IN[dimension][0] + S_OVER_NU_IN[dimension][0]
    return math.pow(_TOLERATED * disorder.contrast, 1 / power)


def why_no_exponents(disorder: Disorder, critical_share: float) -> str:
    needs = [f"the share {share_of_g1(disorder, critical_share):.9g}"]
    if disorder.contrast < _LEAST_CONTRAST:
        needs.append(f"a contrast of at least {_LEAST_CONTRAST:g}")
    return (
        "A composite has power laws only where its better conductor begins to percolate. That "
        f"needs {' and '.join(needs)}."
    )


def why_no_exponent(measure: Measure, event: str) -> str:
    """Why an observable of a critical composite has no exponent, or nothing."""
    traits = measure.traits
    if traits.is_probability:
        return "" if event == SHORT else "It does not depend on the two conductors."
    if traits.dissected is not None or traits.logarithmic:
        return "In a composite it mixes the two conductors, and follows no single power law."
    return ""
