"""One image as its file stores it, and what the readers of all formats share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gpu_perc.files.images.calibration import Calibration
from gpu_perc.files.opening import Unreadable as Unreadable
from gpu_perc.networks.limits import MAX_SIDE

MAX_PAGES = 10**7
BLURRED = (
    "is a JPEG, whose compression blurs the values. Name a range in --conducting, such as "
    "128:255, or better save the original as PNG or TIFF."
)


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
    calibrated: bool = True  # whether the file's own sides of a pixel count


@dataclass(frozen=True)
class Page:
    pixels: Any  # (rows, columns) of stored numbers, or (rows, columns, 3) of colours
    white: float = 255  # the stored number of the brightest grey
    inverted: bool = False  # whether the file is shown with 0 as white
    palette: Any = None  # (entries, 3) of colours from 0 to 255, if the numbers are indices
    missing: Any = None  # Booleans: the pixels that the file marks as having no data
    are_conductivities: bool = False  # as in an array, where no number stands for a grey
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

    def without(self, no_data: float) -> "Page":
        """The pixels that have this value insulate."""
        with np.errstate(over="ignore"):
            missing = np.isnan(self.pixels) if np.isnan(no_data) else self.pixels == no_data
        missing = missing.all(axis=2) if missing.ndim == 3 else missing
        if not missing.any():
            return self
        note = f"has pixels with the NoData value {no_data:.10g}. They insulate."
        return replace(self, missing=missing).noting(note)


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


def chosen_dataset(names: list[str], wanted: str) -> str:
    if (name := wanted.strip("/")) not in names:
        raise Unreadable(
            f"has no image '{wanted}'. Give one as --dataset: {', '.join(names[:20])}."
        )
    return name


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
