"""Each function draws one panel that shows fits of exponents."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from gpu_perc.analysis.averages.effective import Effective
from gpu_perc.analysis.fitting.forms import Extrapolation
from gpu_perc.analysis.fitting.outcome import Exponent
from gpu_perc.arrays import Floats
from gpu_perc.model.base import Model
from gpu_perc.report import frames
from gpu_perc.report.canvas import colour, limit_marks, marks
from gpu_perc.report.layout import symbol
from gpu_perc.report.rounding import with_error
from gpu_perc.report.sheets import expectation
from gpu_perc.report.titles import label_of


def _exponent_symbol(each: Exponent) -> str:
    assert each.measure
    return r"\lim P" if each.limit_of else each.measure.exponent


def _one_model(exponents: Sequence[Exponent]) -> Model | None:
    return exponents[0].model if len({each.model for each in exponents}) == 1 else None


def _label(each: Exponent, among: Sequence[Exponent]) -> str:
    own = f"${each.measure.label}$" if each.measure and each.traits.of_clusters else None
    return ("" if _one_model(among) else f"{label_of(each.model)} ") + (own or symbol(each.name))


def _result(each: Exponent) -> str:
    assert each.found
    value = with_error(each.found.value, each.found.error) + frames.DAGGER * (not each.reliable)
    return f"${_exponent_symbol(each)}$ = {value}"


def _fitted_exponent(estimate: Extrapolation, sizes: Floats) -> Floats:
    """Equation 4.1 on the fitted curve. Of an average, that is the curve with the most weight."""
    if estimate.effective:
        return estimate.effective(sizes)
    fits = estimate.fits[:1] if estimate.weights else estimate.fits
    drops = [fit.curve(sizes / 2) - fit.curve(2 * sizes) for fit in fits]
    return np.asarray(np.mean(drops, axis=0) / np.log(4))


def _frame(axes: Axes, drawn: list[frames.Drawn], exponents: Sequence[Exponent]) -> None:
    """Draws the expected values. The range holds them and each reliable result."""
    first = {
        each.expected: k
        for k, each in reversed(list(enumerate(exponents)))
        if each.expected[0] >= 0
    }
    for (value, error), k in sorted(first.items()):
        label = f"expected ${_exponent_symbol(exponents[k])}$ = {expectation(value, error)}"
        frames.expected_line(axes, value, error, label, k if len(first) > 1 else None)
    results = [each.found.value for each in exponents if each.found and each.reliable]
    frames.limit_range(axes, drawn, [*results, *(value for value, _ in first)])


def effective_exponents(
    axes: Axes, exponents: Sequence[Exponent], between: tuple[float, float] = (0, np.inf)
) -> None:
    """Figures 5 to 7. Full symbols are extrapolations, and dashes the expected values."""
    drawn = []
    for k, each in enumerate(exponents):
        effective, estimate, label = Effective.of(each.sized), each.found, _label(each, exponents)
        omega = estimate.omega if estimate else 1
        keep = (between[0] <= effective.sizes) & (effective.sizes <= between[1])
        sizes, values, errors = (
            x[keep] for x in (effective.sizes, effective.exponents.logs, effective.exponents.errors)
        )
        if estimate:
            label += f": {_result(each)}" + (
                rf", $\omega={omega:.2f}$" if each.method == "paper" else ""
            )
            x = np.linspace(1e-9, max(2 * estimate.fits[0].smallest, sizes[0]) ** -omega, 200)
            axes.plot(x, _fitted_exponent(estimate, x ** (-1 / omega)), ":", color=colour(k), lw=1)
            limit = 0, estimate.value, estimate.error
            drawn.append(frames.points(axes, *limit, limit_marks(k), not each.reliable))
        drawn.append(frames.points(axes, sizes**-omega, values, errors, marks(k), label=label))
    _frame(axes, drawn, exponents)
    axes.set_xlabel(r"$L^{-\omega}$" if exponents[0].method == "paper" else "$1/L$")
    symbol = _exponent_symbol(exponents[0])
    base = (
        f"({symbol})" if "/" in symbol else f"{{{symbol}}}" if "_" in symbol else symbol
    )  # TeX refuses a double subscript
    axes.set_ylabel(rf"${base}_{{\rm eff}}$")
    frames.legend(axes, _one_model(exponents))


def limits(axes: Axes, exponents: Sequence[Exponent]) -> None:
    """Each P against 1 / L. Full symbols are extrapolations, and dashes the expected values."""
    drawn = []
    for k, each in enumerate(exponents):
        series, label = each.sized, symbol(each.limit_of)
        if estimate := each.found:
            label += f": {_result(each)}"
            x = np.linspace(1e-9, 1 / estimate.fits[0].smallest, 200)
            axes.plot(x, np.exp(estimate.fits[0].curve(1 / x)), ":", color=colour(k), lw=1)
            limit = 0, estimate.value, estimate.error
            drawn.append(frames.points(axes, *limit, limit_marks(k), not each.reliable))
        values = np.exp(series.logs)
        points = 1 / series.sizes, values, values * series.errors
        drawn.append(frames.points(axes, *points, marks(k), label=label))
    _frame(axes, drawn, exponents)
    axes.set(xlabel="$1/L$", ylabel="$P$")
    frames.legend(axes, _one_model(exponents))


def residuals(axes: Axes, exponents: Sequence[Exponent]) -> None:
    """Of each observable's best fit, in units of their errors. Pale sizes lie outside the fit."""
    drawn = []
    axes.set(xscale="log", xlabel="$L$", ylabel="(data $-$ fit) / error")
    for k, each in enumerate(exponents):
        assert each.found
        fit, series = each.found.best, each.sized
        inside = (fit.smallest <= series.sizes) & (series.sizes <= fit.largest)
        off = series.logs - fit.curve(series.sizes)
        # The paper's method fits no amplitude. The others' residuals have this mean already.
        pulls = (
            off - np.average(off[inside], weights=series.steadied[inside] ** -2)
        ) / series.steadied
        form = re.sub(r"L\^-([\w.]+)", r"$L^{-\1}$", fit.form).replace("omega", r"\omega")
        label = rf"{_label(each, exponents)}: {form}; $\chi^2$/dof = {fit.chi2:.1f}/{fit.dof}"
        axes.errorbar(series.sizes[inside], pulls[inside], label=label, **marks(k))
        if not inside.all():
            axes.errorbar(series.sizes[~inside], pulls[~inside], alpha=0.35, **marks(k))
            axes.plot([], [], "o", color="0.75", mfc="white", label="outside the fit")
        errors = np.where(inside, 0.0, np.inf)
        drawn.append(frames.Drawn(series.sizes, pulls, errors, colour(k)))
    axes.axhspan(-2, 2, color="0.92", lw=0, zorder=-1, label=r"$\pm2\sigma$")
    axes.axhline(0, color="0.45", lw=0.6, zorder=0)
    frames.limit_range(axes, drawn, [-4, 4])
    frames.plain_log_ticks(axes.xaxis)
    frames.legend(axes, _one_model(exponents))


def stability(
    axes: Axes, exponents: Sequence[Exponent], refits: Sequence[dict[float, Extrapolation]]
) -> None:
    """The exponent when no size below the one on the axis is used. A band is the quoted value."""
    drawn = []
    axes.set(xscale="log", xlabel="smallest $L$")
    for k, (each, by_size) in enumerate(zip(exponents, refits, strict=True)):
        assert each.found
        sizes = np.array(list(by_size)) * 1.04 ** (k - (len(exponents) - 1) / 2)
        values, errors = (
            np.array([[fit.value, fit.error] for fit in by_size.values()]).reshape(-1, 2).T
        )
        label = f"{_label(each, exponents)}: {_result(each)}"
        doubtful = np.array([bool(fit.warnings) for fit in by_size.values()], bool)
        drawn.append(frames.points(axes, sizes, values, errors, marks(k), doubtful, label=label))
        value, error = each.found.value, each.found.error
        axes.axhspan(value - error, value + error, color=colour(k), alpha=0.12, lw=0)
    _frame(axes, drawn, exponents)
    axes.set_ylabel(f"${_exponent_symbol(exponents[0])}$")
    low, high = axes.get_xlim()
    axes.set_xlim(low / 1.2, high * 1.2)
    frames.plain_log_ticks(axes.xaxis)
    frames.legend(axes, _one_model(exponents))
