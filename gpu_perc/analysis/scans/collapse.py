"""The exponent nu and the threshold, from the collapse of P on x = (p - p_c) L**(1/nu).

The fit is ln P = h(L) + c1 x + ... + c5 x**5 + corrections. Each size has its own h, so eta does
not enter. The corrections are x / L, x**2 / L, x / L**2, and x (p - p_c) for the curvature of the
scaling field. The threshold is then where the levels h(L) + eta ln L stop drifting with L.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from gpu_perc.analysis.advice import MORE_SAMPLES, Note, Step, more_sizes
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import averaging, marks, methods
from gpu_perc.analysis.fitting.forms import (
    Extrapolation,
    Fit,
    NoFit,
    first_good,
)
from gpu_perc.analysis.fitting.known_corrections import Quantity
from gpu_perc.analysis.fitting.least_squares import LeastSquares
from gpu_perc.analysis.fitting.two_fits import combined
from gpu_perc.analysis.scans.points import Points, Scan, Transition
from gpu_perc.arrays import Floats
from gpu_perc.options.parsing import as_a_size

FEWEST_SIZES = 4
TOO_NOISY = Note("The averages are too noisy to fix nu.", MORE_SAMPLES)
_INVERSES = np.linspace(0.55, 1.7, 29)  # the values of 1 / nu that are searched, over the known one


def _design(points: Points, inverses: Floats, terms: int) -> Floats:
    sizes, u = points.series.sizes, points.distances
    x = u * sizes ** inverses[:, None]
    square = x * x  # a power of a negative number would take forty times as long
    cube = square * x
    columns = [x, square, x / sizes, cube, x / sizes**2, square / sizes, x * u]
    columns += [square * square, cube * square, cube / sizes]
    own_levels = (sizes == size for size in points.sizes)
    return np.stack(np.broadcast_arrays(*columns[:terms], *own_levels), axis=-1).astype(float)


def _fit(points: Points, most_terms: int, inverses: Floats) -> Fit:
    """Of 1 / nu, which is sought on this grid."""
    series, spare = points.series, len(points) - len(points.sizes) - 1
    terms = max(1, min(most_terms, spare - 1, 10 if len(points.sizes) > 3 else 4))
    solved = LeastSquares(series, partial(_design, points, terms=terms), inverses, refinements=2)
    smallest, largest = points.sizes[[0, -1]].tolist()
    moves = solved.moves_of_q()
    return Fit("collapse", smallest, largest, solved.q, moves, solved.chi2, spare - terms, np.log)


def _both_degrees(points: Points, inverses: Floats) -> tuple[Fit, Fit]:
    """The fits up to x**3 and up to x**5.

    Seven terms hold two corrections to the slope. One alone would give too small an error.

    More terms cannot fix nu better. They may seem to where few values of x are left and those of
    two sizes coincide: the high powers then follow the noise, within a narrow range of nu.
    """
    low, high = _fit(points, 7, inverses), _fit(points, 9, inverses)
    if 0 < high.error < low.error:
        high = replace(high, resampled=high.resampled * low.error / high.error)
    return low, high


def _by_two_fits(points: Points, inverses: Floats) -> Extrapolation:
    """1 / nu. The checks are a larger smallest size and half the window."""
    window, sizes = points.about.window, points.sizes
    smallest = sizes[: len(sizes) - FEWEST_SIZES + 1]
    fit = first_good(_both_degrees(points.within(window, size), inverses)[1] for size in smallest)
    larger = points.within(window, min(2 * fit.smallest, sizes[-3]))
    narrower = points.within(np.abs(points.x).max() / 2, fit.smallest)
    checks = [_fit(each, 9, inverses) for each in (larger, narrower) if len(each.sizes) >= 3]
    return combined([fit], [*checks, _fit(points.within(window, sizes[-2]), 2, inverses)])


def averaged(points: Points, inverses: Floats) -> Extrapolation:
    """1 / nu by the default method: over smallest sizes, two windows and the number of terms."""
    parts = (
        points.within(window, size)
        for window in (points.about.window, 0.6 * np.abs(points.x).max())
        for size in points.sizes[:-2]
    )
    enough = (part for part in parts if len(part.sizes) >= FEWEST_SIZES)
    return averaging.average([fit for part in enough for fit in _both_degrees(part, inverses)])


def nu_of(inverse: Extrapolation, inverses: Floats, otherwise: Note = TOO_NOISY) -> Extrapolation:
    """It is 1 / nu that scatters evenly. Two errors of nu reach as far as two of that do."""
    least = inverse.value - 2 * inverse.error
    if least < inverse.value / 3 or not inverses[1] < inverse.value < inverses[-2]:
        raise NoFit(otherwise)
    return replace(inverse.times(1 / (inverse.value * least)), value=1 / inverse.value)


def levels_of(points: Points, nu: float) -> tuple[Series, float]:
    """The logarithms at x = 0 by size, and their slope in x."""
    series, sizes = points.series, points.sizes
    design = _design(points, np.array([1 / nu]), min(9, len(series) - len(sizes) - 1))[0]
    solved = LeastSquares.linear(series, design)
    levels = series.combined(solved.weights[-len(sizes) :], sizes)
    return replace(levels, errors=levels.steadied), float(solved.coefficients[0])


def _threshold(scan: Scan, points: Points, nu: float, options: FitOptions) -> Extrapolation:
    """The levels are those of ln P at the p about which x was taken, whether or not that is p_c."""
    levels, slope = levels_of(points, nu)
    eta = scan.model.theory.exact_eta(points.observable.events[0]) or 0
    estimate = methods.extrapolate(
        replace(levels, logs=levels.logs + eta * np.log(levels.sizes)),
        replace(options, method="default", corrections=None),
        Quantity(scan.model, lambda form: form.leading_with(lambda L: -slope * L ** (1 / nu))),
    )
    return replace(estimate, value=points.about.threshold + estimate.value)


def what_is_missing(scan: Scan, about: Transition, options: FitOptions) -> NoFit:
    if len(sizes := list(map(as_a_size, scan.sizes_run(options)))) < FEWEST_SIZES:
        trusted = marks.TRUSTED_SIZES, marks.TRUSTED_SPAN, marks.TRUSTED_LARGEST
        fix = more_sizes(scan.model, sizes, (), options, *trusted)
        return NoFit(f"The fit needs {FEWEST_SIZES} sizes and has {len(sizes)}.", fix)
    if coarse := scan.too_coarse(about, options):
        return NoFit(coarse)
    more = Step(factor=10, finer=True)
    return NoFit("Too few values near the threshold have enough connected samples.", more)


class Collapse:
    """The fits of one observable about a known transition."""

    def __init__(self, scan: Scan, points: Points) -> None:
        self.scan, self.points = scan, points
        self._inverses = _INVERSES / points.about.nu
        self._within = cache(self._near_with_nu)

    def _near(self, options: FitOptions) -> Points:
        """The points that are fitted."""
        about = self.points.about
        near = self.points.within(about.window, max(2, options.sizes[0]), options.sizes[1])
        if not len(near) >= 3 * len(near.sizes) >= 3 * FEWEST_SIZES:
            raise what_is_missing(self.scan, about, options)
        return near

    def _near_with_nu(self, options: FitOptions) -> tuple[Points, Extrapolation]:
        """With nu by the default method."""
        nu = nu_of(averaged(near := self._near(options), self._inverses), self._inverses)
        warnings = marks.of_a_collapse(nu, int(near.sizes[0]), int(near.sizes[-1]))
        return near, replace(nu, warnings=warnings)

    def nu(self, options: FitOptions) -> Extrapolation:
        near, nu = self._within(options)
        if options.method != "two-fits":
            return nu
        otherwise = Note("This method does not fix nu.", marks.BY_DEFAULT)
        estimate = nu_of(_by_two_fits(near, self._inverses), self._inverses, otherwise)
        return replace(estimate, warnings=nu.warnings)

    def threshold(self, options: FitOptions) -> Extrapolation:
        near, nu = self._within(options)
        return _threshold(self.scan, near, nu.value, options)

    def power(self, options: FitOptions, nu: float) -> Extrapolation:
        """The exponent of its levels at the threshold."""
        plain = replace(options, method="default", corrections=None)
        levels = levels_of(self._near(options), nu)[0]
        return methods.extrapolate(levels, plain, Quantity(self.scan.model))

    def t(self, options: FitOptions) -> Extrapolation:
        """From sigma = L**(-t / nu) f(x): its own nu, times the exponent of its levels."""
        (near, nu), model = self._within(options), self.scan.model
        t = product(nu, replace(self.power(options, nu.value), notes=()))
        return replace(t, warnings=[*t.warnings, *marks.of_the_disorder(model, near.sizes[-1])])


def product(nu: Extrapolation, ratio: Extrapolation) -> Extrapolation:
    """The errors of the two factors add linearly, which holds for any correlation."""
    statistical = nu.statistical * abs(ratio.value) + nu.value * ratio.statistical
    systematic = nu.systematic * abs(ratio.value) + nu.value * ratio.systematic
    t = replace(
        nu, value=nu.value * ratio.value, warnings=nu.warnings or ratio.warnings, notes=ratio.notes
    )
    return t.with_errors(statistical, systematic)
