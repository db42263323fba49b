"""Extrapolates one series by the chosen method, with the marks that it earns."""

from dataclasses import replace

import numpy as np

from gpu_perc.analysis.advice import MORE_SAMPLES, Note
from gpu_perc.analysis.averages.effective import Effective
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import averaging, marks, paper, two_fits
from gpu_perc.analysis.fitting.forms import Extrapolation, Form, NoFit
from gpu_perc.analysis.fitting.known_corrections import Quantity


def fewest_sizes(options: FitOptions) -> int:
    return {"paper": paper.FEWEST_SIZES, "two-fits": two_fits.FEWEST_SIZES}.get(
        options.method, averaging.fewest(options)
    )


def extrapolate(series: Series, options: FitOptions, quantity: Quantity) -> Extrapolation:
    """Raises NoFit if there is no result. The series is within the user's sizes."""
    plain, model = replace(options, method="default", corrections=None), quantity.model
    fewest_by_default = averaging.FEWEST_SIZES + 2 * len(quantity.known)
    fewest = fewest_by_default if options == plain else fewest_sizes(options)
    if len(series) < fewest:
        fix = marks.more_sizes(model, series, options, fewest)
        raise NoFit(f"The fit needs {fewest} sizes and has {len(series)}.", fix)
    if options.method == "paper" and len(Effective.of(series).sizes) < 3:
        raise NoFit("The paper's method needs three effective exponents.", marks.BY_DEFAULT)
    default = _by_default(series, plain, quantity) if len(series) >= fewest_by_default else None
    if options.method == "paper":
        estimate = paper.extrapolate(series, quantity.non_monotonic)
    elif options.method == "two-fits":
        estimate = two_fits.extrapolate(series, limit=quantity.adapt is not None)
    elif default and options == plain:
        estimate = default
    else:
        estimate = averaging.extrapolate(series, options, quantity.adapt, quantity.known)
    if not 0 < estimate.error < 1:
        if default and 0 < default.error < 1:
            raise NoFit(
                f"This fit's error is {estimate.error:.2g}, which fixes nothing.", marks.BY_DEFAULT
            )
        fix = marks.more_sizes(model, series, options) if marks.is_short(series) else MORE_SAMPLES
        why = quantity.warnings[0] if quantity.warnings else Note("", fix)
        raise NoFit(Note(f"The error is {estimate.error:.2g}, which fixes nothing.") + why)
    if estimate is default:
        return estimate
    return replace(
        estimate, warnings=marks.of_another_fit(estimate, default, series, options, model)
    )


def _by_default(series: Series, options: FitOptions, quantity: Quantity) -> Extrapolation:
    estimate = averaging.extrapolate(series, options, quantity.adapt, quantity.known)
    allowance, notes = quantity.allowance(series.sizes[-1]), []
    if estimate.error < allowance <= marks.TRUSTED_ALLOWANCE:
        notes.append("Most of the error is the allowance for this shape's slow corrections.")
    warnings = marks.of_the_default_fit(estimate, series, options, quantity)
    return replace(estimate.widened(allowance), warnings=warnings, notes=notes)


def limit_of(series: Series, quantity: Quantity, options: FitOptions) -> Extrapolation:
    """What the numbers tend to whose logarithms are the series."""
    quantity = replace(quantity, adapt=Form.for_a_limit)
    log = extrapolate(series.between(*options.sizes), options, quantity)
    value = float(np.exp(log.value))
    return replace(log.times(value), value=value)
