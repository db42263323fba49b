"""The limit of the conductivity for large sizes, above threshold. docs/fits.md has the method."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpu_perc.analysis.advice import MORE_SAMPLES, Note, Step, larger_sizes, refit
from gpu_perc.analysis.averages import tails
from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.averages.study import Study
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting.forms import FAILED_FIT, Extrapolation, NoFit, powers
from gpu_perc.analysis.fitting.outcome import Exponent
from gpu_perc.analysis.real_units import UNITS, RealUnit
from gpu_perc.model.base import Model
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.measures import SIGMA
from gpu_perc.model.parameters import curves
from gpu_perc.model.stream import MAX_SIZE
from gpu_perc.model.theory import UNKNOWN
from gpu_perc.options.parsing import as_a_size

NAME = "sigma_limit"
ROWS = NAME, *(f"{name}_limit" for name in UNITS)
# The scatter of sigma between the samples, over its mean, below which a box averages over many
# correlation lengths. At threshold it is about 1.
_AVERAGED = 0.25
_SETTLED = 0.25  # the share by which sigma at the largest size may still differ from its limit
_ROUNDING = 1e-9  # a scatter that is none


def place_of_sigma(at: Estimates) -> int:
    return at.names.index(at.model.quoted_sigma)


def _scatter(at: Estimates) -> float:
    k = place_of_sigma(at)
    return (
        float(np.sqrt(at.spreads[k]) / at.values[k])
        if at.events[k] > 1 and at.values[k]
        else math.inf
    )


def is_above_threshold(model: Model, by_size: Sequence[Estimates]) -> bool:
    """By theory, or else because sigma settles and its scatter fades. A wide box has little scatter
    even at threshold, but there neither changes with L."""
    theory, run = model.theory, _solved(by_size)
    if not run or not model.outcomes.conducts or theory.critical or theory.is_a_critical_composite:
        return False
    if not theory.undecided:
        return isinstance(model, BuiltIn) and model.surplus > 0
    if len(run) < 2 or _scatter(last := run[-1]) > _AVERAGED:
        return False
    first, k = run[-2], place_of_sigma(last)
    factor = last.size / first.size
    falls = last.values[k] < first.values[k] * factor**-_SETTLED
    return not falls and _scatter(last) <= _scatter(first) * factor**-_SETTLED + _ROUNDING


def has_settled(by_size: Sequence[Estimates]) -> bool:
    """Whether its largest size lies above threshold, and far beyond the correlation length."""
    is_above = is_above_threshold(by_size[0].model, by_size)
    return is_above and _scatter(_solved(by_size)[-1]) <= _AVERAGED


def _solved(by_size: Sequence[Estimates]) -> list[Estimates]:
    has_sigma = (at for at in by_size if SIGMA.name in at.names)
    return [at for at in has_sigma if at.samples[place_of_sigma(at)] > 0]


def limit(model: Model, by_size: Sequence[Estimates], options: FitOptions) -> Extrapolation:
    """It fits the resistivity, to which the bars add just a constant over L."""
    run = [at for at in _solved(by_size) if options.sizes[0] <= at.size <= options.sizes[1]]
    last_rough = max((at.size for at in run if _scatter(at) > _AVERAGED), default=1)
    averaged = [at for at in run if at.size > last_rough]
    corrections = (model.dimension,) if model.components else (1, 2)
    logs = Series.of_product(averaged, {model.quoted_sigma: -1})
    if len(logs) <= len(corrections):
        raise _too_small(model, run, averaged, len(corrections) + 1, options)
    last, relative = float(np.exp(-logs.logs[-1])), np.exp(logs.logs - logs.logs[-1])
    series = logs.mapped(relative, relative)
    fit = powers(*corrections).for_a_limit().best_range(series)
    check = powers(*corrections[:-1]).for_a_limit().fit(series[-len(corrections) :])
    larger = larger_sizes(averaged[-1].size, options, 2)
    if not abs(fit.exponent - 1) < _SETTLED:
        raise NoFit("Sigma is still far from its limit at the largest size.", larger)
    systematic = abs(fit.exponent - check.exponent) / (2 if fit.dof else 1)
    statistical = fit.error * max(1.0, math.sqrt(fit.chi2 / fit.dof) if fit.dof else 1)
    warnings = []
    if fit.p_value < FAILED_FIT:
        warnings.append(Note("The corrections do not describe these sizes.", larger))
    k = place_of_sigma(averaged[-1])
    warnings += [tails.verdict(at, k)[0] for at in averaged if at.size >= fit.smallest]
    shown = replace(fit, curve=lambda sizes: np.log(last / fit.curve(sizes)))
    estimate = Extrapolation(fit.exponent, 0, 0, 0, [shown], omega=corrections[0])
    estimate = estimate.with_errors(statistical, systematic).times(last / fit.exponent**2)
    notes = [f"It is the limit of {model.quoted_sigma}."] * (model.quoted_sigma != SIGMA.name)
    return replace(estimate, warnings=[*dict.fromkeys(filter(None, warnings))], notes=notes)


def _too_small(
    model: Model, run: list[Estimates], averaged: list[Estimates], count: int, options: FitOptions
) -> NoFit:
    """The fit needs `count` sizes. The scatter falls as the root of the volume."""
    why = f"The limit needs {count} sizes whose samples scatter by under {_AVERAGED:.0%}"
    if options.min_size or options.max_size:
        return NoFit(f"{why}.", refit(min_size=None, max_size=None))
    if len(averaged) >= count:
        return NoFit("The limit needs more samples.", MORE_SAMPLES)
    largest = run[-1]
    growth = (min(_scatter(largest), 2) / _AVERAGED) ** (2 / model.dimension)
    first = largest.size * 2 ** max(0, math.ceil(math.log2(growth))) if growth else largest.size
    first = averaged[0].size if averaged else first
    sizes = [as_a_size(first * 2**k) for k in range(count) if first * 2**k <= MAX_SIZE]
    return NoFit(f"{why}, which here begin near L = {first}.", Step(tuple(sizes)))


def bulk_rows(study: Study, options: FitOptions) -> Iterator[Exponent]:
    """A scan through a threshold asks for no larger sizes. It has only the limits it shows."""
    above = {x for x, by_size in study.models.items() if is_above_threshold(x, by_size)}
    scans = {model: curve for curve in curves(study.models) for model in curve.models}
    for model in (x for x in study.models if x in above):
        by_size, curve = study.models[model], scans.get(model)
        if all(_scatter(at) < _ROUNDING for at in _solved(by_size)):
            continue  # all samples are alike, and the averages say all

        def fit(options: FitOptions, model: Model = model) -> Extrapolation:
            return limit(model, study.models[model], options)

        row = Exponent(model, NAME, "default", None, UNKNOWN, refit=fit, curve=curve).fitted(
            options
        )
        if row.found or not curve or above >= {*curve.models}:
            yield row
        if row.found and (unit := RealUnit.of(model)):
            value, error = unit.converted(row.found.value, row.found.error)
            found = replace(row.found.times(error / row.found.error), value=value)
            yield replace(row, name=f"{unit.name}_limit", found=found)
