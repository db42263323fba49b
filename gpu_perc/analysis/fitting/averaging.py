"""The default extrapolation: an average over forms of the corrections and over smallest sizes.

Each fit is weighted by Akaike's information criterion, with the sizes left out counted as free
parameters (Jay and Neil, arXiv 2008.01069). docs/fits.md gives the reasons for the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fit_options import FREE, LOG, FitOptions
from gpu_perc.analysis.fitting.forms import (
    Extrapolation,
    Fit,
    Form,
    free_omega,
    logarithmic,
    powers,
)

FEWEST_SIZES = 3
FORMS = (
    powers(1, 2),
    powers(1, 1.5),
    powers(1, 2, 3),
    powers(1, 1.5, 2),
    free_omega(),
    free_omega(2),
)
# This share of what the corrections still amount to at the largest size counts as unknown.
UNKNOWN_SHARE = 0.2


def average(fits: Sequence[Fit]) -> Extrapolation:
    """The fits are to the same data, of which each may leave some out."""
    values, errors = np.array([[fit.exponent, max(fit.error, 1e-300)] for fit in fits]).T
    # If even the best fit misses, the data's errors are scaled up as the Particle Data Group does.
    # Otherwise one stray point would hand all weight to the wildest curves.
    misfit = max(1.0, min((fit.chi2 / fit.dof for fit in fits if fit.dof > 1), default=1.0))
    errors = errors * misfit**0.5
    # This is chi2 + 2 (parameters + points left out), less a constant.
    criterion = np.array([fit.chi2 / misfit - 2 * fit.dof for fit in fits])
    # The prior weight of a fit is its inverse variance. With equal priors, the fits that have left
    # out nearly all sizes would set the error, although they say nothing.
    logs = -2 * np.log(errors) - criterion / 2
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    value = float(weights @ values)
    statistical, systematic = (float(np.sqrt(weights @ x**2)) for x in (errors, values - value))
    order = np.argsort(-weights, kind="stable")
    return Extrapolation(
        *(value, statistical, systematic, float(np.hypot(statistical, systematic))),
        fits=[fits[k] for k in order],
        weights=weights[order].tolist(),
    )


def forms_for(sizes: int, corrections: tuple[float | str, ...] | None) -> list[Form]:
    if corrections is not None:
        fixed = [power for power in corrections if not isinstance(power, str)]
        form = free_omega(*fixed) if FREE in corrections else powers(*fixed)
        return [form.with_terms_of(logarithmic()) if LOG in corrections else form]
    return [*FORMS, *(form for form, below in ((powers(1), 5), (powers(), 4)) if sizes < below)]


def candidates(series: Series, forms: Sequence[Form]) -> list[Fit]:
    """Each form from each smallest size that leaves it enough sizes."""
    return [
        form.fit(series[first:], anew=True)
        for form in forms
        for first in range(len(series) - form.parameters + 1)
    ]


def extrapolate(
    series: Series,
    options: FitOptions,
    adapt: Callable[[Form], Form] | None = None,
    known: Sequence[Form] = (),
) -> Extrapolation:
    """The decay exponent; or what the forms are for once `adapt` has changed them.

    Unless the user gives the corrections, each form also gets the `known` ones.
    """
    if not options.min_size and np.sum(series.sizes >= 2) >= max(FEWEST_SIZES, fewest(options)):
        series = series[series.sizes >= 2]
    forms = [adapt(form) if adapt else form for form in forms_for(len(series), options.corrections)]
    for each in known if options.corrections is None else ():
        forms = [form.with_terms_of(each) for form in forms]
    if options.corrections is not None and options.min_size:  # nothing is left to choose
        return average([forms[0].fit(series, anew=True)])
    estimate = average(candidates(series, forms))
    largest = series.sizes[-1]
    left = sum(
        w * fit.correction(largest) for w, fit in zip(estimate.weights, estimate.fits, strict=True)
    )
    return replace(estimate, remaining=abs(left)).widened(UNKNOWN_SHARE * abs(left))


def fewest(options: FitOptions) -> int:
    """The sizes that a fit needs."""
    if options.corrections is None:
        return FEWEST_SIZES
    return forms_for(0, options.corrections)[0].parameters
