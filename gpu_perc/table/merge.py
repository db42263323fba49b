"""Merging result files into one."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from gpu_perc.errors import InputError
from gpu_perc.options import public
from gpu_perc.table.locking import LockedFile
from gpu_perc.table.reading import Source, flattened, read_rows, settled
from gpu_perc.table.versions import note_unchecked
from gpu_perc.table.writing import file_text


@public
def merge(
    *sources: Source | Iterable[Source],
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Join results into one table and one file, in which each sample counts once.

    Parameters
    ----------
    *sources : DataFrame, path, or list of these
        Tables from `sweep`, or result files, also ones that a spreadsheet has saved.
    out : path, optional
        The file to write, with gzip if its name ends in .gz. It may be one of the sources. By
        default nothing is written.

    Returns
    -------
    pandas.DataFrame
        One row for each group, as from `read_results`.

    Raises
    ------
    InputError
        If the results are damaged, overlap or come from two versions of a function, or
        `out` exists and is neither a source nor to be
        overwritten.
    WriteError
        If `out` cannot be written.

    Examples
    --------
    >>> parts = [gpu_perc.sweep(sizes=4, samples=100, seed=seed) for seed in (1, 2)]
    >>> gpu_perc.merge(parts, out="merged.csv")["seed"].tolist()
    [1, 2]
    """
    flat = flattened(sources)
    if out is None:
        return _merged(flat)
    path = Path(out).expanduser()
    files = [
        Path(each).expanduser().resolve() for each in flat if not isinstance(each, pd.DataFrame)
    ]
    if path.is_file() and path.stat().st_size and not overwrite and path.resolve() not in files:
        raise InputError(
            f"{path} exists. List it among the files to merge, choose another --out, or replace it "
            "with --overwrite."
        )
    with contextlib.closing(LockedFile(path)) as file:
        table = _merged(flat, file)
        file.replace(file_text(table, path))
    return table


def _merged(sources: list[Source], locked: LockedFile | None = None) -> pd.DataFrame:
    table = settled(rows := read_rows(sources, locked))
    note_unchecked(rows)
    return table
