"""A figure of the potential and the current in a user's own image or graph."""

import os
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from gpu_perc.arrays import Floats, as_array, on_the_host
from gpu_perc.errors import InputError
from gpu_perc.options import Numbers, public
from gpu_perc.options.parsing import items
from gpu_perc.report import canvas, image_fields
from gpu_perc.report.film_drawing import draw_objects
from gpu_perc.report.rounding import holding
from gpu_perc.report.strokes import CURRENT_COLOURS, add_legend
from gpu_perc.solving.images import parse_pixel_size
from gpu_perc.solving.network import Network
from gpu_perc.solving.solution import Solution

_IDLE = "0.85"


@public
def plot_fields(
    found: Solution,
    network: Network | None = None,
    positions: ArrayLike | None = None,
    *,
    pixel_size: Numbers = None,
    unit: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw the potential and the current of one sample side by side, or its cumulative current.

    Parameters
    ----------
    found : Solution
        From `solve` with `fields=True` or `cumulative=True`, for one sample. With both, the
        cumulative current is drawn.
    network : Network, optional
        The graph that was solved. An image needs none. A network of objects is drawn as those,
        with the current on them.
    positions : array of shape (sites, 2), optional
        Where the graph's sites are drawn. Further columns are ignored. The default is the
        network's own.
    pixel_size : two or three floats, optional
        The width, the height and the depth of a pixel. The default is that of the solution.
    unit : str, optional
        That of the pixel's size, for a scale bar. The default is that of an `Image`.
    out : path, optional
        A file ending in .png, .pdf or .svg. By default nothing is saved.

    Returns
    -------
    matplotlib.figure.Figure
        What no terminal reaches is white, or light grey in a graph. Of a volume, the two
        sections through its middle are drawn that lie along the current.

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
    path = None if out is None else canvas.check_path(out, overwrite)
    shown = found.potential if found.cumulative is None else found.cumulative
    if shown is None or np.ndim(on_the_host(found.conductance)):
        raise InputError("a figure shows one sample with its fields. Solve that with fields=True.")
    label = f"conductance {holding(float(found.conductance), float(found.error), 6)}"
    if found.cumulative is not None or len(found.terminals or ()) > 2:
        label = f"{len(found.terminals or ()):,} terminals"
    with canvas.styled():
        if network and network.objects and positions is None and found.cumulative is None:
            _checked(found, network, None)
            drawn = draw_objects(network.objects, found, label)
            add_legend(drawn, "outside lower center")
            figure: Figure = drawn
        elif shown.ndim == 1:
            figure = canvas.Sketch((7.4 if found.cumulative is None else 4.4, 3.4))
            _draw_graph(figure, found, *_checked(found, network, positions))
        else:
            figure = _draw_image(found, pixel_size, unit)
        figure.set_label(label)
        figure.suptitle(label, size=9)
    if path:
        canvas.save(figure, path)
    return figure


def _flows(solution: Solution) -> Any:
    return on_the_host(
        solution.current if solution.cumulative is None else solution.cumulative_bonds
    )


def _reached(solution: Solution, network: Network) -> Any:
    """Whether a terminal reaches each bond."""
    if solution.cumulative is not None:
        return _flows(solution) > 0
    return ~np.isnan(on_the_host(solution.potential)[network.bonds]).any(axis=1)


def _checked(
    solution: Solution, network: Network | None, positions: ArrayLike | None
) -> tuple[Network, Floats]:
    positions = network.positions if network and positions is None else positions
    if network is None or positions is None or len(network.bonds) != len(_flows(solution)):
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


def _draw_image(solution: Solution, pixel_size: Numbers, unit: str | None) -> Figure:
    dimension, own = image_fields.maps_of(solution)[1].ndim, solution.contents
    lengths = own.sides if own else (1.0,) * dimension
    if pixel_size is not None:
        count = 2 if len(items(pixel_size, "pixel_size")) == 2 else dimension
        given = parse_pixel_size(pixel_size, "pixel_size", count)
        lengths = (given[0],) * (dimension - count) + given[::-1]
    elif own and unit is None:
        unit = own.unit
    sections = image_fields.sections_of(solution, lengths, own.axis if own else 0)
    figure = canvas.Sketch((7.4 if solution.cumulative is None else 4.4, 0.4 + 3 * len(sections)))
    # The solution's density is for a pixel of its own sides.
    factor = own.sides[-1] / lengths[-1] if own and unit else 1
    sections = [x._replace(density=x.density * factor) for x in sections]
    label = "current density" + (f", in conductivity / {unit}" if unit else "")
    if solution.current_density is None:
        label = "current" if solution.cumulative is None else "cumulative current"
    image_fields.draw(figure, sections, unit or "", label, solution.cumulative is None)
    return figure


def _draw_graph(figure: Figure, solution: Solution, network: Network, points: Floats) -> None:
    lines, current = points[network.bonds], np.abs(_flows(solution))
    current[np.isnan(current)] = 0
    norm, end = image_fields.colours_for(current[_reached(solution, network)])
    order = np.flatnonzero(current > 0)[np.argsort(current[current > 0])]  # the strongest on top
    by_current = LineCollection(
        list(lines[order]), array=current[order], norm=norm, cmap=CURRENT_COLOURS
    )
    panels = [(by_current, "current" if solution.cumulative is None else "cumulative current", end)]
    if solution.cumulative is None:
        at_sites = on_the_host(solution.potential)
        potential, held = at_sites[network.bonds].mean(axis=1), at_sites[~np.isnan(at_sites)]
        reached = ~np.isnan(potential)
        norm = image_fields.span(held.min(), held.max()) if len(held) else Normalize(0, 1)
        by_potential = LineCollection(list(lines[reached]), array=potential[reached], norm=norm)
        panels.insert(0, (by_potential, "potential", "neither"))
    width = float(np.clip(60 / (1 + len(lines)) ** 0.5, 0.2, 2))
    for k, (drawn, label, extend) in enumerate(panels):
        axes = figure.add_subplot(1, len(panels), 1 + k)
        for each in (LineCollection(list(lines), color=_IDLE), drawn):
            each.set(lw=width, rasterized=len(lines) > 5000)
            axes.add_collection(each)
        axes.plot(*points[np.concatenate(network.terminals)].T, "k.", ms=2)
        axes.set(aspect="equal", xticks=[], yticks=[])
        figure.colorbar(drawn, ax=axes, shrink=0.8, label=label, extend=extend)
