"""The file's one dialect."""

import gzip
import io
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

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
    """As Python spells them. Arrow is ten times as fast, and agrees on plain fractions."""
    plain = (np.abs(values) >= 1e-4) & (np.abs(values) < 1e9) & (values != np.floor(values))
    codes, others = pd.factorize(np.where(plain, np.nan, values))
    by_python = pyarrow.array([*map(str, others.tolist()), ""]).take(codes % (len(others) + 1))
    by_arrow = pyarrow.array(values, mask=~plain).cast(pyarrow.string())
    return compute.coalesce(by_arrow, by_python)


def format_table(table: pd.DataFrame) -> Iterator[bytes]:
    """The rows' text as from `format_rows`, a piece at a time."""
    layout, options = Layout.of(table), csv.WriteOptions(include_header=False, quoting_style="none")
    for start in range(0, len(table), 2**15):
        piece, columns, text = table.iloc[start : start + 2**15], {}, io.BytesIO()
        for name in layout.columns:
            if name in WORDS or name in WHOLE:
                kind = pyarrow.int64() if name in WHOLE else pyarrow.string()
                columns[name] = pyarrow.array(piece[name]).cast(kind, safe=False)
            else:
                columns[name] = _spelled(piece[name].to_numpy(float))
        csv.write_csv(pyarrow.table(columns), text, options)
        yield text.getvalue()


def file_text(table: pd.DataFrame, path: Path) -> Iterable[bytes]:
    """The whole file, a piece at a time, and zipped if its name says so."""
    pieces: Iterable[bytes] = chain([Layout.of(table).header], format_table(table))
    if path.suffix == ".gz":
        pieces = (gzip.compress(piece, mtime=0) for piece in pieces)
    return pieces
