"""A picture of one film with its current. Spheres are drawn in projection."""

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from gpu_perc.backends.base import Backend
from gpu_perc.backends.graphs import graph_of
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.films import Objects
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions.driver import reduce
from gpu_perc.report import strokes
from gpu_perc.report.strokes import IDLE, JOINED, PROJECTION, coloured_lines, plain_lines


def draw_film(sample: Samples, backend: Backend, caption: str) -> Figure:
    objects, side = Objects.of(sample), sample.stream.size
    ends, g, places, owners = objects.resistors(at_points=True)
    bars, plane = [np.array([0]), np.array([1])], PROJECTION[: places.shape[1]]
    graph = graph_of(ends.T, 2 + len(places), bars, None, sample.stop)
    results = reduce(Stack(graph, g[None], fields=True).surveyed(), backend, sample.stop)
    total, joined = results.conductances[0, 0], np.zeros(len(objects.centres), bool)
    joined[owners[~np.isnan(results.potential[0, 2:])]] = True
    caption += f"\nconductance = {total:.9g}" if total else "\nnot connected"

    figure, (axes,) = strokes.sketch((5.8, 5.4), caption)
    pitch, many = 300 / (side + 1), len(joined) > 5000
    for own, colour, label in ((~joined, IDLE, "isolated"), (joined, JOINED, "joined to a bar")):
        centres = objects.centres[own] @ plane
        if not len(centres) or (len(plane) == 3 and colour == IDLE and total):
            continue  # in projection they would hide the rest
        if objects.arms is not None:
            lines = centres[:, None] + objects.arms[own, None] * [[-1], [1]]
            plain_lines(axes, lines, colour, min(1.0, 0.06 * pitch), label, many)
            continue
        discs = EllipseCollection(1, 1, 0, units="xy", offsets=centres, color=colour, lw=0)
        discs.set(offset_transform=axes.transData, alpha=0.6 if len(plane) == 2 else 0.25)
        axes.add_collection(discs).set_rasterized(many)
        axes.plot([], [], "o", color=colour, label=label)
    strokes.draw_box(axes, side * np.eye(len(plane)), plates=True)
    if total:
        shares = np.abs(results.current[0]) / total
        inner = (ends.min(axis=0) >= 2) & (shares > 1e-9)
        least = 0.1 / side ** ((len(plane) - 1) / 2)
        drawn = coloured_lines(places[ends.T[inner] - 2] @ plane, shares[inner], least, 1)
        drawn.set(lw=float(np.clip(0.14 * pitch, 0.7, 2.5)), rasterized=many, zorder=3)
        bar = figure.colorbar(axes.add_collection(drawn), ax=axes, shrink=0.5, extend="min", pad=0)
        bar.set_label("share of the current")
    strokes.add_legend(figure)
    return figure
