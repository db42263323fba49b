"""NumPy's .npy and .npz files. They are never unpickled."""

import io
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
    Series,
    Unreadable,
    check_size,
    chosen_dataset,
    cut_off,
    of_channels,
    white_of,
)


class Array(NamedTuple):
    shape: tuple[int, ...]
    by_columns: bool
    dtype: Any

    @classmethod
    def at(cls, file: IO[bytes]) -> "Array":
        """Leaves the file at the first number."""
        first = npy.read_magic(file) == (1, 0)
        return cls(*(npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file))

    def page_shape(self, choices: Choices) -> tuple[int, ...] | None:
        """None if it holds no images."""
        axes = 3 if choices.colour and self.may_be_colour else 2
        # Several volumes, unless the last axis is as likely to be a colour.
        doubtful = self.may_be_colour and choices.colour is None
        most = axes + 1 + (choices.volume and not doubtful)
        if self.dtype.kind not in "biuf" or not axes <= len(self.shape) <= most:
            return None
        return self.shape[-axes:]

    @property
    def may_be_colour(self) -> bool:
        return len(self.shape) > 2 and self.shape[-1] in (3, 4)

    def checked_series(self, choices: Choices, name: str, stored_bytes: float = math.inf) -> Series:
        if self.dtype.kind == "c":
            raise Unreadable("holds complex numbers. Complex conductivities are not offered.")
        if not (shape := self.page_shape(choices)):
            fix = " For a stack in colour, give --channels colour." if self.may_be_colour else ""
            raise Unreadable(
                f"holds {self.dtype} in the shape {self.shape}. Save real numbers as (rows, "
                f"columns), or a stack as (n, rows, columns).{fix}"
            )
        series = Series(name, [("Q", count) for count in self.shape[: -len(shape)]])
        check_size(shape[0], shape[1], series.pages)
        if math.prod(self.shape) * self.dtype.itemsize > stored_bytes:
            raise cut_off()
        return series

    def pages(self, file: IO[bytes], choices: Choices) -> Iterator[Page]:
        shape = self.page_shape(choices)
        assert shape
        return (self.page(pixels, choices) for pixels in self._parts(file, shape))

    def page(self, pixels: Any, choices: Choices) -> Page:
        if pixels.ndim == 3:
            wide = self.dtype.kind != "f" and self.dtype.itemsize > 2  # as from a list
            return of_channels(pixels, 255 if wide else white_of(self.dtype))
        page = Page(pixels, white_of(self.dtype), are_conductivities=True)
        if self.may_be_colour and choices.colour is None and not choices.volume:
            return page.noting(
                f"has the shape {self.shape}, and is read as a stack of narrow strips. If it "
                "is one image in colour, give --channels colour; if not, --channels slices."
            )
        return page

    def _parts(self, file: IO[bytes], shape: tuple[int, ...]) -> Iterator[Any]:
        def read(count: int) -> Any:
            return np.frombuffer(file.read(count * self.dtype.itemsize), self.dtype, count)

        if not self.by_columns:
            for _ in range(math.prod(self.shape[: -len(shape)])):
                yield read(math.prod(shape)).reshape(shape)
            return
        if isinstance(
            file, zipfile.ZipExtFile | io.BytesIO
        ):  # each page is spread over the whole array
            whole = read(math.prod(self.shape)).reshape(self.shape, order="F")
        else:
            whole = np.memmap(file, self.dtype, "r", file.tell(), self.shape, "F")
        yield from (whole[index] for index in np.ndindex(self.shape[: -len(shape)]))


def read_npy(file: IO[bytes], choices: Choices) -> Pages:
    array, first = Array.at(file), file.tell()
    series = array.checked_series(choices, "", file.seek(0, 2) - first)
    file.seek(first)
    return Pages(series.pages, array.pages(file, choices), [series])


def read_npz(file: IO[bytes], choices: Choices) -> Pages:
    archive, series, others = zipfile.ZipFile(file), [], []
    if not all(name.endswith(".npy") for name in archive.namelist()):
        raise Unreadable("is a zip archive or a workbook. Unpack it, or save it as CSV.")
    names = [name.removesuffix(".npy") for name in archive.namelist()]
    for name in names if choices.dataset is None else [chosen_dataset(names, choices.dataset)]:
        with archive.open(entry := archive.getinfo(f"{name}.npy")) as member:
            array = Array.at(member)
        if array.page_shape(choices) or choices.dataset is not None:
            series.append(array.checked_series(choices, name, entry.file_size))
        else:
            others.append(name)
    if not series:
        raise Unreadable(
            f"holds no image among its arrays ({', '.join(others)}). Save real numbers as (rows, "
            "columns), or a stack as (n, rows, columns)."
        )
    check_size(1, 1, total := sum(each.pages for each in series))
    notes = (
        [f"has arrays that are no images, and are left out: {', '.join(others)}."] if others else []
    )
    if len(series) > 1:
        order = ", ".join(each.name for each in series)
        notes.append(f"has several arrays, taken in this order: {order}. --dataset takes one.")

    def pages() -> Iterator[Page]:
        for each in series:
            with archive.open(f"{each.name}.npy") as member:
                yield from (x.noting(*notes) for x in Array.at(member).pages(member, choices))

    return Pages(total, pages(), series)
