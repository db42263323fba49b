"""A picture of one sample, in its true shape."""

import os
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure

from gpu_perc import backends
from gpu_perc.analysis.currents import Network
from gpu_perc.backends.base import Backend, Bools, Floats, Ints, Stop
from gpu_perc.backends.numpy import draw
from gpu_perc.backends.numpy.anatomy import Dissection
from gpu_perc.backends.numpy.star_mesh import reduce_clusters
from gpu_perc.backends.packing import first_slot
from gpu_perc.errors import InputError
from gpu_perc.model.choosing import models_from_options
from gpu_perc.model.stream import MAX_SEED, Stream
from gpu_perc.options import OPTIONS, ShowOptions, public
from gpu_perc.options.parsing import choice, items, whole_number
from gpu_perc.report import canvas
from gpu_perc.sweep.plan import Request
from gpu_perc.sweep.samples import pieces
from gpu_perc.table.sample_file import options_of_sample

MAX_SIZE = 2048
SEARCHED = {"plain": 2**24, "conditioned": 2**10}
_WIDTH = 5.0  # inches
# The label, the colour, the width against the backbone's, and the layer: beneath it or on it.
_MARKS = {"path": ("shortest path", "#00c08b", 2.4, 2.5), "red": ("red bonds", "#ff1010", 1.5, 3.5)}


@public
def show(
    lattice: str | None = None,
    size: int | str | None = None,
    *,
    seed: int | str = 1,
    index: int | str | None = None,
    pair: str | None = None,
    out: str | os.PathLike[str] | None = None,
    source: Any = None,
    **options: Unpack[ShowOptions],
) -> Figure:
    """Draw one sample, with its cluster, its backbone and the current through it.

    The backbone is the part of the cluster that can carry current between the terminals. A red
    bond is one whose removal would part them.

    Parameters
    ----------
    size : int, optional
        The size L, up to 2048. The default is 64.
    seed : int, default 1
        A whole number that names the samples, as in `sweep`.
    index : int, optional
        The number of the sample. The default is the first one in which `pair` is connected.
    pair : str, optional
        The two terminals between which the current flows, by their letters. By default any pair
        will do.
    out : path, optional
        A file ending in .png, .pdf or .svg. By default nothing is saved.
    source : DataFrame or path, optional
        Samples from `connected_samples`, or the file of `gpu-perc samples`. The row with this
        `index` and `size` then gives the model, the seed, the condition and the generator.

    Returns
    -------
    matplotlib.figure.Figure
        Its label is its caption, which gives the index and the conductance.

    Raises
    ------
    InputError
        If an option cannot be used, or no connected sample is found.
    BackendError
        If a back end that was asked for cannot run.
    WriteError
        If `out` cannot be written.

    Examples
    --------
    >>> gpu_perc.show(size=1, p=1).get_label().splitlines()[0]
    'triangular p=1, L = 1, seed 1, sample 0'
    """
    if source is not None:
        if lattice or any(
            x != OPTIONS[name].default
            for name, x in options.items()
            if name not in ("rng", "backend", "mark")
        ):
            raise InputError("--from gives the model and the condition. Leave out their options.")
        wanted_index, wanted_size = (
            None if x is None else whole_number(x, name, 0, MAX_SEED)
            for x, name in ((index, "--index"), (size, "--size"))
        )
        listed = options_of_sample(source, wanted_index, wanted_size)
        return show(**listed, pair=pair, backend=options["backend"], mark=options["mark"], out=out)
    models = models_from_options(lattice, **options)
    if len(models) > 1:
        raise InputError("a picture shows one sample. Give --p a single value.")
    size = whole_number(64 if size is None else size, "the --size of a picture", 1, MAX_SIZE)
    request = Request.parse(models, sizes=size, seed=seed, **options)
    stream = replace(request.streams[0], seed=request.seed or 0)
    shape, pairs = stream.model.shape, stream.model.shape.pairs
    wanted = stream.pairs or pairs if pair is None else (shape.event_named(pair, "--pair", pairs),)
    marks = _parse_marks(options["mark"])
    path = None if out is None else canvas.check_path(out)
    chosen = backends.choose(options["backend"], job=backends.Job(seconds=0)).backend
    if index is None:
        index = _first_connected(chosen, stream, wanted)
    index = whole_number(index, "--index", 0, MAX_SEED)

    if stream.side > 2 * MAX_SIZE:
        raise InputError(f"a picture has at most L + H = {2 * MAX_SIZE}. Lower --size.")
    sample, found = draw(stream, index, 1, Stop()), chosen.connected(stream, index, 1, Stop())
    pair = next((name for name in wanted if found.links[:, pairs.index(name)].any()), None)
    caption = f"{stream.model}, L = {size}, seed {stream.seed}, sample {index}"
    caption += f", {stream.rng}" * (stream.rng != "philox")
    caption += f", condition {stream.condition}" * (stream.condition != "none")
    if pair:
        g = found.conductances[0] if pair in stream.pairs else reduce_clusters(sample)[0]
        caption += f"\nconductance {pair} = {g[pairs.index(pair)]:.9g}"
    else:
        caption += f"\nnot connected: {', '.join(wanted)}"
    marked = {}
    if pair and marks:
        parts = Dissection(sample, np.array([first_slot(stream) + pairs.index(pair)]))
        marked = {name: parts.ends[:, getattr(parts, name)] for name in marks}
    with canvas.styled():
        figure = _draw(Network.of(sample), stream, pair, caption, marked)
    if path:
        canvas.save(figure, path)
    return figure


def _parse_marks(mark: object) -> list[str]:
    given = [] if mark is None else items(mark, "--mark")
    names = {choice(each, "--mark", (*_MARKS, "all")) for each in given}
    return [name for name in _MARKS if names & {name, "all"}]


def _first_connected(backend: Backend, stream: Stream, pairs: tuple[str, ...]) -> int:
    searched = SEARCHED[
        "plain" if stream.condition == "none" and not stream.bars[0] else "conditioned"
    ]
    for piece in pieces(backend, stream, searched):
        hits = piece.indices[
            piece.links[:, list(map(stream.model.shape.pairs.index, pairs))].any(axis=1)
        ]
        if len(hits):
            return int(hits[0])
    raise InputError(
        f"none of the first {searched:,} samples has {' or '.join(pairs)} connected. "
        + f"Add --condition {pairs[0]}; or " * bool(stream.model.shape.conditions)
        + "lower --size, raise --p, or give an --index."
    )


def _positions(sites: Any, stream: Stream) -> Floats:
    """With the longest side 1. A triangle's follow from the law of sines."""
    i, j = np.divmod(np.asarray(sites)[..., None], stream.side + 1)
    if stream.bars[0]:
        return np.asarray(np.concatenate([i, j], axis=-1) / max(stream.bars[0], stream.bars[1] - 1))
    a, b, c = np.radians(stream.model.angles or (60, 60, 60))
    to_b, to_a = np.array([np.sin(a), 0]), np.sin(b) * np.array([np.cos(c), np.sin(c)])
    return np.asarray((i * to_b + j * to_a) / stream.size / np.sin([a, b, c]).max())


def _draw(
    network: Network, stream: Stream, pair: str | None, caption: str, marked: dict[str, Ints]
) -> Figure:
    """`marked` has the two ends of the bonds of each mark."""
    (span, height), names = stream.bars, stream.model.shape.terminals
    size, outline = max(span, height - 1) or stream.size, network.corners
    if span:
        outline = [*outline, outline[1] + height - 1, height - 1]
    corners, lines = (_positions(sites, stream) for sites in (outline, network.sites.T))
    terminals = corners
    if span:
        terminals = (corners[:2] + corners[:1:-1]) / 2
    extent = np.ptp(corners, axis=0) + 0.14
    scale = _WIDTH / max(extent)
    figure = canvas.Sketch((_WIDTH + 0.8, max(2.4, scale * extent[1]) + 0.5))
    figure.set_label(caption)
    axes = figure.add_subplot(
        aspect="equal", xlim=(-0.07, extent[0] - 0.07), ylim=(-0.07, extent[1] - 0.07)
    )
    axes.set_axis_off()
    axes.fill(*corners.T, color="#fafafa", ec="0.8", lw=0.4)
    for name, corner in zip(names, terminals, strict=True):
        outward = corner - corners.mean(axis=0)
        x, y = corner + 0.04 * outward / np.hypot(*outward)
        axes.text(x, y, name, ha="center", va="center", size=12)
    pitch = 72 * scale / size  # points between sites
    ends = [names.index(name) for name in pair or names]
    cluster = network.cluster(ends)

    def plain(bonds: Bools, colour: str, width: float, label: str) -> None:
        """One broken line draws far faster than a collection."""
        points = np.pad(lines[bonds], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(
            -1, 2
        )
        axes.plot(
            *points.T,
            color=colour,
            lw=width,
            solid_capstyle="round",
            rasterized=size > 128,
            snap=False,
        )
        axes.plot([], [], color=colour, lw=2, label=label)

    plain(~cluster, "0.82", min(1.0, 0.3 * pitch), "bond")
    plain(
        cluster,
        "#7fb2d6",
        min(1.8, 0.6 * pitch),
        "cluster of the bars" if span else "corner cluster",
    )
    if pair:
        _draw_current(axes, network, ends, lines, float(np.clip(0.6 * pitch, 0.7, 3)))
    for name, sites in marked.items():
        label, colour, width, layer = _MARKS[name]
        style: dict[str, Any] = {"color": colour, "zorder": layer, "capstyle": "round"}
        bonds = LineCollection(list(_positions(sites.T, stream)), **style)
        bonds.set(lw=width * np.clip(0.6 * pitch, 0.9, 3), rasterized=size > 128)
        axes.add_collection(bonds)
        axes.plot([], [], color=colour, lw=2, label=f"{label}: {sites.shape[1]:,}")
    if span:
        axes.vlines(
            terminals[:, 0], 0, corners[2, 1], color="0.2", lw=4, zorder=4, capstyle="projecting"
        )
    figure.legend(
        loc="outside upper center" if span else "upper right", fontsize=9, ncols=2 if span else 1
    )
    figure.supxlabel(caption, size=9)
    return figure


def _draw_current(
    axes: Axes, network: Network, ends: list[int], lines: Floats, width: float
) -> None:
    backbone = network.backbone(*ends)
    signed = network.currents(backbone, *ends)
    drawn = LineCollection([], lw=width, capstyle="round", rasterized=network.size > 128)
    if network.conserves(backbone, signed):
        least = 10.0 ** -np.clip(np.ceil(np.log10(network.size) - 0.5), 1, 2)
        share = np.clip(np.abs(signed), least, 1)
        drawn.set_segments(list(lines[backbone][np.argsort(share)]))
        drawn.set(array=np.sort(share), norm=LogNorm(least, 1))
        drawn.set_cmap(ListedColormap(colormaps["inferno_r"](np.linspace(0.12, 0.97, 256))))
        bar = axes.figure.colorbar(drawn, ax=axes, shrink=0.5, extend="min", anchor=(0, 0.2), pad=0)
        bar.set_label("backbone: share of the current")
    else:
        drawn.set(
            segments=list(lines[backbone]),
            color="black",
            label="backbone (disorder too\nwide for currents)",
        )
    axes.add_collection(drawn).set_zorder(3)
