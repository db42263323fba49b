"""A picture of one sample in which each cluster has a colour."""

from typing import cast

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from gpu_perc.arrays import Floats, Ints
from gpu_perc.backends.base import Stop
from gpu_perc.backends.numpy import draw
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.boxes import drawn_bonds
from gpu_perc.backends.numpy.films import placed_in
from gpu_perc.backends.numpy.star_mesh import clusters_of
from gpu_perc.errors import InputError
from gpu_perc.model.film import Film
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.stream import Stream
from gpu_perc.networks.box import BoxNetwork
from gpu_perc.networks.placed import Placed
from gpu_perc.report import strokes
from gpu_perc.report.box_drawing import geometry
from gpu_perc.report.film_drawing import MANY, balls, line_width
from gpu_perc.report.layout import as_label
from gpu_perc.sampling import own_draws
from gpu_perc.solving.network import Network

_LARGEST = "#12306b"
_OTHERS = colormaps["tab20"](np.arange(2, 20))
_SHOWN_IN_SPACE = 4  # more would hide each other in projection


def _coloured(axes: Axes, clusters: Ints, sizes: Ints, is_deep: bool) -> tuple[Ints, Floats]:
    """The things that are shown, the largest cluster's last, and their colours.

    `clusters` has that of each thing, and `sizes` the sites of each cluster.
    """
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))[clusters]
    shown = np.argsort(-ranks, kind="stable")
    shown = shown[ranks[shown] < _SHOWN_IN_SPACE] if is_deep else shown
    colours = _OTHERS[(2 * (ranks[shown] - 1)) % len(_OTHERS) + (ranks[shown] - 1) // 9 % 2]
    colours[ranks[shown] == 0] = to_rgba(_LARGEST)
    label = f"the largest cluster, of size {sizes.max(initial=0):,}"
    label += f", and the next {_SHOWN_IN_SPACE - 1}" if is_deep else ""
    axes.plot([], [], color=_LARGEST, lw=2, label=label)
    return shown, colours


def _draw_lines(axes: Axes, lines: Floats, clusters: Ints, sizes: Ints, width: float) -> None:
    """The lines have their ends in space."""
    shown, colours = _coloured(axes, clusters, sizes, lines.shape[-1] == 3)
    flat = list(lines[shown] @ strokes.PROJECTION[: lines.shape[-1]])
    drawn = LineCollection(flat, colors=colours, lw=width, capstyle="round")
    axes.add_collection(drawn).set_rasterized(len(flat) > MANY)
    axes.autoscale_view()


def _draw_bonds(axes: Axes, lines: Floats, ends: Ints, sites: int) -> None:
    clusters, lengths = clusters_of(ends, sites), np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)
    pitch = 300 * np.median(lengths) / np.ptp(lines, axis=(0, 1)).max() if len(lines) else 1
    width = float(np.clip(0.5 * pitch, 0.3, 1.5 if lines.shape[-1] == 3 else 3))
    _draw_lines(axes, lines, clusters[ends[0]], np.bincount(clusters), width)


def _draw_lattice(axes: Axes, sample: Samples) -> None:
    """The plates join no clusters, so the bonds that lead to them are left out."""
    if isinstance(network := sample.stream.network, BoxNetwork):
        shares, sides = geometry(network, bonds := np.flatnonzero(drawn_bonds(sample)))
        lines, ends = shares @ sides, network.ends(bonds)
    else:
        plane, sides = sample.stream.plane, np.diag(sample.stream.plane.corners[2]).astype(float)
        places = np.nonzero(sample.conducting(plane)[0])
        lines, ends = plane.sites_of(*places).transpose(2, 0, 1).astype(float), plane.ends(*places)
    inner = ends.min(axis=0) >= network.terminals
    _draw_bonds(axes, lines[inner], ends[:, inner], network.nodes)
    strokes.draw_box(axes, sides, bool(network.terminals))


def _draw_objects(axes: Axes, placed: Placed) -> None:
    capsules, film = placed.capsules, placed.resistors(at_points=False)
    of_wires = clusters_of(film.ends[:, film.ends.min(axis=0) > 1] - 2, film.sites - 2)
    clusters, sizes = of_wires[placed.owners], np.bincount(of_wires)
    if capsules.arms.any():
        _draw_lines(axes, capsules.segments, clusters, sizes, line_width(capsules))
    else:
        shown, colours = _coloured(axes, clusters, sizes, is_deep := len(capsules.box) == 3)
        balls(axes, capsules, shown, color=colours, alpha=0.5 if is_deep else 1)
    strokes.draw_box(axes, np.diag(capsules.box), plates=not capsules.periodic)


def _draw_own(axes: Axes, sample: own_draws.Draw) -> None:
    """A volume shows its middle slice, with the clusters of the whole."""
    if sample.objects:
        return _draw_objects(axes, sample.objects.placed)
    if sample.g is not None:
        network = cast(Network, sample.given)
        if network.positions is None:
            raise InputError("--mark clusters needs the places of the sites. Give them positions=.")
        bonds = network.bonds[sample.g > 0]
        return _draw_bonds(axes, network.positions[bonds], bonds.T, network.sites)
    from scipy import ndimage

    labels = ndimage.label(sample.values)[0]
    sizes = np.bincount(labels.ravel(), minlength=2)[1:]
    labels = labels[len(labels) // 2] if labels.ndim == 3 else labels
    picture, pixels = np.ones((labels.size, 4)), np.flatnonzero(labels)
    shown, colours = _coloured(axes, labels.flat[pixels].astype(np.int64) - 1, sizes, is_deep=False)
    picture[pixels[shown]] = colours
    axes.imshow(picture.reshape(*labels.shape, 4), interpolation="nearest")


def draw_clusters(stream: Stream, index: int, caption: str) -> Figure:
    figure, (axes,) = strokes.sketch((5.4, 5.4), caption)
    if isinstance(stream.model, OwnFunction):
        _draw_own(axes, own_draws.draw(stream, index))
        figure.supxlabel(as_label(caption), size=9)
    elif isinstance(stream.model, Film):
        _draw_objects(axes, placed_in(draw(stream, index, 1, Stop())))
    else:
        _draw_lattice(axes, draw(stream, index, 1, Stop()))
    strokes.add_legend(figure)
    return figure
