"""One image as its file stores it, and what the readers of all formats share."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_perc.arrays import Array, Bools
from gpu_perc.files.images.calibration import Calibration
from gpu_perc.files.opening import Unreadable as Unreadable
from gpu_perc.networks.limits import MAX_SIDE

MAX_PAGES = 10**7
BLURRED = "is a JPEG, whose compression blurs the values. Better save the original as PNG or TIFF."
NO_DATA = "has pixels that are marked as NoData. They insulate."


class Raw(NamedTuple):
    """What a user says of a file without a header."""

    shape: tuple[int, ...]
    dtype: Any


@dataclass(frozen=True)
class Choices:
    """What a user has decided where a file can be read in two ways. None is undecided."""

    colour: bool | None = None  # whether 3 or 4 channels are a colour, and not so many slices
    header: bool | None = None  # whether the first row of a text names the columns
    volume: bool = False  # whether the slices are one sample
    raw: Raw | None = None
    dataset: str | None = None


@dataclass(frozen=True)
class Page:
    pixels: Any  # (rows, columns) of stored numbers, or (rows, columns, 3) of colours
    white: float = 255  # the stored number of the brightest grey
    inverted: bool = False  # whether the file is shown with 0 as white
    palette: Array | None = (
        None  # (entries, 3) of colours from 0 to 255, if the numbers are indices
    )
    missing: Bools | None = None  # the pixels that the file marks as having no data
    is_array: bool = False  # so no number stands for a grey
    is_blurred: bool = False  # by its compression
    calibration: Calibration = field(default_factory=Calibration)
    notes: tuple[str, ...] = ()  # each goes on from the file's name

    def noting(self, *notes: str) -> "Page":
        return replace(self, notes=(*self.notes, *notes))

    def as_shown(self, orientation: object) -> "Page":
        """Turned and mirrored as the tag of TIFF and Exif says."""
        if orientation not in range(2, 9):
            return self
        turned, pixels = orientation in (5, 6, 7, 8), self.pixels
        if turned:
            pixels = pixels.swapaxes(0, 1)
        if orientation in (2, 3, 6, 7):
            pixels = pixels[:, ::-1]
        if orientation in (3, 4, 7, 8):
            pixels = pixels[::-1]
        calibration = replace(self.calibration.turned() if turned else self.calibration, place=None)
        return replace(self, pixels=pixels, calibration=calibration).noting(
            f"is shown turned or mirrored (orientation {orientation}). --axis refers to the image "
            "as it is shown."
        )

    def without(self, missing: Any) -> "Page":
        """The page in which these pixels have no data either."""
        if not missing.any():
            return self
        missing = missing if self.missing is None else missing | self.missing
        return replace(self, missing=missing).noting(NO_DATA)


class Series(NamedTuple):
    """Pages that follow each other in a file, as an array."""

    name: str
    # Each with its length, the slowest first. Z are slices, C and S channels, and T frames.
    axes: list[tuple[str, int]]

    @property
    def pages(self) -> int:
        return math.prod(count for _, count in self.axes)


class Pages(NamedTuple):
    """A file whose header has been checked. Each page is decoded when it is asked for."""

    total: int
    each: Iterable[Page]
    series: Sequence[Series] = ()  # without any, the pages are just one row of slices
    files: Sequence[Path] = ()  # those beside it that it reads
    close: Callable[[], object] = lambda: None


@contextlib.contextmanager
def closing_after(opened: Any) -> Iterator[Callable[[Pages], Pages]]:
    """Closes a library's file at the end of the block, unless the pages take it over.

    The function that it yields makes them do so.
    """
    with contextlib.ExitStack() as stack:
        stack.callback(opened.close)
        yield lambda pages: pages._replace(close=stack.pop_all().close)


def check_size(rows: int, columns: int, pages: int = 1) -> None:
    if max(rows, columns) > MAX_SIDE:
        raise Unreadable(
            f"has the shape {rows, columns}, past the limit of {MAX_SIDE:,} a side. Crop it."
        )
    if pages > MAX_PAGES:
        raise Unreadable(f"has {pages:,} images, past the limit of {MAX_PAGES:,}. Split it.")
    if min(rows, columns, pages) < 1:
        raise Unreadable("has no pixels. Save it again.")


def cut_off(what: str = "its pixels") -> Unreadable:
    return Unreadable(f"is cut off: it ends before {what}. Copy or save it again.")


def check_opaque(alpha: Any, opaque: float) -> None:
    if (alpha != opaque).any():
        raise Unreadable(
            "has transparent pixels, which could mean anything. Save it without transparency."
        )


def white_of(dtype: Any, bits: int | None = None) -> float:
    dtype = np.dtype(dtype)
    if dtype.kind in "bf":
        return 1
    return int(2 ** ((bits or 8 * dtype.itemsize) - (dtype.kind == "i")) - 1)


def of_channels(channels: Any, white: float) -> Page:
    """From (rows, columns, channels): grey or red, green and blue, and then perhaps alpha."""
    if channels.shape[2] in (2, 4):
        check_opaque(channels[..., -1], white)
        channels = channels[..., :-1]
    if all((channels[..., k] == channels[..., 0]).all() for k in range(1, channels.shape[2])):
        return Page(channels[..., 0], white)
    return Page(channels, white)
