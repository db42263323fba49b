"""TIFF files. tifffile finds their series, also where OME spreads one over several files."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile

from gpu_perc.files.images import tiff_tags
from gpu_perc.files.images.calibration import Calibration
from gpu_perc.files.images.page import (
    BLURRED,
    Choices,
    Page,
    Pages,
    Series,
    Unreadable,
    check_opaque,
    check_size,
    closing_after,
    cut_off,
    of_channels,
    white_of,
)
from gpu_perc.files.images.pictures import ORIENTATION
from gpu_perc.machine import free_memory

_OF_MAPS = 33550, 33922, 34264, 34735, 42113  # the tags of GeoTIFF, and GDAL's NoData
_GDAL_METADATA = 42112
_JPEGS = (6, 7, 34892)  # compressions
_MIN_IS_WHITE, _MIN_IS_BLACK, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_COLOURS = {_MIN_IS_WHITE: 1, _MIN_IS_BLACK: 1, _PALETTE: 1, _RGB: 3, _YCBCR: 3, _CMYK: 4}
_ALPHAS = (1, 2)  # among the kinds of extra channels


def read_tiff(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    # Only by its path can the library find the files beside it.
    tiff = tifffile.TiffFile(path if isinstance(file, io.BufferedReader) else file)
    with closing_after(tiff) as keep_open:
        _check_chain(tiff)
        if _is_a_map(tiff, path):
            from gpu_perc.files.images.maps import read_geotiff

            return read_geotiff(path, file, choices)
        _check_announced(tiff)
        of_ome, layouts, total = tiff_tags.of_ome(tiff), list[_Layout](), 0
        for number, series in _full_series(tiff):
            calibration = of_ome[number] if number < len(of_ome) else Calibration()
            layouts.append(layout := _Layout(series, f"series {number}", calibration, choices))
            check_size(
                layout.page.imagelength, layout.page.imagewidth, total := total + layout.count
            )
            layout.check()
        pages = (page for layout in layouts for page in layout.pages())
        files = {file for layout in layouts for file in layout.files}
        return keep_open(Pages(total, pages, [x.series for x in layouts], list(files)))


def _full_series(tiff: Any) -> list[tuple[int, Any]]:
    """With their numbers. Thumbnails and reduced levels count only if there is nothing else."""
    every = tiff.series
    listed = sum(len(level) for each in every for level in each.levels)
    if listed < len(tiff.pages) and listed < sum(not x.aspage().is_reduced for x in tiff.pages):
        raise Unreadable(
            f"has {len(tiff.pages):,} pages, and its header accounts for {listed:,}. Save it again."
        )
    if len(every) > 1 and every[0].kind == "generic":  # which tifffile has sorted by their shapes
        pages = (page.aspage() for page in tiff.pages)
        every = [tifffile.TiffPageSeries([page], kind="generic") for page in pages]
    is_full = [not (each.keyframe.is_reduced or each.keyframe.is_subifd) for each in every]
    return list(compress(enumerate(every), is_full)) or [(0, every[0])]


def _is_a_map(tiff: Any, path: Path) -> bool:
    """Whether it has anything that GDAL writes, in its tags or in a file beside it."""
    beside = [path.with_name(path.name + ending) for ending in (".msk", ".aux.xml")]
    beside += [path.with_suffix(ending) for ending in (".tfw", ".tifw", ".wld")]
    tags, has_mask = tiff.pages.first.tags, len(tiff.pages) > 1 and tiff.pages[1].aspage().is_mask
    is_scaled = re.search('role="(scale|offset)"', tags.valueof(_GDAL_METADATA, ""))
    has_tags = any(code in tags for code in _OF_MAPS)
    return bool(has_mask or is_scaled or has_tags or any(map(Path.exists, beside)))


def _check_announced(tiff: Any) -> None:
    """A large stack of ImageJ lists only its first page. If it is cut, tifffile takes that."""
    first, count = tiff.pages.first, (tiff.imagej_metadata or {}).get("images", 1)
    check_size(first.imagelength, first.imagewidth, count)
    if (
        len(tiff.pages) == 1 < count
        and first.dataoffsets[0] + count * first.nbytes > tiff.filehandle.size
    ):
        raise cut_off()


def _check_chain(tiff: Any) -> None:
    """Each page names the next. Where that leads nowhere, tifffile ends the list in silence."""
    count = len(tiff.pages)
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    link = tiff.filehandle.read(tiff.tiff.offsetsize)
    listed = (tiff.imagej_metadata or {}).get("images", 1) if count else 0
    if not count or any(link) or 1 < count < listed:
        raise cut_off(f"its page {count + 1}")


class _Layout:
    """How the pages of one series hold their images."""

    def __init__(self, series: Any, name: str, of_ome: Calibration, choices: Choices) -> None:
        self._name, self._of_ome = name, of_ome
        # A series in one piece is read without its pages' tags.
        self._pages = [] if series.dataoffset and series.kind != "generic" else list(series)
        if any(page is None for page in self._pages) or (
            series.parent.is_ome and series.kind == "generic"
        ):
            raise Unreadable(
                "lacks some of the slices that its OME header lists. If they are in other files, "
                "put those beside it. If not, save it again."
            )
        self.files = {Path(x.parent.filehandle.path) for x in self._pages if series.is_multifile}
        self._series, self._choices, self._tiff = series, choices, series.parent
        self.page = page = series.keyframe
        self._colours = _COLOURS.get(page.photometric, 0)
        self._extras = tuple(page.extrasamples)
        # Unless it is told otherwise, tifffile saves 3 or 4 slices as the planes of a colour.
        self._may_be_slices = page.photometric == _RGB and page.shaped[0] > 1
        if self._colours == 1:
            bands = page.samplesperpixel - sum(each in _ALPHAS for each in self._extras[-1:])
            self._slices = bands > 1 and not (choices.colour and bands in (3, 4))
        elif choices.colour is None:
            self._slices = self._may_be_slices and (
                series.kind == "shaped" or page.sampleformat == 3
            )
            self._slices |= (
                choices.volume and page.photometric == _RGB and len(self._tiff.pages) == 1
            )
        else:
            self._slices = not choices.colour and page.photometric == _RGB
        self._stored = series.size // page.size  # pages, of which the file may list only the first
        self.count: int = self._stored * page.imagedepth
        if self._slices:
            self.count *= page.samplesperpixel

    @property
    def series(self) -> Series:
        named = zip(self._series.axes, self._series.shape, strict=True)
        axes = [(x, n) for x, n in named if x not in ("YX" if self._slices else "YXS") and n > 1]
        fits = math.prod(n for _, n in axes) == self.count
        return Series(self._name, axes if fits else [("Q", self.count)])

    def check(self) -> None:
        page = self.page
        if not self._colours or (page.photometric == _YCBCR and page.compression not in _JPEGS):
            name = getattr(page.photometric, "name", page.photometric)
            raise Unreadable(f"has its colours as {name}. Convert it to grey or RGB.")
        if page.dtype is None or page.dtype.kind not in "biuf":
            kind = page.dtype or f"{page.bitspersample} bits"
            raise Unreadable(f"has pixels of {kind}. Save real numbers of 8, 16, 32 or 64 bits.")
        if not page.is_final and page.nbytes > 2**28 and page.nbytes > free_memory():
            raise Unreadable(
                f"has a page of {page.nbytes / 1e9:.2g} GB, which is more than the free memory. "
                "Save each slice as a page of its own."
            )
        if (
            not self._pages
            and self._series.dataoffset + self._series.nbytes > self._tiff.filehandle.size
        ):
            raise cut_off()
        for each in self._pages:
            ends = map(sum, zip(each.dataoffsets, each.databytecounts, strict=False))
            if max(ends, default=0) > each.parent.filehandle.size:
                raise cut_off()

    def _blocks(self) -> Iterator[tuple[Any, Any]]:
        """Each has the shape (rows, columns, channels), and comes with the page of its tags."""
        page, series = self.page, self._series
        planes, _, *shape = page.shaped
        if not self._pages:
            handle, kind = self._tiff.filehandle, self._tiff.byteorder + page.dtype.char
            step = math.prod(shape) if self._slices or planes == 1 else page.size
            for first in range(0, series.size, step):
                handle.seek(series.dataoffset + first * page.dtype.itemsize)
                stored = handle.read_array(kind, step)
                yield from (
                    (page, x) for x in self._cut(stored, planes if step == page.size else 1)
                )
            return
        for each in self._pages:
            tagged = each if isinstance(each, tifffile.TiffPage) else each.keyframe
            yield from ((tagged, x) for x in self._cut(each.asarray(maxworkers=1), planes))

    def _cut(self, stored: Any, planes: int) -> Any:
        shape = self.page.shaped[2:]
        if self._slices or planes == 1:
            return stored.reshape(-1, *shape)
        return np.moveaxis(stored.reshape(planes, -1, *shape[:2]), 0, -1)

    def pages(self) -> Iterator[Page]:
        notes, before, calibration = self._notes(), None, self._of_ome
        bits = self.page.bitspersample if isinstance(self.page.bitspersample, int) else None
        white, is_blurred = white_of(self.page.dtype, bits), self.page.compression in _JPEGS
        for page, block in self._blocks():
            if page is not before and self._of_ome == Calibration():
                calibration, before = tiff_tags.of_page(page, self._tiff.imagej_metadata), page
            if self._slices:
                channels = [Page(block[..., k], white) for k in range(block.shape[2])]
            else:
                channels = [self._of_channels(page, block, white)]
            is_inverted = page.photometric == _MIN_IS_WHITE
            for each in channels:
                each = replace(
                    each,
                    inverted=is_inverted,
                    is_blurred=is_blurred,
                    calibration=calibration,
                    notes=notes,
                )
                yield each.as_shown(int(page.tags.valueof(ORIENTATION) or 1))

    def _of_channels(self, page: Any, block: Any, white: float) -> Page:
        colours = self._colours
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

    def _notes(self) -> tuple[str, ...]:
        page, notes = self.page, []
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
        return tuple(notes)
