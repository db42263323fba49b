"""What keeps a panel readable for any data: its range, its ticks and its legend."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from gpu_perc.arrays import Bools, Floats
from gpu_perc.model.base import Model
from gpu_perc.model.parameters import Curve
from gpu_perc.report import canvas
from gpu_perc.report.layout import as_label
from gpu_perc.report.titles import title_of

DAGGER = r"$^\dagger$"
_MOST_NAMED_SIZES = 7
_DECADES = 50  # the ratio from which values span them
_LEGEND_CHARACTERS = 50  # across a journal's column


class Drawn(NamedTuple):
    x: Floats
    y: Floats
    errors: Floats
    colour: Any


def points(
    axes: Axes,
    x: Any,
    y: Any,
    errors: Any,
    style: dict[str, Any],
    doubtful: Bools | bool = False,
    **more: Any,
) -> Drawn:
    """Points with error bars. A pale disc lies beneath those that are not reliable."""
    x, y, errors = (np.atleast_1d(np.asarray(each, float)) for each in (x, y, errors))
    bars = np.nan_to_num(errors)
    below = np.minimum(bars, 0.9 * y) if axes.get_yscale() == "log" else bars
    axes.errorbar(x, y, [below, bars], **style | more)
    marked: Bools = np.broadcast_to(doubtful, x.shape)
    if marked.any():
        axes.plot(
            x[marked], y[marked], "o", color="#f3c9a5", ms=10, mew=0, zorder=1, label="not reliable"
        )
    return Drawn(x, y, errors, style["color"])


def limit_range(axes: Axes, drawn: Sequence[Drawn], also: Sequence[float] = ()) -> None:
    """Noisy points must not set the scale. One that falls outside gets an arrow at the edge."""
    shown = list(also)
    for y, errors in _by_colour(drawn):
        if len(known := errors[np.isfinite(errors)]):
            typical = np.quantile(known, 0.5 if len(known) < 10 else 0.25, method="lower")
            sharp = errors <= max(4 * typical, np.ptp(y[errors <= typical]))
            shown += [*(y - errors)[sharp], *(y + errors)[sharp]]
    if not shown:
        return
    margin = 0.07 * (np.ptp(shown) or 0.1)
    low, high = min(shown) - margin, max(shown) + margin
    axes.set_ylim(low, high)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    for each in drawn:
        for outside, edge, arrow in ((each.y < low, low, 7), (each.y > high, high, 6)):
            if outside.any():
                edges = np.full(outside.sum(), edge)
                axes.plot(each.x[outside], edges, ls="", marker=arrow, color=each.colour)
                axes.plot([], [], ls="", marker=6, color="0.25", label="beyond the axis")


def _by_colour(drawn: Sequence[Drawn]) -> list[tuple[Floats, Floats]]:
    same = [
        [each for each in drawn if each.colour == colour] for colour in {d.colour for d in drawn}
    ]
    return [(np.concatenate([d.y for d in s]), np.concatenate([d.errors for d in s])) for s in same]


def _round_numbers(low: float, high: float) -> list[float]:
    """At most six, and at least two, for a logarithmic axis."""
    for steps in ((1,), (1, 3), (1, 2, 5)):
        ticks = LogLocator(subs=steps, numticks=6 * len(steps)).tick_values(low, high)
        if len(inside := [tick for tick in ticks if low <= tick <= high]) >= 3:
            return inside[:: -(-len(inside) // 6)]
    return [
        tick for tick in MaxNLocator(4, min_n_ticks=3).tick_values(low, high) if low <= tick <= high
    ]


def _label(tick: float) -> str:
    if 1e-3 <= tick < 1e5:
        return f"{tick:.8g}"
    mantissa, power = f"{tick:.6e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}\times"
    return f"${factor}10^{{{int(power)}}}$"


def plain_log_ticks(axis: Any) -> None:
    """Matplotlib labels the minor ticks of a short logarithmic axis, and they run together."""
    low, high = axis.get_view_interval()
    ticks = _round_numbers(*sorted((low, high)))
    axis.set_ticks(ticks, list(map(_label, ticks)))
    axis.set_minor_formatter(NullFormatter())
    axis.set_view_interval(low, high, ignore=True)


def size_styles(axes: Axes, sizes: Sequence[float]) -> list[dict[str, Any]]:
    """A style for each size. A few sizes are named in the legend, and many get a colour bar."""
    if len(sizes) <= _MOST_NAMED_SIZES:
        return [canvas.marks(k) | {"label": f"$L={size:g}$"} for k, size in enumerate(sizes)]
    colours = ListedColormap(colormaps["viridis"](np.linspace(0, 0.88, 256)))
    scale = ScalarMappable(LogNorm(min(sizes), max(sizes)), colours)
    plain_log_ticks(axes.figure.colorbar(scale, ax=axes, label="$L$", pad=0.02).ax.yaxis)
    return [
        canvas.marks(0) | {"fmt": "o", "color": tuple(rgba)}
        for rgba in scale.to_rgba(np.array(sizes))
    ]


def expected_line(axes: Axes, value: float, error: float, label: str, k: int | None = None) -> None:
    colour = "0.45" if k is None else canvas.colour(k)
    axes.axhline(value, color=colour, lw=0.6, ls=(0, (6, 3)), zorder=0, label=label)
    if error:
        axes.axhspan(value - error, value + error, color="0.88", lw=0, zorder=-1)


def _printed_length(text: str) -> int:
    return len(re.sub(r"[${}^_]", "", re.sub(r"\\[a-zA-Z]+", "x", text)))


def _filled(text: str) -> str:
    """No formula is cut, and its markup takes no room."""
    lines = [""]
    for word in re.findall(r"(?:\\\$|\$[^$]*\$|\S)+", text):
        if lines[-1] and _printed_length(f"{lines[-1]} {word}") > _LEGEND_CHARACTERS:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".lstrip()
    return "\n".join(lines)


def own_title(text: str) -> str:
    """A user's. What stands between two $ is a formula, if it can be read as one."""
    try:
        MathTextParser("path").parse(text.replace("\n", " ") or " ")
    except ValueError:
        text = as_label(text)
    return text if "\n" in text else _filled(text)


def spans_decades(values: Any) -> bool:
    """Whether they need a logarithmic axis, and all have a place on it."""
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    return len(values) > 0 and bool(0 < _DECADES * values.min() < values.max())


def legend(axes: Axes, subject: Model | Curve | str | None = None) -> None:
    """Above the axes, where it can cover nothing. The figure grows to make room for it."""
    title = subject and title_of(subject)
    entries = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    ordered = sorted(entries, key=lambda label: not hasattr(entries[label], "has_yerr"))
    labels = list(map(_filled, ordered))
    longest = max(map(_printed_length, labels), default=1)
    drawn = axes.legend(
        [entries[label] for label in ordered],
        labels,
        loc="lower center",
        bbox_to_anchor=(0.47, 1),
        ncols=int(np.clip(_LEGEND_CHARACTERS // (longest + 6), 1, 4)),
        columnspacing=0.8,
        borderaxespad=0.2,
        title=_filled(title) if title else None,
        title_fontsize=8,
    )
    drawn.get_title().set_multialignment("center")
