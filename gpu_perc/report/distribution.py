"""The distribution of g / Gamma across sizes, and that of the onset."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpu_perc.arrays import Floats
from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.measures import SIGMA
from gpu_perc.model.onset import P_ONSET
from gpu_perc.model.outcomes import event_named
from gpu_perc.options import public
from gpu_perc.report import canvas, frames
from gpu_perc.report.figures import side_by_side
from gpu_perc.report.titles import label_of
from gpu_perc.table.sample_file import model_in, sample_tables

_BINS_PER_E = 512  # fine enough to be regrouped once Gamma is known
_BINS_OF_ONSETS = 2**15
_LINES = ("-", "--", "-.", ":")


class NothingToDraw(InputError):
    pass


@dataclass
class Histogram:
    """Of ln g, in memory that does not grow with the samples."""

    per_e: int = _BINS_PER_E
    counts: Counter[int] = field(default_factory=Counter)
    total: float = 0.0

    def add(self, g: Floats) -> None:
        bins, counts = np.unique(np.floor(np.log(g) * self.per_e).astype(int), return_counts=True)
        self.counts.update(dict(zip(bins.tolist(), counts.tolist(), strict=True)))
        self.total += float(g.sum())

    def cumulative(self) -> tuple[Floats, Floats]:
        """Values of g / Gamma, and the share of the samples below each."""
        bins, counts = np.array(sorted(self.counts.items())).T
        below = np.cumsum(counts) / counts.sum()
        edges = np.exp(np.column_stack([bins, bins + 1]) / self.per_e) * counts.sum() / self.total
        return edges.ravel(), np.column_stack([np.r_[0, below[:-1]], below]).ravel()


_ByRun = dict[tuple[object, ...], Histogram]  # by the model's name and the size


@public
def plot_distribution(
    samples: pd.DataFrame | Iterable[pd.DataFrame] | str | os.PathLike[str],
    *,
    pair: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw the distribution of the conductance g, in units of its mean, for each size.

    Parameters
    ----------
    samples : DataFrame, iterator of DataFrames, or path
        What `connected_samples` gives, or the file of `gpu-perc samples`.
    pair : str, optional
        The two terminals, by their letters. The default is the pair that is most often connected.
    out : path, optional
        A file ending in .png, .pdf or .svg. By default nothing is saved.

    Returns
    -------
    matplotlib.figure.Figure
        A histogram for each model and size. Samples at the onset also get the share of them that
        conducts at each p, which is the curve P(p).

    Raises
    ------
    InputError
        If no sample has a conductance for the pair, or the iterator is used up.
    WriteError
        If `out` cannot be written.

    Examples
    --------
    >>> samples = gpu_perc.connected_samples(sizes=[4, 8], samples=2000, seed=1)
    >>> len(gpu_perc.plot_distribution(samples).axes[0].patches)
    2
    """
    path = None if out is None else canvas.check_path(out, overwrite, samples)
    histograms: dict[str, _ByRun] = {}
    models: dict[object, Model | str] = {}  # by their names
    onsets: _ByRun = {}
    for table in sample_tables(samples, ["model", "L"]):
        table = table.rename(columns={SIGMA.name: "g_"})  # a torus has that, and no pair
        for row in table.drop_duplicates("model").to_dict("records"):
            models.setdefault(row["model"], model_in(row) or str(row["model"]))
        pairs = tuple(name[2:] for name in table.columns if name.startswith("g_"))
        if P_ONSET.name in table:
            for key, rows in table[table[P_ONSET.name] > 0].groupby(["model", "L"]):
                own = onsets.setdefault(key, Histogram(_BINS_OF_ONSETS))
                own.add(rows[P_ONSET.name].to_numpy())
        if not pairs and not onsets:
            raise InputError(
                "the samples have no conductances. Give those of gpu_perc.connected_samples."
            )
        for name in pairs if pair is None else [event_named(pair, "--pair", pairs)]:
            by_run = histograms.setdefault(name, {})
            for key, rows in table.groupby(["model", "L"]):
                g = rows[f"g_{name}"].to_numpy()
                if (shown := (g > 0) & (g < np.inf)).any():
                    by_run.setdefault(key, Histogram()).add(g[shown])
    pair = max(
        histograms,
        key=lambda name: sum(h.counts.total() for h in histograms[name].values()),
        default="",
    )
    if not histograms.get(pair) and not onsets:
        between = f" between {pair[0]} and {pair[1]}" if pair else ""
        fix = f", or --condition {pair}" if len(pairs) > 1 else ""
        raise NothingToDraw(f"no sample has a conductance{between}. Run more --samples{fix}.")
    with canvas.styled():
        panels = [partial(_draw_onsets, histograms=onsets)] if onsets else []
        if histograms.get(pair):
            panels.insert(0, partial(_draw, histograms=histograms[pair], pair=pair))
        figure = side_by_side([partial(each, named=models) for each in panels])
    if path:
        canvas.save(figure, path)
    return figure


def _draw_onsets(axes: Axes, histograms: _ByRun, named: dict[object, Model | str]) -> None:
    models = {named[name] for name, _ in histograms}
    for k, ((name, size), histogram) in enumerate(histograms.items()):
        shares, below = histogram.cumulative()
        p = shares * histogram.total / histogram.counts.total()
        label = (f"{label_of(named[name])}, " if len(models) > 1 else "") + f"$L={size}$"
        axes.plot(p, below, color=canvas.colour(k), ls=_LINES[k % 4], label=label)
    axes.set(xlabel="$p$", ylabel=r"share with $p_{\rm onset} \leq p$")
    frames.legend(axes, *models if len(models) == 1 else ())


def _draw(axes: Axes, histograms: _ByRun, pair: str, named: dict[object, Model | str]) -> None:
    curves = [each.cumulative() for each in histograms.values()]
    ends = np.array([np.interp([0.0005, 0.9995], below, x) for x, below in curves])
    low, high = 0.95 * ends.min(), 1.05 * ends.max()
    wide, models = high > 30 * low, {named[name] for name, _ in histograms}
    for k, ((name, size), histogram) in enumerate(histograms.items()):
        bins = int(np.clip(2 * histogram.counts.total() ** (1 / 3), 8, 60))
        edges = (np.geomspace if wide else np.linspace)(low, high, bins + 1)
        density = np.diff(np.interp(edges, *curves[k])) / np.diff(np.log(edges) if wide else edges)
        label = (f"{label_of(named[name])}, " if len(models) > 1 else "") + f"$L={size}$"
        axes.stairs(density, edges, color=canvas.colour(k), ls=_LINES[k % 4], label=label)
    axes.set(xscale="log" if wide else "linear", xlabel=rf"$g_{{{pair}}}\,/\,\Gamma_{{{pair}}}$")
    if not pair:
        axes.set_xlabel(r"$\sigma$ over its mean among the samples that wrap")
    axes.set_ylabel(r"density in $\ln g$" if wide else "probability density")
    if wide:
        frames.plain_log_ticks(axes.xaxis)
    frames.legend(axes, *models if len(models) == 1 else ())
