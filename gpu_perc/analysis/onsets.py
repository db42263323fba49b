"""What the onsets of a model's samples give: the threshold, nu, and with the conductance t."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from gpu_perc.analysis.advice import MORE_SAMPLES, Note
from gpu_perc.analysis.averages.estimates import RESAMPLINGS, Estimates
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.averages.study import Study
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import methods
from gpu_perc.analysis.fitting.forms import Extrapolation, NoFit
from gpu_perc.analysis.fitting.known_corrections import Quantity
from gpu_perc.analysis.fitting.outcome import Exponent
from gpu_perc.model.base import Model
from gpu_perc.model.measures import SIGMA, TRACE, P
from gpu_perc.model.onset import P_ONSET, AtOnset
from gpu_perc.model.theory import NU_IN, UNKNOWN

# The variance of a squared deviation, in units of its squared mean: a little more than a normal
# law's 2. It counts as so many groups beside those that have been run.
_USUAL_EXCESS, _USUAL_GROUPS = 2.5, 20
_Refit = Callable[[FitOptions], Extrapolation]


def threshold_name(model: Model) -> str:
    """That of its row."""
    return f"{model.control.name if model.control else 'p'}_c"


def means(by_size: Sequence[Estimates]) -> Series:
    """Of the onset. They stand in the place of the logarithms."""
    logs = Series.of_product(by_size, {P_ONSET.name: 1})
    return logs.mapped(np.exp(logs.logs), np.exp(logs.logs))


def widths(rows: pd.DataFrame, by_size: Sequence[Estimates]) -> Series:
    """The standard deviation of the onset.

    Its error needs the fourth moment. The scatter between the variances of the groups gives that,
    pooled over all sizes, since the shape of the distribution hardly depends on L.
    """
    usable = [at for at in by_size if at.usable(P_ONSET.name)]
    k = by_size[0].names.index(P_ONSET.name)
    sizes, variances, counts = (
        np.array([(at.size, at.spreads[k], at.terms[k]) for at in usable]).reshape(-1, 3).T
    )
    groups = rows[rows["L"].isin(sizes) & (rows["samples"] > 1)]
    own = groups[P_ONSET.spread_column(TRACE)].to_numpy() ** 2
    off = own / variances[np.searchsorted(sizes, groups["L"])] - 1
    squares = off**2 @ (groups["samples"].to_numpy() - 1) + _USUAL_EXCESS * _USUAL_GROUPS
    excess = squares / (max(0, len(groups) - len(sizes)) + _USUAL_GROUPS)
    errors = np.sqrt(max(2, excess) / (counts - 1)) / 2
    moves = errors[:, None] * np.random.default_rng(0).standard_normal((len(sizes), RESAMPLINGS))
    return Series(sizes, np.log(variances) / 2, errors, errors, moves)


def _product(a: Extrapolation, b: Extrapolation) -> Extrapolation:
    """Of two that are taken as independent."""
    parts = (
        float(np.hypot(a.value * getattr(b, name), b.value * getattr(a, name)))
        for name in ("statistical", "systematic")
    )
    warnings = [*dict.fromkeys([*a.warnings, *b.warnings])]
    return replace(a.with_errors(*parts), value=a.value * b.value, warnings=warnings, notes=())


def onset_rows(
    study: Study, model: Model, fitted: Sequence[Exponent], options: FitOptions
) -> Iterator[Exponent]:
    """`fitted` are the other exponents of this model."""
    by_size, (nu, nu_error) = study.models[model], NU_IN[model.dimension]
    shifts, scatter = means(by_size), widths(study.rows_of(model), by_size)

    def fit(series: Series, quantity: Quantity, options: FitOptions) -> Extrapolation:
        within = [at for at in by_size if options.sizes[0] <= at.size <= options.sizes[1]]
        chance = P.column(model.outcomes.conducts)
        if any(at.events[k := at.names.index(chance)] < at.samples[k] for at in within):
            raise NoFit(
                "Some samples do not conduct even at p = 1, and have no onset. Check the cell's "
                "bonds, or leave such sizes out with --min-size."
            )
        options = replace(options, method="default")
        return methods.extrapolate(series.between(*options.sizes), options, quantity)

    def threshold(options: FitOptions) -> Extrapolation:
        """A density is fitted in units of about its own size, as a p is."""
        unit = float(shifts.logs[-1:].max(initial=1))
        relative = shifts.mapped(shifts.logs / unit, np.full(len(shifts), 1 / unit))
        limit = fit(relative, Quantity(model, lambda x: x.for_a_shifted_limit(1 / nu)), options)
        fits = [replace(x, curve=lambda at, x=x: unit * x.curve(at)) for x in limit.fits]  # type: ignore[misc]
        return replace(limit.times(unit), fits=fits)

    def exponent(options: FitOptions) -> Extrapolation:
        inverse = fit(scatter, Quantity(model), options)
        if inverse.value < 3 * inverse.error:
            raise NoFit("The scatter of the onset does not clearly fall with L.", MORE_SAMPLES)
        return replace(inverse.times(inverse.value**-2), value=1 / inverse.value)

    def row(name: str, expected: tuple[float, float], remark: str, refit: _Refit) -> Exponent:
        own = Exponent(model, name, "default", None, expected, remark=Note(remark), refit=refit)
        return own.fitted(options)

    known, remark = cast(AtOnset, model.theory).threshold, "The mean onset, at infinite size."
    yield row(threshold_name(model), (known, 0.0) if known > 0 else UNKNOWN, remark, threshold)
    yield row("nu", (nu, nu_error), "From the scatter of the onset.", exponent)
    ratios = [each for each in fitted if each.found and each.gives_t_over_nu]
    if ratios:
        best = min(ratios, key=lambda each: (not each.reliable, each.found and each.found.error))
        ratio, error = SIGMA.expected(model, TRACE)
        expected = ratio * nu, float(np.hypot(ratio * nu_error, nu * error))
        remark = f"The product of nu and the t/nu of {best.name}."
        yield row("t", expected, remark, lambda x: _product(best.t_over_nu().refit(x), exponent(x)))
