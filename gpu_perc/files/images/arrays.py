"""NumPy's .npy and .npz files. They are never unpickled."""

import io
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from gpu_perc.files.images.datasets import Dataset, chosen_name
from gpu_perc.files.images.page import Choices, Page, Pages, Unreadable, check_size, cut_off


class _Stored:
    """An array whose parts are asked for in their order. So it need not fit the memory."""

    def __init__(self, file: IO[bytes]) -> None:
        is_first = npy.read_magic(file) == (1, 0)
        header = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
        self.shape, self._by_columns, self.dtype = header
        self.end = file.tell() + math.prod(self.shape) * self.dtype.itemsize
        self._file, self._whole = file, None

    def __getitem__(self, index: Any) -> Any:
        if not self._by_columns:
            return self._next(np.broadcast_to(0, self.shape)[index].shape)
        if self._whole is None:  # each slice is spread over the whole array
            self._whole = self._next(self.shape[::-1]).T
        return self._whole[index]

    def _next(self, shape: tuple[int, ...]) -> Any:
        if self._by_columns and isinstance(self._file, io.BufferedReader):
            return np.memmap(self._file, self.dtype, "r", self._file.tell(), shape)
        data = self._file.read(math.prod(shape) * self.dtype.itemsize)
        return np.frombuffer(data, self.dtype).reshape(shape)


def _pages(array: _Stored, name: str, stored_bytes: int, choices: Choices) -> Pages:
    pages = Dataset(array, name=name).pages(choices)
    if array.end > stored_bytes:
        raise cut_off()
    return pages


def read_npy(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    size, _ = file.seek(0, io.SEEK_END), file.seek(0)
    return _pages(_Stored(file), "", size, choices)


def read_npz(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    archive = zipfile.ZipFile(file)
    if not all(name.endswith(".npy") for name in archive.namelist()):
        raise Unreadable("is a zip archive or a workbook. Unpack it, or save it as CSV.")
    entries = {each.filename.removesuffix(".npy"): each for each in archive.infolist()}
    names = list(entries)
    if choices.dataset is not None:
        names = [chosen_name(names, choices.dataset)]

    def pages_in(name: str) -> Iterator[Pages]:
        """Nothing, if it is no image. The member stays open while its pages are read."""
        with archive.open(entries[name]) as member:
            if Dataset(array := _Stored(member)).holds_images() or choices.dataset is not None:
                yield _pages(array, name, entries[name].file_size, choices)

    series = [each.series[0] for name in names for each in pages_in(name)]
    images = [each.name for each in series]
    others, notes = ", ".join(name for name in names if name not in images), []
    if not series:
        raise Unreadable(
            f"holds no image among its arrays ({others}). Save real numbers as (rows, columns), or "
            "a stack as (n, rows, columns)."
        )
    check_size(1, 1, total := sum(each.pages for each in series))
    if others:
        notes.append(f"has arrays that are no images, and are left out: {others}.")
    if len(series) > 1:
        order = ", ".join(images)
        notes.append(f"has several arrays, taken in this order: {order}. --dataset takes one.")

    def pages() -> Iterator[Page]:
        for name in images:
            yield from (page.noting(*notes) for each in pages_in(name) for page in each.each)

    return Pages(total, pages(), series)
