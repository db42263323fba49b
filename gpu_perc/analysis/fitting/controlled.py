"""Exponents with control variates: measures of the same samples whose exponents are known.

A sample with a long path has a high resistance. So ln R, less the right multiples of the controls'
logarithms, has far less noise, and an exponent that differs from t' by a known amount. It is fitted
like any other series. docs/fits.md gives the reasons.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from gpu_perc.analysis.averages.pooled import by_size_of, numbers_of
from gpu_perc.analysis.averages.runs import MIN_EVENTS, Observable
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.averages.study import Study
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import marks, methods
from gpu_perc.analysis.fitting.forms import Extrapolation
from gpu_perc.analysis.fitting.known_corrections import Quantity
from gpu_perc.analysis.fitting.outcome import Exponent
from gpu_perc.arrays import Floats
from gpu_perc.model.base import Model
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.measures import COUNTS, GAMMA, LN_G, Measure, R, Traits, covariances
from gpu_perc.model.tally import count_of
from gpu_perc.table.grouping import alike

_WELL_KNOWN = 5e-4  # the greatest error of a control's exponent
_SUM_OF_LOGS = Measure("sum", None, "z", traits=Traits(logarithmic=True))


@dataclass(frozen=True)
class _Moments:
    """Of some measures in each row, about the pooled mean at its size and relative to that mean."""

    rows: pd.DataFrame
    sizes: Floats
    size_of: "np.ndarray[tuple[int], np.dtype[np.intp]]"  # each row's place in `sizes`
    logs: Floats  # (sizes, measures): of the pooled means
    counts: Floats  # (rows, pairs)
    means: Floats  # (rows, pairs, measures)
    covariances: Floats  # (rows, pairs, measures, measures)

    @classmethod
    def of(
        cls, rows: pd.DataFrame, pairs: Sequence[str], measures: Sequence[Measure]
    ) -> "_Moments":
        """From the rows that have all these measures and their covariances."""
        cross = {frozenset((each.first, each.second)): each for each in covariances(measures)}

        def covariance(a: Measure, b: Measure, pair: str) -> "pd.Series[float]":
            if a == b:
                return rows[a.spread_column(pair)] ** 2
            return rows[cross[frozenset((a, b))].column(pair)]

        n = np.nan_to_num(rows[list(map(count_of, pairs))].to_numpy(float))
        means = np.array([[rows[m.column(pair)] for m in measures] for pair in pairs])
        second = np.array(
            [[[covariance(a, b, pair) for a in measures] for b in measures] for pair in pairs]
        )
        means, second = np.moveaxis(means, -1, 0), np.moveaxis(second, -1, 0)
        lacking = (n > 0) & np.isnan(means).any(axis=2) | (n > 1) & np.isnan(second).any((2, 3))
        keep = ~lacking.any(axis=1) & n.any(axis=1)
        rows, n, means, second = (
            rows[keep],
            n[keep],
            *(np.nan_to_num(x[keep]) for x in (means, second)),
        )
        sizes, size_of = np.unique(rows["L"].to_numpy(float), return_inverse=True)
        pooled = np.zeros((len(sizes), len(measures)))
        np.add.at(pooled, size_of, np.einsum("rp,rpm->rm", n, means))
        pooled /= np.bincount(size_of, n.sum(axis=1), len(sizes))[:, None]
        is_log = np.array([each.traits.logarithmic for each in measures])
        scales = np.where(is_log, 1, np.where(pooled > 0, pooled, np.nan))
        own = scales[size_of, None]
        return cls(
            *(rows, sizes, size_of, np.where(is_log, pooled, np.log(scales)), n),
            (means - pooled[size_of, None]) / own,
            second / own[..., None] / own[..., None, :],
        )

    def scatter(self) -> tuple[Floats, Floats]:
        """At each size, the connected samples and the covariance of the measures in one of them."""
        n = self.counts[..., None, None]
        each = n * self.means[..., None] * self.means[..., None, :]
        each += np.maximum(n - 1, 0) * self.covariances
        total = np.zeros((len(self.sizes), *each.shape[2:]))
        np.add.at(total, self.size_of, each.sum(axis=1))
        events = np.asarray(np.bincount(self.size_of, self.counts.sum(axis=1)), float)
        return events, total / np.maximum(events - 1, 1)[:, None, None]

    def combined(self, model: Model, weights: Floats, pairs: tuple[str, ...]) -> Series:
        """The weighted sum of the logarithms. To first order, that is a mean over samples too."""
        columns, sum_of_logs = numbers_of(self.rows), Observable(_SUM_OF_LOGS, pairs)
        variances = np.maximum(self.covariances @ weights @ weights, 0)
        for k, pair in enumerate(pairs):
            columns[_SUM_OF_LOGS.column(pair)] = np.nan_to_num(self.means[:, k] @ weights)
            columns[_SUM_OF_LOGS.spread_column(pair)] = np.sqrt(np.nan_to_num(variances[:, k]))
        parts = alike(self.rows, ["L", "condition"])
        series = Series.of(by_size_of(model, [sum_of_logs], columns, parts), sum_of_logs)
        series = replace(series, logs=(self.logs @ weights)[np.isin(self.sizes, series.sizes)])
        return series[np.isfinite(series.logs)]


def controlled_series(
    rows: pd.DataFrame, model: Model, target: Observable, controls: Sequence[Measure]
) -> tuple[Series, Floats, float] | None:
    """The series whose exponent is the target's, the controls' multiples, and the noise left.

    It is None if too few samples have all these measures.
    """
    moments = _Moments.of(rows, target.events, (target.measure, *controls))
    if not len(moments.sizes):
        return None
    events, scatter = moments.scatter()
    good = np.flatnonzero((events >= MIN_EVENTS) & np.isfinite(scatter).all(axis=(1, 2)))
    if not len(good) or not (typical := scatter[good[len(good) // 2 :]].mean(axis=0))[0, 0] > 0:
        return None
    # One set of multiples serves all sizes, or else the corrections would change their form.
    sign = -1 if target.measure.grows else 1
    slopes = np.linalg.lstsq(typical[1:, 1:], typical[1:, 0], rcond=1e-9)[0]
    weights = sign * np.r_[1, -slopes]
    series = moments.combined(model, weights, target.events)
    known = [each.expected(model, target.events[0])[0] for each in controls]
    series = replace(series, logs=series.logs - weights[1:] @ known * np.log(series.sizes))
    return series, weights[1:], float(np.sqrt(max(0, weights @ typical @ weights) / typical[0, 0]))


def controlled_exponent(
    study: Study,
    model: Model,
    pairs: tuple[str, ...],
    measure: Measure,
    controls: Sequence[Measure],
    options: FitOptions,
) -> Exponent | None:
    """The exponent for pairs that are mirror images; None if too few samples have the measures."""
    by_size, target, pair = study.models[model], Observable(measure, pairs), pairs[0]
    made = study.once(
        (model, target, *controls),
        lambda: controlled_series(study.rows_of(model), model, target, controls),
    )
    if not made:
        return None
    series, multiples, left = made
    uncertain = np.linalg.norm(multiples * [each.expected(model, pair)[1] for each in controls])
    names = ", ".join(each.name for each in controls)

    def fit(options: FitOptions) -> Extrapolation:
        within = series.between(*options.sizes)
        warnings = marks.of_the_model(
            model, [at for at in by_size if at.size in within.sizes], target
        )
        quantity = replace(Quantity.of(model, target, *controls), warnings=tuple(warnings))
        estimate = methods.extrapolate(within, replace(options, method="default"), quantity)
        notes = [*estimate.notes, f"The controls {names} leave {left:.0%} of the noise."]
        return replace(estimate.widened(float(uncertain)), notes=notes)

    name = f"{target.name} {'freed' if measure.traits.counts_bonds else 'controlled'}"
    known = model, name, "default", series, measure.expected(model, pair)
    return Exponent(*known, measure=measure, controls=tuple(controls), refit=fit).fitted(options)


def _judged(controlled: Exponent, freed: Sequence[Exponent]) -> Exponent:
    if not controlled.found:
        return controlled
    misses = {each.name: cast(float, each.row()["sigmas"]) for each in freed if each.reliable}
    warnings = (*controlled.found.warnings, *marks.of_freed_controls(misses))
    return replace(controlled, found=replace(controlled.found, warnings=warnings))


def controlled_exponents(study: Study, options: FitOptions) -> list[Exponent]:
    """For each geometry with controls: t', and then each control with the others as its own."""
    exponents: list[Exponent] = []
    for model, by_size in study.models.items():
        held = {each.measure for each in by_size[0].observables}
        counts = [each for each in COUNTS if each in held]
        controls = [each for each in counts if each.expected(model, "")[1] <= _WELL_KNOWN]
        if not controls or model.theory.why_no_exponents:
            continue
        # R follows the counts most closely, but under disorder only ln g has mild tails.
        liked = (R, LN_G, GAMMA) if model.law == Disorder() else (LN_G, GAMMA)
        conduction = next(each for each in liked if each in held)
        for pairs in model.mirrors:
            fits = [
                controlled_exponent(study, model, pairs, measure, others, options)
                for measure in (conduction, *counts)
                if (others := [each for each in controls if each != measure])
            ]
            freed = [each for each in fits[1:] if each]
            exponents += [*([_judged(fits[0], freed)] if fits[0] else []), *freed]
    return exponents
