"""The parts of one sample, and their drawing in the sample's true shape."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.backends.base import Backend
from gpu_perc.backends.graphs import graph_of
from gpu_perc.backends.numpy.anatomy import Dissection
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.model.stream import Stream
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions.driver import reduce
from gpu_perc.report import strokes
from gpu_perc.report.strokes import IDLE, JOINED, coloured_lines, plain_lines

_WIDTH = 5.0  # inches
# The label, the colour, the width against the backbone's, and the layer: beneath it or on it.
# The colour map of the current has neither colour.
MARKS = {"path": ("shortest path", "#00c08b", 2.4, 2.5), "red": ("red bonds", "#00a2ff", 1.5, 3.5)}


@dataclass(frozen=True)
class Parts:
    """Each part lists its bonds by their places (3, bonds) in the sample's array."""

    conducting: Ints
    values: Floats  # of those
    in_cluster: Bools  # whether each of those is connected to the terminals that are shown
    named: dict[str, Ints] = field(default_factory=dict)  # the backbone, and those of MARKS
    shares: Floats | None = None  # of the whole current, in each bond of the backbone
    conductance: float = 0.0

    @classmethod
    def of(cls, sample: Samples, pair: str | None, backend: Backend) -> "Parts":
        """`pair` is connected, if there is one."""
        network, bonds = sample.stream.plane, sample.bonds()
        conducts = sample.conducting(network)
        who, *conducting = np.nonzero(conducts)
        anatomy = pair and Dissection(
            bonds, np.array([sample.stream.model.outcomes.pairs.index(pair)])
        )
        cluster = np.zeros_like(conducts)
        cluster[*(anatomy.bonds if anatomy else bonds).places] = True
        parts = np.array(conducting), sample.values(who, *conducting), cluster[who, *conducting]
        if not anatomy:
            return cls(*parts)
        places = anatomy.bonds.places[1:]
        named = {name: places[:, getattr(anatomy, name)] for name in ("backbone", *MARKS)}
        backbone, sites = anatomy.bonds.only(anatomy.backbone), network.sites_of(*named["backbone"])
        count, positions = len(backbone.owners), np.zeros((2, len(backbone.owners)), np.int64)
        positions[:, backbone.ends] = sites.swapaxes(0, 1)
        terminals = list(backbone.terminals.T)
        graph = graph_of(backbone.ends.T, count, terminals, positions.T, sample.stop)
        stack = Stack(graph, backbone.g[None], fields=True).surveyed()
        results = reduce(stack, backend, sample.stop)
        conductance = results.conductances.item()
        return cls(*parts, named, np.abs(results.current[0]) / conductance, conductance)


def draw_sample(parts: Parts, stream: Stream, caption: str, marks: list[str]) -> Figure:
    network, model = stream.plane, stream.on_lattice
    axes_of_cells = np.array(model.axes, float)
    outline = np.array(network.corners) @ axes_of_cells
    longest = np.linalg.norm(outline - np.roll(outline, 1, axis=0), axis=1).max()
    outline, axes_of_cells = outline / longest, axes_of_cells / longest
    size = int(np.max(network.corners))

    def lines(bonds: Ints) -> Floats:
        return np.asarray(network.sites_of(*bonds).transpose(2, 0, 1) @ axes_of_cells)

    extent = np.ptp(outline, axis=0) + 0.14
    scale = _WIDTH / max(extent)
    is_composite = model.law.contrast > 1
    inches = _WIDTH + 0.8, max(2.4, scale * extent[1]) + 0.5
    figure, panels = strokes.sketch(inches, caption, 1 + is_composite)
    for axes in panels:
        axes.set(xlim=(-0.07, extent[0] - 0.07), ylim=(-0.07, extent[1] - 0.07))
        axes.fill(*outline.T, color="#fafafa", ec="0.8", lw=0.4)
        for name, sites in zip(model.outcomes.terminals, network.terminal_sites, strict=True):
            points = np.array(sites) @ axes_of_cells
            outward = points.mean(axis=0) - outline.mean(axis=0)
            x, y = points.mean(axis=0) + 0.04 * outward / np.hypot(*outward)
            axes.text(x, y, name, ha="center", va="center", size=12)
            if len(points) > 1:
                axes.plot(*points.T, color="0.2", lw=4, zorder=4, solid_capstyle="projecting")

    pitch, many = 72 * scale / size, size > 128  # the points between two sites
    every, width = lines(parts.conducting), float(np.clip(0.6 * pitch, 0.7, 3))
    plain_lines(axes, every[~parts.in_cluster], IDLE, min(1.0, 0.3 * pitch), "bond", many)
    if parts.in_cluster.sum() > parts.named.get("backbone", parts.conducting[:, :0]).shape[1]:
        label = f"cluster of the {network.terminal_word}"
        plain_lines(axes, every[parts.in_cluster], JOINED, min(1.8, 0.6 * pitch), label, many)
    if is_composite:
        is_better = parts.values == max(model.law.parameters[:2])
        strokes.draw_phases(panels[0], every, is_better, 0.8 * width, many)
    if parts.shares is not None:
        least = 10.0 ** -np.clip(np.ceil(np.log10(size) - 0.5), 1, 2)
        drawn = coloured_lines(lines(parts.named["backbone"]), parts.shares, least, 1)
        drawn.set(lw=width, rasterized=many, zorder=3)
        bar = figure.colorbar(
            axes.add_collection(drawn), ax=axes, shrink=0.5, extend="min", anchor=(0, 0.2), pad=0
        )
        bar.set_label("backbone: share of the current")
    for name in marks if parts.named else ():
        label, colour, factor, layer = MARKS[name]
        style: dict[str, Any] = {"color": colour, "zorder": layer, "capstyle": "round"}
        bonds = LineCollection(list(lines(parts.named[name])), **style)
        bonds.set(lw=factor * max(0.9, width), rasterized=many)
        axes.add_collection(bonds)
        axes.plot([], [], color=colour, lw=2, label=f"{label}: {parts.named[name].shape[1]:,}")
    has_a_free_corner = len(outline) == 3 and not is_composite
    strokes.add_legend(figure, "upper right" if has_a_free_corner else "outside upper center")
    return figure
