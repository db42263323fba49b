"""The averages of a scan, as points about a threshold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpu_perc.analysis.advice import Note, Step
from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.arrays import Bools, Floats
from gpu_perc.model import composite
from gpu_perc.model.base import Model
from gpu_perc.model.measures import Measure
from gpu_perc.model.parameters import SHARE, Curve
from gpu_perc.model.theory import NU_IN

# Of |x| on a lattice, by the dimension. It only selects points, so its nu biases nothing.
_WINDOWS = {2: 1.0, 3: 0.35}


class Transition(NamedTuple):
    """The scaling variable x = (u - threshold) L**(1/nu) / unit, for the parameter u."""

    threshold: float
    nu: float
    window: float = 1.0  # the points with a larger |x| are not fitted
    unit: float = 1.0

    def grid(self, largest: float) -> list[float]:
        """Round values about the threshold, of which this size has five or more in the window."""
        wanted = 0.3 * self.window * self.unit * largest ** (-1 / self.nu)
        digit = 10.0 ** math.floor(math.log10(wanted))
        step = math.floor(wanted / digit) * digit
        return [float(f"{(round(self.threshold / step) + k) * step:.9g}") for k in range(-4, 5)]


@dataclass(frozen=True)
class Scan:
    curve: Curve
    models: Mapping[Model, list[Estimates]]

    @classmethod
    def of(cls, curve: Curve, models: Mapping[Model, list[Estimates]]) -> "Scan":
        return cls(curve, {model: models[model] for model in curve.models})

    @property
    def model(self) -> Model:
        """The model that stands for all of the scan."""
        return self.curve.critical or self.curve.models[0]

    @property
    def every(self) -> list[Estimates]:
        return [at for by_size in self.models.values() for at in by_size]

    def place(self, model: Model) -> float:
        """A model's value of the scanned parameter."""
        return self.curve.parameter.of(model) or 0.0

    @property
    def threshold(self) -> float | None:
        """The value of the parameter at which theory expects one."""
        law, share = self.model.law, self.model.theory.critical_share
        if law and share and self.curve.parameter.name == SHARE.name:
            return composite.share_of_g1(law, share)
        return self.place(self.curve.critical) if self.curve.critical else None

    @property
    def known(self) -> Transition | None:
        """The transition, where theory guides the fits."""
        if not (critical := self.curve.critical) or not critical.theory.guides_scans:
            return None
        dimension = critical.dimension
        return Transition(self.place(critical), NU_IN[dimension][0], _WINDOWS[dimension])

    def sizes_run(self, options: FitOptions) -> list[float]:
        low, high = options.sizes
        return sorted({at.size for at in self.every if max(2, low) <= at.size <= high})

    def too_coarse(self, about: Transition, options: FitOptions) -> Note:
        """Which sizes have too few values near the threshold; or nothing."""
        distances = ((abs(self.place(at.model) - about.threshold), at.size) for at in self.every)
        near = [L for u, L in distances if u * L ** (1 / about.nu) <= about.window * about.unit]
        lacking = ", ".join(str(size) for size in self.sizes_run(options) if near.count(size) < 3)
        if not lacking:
            return Note()
        return Note(
            f"Each size needs 3 values of {self.curve.parameter.name} close to the threshold, and "
            f"L = {lacking} has fewer.",
            Step(finer=True),
        )

    def best_sampled(self, measure: Measure) -> Observable:
        """The observable of this measure with the most usable points, and then the most events."""
        every = self.every

        def sampled(observable: Observable) -> tuple[int, float]:
            k = every[0].observables.index(observable)
            usable = sum(at.usable(observable.name) for at in every)
            return usable, sum(at.events[k] for at in every)

        own = (each for each in every[0].observables if each.measure == measure)
        return max((each for each in own if not each.is_component), key=sampled)


@dataclass(frozen=True)
class Points:
    observable: Observable
    places: Floats  # the parameter's value at each
    series: Series
    about: Transition

    @classmethod
    def of(cls, scan: Scan, observable: Observable, about: Transition) -> "Points":
        each = [Series.of(by_size, observable) for by_size in scan.models.values()]
        places = np.repeat(list(map(scan.place, scan.models)), list(map(len, each)))
        return cls(observable, places, Series.joined(each), about)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, which: Bools) -> "Points":
        return replace(self, places=self.places[which], series=self.series[which])

    @property
    def distances(self) -> Floats:
        return (self.places - self.about.threshold) / self.about.unit

    @property
    def x(self) -> Floats:
        return np.asarray(self.distances * self.series.sizes ** (1 / self.about.nu))

    @property
    def sizes(self) -> Floats:
        return np.unique(self.series.sizes)

    def within(self, window: float, smallest: float = 2, largest: float = np.inf) -> "Points":
        """A size needs two points to say anything."""
        sizes = self.series.sizes
        keep: Bools = (np.abs(self.x) <= window) & (sizes >= smallest) & (sizes <= largest)
        places = np.unique(sizes, return_inverse=True)[1]
        return self[keep & (np.bincount(places, keep)[places] >= 2)]
