"""A figure of the potential and the current in a user's own image or graph."""

import os
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from gpu_perc.arrays import Floats, as_array, on_the_host
from gpu_perc.errors import InputError
from gpu_perc.options import Numbers, public
from gpu_perc.report import canvas
from gpu_perc.report.rounding import holding
from gpu_perc.report.sample_drawing import CURRENT_COLOURS, coloured_lines
from gpu_perc.solving.images import parse_pixel_size
from gpu_perc.solving.network import Network
from gpu_perc.solving.solution import Solution

_DECADES = 3  # of the current that the colours span
_IDLE = "0.85"


@public
def plot_fields(
    found: Solution,
    network: Network | None = None,
    positions: Any = None,
    *,
    pixel_size: Numbers = None,
    out: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw the potential and the current of one sample, side by side.

    Parameters
    ----------
    found : Solution
        From `solve` with `fields=True`, for one sample.
    network : Network, optional
        The graph that was solved. An image needs none.
    positions : array of shape (sites, 2), optional
        Where the graph's sites are drawn. Further columns are ignored.
    pixel_size : two floats, optional
        The width and the height of an image's pixel. By default pixels are square.
    out : path, optional
        A file ending in .png, .pdf or .svg. By default nothing is saved.

    Returns
    -------
    matplotlib.figure.Figure
        What neither terminal reaches is white, or light grey in a graph. Of a volume, the middle
        slice is drawn.

    Raises
    ------
    InputError
        If the solution has no fields or several samples, or a graph has no positions.
    WriteError
        If `out` cannot be written.

    Examples
    --------
    >>> gpu_perc.plot_fields(gpu_perc.solve(np.ones((2, 4)), fields=True)).get_label()
    'conductance 2'
    """
    path = None if out is None else canvas.check_path(out)
    if found.potential is None or np.ndim(on_the_host(found.conductance)):
        raise InputError("a figure shows one sample with its fields. Solve that with fields=True.")
    label = f"conductance {holding(float(found.conductance), float(found.error), 6)}"
    with canvas.styled():
        figure = canvas.Sketch((7.4, 3.4))
        figure.set_label(label)
        left, right = figure.subplots(1, 2)
        if found.current_density is None:
            _draw_graph(left, right, found, *_checked(found, network, positions))
        else:
            width, height = (
                (1, 1) if pixel_size is None else parse_pixel_size(pixel_size, "pixel_size")
            )
            _draw_image(left, right, found, height / width)
        for axes in (left, right):
            axes.set(xticks=[], yticks=[])
        figure.suptitle(label, size=9)
    if path:
        canvas.save(figure, path)
    return figure


def _checked(found: Solution, network: Network | None, positions: Any) -> tuple[Network, Floats]:
    if network is None or positions is None or len(network.bonds) != len(found.current):
        raise InputError("to draw a graph, give the network that was solved, and its positions.")
    points = on_the_host(as_array(positions, "positions"))
    if (
        points.ndim != 2
        or len(points) != network.sites
        or points.shape[1] < 2
        or not np.isfinite(points).all()
    ):
        raise InputError(
            f"positions must be finite, in the shape ({network.sites}, 2); not {points.shape}."
        )
    return network, points[:, :2]


def _bar(axes: Axes, drawn: Any, label: str, extend: str = "neither") -> None:
    axes.figure.colorbar(drawn, ax=axes, shrink=0.8, extend=extend).set_label(label)


def _draw_image(left: Axes, right: Axes, found: Solution, aspect: float) -> None:
    potential, density = on_the_host(found.potential), on_the_host(found.current_density)
    if potential.ndim == 3:
        middle = potential.shape[0] // 2
        potential, density = potential[middle], density[middle]
        left.set_xlabel(f"slice {middle}")
    _bar(left, left.imshow(potential, aspect=aspect, vmin=0, vmax=1), "potential")
    most = density.max() or 1.0
    shown = np.where(np.isnan(potential), np.nan, np.maximum(density, most * 10.0**-_DECADES))
    norm = LogNorm(most * 10.0**-_DECADES, most)
    drawn = right.imshow(shown, aspect=aspect, norm=norm, cmap=CURRENT_COLOURS)
    _bar(right, drawn, "current density", "min")


def _draw_graph(left: Axes, right: Axes, found: Solution, network: Network, points: Floats) -> None:
    lines, current = points[network.bonds], np.abs(on_the_host(found.current))
    potential = on_the_host(found.potential)[network.bonds].mean(axis=1)
    style = {
        "lw": float(np.clip(60 / (1 + len(lines)) ** 0.5, 0.2, 2)),
        "rasterized": len(lines) > 5000,
    }
    most, reached = current.max(initial=0) or 1.0, ~np.isnan(potential)
    flowing = current >= most * 10.0**-_DECADES
    by_potential = LineCollection(
        list(lines[reached]), array=potential[reached], norm=Normalize(0, 1)
    )
    by_current = coloured_lines(lines[flowing], current[flowing], most * 10.0**-_DECADES, most)
    for axes, drawn, label in ((left, by_potential, "potential"), (right, by_current, "current")):
        for each in (LineCollection(list(lines), color=_IDLE), drawn):
            each.set(**style)
            axes.add_collection(each)
        axes.plot(*points[np.r_[network.source, network.sink]].T, "k.", ms=2)
        axes.set_aspect("equal")
        _bar(axes, drawn, label)
