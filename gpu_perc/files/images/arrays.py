"""NumPy's .npy and .npz files. They are never unpickled."""

import math
import zipfile
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from gpu_perc.files.images.page import (
    Choices,
    Page,
    Pages,
    Unreadable,
    check_size,
    cut_off,
    of_channels,
    white_of,
)


class _Array(NamedTuple):
    shape: tuple[int, ...]
    by_columns: bool
    dtype: Any

    @classmethod
    def at(cls, file: IO[bytes]) -> "_Array":
        """Leaves the file at the first number."""
        first = npy.read_magic(file) == (1, 0)
        return cls(*(npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file))

    def page_shape(self, choices: Choices) -> tuple[int, ...] | None:
        """None if it holds no images."""
        axes = 3 if choices.colour and self.may_be_colour else 2
        if self.dtype.kind not in "biuf" or len(self.shape) not in (axes, axes + 1):
            return None
        return self.shape[-axes:]

    @property
    def may_be_colour(self) -> bool:
        return len(self.shape) > 2 and self.shape[-1] in (3, 4)

    def checked_count(self, choices: Choices, stored_bytes: int) -> int:
        if not (shape := self.page_shape(choices)):
            fix = " For a stack in colour, give --channels colour." if self.may_be_colour else ""
            raise Unreadable(
                f"holds {self.dtype} in the shape {self.shape}. Save real numbers as (rows, "
                f"columns), or a stack as (n, rows, columns).{fix}"
            )
        count = math.prod(self.shape[: -len(shape)])
        check_size(shape[0], shape[1], count)
        if math.prod(self.shape) * self.dtype.itemsize > stored_bytes:
            raise cut_off()
        return count

    def pages(self, file: IO[bytes], choices: Choices) -> Iterator[Page]:
        shape = self.page_shape(choices)
        assert shape
        for pixels in self._parts(file, shape):
            if len(shape) == 3:
                wide = self.dtype.kind != "f" and self.dtype.itemsize > 2  # as from a list
                yield of_channels(pixels, 255 if wide else white_of(self.dtype))
                continue
            page = Page(pixels, white_of(self.dtype), are_conductivities=True)
            if self.may_be_colour and choices.colour is None:
                page = page.noting(
                    f"has the shape {self.shape}, and is read as a stack of narrow strips. If it "
                    "is one image in colour, give --channels colour; if not, --channels slices."
                )
            yield page

    def _parts(self, file: IO[bytes], shape: tuple[int, ...]) -> Iterator[Any]:
        def read(count: int) -> Any:
            return np.frombuffer(file.read(count * self.dtype.itemsize), self.dtype, count)

        if not self.by_columns:
            for _ in range(math.prod(self.shape[: -len(shape)])):
                yield read(math.prod(shape)).reshape(shape)
            return
        if isinstance(file, zipfile.ZipExtFile):  # each page is spread over the whole array
            whole = read(math.prod(self.shape)).reshape(self.shape, order="F")
        else:
            whole = np.memmap(file, self.dtype, "r", file.tell(), self.shape, "F")
        yield from whole if len(self.shape) > len(shape) else [whole]


def read_npy(file: IO[bytes], choices: Choices) -> Pages:
    array, first = _Array.at(file), file.tell()
    count = array.checked_count(choices, file.seek(0, 2) - first)
    file.seek(first)
    return Pages(count, array.pages(file, choices))


def read_npz(file: IO[bytes], choices: Choices) -> Pages:
    archive, counts, others = zipfile.ZipFile(file), {}, []
    for entry in archive.infolist():
        if not entry.filename.endswith(".npy"):
            raise Unreadable("is a zip archive or a workbook. Unpack it, or save it as CSV.")
        with archive.open(entry) as member:
            array = _Array.at(member)
        if array.page_shape(choices):
            counts[entry.filename] = array.checked_count(choices, entry.file_size)
        else:
            others.append(entry.filename.removesuffix(".npy"))
    if not counts:
        raise Unreadable(
            f"holds no image among its arrays ({', '.join(others)}). Save real numbers as (rows, "
            "columns), or a stack as (n, rows, columns)."
        )
    check_size(1, 1, sum(counts.values()))
    notes = (
        [f"has arrays that are no images, and are left out: {', '.join(others)}."] if others else []
    )
    if len(counts) > 1:
        order = ", ".join(name.removesuffix(".npy") for name in counts)
        notes.append(f"has several arrays. Their images are numbered in this order: {order}.")

    def pages() -> Iterator[Page]:
        for name in counts:
            with archive.open(name) as member:
                yield from (x.noting(*notes) for x in _Array.at(member).pages(member, choices))

    return Pages(sum(counts.values()), pages())
