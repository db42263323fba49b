"""The groups of one model, size and condition, pooled into estimates with their covariance.

Deviations are taken to first order, so a group that counts zero needs no logarithm.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from gpu_perc.arrays import Bools, Floats
from gpu_perc.model.base import Model
from gpu_perc.model.clusters import with_companions
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.function import SIGMA_IF_CONNECTED
from gpu_perc.model.measures import GAMMA, RHO, SIGMA, TRACE, Measure, P, R
from gpu_perc.model.outcomes import SHORT, Outcomes
from gpu_perc.model.tally import attempts_of, count_of
from gpu_perc.table.layout import UNSOLVED
from gpu_perc.table.rows import survival

# With fewer groups or fewer events than these, their scatter says less than the counts do.
MIN_GROUPS, MIN_EVENTS = 10, 30
_FALSE_ALARMS = 1e-7  # of the check that they scatter as the samples do


@dataclass(frozen=True)
class Observable:
    """A measure for one event. Events that a mirror maps on each other are pooled."""

    measure: Measure
    events: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.measure.column(self.events[0])

    def scale(self, value: float) -> float:
        """What an error is relative to. A logarithm's error is relative as it stands."""
        if self.measure.traits.logarithmic:
            return 1.0
        return abs(value) if self.measure.traits.is_given else value

    @property
    def is_probability(self) -> bool:
        return self.measure.traits.is_probability

    @property
    def is_number(self) -> bool:
        """Whether a sample has it even if it does not conduct."""
        return self.measure.traits.is_given or self.measure.traits.of_clusters

    @property
    def is_own_number(self) -> bool:
        """Whether it is a single number that a user gives."""
        return self.measure.traits.is_given and not self.is_component

    @property
    def has_an_exponent(self) -> bool:
        return self.measure.traits.is_fitted and not self.is_component

    @property
    def is_component(self) -> bool:
        """Whether it is an entry of a tensor or a bin of a histogram, which are not fitted."""
        return self.measure.traits.over_all_samples and self.events != (TRACE,)


def observables(
    model: Model,
    measures: Sequence[Measure],
    events: Sequence[str],
    of_clusters: Sequence[Measure] = (),
) -> list[Observable]:
    """For a table that has these measures and events. Without Gamma among them it has no sigma."""
    is_solved = GAMMA in measures
    pairs, outcomes = model.mirrors, model.outcomes
    others = [(x,) for x in outcomes.events if x not in outcomes.pairs and x in events]
    if SHORT in outcomes.events:  # so no mean of the conductance is finite
        measures, outcomes = [x for x in measures if x != GAMMA], Outcomes()
    if R in measures and model.outcomes.conducts and model.law and model.law.contrast > 1:
        measures = [*measures, RHO]
    probabilities = [Observable(P, events) for events in (*pairs, *others)]
    means = [Observable(each, events) for each in measures for events in pairs]
    components = model.components
    if outcomes.conducts and not components:  # between bars, sigma follows from the conductance
        components = (TRACE,)
    means += [Observable(SIGMA, (each,)) for each in components if is_solved]
    numbers = *model.numbers, *with_companions(of_clusters)
    means += [Observable(each, (part,)) for each in numbers for part in each.parts]
    return probabilities + means


def rho_between_bars(rows: Mapping[str, Floats], pair: str, full: float) -> dict[str, Floats]:
    names = (RHO.column, R.column), (RHO.spread_column, R.spread_column)
    return {own(pair): rows[x(pair)] * full for own, x in names if x(pair) in rows}


def sigma_between_bars(rows: Mapping[str, Floats], pair: str, full: float) -> dict[str, Floats]:
    """Its mean and spread in each row, from those of the connected samples.

    A row of a user's function has their conductivity. In any other it follows from Gamma.
    """

    def of_connected(own: str, of_gamma: str) -> Floats:
        derived = np.nan_to_num(rows[of_gamma]) / full
        return np.where(np.isnan(rows[own]), derived, rows[own]) if own in rows else derived

    n, samples = rows[count_of(pair)], rows["samples"]
    mean = of_connected(SIGMA_IF_CONNECTED.column(pair), GAMMA.column(pair))
    sd = of_connected(SIGMA_IF_CONNECTED.spread_column(pair), GAMMA.spread_column(pair))
    mean[np.abs(mean - 1) < 1e-11] = 1  # as in a full lattice, whatever the rounding
    squares = np.maximum(n - 1, 0) * sd**2 + n * (1 - n / samples) * mean**2
    spread = np.sqrt(squares / np.maximum(samples - 1, 1))
    mean = np.where(rows.get(UNSOLVED, 0), np.nan, n / samples * mean)
    return {SIGMA.column(TRACE): mean, SIGMA.spread_column(TRACE): spread}


class Run:
    """Every array of results has one entry for each of the model's observables."""

    def __init__(self, model: Model, wanted: list[Observable], rows: Mapping[str, Floats]) -> None:
        outcomes = model.outcomes

        def stacked(names: Iterable[str]) -> Floats:
            return np.array([rows[name] for name in names]).reshape(-1, len(rows["samples"])).T

        self._outcomes, self.wanted = outcomes, wanted
        samples = rows["samples"]
        attempts = stacked(map(attempts_of, outcomes.terminals if outcomes.conditions else ""))
        self._counts = {x: np.nansum(rows.get(count_of(x), 0)) for x in outcomes.events}
        over_all = np.array([each.measure.traits.over_all_samples for each in wanted])
        counts = [
            samples[:, None] if of_all else stacked(map(count_of, each.events))
            for each, of_all in zip(wanted, over_all, strict=True)
        ]
        self.pooled = np.array([np.sum(~np.isnan(n[0])) for n in counts])
        self.measured = np.ones(len(wanted), bool)
        for k, each in enumerate(wanted):  # a further measure may be missing from some groups
            counts[k] = np.nan_to_num(counts[k])
            if not each.is_probability and counts[k].any():
                counts[k] = counts[k] * ~np.isnan(stacked(map(each.measure.column, each.events)))
                self.measured[k] = counts[k].any()
        self.samples, self.groups = float(samples.sum()), len(samples)
        share, drawn = samples / self.samples, attempts.sum(axis=0)
        self.even_groups = float(1 / np.sum(share**2))  # equal groups that would say as much

        # The pooled (k - 1) / (n - 1) is as unbiased as each group's, and scatters less.
        self._survival = float(survival(np.array(self.samples), drawn))
        redrawn = drawn > 0
        self.conditioned, self.redraws = bool(redrawn.any()), np.sum(drawn[redrawn] - self.samples)
        self._survival_variance = float(np.sum(1 / self.samples - 1 / drawn[redrawn]))
        luck = (share[:, None] - attempts[:, redrawn] / drawn[redrawn]).sum(axis=1)

        self.terms = np.array([n.sum() for n in counts])  # of each mean
        is_number = np.array([each.is_number for each in wanted])
        conducting = over_all & ~is_number
        self.events = np.where(conducting, self._counts.get(outcomes.conducts, 0), self.terms)
        is_p = np.array([each.is_probability for each in wanted])
        self.events -= (~is_p & ~is_number) * self._counts.get(SHORT, 0)  # whose resistance is 0
        self.events *= self.measured
        self.exposure = self.pooled * self.samples / max(self._survival, 1e-300)
        self.values, self.squares = np.zeros(len(wanted)), np.zeros(len(wanted))
        self.largest_squares = np.zeros(len(wanted))  # of any one group, about zero
        self.deviations = np.zeros((self.groups, len(wanted)))
        for k, each in enumerate(wanted):
            if not self.events[k]:
                continue
            n = counts[k]
            if each.is_probability:
                self.values[k] = self.events[k] / self.exposure[k]
                surplus = n.sum(axis=1) / self.events[k] - share
                self.deviations[:, k] = self.values[k] * (surplus + luck)
            else:
                columns = each.measure.column, each.measure.spread_column
                g, sd = (np.nan_to_num(stacked(map(name, each.events))) for name in columns)
                if each.measure.traits.built_in and model.law == Disorder():
                    sd[sd < 5e-8 * np.abs(g)] = 0  # all that the kernels' rounded squares leave
                self.values[k] = mean = np.sum(n * g) / self.terms[k]
                off = np.where(np.abs(g - mean) > 1e-13 * abs(mean), g - mean, 0)
                self.deviations[:, k] = (n * off).sum(axis=1) / self.terms[k]
                self.squares[k] = np.sum(n * off**2 + np.maximum(n - 1, 0) * sd**2)
                self.largest_squares[k] = np.sum(n * g**2 + np.maximum(n - 1, 0) * sd**2, 1).max()
        self.by_groups = (self.even_groups > MIN_GROUPS - 0.5) & (self.events >= MIN_EVENTS)
        # A group pulls the mean towards itself; for equal groups this is the usual n / (n - 1).
        self.deviations *= self.by_groups / np.sqrt(np.maximum(1 - share, 1e-9))[:, None]
        # The samples alone give the error of plain counts, and that of one pair's mean.
        self.is_plain, self._is_p = np.where(is_p, not self.conditioned, self.pooled == 1), is_p

    def hold_against(self, variances: Floats) -> Bools:
        """Gives the groups' deviations these exact variances, and keeps only their correlations.

        Counts need not even those. Returns where the groups scatter too widely for that.
        """
        scatter, freedom = (self.deviations**2).sum(axis=0), max(1.0, self.even_groups - 1)
        bound = special.chdtri(freedom, _FALSE_ALARMS) / freedom * variances
        wide = self.is_plain & (scatter > bound)
        self.is_plain &= ~wide
        self.by_groups &= ~self.is_plain | ((scatter > 0) & ~self._is_p)
        self.deviations *= self.by_groups
        scaled = self.is_plain & self.by_groups
        self.deviations[:, scaled] *= np.sqrt(variances[scaled] / scatter[scaled])
        return np.asarray(wide)

    def counting_covariance(self, values: Floats, spreads: Floats) -> Floats:
        """What independent samples imply, given each P and the variance of each conductance."""
        wanted, outcomes = self.wanted, self._outcomes
        chances = {
            event: value
            for each, value in zip(wanted, values, strict=True)
            for event in each.events
            if each.is_probability
        }
        covariance = np.zeros((len(wanted), len(wanted)))
        for a in np.flatnonzero(self.pooled):
            m, own = self.pooled[a], wanted[a].events
            if not wanted[a].is_probability:
                # Pairs of one sample are taken as fully correlated, which errs on the safe side.
                shared = m * (m - 1) * self._counts[outcomes.both(own[0], own[-1])] if m > 1 else 0
                covariance[a, a] = (
                    spreads[a] * (self.terms[a] + shared) / max(self.terms[a], 1) ** 2
                )
                continue
            for b in np.flatnonzero(self.pooled):
                if wanted[b].is_probability:
                    joint = chances[outcomes.both(own[0], wanted[b].events[-1])]
                    together = joint + (a == b) * (values[a] - joint) / m
                    product = values[a] * values[b]
                    covariance[a, b] = (together * self._survival - product) / self.samples
                    covariance[a, b] += product * self._survival_variance
        return covariance
