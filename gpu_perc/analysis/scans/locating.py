"""Where a scan has its threshold, roughly and from the data alone.

At a threshold, ln A is a straight line against ln L, and a chance of crossing is a constant. On one
side the large sizes fall below that, and on the other side they rise above it.
"""

import contextlib
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpu_perc.analysis.advice import Step
from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting.forms import NoFit
from gpu_perc.analysis.fitting.least_squares import LeastSquares
from gpu_perc.analysis.scans.collapse import what_is_missing
from gpu_perc.analysis.scans.points import Points, Scan, Transition
from gpu_perc.arrays import Floats
from gpu_perc.model.measures import SIGMA, P

_A_CHANCE = re.compile(r"(?i)p(_.*)?|.*(prob|chance|span|cross|wrap|percol|connect).*")
_CLEAR = 3.0  # sigmas, by which both sides of a threshold must show
_WINDOW = 3.0  # the change of a logarithm across half of the window, by its slope in the middle
_NU_RANGE = 0.4, 3.0  # of a first guess
_LEAST_STEEPENING = 0.15  # the power of L with which the slopes at a threshold grow


class Located(NamedTuple):
    points: Points  # about the rough transition. For a chance they are the logarithms of its odds
    crosses: bool  # whether they tend to a constant at the threshold, and not to a power of L
    spacing: float  # of the two values between which the threshold lies


def is_a_chance(scan: Scan, observable: Observable) -> bool:
    """A number of a user's own is one if its name says so, and its values allow it."""
    if not observable.measure.traits.is_given:
        return observable.is_probability
    values = np.array([at.values[at.names.index(observable.name)] for at in scan.every])
    return bool(_A_CHANCE.fullmatch(observable.name)) and not ((values < 0) | (values > 1)).any()


def locate(scan: Scan, options: FitOptions) -> Located:
    """Raises NoFit if the scan shows no threshold."""
    if scan.curve.parameter.only_values and scan.model.outcomes.conducts:
        if SIGMA.name not in scan.every[0].names:
            raise NoFit("It changes only the conductances. Run it without --no-conductance.")
        return _located(scan, scan.best_sampled(SIGMA), False, options)
    if scan.model.outcomes.events:
        observable = scan.best_sampled(P)
        return _located(scan, observable, bool(scan.model.outcomes.conducts), options)
    observables = scan.every[0].observables
    for each in (each for each in observables if is_a_chance(scan, each)):
        with contextlib.suppress(NoFit):
            return _located(scan, each, True, options)
    return _located(scan, observables[0], False, options)


@dataclass(frozen=True)
class _Curve:
    """The points of one size, by the rising parameter."""

    places: Floats
    series: Series

    def covers(self, place: float) -> bool:
        return bool(self.places[0] <= place <= self.places[-1])

    def at(self, place: float) -> Series:
        """The straight line between the two points beside this place."""
        first = min(max(0, int(np.searchsorted(self.places, place)) - 1), len(self.places) - 2)
        two = slice(first, first + 2)
        weights = [np.interp(place, self.places[two], unit) for unit in ((1, 0), (0, 1))]
        return self.series[two].combined(np.array([weights]), self.series.sizes[:1])

    def slope(self, place: float) -> float:
        near = np.abs(self.series.logs - self.at(place).logs) <= _WINDOW / 2
        near[np.argsort(np.abs(self.places - place))[:2]] = True
        line = LeastSquares.linear(self.series[near], np.vander(self.places[near] - place, 2))
        return float(line.coefficients[0])


def _bend(curves: list[_Curve], place: float, crosses: bool) -> tuple[float, float]:
    """By how much the largest sizes leave a constant or a power law, and the error of that."""
    own, fewest = [each.at(place) for each in curves if each.covers(place)], 2 if crosses else 3
    if len(own) < fewest:
        return np.nan, np.nan
    series = Series.joined(own)
    series = series[series.sizes >= min(series.sizes[-fewest], series.sizes[-1] / 2**fewest)]
    terms = series.sizes**0.8, np.ones(len(series)), np.log(series.sizes)
    line = LeastSquares.linear(series, np.column_stack(terms[:fewest]))
    bend = series.combined(line.weights[:1], series.sizes[-1:])
    return float(bend.logs[0]), float(bend.errors[0])


def _located(scan: Scan, observable: Observable, crosses: bool, options: FitOptions) -> Located:
    points, name = Points.of(scan, observable, Transition(0, 1)), scan.curve.parameter.name
    points = points.within(np.inf, max(2, options.sizes[0]), options.sizes[1])
    if crosses:
        points = points[points.series.logs < 0]
        logs, rest = points.series.logs, -np.expm1(points.series.logs)
        odds = points.series.mapped(logs - np.log(rest), 1 / rest)
        points = replace(points, series=odds).within(np.inf)
    of_sizes = (points[points.series.sizes == size] for size in points.sizes)
    curves = [_Curve(each.places, each.series) for each in of_sizes]
    if len(curves) < (fewest := 2 if crosses else 3):
        if len(scan.sizes_run(options)) < fewest:
            raise what_is_missing(scan, points.about, options)
        raise NoFit(
            f"A threshold needs {fewest} sizes, each with two values of {name} at which "
            f"{observable.name} is neither 0 nor certain.",
            Step(finer=True),
        )
    direction = np.sign(sum(each.series.logs[-1] - each.series.logs[0] for each in curves))
    places = np.unique(points.places)
    bends, errors = np.array([_bend(curves, each, crosses) for each in places]).T
    places, bends, errors = (x[~np.isnan(bends)] for x in (places, direction * bends, errors))
    sigmas = np.clip(bends / errors, -2 * _CLEAR, 2 * _CLEAR)
    last = int(np.argmin(np.r_[np.cumsum(sigmas), np.inf]))  # of the places before the threshold
    none = NoFit(
        f"{observable.name} shows no threshold within this range of {name}. It may lie beyond, or "
        "be hidden by small sizes or by noise."
    )
    if min(sigmas[: last + 1], default=0) > -_CLEAR or max(sigmas[last + 1 :], default=0) < _CLEAR:
        raise none
    threshold = float(np.interp(0, bends[last : last + 2], places[last : last + 2]))
    steep = [
        (x.series.sizes[0], direction * x.slope(threshold)) for x in curves if x.covers(threshold)
    ]
    sizes, slopes = np.array([each for each in steep if each[1] > 0]).reshape(-1, 2).T
    large = sizes >= sizes.max(initial=0) / 8  # the others have large corrections
    sizes, slopes = (x[-max(2, int(large.sum())) :] for x in (sizes, slopes))
    if (
        len(sizes) < 2
        or (power := np.polyfit(np.log(sizes), np.log(slopes), 1)[0]) < _LEAST_STEEPENING
    ):
        raise none
    nu = float(np.clip(1 / power, *_NU_RANGE))
    unit = _WINDOW * float(np.median(sizes ** (1 / nu) / slopes))
    about = Transition(threshold, nu, unit=unit)
    return Located(replace(points, about=about), crosses, float(places[last + 1] - places[last]))
