"""Each function draws one panel of averages."""

from collections.abc import Iterable, Sequence
from itertools import count
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from gpu_perc.analysis import onsets
from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.tails import CONFIDENCE, verdict
from gpu_perc.analysis.corners import RATIO_LABEL
from gpu_perc.analysis.fitting.forms import Extrapolation
from gpu_perc.model.base import Model
from gpu_perc.model.clusters import LARGEST, SIZES
from gpu_perc.model.measures import RHO, SIGMA, Measure, P
from gpu_perc.model.onset import P_ONSET
from gpu_perc.model.theory import NU_IN
from gpu_perc.model.triangle import THREE_POINT_RATIO, corner_dimension
from gpu_perc.report import frames
from gpu_perc.report.canvas import colour, limit_marks, marks
from gpu_perc.report.layout import symbol, symbol_of
from gpu_perc.report.rounding import with_error
from gpu_perc.report.titles import label_of


def draw_averages(
    axes: Axes, x: Sequence[float], every: Sequence[Estimates], k: int, style: dict[str, object]
) -> None:
    """Observable k against x. A count of all or nothing has a bar to its limit.

    A logarithmic axis cannot show 0, and has an arrow down from the limit instead.
    """
    rows = [
        (place, at.values[k], at.errors[k], bool(warning), lower, upper)
        for place, at in zip(x, every, strict=True)
        if at.samples[k]
        for warning, lower, upper in [verdict(at, k)]
    ]
    place, value, error, doubtful, lower, upper = np.array(rows).reshape(-1, 6).T
    if every[0].observables[k].measure.traits.logarithmic:
        value, error = np.exp(value), np.exp(value) * error
    linear = axes.get_yscale() == "linear"
    if linear:  # where a limit lies too close to 0 or 1 to be told from it
        close = (upper - lower < 0.01) | (value == 0) & np.isnan(lower)
        lower[close], upper[close], doubtful[close] = np.nan, np.nan, False
    known, is_bounded = (value > 0) | linear, ~np.isnan(lower)
    if known.any() or is_bounded.any():
        parts = place[known], value[known], np.where(is_bounded, 0, error)[known]
        frames.points(axes, *parts, style, ((doubtful > 0) & ~is_bounded)[known], ls="-", lw=0.4)
    bars, hue = known & is_bounded, cast("ColorType", style["color"])
    axes.vlines(place[bars], lower[bars], upper[bars], lw=0.8, colors=hue)
    for which, bound, side in ((lower == 0, upper, "upper"), (upper == 1, lower, "lower")):
        if which.any():
            markers: tuple[str | int, ...] = ("_",) if known[which].all() else ("_", 11)
            for marker in markers:
                axes.plot(place[which], bound[which], ls="", marker=marker, ms=6, color=hue)
            label = f"{side} limit ({CONFIDENCE:.0%})"
            axes.plot([], [], ls="", marker=markers[-1], color="0.25", label=label)


def averages(axes: Axes, by_size: Sequence[Estimates]) -> None:
    """On a logarithmic axis, ln g appears as the typical conductance."""
    shown = {k: each for k, each in enumerate(by_size[0].observables) if each.has_an_exponent}
    if by_size[0].model.theory.is_a_critical_composite:  # whose other means say the same
        shown = {k: each for k, each in shown.items() if each.measure in (SIGMA, RHO)}
    labels = dict.fromkeys(
        f"${each.measure.label}$" if each.measure.label else symbol(each.name)
        for each in shown.values()
    )
    given = [k for k, each in shown.items() if each.measure.traits.is_given]
    is_signed = any((at.values[given] <= 0).any() for at in by_size)
    axes.set(xscale="log", yscale="linear" if is_signed else "log", xlabel="$L$")
    axes.set_ylabel(", ".join(labels) if len(labels) < 3 else "mean")
    sizes, model, styles = [at.size for at in by_size], by_size[0].model, map(marks, count())
    for k, each in shown.items():
        label = symbol_of(each)
        if each.measure.traits.logarithmic:
            label = rf"$\exp\,{label[1:]}"
        draw_averages(axes, sizes, by_size, k, next(styles) | {"label": label})
    for each in (x for x in shown.values() if x.measure.traits.is_conductance):
        pair = each.events[0]
        g, errors = np.array([at.product({P.column(pair): 1, each.name: 1}) for at in by_size]).T
        if (g > 0).any():
            style = next(styles) | {"label": symbol(f"G_{pair}")}
            frames.points(axes, sizes, g, errors, style, ls="-", lw=0.4)
    if (
        len(events := model.outcomes.events) == 1
        and (limit := model.theory.limit_of_p(*events) or 0) > 0
    ):
        frames.expected_line(axes, limit, 0, f"{model.theory.limits_by}'s $P$: {limit:.4g}")
    frames.plain_log_ticks(axes.xaxis)
    if not is_signed:
        frames.plain_log_ticks(axes.yaxis)
    frames.legend(axes, model)


def histogram(axes: Axes, by_size: Sequence[Estimates], measure: Measure) -> None:
    """The mean of each bin. A logarithmic axis leaves out those that are empty."""
    bins = [by_size[0].names.index(name) for name in measure.columns]
    values = np.array([at.values[bins] for at in by_size])
    is_logarithmic = frames.spans_decades(values[values != 0])
    axes.set(
        xlabel="bin", ylabel=symbol(measure.name), yscale="log" if is_logarithmic else "linear"
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    styles = frames.size_styles(axes, [at.size for at in by_size])
    for at, own, style in zip(by_size, values, styles, strict=True):
        shown = np.flatnonzero((own > 0) | (not is_logarithmic))
        frames.points(axes, shown, own[shown], at.errors[bins][shown], style, ls="-", lw=0.4)
    frames.legend(axes, by_size[0].model)


def cluster_sizes(axes: Axes, by_size: Sequence[Estimates]) -> None:
    """n_s against s. At threshold, the line has the slope that is expected."""
    bins, model = [by_size[0].names.index(name) for name in SIZES.columns], by_size[0].model
    firsts = 2.0 ** np.arange(len(bins))
    middles = np.sqrt(firsts * (2 * firsts - 1))
    axes.set(xscale="log", yscale="log", xlabel="$s$", ylabel="$n_s$")
    by_size = [at for at in by_size if (at.values[bins] > 0).any()]
    styles = frames.size_styles(axes, [at.size for at in by_size])
    for at, style in zip(by_size, styles, strict=True):
        shown = np.flatnonzero(at.values[bins] > 0)
        doubtful = np.array([bool(verdict(at, bins[k]).warning) for k in shown])
        values, errors = at.values[bins][shown], at.errors[bins][shown]
        frames.points(axes, middles[shown], values, errors, style, doubtful, ms=3.5)
    tau = 1 + model.dimension / LARGEST.expected(model, "")[0]
    if model.theory.critical and by_size and len(shown) > 3:  # through the middle of the largest
        x, middle = middles[shown], len(shown) // 2
        line = values[middle] * (x / x[middle]) ** -tau
        axes.plot(x, line, color="0.35", lw=0.8, zorder=0, label=rf"expected $\tau$ = {tau:.4g}")
    frames.legend(axes, model)


def onset(axes: Axes, by_size: Sequence[Estimates], threshold: Extrapolation | None) -> None:
    """The mean onset against the power of L with which it tends to the threshold."""
    model, series = by_size[0].model, onsets.means(by_size)
    power = -1 / NU_IN[model.dimension][0]
    style = marks(0) | {"label": "mean onset"}
    frames.points(axes, series.sizes**power, series.logs, series.errors, style)
    if threshold:
        x = np.linspace(1e-9, threshold.fits[0].smallest ** power, 200)
        axes.plot(x, threshold.fits[0].curve(x ** (1 / power)), ":", color=colour(0), lw=1)
        value = with_error(threshold.value, threshold.error) + frames.DAGGER * bool(
            threshold.warnings
        )
        style = limit_marks(0) | {"label": f"threshold {value}"}
        frames.points(axes, 0, threshold.value, threshold.error, style)
    axes.set(xlabel=r"$L^{-1/\nu}$", ylabel=f"${P_ONSET.label}$")
    frames.legend(axes, model)


def ratio(axes: Axes, table: pd.DataFrame, models: Iterable[Model]) -> None:
    """Full symbols are the extrapolations."""
    drawn, labels = [], {str(model): label_of(model) for model in models}
    for k, (model, rows) in enumerate(table.groupby("model", sort=False)):
        label = labels[str(model)]
        for far in (True, False):
            part = rows[(rows["L"] == np.inf) == far]
            if far and len(part):
                label += f": {with_error(part['ratio'].iloc[0], part['error'].iloc[0])}"
                label += frames.DAGGER * (not part["reliable"].iloc[0])
            style = limit_marks(k) if far else marks(k) | {"label": label}
            values = 1 / part["L"], part["ratio"], part["error"]
            drawn.append(frames.points(axes, *values, style, ~part["reliable"].to_numpy()))
    frames.expected_line(axes, THREE_POINT_RATIO, 0, f"expected: {THREE_POINT_RATIO:.5f}")
    sharp = table[(table["error"] < 0.03) & table["reliable"]]
    ends = [*(sharp["ratio"] - sharp["error"]), *(sharp["ratio"] + sharp["error"])]
    frames.limit_range(axes, drawn, [THREE_POINT_RATIO, *ends])
    axes.set(xlabel="$1/L$", ylabel=RATIO_LABEL)
    frames.legend(axes)


def corner_dimensions(axes: Axes, table: pd.DataFrame, models: Iterable[Model]) -> None:
    labels = {str(model): label_of(model) for model in models}
    angles, drawn = np.linspace(0.9 * table["angle"].min(), 93, 200), []
    curve = list(map(corner_dimension, angles))
    axes.plot(angles, curve, color="0.45", label=r"expected: $\pi/(3\theta)$")
    for k, (model, rows) in enumerate(table.groupby("model", sort=False)):
        values, doubtful = (rows["angle"], rows["x"], rows["error"]), ~rows["reliable"].to_numpy()
        drawn.append(frames.points(axes, *values, marks(k), doubtful, label=labels[str(model)]))
    frames.limit_range(axes, drawn, [curve[0], curve[-1]])
    axes.set(xlabel=r"corner angle $\theta$ (degrees)", ylabel=r"$x(\theta)$")
    frames.legend(axes)
