"""The threshold, nu and the height's power of L, from an observable that has a peak.

The fit is ln A = -y ln L + f(x) + corrections, with x = (u - u_c) L**(1/nu). The scaling function f
is a polynomial in asinh of the distance from the peak, since ln A falls as ln |x| far from it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, product

import numpy as np
from scipy import optimize

from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import averaging, marks
from gpu_perc.analysis.fitting.forms import Extrapolation, Fit, NoFit
from gpu_perc.analysis.fitting.least_squares import LeastSquares
from gpu_perc.analysis.scans import collapse
from gpu_perc.analysis.scans.locating import Located, is_a_chance
from gpu_perc.analysis.scans.points import Points, Scan, Transition
from gpu_perc.analysis.scans.unaided import Unaided
from gpu_perc.arrays import Floats

_CLEAR = 3.0  # sigmas, by which a peak stands above both ends of its curve
_DEPTHS = 2.0, 1.0  # a fit takes the points whose logarithm lies so far below their peak, at most
_DEGREES = 4, 6, 8
_CORRECTIONS = (4, 1.0), (6, 1.0), (4, 0.5)  # how many terms, and the power of the leading one
_INVERSES = np.linspace(0.2, 2.5, 24)  # the values of 1 / nu that are searched
_STEP = 1e-6


def locate_peak(scan: Scan, options: FitOptions) -> Located | None:
    """For a user's table without a chance of crossing, if its two largest sizes show a peak."""
    observables = scan.every[0].observables
    if scan.model.outcomes.events or any(is_a_chance(scan, each) for each in observables):
        return None
    points = Points.of(scan, observables[0], Transition(0, 1))
    points = points.within(np.inf, max(2, options.sizes[0]), options.sizes[1])
    curves = [points[points.series.sizes == size] for size in points.sizes[-2:]]
    if len(curves) < 2 or not all(map(_has_a_peak, curves)):
        return None
    places, logs = curves[-1].places, curves[-1].series.logs
    near = places[logs > logs.max() - 0.5]
    spacing = float(np.diff(places).min())
    width = max(spacing, np.ptp(near) / 2)
    about = Transition(float(places[logs.argmax()]), 1.0, unit=width * points.sizes[-1])
    return Located(replace(points, about=about), False, spacing)


def _has_a_peak(curve: Points) -> bool:
    logs, errors = curve.series.logs, curve.series.errors
    top, ends = int(logs.argmax()), [0, -1]
    return bool((logs[top] - logs[ends] > _CLEAR * np.hypot(errors[top], errors[ends])).all())


@dataclass(frozen=True)
class _Collapse:
    """One fit. Its two nonlinear unknowns are 1 / nu, and the threshold's distance from the peak of
    the largest size, in units of that peak's width."""

    points: Points
    largest: float  # size, to which the peak and its width belong
    degree: int
    corrections: int  # how many terms
    omega: float  # the power of the leading one

    def design(self, inverse: float, shift: float) -> Floats:
        sizes, about = self.points.series.sizes, self.points.about
        u = (self.points.places - about.threshold) * self.largest / about.unit - shift
        x = np.arcsinh(u * (sizes / self.largest) ** inverse + shift)
        fading = sizes**-self.omega
        corrections = fading, x * fading, x**2 / sizes, u * x, 1 / sizes**2, x**3 / sizes
        powers = (x**k for k in range(self.degree + 1))
        return np.column_stack([-np.log(sizes), *powers, *corrections[: self.corrections]])

    def misses(self, unknowns: Floats) -> Floats:
        design, series = self.design(*unknowns), self.points.series
        fitted = design @ LeastSquares.linear(series, design).coefficients
        return np.asarray((series.logs - fitted) / series.steadied)

    @property
    def dof(self) -> int:
        return len(self.points) - self.degree - self.corrections - 4

    def best(self, start: Floats) -> Floats:
        bounds = (_INVERSES[0], -np.inf), (_INVERSES[-1], np.inf)
        return np.asarray(optimize.least_squares(self.misses, start, bounds=bounds).x)

    def fits(self, start: Floats) -> list[Fit]:
        """Of 1 / nu, the shift and the power. Their errors are those of the linearised fit."""
        unknowns, series = self.best(start), self.points.series
        design = self.design(*unknowns)
        solved = LeastSquares.linear(series, design)
        slopes = [
            (self.design(*unknowns + _STEP * step) - design) @ solved.coefficients / _STEP
            for step in np.eye(2)
        ]
        linearised = LeastSquares.linear(series, np.column_stack([*slopes, design]))
        smallest, largest = self.points.sizes[[0, -1]].tolist()
        return [
            Fit("peak", smallest, largest, x, linearised.moves(k), solved.chi2, self.dof, np.log)
            for k, x in enumerate([*unknowns.tolist(), float(solved.coefficients[0])])
        ]


@dataclass(frozen=True)
class Peak(Unaided):
    def _collapses(self) -> Iterator[_Collapse]:
        points = self.located.points
        sizes, logs = points.series.sizes, points.series.logs
        heights = np.array([logs[sizes == size].max() for size in sizes])
        for depth in _DEPTHS:
            for smallest in points.sizes[: 1 - collapse.FEWEST_SIZES]:
                part = points[(logs > heights - depth) & (sizes >= smallest)]
                for degree, corrections in product(_DEGREES, _CORRECTIONS):
                    if (each := _Collapse(part, points.sizes[-1], degree, *corrections)).dof > 1:
                        yield each

    @cached_property
    def _averages(self) -> list[Extrapolation]:
        """Of 1 / nu, the shift and the power."""
        if not (collapses := list(self._collapses())):
            raise collapse.what_is_missing(self.scan, self.located.points.about, self.options)
        plain = replace(collapses[0], corrections=0)
        grid = [np.array([q, shift]) for q in _INVERSES for shift in np.linspace(-2, 2, 9)]
        start = plain.best(min(grid, key=lambda each: np.sum(plain.misses(each) ** 2)))
        by_fit = [each.fits(start) for each in collapses]
        smallest, largest = map(int, self.located.points.sizes[[0, -1]])
        forms = [(each.corrections, each.omega) for each in collapses]
        averages = []
        for fits in zip(*by_fit, strict=True):
            # The fits with few and fast corrections weigh most, but slower ones may be the truth.
            average = averaging.average(fits)
            of_forms = (compress(fits, [x == form for x in forms]) for form in set(forms))
            distances = (abs(averaging.average([*x]).value - average.value) for x in of_forms)
            averages.append(average.widened(max(distances)))
        return [replace(x, warnings=marks.of_a_collapse(x, smallest, largest)) for x in averages]

    @cached_property
    def _settled(self) -> tuple[Transition, Extrapolation] | NoFit:
        try:
            nu, shift = self.nu().value, self._averages[1]
        except NoFit as reason:
            return reason
        rough, largest = self.located.points.about, self.located.points.sizes[-1]
        width = rough.unit / largest
        threshold = replace(shift.times(width), value=rough.threshold + width * shift.value)
        unit = 3 * width * largest ** (1 / nu)
        return Transition(threshold.value, nu, unit=unit), threshold

    def threshold(self) -> Extrapolation:
        note = f"From the collapse of the peak of {self.located.points.observable.name}."
        return replace(super().threshold(), notes=[note])

    def nu(self) -> Extrapolation:
        return collapse.nu_of(self._averages[0], _INVERSES)

    def power(self, observable: Observable) -> Extrapolation:
        if observable != self.located.points.observable:
            return super().power(observable)
        self.nu()  # without which there is no collapse
        return self._averages[2]
