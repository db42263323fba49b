"""One writer a file. The lock is the kernel's, so it ends with its process and leaves nothing."""

import contextlib
import errno
import fcntl
import os
import warnings
from pathlib import Path

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.results.writing import cannot_write


def lock(descriptor: int, path: Path) -> None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"another gpu-perc is writing {path}. Wait for it, or give each job its own --out "
            "(with --shard K/N) and merge them."
        ) from None
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        notice = f"the file system of {path} has no locks: see that no other job writes this file."
        warnings.warn(notice, ResultsNotice, stacklevel=2)


def open_locked(path: Path) -> int:
    """A descriptor for reading and writing the file, which is created if need be."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is no regular file. Give --out a file name such as runs.csv.")
    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise cannot_write(path, error) from None
        try:
            lock(descriptor, path)
            # The previous writer may have renamed a new file to this path in between.
            if path.exists() and os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        except BaseException:
            os.close(descriptor)
            raise
        os.close(descriptor)


def release(descriptor: int, path: Path) -> None:
    """A file that was created only to be locked goes too."""
    with contextlib.suppress(OSError):
        if path.stat().st_size == 0:
            path.unlink()
    os.close(descriptor)
