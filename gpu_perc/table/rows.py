"""Rows and tables in any format: which format they have, and the way from a tally to a row."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gpu_perc.arrays import Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.fingerprint import shortened
from gpu_perc.model.function import NAME, SIGMA_IF_CONNECTED, OwnFunction
from gpu_perc.model.measures import (
    MEASURES,
    SIGMA,
    TRACE,
    P,
    optional_measures,
    own_number,
)
from gpu_perc.model.outcomes import FURTHER_EVENTS
from gpu_perc.model.parameters import values_of
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally, count_of
from gpu_perc.model.torus import COMPONENTS
from gpu_perc.table.format_1 import FORMAT_1
from gpu_perc.table.format_2 import FORMAT_2
from gpu_perc.table.format_3 import FORMAT_3
from gpu_perc.table.format_4 import FORMAT_4, format_4
from gpu_perc.table.formats import FINGERPRINT, NOTHING, Format
from gpu_perc.table.mixed import SHARED, UP_TO_3, UP_TO_4

FORMATS = (FORMAT_1, FORMAT_2, FORMAT_3, FORMAT_4)  # by rising number
_EVERY_COMPONENT = ("", *COMPONENTS)
_WIDEST = UP_TO_4.with_components(_EVERY_COMPONENT).with_events(FURTHER_EVENTS)
# Beside the columns, those of a table of samples, and those that say where a row came from.
_TAKEN = {
    name.lower()
    for name in (
        *_WIDEST.columns,
        *("model", "index", "source", "line"),
    )
}
_TEXT_TYPE = pd.Series([""]).dtype  # object before pandas 3

Row: TypeAlias = tuple[Any, ...]  # in the order of a format's columns, with None for an empty field


def _may_be_own(name: object) -> bool:
    """Whether a parameter or a further number can have a column of this name."""
    if not isinstance(name, str) or not NAME.fullmatch(name):
        return False
    taken = name.lower() in _TAKEN or re.match(r"(?i)sd_|.*_(AB|BC|CA)$", name)
    return name in SHARED or not taken


def shown_values(model: Model) -> dict[str, float]:
    """Its parameters that have columns of their own."""
    values = values_of(model).items() if oldest_for(model).verbatim else ()
    return {name: float(x) for name, x in values if name in model.settings and _may_be_own(name)}


def columns_for(model: Model, form: Format) -> Format:
    """The format with the columns that this model names."""
    for each in model.numbers:
        if not _may_be_own(each.name) or each.name in (*UP_TO_4.model, *MEASURES, "G", "AB"):
            raise _name_is_taken("a further number", each.name)
    return form.with_components(model.components).with_own(shown_values(model), model.numbers)


def format_of(columns: Iterable[Any]) -> Format:
    """The format that has these columns, with the measures whose columns are there."""
    names = set(columns)
    found = FORMAT_2 if names >= {*FORMAT_2.model} else FORMAT_1
    if of_tori := bool(names & {*FORMAT_3.counts, *FORMAT_3.probabilities}):
        found = UP_TO_3 if names & {*FORMAT_1.counts, "p1"} else FORMAT_3
    if len(names & {*FORMAT_4.verbatim}) > ("lattice" in names):
        at_bars = bool(names & {*FORMAT_4.counts, *FORMAT_4.probabilities}) or not of_tori
        found = UP_TO_4 if names & {"lattice", "corner_bonds"} else format_4(at_bars, of_tori)
        found = found.with_fingerprints(names >= {*found.with_fingerprints().of_functions})
        own = [name for name in names - {*found.of_functions} if _may_be_own(name)]
        numbers = [name for name in own if f"sd_{name}" in names]
        found = found.with_own({*own} - {*numbers}, map(own_number, numbers))
    if found.components and names & {SIGMA.column(each) for each in COMPONENTS[3:]}:
        found = found.with_components(_EVERY_COMPONENT)
    if found.number > 2:  # an older file may have a user's own column of such a name
        found = found.with_events(x for x in FURTHER_EVENTS if names >= {count_of(x), P.column(x)})
    held = (
        each
        for each in optional_measures()
        if names & {each.column("AB"), each.spread_column("AB")}
    )
    # A built-in measure counts even if some columns are lost, so that the loss is reported.
    return found.with_measures(
        *(m for m in held if m.traits.built_in or names >= {*found.of_measure(m)})
    )


def oldest_for(model: Model) -> Format:
    form, pairs = next(each for each in FORMATS if each.can_describe(model)), model.outcomes.pairs
    return format_4(bool(pairs), not pairs) if form is FORMAT_4 else form


def format_for(streams: Sequence[Stream]) -> Format:
    """The format in which these streams' rows are written."""
    models = {stream.model for stream in streams}
    form = widest(*(columns_for(model, oldest_for(model)) for model in models))
    events = (event for model in models for event in model.outcomes.events)
    form = form.with_fingerprints(any(isinstance(model, OwnFunction) for model in models))
    return form.with_events(events).with_measures(*streams[0].measures)


def check_names(streams: Sequence[Stream]) -> None:
    """Refuses a user's name whose column could not be told from another, in any merged file.

    The reader ignores the case of a header, since spreadsheets change it.
    """
    form, counts = format_for(streams), Counter[str]()
    counts.update(name.lower() for name in widest(_WIDEST, form).columns)
    for each in form.numbers:
        if max(counts[x(TRACE).lower()] for x in (each.column, each.spread_column)) > 1:
            raise _name_is_taken("a further number", each.name)
    for name in (*form.shown, *(x for each in form.measures for x in form.of_measure(each))):
        if counts[name.lower()] > 1:
            raise _name_is_taken("a column", name)


def _name_is_taken(what: str, name: str) -> InputError:
    return InputError(
        f"{what} cannot be named {name}, since the tables use that name. Choose another, which "
        "differs in more than the case of its letters."
    )


def widest(*formats: Format) -> Format:
    """The format that has the columns of all."""
    newest = max(formats, key=lambda each: each.number)
    if all(each.model == FORMAT_4.model for each in formats):
        newest = format_4(any(x.pairs for x in formats), any(x.components for x in formats))
    elif len({(each.outcomes, each.verbatim) for each in formats}) > 1:
        newest = UP_TO_4 if newest.number == 4 else UP_TO_3
    for each in formats:
        newest = newest.with_components(each.components).with_own(each.shown, each.numbers)
        newest = newest.with_events(each.further_events).with_fingerprints(each.fingerprinted)
    return newest.with_measures(*(measure for each in formats for measure in each.measures))


def every_column() -> list[str]:
    return _WIDEST.with_fingerprints().with_measures(*optional_measures()).columns


def model_of(row: Mapping[Any, Any]) -> Model:
    return format_of(row).model_of(row)


def stream_of(row: Mapping[Any, Any]) -> Stream:
    return Stream(model_of(row), int(row["L"]), int(row["seed"]), row["rng"], row["condition"])


def survival(samples: Floats, attempts: Floats) -> Floats:
    """P(all conditioned terminals survive). The last axis of `attempts` has 0 for the others.

    The draws stop at the k-th success, so k / n would be too high; (k - 1) / (n - 1) is unbiased.
    """
    each = np.ones(attempts.shape)
    np.divide(samples[..., None] - 1, attempts - 1, out=each, where=attempts > 1)
    return np.asarray(each.prod(axis=-1))


def height_in_a_row(model: Model, size: int) -> int:
    return model.height(size) if "H" in oldest_for(model).sizes else 0


def row_of(form: Format, stream: Stream, group_size: int, group: int, tally: Tally) -> Row:
    fields = form.describe(stream.model) | {name: tally[name] for name in form.attempts}
    fields |= {name: x for name, x in shown_values(stream.model).items() if name in form.shown}
    fields |= {
        "format": oldest_for(stream.model).number,
        "condition": stream.condition,
        "rng": stream.rng,
    }
    fields |= {"L": stream.size, "seed": stream.seed, "samples": tally.samples}
    fields |= {
        "H": height_in_a_row(stream.model, stream.size) or None,
        "group_size": group_size,
        "group": group,
    }
    end = group * group_size + tally.samples
    fields[FINGERPRINT] = shortened(stream.fingerprint, end) or NOTHING
    weight = 1.0
    if stream.conditioned_corners:
        attempts = np.array([tally[name] for name in form.attempts], float)
        weight = float(survival(np.array(float(tally.samples)), attempts))
    for event in stream.events:
        fields[count_of(event)] = n = tally[count_of(event)]
        fields[P.column(event)] = n / tally.samples * weight
    for measure, event in (
        *product(stream.means, stream.pairs),
        *product([SIGMA], stream.components),
        *product(stream.model.numbers, [TRACE]),
        *product([SIGMA_IF_CONNECTED] if stream.fingerprint else [], stream.pairs),
    ):
        names = measure.column(event), measure.spread_column(event)
        fields.update(zip(names, measure.mean_and_spread(tally, event), strict=True))
    for each in stream.covariances:
        fields.update({each.column(pair): each.of(tally, pair) for pair in stream.pairs})
    return tuple(map(fields.get, form.columns))


def with_types(table: pd.DataFrame, text: bool = True) -> pd.DataFrame:
    """The types that pandas gives the file: a count is a float only if some row leaves it empty.

    Without `text`, the columns of words stay as they are.
    """
    form, columns = format_of(table), dict(table.items())
    for name in form.columns:
        if name in form.words and not text:
            continue
        whole = name in form.whole and not columns[name].hasnans
        wanted = _TEXT_TYPE if name in form.words else np.dtype("int64" if whole else "float64")
        if isinstance(words := columns[name].array, pd.Categorical):  # far faster than `astype`
            spelled = words.categories.astype(wanted).array.take(words.codes)
            columns[name] = pd.Series(spelled, table.index, wanted)
        elif columns[name].dtype != wanted:
            columns[name] = columns[name].astype(wanted)
    # pandas warns of a table in more than 100 pieces, and a copy joins them.
    return pd.DataFrame(columns, copy=len(columns) > 80)


def table_of(rows: Sequence[Row], form: Format = FORMAT_1) -> pd.DataFrame:
    return with_types(pd.DataFrame(rows, columns=form.columns))


def in_format(table: pd.DataFrame, form: Format) -> pd.DataFrame:
    """With the columns of a format that is at least as wide as its own, and then any others."""
    if (held := format_of(table)) == form:
        return table
    others = [name for name in table.columns if name not in form.columns]
    filling = {**form.defaults, **held.elsewhere, FINGERPRINT: NOTHING}.items()
    table = table.assign(**{x: y for x, y in filling if x in form.columns and x not in table})
    return with_types(table.reindex(columns=[*form.columns, *others]))


def concatenated(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)] or [table_of([])]
    form = widest(*map(format_of, filled))
    return pd.concat([in_format(table, form) for table in filled], ignore_index=True)


def ranks(table: pd.DataFrame, names: list[str]) -> Ints:
    """Numbers the rows in the order of these columns. Rows that agree in them share a number."""
    # As a rule a row is like the one before, so only the first of each run is looked up.
    changes, columns = np.arange(len(table)) == 0, [table[name].array for name in names]
    for column in columns:
        values: Any = column.codes if isinstance(column, pd.Categorical) else column
        if values.dtype.kind in "fi":  # as bits, an empty field equals itself
            values = np.asarray(values).view(f"i{values.dtype.itemsize}")
        changes[1:] |= np.asarray(values[1:] != values[:-1], bool)
    firsts = np.flatnonzero(changes)
    numbers = np.zeros(len(firsts), np.int64)
    for column in columns:
        codes, distinct = pd.factorize(pd.Index(column.take(firsts)), sort=True)
        if len(distinct) + (codes < 0).any() > 1:  # empty fields, whose code is -1, come last
            mixed = numbers * (len(distinct) + 1) + codes % (len(distinct) + 1)
            numbers = np.unique(mixed, return_inverse=True)[1]
    return np.repeat(numbers, np.diff(firsts, append=len(table)))


def alike(table: pd.DataFrame, names: list[str]) -> list[Ints]:
    """The positions of the rows that agree in these columns, in the order of those."""
    numbers = ranks(table, names)
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers)))[:-1]


def chosen(table: pd.DataFrame, positions: Ints) -> pd.DataFrame:
    """These rows, without a copy if they are all rows in their order."""
    return table if np.array_equal(positions, np.arange(len(table))) else table.iloc[positions]


def sort_keys(table: pd.DataFrame) -> tuple[Ints, ...]:
    """For `numpy.lexsort`: the order of a file's rows."""
    stream = ranks(table, format_of(table).stream)
    return table["group"].to_numpy(), table["group_size"].to_numpy(), stream


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    return chosen(table, np.lexsort(sort_keys(table)))
