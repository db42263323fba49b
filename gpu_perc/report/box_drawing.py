"""A picture of one torus, cut open along its faces, or of a rectangle of any lattice.

Three dimensions are drawn in projection.
"""

from typing import Any, cast

import numpy as np
from matplotlib.figure import Figure

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.backends.base import Backend
from gpu_perc.backends.graphs import graph_of
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.boxes import drawn_bonds, halves
from gpu_perc.networks.box import BoxNetwork
from gpu_perc.networks.limits import SHORT_CIRCUIT
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions.driver import reduce
from gpu_perc.report import strokes


def geometry(network: Any, bonds: Ints) -> tuple[Floats, Floats]:
    """The ends (bonds, 2, dimension) as shares of the sides, and those sides in space."""
    start, end = network.sites_of(bonds)
    beyond = network.fractions(end) + network.windings(bonds) * network.extents
    ends = np.stack([network.fractions(start), beyond], axis=1)
    if not network.terminals:
        return ends / network.extents, network.periods.T
    counts = np.array([network.length, *[network.height] * (len(network.extents) - 1)])
    margin = np.eye(len(counts))[0] * (network.gap - network.length) * network.of_sites
    shares = ((network.coordinates(ends) + margin) / (counts + margin)).clip(0, 1)
    return shares, np.diag((counts + margin) * network.sides)


def _flow(sample: Samples, g: Floats, bonds: Ints, backend: Backend) -> tuple[Bools, Floats, float]:
    """Whether each bond wraps or reaches a plate, its current, and the whole current."""
    network = sample.stream.network
    ends, values = network.ends(bonds), g
    if network.terminals:
        plates, values = (
            [np.array([0]), np.array([1])],
            np.where(g > SHORT_CIRCUIT, np.inf, g)[:, bonds],
        )
        network, bonds = (
            graph_of(ends.T, network.nodes, plates, None, sample.stop),
            np.arange(len(bonds)),
        )
    results = reduce(Stack(network, values, fields=True).surveyed(), backend, sample.stop)
    joined = ~np.isnan(results.potential[0, ends[0]])
    return joined, np.abs(results.current[0, bonds]), results.conductances[0, 0]


def draw_box(sample: Samples, backend: Backend, caption: str, is_shorted: bool) -> Figure:
    """On a torus the current is that under a field along the first lattice vector."""
    network = cast(BoxNetwork, sample.stream.network)
    model, g = sample.stream.on_lattice, drawn_bonds(sample)
    shares, sides = geometry(network, bonds := np.flatnonzero(g))
    plane, is_deep = sides @ strokes.PROJECTION[: len(sides)], len(sides) == 3
    lines, many, (across, down) = shares @ plane, len(bonds) > 10_000, np.abs(plane).sum(axis=0)
    lengths = np.linalg.norm(np.diff(shares, axis=1)[:, 0] @ sides, axis=1)
    pitch = 300 * (np.median(lengths) if len(bonds) else 1) / max(across, down)
    is_composite = model.law.contrast > 1
    inches = 5.8, 0.8 + max(1.6, 4.6 * min(1, down / across))
    figure, every = strokes.sketch(inches, caption, 1 + (is_composite and not is_shorted))
    for axes in every:
        strokes.draw_box(axes, sides, bool(network.terminals))
    if is_composite:
        seen = _on_the_surface(shares) if is_deep else np.ones(len(bonds), bool)
        values, own = halves(sample, np.zeros(seen.sum(), int), bonds[seen]), lines[seen]
        parts = np.concatenate([np.stack([own[:, k], own.mean(axis=1)], axis=1) for k in (0, 1)])
        is_better = values.ravel() == max(model.law.drawn[:2])
        strokes.draw_phases(every[0], parts, is_better, min(2.5, 0.45 * pitch), many)
    if not is_shorted and len(bonds):
        (joined, currents, total), axes = _flow(sample, g, bonds, backend), every[-1]
        least = 0.1 / network.breadth**0.5
        # In projection, the weakest currents would hide the others.
        flows = (
            currents > total * (least if is_deep and model.is_certain else 1e-9)
            if total
            else joined & False
        )
        if not is_deep or not joined.any():
            strokes.plain_lines(
                axes, lines[~joined], strokes.IDLE, min(1.0, 0.3 * pitch), "bond", many
            )
        if not is_deep or not model.is_certain:
            label = "joined to a plate" if is_deep else "cluster of the bars"
            label = label if network.terminals else "cluster that wraps"
            strokes.plain_lines(
                axes, lines[joined & ~flows], strokes.JOINED, min(1.8, 0.4 * pitch), label, many
            )
        if flows.any():
            drawn = strokes.coloured_lines(lines[flows], currents[flows] / total, least, 1)
            drawn.set(
                lw=float(np.clip(0.5 * pitch, 0.7, 1.8 if is_deep else 2.5)),
                rasterized=many,
                zorder=3,
            )
            bar = figure.colorbar(
                axes.add_collection(drawn), ax=axes, shrink=0.5, extend="min", pad=0
            )
            bar.set_label("share of the current along $x$")
    strokes.add_legend(figure)
    return figure


def _on_the_surface(shares: Floats) -> Bools:
    """Whether a bond lies in the outermost layer of the three faces that can be seen."""
    depths, seen = (shares * [-1, -1, 1]).max(axis=1), np.zeros(len(shares), bool)
    for depth, spans in zip(depths.T, np.abs(np.diff(shares, axis=1))[:, 0].T, strict=True):
        flat = spans <= spans.min(initial=1) + 1e-9  # the bonds that lie closest to such a face
        seen |= flat & (depth <= depth[flat].min(initial=1) + 1e-9)
    return seen
