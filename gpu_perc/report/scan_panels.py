"""Each function draws one panel of a scan: an average against the parameter that was scanned."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.analysis.scans.points import Points, Scan
from gpu_perc.analysis.scans.unaided import Unaided
from gpu_perc.arrays import Floats
from gpu_perc.model.effective_medium import effective_medium, has_a_medium, wiener_bounds
from gpu_perc.model.ensemble import Ensemble
from gpu_perc.model.measures import SIGMA, Measure
from gpu_perc.model.on_lattice import OnLattice
from gpu_perc.model.parameters import Parameter
from gpu_perc.model.proportions import ASPECT
from gpu_perc.report import frames
from gpu_perc.report.layout import symbol
from gpu_perc.report.panels import draw_averages
from gpu_perc.report.rounding import with_error

_THEORY: dict[str, Any] = {"color": "0.35", "lw": 0.8, "zorder": 0}


def _is_linear(model: Ensemble, measure: Measure) -> bool:
    """A triangle's P is small, and spans many decades."""
    bounded = measure.traits.is_probability and bool(model.outcomes.conducts)
    return bounded or measure.traits.over_all_samples


def _at_threshold(parameter: Parameter) -> str:
    return "$p_c$" if parameter.name == "p" else f"{parameter.label}$_c$"


def against(axes: Axes, scan: Scan, measure: Measure) -> None:
    (parameter, members), every = scan.curve, scan.every
    observable, first = scan.best_sampled(measure), members[0]
    sizes, k = sorted({at.size for at in every}), every[0].observables.index(observable)
    linear = _is_linear(first, measure) and not parameter.logarithmic
    axes.set(xlabel=parameter.label, ylabel=symbol(observable.name))
    axes.set(xscale="log" if parameter.logarithmic else "linear")
    axes.set(yscale="linear" if linear else "log")
    for size, style in zip(sizes, frames.size_styles(axes, sizes), strict=True):
        own = [at for at in every if at.size == size]
        draw_averages(axes, [scan.place(at.model) for at in own], own, k, style | {"ms": 3.5})

    ends = scan.place(first), scan.place(members[-1])
    x = np.geomspace(*ends, 150) if parameter.logarithmic else np.linspace(*ends, 150)
    between: list[Any] = [parameter.put(first, value) for value in x.tolist()]
    if measure == SIGMA and isinstance(first, OnLattice) and has_a_medium(first):
        _draw_theory(axes, x, between)
    elif measure.traits.is_probability and parameter is ASPECT and first.theory.critical:
        limits = [model.theory.limit_of_p(observable.events[0]) for model in between]
        axes.plot(x, np.array(limits, float), label=f"{first.theory.limits_by}'s curve", **_THEORY)
    if critical := scan.curve.critical:
        label = f"{_at_threshold(parameter)} = {scan.place(critical):.6g}"
        axes.axvline(
            scan.place(critical), color="0.45", lw=0.6, ls=(0, (6, 3)), zorder=0, label=label
        )
    if parameter.logarithmic:
        frames.plain_log_ticks(axes.xaxis)
    else:
        axes.locator_params(axis="x", nbins=5)
    if not linear:
        frames.plain_log_ticks(axes.yaxis)
    frames.legend(axes, scan.curve.name)


def _draw_theory(axes: Axes, x: Floats, models: list[OnLattice]) -> None:
    composite = models[0].disorder.kind == "binary"
    if not np.isnan(medium := list(map(effective_medium, models))).all():
        axes.plot(x, medium, label="Bruggeman" if composite else "effective medium", **_THEORY)
    if composite and models[0].dilution == "bond":
        axes.plot(x, list(map(wiener_bounds, models)), ":", label="Wiener's bounds", **_THEORY)


def known_collapse(axes: Axes, critical: Ensemble, points: Points) -> None:
    """With the known exponents, so that nothing is fitted."""
    power = points.observable.measure.expected(critical, points.observable.events[0])[0]
    nu = "4/3" if critical.dimension == 2 else f"{points.about.nu:.3f}"
    axes.set_xlabel(rf"$(p-p_c)\,L^{{1/\nu}}$, with the known $\nu={nu}$")
    _collapse(axes, points, power, _is_linear(critical, points.observable.measure))
    frames.legend(axes, critical)


def fitted_collapse(axes: Axes, fits: Unaided, observable: Observable, power: float) -> None:
    """The window that was fitted, with the threshold and the exponents that came of it."""
    parameter, about = fits.scan.curve.parameter, fits.about
    threshold, nu, name = fits.threshold(), fits.nu(), _at_threshold(parameter)
    axes.set_xlabel(rf"({parameter.label} $-$ {name}) $L^{{1/\nu}}$")
    _collapse(axes, Points.of(fits.scan, observable, about).within(about.window), power, True)
    for label, found in ((name, threshold), (r"$\nu$", nu)):
        value = with_error(found.value, found.error) + frames.DAGGER * bool(found.doubts)
        axes.plot([], [], " ", label=f"{label} = {value}")
    frames.legend(axes, fits.scan.curve.name)


def _collapse(axes: Axes, points: Points, power: float, linear: bool) -> None:
    scaled = np.exp(points.series.logs) * points.series.sizes**power
    axes.set_yscale("linear" if linear else "log")
    styles = frames.size_styles(axes, points.sizes.tolist())
    for size, style in zip(points.sizes, styles, strict=True):
        at = points.series.sizes == size
        x, errors = points.x[at] * points.about.unit, (scaled * points.series.errors)[at]
        frames.points(axes, x, scaled[at], errors, style, ms=3.5)
    axes.set_ylabel((f"$L^{{{power:.4g}}}$ " if power else "") + symbol(points.observable.name))
    axes.locator_params(axis="x", nbins=6)
    if not linear:
        frames.plain_log_ticks(axes.yaxis)
