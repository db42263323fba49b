"""The exponents of a study, beside what theory or the literature expects."""

from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from gpu_perc.analysis import bulk, clusters
from gpu_perc.analysis.advice import Note, Step
from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.averages.study import Sources, Study
from gpu_perc.analysis.averages.tails import until_seen
from gpu_perc.analysis.commands import Subject, advice_for
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import marks, methods, off_threshold
from gpu_perc.analysis.fitting.controlled import controlled_exponents
from gpu_perc.analysis.fitting.forms import Extrapolation, NoFit
from gpu_perc.analysis.fitting.known_corrections import Quantity
from gpu_perc.analysis.fitting.outcome import Exponent, exponent_rows
from gpu_perc.analysis.onsets import onset_rows
from gpu_perc.analysis.scans.results import beside_a_threshold, results_of, scans_of
from gpu_perc.model.base import Model
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.measures import SIGMA, P, name_and_event
from gpu_perc.model.outcomes import SHORT
from gpu_perc.model.theory import UNKNOWN
from gpu_perc.options import FitChoices, public

_NEAR = 0.1  # the surplus within which a model may have been meant to be at threshold
_BESIDE = "A power law holds only at the threshold, where the scan's rows give it."


@public
def analyze(*results: Sources, **options: Unpack[FitChoices]) -> pd.DataFrame:
    """Fit the exponents: eta for P, t' for Gamma, and the threshold, nu and t for a scan.

    A threshold's row is named after the parameter, as in "p_c". A further number of your function,
    or an observable of your own table, gets the power x with which it falls as L**-x.
    The row "sigma" has t / nu, and a row such as "P_limit" has what a P tends to.
    The measures of clusters give "d_f", "tau", "beta/nu" and "gamma/nu" with their usual signs, and
    the limits "Binder" and "clusters_limit".
    Above threshold, "sigma_limit" is the conductivity of the bulk. With real units it is followed
    by "sheet_resistance_limit" in ohms, or by "conductivity_limit" in S/m.
    A run at the onset gives "p_c" or "density_c", "nu" and "t". In three dimensions t' is
    t / nu - 1, and each row that has it is followed by one such as "t/nu from R_AB".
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
        `note` says why, and ends with the `advice` on what to run. That is one command for all
        the rows that rest on the same run.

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
    return exponent_table(Study.of(*results, **options), FitOptions.parse(**options))


def exponent_table(study: Study, options: FitOptions) -> pd.DataFrame:
    def subject(each: Exponent) -> Subject:
        event = name_and_event((each.limit_of or each.name).split()[0])[1]
        return Subject(study, each.model, event, options, each.curve, each.grid)

    fitted = exponents(study, options)
    advice = advice_for([(subject(each), each.note) for each in fitted])
    return exponent_rows(map(Exponent.row, fitted, advice))


def exponents(study: Study, options: FitOptions) -> list[Exponent]:
    """Each is fitted once for a study, however many tables and figures show it."""

    def fit() -> list[Exponent]:
        beside = beside_a_threshold(study, options)
        scanned = {model for scan in scans_of(study) for model in scan.models}

        def why_not(model: Model, observable: Observable) -> Note:
            theory = model.theory
            why = theory.why_no_exponent(observable.measure, observable.events[0])
            is_lone = model not in scanned and theory.at_threshold not in study.models
            is_near = isinstance(model, BuiltIn) and abs(model.surplus) < _NEAR
            if why and is_lone and is_near and theory.at_threshold and not theory.critical_share:
                return Note(why, Step(at_threshold=True))
            if not why and bulk.is_above_threshold(model, study.models[model]):
                why = "Above threshold there is no power law."
            return Note(_BESIDE if model in beside else why)

        fits = [
            _exponent(model, by_size, observable, options, why_not(model, observable))
            for model, by_size in study.models.items()
            for observable in by_size[0].observables
            if not observable.is_component
        ]
        fits = [
            row
            for each in fits
            for row in (each, *clusters.further_rows(each, study.models[each.model], options))
            if row.traits.is_fitted
        ]
        fits += [limit for each in fits if (limit := _limit(each, options, study))]
        # The P of a torus has no power law. That of a rectangle keeps its row, with eta = 0.
        fits = [x for x in fits if x.limit_of or not x.traits.is_probability or _has_eta(x)]
        fits += controlled_exponents(study, options)
        fits = [row for each in fits for row in _with_t_over_nu(each)]
        for model in study.models:
            if model.is_at_onset:
                fits += onset_rows(study, model, [x for x in fits if x.model == model], options)
        for scan in scans_of(study):
            rows = results_of(study, scan, options)
            is_in_the_bulk = all(bulk.has_settled(study.models[model]) for model in scan.models)
            fits += [] if is_in_the_bulk and not any(each.found for each in rows) else rows
        return [*fits, *bulk.bulk_rows(study, options)]

    return study.once(("exponents", options), fit)


def _exponent(
    model: Model,
    by_size: list[Estimates],
    observable: Observable,
    options: FitOptions,
    no_law: Note,
) -> Exponent:
    series, event, name = Series.of(by_size, observable), observable.events[0], observable.name
    run = [at for at in by_size if at.samples[at.names.index(name)]]
    is_given, conditions = observable.measure.traits.is_given, model.outcomes.conditions
    if is_given and len({np.sign(at.values[at.names.index(name)]) for at in run} - {0}) > 1:
        no_law = no_law or Note("It changes its sign, so it follows no power law.")

    def within(options: FitOptions) -> list[Estimates]:
        return [at for at in run if options.sizes[0] <= at.size <= options.sizes[1]]

    def fit(options: FitOptions) -> Extrapolation:
        if no_law:
            raise NoFit(no_law)
        if not run:
            raise NoFit("No run estimates it.", Step(condition=event * (event in conditions)))
        warnings = marks.of_the_model(
            model, [at for at in within(options) if at.usable(name)], observable
        )
        beside = off_threshold.warnings(model, within(options))
        quantity = replace(Quantity.of(model, observable), warnings=(*beside, *warnings))
        own = series.between(*options.sizes, ran=[at.size for at in within(options)])
        return methods.extrapolate(own, options, quantity)

    remark = Note() if no_law else _left_out(within(options), observable)
    if is_given and not no_law:
        remark += "It falls as L to minus this power."
    doubts = () if no_law else tuple(off_threshold.warnings(model, within(options)))
    if model.theory.undecided and model.outcomes.events and not no_law and not doubts:
        remark += "The model is taken to be at its threshold."
    expected = UNKNOWN if no_law else observable.measure.expected(model, event)
    known = model, name, options.method, series, expected
    exponent = Exponent(*known, remark=remark, measure=observable.measure, refit=fit)
    row_name = clusters.ROWS.get(observable.measure, "")
    exponent = replace(exponent, row_name=row_name, has_a_law=not no_law, doubts=doubts)
    return exponent.fitted(options) if exponent.traits.is_fitted else exponent


def _left_out(by_size: list[Estimates], observable: Observable) -> Note:
    fewest, remarks = observable.measure.fewest_events, Note()
    unused = [at for at in by_size if not at.usable(observable.name) and at.size > 2]
    if observable.measure.traits.is_given and unused:
        sizes = ", ".join(str(at.size) for at in unused)
        return Note(
            f"L = {sizes} left out: a size needs an error above 0 and below half its value, and "
            f"{fewest} samples."
        )
    if thin := [at for at in unused if at.events[at.names.index(observable.name)] < fewest]:
        steps = [until_seen(at, at.names.index(observable.name)) for at in thin]
        remarks += Note(
            f"L = {', '.join(str(at.size) for at in thin)} left out, with under {fewest} connected "
            "samples.",
            *steps,
        )
    if alike := [str(at.size) for at in unused if at not in thin]:
        remarks += f"L = {', '.join(alike)} left out, where all samples give the same value."
    return remarks


def _with_t_over_nu(each: Exponent) -> list[Exponent]:
    """In the plane t' is t / nu already."""
    differs = each.gives_t_over_nu and each.measure != SIGMA and each.model.dimension != 2
    return [each, each.t_over_nu()] if differs and each.found else [each]


def _has_eta(probability: Exponent) -> bool:
    model = probability.model
    is_constant = model.theory.is_a_critical_composite or SHORT in model.outcomes.events
    return bool(model.outcomes.pairs) and not is_constant and not model.is_at_onset


def _limit(probability: Exponent, options: FitOptions, study: Study) -> Exponent | None:
    """What P tends to, where that is a number between 0 and 1."""
    model, event = probability.model, name_and_event(probability.name)[1]
    if (
        not probability.traits.is_probability
        or not any(at.samples[at.names.index(probability.name)] for at in study.models[model])
        or (expected := model.theory.limit_of_p(event)) is None
    ):
        return None

    def fit(options: FitOptions) -> Extrapolation:
        limit, note = (
            methods.limit_of(probability.sized, Quantity(model), options),
            "P at infinite size",
        )
        note += "." if np.isnan(expected) else f", beside {model.theory.limits_by}'s value."
        return replace(limit, notes=[*limit.notes, note])

    options = replace(options, method="default") if options.method == "paper" else options
    name = "P_limit" if len(model.outcomes.events) == 1 else f"{probability.name}_limit"
    known = model, name, options.method, probability.series, (expected, 0.0)
    return Exponent(*known, measure=P, limit_of=probability.name, refit=fit).fitted(options)
