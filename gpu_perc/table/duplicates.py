"""Drops the rows that repeat samples, so that each sample counts once."""

import warnings

import numpy as np
import pandas as pd

from gpu_perc.arrays import Ints
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.model.clusters import columns_of
from gpu_perc.model.measures import GAMMA
from gpu_perc.table.fields import is_rounded, place
from gpu_perc.table.grouping import chosen, ranks
from gpu_perc.table.layout import STREAM, WORDS, Layout
from gpu_perc.table.older import LATER_COLUMNS
from gpu_perc.table.rows import is_solved


class Overlap(InputError):
    """Two rows share some of their samples."""


def each_sample_once(table: pd.DataFrame) -> pd.DataFrame:
    """The rows in order, without duplicates and without short groups that were since completed."""
    if table.empty:
        return table
    layout = Layout.of(table)
    stream = ranks(table, STREAM)
    samples, size = table["samples"].to_numpy(), table["group_size"].to_numpy()
    first = table["group"].to_numpy() * size
    order = np.lexsort((-_measured(table, layout), ~is_solved(table), -samples, first, stream))

    # Of the rows that start at one sample, the longest stays; and then a solved one, and then
    # the one with most measures.
    leads = np.r_[True, (np.diff(stream[order]) != 0) | (np.diff(first[order]) != 0)]
    kept = order[leads]
    dropped, keeper = order[~leads], kept[np.cumsum(leads) - 1][~leads]
    whole = samples[dropped] == samples[keeper]
    clash = ~whole & (size[dropped] != size[keeper])
    _refuse_overlap(table, dropped[clash], keeper[clash])
    ends = first[kept] + samples[kept]
    clash = (np.diff(stream[kept]) == 0) & (first[kept][1:] < ends[:-1])
    _refuse_overlap(table, kept[:-1][clash], kept[1:][clash])
    _refuse_contradiction(table, dropped, keeper)

    table = _with_measures_of(table, dropped[whole], keeper[whole])
    for which, what in ((whole, "duplicate row"), (~whole, "short group")):
        if count := int(which.sum()):
            a, b = place(table, dropped[which][0]), place(table, keeper[which][0])
            rows = f"{what}s" if count > 1 else what
            notice = f"dropped {count:,} {rows}: the samples of {a} are in {b}."
            warnings.warn(notice, ResultsNotice, stacklevel=2)
    return chosen(table, kept[np.lexsort((first[kept], size[kept], stream[kept]))])


def _with_measures_of(table: pd.DataFrame, dropped: Ints, keeper: Ints) -> pd.DataFrame:
    """A row that stays takes over the measures that only its duplicates have."""
    layout, filled = Layout.of(table), {}
    names = [name for measure in layout.measures for name in layout.of_measure(measure)]
    names += [x for name in columns_of(layout.clusters) for x in (name, f"sd_{name}")]
    names += [name for name in layout.columns if name in LATER_COLUMNS - WORDS]
    for name in (*names, *layout.covariances) if len(dropped) else ():
        filled[name] = values = table[name].to_numpy(copy=True)
        lacking = np.isnan(values[keeper]) & ~np.isnan(values[dropped])
        values[keeper[lacking]] = values[dropped[lacking]]
    return pd.DataFrame(dict(table.items()) | filled, copy=False) if filled else table


def _measured(table: pd.DataFrame, layout: Layout) -> Ints:
    names = [name for measure in layout.measures for name in layout.means(measure)]
    return np.asarray(table[names].notna().to_numpy().sum(axis=1))


def _describe(table: pd.DataFrame, position: int) -> str:
    row = table.iloc[position]
    first = row["group"] * row["group_size"]
    return (
        f"{place(table, position)} (samples {first:,} to {first + row['samples'] - 1:,}, "
        f"group size {row['group_size']:,})"
    )


def _refuse_overlap(table: pd.DataFrame, these: Ints, those: Ints) -> None:
    if len(these):
        row = table.iloc[these[0]]
        raise Overlap(
            f"{_describe(table, these[0])} and {_describe(table, those[0])} overlap: both use seed "
            f"{row['seed']} at L = {row['L']}, so they share samples and cannot be added. Leave "
            "one run out, and give new runs another --seed or the same --group-size."
        )


def _refuse_contradiction(table: pd.DataFrame, dropped: Ints, keeper: Ints) -> None:
    layout, samples = Layout.of(table), table["samples"].to_numpy()
    more, solved = samples[keeper] - samples[dropped], is_solved(table)
    means = [*layout.means(GAMMA), *layout.of_sigma[:1]]
    for name in (*layout.counts, *layout.attempts, *means):
        values = table[name].to_numpy(float)
        a, b = values[dropped], values[keeper]
        if name in means:
            bad = (more == 0) & solved[dropped] & ~(is_rounded(a, b) | is_rounded(b, a))
        else:
            bad = (a > b) | ((b - a > more) & ((more == 0) | (name in layout.counts)))
        if bad.any():
            k = int(bad.argmax())
            raise InputError(
                f"{_describe(table, dropped[k])} and {_describe(table, keeper[k])} contradict each "
                f"other: {name} is {a[k]:.15g} in one and {b[k]:.15g} in the other, for the same "
                "stream. Delete both rows and run the sweep again to compute that group anew."
            )
