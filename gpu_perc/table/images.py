"""Images of conductivities, from .npy, PNG and TIFF files."""

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageSequence

from gpu_perc.errors import InputError
from gpu_perc.model.rectangle import MAX_SIDE
from gpu_perc.options.parsing import real_number

_EXAMPLE = "as in 255, 128:255, '#ff0000' or 0=1,255=100; or `values` if they are conductivities"


@dataclass(frozen=True)
class Phase:
    """The pixels from one value to another, and their conductivity. A colour is 0xRRGGBB."""

    low: float
    high: float
    conductivity: float
    is_colour: bool


def parse_phases(text: str) -> list[Phase]:
    """No phases stand for the word `values`."""
    phases = []
    for item in [] if text.strip().lower() == "values" else re.split(r"[,\s]+", text.strip()):
        which, _, value = item.partition("=")
        conductivity = real_number(value or 1, "a conductivity in --conducting")
        if colour := re.fullmatch(r"#([\da-fA-F]{6})", which):
            phases.append(Phase(int(colour[1], 16), int(colour[1], 16), conductivity, True))
            continue
        ends = re.fullmatch(r"([-+\d.e]+)(?::([-+\d.e]+))?", which)
        low, high = (
            (real_number(x or ends[1], "--conducting") for x in ends.groups()) if ends else (1, 0)
        )
        if low > high or conductivity < 0:
            raise InputError(
                f"--conducting {item} names no pixels that conduct. Write it {_EXAMPLE}."
            )
        phases.append(Phase(low, high, conductivity, False))
    return phases


def _check_sides(path: Path, shape: tuple[int, ...]) -> None:
    if max(shape) > MAX_SIDE:
        raise InputError(
            f"{path} has the shape {shape}, past the limit of {MAX_SIDE:,} a side. Crop it."
        )


def _pages(path: Path) -> Iterator[tuple[Any, bool]]:
    """Each image of the file, and whether it holds colours. An image that is all grey does not."""
    if path.suffix.lower() == ".npy":
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        if array.ndim not in (2, 3) or array.dtype.kind not in "biuf" or not array.size:
            raise InputError(
                f"{path} holds {array.dtype} in the shape {array.shape}. Save real numbers as "
                "(rows, columns), or a stack as (n, rows, columns)."
            )
        _check_sides(path, array.shape[-2:])
        yield from ((page, False) for page in (array if array.ndim == 3 else [array]))
        return
    most, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # the limit here is our own
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(path, formats=("PNG", "TIFF")) as file,
        ):
            for page in ImageSequence.Iterator(file):
                _check_sides(path, page.size[::-1])
                yield _pixels(path, page)
    finally:
        Image.MAX_IMAGE_PIXELS = most


def _pixels(path: Path, page: Image.Image) -> tuple[Any, bool]:
    if page.mode in ("1", "L", "F") or page.mode.startswith("I"):
        pixels = np.asarray(page)
        return (pixels.view(np.uint8) != 0 if page.mode == "1" else pixels), False
    red, green, blue, alpha = np.moveaxis(np.asarray(page.convert("RGBA")), -1, 0)
    if alpha.min() < 255:
        raise InputError(
            f"{path} has transparent pixels, which could mean anything. Save it without."
        )
    if (red == green).all() and (green == blue).all():
        return red, False
    return red.astype(np.uint32) << 16 | green.astype(np.uint32) << 8 | blue, True


def _commonest(pixels: Any, is_colour: bool) -> str:
    values, counts = np.unique(pixels, return_counts=True)
    shown = (
        f"#{x:06x}" if is_colour else f"{x:g}" for x in values[np.argsort(-counts)[:5]].tolist()
    )
    return ", ".join(shown) + ", ..." * (len(values) > 5)


def _conductivities(path: Path, pixels: Any, is_colour: bool, phases: list[Phase] | None) -> Any:
    as_they_are = phases == [] or (
        phases is None and (pixels.dtype == bool or path.suffix.lower() == ".npy")
    )
    if as_they_are and not is_colour:
        return pixels
    if not phases or (is_colour and not all(phase.is_colour for phase in phases)):
        raise InputError(
            f"{path} has the {'colours' if is_colour else 'grey values'} "
            f"{_commonest(pixels, is_colour)}. Say which conduct with --conducting, {_EXAMPLE}."
        )
    if pixels.dtype.kind == "f" and np.isnan(pixels).any():
        raise InputError(f"{path} holds NaN. Replace it by a value that does or does not conduct.")
    found = np.zeros(pixels.shape)
    for phase in phases:
        low, high = phase.low, phase.high
        if phase.is_colour and not is_colour:  # only a grey colour can be among grey values
            low = high = low / 0x010101 if pixels.dtype == np.uint8 else math.inf
        found[(low <= pixels) & (pixels <= high)] = phase.conductivity
    return found


def read_images(path: Path, phases: list[Phase] | None) -> Iterator[Any]:
    """The conductivities of each image in the file. Nothing is guessed about grey or colour."""
    try:
        for pixels, is_colour in _pages(path):
            yield _conductivities(path, pixels, is_colour, phases)
    except InputError:
        raise
    except (OSError, ValueError, EOFError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or "it is no readable .npy, PNG or TIFF file"
        raise InputError(f"{path}: {cause}. Give an image in one of these formats.") from None
