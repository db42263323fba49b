"""The file of `gpu-perc samples` while a run adds to it."""

import io
from pathlib import Path

import pandas as pd

from gpu_perc.errors import InputError, WriteError
from gpu_perc.files.saving import cannot_write
from gpu_perc.table.layout import MODEL
from gpu_perc.table.locking import LockedFile
from gpu_perc.table.writing import format_plain

_BLOCK = 2**24  # bytes that are read at once
_KEPT = 8  # of the first rows of each stream
_FIRST_SAME = ["model", "L", "seed"]  # the columns before and behind those that vary in a table
_LAST_SAME = [*MODEL, "shard", "condition", "rng"]


class SampleJournal:
    """Opening locks and reads the file. Nothing in it changes before `begin`."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path, self._file = path, LockedFile(path)
        self.rows = pd.DataFrame()  # the first few of each stream, and its last
        self._header, self._length = b"", 0  # the length ends before a torn last row
        try:
            if self._file.size and not overwrite:
                self._read()
        except BaseException:
            self.close()
            raise

    def _read(self) -> None:
        with self._file.reader() as file:
            self._header = file.readline(_BLOCK)
            if (
                not self._header.startswith(b"model,L,seed,index,")
                or b",shape," not in self._header
            ):
                raise self._not_ours("exists, and is no file of samples that this run can extend")
            self._length = file.tell()
            while block := file.read(_BLOCK) + file.readline():
                whole = block[: block.rfind(b"\n") + 1]
                self._note(self._header + whole)
                self._length += len(whole)

    def _note(self, text: bytes) -> None:
        try:
            rows = pd.read_csv(io.BytesIO(text), dtype=dict.fromkeys(["seed", "index"], "int64"))
        except ValueError as error:
            raise self._not_ours(f"is damaged ({str(error).strip()})") from None
        rows = pd.concat([self.rows, rows], ignore_index=True)
        streams = rows.groupby([name for name in (*_FIRST_SAME, *_LAST_SAME) if name in rows])
        self.rows = rows[(streams.cumcount() < _KEPT) | (streams.cumcount(ascending=False) == 0)]

    def _not_ours(self, cause: str) -> InputError:
        return InputError(
            f"{self.path} {cause}. Choose another --out, or replace the file with --overwrite."
        )

    def expect(self, columns: list[str]) -> None:
        """Refuses a file that has other columns."""
        header = ",".join(columns).encode() + b"\n"
        if self._header and header != self._header:
            others = {*columns} ^ {*self._header.decode(errors="replace").strip().split(",")}
            raise self._not_ours(
                f"holds a run that differs from this one in the columns {', '.join(sorted(others))}"
            )
        self._header = header

    def begin(self) -> None:
        """Makes the file end in a whole row, or in its header."""
        self._write(b"" if self._length else self._header)

    def append(self, table: pd.DataFrame) -> None:
        """The rows are of one stream, so the text of most columns is made only once."""
        if len(table):
            last = [name for name in _LAST_SAME if name in table]
            before, behind = (_line(table[names].iloc[:1]) for names in (_FIRST_SAME, last))
            lines = format_plain(table.drop(columns=[*_FIRST_SAME, *last])).splitlines()
            joint = b"," + behind + b"\n" + before + b","
            self._write(before + b"," + joint.join(lines) + b"," + behind + b"\n")

    def _write(self, text: bytes) -> None:
        try:
            self._file.append(text, keep=self._length)
        except WriteError:
            raise
        except OSError as error:
            raise cannot_write(self.path, error) from None
        self._length += len(text)

    def close(self) -> None:
        self._file.close()


def _line(row: pd.DataFrame) -> bytes:
    return row.to_csv(index=False, header=False).encode().rstrip(b"\n")
