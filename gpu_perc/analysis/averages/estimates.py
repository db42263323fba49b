"""A model's observables at each size, from all its runs, and resamplings of their groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gpu_perc.analysis.averages.runs import Observable, Run, observables, sigma_between_bars
from gpu_perc.arrays import Bools, Floats
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.ensemble import Ensemble
from gpu_perc.model.measures import GAMMA, Measure, in_their_order
from gpu_perc.table.rows import format_of, model_of

RESAMPLINGS = 1000
# A scatter of few groups is noisy, and would make noisy weights. So a fit's weights blend it with
# the counting formula, as if that came from so many further groups.
_FORMULA_GROUPS = 30
_MAX_BLOCKS = 1000


class Estimates:
    """One model at one size. Each array has an entry for each observable; NaN is "unknown"."""

    def __init__(self, model: Ensemble, size: int, runs: list[Run]) -> None:
        self.model, self.size, self._runs = model, size, runs
        self.observables = runs[0].wanted
        self.names = [each.name for each in self.observables]
        is_p = np.array([each.is_probability for each in self.observables])
        values, terms = np.array([r.values for r in runs]), np.array([r.terms for r in runs])
        self.events, self.terms = np.sum([run.events for run in runs], axis=0), terms.sum(axis=0)
        self.samples = np.sum([run.samples * (run.pooled > 0) for run in runs], axis=0)
        self.groups = np.sum([run.groups * (run.pooled > 0) for run in runs], axis=0)
        # A size that was run without a further measure has no samples of it.
        self.samples *= np.any([run.measured for run in runs], axis=0)
        self.conditioned = any(run.conditioned for run in runs)
        # The plain samples that would say as much. Pooled pairs are correlated, and count as one.
        self.trials = np.sum([run.exposure / np.maximum(run.pooled, 1) for run in runs], axis=0)
        tried = np.sum([run.pooled * (run.samples + run.redraws) for run in runs], axis=0)
        self.misses = tried - self.events

        # Gamma is the plain mean over connected samples. P is weighted by each run's variance at
        # the common value, for a run's own count would favour the runs that came out low.
        weights = _shares(np.where(is_p, [run.exposure for run in runs], terms))
        common = (weights * values).sum(axis=0)
        squares = sum(run.squares + run.terms * (run.values - common) ** 2 for run in runs)
        self.spreads = spreads = squares / np.maximum(self.terms - 1, 1)  # variances of g
        largest = np.max([run.largest_squares * run.by_groups for run in runs], axis=0)
        self.largest_share = largest / np.maximum(squares + self.terms * common**2, 1e-300)
        formulas = [run.counting_covariance(common, spreads) for run in runs]
        variances = np.array([np.diag(formula) for formula in formulas])
        precisions = np.divide(1, variances, out=np.zeros_like(variances), where=variances > 0)
        comparable = is_p & ((variances > 0) | (weights == 0)).all(axis=0)
        self._weights = weights = np.where(comparable, _shares(precisions), weights)

        self.values = np.where(weights.any(axis=0), (weights * values).sum(axis=0), np.nan)
        self.by_groups: Bools = np.any([run.by_groups for run in runs], axis=0)
        self._counted = np.zeros_like(formulas[0])
        scattered, steadied = np.zeros_like(formulas[0]), np.zeros(len(self.names))
        for run, weight, formula in zip(runs, weights, formulas, strict=True):
            scatter = run.deviations.T @ run.deviations
            scattered += scatter * np.outer(weight, weight)
            self._counted += formula * np.outer(weight * ~run.by_groups, weight * ~run.by_groups)
            trust = run.by_groups * (run.even_groups - 1) / (run.even_groups - 1 + _FORMULA_GROUPS)
            steadied += weight**2 * (trust * np.diag(scatter) + (1 - trust) * np.diag(formula))
        self.covariance = scattered + self._counted
        known = self.events >= np.where(is_p, 1, 2)
        self.errors = np.where(known, np.sqrt(np.maximum(np.diag(self.covariance), 0)), np.nan)
        # A plain count is binomial, and the scatter of groups would only estimate that error.
        binomial = np.all([run.binomial | (run.pooled == 0) for run in runs], axis=0) & known
        self.errors[binomial] = np.sqrt(np.maximum((weights**2 * variances).sum(axis=0), 0))[
            binomial
        ]
        self.from_groups = self.by_groups & ~binomial
        self.exact = np.array([self._is_exact(k) for k in range(len(self.names))])
        self.errors[self.exact] = 0
        self.steadied_errors = np.sqrt(np.maximum(steadied, 0))

    def _is_exact(self, k: int) -> bool:
        """Whether the model leaves no room for chance in it."""
        traits = self.observables[k].measure.traits
        if not self.model.is_certain or np.isnan(self.values[k]):
            return False
        unweighted = traits.is_probability or traits.counts_bonds
        return unweighted or self.model.law == Disorder() or not self.events[k]

    def product(self, powers: dict[str, float]) -> tuple[float, float]:
        """A product of powers of observables and its error, with their correlations."""
        which = [self.names.index(name) for name in powers]
        values, exponents = self.values[which], np.array(list(powers.values()))
        if not (values > 0).all():
            return np.nan, np.nan
        value, slopes = float(np.prod(values**exponents)), exponents / values
        variance = max(0.0, slopes @ self.covariance[np.ix_(which, which)] @ slopes)
        return value, np.nan if np.isnan(self.errors[which]).any() else value * variance**0.5

    @cached_property
    def resampled(self) -> Floats:
        """How the values move (RESAMPLINGS, observables) as groups are drawn with replacement."""
        rng = np.random.default_rng([self.size, *str(self.model).encode()])
        strengths, axes = np.linalg.eigh(self._counted / np.outer(self._scale, self._scale))
        root = (axes * np.sqrt(np.maximum(strengths, 0))).T * self._scale
        moves = rng.standard_normal((RESAMPLINGS, len(root))) @ root
        for run, weight in zip(self._runs, self._weights, strict=True):
            if run.by_groups.any():
                n = min(run.groups, _MAX_BLOCKS)
                blocks = np.add.reduceat(run.deviations, np.arange(n) * run.groups // n)
                picks = rng.integers(n, size=(RESAMPLINGS, n)) + n * np.arange(RESAMPLINGS)[:, None]
                times = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape)
                moves += (times - 1.0) @ blocks * weight
        return np.asarray(moves)

    @cached_property
    def scales(self) -> Floats:
        """What each error is relative to."""
        return np.array(list(map(Observable.scale, self.observables, self.values)))

    @property
    def _scale(self) -> Floats:
        return np.where(self.scales > 0, self.scales, 1.0)

    def usable(self, name: str) -> bool:
        k = self.names.index(name)
        enough = self.events[k] >= self.observables[k].measure.fewest_events
        return bool(enough and self.errors[k] > 1e-12 * self.scales[k] > 0)


def _shares(amounts: Floats) -> Floats:
    total = amounts.sum(axis=0)
    return np.asarray(amounts / np.where(total > 0, total, 1))


def estimates(table: pd.DataFrame) -> dict[Ensemble, list[Estimates]]:
    """For each model of a checked table, by rising size."""
    form = format_of(table)
    numbers = [
        "samples",
        *form.counts,
        *form.attempts,
        *form.of_sigma,
        *(n for m in (GAMMA, *form.measures) for n in form.of_measure(m)),
    ]
    columns = {name: table[name].to_numpy(float) for name in numbers}
    runs: dict[Ensemble, dict[int, list[Run]]] = {}
    codes = table.groupby([*form.model, "L", "condition"], dropna=False).ngroup().to_numpy()
    order = np.argsort(codes, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(table) else []
    firsts = [table.iloc[rows[0]].to_dict() for rows in parts]
    held: dict[Ensemble, set[Measure]] = {}  # a model has only the measures that it was run with
    for rows, first in zip(parts, firsts, strict=True):
        held.setdefault(model_of(first), set()).update(
            each
            for each in form.measures
            if not all(np.isnan(columns[name][rows]).all() for name in form.means(each))
        )
    for rows, first in zip(parts, firsts, strict=True):
        model = model_of(first)
        own = {name: column[rows] for name, column in columns.items()}
        if full := model.full_conductance(int(first["L"])):
            own |= sigma_between_bars(own, model.outcomes.conducts, full)
        run = Run(model.outcomes, observables(model, (GAMMA, *in_their_order(held[model]))), own)
        runs.setdefault(model, {}).setdefault(int(first["L"]), []).append(run)
    return {
        model: [Estimates(model, size, runs[model][size]) for size in sorted(runs[model])]
        for model in sorted(runs, key=lambda m: (m.order, str(m)))
    }


@dataclass(frozen=True)
class Series:
    """The logarithm of one observable against size: what a fit takes."""

    sizes: Floats
    logs: Floats
    errors: Floats  # as reported
    steadied: Floats  # for weights
    resampled: Floats  # (sizes, RESAMPLINGS): how the logarithms move
    thin: tuple[int, ...] = ()  # the sizes that were run, but have too few connected samples

    @classmethod
    def of(cls, by_size: list[Estimates], observable: Observable) -> "Series":
        """From the sizes with enough connected samples. One that grows is turned upside down."""
        sign = -1 if observable.measure.grows else 1
        k = by_size[0].observables.index(observable)
        usable = [each for each in by_size if each.usable(observable.name)]
        values = np.array([each.values[k] for each in usable])
        scales = np.array([each.scales[k] for each in usable])
        moves = np.array([each.resampled[:, k] for each in usable]).reshape(-1, RESAMPLINGS)
        return cls(
            np.array([each.size for each in usable], float),
            values if observable.measure.traits.logarithmic else sign * np.log(values),
            np.array([each.errors[k] for each in usable]) / scales,
            np.array([each.steadied_errors[k] for each in usable]) / scales,
            sign * moves / scales[:, None],
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, which: slice | Bools) -> "Series":
        sizes, logs, errors, steadied, resampled = (part[which] for part in self.parts)
        return Series(sizes, logs, errors, steadied, resampled)

    def between(self, low: float, high: float, ran: Sequence[int] = ()) -> "Series":
        thin = tuple(size for size in ran if size not in self.sizes)
        return replace(self[(low <= self.sizes) & (self.sizes <= high)], thin=thin)

    @property
    def parts(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        return self.sizes, self.logs, self.errors, self.steadied, self.resampled
