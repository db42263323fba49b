"""Merging result files into one."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from gpu_perc.errors import InputError
from gpu_perc.results.locking import LockedFile
from gpu_perc.results.reading import Source, flattened, read_sources
from gpu_perc.results.writing import file_text


def merge(
    *sources: Source | Iterable[Source],
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """`read_results`, written to `out`. An existing `out` must be a source, or `overwrite` set."""
    flat = flattened(sources)
    if out is None:
        return read_sources(flat)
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
        table = read_sources(flat, file)
        file.replace(file_text(table, path))
    return table
