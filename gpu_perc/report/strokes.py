"""What the pictures of all samples are drawn with."""

from itertools import combinations, product
from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm

from gpu_perc.arrays import Bools, Floats
from gpu_perc.report import canvas

PROJECTION = np.array([[1, 0], [0, 1], [0.42, 0.27]])  # of each axis on the page
CURRENT_COLOURS = ListedColormap(colormaps["inferno_r"](np.linspace(0.12, 0.97, 256)))
IDLE, JOINED = "0.82", "#a9c3b2"
_PHASES = ("poorer conductor", "#f0c070"), ("better conductor", "#1b4f8a")


def sketch(
    inches: tuple[float, float], caption: str, panels: int = 1
) -> tuple[canvas.Sketch, list[Axes]]:
    """A composite has two panels: its conductors, and its current."""
    figure = canvas.Sketch((inches[0] + (panels - 1) * (inches[0] - 0.8), inches[1]))
    figure.set_label(caption)
    every = [figure.add_subplot(1, panels, k + 1, aspect="equal") for k in range(panels)]
    for axes in every:
        axes.set_axis_off()
    return figure, every


def add_legend(
    figure: canvas.Sketch,
    place: Literal[
        "outside upper center", "outside lower center", "upper right"
    ] = "outside upper center",
) -> None:
    if count := sum(len(axes.get_legend_handles_labels()[1]) for axes in figure.axes):
        columns = 1 if place == "upper right" else min(count, int(figure.get_figwidth() / 2.2))
        figure.legend(loc=place, fontsize=9, ncols=columns)


def coloured_lines(lines: Floats, currents: Floats, least: float, most: float) -> LineCollection:
    """The strongest currents lie on top."""
    currents = np.clip(currents, least, most)
    drawn = LineCollection(list(lines[np.argsort(currents)]), capstyle="round")
    drawn.set(array=np.sort(currents), norm=LogNorm(least, most), cmap=CURRENT_COLOURS)
    return drawn


def plain_lines(
    axes: Axes, lines: Floats, colour: str, width: float, label: str, many: bool
) -> None:
    """One broken line draws far faster than a collection. Without any, the legend gets no entry."""
    if not len(lines):
        return
    points = np.pad(lines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    axes.plot(
        *points.T, color=colour, lw=width, solid_capstyle="round", rasterized=many, snap=False
    )
    axes.plot([], [], color=colour, lw=2, label=label)


def draw_phases(axes: Axes, lines: Floats, is_better: Bools, width: float, many: bool) -> None:
    for own, (label, colour) in zip((~is_better, is_better), _PHASES, strict=True):
        plain_lines(axes, lines[own], colour, width, label, many)


def draw_box(axes: Axes, sides: Floats, plates: bool) -> None:
    """`sides` has a row for each, in space. A box in three dimensions also gets its axes."""
    edges, is_deep = sides @ PROJECTION[: len(sides)], len(sides) == 3
    for a, b in combinations(np.array(list(product((0, 1), repeat=len(sides)))), 2):
        if np.count_nonzero(a - b) == 1:
            is_plate = plates and a[0] == b[0]
            colour, width = ("0.2", 1.5 if is_deep else 3) if is_plate else ("0.5", 0.5)
            axes.plot(*(np.array([a, b]) @ edges).T, zorder=4, color=colour, lw=width)
    corners, length = (
        np.array(list(product((0, 1), repeat=len(sides)))) @ edges,
        np.abs(edges).max() / 8,
    )
    origin = corners.min(axis=0) - [1.5 * length, 0]
    for name, step in (
        zip("xyz", length * PROJECTION * [[1], [1], [1.5]], strict=True) if is_deep else ()
    ):
        arrow = {"arrowstyle": "<-", "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", origin, origin + step, arrowprops=arrow)
        x, y = origin + step * (1 + 0.22 * length / np.hypot(*step))
        axes.text(x, y, f"${name}$", ha="center", va="center")
        axes.update_datalim([origin - length / 4])
