"""Panels of the conductivity above threshold: its limit, and its value in real units."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.bulk import place_of_sigma
from gpu_perc.analysis.fitting.forms import Extrapolation
from gpu_perc.analysis.real_units import RealUnit
from gpu_perc.analysis.scans.points import Scan
from gpu_perc.arrays import Floats
from gpu_perc.model.base import Model
from gpu_perc.model.measures import SIGMA
from gpu_perc.report import frames
from gpu_perc.report.canvas import colour, limit_marks, marks
from gpu_perc.report.rounding import with_error


def _converted(unit: RealUnit | None, values: Sequence[tuple[float, float]]) -> Floats:
    """(2, n): the values and their errors."""
    return np.array([unit.converted(*x) if unit else x for x in values], float).reshape(-1, 2).T


def _sigmas(every: Sequence[Estimates]) -> list[tuple[float, float]]:
    return [(at.values[k := place_of_sigma(at)], at.errors[k]) for at in every]


def _conducting(every: Sequence[Estimates]) -> list[Estimates]:
    return [at for at, (sigma, _) in zip(every, _sigmas(every), strict=True) if sigma > 0]


def limit(axes: Axes, by_size: Sequence[Estimates], bulk: Extrapolation) -> None:
    model, fit, power = by_size[0].model, bulk.best, -bulk.omega
    unit, shown = RealUnit.of(model), [at for at in _conducting(by_size) if at.size >= fit.smallest]
    x = [at.size**power for at in shown]
    values, errors = _converted(unit, _sigmas(shown))
    frames.points(axes, x, values, errors, marks(0) | {"label": "averages"})
    along = np.linspace(1e-9, max(x), 100)
    curve = [(each, 0.0) for each in np.exp(fit.curve(along ** (1 / power)))]
    axes.plot(along, _converted(unit, curve)[0], ":", color=colour(0), lw=1)
    (value,), (error,) = _converted(unit, [(bulk.value, bulk.error)])
    label = f"bulk: {with_error(value, error)}{frames.DAGGER * bool(bulk.warnings)}"
    frames.points(axes, 0, value, error, limit_marks(0) | {"label": label})
    axes.set(xlabel=f"$L^{{{power:g}}}$", ylabel=unit.label if unit else f"${SIGMA.label}$")
    axes.locator_params(axis="x", nbins=5)
    frames.legend(axes, model)


def in_real_units(
    axes: Axes, scan: Scan, unit: RealUnit, limits: Mapping[Model, Extrapolation]
) -> None:
    """Each model has its own unit, since a scan may be along the junction's resistance."""

    def draw(
        models: list[Model], sigmas: list[tuple[float, float]], style: dict[str, object]
    ) -> None:
        own = [_converted(RealUnit.of(x), [y]) for x, y in zip(models, sigmas, strict=True)]
        values, errors = np.hstack(own)
        frames.points(axes, list(map(scan.place, models)), values, errors, style, ls="-", lw=0.4)

    every = _conducting(scan.every)
    sizes = sorted({at.size for at in every})
    axes.set(xlabel=scan.curve.parameter.label, ylabel=unit.label, yscale="log")
    for size, style in zip(sizes, frames.size_styles(axes, sizes), strict=True):
        own = [at for at in every if at.size == size]
        draw([at.model for at in own], _sigmas(own), style | {"ms": 3.5})
    if settled := [model for model in scan.models if model in limits]:
        values = [(limits[model].value, limits[model].error) for model in settled]
        draw(settled, values, limit_marks(0) | {"label": "bulk", "color": "k", "mfc": "k", "ms": 3})
    axes.locator_params(axis="x", nbins=5)
    frames.plain_log_ticks(axes.yaxis)
    frames.legend(axes, scan.curve)
