"""The result file while a sweep adds to it."""

import os
import warnings
from collections.abc import Iterable, Sequence
from itertools import chain, count
from pathlib import Path

import pandas as pd

from gpu_perc.errors import InputError, ResultsNotice, WriteError
from gpu_perc.results import decoding
from gpu_perc.results.columns import COLUMNS, Row, table_of
from gpu_perc.results.locking import lock, open_locked, release
from gpu_perc.results.merging import each_sample_once
from gpu_perc.results.reading import parse
from gpu_perc.results.sections import HEADER
from gpu_perc.results.writing import cannot_write, format_rows, format_table, replacing, write_file

_HEAD = HEADER + b"\n"


class Journal:
    """Opening locks and reads the file. Nothing in it changes before `begin`."""

    def __init__(self, path: Path, overwrite: bool = False) -> None:
        if path.suffix in (".gz", ".bz2", ".xz", ".zip", ".zst", ".xlsx"):
            raise InputError(
                f"a sweep adds plain CSV rows, so it cannot write {path}. Unpack the file if there "
                f"is one, and use --out {path.with_suffix('')}."
            )
        self.path = path
        self._descriptor = open_locked(path)
        self._length = 0  # of the part that can be added to as it is
        self._foreign = False
        self.lines = 0  # rows in the file; the index of `table` numbers them
        self.table = table_of([])
        try:
            if not overwrite:
                self._read()
        except BaseException:
            self.close()
            raise

    def _read(self) -> None:
        data = decoding.read_bytes(self.path)
        if _HEAD.startswith(data.rstrip(b"\0")):  # a power cut leaves NULs
            return
        try:
            rows = parse(data, self.path)
        except InputError as error:
            raise InputError(
                f"{error} Nothing was changed; another --out, or --overwrite, starts afresh."
            ) from None
        self.table = each_sample_once(rows)[COLUMNS]
        self.lines = len(rows)
        lines = data.split(b"\n", len(rows) + 1)[: len(rows) + 1]
        self._length = sum(map(len, lines)) + len(lines) - 1
        probes = sorted({*range(0, len(rows), 1 + len(rows) // 200), *range(len(rows))[-1:]})
        self._foreign = (
            len(data) != os.fstat(self._descriptor).st_size
            or lines[0] != HEADER
            or len(lines) <= len(rows)
            or b"\n" in data[self._length + 1 :].rstrip(b"\n")
            or any(
                mark in data for mark in (b"\r", b'"', b" ", b"E+", b"\n\n", b"\n#", b"\nformat")
            )
            or b"".join(format_table(rows.iloc[probes])).split() != [lines[k + 1] for k in probes]
        )

    def begin(self) -> None:
        """Makes the file end in a whole row of the one dialect."""
        if self._foreign:
            self._keep_copy()
            self._replace(chain([_HEAD], format_table(self.table)))
            self.table = self.table.reset_index(drop=True)
            self.lines = len(self.table)
        elif self._length:
            if os.pread(self._descriptor, 2, self._length) == b"\n":
                self._length += 1
            else:
                self._write(b"\n")
        else:
            self._write(_HEAD)

    def append(self, rows: Sequence[Row]) -> None:
        text = format_rows(rows)
        if self._length + len(text) > decoding.MAX_BYTES:
            raise WriteError(
                f"{self.path} has reached the limit of {decoding.MAX_BYTES // 10**9} GB. Go on in "
                "another file, with another --seed and a larger --group-size."
            )
        self._write(text)
        self.lines += len(rows)

    def arrange(self, table: pd.DataFrame) -> None:
        """Leaves just the rows that the table's index numbers, in its order."""
        if not table.index.equals(pd.RangeIndex(self.lines)):
            with self.path.open("rb") as file:
                lines = file.readlines()[1:]
            self._replace(chain([_HEAD], (lines[k] for k in table.index)))

    def close(self) -> None:
        release(self._descriptor, self.path)

    def _write(self, text: bytes) -> None:
        try:
            os.ftruncate(self._descriptor, self._length)
            written = 0
            while written < len(text):
                written += os.pwrite(self._descriptor, text[written:], self._length + written)
            os.fsync(self._descriptor)
        except OSError as error:
            advice = "The groups in it are safe: make room, then run the same command to resume."
            raise cannot_write(self.path, error, advice) from None
        self._length += len(text)

    def _replace(self, pieces: Iterable[bytes]) -> None:
        with replacing(self.path, pieces) as descriptor:
            lock(descriptor, self.path)
            old, self._descriptor = self._descriptor, os.dup(descriptor)
        os.close(old)
        self._length = os.fstat(self._descriptor).st_size

    def _keep_copy(self) -> None:
        names = (self.path.with_name(f"{self.path.name}.bak{n or ''}") for n in count())
        copy = next(name for name in names if not name.exists())
        write_file(copy, [self.path.read_bytes()])
        notice = (
            f"{self.path} was saved by another program: rewrote it, and kept it as {copy.name}."
        )
        warnings.warn(notice, ResultsNotice, stacklevel=2)
