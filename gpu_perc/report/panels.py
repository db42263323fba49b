"""Each function draws one panel of averages."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gpu_perc.analysis import collapse
from gpu_perc.analysis.corners import RATIO_LABEL
from gpu_perc.analysis.estimates import Estimates
from gpu_perc.analysis.tails import CONFIDENCE, verdict
from gpu_perc.model.measures import Measure
from gpu_perc.model.shape import Model
from gpu_perc.model.triangle import THREE_POINT_RATIO, corner_dimension
from gpu_perc.report import frames
from gpu_perc.report.canvas import limit_marks, marks
from gpu_perc.report.layout import symbol
from gpu_perc.report.rounding import with_error


def _averages(
    axes: Axes, x: Sequence[float], every: Sequence[Estimates], k: int, style: dict[str, object]
) -> None:
    """Observable k against x. A count of all or nothing is drawn as its limit, with an arrow."""
    rows = [
        (place, at.values[k], at.errors[k], bool(doubt), lower, upper)
        for place, at in zip(x, every, strict=True)
        if at.samples[k]
        for doubt, lower, upper in [verdict(at, k)]
    ]
    place, value, error, doubtful, lower, upper = np.array(rows).reshape(-1, 6).T
    known = np.isnan(lower) & (value > 0)
    if known.any() or not np.isnan(lower).all():
        parts = place[known], value[known], error[known]
        frames.points(axes, *parts, style, doubtful[known] > 0, ls="-", lw=0.4)
    for which, bound, side, arrow in (
        (lower == 0, upper, "upper", 11),
        (upper == 1, lower, "lower", 10),
    ):
        if which.any():
            for marker in ("_", arrow):
                axes.plot(
                    place[which], bound[which], ls="", marker=marker, ms=6, color=style["color"]
                )
            label = f"{side} limit ({CONFIDENCE:.0%})"
            axes.plot([], [], ls="", marker=arrow, color="0.25", label=label)


def averages(axes: Axes, by_size: Sequence[Estimates]) -> None:
    """A logarithmic axis has no place for ln g, so that is left out."""
    shown = {
        k: each
        for k, each in enumerate(by_size[0].observables)
        if not each.measure.traits.logarithmic
    }
    labels = dict.fromkeys(f"${each.measure.label}$" for each in shown.values())
    axes.set(
        xscale="log",
        yscale="log",
        xlabel="$L$",
        ylabel=", ".join(labels) if len(labels) < 4 else "mean",
    )
    for k, each in shown.items():
        _averages(
            axes, [at.size for at in by_size], by_size, k, marks(k) | {"label": symbol(each.name)}
        )
    model = by_size[0].model
    if limit := model.shape.limit_of_p(model, model.shape.pairs[0]):
        frames.expected_line(axes, limit, 0, f"Cardy's $P$: {limit:.4g}")
    frames.plain_log_ticks(axes.xaxis)
    frames.plain_log_ticks(axes.yaxis)
    frames.legend(axes, model)


def against_p(axes: Axes, critical: Model, scan: collapse.Scan, measure: Measure) -> None:
    observable = collapse.best_sampled(scan, measure)
    every = [at for by_size in scan.values() for at in by_size]
    sizes, k = sorted({at.size for at in every}), every[0].observables.index(observable)
    axes.set(yscale="log", xlabel="$p$", ylabel=symbol(observable.name))
    for size, style in zip(sizes, frames.size_styles(axes, sizes), strict=True):
        own = sorted((at for at in every if at.size == size), key=lambda at: at.model.p)
        _averages(axes, [at.model.p[0] for at in own], own, k, style | {"ms": 3.5})
    label = f"$p_c={critical.p[0]:.6g}$"
    axes.axvline(critical.p[0], color="0.45", lw=0.6, ls=(0, (6, 3)), zorder=0, label=label)
    axes.locator_params(axis="x", nbins=5)
    frames.plain_log_ticks(axes.yaxis)
    frames.legend(axes, critical)


def scaling_collapse(axes: Axes, critical: Model, scan: collapse.Scan) -> None:
    """With the exact exponents, so that nothing is fitted."""
    points = collapse.Points.of(critical, scan)
    eta = critical.exact_eta(points.observable.events[0])
    scaled = np.exp(points.series.logs) * points.series.sizes ** (eta or 0)
    axes.set(yscale="log", xlabel=r"$(p-p_c)\,L^{1/\nu}$, with the exact $\nu=4/3$")
    for size, style in zip(
        points.sizes, frames.size_styles(axes, points.sizes.tolist()), strict=True
    ):
        at = points.series.sizes == size
        frames.points(
            axes, points.x[at], scaled[at], (scaled * points.series.errors)[at], style, ms=3.5
        )
    axes.set_ylabel((f"$L^{{{eta:.3g}}}$ " if eta else "") + symbol(points.observable.name))
    axes.locator_params(axis="x", nbins=6)
    frames.plain_log_ticks(axes.yaxis)
    frames.legend(axes, critical)


def ratio(axes: Axes, table: pd.DataFrame) -> None:
    """Full symbols are the extrapolations."""
    drawn = []
    for k, (model, rows) in enumerate(table.groupby("model", sort=False)):
        label = str(model)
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


def corner_dimensions(axes: Axes, table: pd.DataFrame) -> None:
    angles, drawn = np.linspace(0.9 * table["angle"].min(), 93, 200), []
    curve = list(map(corner_dimension, angles))
    axes.plot(angles, curve, color="0.45", label=r"expected: $\pi/(3\theta)$")
    for k, (model, rows) in enumerate(table.groupby("model", sort=False)):
        values, doubtful = (rows["angle"], rows["x"], rows["error"]), ~rows["reliable"].to_numpy()
        drawn.append(frames.points(axes, *values, marks(k), doubtful, label=str(model)))
    frames.limit_range(axes, drawn, [curve[0], curve[-1]])
    axes.set(xlabel=r"corner angle $\theta$ (degrees)", ylabel=r"$x(\theta)$")
    frames.legend(axes)
