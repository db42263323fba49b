"""The one reader of result files."""

import os
import warnings
from collections.abc import Iterable
from io import BufferedReader
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.cells import Cells
from gpu_perc.files.opening import naming, table_text, unpacked, whole
from gpu_perc.options import public
from gpu_perc.table.checking import checked, from_frame
from gpu_perc.table.duplicates import each_sample_once
from gpu_perc.table.fast_reader import parse_quickly
from gpu_perc.table.fields import with_places
from gpu_perc.table.identity import with_shared_notes
from gpu_perc.table.layout import Layout
from gpu_perc.table.locking import LockedFile
from gpu_perc.table.rows import concatenated, table_of, with_types
from gpu_perc.table.sections import Section, sections
from gpu_perc.table.versions import refuse_two_versions

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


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
    table = each_sample_once(with_shared_notes(rows))
    return with_types(table[Layout.of(table).columns]).reset_index(drop=True)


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


def read_bytes(path: Path, opened: BufferedReader | None = None) -> bytes:
    """The file's content, unpacked. It is read from `opened` if that is given."""
    with naming(path):
        try:
            with opened or path.open("rb") as file:
                return whole(unpacked(file))
        except PermissionError as error:
            raise InputError(
                f"{error.strerror}. Check its rights. On an SMB share, a sweep's lock also shuts "
                "out readers until the sweep ends."
            ) from None


def parse(data: bytes, path: Path) -> pd.DataFrame:
    """The file's rows in their order, each with its place."""
    if (table := parse_quickly(data, path)) is not None:
        return table
    with naming(path):
        text = table_text(data)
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


def _parse_section(section: Section, path: Path) -> pd.DataFrame:
    with naming(path):
        text = b"".join(section.pieces)
        cells = Cells(text, separator=section.delimiter, first_line=section.first_line)
    if not len(cells):
        return table_of()
    columns = {
        name: pd.arrays.ArrowExtensionArray(cells.column(k)) for k, name in enumerate(section.names)
    }
    raw = with_places(pd.DataFrame(columns, copy=False), f"{path}, line", cells.line)
    header = f"{path}, line {section.first_line - 1}: the header"
    table = checked(raw, header)
    if doubled := [name for name in Layout.of(table).of_numbers if section.names.count(name) > 1]:
        raise InputError(f"{header} has the column {doubled[0]} twice. Rename or delete one.")
    return table
