"""Each function draws one panel."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gpu_perc.analysis import collapse
from gpu_perc.analysis.effective import Effective
from gpu_perc.analysis.estimates import Estimates
from gpu_perc.analysis.exponents import Exponent
from gpu_perc.analysis.scaling import Extrapolation
from gpu_perc.backends.base import Floats
from gpu_perc.model import NU, THREE_POINT_RATIO, Model, corner_dimension
from gpu_perc.report.canvas import colour, limit_marks, marks
from gpu_perc.report.layout import symbol
from gpu_perc.report.rounding import with_error


def _fitted_exponent(found: Extrapolation, sizes: Floats) -> Floats:
    """Equation 4.1 on the fitted curve."""
    if found.effective:
        return found.effective(sizes)
    drops = [fit.curve(sizes / 2) - fit.curve(2 * sizes) for fit in found.fits]
    return np.asarray(np.mean(drops, axis=0) / np.log(4))


def effective_exponents(
    axes: Axes, exponents: Sequence[Exponent], between: tuple[float, float] = (0, np.inf)
) -> None:
    """Figures 5 to 7. Full symbols are extrapolations, and dashes the expected values."""
    several_models = len({each.model for each in exponents}) > 1
    shown = []
    for k, each in enumerate(exponents):
        effective, found = Effective.of(each.series), each.found
        omega = found.omega if found else 1
        keep = (between[0] <= effective.sizes) & (effective.sizes <= between[1])
        sizes, values, errors = (
            x[keep] for x in (effective.sizes, effective.values, effective.errors)
        )
        label = f"{each.model} " * several_models + symbol(each.name)
        if found:
            label += f": {with_error(found.value, found.error)}"
            label += rf", $\omega={omega:.2f}$" * (each.method == "paper")
            x = np.linspace(1e-9, max(2 * found.fits[0].smallest, sizes[0]) ** -omega, 200)
            axes.plot(x, _fitted_exponent(found, x ** (-1 / omega)), ":", color=colour(k), lw=1)
            axes.errorbar(0, found.value, found.error, **limit_marks(k))
            shown += [found.value - found.error, found.value + found.error]
        axes.errorbar(sizes**-omega, values, errors, label=label, **marks(k))
        # The few samples of the largest sizes must not set the scale.
        sharp = errors <= max(4 * np.median(errors), np.ptp(values[errors <= np.median(errors)]))
        shown += [*(values - errors)[sharp], *(values + errors)[sharp]]
    for expected, error in {each.expected for each in exponents if each.expected[0] > 0}:
        axes.axhline(expected, color="0.45", lw=0.6, ls=(0, (6, 3)), zorder=0)
        axes.axhspan(expected - error, expected + error, color="0.85", lw=0, zorder=-1)
        shown.append(expected)
    span = np.ptp(shown)
    axes.set_ylim(min(shown) - 0.06 * span, max(shown) + (0.08 + 0.1 * len(exponents)) * span)
    conduction = exponents[0].name.startswith("Gamma")
    axes.set_xlabel(r"$L^{-\omega}$" if exponents[0].method == "paper" else "$1/L$")
    axes.set_ylabel(r"$(\zeta/\nu)_{\rm eff}$" if conduction else r"$\eta_{\rm eff}$")
    axes.legend(
        loc="upper right",
        title=None if several_models else str(exponents[0].model),
        title_fontsize=8,
    )


def averages(axes: Axes, by_size: Sequence[Estimates]) -> None:
    for k, name in enumerate(by_size[0].names):
        points = [(at.size, at.values[k], at.errors[k]) for at in by_size if at.values[k] > 0]
        if points:
            sizes, values, errors = np.array(points).T
            bars = np.minimum(np.nan_to_num(errors), [0.9 * values, np.inf * values])
            axes.errorbar(sizes, values, bars, ls="-", lw=0.4, label=symbol(name), **marks(k))
    axes.set(xscale="log", yscale="log", xlabel="$L$", ylabel=r"$P$, $\Gamma$")
    axes.legend(loc="lower left", title=str(by_size[0].model), title_fontsize=8, alignment="left")


def scaling_collapse(axes: Axes, critical: Model, scan: collapse.Scan) -> None:
    """With the exact exponents, so that nothing is fitted."""
    observable = collapse.commonest(critical)
    points, eta = (
        collapse.Points.of(critical, scan, observable),
        critical.exact_eta(observable.events[0]),
    )
    scaled = np.exp(points.series.logs) * points.series.sizes ** (eta or 0)
    for k, size in enumerate(points.sizes):
        at = points.series.sizes == size
        bars = (scaled * points.series.errors)[at]
        axes.errorbar(points.x[at], scaled[at], bars, ms=3.5, label=f"$L={size:.0f}$", **marks(k))
    axes.set(yscale="log", xlabel=rf"$(p-p_c)\,L^{{1/\nu}}$, with $1/\nu={1 / NU:g}$")
    axes.set_ylabel(f"$L^{{{eta:g}}}$ {symbol(observable.name)}")
    axes.legend(loc="upper left", title=str(critical), title_fontsize=8, alignment="left")


def ratio(axes: Axes, table: pd.DataFrame) -> None:
    sharp = table[table["error"] <= max(0.02, table["error"].median())]
    for k, (model, rows) in enumerate(sharp.groupby("model", sort=False)):
        finite, limit = rows[rows["L"] < np.inf], rows[rows["L"] == np.inf]
        axes.errorbar(
            1 / finite["L"], finite["ratio"], finite["error"], label=str(model), **marks(k)
        )
        axes.errorbar(1 / limit["L"], limit["ratio"], limit["error"], **limit_marks(k))
    axes.axhline(THREE_POINT_RATIO, color="0.45", lw=0.6, ls=(0, (6, 3)), zorder=0)
    axes.set(xlabel="$1/L$", ylabel=r"$P_{ABC}\,/\sqrt{P_{AB}P_{BC}P_{CA}}$")
    axes.legend()


def corner_dimensions(axes: Axes, table: pd.DataFrame) -> None:
    angles = np.linspace(0.9 * table["angle"].min(), 93, 200)
    axes.plot(angles, list(map(corner_dimension, angles)), color="0.45", label=r"$\pi/(3\theta)$")
    for k, (model, rows) in enumerate(table.groupby("model", sort=False)):
        axes.errorbar(rows["angle"], rows["x"], rows["error"], label=str(model), **marks(k))
    axes.set(xlabel=r"corner angle $\theta$ (degrees)", ylabel=r"$x(\theta)$")
    axes.legend(loc="upper right")
