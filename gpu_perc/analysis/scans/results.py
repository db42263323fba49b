"""The rows that a scan adds to the exponents."""

import contextlib
import functools
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gpu_perc.analysis.advice import Note, Step
from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.analysis.averages.study import Study
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting.forms import Extrapolation, NoFit
from gpu_perc.analysis.fitting.outcome import Exponent
from gpu_perc.analysis.scans import collapse, crossing
from gpu_perc.analysis.scans.locating import is_a_chance, locate
from gpu_perc.analysis.scans.peaks import Peak, locate_peak
from gpu_perc.analysis.scans.points import Points, Scan, Transition
from gpu_perc.analysis.scans.unaided import Unaided
from gpu_perc.model.base import Model
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.clusters import STRENGTH, SUSCEPTIBILITY
from gpu_perc.model.measures import RHO, SIGMA, P
from gpu_perc.model.outcomes import SHORT
from gpu_perc.model.parameters import SHARE, curves
from gpu_perc.model.theory import NU_IN, S_OVER_NU_IN, UNKNOWN

# The name of a result, its expected value, and its fit.
_Row = tuple[str, tuple[float, float], Callable[[FitOptions], Extrapolation]]
_OF_SIGMA = SIGMA.name, "conductivity"  # its names in a table


def scans_of(study: Study) -> list[Scan]:
    return [Scan.of(curve, study.models) for curve in curves(study.models)]


def guide(scan: Scan, options: FitOptions) -> Transition | None:
    """The known transition, if the fits are to be made about that."""
    return None if options.no_theory else scan.known


def unaided(study: Study, scan: Scan, options: FitOptions) -> Unaided | NoFit:
    """The fits from the data alone, or why those show no threshold."""

    def work() -> Unaided | NoFit:
        if peak := locate_peak(scan, options):
            return Peak(scan, peak, options)
        try:
            return Unaided(scan, locate(scan, options), options)
        except NoFit as reason:
            return reason

    return study.once(("unaided", *scan.models, options), work)


def beside_a_threshold(study: Study, options: FitOptions) -> set[Model]:
    """The models that only a scan shows not to be critical."""
    return {
        model
        for scan in scans_of(study)
        if any(each.theory.undecided for each in scan.models)
        if isinstance(unaided(study, scan, options), Unaided)
        for model in scan.models
        if model.theory.undecided
    }


def _expected(scan: Scan) -> dict[str, tuple[float, float]]:
    model = scan.model
    nu = NU_IN[model.dimension] if model.theory.universal else UNKNOWN
    ratio, error = SIGMA.expected(model, "")
    s_ratio, s_error = S_OVER_NU_IN[model.dimension] if model.theory.universal else UNKNOWN
    return {
        "threshold": UNKNOWN if scan.threshold is None else (scan.threshold, 0.0),
        "s/nu": (s_ratio, s_error),
        "s": (s_ratio * nu[0], float(np.hypot(s_error * nu[0], s_ratio * nu[1]))),
        "nu": nu,
        "t/nu": (ratio, error),
        "t": (ratio * nu[0], float(np.hypot(error * nu[0], ratio * nu[1]))),
    }


def _known_threshold(of_p: collapse.Collapse, options: FitOptions) -> Extrapolation:
    """The best that the scan allows."""
    scan, points = of_p.scan, of_p.points
    try:
        if scan.model.theory.matching_events:
            return crossing.matching_threshold(scan, points.about, options)
        return of_p.threshold(options)
    except NoFit as reason:
        try:
            rough = crossing.rough_threshold(scan, points.about, options)
        except NoFit:
            raise reason from None
        return replace(rough, warnings=[rough.warnings[0] + reason.note])


def _with_theory(scan: Scan, known: Transition) -> list[_Row]:
    of_p = collapse.Collapse(scan, Points.of(scan, scan.best_sampled(P), known))
    expected = _expected(scan)
    rows: list[_Row] = [
        ("nu", expected["nu"], of_p.nu),
        ("p_c", expected["threshold"], partial(_known_threshold, of_p)),
    ]
    if sigma := conductivity_of(scan):
        rows.append(("t", expected["t"], collapse.Collapse(scan, Points.of(scan, sigma, known)).t))
    for name, each in of_clusters(scan).items():
        fit = partial(collapse.Collapse(scan, Points.of(scan, each, known)).power, nu=known.nu)
        rows.append((name, each.measure.expected(scan.model, ""), fit))
    return rows


def of_clusters(scan: Scan) -> dict[str, Observable]:
    """The strength and the susceptibility, if it has them, by the names of their powers of L."""
    names = {STRENGTH: "beta/nu", SUSCEPTIBILITY: "gamma/nu"}
    return {names[x.measure]: x for x in scan.every[0].observables if x.measure in names}


def conductivity_of(scan: Scan) -> Observable | None:
    """Its sigma. A table has it under that name, or as its one observable that is no chance
    and has no peak."""
    observables = scan.every[0].observables
    named = [each for each in observables if each.name.lower() in _OF_SIGMA]
    others = [each for each in observables if not is_a_chance(scan, each)]
    is_alone = len(others) == 1 and not scan.model.outcomes.events
    is_alone = is_alone and not locate_peak(scan, FitOptions())
    return next(iter(named), others[0] if is_alone else None)


def resistivity_of(scan: Scan) -> Observable | None:
    every = [at.observables for at in scan.every]
    return next((x for x in every[0] if x.measure == RHO and all(x in own for own in every)), None)


def _without_theory(scan: Scan, fits: Unaided | NoFit) -> list[_Row]:
    expected, name = _expected(scan), f"{scan.curve.parameter.name}_c"

    is_of_p = re.fullmatch(r"p\d*_c", name)

    def found() -> Unaided:
        if isinstance(fits, NoFit):
            raise fits
        return fits

    @functools.cache
    def power(observable: Observable, note: str) -> Extrapolation:
        return replace(found().power(observable), notes=[note] if note else [])

    def threshold(options: FitOptions) -> Extrapolation:
        if scan.model.theory.matching_events and is_of_p and not options.no_theory:
            with contextlib.suppress(NoFit):
                return crossing.matching_threshold(scan, found().about, options)
        return found().threshold()

    rows: list[_Row] = [
        ("nu", expected["nu"], lambda _: found().nu()),
        (name, expected["threshold"], threshold),
    ]
    if sigma := conductivity_of(scan):
        note = (
            "" if sigma.name.lower() in _OF_SIGMA else f"{sigma.name} is taken as the conductivity."
        )
        rows.append(("t/nu", expected["t/nu"], lambda _: power(sigma, note)))
        rows.append(
            ("t", expected["t"], lambda _: collapse.product(found().nu(), power(sigma, note)))
        )
    if (rho := resistivity_of(scan)) and scan.curve.parameter.name == SHARE.name:
        rows.append(("s/nu", expected["s/nu"], lambda _: power(rho, "")))
        rows.append(("s", expected["s"], lambda _: collapse.product(found().nu(), power(rho, ""))))
    for row, each in of_clusters(scan).items():
        known = each.measure.expected(scan.model, "")
        rows.append((row, known, lambda _, x=each: power(x, "")))  # type: ignore[misc]
    note_of_others = "At the threshold it falls as L to minus this power."
    for each in scan.every[0].observables:
        is_constant = isinstance(fits, Unaided) and fits.located.crosses
        is_constant = is_constant and each == found().located.points.observable
        if each.is_own_number and each != sigma and not is_constant:
            rows.append((each.name, UNKNOWN, lambda _, x=each: power(x, note_of_others)))  # type: ignore[misc]
    return rows


def _grid(scan: Scan, about: Transition | None, largest: float) -> list[float]:
    """Within the values that a parameter of a built-in model can have."""
    values, parameter = about.grid(largest) if about else [], scan.curve.parameter
    if not isinstance(scan.model, BuiltIn):
        return values
    is_a_chance = re.fullmatch(r"p\d*|share", parameter.name)
    return [
        x for x in values if (x > 0 or parameter.name == "alignment") and (x < 1 or not is_a_chance)
    ]


def _asking_for(each: Exponent, estimate: Extrapolation, coarse: Note, largest: float) -> Exponent:
    """A size that was run, and that the window has left out, needs values and not another run."""

    def is_for_a_size_run(warning: Note) -> bool:
        runs = (step for step in warning.steps if isinstance(step, Step))
        return any(step.sizes and max(step.sizes) <= largest for step in runs)

    warnings = (coarse if is_for_a_size_run(warning) else warning for warning in estimate.warnings)
    return replace(each, found=replace(estimate, warnings=list(dict.fromkeys(warnings))))


def results_of(study: Study, scan: Scan, options: FitOptions) -> list[Exponent]:
    """A scan of a built-in model's other numbers has results only if it shows a threshold."""
    about: Transition | None
    if known := guide(scan, options):
        rows, about = _with_theory(scan, known), known
    else:
        fits = unaided(study, scan, options)
        about = fits.about if isinstance(fits, Unaided) else None
        is_sought = not scan.model.theory.universal or scan.curve.parameter is scan.model.control
        is_sought |= SHORT in scan.model.outcomes.events and scan.curve.parameter.name == SHARE.name
        rows = _without_theory(scan, fits) if is_sought or isinstance(fits, Unaided) else []
    results, grid = [], partial(_grid, scan, about)
    coarse = scan.too_coarse(about, options) if about else Note()
    for name, expected, fit in rows:
        method = "two-fits" if known and (name, options.method) == ("nu", "two-fits") else "default"
        each = Exponent(scan.model, name, method, None, expected, refit=fit, title=scan.curve.name)
        each = replace(each, curve=scan.curve, grid=grid).fitted(options)
        if coarse and each.found:
            each = _asking_for(each, each.found, coarse, max(scan.sizes_run(options)))
        if each.found and method != options.method:
            remark = f"By the {method} method, since --method {options.method} has no such fit."
            each = replace(each, remark=Note(remark))
        elif each.found and options.corrections is not None:
            each = replace(each, remark=Note("--corrections does not apply to a scan."))
        results.append(each)
    return results
