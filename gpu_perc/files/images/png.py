"""PNG files, at their own bit depth and with the indices of their palettes."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import imagecodecs
import numpy as np
from PIL import Image

from gpu_perc.files.images import pictures
from gpu_perc.files.images.calibration import of_resolution
from gpu_perc.files.images.page import (
    Choices,
    Page,
    Pages,
    Unreadable,
    check_opaque,
    check_size,
    cut_off,
    of_channels,
)

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_INDEXED = 3  # among the colour types


def _chunks(file: IO[bytes]) -> Iterator[tuple[bytes, bytes]]:
    end, kind = file.seek(0, 2), b""
    file.seek(len(SIGNATURE))
    while kind != b"IEND":
        length, kind = int.from_bytes(file.read(4)), file.read(4)
        if file.tell() + length + 4 > end:
            raise cut_off("its last chunk")
        data, checksum = file.read(length), int.from_bytes(file.read(4))
        if zlib.crc32(data, zlib.crc32(kind)) == checksum:
            yield kind, data
        elif kind[:1].isupper():  # the others are dispensable
            raise Unreadable("is damaged: a checksum is wrong. Copy or save it again.")


def _chunk(kind: bytes, data: bytes) -> bytes:
    return len(data).to_bytes(4) + kind + data + zlib.crc32(data, zlib.crc32(kind)).to_bytes(4)


def read_png(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    each = _chunks(file)
    header = next(each)[1]
    columns, rows, bits, colour_type = struct.unpack(">IIBB", header[:10])
    check_size(rows, columns)
    chunks: dict[bytes, bytearray] = {}
    for kind, data in each:
        chunks.setdefault(kind, bytearray()).extend(data)
    if b"acTL" in chunks:
        if bits not in (1, 8):
            raise Unreadable(f"is an animated PNG of {bits} bits. Save the stack as TIFF.")
        check_size(rows, columns, int.from_bytes(chunks[b"acTL"][:4]))
        return pictures.read_picture(path, file, choices)

    # The decoder would look each index up, so it gets a palette in which each stands for itself.
    plain = bytes(np.arange(2 ** min(bits, 8)).repeat(3).tolist())
    parts = {b"IHDR": header, b"PLTE": plain} if colour_type == _INDEXED else {b"IHDR": header}
    parts |= {b"IDAT": bytes(chunks.pop(b"IDAT", b"")), b"IEND": b""}
    decoded = imagecodecs.png_decode(SIGNATURE + b"".join(map(_chunk, parts, parts.values())))
    channels, transparent = decoded.reshape(rows, columns, -1), bytes(chunks.get(b"tRNS", b""))
    if colour_type == _INDEXED:
        page = Page(channels[..., 0], palette=np.frombuffer(chunks[b"PLTE"], "u1").reshape(-1, 3))
        check_opaque(np.frombuffer(transparent.ljust(256, b"\xff"), "u1")[page.pixels], 255)
    else:
        white = 2**bits - 1
        if bits < 8:  # which the decoder has stretched to 8
            channels = channels // (255 // white)
        if transparent:  # one grey or colour
            check_opaque((channels != np.frombuffer(transparent, ">u2")).any(axis=2), True)
        page = of_channels(channels, white)
    if b"pHYs" in chunks:
        size = of_resolution(*struct.unpack(">II", chunks[b"pHYs"][:8]))
        page = replace(page, calibration=size)
    exif = Image.Exif()
    if b"eXIf" in chunks:
        exif.load(bytes(chunks[b"eXIf"]))
    return Pages(1, [page.as_shown(exif.get(pictures.ORIENTATION))])
