"""One writer a file. The lock is the kernel's, so it ends with its process and leaves nothing.

Cluster file systems bend this in three ways. Some have no locks. Some have locks that hold only
within one node, so every change first checks that nobody else has made one. And on SMB a lock
shuts out every other descriptor, so the file is read and written through a single one.
"""

import contextlib
import errno
import fcntl
import os
import warnings
from collections.abc import Iterable
from io import BufferedReader
from pathlib import Path

from gpu_perc.errors import InputError, ResultsNotice, WriteError
from gpu_perc.files.saving import cannot_write, replacing

_TAIL = 256  # bytes, which hold most of a row
ADVICE = "give each job its own --out (with --shard K/N) and merge them"


class Changed(WriteError):
    """Another program has written to the file in spite of the lock."""


def _lock(descriptor: int, path: Path, quietly: bool = False) -> None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):  # the second is SMB's
            raise InputError(
                f"another gpu-perc is writing {path}. Wait for it, or {ADVICE}."
            ) from None
        if not quietly:  # file systems without locks say so with many different numbers
            notice = (
                f"the file system of {path} has no locks: see that no other job writes this file."
            )
            warnings.warn(notice, ResultsNotice, stacklevel=2)


class LockedFile:
    """The file is created if need be, and removed again if it stays empty."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is no regular file. Give --out a file name such as runs.csv.")
        self.path = path
        while True:
            try:
                self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
            except OSError as error:
                raise cannot_write(path, error) from None
            try:
                _lock(self._descriptor, path)
                if self._is_at_its_path():  # the previous writer may have put a new file there
                    break
            except InputError:
                os.close(self._descriptor)
                raise
            except BaseException:
                self.close()
                raise
            os.close(self._descriptor)
        self._remember()

    def _is_at_its_path(self) -> bool:
        try:
            # Opening makes a network file system ask its server, which `stat` alone does not.
            with self.path.open("rb") as other:
                return os.path.samestat(os.fstat(self._descriptor), os.fstat(other.fileno()))
        except FileNotFoundError:
            return False

    def _state(self) -> tuple[int, bytes]:
        size = os.fstat(self._descriptor).st_size
        return size, os.pread(self._descriptor, _TAIL, max(0, size - _TAIL))

    def _remember(self) -> None:
        self.size, self._tail = self._state()

    def check(self) -> None:
        if not self._is_at_its_path() or self._state() != (self.size, self._tail):
            raise Changed(
                f"another program has changed {self.path}, as happens where locks hold only "
                f"within one node. Nothing of it was overwritten. From now on, {ADVICE}."
            )

    def reader(self) -> BufferedReader:
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        return open(self._descriptor, "rb", closefd=False)

    def append(self, text: bytes, keep: int | None = None) -> None:
        """Adds the text after the first `keep` bytes, by default after all, and syncs it."""
        self.check()
        if keep is not None and keep < self.size:
            os.ftruncate(self._descriptor, keep)
            self._remember()
        written = 0
        while written < len(text):
            written += os.write(self._descriptor, text[written:])
        os.fsync(self._descriptor)
        self.size, self._tail = self.size + len(text), (self._tail + text)[-_TAIL:]

    def replace(self, pieces: Iterable[bytes | memoryview]) -> None:
        with replacing(self.path, pieces) as descriptor:
            self.check()
            _lock(descriptor, self.path, quietly=True)
            fcntl.fcntl(descriptor, fcntl.F_SETFL, os.O_APPEND)
            old, self._descriptor = self._descriptor, os.dup(descriptor)
        os.close(old)
        self._remember()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            if self._is_at_its_path() and os.fstat(self._descriptor).st_size == 0:
                self.path.unlink()
        os.close(self._descriptor)
