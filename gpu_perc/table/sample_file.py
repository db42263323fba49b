"""The file of `gpu-perc samples`, which has one row for each connected sample."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpu_perc.arrays import Array
from gpu_perc.errors import InputError
from gpu_perc.files.cells import Cells
from gpu_perc.files.numbers import is_missing, whole_numbers_in
from gpu_perc.files.opening import Unreadable, naming, table_text, unpacked, whole
from gpu_perc.model.base import Model
from gpu_perc.model.box import Box
from gpu_perc.model.choosing import models_from_options
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.parameters import values_of
from gpu_perc.model.shapes import values_described
from gpu_perc.networks.lattice import as_words
from gpu_perc.options.parsing import real_number
from gpu_perc.options.units import DIMENSIONS, amount, unit_of
from gpu_perc.table import older
from gpu_perc.table.identity import Record, decoded, encoded, identity_of, settings_in
from gpu_perc.table.layout import MODEL

_ROWS_AT_ONCE = 2**18
_MOST_TITLES = 50
_WORDS = "model", *MODEL, "shard", "condition", "rng"
_SPELLINGS = {
    x.lower(): x for x in (*_WORDS, "L", "seed", "index", "g_AB", "g_BC", "g_CA", "sigma")
}
_NEARBY = 8
_FIX = "Give the tables of gpu_perc.connected_samples, or the file that `gpu-perc samples` wrote."


def columns_of_the_model(model: Model) -> dict[str, str]:
    """As in a result file. But a user's cell is too long for each sample, and has only its name."""
    columns = identity_of(model)
    if isinstance(model, Box) and model.own:
        others = {x: y for x, y in model.definition.items() if x not in as_words(model.own)}
        columns["definition"] = encoded(others | {"lattice": str(model.own)})
    return columns


def options_in(row: Record) -> dict[str, object]:
    """The keywords of a sample's model. A function needs `draw` too, and a user's cell itself."""
    if any(name not in row for name in MODEL):
        return older.options_named(row["model"])
    if row["shape"] == OwnFunction.shape:
        return {"parameters": settings_in(row)}
    entries = {**decoded(row["definition"]), **settings_in(row)}
    return {"shape": row["shape"], **values_described(row["shape"], entries)}


def model_in(row: Record) -> Model | None:
    """A sample's model, unless that needs a user's function or cell."""
    try:
        return models_from_options(**options_in(row))[0]
    except InputError:
        return None


def _read(path: Path) -> Iterator[pd.DataFrame]:
    """A file as we wrote it may be huge, and is read piece by piece. Any other is read whole."""
    with naming(path), path.open("rb") as file:
        content = unpacked(file)
        header = content.readline(2**16)
        if not re.fullmatch(rb"model,[\w,]+\n", header):
            yield _table_of(Cells(table_text(header + whole(content))))
            return
        names = header.decode().strip().split(",")
        try:
            with pd.read_csv(content, names=names, chunksize=_ROWS_AT_ONCE) as pieces:
                yield from pieces
        except ValueError as error:
            raise Unreadable(f"is no table of samples ({str(error).strip()}). {_FIX}") from None


def _table_of(cells: Cells) -> pd.DataFrame:
    """A column holds numbers if all its cells do. Titles may stand above the header."""
    rows = enumerate(itertools.islice(cells.rows(), _MOST_TITLES), 1)
    headers = ((k, row.cells) for k, row in rows if "seed" in map(str.lower, row.cells))
    first, names = next(headers, (0, []))
    columns: dict[str, Array] = {}
    for k, given in enumerate(names):
        name, strings = _SPELLINGS.get(given.lower(), given), cells.column(k)[first:]
        values: Array | None = whole_numbers_in(strings)
        if values is None:
            values = cells.marks.numbers(strings, lambda row: f"line {cells.line[row + first]}")
            if not is_missing(strings.filter(np.isnan(values))).all() or name in _WORDS:
                values = strings.to_numpy()
        columns[name] = values
    return pd.DataFrame(columns)


def sample_tables(samples: object, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
    """From a path, a table or an iterator of tables, each of which must have these columns."""
    if isinstance(samples, str | os.PathLike):
        samples = _read(Path(samples).expanduser())
    tables: Iterable[Any] = (
        [samples]
        if isinstance(samples, pd.DataFrame) or not isinstance(samples, Iterable)
        else samples
    )
    seen = False
    for table in tables:
        if missing := [name for name in columns if name not in getattr(table, "columns", ())]:
            raise InputError(f"the samples lack the column {', '.join(missing)}. {_FIX}")
        numbers = (
            name
            for name in table.columns
            if name in ("L", "index") or str(name).startswith(("g_", "sigma"))
        )
        if texts := [
            name for name in numbers if len(table) and table[name].dtype.kind not in "iuf"
        ]:
            raise InputError(f"the samples' column {texts[0]} holds text. {_FIX}")
        seen = True
        yield table
    if not seen:
        raise InputError(
            "the iterator of samples is empty or used up: it gives its tables only once. Call "
            "gpu_perc.connected_samples again, or keep its tables with pandas.concat."
        )


def _has(row: Record, wanted: Mapping[str, object]) -> bool:
    """Whether the sample's model has these values of its parameters."""
    options, own = options_in(row), dict[str, object]()
    if model := model_in(row):
        own |= values_of(model)
    elif isinstance(parameters := options.get("parameters"), dict):
        own |= parameters
    elif options.get("p") is not None:
        own["p"] = real_number(options["p"], "p")
    for parameter, value in wanted.items():
        if isinstance(held := own.get(parameter), int | float):
            number = amount(value, f"--{parameter}", [*DIMENSIONS])
            if unit_of(number) not in ("", unit_of(getattr(model, parameter, None))):
                return False
            if not abs(held - number) <= 1e-7 * max(1, abs(held)):
                return False
        elif held != value:
            return False
    return True


def options_of_sample(
    samples: object, index: int | None, size: float | None, values: Mapping[str, object]
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The arguments of `show` for this sample of the file; by default for its first.

    With them come its row and the next few of its stream.
    """
    names = ["model", "L", "seed", "condition", "rng"]
    rows: list[Record] = []
    nearby = pd.DataFrame()
    for piece in sample_tables(samples, [*names, "index"]):
        table = piece
        for name, wanted in (("index", index), ("L", size)):
            table = table if wanted is None else table[table[name] == wanted]
        if values:
            firsts = table.drop_duplicates("model").to_dict("records")
            table = table[table["model"].isin([x["model"] for x in firsts if _has(x, values)])]
        rows += table.drop_duplicates(names).to_dict("records")
        if rows and nearby.empty:
            nearby = piece[(piece[names] == pd.Series(rows[0])[names]).all(axis=1)]
            nearby = nearby[nearby["index"] >= rows[0]["index"]].nsmallest(_NEARBY, "index")
        if rows and index is None:
            rows = rows[:1]
            break
    if not rows:
        raise InputError(
            "the file lists no such sample. Take --index, --size and --p from one of its rows."
        )
    if len(rows) > 1:
        where = ", ".join(f"{row['model']} at L = {row['L']}" for row in rows[:6])
        fix = "Leave out --from, and give the row's model, --seed, --condition and --rng"
        if len({row["L"] for row in rows}) > 1:
            fix = "Add --size"
        elif not values:
            fixes = {" p=": "Add --p", " density=": "Add --density", "(": "Add --set"}
            fix = next((x for sign, x in fixes.items() if sign in where), fix)
        raise InputError(f"the file has sample {index} of {where}. {fix}.")
    row = rows[0]
    stream = {name: row[name] for name in ("seed", "condition", "rng", "index")}
    return options_in(row) | {"size": row["L"]} | stream, nearby
