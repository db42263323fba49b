"""The panels of an image's fields, or of sections through a volume along its current."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from gpu_perc.arrays import Floats, on_the_host
from gpu_perc.report.strokes import CURRENT_COLOURS
from gpu_perc.solving.solution import Solution

_AXES = ("slice", "row", "column")
_NOISE = 1e-8  # of the largest current; a dead end carries less
_WIDE = 30  # a ratio from which the scale is logarithmic


class Section(NamedTuple):
    potential: Floats
    density: Floats
    width: float  # of a pixel
    height: float
    label: str = ""


def colours_for(currents: Floats) -> tuple[Normalize, str]:
    """A scale that spans all but the weakest twentieth of what flows, and how its bar ends."""
    most = float(currents.max(initial=0))
    if not len(flowing := currents[currents > _NOISE * most]):
        return Normalize(0, 1), "neither"
    low, least = float(np.quantile(flowing, 0.05)), float(currents.min())
    if most > _WIDE * low:
        return LogNorm(low, most, clip=True), "min" if least < low else "neither"
    return span(least, most), "neither"


def span(low: float, high: float) -> Normalize:
    """What is uniform but for rounding gets one colour."""
    margin = 0 if high - low > 1e-6 * abs(high) else abs(high) / 10 or 1
    return Normalize(low - margin, high + margin)


def maps_of(solution: Solution) -> tuple[Any, Any]:
    """The potential and the current. The first is NaN where nothing is drawn."""
    if solution.cumulative is not None:
        return np.where(on_the_host(solution.cumulative) > 0, 0, np.nan), solution.cumulative
    return (
        solution.potential,
        solution.current if solution.current_density is None else solution.current_density,
    )


def sections_of(solution: Solution, sides: tuple[float, ...], field_axis: int) -> list[Section]:
    """`sides` are those of a pixel along each axis. A volume is cut through its middle."""
    fields = maps_of(solution)
    if fields[0].ndim == 2:
        return [Section(on_the_host(fields[0]), on_the_host(fields[1]), sides[1], sides[0])]
    sections = []
    for cut in (axis for axis in range(3) if axis != field_axis):
        middle, across = fields[0].shape[cut] // 2, 3 - cut - field_axis
        planes = [on_the_host(each[(slice(None),) * cut + (middle,)]) for each in fields]
        potential, density = (each if field_axis < across else each.T for each in planes)
        label = f"{_AXES[cut]} {middle}"
        if solution.terminals is None:
            label += f"; the current flows down, through the {_AXES[field_axis]}s"
        sections.append(Section(potential, density, sides[across], sides[field_axis], label))
    return sections


def draw(figure: Figure, sections: list[Section], unit: str, label: str, both: bool) -> None:
    """`label` is that of the current. Unless `both` are wanted, only that is drawn."""
    panels = figure.subplots(len(sections), 1 + both, squeeze=False)
    reached = [~np.isnan(each.potential) for each in sections]
    potentials = np.concatenate([x.potential[~np.isnan(x.potential)] for x in sections])
    densities = np.concatenate([x.density[~np.isnan(x.potential)] for x in sections])
    by_potential = span(potentials.min(), potentials.max()) if len(potentials) else span(0, 1)
    by_current, end = colours_for(densities)
    for left, right, each, where in zip(
        panels[:, 0], panels[:, -1], sections, reached, strict=True
    ):
        rows, columns = each.potential.shape
        extent = (0, columns * each.width, rows * each.height, 0)
        if both:
            first = left.imshow(each.potential, extent=extent, norm=by_potential)
        density = np.where(where, np.maximum(each.density, by_current.vmin or 0), np.nan)
        second = right.imshow(density, extent=extent, norm=by_current, cmap=CURRENT_COLOURS)
        left.set_xlabel(each.label)
        if unit:
            _scale_bar(left, extent[1], unit)
    for axes in panels.flat:
        axes.set(xticks=[], yticks=[])
    shrink = 0.8 / len(sections) ** 0.5
    if both:
        figure.colorbar(first, ax=panels[:, 0], shrink=shrink, label="potential")
    bar = figure.colorbar(second, ax=panels[:, -1], shrink=shrink, extend=end)
    bar.set_label(label, parse_math=False)


def _scale_bar(axes: Axes, width: float, unit: str) -> None:
    power = 10.0 ** math.floor(math.log10(width / 3))
    length = max(step * power for step in (1, 2, 5) if step * power <= width / 2.99)
    text = f"{length:g} {unit}".replace("$", r"\$")
    bar = AnchoredSizeBar(axes.transData, length, text, "lower right", pad=0.3, sep=3)
    bar.patch.set(edgecolor="none", alpha=0.9)
    bar.size_bar.get_children()[0].set_linewidth(2)
    axes.add_artist(bar)
