"""From an array of any library to pages. It is read a few slices at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpu_perc.files.images.calibration import Calibration
from gpu_perc.files.images.page import (
    Choices,
    Page,
    Pages,
    Series,
    Unreadable,
    check_size,
    of_channels,
    white_of,
)

UNNAMED = "Q"  # the letter of an axis of which the file says nothing
# The attributes that say how the stored numbers are packed, by the CF conventions.
PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value", "valid_range", "_Unsigned"}
_PIXELS_AT_ONCE = 2**17
_NAMES = {
    "X": ("x", "lon", "longitude", "easting"),
    "Y": ("y", "lat", "latitude", "northing"),
    "Z": ("z", "depth", "level", "height"),
    "T": ("t", "time"),
    "C": ("c", "channel", "band"),
}


def letters_of(names: Sequence[object]) -> str:
    """For axes of these names. It is empty unless they include one x and one y."""
    letters = "".join(
        next((x for x, words in _NAMES.items() if str(name).lower() in words), UNNAMED)
        for name in names
    )
    return letters if letters.count("X") == letters.count("Y") == 1 else ""


def chosen_name(names: Sequence[str], wanted: str | None) -> str:
    """Among the names of a file's arrays that may be images."""
    listed = ", ".join(names[:20])
    if not names:
        raise Unreadable("has no dataset with two or more axes. Save the image in one.")
    if wanted is None and len(names) > 1:
        raise Unreadable(f"has several datasets: {listed}. Name one with --dataset.")
    if (name := names[0] if wanted is None else wanted.strip("/")) not in names:
        raise Unreadable(f"has no image '{wanted}'. Give one as --dataset: {listed}.")
    return name


@dataclass(frozen=True)
class Dataset:
    array: Any  # with a shape and a dtype. An index gives its numbers
    axes: str = ""  # X runs to the right, Y down, Z through the slices; T frames, and C channels
    calibration: Calibration = field(default_factory=Calibration)
    name: str = ""
    chunks: Sequence[int] | None = None  # the shape of what is unpacked at once
    files: Sequence[Path] = ()  # those beside it that it reads
    gaps: bool = False  # whether NaN marks a pixel without data

    def holds_images(self) -> bool:
        return self.array.dtype.kind in "biuf" and len(self.array.shape) > 1

    def pages(self, choices: Choices) -> Pages:
        shape, dtype = tuple(self.array.shape), self.array.dtype
        if dtype.kind == "c":
            raise Unreadable("holds complex numbers. Complex conductivities are not offered.")
        if not self.holds_images():
            raise self._misshapen()
        axes = self.axes or self._by_position(choices)
        colours = [
            k for k, x in enumerate(axes) if x == "C" and choices.colour and shape[k] in (3, 4)
        ]
        within = [axes.index("Y"), axes.index("X"), *colours]
        stacked = [k for k in range(len(shape)) if k not in within and shape[k] != 1]
        series = Series(self.name, [(axes[k], shape[k]) for k in stacked])
        check_size(shape[within[0]], shape[within[1]], series.pages)
        pages = map(self._page, self._planes(stacked, within))
        return Pages(series.pages, pages, [series], self.files)

    def _misshapen(self) -> Unreadable:
        return Unreadable(
            f"holds {self.array.dtype} in the shape {self.array.shape}. Save real numbers as "
            "(rows, columns), or a stack as (n, rows, columns)."
        )

    def _by_position(self, choices: Choices) -> str:
        """The last axes are rows and columns, unless a further one has channels."""
        shape, dimension = tuple(self.array.shape), 2 + choices.volume
        may_be_colour = len(shape) > 2 and shape[-1] in (3, 4)
        if (
            may_be_colour
            and len(shape) > dimension
            and choices.colour is None
            and min(shape[-3:-1]) > 4
        ):
            raise Unreadable(
                f"has the shape {shape}. If its last axis is a colour, give --channels colour. If "
                "it is a stack of narrow strips, give --channels slices."
            )
        has_one_channel = shape[-1] == 1 and len(shape) > dimension and choices.colour is None
        last = "YXC" if (may_be_colour and choices.colour) or has_one_channel else "YX"
        if sum(count > 1 for count in shape[: -len(last)]) > dimension - 1:
            raise self._misshapen()
        return last.rjust(len(shape), UNNAMED)

    def _planes(self, stacked: list[int], within: list[int]) -> Iterator[Any]:
        shape = self.array.shape
        index: list[Any] = [slice(None) if k in within else 0 for k in range(len(shape))]
        kept = [*stacked[-1:], *within]
        order = [sorted(kept).index(k) for k in kept]
        if not stacked:
            yield self._read(index).transpose(order)
            return
        *outer, inner = stacked
        step = 1 + _PIXELS_AT_ONCE // math.prod(shape[k] for k in within)
        if self.chunks:
            step += -step % self.chunks[inner]
        for place in np.ndindex(*(shape[k] for k in outer)):
            for k, at in zip(outer, place, strict=True):
                index[k] = at
            for first in range(0, shape[inner], step):
                index[inner] = slice(first, min(first + step, shape[inner]))
                yield from self._read(index).transpose(order)

    def _read(self, index: list[Any]) -> Any:
        """What maps a file is copied, since the library may close that map."""
        part = self.array[tuple(index)]
        return np.array(part) if isinstance(part, np.memmap) else np.asarray(part)

    def _page(self, pixels: Any) -> Page:
        dtype = pixels.dtype
        if pixels.ndim == 3:
            is_wide = dtype.kind != "f" and dtype.itemsize > 2  # as from a list
            page = of_channels(pixels, 255 if is_wide else white_of(dtype))
            return replace(page, calibration=self.calibration)
        page = Page(pixels, white_of(dtype), is_array=True, calibration=self.calibration)
        return page.without(np.isnan(page.pixels)) if self.gaps else page
