"""From a table as it was read, in any format, to its models and to the columns that those need.

Whatever follows from a model is written anew, so a spreadsheet may have rounded it.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.clusters import offered_for
from gpu_perc.table import identity, older
from gpu_perc.table.fields import Fields, place, refuse, require
from gpu_perc.table.grouping import alike, chosen
from gpu_perc.table.layout import (
    FORMAT,
    MODEL,
    NEVER_EMPTY,
    NOTES,
    UNSOLVED,
    WORDS,
    Layout,
    clusters_among,
    measures_among,
)

Parts: TypeAlias = list[tuple[Model, Ints]]  # each model, with the positions of its rows


def newer_format(number: int) -> str:
    return f"format {number} is newer than this gpu-perc, which reads {FORMAT}. Upgrade gpu-perc."


def restored(raw: pd.DataFrame, header: str) -> tuple[pd.DataFrame, Parts]:
    """`header` says in a message where the names of the columns stand."""
    _require_columns(raw, ["format"], header)
    fields = Fields(raw.rename(columns=older.renamed_columns(list(raw.columns))))
    formats = np.asarray(fields["format"])
    if (formats > FORMAT).any():
        position = int(np.argmax(formats > FORMAT))
        raise InputError(f"{place(raw, position)}: {newer_format(formats[position])}")
    require(raw, formats >= 1, "there is no format {format}")
    parts = [
        part
        for number in np.unique(formats).tolist()
        for part in _models(fields, number, np.flatnonzero(formats == number), header)
    ]
    models, held = [model for model, _ in parts], {*fields.raw}
    of_clusters = clusters_among({x.lower() for x in held} & {x[3:].lower() for x in held})
    of_clusters = [x for x in of_clusters if any(x in offered_for(each) for each in models)]
    layout = Layout.of_models(models, measures_among(held), of_clusters, UNSOLVED in held)
    fields.raw = _in_our_case(fields.raw, layout)
    lacking = older.LATER_COLUMNS.intersection(layout.columns).difference(fields.raw)
    fields.raw = fields.raw.assign(**{name: layout.blanks.get(name, np.nan) for name in lacking})
    of_the_group = [*NEVER_EMPTY[1:], "condition", "rng", *layout.observed]
    _require_columns(fields.raw, of_the_group, header)
    columns: dict[str, object] = {name: fields[name] for name in of_the_group}
    if layout.has_unsolved:  # which is empty in the rows of another table that pandas has joined
        columns[UNSOLVED] = np.nan_to_num(np.asarray(columns[UNSOLVED])).astype(np.int64)
    columns |= _of_the_models(fields, layout, parts, formats == FORMAT)
    columns["format"] = np.full(len(raw), FORMAT)
    if layout.has_heights:
        columns["H"] = _heights(fields, np.asarray(columns["L"]), parts)
    return fields.with_places({name: columns[name] for name in layout.columns}), parts


def _require_columns(raw: pd.DataFrame, names: Sequence[str], header: str, why: str = "") -> None:
    if missing := [name for name in names if name not in raw]:
        raise InputError(
            f"{header} lacks the column {', '.join(missing)}{why}. Keep all the columns that "
            "`gpu-perc sweep` wrote."
        )


def _models(fields: Fields, number: int, positions: Ints, header: str) -> Parts:
    """Those of the rows at these positions, which have the format of this number."""
    names = older.MODEL_COLUMNS.get(number, MODEL)
    why = f", which format {number} needs in {place(fields.raw, positions[0])}"
    _require_columns(fields.raw, names, header, why)
    if number == FORMAT and NOTES in fields.raw:
        names = [*names, NOTES]
    table = chosen(fields.table(names), positions)
    groups = sorted(alike(table, names), key=lambda rows: rows[0])
    firsts = table[names].iloc[[rows[0] for rows in groups]].to_dict("records")
    parts = []
    for rows, row in zip(groups, firsts, strict=True):
        try:
            model = identity.model_of(row) if number == FORMAT else older.model_of(number, row)
        except InputError as error:
            refuse(table, int(rows[0]), str(error).rstrip("."))
        parts.append((model, positions[rows]))
    return parts


def _in_our_case(raw: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """A spreadsheet may have changed the case of the names that a user's function gives."""
    missed = {name.lower(): name for name in layout.columns if name not in raw}
    spare = (name for name in raw.columns if name not in layout.columns)
    return raw.rename(columns={x: missed.pop(x.lower()) for x in spare if x.lower() in missed})


def _of_the_models(
    fields: Fields, layout: Layout, parts: Parts, is_todays: Bools
) -> dict[str, object]:
    """A number that the file shows must be roughly the model's, or somebody has edited it."""
    codes = np.zeros(len(fields.raw), np.int64)
    for code, (_, rows) in enumerate(parts):
        codes[rows] = code
    records = [layout.blanks | identity.fields_of(model) for model, _ in parts]
    columns: dict[str, object] = {}
    for name in layout.of_the_model:
        values = [record.get(name) for record in records]
        if name in WORDS:
            columns[name] = pd.Categorical(values).take(codes)
            continue
        columns[name] = true = np.array(values, float)[codes]
        if name in fields.raw and is_todays.any():
            shown = np.asarray(fields[name], float)
            if not (same := shown == true).all():
                fits = same | np.isnan(shown) | np.isclose(shown, true, rtol=0.01, atol=0)
                table = fields.with_places({"shown": shown, "true": true})
                cause = f"{name} is {{shown}}, but the row's parameters give {{true}}"
                require(table, fits | ~is_todays, cause)
    return columns


def _heights(fields: Fields, sizes: Ints, parts: Parts) -> Floats:
    heights = np.zeros(len(sizes))
    for model, rows in parts:
        distinct, inverse = np.unique(sizes[rows], return_inverse=True)
        heights[rows] = np.array([model.height(x) or np.nan for x in distinct.tolist()])[inverse]
    if "H" in fields.raw:
        shown = np.asarray(fields["H"], float)
        table = fields.with_places({"H": shown, "L": sizes})
        require(table, ~(abs(shown - heights) > 0), "H is {H}, which the model lacks at L = {L}")
    return heights
