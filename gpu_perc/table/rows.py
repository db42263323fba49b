"""The way from a tally to a row, and from rows to a table."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_
from typing import TypeAlias

import numpy as np
import pandas as pd

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.model.base import Model
from gpu_perc.model.clusters import offered_for
from gpu_perc.model.fingerprint import shortened
from gpu_perc.model.keywords import Setting
from gpu_perc.model.measures import Measure, P
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally, count_of
from gpu_perc.table.grouping import chosen, ranks
from gpu_perc.table.identity import fields_of
from gpu_perc.table.layout import FINGERPRINT, FORMAT, STREAM, UNSOLVED, WHOLE, WORDS, Layout

_TEXT_TYPE = pd.Series([""]).dtype  # object before pandas 3

Row: TypeAlias = tuple[Setting, ...]  # in the order of a layout, with None for an empty field


def survival(samples: Floats, attempts: Floats) -> Floats:
    """P(all conditioned terminals survive). The last axis of `attempts` has 0 for the others.

    The draws stop at the k-th success, so k / n would be too high; (k - 1) / (n - 1) is unbiased.
    """
    each = np.ones(attempts.shape)
    np.divide(samples[..., None] - 1, attempts - 1, out=each, where=attempts > 1)
    return np.asarray(each.prod(axis=-1))


def layout_for(streams: Sequence[Stream]) -> Layout:
    """The columns that these streams' rows need."""
    first, models = streams[0], {stream.model for stream in streams}
    return Layout.of_models(models, first.measures, first.clusters, not first.solves)


def is_solved(table: pd.DataFrame) -> Bools:
    """Which rows were run with their conductances."""
    return table[UNSOLVED].to_numpy() == 0 if UNSOLVED in table else np.ones(len(table), bool)


def clusters_in(table: pd.DataFrame, rows: Ints, model: Model) -> list[Measure]:
    """The measures of clusters that any of these rows has, which are of this model."""
    offered = (each for each in offered_for(model) if each.columns[0] in table)
    return [x for x in offered if not np.isnan(table[x.columns[0]].to_numpy()[rows]).all()]


class RowMaker:
    """Makes the rows of one stream's groups."""

    def __init__(self, layout: Layout, stream: Stream, group_size: int) -> None:
        self._layout, self._stream, self._group_size = layout, stream, group_size
        self._same: dict[str, Setting] = {
            **layout.blanks,
            **fields_of(stream.model),
            "format": FORMAT,
            "condition": stream.condition,
            "L": stream.size,
            "H": stream.model.height(stream.side) or None,
            "seed": stream.seed,
            "group_size": group_size,
            "rng": stream.rng,
            UNSOLVED: int(not stream.solves),
        }

    def row(self, group: int, tally: Tally) -> Row:
        stream, attempts = self._stream, {name: tally[name] for name in self._layout.attempts}
        fields = self._same | attempts
        fields.update(group=group, samples=tally.samples)
        if stream.fingerprint:
            end = group * self._group_size + tally.samples
            fields[FINGERPRINT] = shortened(stream.fingerprint, end)
        weight = 1.0
        if stream.conditioned_corners:
            drawn = np.array(list(attempts.values()), float)
            weight = float(survival(np.array(float(tally.samples)), drawn))
        for event in stream.events:
            fields[count_of(event)] = n = tally[count_of(event)]
            fields[P.column(event)] = n / tally.samples * weight
        for measure, part in stream.averaged:
            names = measure.column(part), measure.spread_column(part)
            fields.update(zip(names, measure.mean_and_spread(tally, part), strict=True))
        for each in stream.covariances:
            fields.update({each.column(pair): each.of(tally, pair) for pair in stream.pairs})
        return tuple(map(fields.get, self._layout.columns))


def with_types(table: pd.DataFrame) -> pd.DataFrame:
    """The types that pandas gives the file: a count is a float only if some row leaves it empty."""
    columns = dict(table.items())
    for name in Layout.of(table).columns:
        is_whole = name in WHOLE and not columns[name].hasnans
        is_whole |= name == "L" and not np.any(columns[name].to_numpy(float) % 1)
        wanted = _TEXT_TYPE if name in WORDS else np.dtype("int64" if is_whole else "float64")
        if isinstance(words := columns[name].array, pd.Categorical):  # far faster than `astype`
            spelled = words.categories.astype(wanted).array.take(words.codes)
            columns[name] = pd.Series(spelled, table.index, wanted)
        elif columns[name].dtype != wanted:
            columns[name] = columns[name].astype(wanted)
    # pandas warns of a table in more than 100 pieces, and a copy joins them.
    return pd.DataFrame(columns, copy=len(columns) > 80)


def table_of(rows: Sequence[Row] = (), layout: Layout = Layout()) -> pd.DataFrame:  # noqa: B008
    return with_types(pd.DataFrame(list(rows), columns=layout.columns))


def in_layout(table: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """With the columns of a layout that is at least as wide as its own, and then any others."""
    if Layout.of(table) == layout:
        return table
    others = [name for name in table.columns if name not in layout.columns]
    table = table.assign(**{name: x for name, x in layout.blanks.items() if name not in table})
    return with_types(table.reindex(columns=[*layout.columns, *others]))


def concatenated(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)] or [table_of()]
    layout = reduce(or_, map(Layout.of, filled))
    return pd.concat([in_layout(table, layout) for table in filled], ignore_index=True)


def sort_keys(table: pd.DataFrame) -> tuple[Ints, ...]:
    """For `numpy.lexsort`: the order of a file's rows."""
    return table["group"].to_numpy(), table["group_size"].to_numpy(), ranks(table, STREAM)


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    return chosen(table, np.lexsort(sort_keys(table)))
