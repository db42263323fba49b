"""The bytes of a result file, which may be zipped."""

import gzip
import zlib
from io import BufferedReader
from pathlib import Path
from typing import IO

from gpu_perc.errors import InputError
from gpu_perc.files.text import MAX_BYTES, as_utf8

HEAD_BYTES = 2**20  # the header must start within these

_OTHER_KINDS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"BZh": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
}


def read_bytes(path: Path, opened: BufferedReader | None = None) -> bytes:
    """The file's content, unzipped. It is read from `opened` if that is given."""
    try:
        with opened or path.open("rb") as file:
            if file.peek(2)[:2] != b"\x1f\x8b":
                return _read(path, file, path.stat().st_size)
            claimed = 0
            if file.seekable():
                file.seek(-min(4, path.stat().st_size), 2)
                claimed = int.from_bytes(file.read(4), "little")  # noise if the file was cut
                file.seek(0)
            with gzip.GzipFile(fileobj=file) as unzipped:
                # Deflate shrinks by 1032 at most, so a larger claim is the noise of a cut file.
                size = claimed if claimed <= 1032 * path.stat().st_size else 0
                return _read(path, unzipped, size)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged ({error}). Copy it again.") from None
    except PermissionError as error:
        raise InputError(
            f"{path}: {error.strerror}. Check its rights. On an SMB share, a sweep's lock also "
            "shuts out readers until the sweep ends."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a result file.") from None


def _read(path: Path, file: IO[bytes] | gzip.GzipFile, size: int) -> bytes:
    pieces = [file.read(HEAD_BYTES)]
    for start, kind in _OTHER_KINDS.items():
        if pieces[0].startswith(start):
            raise InputError(f"{path} is {kind}. Save or unpack it as CSV; gzip is fine too.")
    long_and_allowed = len(pieces[0]) == HEAD_BYTES and size <= MAX_BYTES
    if long_and_allowed and b"samples" not in as_utf8(pieces[0]).lower():
        raise no_header(path)
    if long_and_allowed and isinstance(file, BufferedReader) and file.seekable():
        file.seek(0)
        pieces = [file.read(size)]  # in one piece, which spares a copy
    total = 0
    while pieces[-1]:
        total += len(pieces[-1])
        if max(size, total) > MAX_BYTES:
            raise InputError(
                f"{path} holds more than the limit of {MAX_BYTES // 10**9} GB (about six million "
                "groups). Split it by model, and use a larger --group-size for new runs."
            )
        pieces.append(file.read(2**24))
    return b"".join(pieces[:-1])


def no_header(path: Path) -> InputError:
    return InputError(
        f"{path}, line 1: no header with the columns format, L, seed, group, samples, ... was "
        "found. Give a file that `gpu-perc sweep` wrote."
    )
