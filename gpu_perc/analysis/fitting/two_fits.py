"""The method `two-fits`: two fits with different corrections to scaling, and their mean.

Theory suggests powers of 1/L, but a fit that trusts them has too small an error if they are not
all there is. A fit with a free leading power is safe and noisy. Each starts at the smallest
size that its chi-square accepts.
"""

from collections.abc import Sequence

import numpy as np

from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fitting.forms import (
    FAILED_FIT,
    GOOD_FIT,
    Extrapolation,
    Fit,
    Form,
    free_omega,
    powers,
)

FEWEST_SIZES = 3


def _forms(sizes: int) -> tuple[Form, Form]:
    if sizes >= 5:
        return powers(1, 2), free_omega(2)
    return powers(1), free_omega() if sizes == 4 else powers()


def extrapolate(series: Series, limit: bool = False) -> Extrapolation:
    """The decay exponent; or, with `limit`, the logarithm of the value at infinite size."""
    series = series[series.sizes >= 2] if np.sum(series.sizes >= 2) >= FEWEST_SIZES else series
    forms = [form.for_a_limit() if limit else form for form in _forms(len(series) + limit)]
    fixed = forms[0].best_range(series)
    free = forms[1].best_range(series if len(series) + limit > 3 else series[1:])
    beyond = min(2 * fixed.smallest, series.sizes[-forms[0].parameters])
    larger = forms[0].fit(series[series.sizes >= beyond])
    local = (powers().for_a_limit() if limit else powers()).fit(series[-2 + limit :])
    return combined([fixed, free], [larger, local])


def combined(fits: Sequence[Fit], checks: Sequence[Fit]) -> Extrapolation:
    """The mean of the fits. Its systematic error reaches the farthest fit or check.

    The last check has no corrections, and counts only if all fits fail.
    """
    value = float(np.mean([fit.exponent for fit in fits]))
    resampled = np.mean([fit.resampled * _birge(fit) for fit in fits], axis=0)
    distances = np.array([fit.exponent for fit in (*fits, *checks[:-1])]) - value
    statistical, systematic = float(np.sqrt(np.mean(resampled**2))), float(np.abs(distances).max())
    notes = []
    if not fits[0].dof:
        notes.append("No size is left to test the fit. Add sizes.")
    elif not any(fit.p_value >= FAILED_FIT for fit in fits):
        systematic = max(systematic, abs(checks[-1].exponent - value))
        notes.append(
            f"No range of sizes fits (p = {fits[0].p_value:.1g}), so the error is widened to the "
            "whole correction. Add larger sizes."
        )
    error = float(np.hypot(statistical, systematic))
    return Extrapolation(value, statistical, systematic, error, fits, 1, notes, checks)


def _birge(fit: Fit) -> float:
    """A fit that was not accepted has its error scaled by sqrt(chi2 / dof)."""
    return float(np.sqrt(fit.chi2 / fit.dof)) if fit.p_value < GOOD_FIT else 1.0
