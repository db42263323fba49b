"""Raw voxels, whose shape and type the user gives."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpu_perc.errors import InputError
from gpu_perc.files.images.page import Page, Pages, Raw, check_size, white_of
from gpu_perc.files.opening import Unreadable, unpacked

_TYPES = r"[<>]?(bool|u?int(8|16|32|64)|float(16|32|64)|[ui][1248]|f[248])"


def parse_raw(text: object) -> Raw:
    given = re.fullmatch(r"(\d+(?:[,x]\d+){1,2}):(.*)", str(text).replace(" ", ""))
    kind = given[2].lower() if given else ""
    big, kind = kind.startswith(">") or kind.endswith("be"), re.sub(r"^[<>]|[-_]?[bl]e$", "", kind)
    if not given or not re.fullmatch(_TYPES, kind):
        raise InputError(
            f"--raw takes SLICES,ROWS,COLUMNS:TYPE, as in 100,200,300:uint8, and not '{text}'. A "
            "type such as uint16 or float32 is little-endian, and uint16be is big-endian."
        )
    shape = tuple(map(int, re.split("[,x]", given[1])))
    return Raw(shape, np.dtype(kind).newbyteorder(">" if big else "<"))


def read_raw(path: Path, raw: Raw) -> Pages:
    """The columns change fastest. It is unpacked as it is read, and so may have any size."""
    count, shape = math.prod(raw.shape[:-2]), raw.shape[-2:]
    check_size(shape[0], shape[1], count)
    each, stored = math.prod(shape) * raw.dtype.itemsize, path.stat().st_size
    with path.open("rb") as file:  # bare voxels may begin as gzip does
        is_packed = stored != count * each and unpacked(file) is not file

    def misfit(size: str) -> Unreadable:
        return Unreadable(
            f"holds {size} bytes, and that shape and type need {count * each:,}. Correct --raw, "
            "or cut off any header."
        )

    if not is_packed and stored != count * each:
        raise misfit(f"{stored:,}")

    def pages() -> Iterator[Page]:
        with path.open("rb") as file:
            content = unpacked(file) if is_packed else file
            for number in range(count):
                if len(data := content.read(each)) < each:
                    raise misfit(f"{number * each + len(data):,}")
                if number == count - 1 and content.read(1):
                    raise misfit(f"over {count * each:,}")
                pixels = np.frombuffer(data, raw.dtype).reshape(shape)
                yield Page(
                    pixels.view("u1") != 0 if raw.dtype == bool else pixels, white_of(raw.dtype)
                )

    return Pages(count, pages())
