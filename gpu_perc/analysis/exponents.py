"""The exponents of a study, beside what theory or the literature expects."""

from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from gpu_perc.analysis import collapse, marks, methods
from gpu_perc.analysis.advice import more_samples
from gpu_perc.analysis.controlled import controlled_exponents
from gpu_perc.analysis.estimates import Estimates, Series
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import Extrapolation, Form, NoFit
from gpu_perc.analysis.known_corrections import Quantity
from gpu_perc.analysis.outcome import Exponent, exponent_rows
from gpu_perc.analysis.runs import Observable
from gpu_perc.analysis.study import Sources, Study
from gpu_perc.model.measures import UNKNOWN, name_and_event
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
    series, event, name = Series.of(by_size, observable), observable.events[0], observable.name
    run = [at for at in by_size if at.samples[at.names.index(name)]]
    no_law = model.shape.why_no_exponents(model)

    def within(options: FitOptions) -> list[Estimates]:
        return [at for at in run if options.sizes[0] <= at.size <= options.sizes[1]]

    def fit(options: FitOptions) -> Extrapolation:
        if no_law:
            raise NoFit(no_law)
        if not run:
            raise NoFit(
                f"No run estimates it. Run without --condition, or with --condition {event}."
            )
        doubts = marks.of_the_model(
            model, [at for at in within(options) if at.usable(name)], observable
        )
        quantity = replace(Quantity.of(model, observable), doubts=tuple(doubts))
        own = series.between(*options.sizes, ran=[at.size for at in within(options)])
        return methods.extrapolate(own, options, quantity)

    remark = "" if no_law else _left_out(model, within(options), observable)
    expected = UNKNOWN if no_law else observable.measure.expected(model, event)
    known = model, name, options.method, series, expected
    return Exponent(*known, remark=remark, measure=observable.measure, refit=fit).fitted(options)


def _left_out(model: Model, by_size: list[Estimates], observable: Observable) -> str:
    fewest, remarks = observable.measure.fewest_events, []
    unused = [at for at in by_size if not at.usable(observable.name) and at.size > 2]
    if thin := [at for at in unused if at.events[at.names.index(observable.name)] < fewest]:
        remarks.append(
            f"L = {', '.join(str(at.size) for at in thin)} left out, with under {fewest} connected "
            f"samples: {more_samples(model, observable.events[0], thin[-1].conditioned)}."
        )
    if alike := [str(at.size) for at in unused if at not in thin]:
        remarks.append(f"L = {', '.join(alike)} left out, where all samples give the same value.")
    return " ".join(remarks)


def _limit(probability: Exponent, options: FitOptions) -> Exponent | None:
    """What P tends to, where that is a number between 0 and 1."""
    model, event = probability.model, name_and_event(probability.name)[1]
    if (
        not probability.traits.is_probability
        or (expected := model.shape.limit_of_p(model, event)) is None
    ):
        return None

    def fit(options: FitOptions) -> Extrapolation:
        series = probability.series.between(*options.sizes)
        log = methods.extrapolate(series, options, Quantity(model, Form.for_a_limit))
        value = float(np.exp(log.value))
        errors = value * log.statistical, value * log.systematic, value * log.error
        note = "P at infinite size, beside Cardy's value."
        return replace(
            log,
            value=value,
            statistical=errors[0],
            systematic=errors[1],
            error=errors[2],
            notes=[*log.notes, note],
        )

    options = replace(options, method="default") if options.method == "paper" else options
    return Exponent(
        model, "P_limit", options.method, probability.series, (expected, 0.0), refit=fit
    ).fitted(options)


def _of_a_scan(critical: Model, scan: collapse.Scan, options: FitOptions) -> list[Exponent]:
    points = collapse.Points.of(critical, scan)
    rows = (
        ("nu", NU, collapse.fit_nu, "two-fits" if options.method == "two-fits" else "default"),
        ("p_c", critical.p[0], collapse.fit_threshold, "default"),
    )
    found = []
    for name, expected, fit, method in rows:
        known = critical, name, method, points.series, (expected, 0.0)
        each = Exponent(*known, refit=partial(fit, critical, points)).fitted(options)
        if each.found and method != options.method:
            remark = f"By the {method} method, since --method {options.method} has no such fit."
            each = replace(each, remark=remark)
        elif each.found and options.corrections is not None:
            each = replace(each, remark="--corrections does not apply to a scan.")
        found.append(each)
    return found
