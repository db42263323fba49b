"""A picture of objects with their current. Those in space are drawn in projection."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, EllipseCollection
from matplotlib.figure import Figure

from gpu_perc.arrays import Floats, Ints, on_the_host, sums_by
from gpu_perc.backends.base import Backend
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.films import placed_in
from gpu_perc.networks.capsules import Capsules
from gpu_perc.report import strokes
from gpu_perc.report.canvas import Sketch
from gpu_perc.report.strokes import IDLE, JOINED, PROJECTION
from gpu_perc.solving.network import Objects, network_of
from gpu_perc.solving.solution import Solution
from gpu_perc.solving.solve import solve

MANY = 5000  # things, from which they are saved as pixels
_NO_CURRENT = 1e-9  # as a share of all


def draw_film(sample: Samples, backend: Backend, caption: str) -> Figure:
    placed = placed_in(sample)
    capsules = placed.capsules
    is_cut = bool(placed.wire or (capsules.arms.any() and not capsules.periodic))
    network = network_of(placed, np.array([0 * capsules.box, capsules.box]), at_points=is_cut)
    solution = solve(network, fields=True, backend=backend.name)
    if solution.tensor is not None:
        caption += f"\nsigma = {np.trace(solution.tensor) / len(capsules.box):.9g}"
    elif solution.conductance:
        caption += f"\nconductance = {solution.conductance:.9g}"
    else:
        caption += "\nnot connected"
    assert network.objects
    strokes.add_legend(figure := draw_objects(network.objects, solution, caption))
    return figure


def balls(axes: Axes, capsules: Capsules, which: Ints, **style: object) -> Collection:
    """Adds these of the objects as discs."""
    centres, widths = capsules.centres[which], 2 * capsules.radii[which]
    discs = EllipseCollection(widths, widths, 0, units="xy", offsets=in_the_plane(centres), lw=0)
    discs.set(offset_transform=axes.transData, rasterized=len(capsules) > MANY, **style)
    return axes.add_collection(discs)


def in_the_plane(points: Floats) -> Floats:
    return np.asarray(points @ PROJECTION[: points.shape[-1]])


def line_width(capsules: Capsules) -> float:
    """In points. Thick objects are drawn thinner than they are, so that they hide less."""
    total = capsules.lengths.sum() / capsules.box.max()
    return float(np.clip(20 / np.sqrt(1 + total), 0.2, 1.2))


def draw_objects(objects: Objects, solution: Solution, caption: str) -> Sketch:
    capsules, resistors, total = objects.placed.capsules, objects.resistors, solution.conductance
    owners, is_deep, many = objects.placed.owners, len(capsules.box) == 3, len(capsules) > MANY
    is_reached = ~np.isnan(on_the_host(solution.potential)[2:])
    joined, is_a_ball = (
        np.isin(owners, owners[resistors.objects[is_reached]]),
        ~capsules.arms.any(1),
    )
    figure, (axes,) = strokes.sketch((5.8, 5.4), caption)
    width, reached = line_width(capsules), "wraps" if capsules.periodic else "joined to a bar"
    for own, colour, label in ((~joined, IDLE, "isolated"), (joined, JOINED, reached)):
        if is_deep and colour == IDLE and total:
            continue  # in projection they would hide the rest
        lines = in_the_plane(capsules.segments[own & ~is_a_ball])
        strokes.plain_lines(axes, lines, colour, width, label, many)
        if len(which := np.flatnonzero(own & is_a_ball)):
            balls(axes, capsules, which, color=colour, alpha=0.25 if is_deep else 0.6)
            axes.plot([], [], "o", color=colour, label=None if len(lines) else label)
    strokes.draw_box(axes, np.diag(capsules.box), plates=not capsules.periodic)
    if 0 < total < np.inf:
        lines, currents = _carrying(objects, owners, np.abs(on_the_host(solution.current)))
        lines, shares = (x[currents > _NO_CURRENT * total] for x in (lines, currents / total))
        least = float(np.clip(np.quantile(shares, 0.1) if len(shares) else 0, 1e-4, 0.1))
        drawn = strokes.coloured_lines(in_the_plane(lines), shares, least, 1)
        drawn.set(lw=max(0.7, 2 * width), rasterized=many, zorder=3)
        bar = figure.colorbar(axes.add_collection(drawn), ax=axes, shrink=0.5, extend="min", pad=0)
        bar.set_label("share of the current")
    return figure


def _carrying(objects: Objects, owners: Ints, currents: Floats) -> tuple[Floats, Floats]:
    """Lines in space, and the current along each.

    A wire that is one site has all the current that passes it. A ball's junctions have its own.
    """
    capsules, resistors, pairs = (
        objects.placed.capsules,
        objects.resistors,
        objects.placed.junctions.pairs,
    )
    lines = capsules.centres[pairs.T]
    lines[:, 1] += capsules.steps(pairs) * capsules.box
    is_shown = ~capsules.arms[pairs].any(axis=2).all(axis=0)
    if resistors.along is None:
        through = sum(sums_by(each, currents, resistors.sites) for each in resistors.ends) / 2
        on_wires, along_wires = capsules.segments, np.asarray(through)[2 + owners]
    else:
        on_wires, along_wires = _pieces(objects, currents)
    has_length = (on_wires[:, 0] != on_wires[:, 1]).any(axis=1)
    shown = np.r_[lines[is_shown], on_wires[has_length]]
    return shown, np.r_[currents[: len(lines)][is_shown], along_wires[has_length]]


def _pieces(objects: Objects, currents: Floats) -> tuple[Floats, Floats]:
    """The segments, cut at their sites. Each piece has the current that leaves the last site."""
    capsules, resistors, first = objects.placed.capsules, objects.resistors, len(objects.placed.g)
    leaving = np.zeros(resistors.sites)  # the pieces of wire are the last bonds
    leaving[resistors.ends[0, first:]] = currents[first:]
    every, ones = np.arange(len(capsules)), np.ones(len(capsules))
    segments, along = np.r_[every, resistors.objects, every], np.r_[-ones, resistors.along, ones]
    sites = np.r_[0 * every, np.arange(2, resistors.sites), 0 * every]
    order = np.lexsort((along, segments))
    segments, sites = segments[order], np.maximum.accumulate(sites[order])
    points = capsules.centres[segments] + along[order, None] * capsules.arms[segments]
    starts = np.flatnonzero(np.diff(segments) == 0)
    return np.stack([points[starts], points[starts + 1]], axis=1), leaving[sites[starts]]
