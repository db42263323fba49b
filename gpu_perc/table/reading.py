"""The one reader of result files."""

import io
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.text import as_utf8
from gpu_perc.options import public
from gpu_perc.table.checking import checked, from_frame
from gpu_perc.table.decoding import read_bytes
from gpu_perc.table.duplicates import each_sample_once
from gpu_perc.table.fast_reader import parse_quickly
from gpu_perc.table.fields import with_places
from gpu_perc.table.locking import LockedFile
from gpu_perc.table.rows import concatenated, format_of, table_of, with_types
from gpu_perc.table.sections import Section, sections, split_fields
from gpu_perc.table.versions import refuse_two_versions

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
# pandas reads floats exactly from 3.1 on, and before that only on request.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
EXACT_FLOATS: dict[str, Any] = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}


@public
def read_results(*sources: Source | Iterable[Source]) -> pd.DataFrame:
    """Read result files into one checked table, in which each sample counts once.

    Duplicates and half-written last rows are left out, with the warning `ResultsNotice`.

    Parameters
    ----------
    *sources : DataFrame, path, or list of these
        Tables from `sweep`, or result files, also ones that a spreadsheet has saved.

    Returns
    -------
    pandas.DataFrame
        One row for each group, with the columns that `sweep` gives.

    Raises
    ------
    InputError
        If a row is damaged, or two rows overlap or contradict each other. The message names the
        file and the line.

    Examples
    --------
    >>> _ = gpu_perc.sweep(sizes=4, samples=300, group_size=100, out="read.csv")
    >>> len(gpu_perc.read_results("read.csv"))
    3
    """
    return settled(read_rows(flattened(sources)))


def settled(rows: pd.DataFrame) -> pd.DataFrame:
    """From the result of `read_rows` to a table in which each sample counts once."""
    refuse_two_versions(rows)
    table = each_sample_once(rows)
    return with_types(table[format_of(table).columns]).reset_index(drop=True)


def read_rows(flat: list[Source], locked: LockedFile | None = None) -> pd.DataFrame:
    """All rows, checked and with their places. They may repeat samples.

    A source that is the locked file is read through its lock.
    """
    tables = []
    for number, source in enumerate(flat, 1):
        if isinstance(source, pd.DataFrame):
            tables.append(from_frame(source, f"table {number}" if flat[1:] else "the table"))
        else:
            path = Path(source).expanduser()
            ours = locked and path.exists() and path.samefile(locked.path)
            tables.append(
                parse(read_bytes(path, locked.reader() if locked and ours else None), path)
            )
    return concatenated(tables)


def flattened(sources: Iterable[Source | Iterable[Source]]) -> list[Source]:
    flat: list[Source] = []
    for source in sources:
        if isinstance(source, str | os.PathLike | pd.DataFrame):
            flat.append(source)
        elif isinstance(source, Iterable) and not isinstance(source, bytes):
            flat += flattened(source)
        else:
            raise InputError(f"results are a path or a DataFrame, not {type(source).__name__}.")
    return flat


def parse(data: bytes, path: Path) -> pd.DataFrame:
    """The file's rows in their order, each with its place."""
    if (table := parse_quickly(data, path)) is not None:
        return table
    text = as_utf8(data)
    if not text or text.isspace():
        raise InputError(f"{path} is empty. Run `gpu-perc sweep --out {path}` to fill it.")
    tables = []
    for section in sections(text, path):
        for line in section.torn_lines:
            notice = (
                f"{path}, line {line}: left out a torn row. Resuming the sweep computes it again."
            )
            warnings.warn(notice, ResultsNotice, stacklevel=2)
        tables.append(_parse_section(section, path))
    return concatenated(tables)


def _decimal_mark(body: bytes, section: Section) -> str:
    form = format_of(section.names)
    reals = [name for name in form.model if name not in form.words]
    fractions = [section.names.index(name) for name in (*reals, *form.probabilities)]
    for line in body[:100_000].split(b"\n")[:100]:
        fields = split_fields(line, section.delimiter)
        if any(re.match(r"\d,\d", fields[k]) for k in fractions if k < len(fields)):
            return ","
    return "."


def _parse_section(section: Section, path: Path) -> pd.DataFrame:
    body = b"".join(section.pieces)
    if b"#" in body:
        body = re.sub(rb"(?m)^[ \t]*#.*$", b"", body)
    if not body or body.isspace():
        return table_of([])
    names = [name or f"other {k}" for k, name in enumerate(section.names)]
    form, decimal = format_of(section.names), _decimal_mark(body, section)
    header = section.delimiter.join(f'"{name}"' for name in names).encode()
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            raw = pd.read_csv(
                io.BytesIO(header + b"\n" + body),
                sep=section.delimiter,
                usecols=form.columns,
                index_col=False,
                # A seed stays text, so that lost digits can be seen.
                dtype=dict.fromkeys(form.words, "category") | {"seed": "object"},
                decimal="." if decimal == section.delimiter else decimal,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
                low_memory=len(body) > 2**26,
                **EXACT_FLOATS,
            )
    except pd.errors.ParserError as error:
        row = re.search(r"(?:row|line) (\d+)", str(error))
        line = section.first_line + (int(row[1]) - 1 if row else 0)
        raise InputError(
            f"{path}, line {line}: a quotation mark is never closed. Remove it."
        ) from None
    lines = section.first_line + _line_offsets(body, len(raw))
    filled = raw.notna().any(axis=1).to_numpy()
    raw = with_places(raw, f"{path}, line", lines)[filled].reset_index(drop=True)
    return checked(raw, decimal)


def _line_offsets(body: bytes, rows: int) -> "np.ndarray[tuple[int], np.dtype[np.int64]]":
    """A row is a line, unless a quoted remark in a column of the user's has line breaks."""
    if b'"' in body and body.count(b"\n") + (not body.endswith(b"\n")) != rows:
        quotes = np.cumsum([0] + [line.count(b'"') for line in body.split(b"\n")])
        starts = np.flatnonzero(quotes % 2 == 0)[:rows]
        if len(starts) == rows:
            return starts
    return np.arange(rows)
