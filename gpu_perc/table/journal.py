"""The result file while a sweep adds to it."""

import contextlib
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from gpu_perc.arrays import Ints
from gpu_perc.errors import InputError, ResultsNotice, WriteError
from gpu_perc.files.opening import MAX_BYTES
from gpu_perc.files.saving import cannot_write, write_file
from gpu_perc.table.duplicates import each_sample_once
from gpu_perc.table.identity import with_notes, with_shared_notes
from gpu_perc.table.layout import FORMAT, NOTES, Layout
from gpu_perc.table.locking import Changed, LockedFile
from gpu_perc.table.reading import parse, read_bytes
from gpu_perc.table.rows import Row, in_layout, table_of
from gpu_perc.table.writing import format_rows, format_table

_BEGINNING = Layout().header[: len("format,shape,definition,parameters,")]


def _is_a_torn_header(data: bytes) -> bool:
    """Or nothing at all. A power cut may leave NULs behind it."""
    data = data.rstrip(b"\0")
    return bool(re.fullmatch(rb"[\w,]*", data)) and _BEGINNING.startswith(data[: len(_BEGINNING)])


def _line_starts(data: bytes) -> Ints:
    """The offset of each line, and at last one past the end, as if a newline stood there."""
    text, step = np.frombuffer(data, np.uint8), 2**18
    starts = (np.flatnonzero(text[k : k + step] == 10) + k + 1 for k in range(0, len(text), step))
    return np.concatenate([[0], *starts, [len(data) + 1]])


def _stretches(data: bytes, lines: Ints) -> Iterator[memoryview]:
    """The text of these lines. Those that follow each other come in one piece."""
    starts, breaks = _line_starts(data), np.flatnonzero(np.diff(lines) != 1)
    for first, last in zip(lines[np.r_[0, breaks + 1]], lines[np.r_[breaks, -1]], strict=True):
        yield memoryview(data)[starts[first] : starts[last + 1]]


class Journal:
    """Opening locks and reads the file. Nothing in it changes before `begin`."""

    def __init__(self, path: Path, overwrite: bool = False) -> None:
        if path.suffix in (".gz", ".bz2", ".xz", ".zip", ".zst", ".xlsx"):
            raise InputError(
                f"a sweep adds plain CSV rows, so it cannot write {path}. Unpack the file if there "
                f"is one, and use --out {path.with_suffix('')}."
            )
        self.path = path
        self._file = LockedFile(path)
        self.is_new = overwrite or not self._file.size
        self._added: list[bytes] = []
        self._length = 0  # of the part that can be added to as it is
        self._ends_well = False
        self._why_rewritten = ""  # if the file is not as this release writes it
        self.lines = 0  # rows in the file; the index of `table` numbers them
        self.layout, self.table = Layout(), table_of()
        self._outdated = False
        try:
            if not overwrite:
                self._read()
        except BaseException:
            self.close()
            raise

    def _read(self) -> None:
        data = read_bytes(self.path, self._file.reader())
        if _is_a_torn_header(data):
            return
        try:
            rows = parse(data, self.path)
        except InputError as error:
            raise InputError(
                f"{error} Nothing was changed; another --out, or --overwrite, starts afresh."
            ) from None
        if not len(rows):
            return
        self.layout, self.lines = Layout.of(rows), len(rows)
        header = data[: data.find(b"\n") + 1]
        if header.startswith(_BEGINNING) and b",condition," in header:
            # A sweep that was stopped early may have made room for models that have no row yet.
            with contextlib.suppress(UnicodeDecodeError, InputError):
                if (stated := Layout.of(header.decode().strip().split(","))).header == header:
                    self.layout |= stated
        rows = in_layout(rows, self.layout)
        self.table = each_sample_once(with_shared_notes(rows))[self.layout.columns]
        first = re.match(rb"format,.*\n(\d),", data)
        if first and int(first[1]) < FORMAT:
            self._why_rewritten = f"has format {int(first[1])}: rewrote it in format {FORMAT}"
        elif len(data) != self._file.size or not self._is_ours(data, rows):
            self._why_rewritten = "was saved by another program: rewrote it"

    def _is_ours(self, data: bytes, rows: pd.DataFrame) -> bool:
        """Whether the text is in the one dialect, but for a torn last row. Notes where it ends."""
        starts = _line_starts(data)
        if len(starts) < len(rows) + 2:
            return False
        self._length = int(starts[len(rows) + 1]) - 1
        self._ends_well = data[self._length :] == b"\n"
        probes = sorted({*range(0, len(rows), 1 + len(rows) // 200), *range(len(rows))[-1:]})
        openings = np.frombuffer(data, np.uint8)[starts[1:][starts[1:] < len(data)]]
        return not (
            data[: starts[1] - 1] != self.layout.header[:-1]
            or b"\n" in data[self._length + 1 :].rstrip(b"\n")
            or any(mark in data for mark in (b"\r", b'"', b" "))
            or (b"E" in data and b"E+" in data)  # one byte is found much faster
            or np.isin(openings, list(b"\n#f")).any()  # a gap, a remark or another header
            or b"".join(format_table(rows.iloc[probes])).split()
            != [data[starts[k + 1] : starts[k + 2] - 1] for k in probes]
        )

    def widen(self, layout: Layout, notes: Mapping[str, str]) -> None:
        """Makes room for new rows. Their `notes`, by the definition, hold for the old rows too."""
        layout, before = layout | self.layout, self.table
        self.table = in_layout(self.table, layout)
        if notes:
            self.table = with_notes(self.table, notes, replace=True)
        has_changed = layout != self.layout or (
            notes and not self.table[NOTES].equals(before[NOTES])
        )
        self.layout, self._outdated = layout, self._outdated or bool(self.lines and has_changed)

    def revise(self, changes: pd.DataFrame) -> None:
        """Some rows get new fields, which reach the file when it is begun."""
        self.table = self.table.copy()
        self.table.loc[changes.index, list(changes)] = changes
        self._outdated = True

    def begin(self) -> None:
        """Makes the file end in a whole row of today's format and of the one dialect.

        A new text replaces the file in one step, so a kill leaves either the old or the new.
        """
        with self._writing():
            if self._why_rewritten:
                self._keep_copy()
            if self._why_rewritten or self._outdated:
                self._file.replace(chain([self.layout.header], format_table(self.table)))
                self.table = self.table.reset_index(drop=True)
                self.lines = len(self.table)
            elif not self._ends_well:
                self._file.append(b"\n" if self._length else self.layout.header, keep=self._length)

    def append(self, rows: Sequence[Row]) -> None:
        text = format_rows(rows)
        if self._file.size + len(text) > MAX_BYTES:
            raise WriteError(
                f"{self.path} has reached the limit of {MAX_BYTES // 10**9} GB. Go on in "
                "another file, with another --seed and a larger --group-size."
            )
        self._added.append(text)
        with self._writing():
            self._file.append(text)
        self.lines += len(rows)

    def arrange(self, rows: Ints) -> None:
        """Leaves just the rows with these numbers, in this order."""
        with self._writing():
            self._file.check()
            if not np.array_equal(rows, np.arange(self.lines)):
                with self._file.reader() as file:
                    data = file.read()
                self._file.replace(chain([self.layout.header], _stretches(data, rows + 1)))
                self.lines = len(rows)

    def close(self) -> None:
        self._file.close()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except Changed as error:
            if not self._added:
                raise
            # The other writer may have cut off any of this sweep's rows, so all of them are kept.
            rescued = self._new_file(f"{self.path.stem}.rescued{{}}{self.path.suffix}")
            write_file(rescued, [self.layout.header, *self._added])
            raise WriteError(
                f"{error} This sweep has stopped, and its groups are in {rescued}. When the other "
                f"has ended, run `gpu-perc merge {self.path} {rescued} --out {self.path}`."
            ) from None
        except WriteError:
            raise
        except OSError as error:
            advice = "The groups in it are safe: make room, then run the same command to resume."
            raise cannot_write(self.path, error, advice) from None

    def _new_file(self, pattern: str) -> Path:
        """Creates a file beside this one. A number goes at the pattern's last {} if need be."""
        before, _, after = pattern.rpartition("{}")
        number = 0
        while True:
            path = self.path.with_name(f"{before}{number or ''}{after}")
            try:
                path.touch(exist_ok=False)
            except FileExistsError:
                number += 1
            else:
                return path

    def _keep_copy(self) -> None:
        copy = self._new_file(f"{self.path.name}.bak{{}}")
        with self._file.reader() as file:
            write_file(copy, [file.read()])
        notice = f"{self.path} {self._why_rewritten}, and kept it as {copy.name}."
        warnings.warn(notice, ResultsNotice, stacklevel=2)
