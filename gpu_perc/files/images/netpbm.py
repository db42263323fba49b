"""PBM, PGM and PPM files. The usual decoders stretch their values to 8 or 16 bits."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from gpu_perc.files.images.page import (
    Choices,
    Page,
    Pages,
    Unreadable,
    check_size,
    cut_off,
    of_channels,
)

_NUMBER = rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)"
_HEADER = re.compile(rb"\s*P(?:([14])|([2356]))" + 2 * _NUMBER + rb"(?(2)" + _NUMBER + rb")\s")
_LONGEST_HEADER = 2**16


class _Header(NamedTuple):
    kind: int  # 1 to 3 are text, and 4 to 6 are binary: bits, greys and colours
    rows: int
    columns: int
    white: int
    start: int  # of the pixels, in the file

    @property
    def channels(self) -> int:
        return 3 if self.kind % 3 == 0 else 1

    @property
    def stored_bytes(self) -> int:
        if self.kind == 4:
            return self.rows * -(-self.columns // 8)
        return self.rows * self.columns * self.channels * (2 if self.white > 255 else 1)


def _headers(file: IO[bytes]) -> Iterator[_Header]:
    """Binary images may follow each other in one file."""
    end, start = file.seek(0, 2), file.seek(0)
    while (head := file.read(_LONGEST_HEADER)).strip():
        if not (match := _HEADER.match(head)) or not 0 < int(match[5] or 1) < 2**16:
            raise Unreadable(f"has no valid header of PBM or PGM at byte {start}. Save it again.")
        numbers = match[1] or match[2], match[4], match[3], match[5] or 1, start + match.end()
        header = _Header(*map(int, numbers))
        check_size(header.rows, header.columns)
        if header.kind > 3 and header.start + header.stored_bytes > end:
            raise cut_off()
        yield header
        start = file.seek(header.start + header.stored_bytes if header.kind > 3 else end)


def _numbers(file: IO[bytes], header: _Header) -> Any:
    file.seek(header.start)
    if header.kind > 4:
        return np.frombuffer(file.read(header.stored_bytes), ">u2" if header.white > 255 else "u1")
    if header.kind == 4:
        packed = np.frombuffer(file.read(header.stored_bytes), "u1").reshape(header.rows, -1)
        return np.unpackbits(packed, axis=1, count=header.columns)
    text = re.sub(rb"#[^\r\n]*", b"", file.read())
    words = re.findall(rb"\S", text) if header.kind == 1 else text.split()
    if len(words) != (wanted := header.rows * header.columns * header.channels):
        raise Unreadable(f"has {len(words)} numbers, and its header says {wanted}. Save it again.")
    return np.array(words).astype(np.uint16)


def read_netpbm(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    headers = list(_headers(file))
    check_size(1, 1, len(headers))

    def page(header: _Header) -> Page:
        channels = _numbers(file, header).reshape(header.rows, header.columns, -1)
        return replace(of_channels(channels, header.white), inverted=header.kind % 3 == 1)

    return Pages(len(headers), map(page, headers))
