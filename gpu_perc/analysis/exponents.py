"""The exponents of a study, beside what theory or the literature expects."""

from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from gpu_perc.analysis.advice import more_samples
from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.averages.study import Sources, Study
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import marks, methods
from gpu_perc.analysis.fitting.controlled import controlled_exponents
from gpu_perc.analysis.fitting.forms import Extrapolation, Form, NoFit, NoFitAtTheseP
from gpu_perc.analysis.fitting.known_corrections import Quantity
from gpu_perc.analysis.fitting.outcome import Exponent, exponent_rows
from gpu_perc.analysis.scans import collapse, crossing
from gpu_perc.analysis.scans.points import Points, Scan, Transition
from gpu_perc.model.ensemble import Ensemble
from gpu_perc.model.measures import SIGMA, P, name_and_event
from gpu_perc.model.parameters import curves
from gpu_perc.model.theory import NU_IN, UNKNOWN
from gpu_perc.options import FitChoices, public


@public
def analyze(*results: Sources, **options: Unpack[FitChoices]) -> pd.DataFrame:
    """Fit the exponents: eta for P, t' for Gamma, and nu, p_c and t for a scan of p.

    The row "sigma" has t / nu, and a row such as "P_limit" has what a P tends to.
    Each further measure gets its own exponent. Those whose exponents are known also serve as
    control variates for t', in a row such as "R_AB controlled". In a row such as "red_AB freed",
    one of them is fitted with the others as its controls, which tests the method.

    Returns
    -------
    pandas.DataFrame
        One row for each `model` and `observable`, with its `exponent` and `error`. The error's two
        parts are `statistical` and `systematic`. `expected` and `expected_error` give the known
        value, and `sigmas` is the distance from it in standard errors. `method` and `corrections`
        say how the exponent was fitted. `omega`, `L_min`, `L_max`, `chi2`, `dof` and `p_value`
        describe the best fit. Without an exponent, `reason` says why. Where `reliable` is false,
        `note` says why and what to run.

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
            if not observable.is_component
        ]
        found += [limit for each in found if (limit := _limit(each, options))]
        # The P of a torus has no power law. That of a rectangle keeps its row, with eta = 0.
        found = [
            x for x in found if x.model.outcomes.pairs or x.limit_of or not x.traits.is_probability
        ]
        found += controlled_exponents(study, options)
        for scan in (Scan.of(curve, study.models) for curve in curves(study.models)):
            found += _of_a_scan(scan, scan.known, options) if scan.known else []
        return found

    return study.once(("exponents", options), fit)


def _exponent(
    model: Ensemble, by_size: list[Estimates], observable: Observable, options: FitOptions
) -> Exponent:
    series, event, name = Series.of(by_size, observable), observable.events[0], observable.name
    run = [at for at in by_size if at.samples[at.names.index(name)]]
    no_law = model.theory.why_no_exponents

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


def _left_out(model: Ensemble, by_size: list[Estimates], observable: Observable) -> str:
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
        or (expected := model.theory.limit_of_p(event)) is None
    ):
        return None

    def fit(options: FitOptions) -> Extrapolation:
        series = probability.series.between(*options.sizes)
        log = methods.extrapolate(series, options, Quantity(model, Form.for_a_limit))
        value = float(np.exp(log.value))
        errors = value * log.statistical, value * log.systematic, value * log.error
        note = "P at infinite size"
        note += "." if np.isnan(expected) else f", beside {model.theory.limits_by}'s value."
        return replace(
            log,
            value=value,
            statistical=errors[0],
            systematic=errors[1],
            error=errors[2],
            notes=[*log.notes, note],
        )

    options = replace(options, method="default") if options.method == "paper" else options
    name = "P_limit" if len(model.outcomes.events) == 1 else f"{probability.name}_limit"
    known = model, name, options.method, probability.series, (expected, 0.0)
    return Exponent(*known, measure=P, limit_of=probability.name, refit=fit).fitted(options)


def _threshold(scan: Scan, points: Points, options: FitOptions) -> Extrapolation:
    """The best that the scan allows."""
    try:
        if scan.model.theory.matching_events:
            return crossing.matching_threshold(scan, points.about, options)
        return collapse.fit_threshold(scan, points, options)
    except NoFit as reason:
        try:
            rough = crossing.rough_threshold(scan, points.about, options)
        except NoFit:
            raise reason from None
        if isinstance(reason, NoFitAtTheseP):  # the rough value knows better where to look
            return rough
        return replace(rough, doubts=[f"A rough value, from where the curves cross. {reason}"])


def _of_a_scan(scan: Scan, known: Transition, options: FitOptions) -> list[Exponent]:
    critical = scan.model
    points, nu = Points.of(scan, scan.best_sampled(P), known), NU_IN[critical.dimension]
    for_nu = "two-fits" if options.method == "two-fits" else "default"
    rows = [
        ("nu", nu, partial(collapse.fit_nu, scan, points), for_nu),
        ("p_c", (known.threshold, 0.0), partial(_threshold, scan, points), "default"),
    ]
    if critical.outcomes.conducts:
        ratio, error = SIGMA.expected(critical, "")
        t = ratio * nu[0], float(np.hypot(error * nu[0], ratio * nu[1]))
        of_sigma = Points.of(scan, scan.best_sampled(SIGMA), known)
        rows.append(("t", t, partial(collapse.fit_t, scan, of_sigma), "default"))
    found = []
    for name, expected, fit, method in rows:
        each = Exponent(critical, name, method, points.series, expected, refit=fit).fitted(options)
        if each.found and method != options.method:
            remark = f"By the {method} method, since --method {options.method} has no such fit."
            each = replace(each, remark=remark)
        elif each.found and options.corrections is not None:
            each = replace(each, remark="--corrections does not apply to a scan.")
        found.append(each)
    return found
