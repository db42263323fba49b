"""The exponents of a study, beside what theory or the literature expects."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from gpu_perc.analysis import collapse, methods, tails
from gpu_perc.analysis.estimates import Estimates, Series
from gpu_perc.analysis.fitting import Extrapolation, Form
from gpu_perc.analysis.runs import Observable
from gpu_perc.analysis.steering import FitOptions
from gpu_perc.analysis.study import Sources, Study
from gpu_perc.model.measures import UNKNOWN, Measure, P
from gpu_perc.model.shape import Model
from gpu_perc.model.theory import NU
from gpu_perc.options import FitChoices, public

COLUMNS = [
    *("model", "observable", "exponent", "error", "statistical", "systematic"),
    *("expected", "expected_error", "sigmas", "method", "corrections", "omega", "L_min", "L_max"),
    *("chi2", "dof", "p_value", "reason", "note", "reliable"),
]


@dataclass(frozen=True)
class Exponent:
    model: Model
    name: str
    method: str
    series: Series  # all sizes, also those outside the user's range
    expected: tuple[float, float]  # and its error; NaN if nothing is expected
    found: Extrapolation | None
    remark: str  # without an extrapolation, the reason
    measure: Measure | None = None  # None for the results of a scan

    @property
    def reliable(self) -> bool:
        return bool(self.found and not self.found.doubts)

    def row(self) -> dict[str, object]:
        row: dict[str, object] = {"model": str(self.model), "observable": self.name}
        row |= dict(zip(("expected", "expected_error"), self.expected, strict=True))
        row |= {"method": self.method, "reliable": self.reliable}
        if not (found := self.found):
            return row | {"corrections": "", "reason": self.remark, "note": self.remark}
        fit, omegas = found.fits[0], (f.parameter for f in found.fits if f.parameter > 0)
        return row | {
            "exponent": found.value,
            "error": found.error,
            "statistical": found.statistical,
            "systematic": found.systematic,
            "sigmas": (found.value - self.expected[0]) / np.hypot(found.error, self.expected[1]),
            "corrections": "; ".join(dict.fromkeys(each.form for each in found.fits)),
            "omega": next(omegas, np.nan),
            "L_min": fit.smallest,
            "L_max": fit.largest,
            "chi2": fit.chi2,
            "dof": fit.dof,
            "p_value": fit.p_value,
            "reason": "",
            "note": " ".join([*found.doubts, *found.notes, self.remark]).strip(),
        }


def exponent_rows(rows: Iterable[dict[str, object]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=COLUMNS).astype({"reliable": bool})


@public
def analyze(*results: Sources, **options: Unpack[FitChoices]) -> pd.DataFrame:
    """Fit the exponents: eta for each P, t' for each Gamma, and nu and p_c for a scan of p.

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
        for critical, scan in collapse.scans(study.models).items():
            found += _of_a_scan(critical, scan, options)
        return found

    return study.once(("exponents", options), fit)


def _mean(model: Model, by_size: list[Estimates], observable: Observable) -> methods.Quantity:
    event, doubts = observable.events[0], []
    k = by_size[0].names.index(observable.name) if by_size else 0
    if heavy := [at.size for at in by_size if tails.heavy_tail(at, k)]:
        beyond = [at.size for at in by_size if at.size > heavy[-1]]
        fix = f"Use --min-size {beyond[0]}" if beyond else tails.HEAVY_TAIL.capitalize()
        doubts.append(f"Up to L = {heavy[-1]}, the means have too heavy a tail. {fix}.")
    if (power := model.disorder.weak_bond_correction) < 0.5:
        doubts.append(
            f"The weakest bonds of {model.disorder} add a correction L^-{power:.2f}, which no "
            "range of sizes can tell from the exponent. Run a --disorder that keeps away from 0, "
            "such as uniform:0.1:1, or compare the effective exponents at large --sizes."
        )
    if by_size and by_size[-1].size < 10 * model.disorder.contrast**0.5 > 10:
        doubts.append(
            f"A composite with the contrast {model.disorder.contrast:g} crosses over slowly. "
            f"Run --sizes beyond {10 * model.disorder.contrast**0.5:.0f}, or a smaller contrast."
        )
    allowance = partial(model.shape.slow_correction, model, event)
    return methods.Quantity(None, model.shape.overshoots(model, event), allowance, tuple(doubts))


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
            quantity = _mean(model, [at for at in chosen if at.usable(name)], observable)
        within = series.between(low, high, ran=[at.size for at in chosen])
        quantity = replace(quantity, doubts=(*quantity.doubts, *_distortion(model, within)))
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
    model, event = probability.model, probability.name.partition("_")[2]
    if probability.measure != P or (expected := model.shape.limit_of_p(model, event)) is None:
        return None
    options = replace(options, method="default") if options.method == "paper" else options
    series = probability.series.between(*options.sizes)
    quantity = methods.Quantity(Form.for_a_limit, doubts=_distortion(model, series))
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


def _distortion(model: Model, series: Series) -> tuple[str, ...]:
    return tuple(filter(None, [model.shape.distortion(map(int, series.sizes))]))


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
