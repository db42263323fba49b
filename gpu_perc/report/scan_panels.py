"""Each function draws one panel of a scan: an average against the parameter that was scanned."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.analysis.fitting.outcome import Exponent
from gpu_perc.analysis.scans.points import Points, Scan, Transition
from gpu_perc.analysis.scans.unaided import Unaided
from gpu_perc.arrays import Bools, Floats
from gpu_perc.model.base import Model
from gpu_perc.model.box import ASPECT
from gpu_perc.model.effective_medium import effective_medium, has_a_medium, wiener_bounds
from gpu_perc.model.measures import RHO, SIGMA, Measure
from gpu_perc.model.on_lattice import OnLattice
from gpu_perc.model.parameters import Parameter, parameter_of
from gpu_perc.report import frames
from gpu_perc.report.layout import symbol_of
from gpu_perc.report.panels import draw_averages
from gpu_perc.report.rounding import with_error

_NEAR = 0.3  # of the threshold's value
_SETTLED = 0.15  # the slope against ln L below which an average is that of the bulk
_THEORY: dict[str, Any] = {"color": "0.35", "lw": 0.8, "zorder": 0}


def _is_linear(model: Model, measure: Measure) -> bool:
    """A triangle's P is small, and spans many decades."""
    bounded = measure.traits.is_probability and bool(model.outcomes.conducts)
    return bounded or measure.traits.over_all_samples or measure == RHO


def _at_threshold(parameter: Parameter) -> str:
    name = _short(parameter)
    return (
        "$p_c$" if parameter.name == "p" else f"{name}$_{{,c}}$" if "_{" in name else f"{name}$_c$"
    )


def _short(parameter: Parameter) -> str:
    """Its name in a formula."""
    return "share" if parameter.name == "share" else parameter.label


def against(axes: Axes, scan: Scan, measure: Measure) -> None:
    (parameter, members), every = scan.curve, scan.every
    observable, first = scan.best_sampled(measure), members[0]
    sizes, k = sorted({at.size for at in every}), every[0].observables.index(observable)
    is_wide = not observable.is_probability and frames.spans_decades([at.values[k] for at in every])
    linear = _is_linear(first, measure) and not parameter.logarithmic and not is_wide
    axes.set(xlabel=parameter.label, ylabel=symbol_of(observable))
    axes.set(xscale="log" if parameter.logarithmic else "linear")
    axes.set(yscale="linear" if linear else "log")
    for size, style in zip(sizes, frames.size_styles(axes, sizes), strict=True):
        own = [at for at in every if at.size == size]
        draw_averages(axes, [scan.place(at.model) for at in own], own, k, style | {"ms": 3.5})

    ends = scan.place(first), scan.place(members[-1])
    x = np.geomspace(*ends, 150) if parameter.logarithmic else np.linspace(*ends, 150)
    between: list[Any] = [parameter.put(first, value) for value in x.tolist()]
    if measure == SIGMA and isinstance(first, OnLattice) and has_a_medium(first):
        bounds = axes.get_ylim()
        _draw_theory(axes, x, between)
        if not linear:  # where the effective medium falls to 0
            axes.set_ylim(bottom=bounds[0])
    elif (
        measure.traits.is_probability
        and parameter is parameter_of(ASPECT)
        and first.theory.critical
    ):
        limits = [model.theory.limit_of_p(observable.events[0]) for model in between]
        axes.plot(x, np.array(limits, float), label=f"{first.theory.limits_by}'s curve", **_THEORY)
    if (threshold := scan.threshold) is not None:
        label = f"{_at_threshold(parameter)} = {threshold:.6g}"
        axes.axvline(threshold, color="0.45", lw=0.6, ls=(0, (6, 3)), zorder=0, label=label)
    if parameter.logarithmic:
        frames.plain_log_ticks(axes.xaxis)
    else:
        axes.locator_params(axis="x", nbins=5)
    if not linear:
        frames.plain_log_ticks(axes.yaxis)
    frames.legend(axes, scan.curve)


def _draw_theory(axes: Axes, x: Floats, models: list[OnLattice]) -> None:
    composite = models[0].law.kind == "binary"
    if not np.isnan(medium := list(map(effective_medium, models))).all():
        axes.plot(x, medium, label="Bruggeman" if composite else "effective medium", **_THEORY)
    if composite and models[0].dilution == "bond":
        axes.plot(x, list(map(wiener_bounds, models)), ":", label="Wiener's bounds", **_THEORY)


def known_collapse(axes: Axes, scan: Scan, points: Points) -> None:
    """The window that is fitted, with the known threshold and exponents."""
    critical = scan.model
    power = points.observable.measure.expected(critical, points.observable.events[0])[0]
    nu = "4/3" if critical.dimension == 2 else f"{points.about.nu:.3f}"
    axes.set_xlabel(r"$(p-p_c)\,L^{1/\nu}$")
    _collapse(axes, points, power, _is_linear(critical, points.observable.measure))
    for label in (f"known $p_c$ = {points.about.threshold:.6g}", rf"known $\nu$ = {nu}"):
        axes.plot([], [], " ", label=label)
    frames.legend(axes, scan.curve)


def beyond(scan: Scan, observable: Observable, threshold: float) -> Points:
    """The points on the side of the threshold on which the observable is large."""
    points = Points.of(scan, observable, Transition(threshold, 1))
    if len(set(points.places)) < 2:
        return points[np.zeros(len(points), bool)]
    side = np.sign(np.polyfit(points.places, points.series.logs, 1)[0])
    return points[side * points.distances > 1e-9]


def _in_the_scaling_range(points: Points) -> Bools:
    """Those near the threshold whose size is so large that a smaller one gives about the same."""
    sizes, logs, threshold = points.series.sizes, points.series.logs, abs(points.about.threshold)
    scales = np.zeros(len(points), bool)
    for place in set(points.places[np.abs(points.distances) <= _NEAR * threshold]):
        own = np.flatnonzero(points.places == place)
        if len(two := own[np.argsort(sizes[own])][-2:]) == 2:
            scales[two[1]] = np.ptp(logs[two]) < _SETTLED * np.ptp(np.log(sizes[two]))
    return scales


def power_law(axes: Axes, scan: Scan, points: Points, exponent: Exponent, is_known: bool) -> None:
    """An average against the distance from the threshold. The line has the exponent's slope."""
    parameter, distances, values = (
        scan.curve.parameter,
        np.abs(points.distances),
        np.exp(points.series.logs),
    )
    names = [_short(parameter), _at_threshold(parameter)][:: int(np.sign(points.distances[0]))]
    axes.set(
        xscale="log",
        yscale="log",
        xlabel=" $-$ ".join(names),
        ylabel=symbol_of(points.observable),
    )
    for size, style in zip(
        points.sizes, frames.size_styles(axes, points.sizes.tolist()), strict=True
    ):
        at = points.series.sizes == size
        frames.points(
            axes, distances[at], values[at], (values * points.series.errors)[at], style, ms=3.5
        )
    slope, label = (
        exponent.expected[0],
        f"expected slope ${exponent.name}$ = {exponent.expected[0]:.3g}",
    )
    if estimate := exponent.found:
        value = with_error(estimate.value, estimate.error) + frames.DAGGER * bool(estimate.warnings)
        slope, label = estimate.value, f"slope ${exponent.name}$ = {value}, from the collapse"
    if np.isfinite(slope) and len(set(distances[scales := _in_the_scaling_range(points)])) > 1:
        x, bounds = np.array([distances[scales].min(), distances[scales].max()]), axes.get_ylim()
        amplitude = np.exp(np.mean(np.log(values / distances**slope)[scales]))
        axes.plot(x, amplitude * x**slope, label=label, **_THEORY)
        axes.set_ylim(bottom=bounds[0])
    whose = "known" if is_known else "fitted"
    axes.plot(
        [], [], " ", label=f"{whose} {_at_threshold(parameter)} = {points.about.threshold:.6g}"
    )
    frames.plain_log_ticks(axes.xaxis)
    frames.plain_log_ticks(axes.yaxis)
    frames.legend(axes, scan.curve)


def fitted_collapse(axes: Axes, fits: Unaided, observable: Observable, power: float) -> None:
    """The window that was fitted, with the threshold and the exponents that came of it."""
    parameter, about = fits.scan.curve.parameter, fits.about
    threshold, nu, name = fits.threshold(), fits.nu(), _at_threshold(parameter)
    axes.set_xlabel(rf"({_short(parameter)} $-$ {name}) $L^{{1/\nu}}$")
    _collapse(axes, Points.of(fits.scan, observable, about).within(about.window), power, True)
    for label, estimate in ((name, threshold), (r"$\nu$", nu)):
        value = with_error(estimate.value, estimate.error) + frames.DAGGER * bool(estimate.warnings)
        axes.plot([], [], " ", label=f"{label} = {value}")
    frames.legend(axes, fits.scan.curve)


def _collapse(axes: Axes, points: Points, power: float, linear: bool) -> None:
    sign = -1 if points.observable.measure.grows else 1  # whose series is upside down
    scaled, power = (np.exp(points.series.logs) * points.series.sizes**power) ** sign, sign * power
    linear &= points.observable.is_probability or not frames.spans_decades(scaled)
    axes.set_yscale("linear" if linear else "log")
    styles = frames.size_styles(axes, points.sizes.tolist())
    for size, style in zip(points.sizes, styles, strict=True):
        at = points.series.sizes == size
        x, errors = points.x[at] * points.about.unit, (scaled * points.series.errors)[at]
        frames.points(axes, x, scaled[at], errors, style, ms=3.5)
    axes.set_ylabel((f"$L^{{{power:.4g}}}$ " if power else "") + symbol_of(points.observable))
    axes.locator_params(axis="x", nbins=6)
    if not linear:
        frames.plain_log_ticks(axes.yaxis)
