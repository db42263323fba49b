"""The file's one dialect."""

import gzip
import io
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import compute, csv

from gpu_perc.arrays import Floats
from gpu_perc.table.layout import WHOLE, WORDS, Layout
from gpu_perc.table.rows import Row


def format_rows(rows: Iterable[Row]) -> bytes:
    """No field of text has a comma, so none needs quotes."""
    lines = (",".join(["" if x is None else str(x) for x in row]) + "\n" for row in rows)
    return "".join(lines).encode()


def _spelled(values: Floats) -> pyarrow.Array:
    """Numbers as Python spells them. Arrow is ten times as fast, and agrees on plain fractions."""
    plain = (np.abs(values) >= 1e-4) & (np.abs(values) < 1e9) & (values != np.floor(values))
    codes, others = pd.factorize(np.where(plain, np.nan, values))
    by_python = pyarrow.array([*map(str, others.tolist()), ""]).take(codes % (len(others) + 1))
    by_arrow = pyarrow.array(values, mask=~plain).cast(pyarrow.string())
    return compute.coalesce(by_arrow, by_python)


def _as_arrow(column: "pd.Series[Any]") -> pyarrow.Array:
    if column.dtype == bool:
        return pyarrow.array(np.where(column, "True", "False"))
    if column.name in WORDS or column.name in WHOLE or column.dtype.kind == "i":
        kind = pyarrow.string() if column.name in WORDS else pyarrow.int64()
        return pyarrow.array(column).cast(kind, safe=False)
    return _spelled(column.to_numpy(float))


def format_plain(table: pd.DataFrame) -> bytes:
    """The text of rows that need no quotes, as `format_rows` gives it."""
    text, options = io.BytesIO(), csv.WriteOptions(include_header=False, quoting_style="none")
    csv.write_csv(pyarrow.table({x: _as_arrow(y) for x, y in table.items()}), text, options)
    return text.getvalue()


def format_table(table: pd.DataFrame) -> Iterator[bytes]:
    """The rows of a table of results, a piece at a time."""
    columns = Layout.of(table).columns
    for start in range(0, len(table), 2**15):
        yield format_plain(table.iloc[start : start + 2**15][columns])


def file_text(table: pd.DataFrame, path: Path) -> Iterable[bytes]:
    """The whole file, a piece at a time, and zipped if its name says so."""
    pieces: Iterable[bytes] = chain([Layout.of(table).header], format_table(table))
    if path.suffix == ".gz":
        pieces = (gzip.compress(piece, mtime=0) for piece in pieces)
    return pieces
