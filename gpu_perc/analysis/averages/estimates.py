"""A model's observables at one size, and the one way in which their errors are propagated."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.arrays import Bools, Floats
from gpu_perc.model.base import Model

RESAMPLINGS = 1000


class Estimates(ABC):
    """Each array has an entry for each observable; NaN is "unknown"."""

    values: Floats
    errors: Floats  # as reported
    steadied_errors: Floats  # for weights
    covariance: Floats
    samples: Floats
    terms: Floats  # of each mean
    events: Floats  # the samples that are connected
    misses: Floats  # and those that are not
    trials: Floats  # the plain samples that would say as much
    spreads: Floats  # the variance of one term
    largest_share: Floats  # of any one group in the sum of the squares
    exact: Bools  # whether the model leaves no room for chance in it
    error_from: list[str]
    conditioned = False
    scatters_widely: Bools | None = None  # whether the groups do, against the samples

    def __init__(self, model: Model, size: float, observables: list[Observable]) -> None:
        self.model, self.size, self.observables = model, size, observables
        self.names = [each.name for each in observables]

    @abstractmethod
    def _resample(self, rng: np.random.Generator) -> Floats:
        """Draws the moves that `resampled` keeps."""

    @cached_property
    def resampled(self) -> Floats:
        """How the values would move (RESAMPLINGS, observables) if the data were drawn again."""
        whole, part = divmod(self.size, 1)
        words = [int(whole), *str(self.model).encode(), *(f"{part}".encode() if part else b"")]
        return self._resample(np.random.default_rng(words))

    @cached_property
    def scales(self) -> Floats:
        """What each error is relative to."""
        return np.array(list(map(Observable.scale, self.observables, self.values)))

    def usable(self, name: str) -> bool:
        """Whether its logarithm can be fitted."""
        k = self.names.index(name)
        enough = not self.events[k] < self.observables[k].measure.fewest_events
        if self.observables[k].measure.traits.is_given:  # whose values may have either sign
            enough &= bool(self.errors[k] < self.scales[k] / 2)
        return bool(enough and self.errors[k] > 1e-12 * self.scales[k] > 0)

    def product(self, powers: dict[str, float]) -> tuple[float, float]:
        """A product of powers of observables, and its error."""
        values = self.values[[self.names.index(name) for name in powers]]
        if not (values > 0).all():
            return np.nan, np.nan
        value = float(np.prod(values ** np.array(list(powers.values()))))
        return value, value * Logarithm(self, powers).error


class Logarithm:
    """Of a product of powers of observables, to first order in their deviations.

    An observable that is a logarithm already enters as it stands.
    """

    def __init__(self, at: Estimates, powers: dict[str, float]) -> None:
        self._at, self._which = at, [at.names.index(name) for name in powers]
        self._powers = np.array(list(powers.values()))
        self._slopes = self._powers / at.scales[self._which]

    @property
    def value(self) -> float:
        is_log = [self._at.observables[k].measure.traits.logarithmic for k in self._which]
        logs = np.where(is_log, self._at.values[self._which], np.log(self._at.scales[self._which]))
        return float(self._powers @ logs)

    @cached_property
    def error(self) -> float:
        """The error of the logarithm, with the correlations of the factors."""
        alone = self._slopes * self._at.errors[self._which]
        if len(alone) == 1 or np.isnan(alone).any():
            return float(np.abs(alone).sum())
        covariance = self._at.covariance[np.ix_(self._which, self._which)]
        return float(max(0.0, self._slopes @ covariance @ self._slopes) ** 0.5)

    @property
    def steadied(self) -> float:
        steadied, plain = (
            np.linalg.norm(self._slopes * errors[self._which])
            for errors in (self._at.steadied_errors, self._at.errors)
        )
        return float(self.error * steadied / plain)

    @property
    def resampled(self) -> Floats:
        return np.asarray(self._at.resampled[:, self._which] @ self._slopes)
