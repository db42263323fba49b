"""The groups of one model, size and condition, pooled into estimates with their covariance.

Deviations are taken to first order, so a group that counts zero needs no logarithm.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpu_perc.backends.base import Floats
from gpu_perc.model import EVENTS, Model
from gpu_perc.results.columns import ATTEMPTS, COUNTS, GAMMAS, SPREADS, survival

# With fewer groups or fewer events than these, their scatter says less than the counts do.
MIN_GROUPS, MIN_EVENTS = 10, 30


@dataclass(frozen=True)
class Observable:
    kind: str  # "P" or "Gamma"
    events: tuple[str, ...]  # equivalent ones are pooled

    @property
    def name(self) -> str:
        return f"{self.kind}_{self.events[0]}"

    @property
    def columns(self) -> list[int]:
        return [EVENTS.index(event) for event in self.events]


def observables(model: Model) -> list[Observable]:
    classes = list(model.equivalent_pairs().values())
    probabilities = [Observable("P", events) for events in (*classes, ("ABC",))]
    return probabilities + [Observable("Gamma", pairs) for pairs in classes]


class Run:
    """Every array of results has one entry for each of the model's observables."""

    def __init__(self, wanted: list[Observable], rows: Mapping[str, Floats]) -> None:
        def stacked(names: list[str]) -> Floats:
            return np.column_stack([rows[name] for name in names])

        self._wanted = wanted
        counts, samples, attempts = stacked(COUNTS), rows["samples"], stacked(ATTEMPTS)
        self._known = ~np.isnan(counts[0])
        counts, gammas = np.nan_to_num(counts), np.nan_to_num(stacked(GAMMAS))
        self._counts = counts.sum(axis=0)
        self.samples, self.groups = float(samples.sum()), len(samples)
        share, drawn = samples / self.samples, attempts.sum(axis=0)
        self.even_groups = float(1 / np.sum(share**2))  # equal groups that would say as much

        # The pooled (k - 1) / (n - 1) is as unbiased as each group's, and scatters less.
        self._survival = float(survival(np.array(self.samples), drawn))
        redrawn = drawn > 0
        self.conditioned, self.redraws = bool(redrawn.any()), np.sum(drawn[redrawn] - self.samples)
        self._survival_variance = float(np.sum(1 / self.samples - 1 / drawn[redrawn]))
        luck = (share[:, None] - attempts[:, redrawn] / drawn[redrawn]).sum(axis=1)

        self.pooled = np.array([self._known[each.columns].sum() for each in wanted])
        self.events = np.array([self._counts[each.columns].sum() for each in wanted])
        self.exposure = self.pooled * self.samples / max(self._survival, 1e-300)
        self.values, self.squares = np.zeros(len(wanted)), np.zeros(len(wanted))
        self.largest_squares = np.zeros(len(wanted))  # of any one group, about zero
        self.deviations = np.zeros((self.groups, len(wanted)))
        for k, each in enumerate(wanted):
            if not self.events[k]:
                continue
            n = counts[:, each.columns]
            if each.kind == "P":
                self.values[k] = self.events[k] / self.exposure[k]
                surplus = n.sum(axis=1) / self.events[k] - share
                self.deviations[:, k] = self.values[k] * (surplus + luck)
            else:
                g, sd = gammas[:, each.columns], np.nan_to_num(stacked(SPREADS))[:, each.columns]
                self.values[k] = np.sum(n * g) / self.events[k]
                off = np.where(np.abs(g / self.values[k] - 1) > 1e-13, g - self.values[k], 0)
                self.deviations[:, k] = (n * off).sum(axis=1) / self.events[k]
                self.squares[k] = np.sum(n * off**2 + np.maximum(n - 1, 0) * sd**2)
                self.largest_squares[k] = np.sum(n * g**2 + np.maximum(n - 1, 0) * sd**2, 1).max()
        self.by_groups = (self.even_groups > MIN_GROUPS - 0.5) & (self.events >= MIN_EVENTS)
        # A group pulls the mean towards itself; for equal groups this is the usual n / (n - 1).
        self.deviations *= self.by_groups / np.sqrt(np.maximum(1 - share, 1e-9))[:, None]

    def counting_covariance(self, values: Floats, spreads: Floats) -> Floats:
        """What independent samples imply, given each P and the variance of each conductance."""
        wanted = self._wanted
        triple = values[[each.name for each in wanted].index("P_ABC")]
        covariance = np.zeros((len(wanted), len(wanted)))
        for a in np.flatnonzero(self.pooled):
            m = self.pooled[a]
            if wanted[a].kind == "Gamma":
                # Pairs of one sample are taken as fully correlated, which errs on the safe side.
                terms = self.events[a] + m * (m - 1) * self._counts[3]
                covariance[a, a] = spreads[a] * terms / max(self.events[a], 1) ** 2
                continue
            for b in np.flatnonzero(self.pooled):
                if wanted[b].kind == "P":
                    # Two different events happen together exactly when all corners are connected.
                    together = triple + (a == b) * (values[a] - triple) / m
                    product = values[a] * values[b]
                    covariance[a, b] = (together * self._survival - product) / self.samples
                    covariance[a, b] += product * self._survival_variance
        return covariance
