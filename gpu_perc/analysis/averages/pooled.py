"""A model's observables at each size, from all its runs, and resamplings of their groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gpu_perc.analysis.averages.estimates import RESAMPLINGS, Estimates
from gpu_perc.analysis.averages.runs import (
    Observable,
    Run,
    observables,
    rho_between_bars,
    sigma_between_bars,
)
from gpu_perc.arrays import Floats, Ints
from gpu_perc.model.base import Model
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.measures import GAMMA, Measure, P, in_their_order
from gpu_perc.model.outcomes import SHORT
from gpu_perc.model.parameters import curves
from gpu_perc.model.tally import count_of
from gpu_perc.options.parsing import as_a_size
from gpu_perc.table.grouping import alike
from gpu_perc.table.identity import model_of
from gpu_perc.table.layout import MODEL, UNSOLVED, WORDS, Layout
from gpu_perc.table.older import LATER_COLUMNS
from gpu_perc.table.rows import clusters_in, is_solved

# A scatter of few groups is noisy, and would make noisy weights. So a fit's weights blend it with
# the counting formula, as if that came from so many further groups.
_FORMULA_GROUPS = 30
_MAX_BLOCKS = 1000
_Observed = tuple[Sequence[Measure], list[str], list[Measure]]


class Pooled(Estimates):
    """From the runs of one model at one size."""

    def __init__(self, model: Model, size: float, runs: list[Run]) -> None:
        super().__init__(model, size, runs[0].wanted)
        self._runs = runs
        is_p = np.array([each.is_probability for each in self.observables])
        values, terms = np.array([r.values for r in runs]), np.array([r.terms for r in runs])
        self.events, self.terms = np.sum([run.events for run in runs], axis=0), terms.sum(axis=0)
        # A run without a further measure has no samples of it.
        self.samples = np.sum([x.samples * (x.pooled > 0) * x.measured for x in runs], axis=0)
        self.groups = np.sum([run.groups * (run.pooled > 0) for run in runs], axis=0)
        self.conditioned = any(run.conditioned for run in runs)
        # Pooled pairs are correlated, and count as one.
        self.trials = np.sum([run.exposure / np.maximum(run.pooled, 1) for run in runs], axis=0)
        tried = np.sum([run.pooled * (run.samples + run.redraws) for run in runs], axis=0)
        self.misses = tried - self.events

        # Gamma is the plain mean over connected samples. P is weighted by each run's variance at
        # the common value, for a run's own count would favour the runs that came out low.
        weights = _shares(np.where(is_p, [run.exposure for run in runs], terms))
        common = (weights * values).sum(axis=0)
        squares = sum(run.squares + run.terms * (run.values - common) ** 2 for run in runs)
        self.spreads = spreads = squares / np.maximum(self.terms - 1, 1)
        largest = np.max([run.largest_squares * run.by_groups for run in runs], axis=0)
        self.largest_share = largest / np.maximum(squares + self.terms * common**2, 1e-300)
        formulas = [run.counting_covariance(common, spreads) for run in runs]
        variances = np.array([np.diag(formula) for formula in formulas])
        precisions = np.divide(1, variances, out=np.zeros_like(variances), where=variances > 0)
        comparable = is_p & ((variances > 0) | (weights == 0)).all(axis=0)
        self._weights = weights = np.where(comparable, _shares(precisions), weights)

        self.values = np.where(weights.any(axis=0), (weights * values).sum(axis=0), np.nan)
        self.scatters_widely = np.any(list(map(Run.hold_against, runs, variances)), axis=0)
        self._counted = np.zeros_like(formulas[0])
        scattered, steadied = np.zeros_like(formulas[0]), np.zeros(len(self.names))
        for run, weight, formula in zip(runs, weights, formulas, strict=True):
            scatter = run.deviations.T @ run.deviations
            scattered += scatter * np.outer(weight, weight)
            self._counted += formula * np.outer(weight * ~run.by_groups, weight * ~run.by_groups)
            freedom = (run.by_groups & ~run.is_plain) * (run.even_groups - 1)
            trust = freedom / (freedom + _FORMULA_GROUPS)
            steadied += weight**2 * (trust * np.diag(scatter) + (1 - trust) * np.diag(formula))
        self.covariance = scattered + self._counted
        known = self.events >= np.where(is_p, 1, 2)
        self.errors = np.where(known, np.sqrt(np.maximum(np.diag(self.covariance), 0)), np.nan)
        plain = np.all([run.is_plain | (run.pooled == 0) for run in runs], axis=0)
        by_groups = np.any([run.by_groups & ~run.is_plain for run in runs], axis=0)
        self.error_from = np.select(
            [by_groups, plain & ~is_p], ["groups", "samples"], "counts"
        ).tolist()
        self.exact = np.array([self._is_exact(k) for k in range(len(self.names))])
        self.errors[self.exact] = 0
        self.steadied_errors = np.sqrt(np.maximum(steadied, 0))

    def _is_exact(self, k: int) -> bool:
        traits = self.observables[k].measure.traits
        if self.model.is_at_onset and traits.is_probability:  # which it has by definition
            return self.observables[k].events[0] in ("AB", "x", "any") and not self.misses[k]
        if not self.model.is_certain or np.isnan(self.values[k]):
            return False
        if traits.of_clusters:
            return True
        if SHORT in self.model.outcomes.events and self.observables[k].name != P.column("AB"):
            return False
        unweighted = traits.is_probability or traits.counts_bonds
        return unweighted or self.model.law == Disorder() or not self.events[k]

    def _resample(self, rng: np.random.Generator) -> Floats:
        """The groups are drawn with replacement. Where they are few, the counts stand in."""
        scale = np.where(self.scales > 0, self.scales, 1.0)
        strengths, axes = np.linalg.eigh(self._counted / np.outer(scale, scale))
        root = (axes * np.sqrt(np.maximum(strengths, 0))).T * scale
        moves = rng.standard_normal((RESAMPLINGS, len(root))) @ root
        for run, weight in zip(self._runs, self._weights, strict=True):
            if run.by_groups.any():
                n = min(run.groups, _MAX_BLOCKS)
                blocks = np.add.reduceat(run.deviations, np.arange(n) * run.groups // n)
                picks = rng.integers(n, size=(RESAMPLINGS, n)) + n * np.arange(RESAMPLINGS)[:, None]
                times = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape)
                moves += (times - 1.0) @ blocks * weight
        return np.asarray(moves)


def _shares(amounts: Floats) -> Floats:
    total = amounts.sum(axis=0)
    return np.asarray(amounts / np.where(total > 0, total, 1))


def numbers_of(table: pd.DataFrame) -> dict[str, Floats]:
    """The columns of a checked table that a run needs."""
    layout = Layout.of(table)
    unneeded = {*WORDS, *layout.covariances, *map(P.column, layout.events)}
    names = ["L", "samples", *(name for name in layout.observed if name not in unneeded)]
    return {name: table[name].to_numpy(float) for name in names}


def by_size_of(
    model: Model, wanted: list[Observable], columns: dict[str, Floats], parts: Sequence[Ints]
) -> list[Estimates]:
    """Each part has the positions of one run's rows, which share their size and their condition."""
    runs: dict[float, list[Run]] = {}
    for rows in parts:
        own = {name: column[rows] for name, column in columns.items()}
        if full := model.full_conductance(size := as_a_size(own["L"][0])):
            own |= sigma_between_bars(own, model.outcomes.conducts, full)
            own |= rho_between_bars(own, model.outcomes.conducts, full)
        runs.setdefault(size, []).append(Run(model, wanted, own))
    return [Pooled(model, size, runs[size]) for size in sorted(runs)]


def estimates(table: pd.DataFrame) -> dict[Model, list[Estimates]]:
    """For each model of a checked table, by rising size."""
    layout, columns, parts = Layout.of(table), numbers_of(table), dict[Model, list[Ints]]()
    # Rows that predate a count are a run of their own, and so are those that were not solved.
    later = [name for name in layout.counts if name in LATER_COLUMNS]
    has = {f"has {name}": table[name].notna().astype(int) for name in later}
    has |= {UNSOLVED: table[UNSOLVED]} if layout.has_unsolved else {}
    for rows in alike(table.assign(**has) if has else table, [*MODEL, "L", "condition", *has]):
        parts.setdefault(model_of(table.iloc[rows[0]].to_dict()), []).append(rows)

    def observed(models: Sequence[Model]) -> _Observed:
        """The measures, events and measures of clusters that any of these was run with."""
        rows = np.concatenate([x for each in models for x in parts[each]])
        held = (
            each
            for each in layout.measures
            if not all(np.isnan(columns[name][rows]).all() for name in layout.means(each))
        )
        lacking = {x for x in later if np.isnan(columns[x][rows]).all()}
        events = [x for x in layout.events if count_of(x) not in lacking]
        measures = (GAMMA, *in_their_order(held)) if solved[rows].any() else ()
        return measures, events, clusters_in(table, rows, models[0])

    solved, of_scans = is_solved(table), dict[Model, _Observed]()
    for curve in curves(parts):  # whose models must all have the same observables
        of_scans |= dict.fromkeys(curve.models, observed(curve.models))
    models = {}
    for model in sorted(parts, key=lambda each: (each.order, str(each))):
        wanted = observables(model, *(of_scans.get(model) or observed([model])))
        models[model] = by_size_of(model, wanted, columns, parts[model])
    return models
