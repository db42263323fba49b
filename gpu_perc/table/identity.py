"""The way from a model to the columns that name it in a row, and back.

Those are its shape, and lists of names and values that are written like the query of a URL. So they
hold no comma, quote or space, whatever a user has named.
"""

import ast
import contextlib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias
from urllib.parse import parse_qsl, quote, urlencode

import pandas as pd

from gpu_perc.arrays import Ints
from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.keywords import Setting
from gpu_perc.model.named import spelled
from gpu_perc.model.shapes import model_described
from gpu_perc.model.stream import Stream
from gpu_perc.options.parsing import as_a_size
from gpu_perc.table.grouping import alike
from gpu_perc.table.layout import MODEL, NOTES, NOTHING, STREAM, shown_of

Record: TypeAlias = Mapping[Hashable, Any]  # one row of a table, by the names of its columns


def encoded(entries: Mapping[str, str]) -> str:
    return urlencode(entries, safe=":/'", quote_via=quote) or NOTHING


def decoded(text: object) -> dict[str, str]:
    return dict(parse_qsl(str(text)))


def _exactly(value: Setting) -> str:
    short = spelled(value)
    return repr(value) if isinstance(value, float) and float(short) != value else short


def _setting(name: str, text: str) -> Setting:
    with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        value = ast.literal_eval(text)
        if value is None or isinstance(value, int | float | str):
            return value
    raise InputError(f"its parameter {name} is {text[:40]}, which is no value.")


def settings_in(row: Record) -> dict[str, Setting]:
    return {name: _setting(name, text) for name, text in decoded(row["parameters"]).items()}


def identity_of(model: Model) -> dict[str, str]:
    parameters = encoded({name: _exactly(x) for name, x in model.settings.items()})
    return {"shape": model.shape, "definition": encoded(model.definition), "parameters": parameters}


def fields_of(model: Model) -> dict[str, Setting]:
    """All that a row holds of its model."""
    return {**identity_of(model), NOTES: encoded(model.notes), **shown_of(model)}


def model_of(row: Record) -> Model:
    definition = decoded(row["definition"]) | decoded(row.get(NOTES, NOTHING))
    return model_described(row["shape"], definition, settings_in(row))


def stream_of(row: Record) -> Stream:
    return Stream(
        model_of(row), as_a_size(row["L"]), int(row["seed"]), row["rng"], row["condition"]
    )


def rows_by_stream(table: pd.DataFrame) -> dict[Stream, Ints]:
    """The streams of a checked table, each with the positions of its rows."""
    parts = alike(table, STREAM)
    names = [*STREAM, NOTES] if NOTES in table else STREAM
    firsts = table[names].iloc[[part[0] for part in parts]].to_dict("records")
    return dict(zip(map(stream_of, firsts), parts, strict=True))


def notes_of(models: Iterable[Model]) -> dict[str, str]:
    """The text of the notes of those that have any, by the text of their definition."""
    families = {model.family for model in models if model.notes}
    return {encoded(model.definition): encoded(model.notes) for model in families}


def with_notes(table: pd.DataFrame, notes: Mapping[str, str], replace: bool) -> pd.DataFrame:
    """The rows of each definition get these notes if they have none, or with `replace` in any case.

    A row is left alone if that would make it another model. That is so where its p has all the
    digits of a threshold, which would be rounded beside another threshold.
    """
    column = table[NOTES].copy()
    for rows in alike(table, [*MODEL, NOTES]):
        row = table.iloc[rows[0]].to_dict()
        new = notes.get(row["definition"], row[NOTES])
        is_wanted = new != row[NOTES] and (replace or row[NOTES] == NOTHING)
        if is_wanted and model_of({**row, NOTES: new}) == model_of(row):
            column.iloc[rows] = new
    return table.assign(**{NOTES: column})


def with_shared_notes(table: pd.DataFrame) -> pd.DataFrame:
    """What is known of a model in some rows is known in all."""
    if NOTES not in table or not (table[NOTES] == NOTHING).any():
        return table
    noted = table.loc[table[NOTES] != NOTHING, ["definition", NOTES]].drop_duplicates()
    return with_notes(table, dict(noted.itertuples(index=False)), replace=False)
