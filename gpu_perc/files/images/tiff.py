"""TIFF files, with the stacks of ImageJ and tifffile, and the tags of GeoTIFF and OME."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np
import tifffile

from gpu_perc.files.images.calibration import Calibration
from gpu_perc.files.images.page import (
    BLURRED,
    Choices,
    Page,
    Pages,
    Unreadable,
    check_opaque,
    check_size,
    cut_off,
    of_channels,
    white_of,
)
from gpu_perc.files.images.pictures import ORIENTATION
from gpu_perc.files.images.tiff_tags import Calibrations, series_of
from gpu_perc.machine import free_memory

_NO_DATA = 42113  # a tag
_JPEGS = (6, 7, 34892)  # compressions
_MIN_IS_WHITE, _MIN_IS_BLACK, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_COLOURS = {_MIN_IS_WHITE: 1, _MIN_IS_BLACK: 1, _PALETTE: 1, _RGB: 3, _YCBCR: 3, _CMYK: 4}
_ALPHAS = (1, 2)  # among the kinds of extra channels


def read_tiff(file: IO[bytes], choices: Choices) -> Pages:
    file.seek(0)
    tiff = tifffile.TiffFile(file, name="image.tif")
    _check_chain(tiff)
    total, from_tifffile = 0, tiff.is_shaped
    for page in _full_pages(tiff):
        layout = _Layout(tiff, page, choices, from_tifffile)
        layout.check()
        check_size(page.imagelength, page.imagewidth, total := total + layout.count)

    def pages() -> Iterator[Page]:
        calibrations = Calibrations(tiff, choices.calibrated)
        for page in _full_pages(tiff):
            layout = _Layout(tiff, page, choices, from_tifffile)
            yield from (each.noting(*notes) for each in layout.pages(calibrations.of(page)))

    series, notes = [], []
    if choices.volume and total > 1:
        series = series_of(
            tifffile.TiffFile(file, offset=0, name="image.tif", _multifile=False), total
        )
        if not series and (tiff.is_ome or tiff.is_imagej):
            notes.append("has a header that does not fit its pages. Each page is taken as a slice.")
    return Pages(total, pages(), series)


def _check_chain(tiff: Any) -> None:
    """Each page names the next. Where that leads nowhere, tifffile ends the list in silence."""
    count = len(tiff.pages)
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    link = tiff.filehandle.read(tiff.tiff.offsetsize)
    listed = (tiff.imagej_metadata or {}).get("images", 1) if count else 0
    if not count or any(link) or 1 < count < listed:
        raise cut_off(f"its page {count + 1}")


def _full_pages(tiff: Any) -> Iterator[Any]:
    """Without thumbnails and the reduced levels of a pyramid, unless there is nothing else."""
    found = False
    for number in range(len(tiff.pages)):
        page = tiff.pages[number].aspage()
        if page.is_mask and not page.is_reduced:
            check_size(page.imagelength, page.imagewidth)
            check_opaque(page.asarray() != 0, True)
        elif not page.is_reduced:
            found = True
            yield page
    if not found:
        yield tiff.pages.first


class _Layout:
    """How one page of the file holds its images."""

    def __init__(self, tiff: Any, page: Any, choices: Choices, from_tifffile: bool) -> None:
        self._tiff, self._page, self._choices = tiff, page, choices
        self._colours = _COLOURS.get(page.photometric, 0)
        self._extras = tuple(page.extrasamples)
        # Unless it is told otherwise, tifffile saves 3 or 4 slices as the planes of a colour.
        self._may_be_slices = page.photometric == _RGB and page.shaped[0] > 1
        if self._colours == 1:
            bands = page.samplesperpixel - sum(each in _ALPHAS for each in self._extras[-1:])
            self._slices = bands > 1 and not (choices.colour and bands in (3, 4))
        elif choices.colour is None:
            self._slices = self._may_be_slices and (from_tifffile or page.sampleformat == 3)
            self._slices |= choices.volume and page.photometric == _RGB and len(tiff.pages) == 1
        else:
            self._slices = not choices.colour and page.photometric == _RGB
        self._repeats = self._unlisted_pages()
        self.count: int = self._repeats * page.imagedepth
        if self._slices:
            self.count *= page.samplesperpixel

    def _unlisted_pages(self) -> int:
        """A large stack may list only its first page. The others then follow it directly."""
        tiff, page = self._tiff, self._page
        if len(tiff.pages) == 1 and tiff.is_imagej:
            return int(tiff.imagej_metadata.get("images", 1))
        if len(tiff.pages) == 1 and tiff.is_stk:
            return int(tiff.stk_metadata["NumberPlanes"])
        if '"truncated": true' in (page.shaped_description or ""):
            return int(math.prod(json.loads(page.shaped_description)["shape"]) // page.size)
        return 1

    def check(self) -> None:
        page = self._page
        check_size(page.imagelength, page.imagewidth, self.count)
        if not self._colours or (page.photometric == _YCBCR and page.compression not in _JPEGS):
            name = getattr(page.photometric, "name", page.photometric)
            raise Unreadable(f"has its colours as {name}. Convert it to grey or RGB.")
        if page.dtype is None or page.dtype.kind not in "biuf":
            kind = page.dtype or f"{page.bitspersample} bits"
            raise Unreadable(f"has pixels of {kind}. Save real numbers of 8, 16, 32 or 64 bits.")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        end = max(ends, default=0)
        if self._is_raw:
            end = page.dataoffsets[0] + self._repeats * page.nbytes
        elif self._repeats > 1:
            raise cut_off("its page 2")
        elif page.nbytes > 2**28 and page.nbytes > free_memory():
            raise Unreadable(
                f"has a page of {page.nbytes / 1e9:.2g} GB, which is more than the free memory. "
                "Save each slice as a page of its own."
            )
        if end > self._tiff.filehandle.size:
            raise cut_off()

    @property
    def _is_raw(self) -> bool:
        return bool(self._page.is_final)

    def _blocks(self) -> Iterator[Any]:
        """Each has the shape (rows, columns, channels)."""
        page, handle = self._page, self._tiff.filehandle
        planes, depth, *shape = page.shaped
        if self._is_raw and (self._slices or planes == 1):
            for number in range(self._repeats * planes * depth):
                handle.seek(page.dataoffsets[0] + number * page.nbytes // (planes * depth))
                kind = self._tiff.byteorder + page.dtype.char
                yield handle.read_array(kind, math.prod(shape)).reshape(shape)
            return
        for number in range(self._repeats):
            if self._is_raw:
                handle.seek(page.dataoffsets[0] + number * page.nbytes)
                whole = handle.read_array(self._tiff.byteorder + page.dtype.char, page.size)
            else:
                whole = page.asarray(squeeze=False, maxworkers=1)
            if self._slices:
                yield from whole.reshape(-1, *shape)
            else:
                yield from np.moveaxis(whole.reshape(page.shaped), 0, -1).reshape(
                    depth, *shape[:2], -1
                )

    def pages(self, calibration: Calibration) -> Iterator[Page]:
        page, notes = self._page, self._notes()
        bits = page.bitspersample if isinstance(page.bitspersample, int) else None
        white, no_data = white_of(page.dtype, bits), page.tags.valueof(_NO_DATA)
        for block in self._blocks():
            if self._slices:
                found = [Page(block[..., k], white) for k in range(block.shape[2])]
            else:
                found = [self._of_channels(block, white)]
            for each in found:
                each = replace(
                    each, inverted=page.photometric == _MIN_IS_WHITE, calibration=calibration
                )
                each = each.noting(*notes).as_shown(int(page.tags.valueof(ORIENTATION) or 1))
                yield each.without(float(no_data.replace(",", "."))) if no_data else each

    def _of_channels(self, block: Any, white: float) -> Page:
        page, colours = self._page, self._colours
        for k, kind in enumerate(self._extras, colours):
            if kind in _ALPHAS:
                check_opaque(block[..., k], white)
        if page.photometric == _PALETTE:
            # The standard has 16 bits for each colour, and some programs write 8.
            palette = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
            return Page(block[..., 0].astype(np.uint16), palette=palette)
        if page.photometric == _CMYK:
            light = (white - block[..., :3].astype(float)) * (white - block[..., 3:4]) / white
            return of_channels(light.round().astype(block.dtype), white)
        return of_channels(block[..., : 3 if block.shape[2] > 2 else 1], white)

    def _notes(self) -> list[str]:
        page, notes = self._page, []
        if page.compression in _JPEGS:
            notes.append(BLURRED)
        if page.photometric == _CMYK:
            notes.append("has its colours as CMYK. They are converted to RGB.")
        if self._choices.colour is None and self._slices:
            other = (
                " If they are a colour, give --channels colour."
                if page.samplesperpixel in (3, 4)
                else ""
            )
            notes.append(f"has {page.samplesperpixel} channels, each read as a slice.{other}")
        elif self._choices.colour is None and self._may_be_slices:
            notes.append(
                "has planes that are read as a colour. For a stack, give --channels slices."
            )
        return notes
