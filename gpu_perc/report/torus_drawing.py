"""A picture of one torus, cut open along its faces. A cubic one is drawn in projection."""

import numpy as np
from matplotlib.figure import Figure

from gpu_perc.backends.base import Backend
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.boxes import drawn_bonds
from gpu_perc.networks.box import TorusNetwork
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions import reduce
from gpu_perc.report import canvas
from gpu_perc.report.sample_drawing import PROJECTION, coloured_lines, plain_lines


def draw_torus(sample: Samples, network: TorusNetwork, backend: Backend, caption: str) -> Figure:
    """With the current under a field along the first lattice vector."""
    g, lattice = drawn_bonds(sample), network.lattice
    results = reduce(Stack(network, g, fields=True).surveyed(), backend, sample.stop)
    potential, current, total = results.potential[0], results.current[0], results.conductances[0, 0]
    bonds, plane = np.flatnonzero(g), np.array(lattice.vectors) @ PROJECTION[: lattice.dimension]
    start, end = network.ends(bonds)
    beyond = network.fractions(end) + network.windings(bonds) * network.extents
    lines = np.stack([network.fractions(start), beyond], axis=1) @ plane
    wraps, pitch = ~np.isnan(potential[start]), 300 / np.ptp(plane.T @ network.extents * [1, 0])

    figure = canvas.Sketch((5.8, 5.2 if plane[1, 0] == 0 else 3.9))
    figure.set_label(caption)
    axes, many = figure.add_subplot(aspect="equal"), len(bonds) > 10_000
    axes.set_axis_off()
    if lattice.dimension == 2 or not wraps.any():  # in projection they would hide the rest
        plain_lines(axes, lines[~wraps], "0.82", min(1.0, 0.3 * pitch), "bond", many)
    plain_lines(axes, lines[wraps], "#a9c3b2", min(1.8, 0.6 * pitch), "cluster that wraps", many)
    if total > 0:
        shares, least = np.abs(current[bonds]) / total, 0.1 / network.breadth**0.5
        drawn = coloured_lines(lines[shares > 1e-9], shares[shares > 1e-9], least, 1)
        drawn.set(lw=float(np.clip(0.5 * pitch, 0.7, 2.5)), rasterized=many, zorder=3)
        bar = figure.colorbar(axes.add_collection(drawn), ax=axes, shrink=0.5, extend="min", pad=0)
        bar.set_label("share of the current along $x$")
    figure.legend(loc="outside upper center", fontsize=9, ncols=2)
    figure.supxlabel(caption, size=9)
    return figure
