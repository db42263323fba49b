"""The exponents of a study, beside what theory or the literature expects."""

from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from gpu_perc.analysis import collapse, methods
from gpu_perc.analysis.controlled import controlled_exponents
from gpu_perc.analysis.estimates import Estimates, Series
from gpu_perc.analysis.fitting import Extrapolation, Form
from gpu_perc.analysis.foreknowledge import distortion, of_a_mean
from gpu_perc.analysis.outcome import Exponent, exponent_rows
from gpu_perc.analysis.runs import Observable
from gpu_perc.analysis.steering import FitOptions
from gpu_perc.analysis.study import Sources, Study
from gpu_perc.model.measures import UNKNOWN, P, name_and_event
from gpu_perc.model.shape import Model
from gpu_perc.model.theory import NU
from gpu_perc.options import FitChoices, public


@public
def analyze(*results: Sources, **options: Unpack[FitChoices]) -> pd.DataFrame:
    """Fit the exponents: eta for each P, t' for each Gamma, and nu and p_c for a scan of p.

    Each further measure gets its own exponent. Those whose exponents are known also serve as
    control variates for t', in a row such as "R_AB controlled". In a row such as "red_AB freed",
    one of them is fitted with the others as its controls, which tests the method.

    Returns
    -------
    pandas.DataFrame
        One row for each `model` and `observable`. `exponent` has the `error` whose parts are
        `statistical` and `systematic`, and lies so many `sigmas` from `expected`, which has an
        `expected_error`. `method` and `corrections` say how it was fitted. `omega`, `L_min`,
        `L_max`, `chi2`, `dof` and `p_value` describe the best fit. Without an exponent, `reason`
        says why. Where `reliable` is false, `note` says why and what to run.

    Raises
    ------
    InputError
        If the results are damaged, contradict each other or hold no group, or an option is wrong.

    Examples
    --------
    >>> runs = gpu_perc.sweep(sizes=[2, 4, 8, 16, 32], samples=200_000, seed=1)
    >>> found = gpu_perc.analyze(runs)
    >>> found["expected"].tolist(), bool((found["sigmas"].abs() < 3).all())
    ([2.0, 3.0, 0.9825], True)
    """
    return exponent_table(Study.of(*results, model=options["model"]), FitOptions.parse(**options))


def exponent_table(study: Study, options: FitOptions) -> pd.DataFrame:
    return exponent_rows(each.row() for each in exponents(study, options))


def exponents(study: Study, options: FitOptions) -> list[Exponent]:
    """Each is fitted once for a study, however many tables and figures show it."""

    def fit() -> list[Exponent]:
        found = [
            _exponent(model, by_size, observable, options)
            for model, by_size in study.models.items()
            for observable in by_size[0].observables
        ]
        found += [limit for each in found if (limit := _limit(each, options))]
        found += controlled_exponents(study, options)
        for critical, scan in collapse.scans(study.models).items():
            found += _of_a_scan(critical, scan, options)
        return found

    return study.once(("exponents", options), fit)


def _exponent(
    model: Model, by_size: list[Estimates], observable: Observable, options: FitOptions
) -> Exponent:
    series, (low, high) = Series.of(by_size, observable), options.sizes
    event, name = observable.events[0], observable.name
    run = [at for at in by_size if at.samples[at.names.index(name)]]
    chosen = [at for at in run if low <= at.size <= high]
    remark = ""
    if thin := [at for at in chosen if not at.usable(name) and at.size > 2]:
        other = f", or --condition {event} with another --out" * (
            bool(model.shape.conditions) and not thin[-1].conditioned
        )
        remark = (
            f"L = {', '.join(str(at.size) for at in thin)} left out, with under "
            f"{observable.measure.fewest_events} connected samples: run more --samples{other}."
        )
    found: Extrapolation | str
    if no_law := model.shape.why_no_exponents(model):
        found, remark = no_law, ""
    elif not run:
        found = f"No run estimates it. Run without --condition, or with --condition {event}."
    else:
        quantity = methods.Quantity()
        if not observable.is_probability:
            quantity = of_a_mean(model, [at for at in chosen if at.usable(name)], observable)
        within = series.between(low, high, ran=[at.size for at in chosen])
        quantity = replace(quantity, doubts=(*quantity.doubts, *distortion(model, within)))
        found = methods.extrapolate(within, options, quantity)
    expected = UNKNOWN if no_law else observable.measure.expected(model, event)
    if isinstance(found, str):
        reason = f"{found} {remark}".strip()
        return Exponent(
            model, name, options.method, series, expected, None, reason, observable.measure
        )
    return Exponent(
        model, name, options.method, series, expected, found, remark, observable.measure
    )


def _limit(probability: Exponent, options: FitOptions) -> Exponent | None:
    """What P tends to, where that is a number between 0 and 1."""
    model, event = probability.model, name_and_event(probability.name)[1]
    if probability.measure != P or (expected := model.shape.limit_of_p(model, event)) is None:
        return None
    options = replace(options, method="default") if options.method == "paper" else options
    series = probability.series.between(*options.sizes)
    quantity = methods.Quantity(Form.for_a_limit, doubts=distortion(model, series))
    known = model, "P_limit", options.method, probability.series, (expected, 0.0)
    if isinstance(log := methods.extrapolate(series, options, quantity), str):
        return Exponent(*known, None, log)
    value = float(np.exp(log.value))
    found = replace(
        log,
        value=value,
        statistical=value * log.statistical,
        systematic=value * log.systematic,
        error=value * log.error,
    )
    return Exponent(*known, found, "P at infinite size, beside Cardy's value.")


def _of_a_scan(critical: Model, scan: collapse.Scan, options: FitOptions) -> list[Exponent]:
    points = collapse.Points.of(critical, scan)
    nu, threshold = collapse.fit_scan(critical, points, options)
    rows = (
        ("nu", NU, nu, "two-fits" if options.method == "two-fits" else "default"),
        ("p_c", critical.p[0], threshold, "default"),
    )
    found = []
    for name, expected, fit, method in rows:
        known = critical, name, method, points.series, (expected, 0.0)
        if isinstance(fit, str):
            found.append(Exponent(*known, None, fit))
        elif method != options.method:
            remark = f"By the {method} method, since --method {options.method} has no such fit."
            found.append(Exponent(*known, fit, remark))
        else:
            remark = "--corrections does not apply to a scan." * (options.corrections is not None)
            found.append(Exponent(*known, fit, remark))
    return found
