"""GeoTIFFs and ESRI's ASCII grids. rasterio reads them, with their scales, masks and places."""

import contextlib
import io
import math
import re
import uuid
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import rasterio
from rasterio.crs import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.io import MemoryFile

from gpu_perc.errors import InputError
from gpu_perc.files.images.calibration import MAP_UNITS, Calibration, on_a_map
from gpu_perc.files.images.page import (
    BLURRED,
    Choices,
    Page,
    Pages,
    Series,
    Unreadable,
    check_size,
    closing_after,
    of_channels,
    white_of,
)
from gpu_perc.solving.places import Place

_ESRI_HEADER = re.compile(rb"(?i)(?:(?:ncols|nrows|[xy]ll|cellsize|d[xy]|nodata).*\n)*")
_ESRI_NO_DATA = -9999.0  # unless the header gives another
_NUMBER = re.compile(rb"(?i)[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf)")
_COLOURS = ColorInterp.red, ColorInterp.green, ColorInterp.blue


def placed(place: Place, system: Any, shape: tuple[int, int]) -> Calibration:
    """`system` is that of the coordinates, in any form that rasterio takes; or nothing."""
    if not system:
        return on_a_map(place, MAP_UNITS, shape)
    crs = CRS.from_user_input(system)
    unit, factor = crs.units_factor
    place = place._replace(crs=crs.to_wkt(), radians=factor if crs.is_geographic else 0.0)
    return on_a_map(place, "m" if crs.is_geographic else unit, shape)


def read_geotiff(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    with closing_after(stack := contextlib.ExitStack()) as keep_open:
        name = str(path.absolute())  # which rasterio does not take for an address
        if isinstance(file, io.BytesIO):
            name = stack.enter_context(MemoryFile(file.getvalue())).name
        first = stack.enter_context(rasterio.open(name, driver="GTiff"))
        rasters = [stack.enter_context(rasterio.open(x)) for x in first.subdatasets] or [first]
        bands = [_bands(raster, choices) for raster in rasters]
        check_size(first.height, first.width, total := sum(map(len, bands)))
        pages = (_page(x, each) for x, own in zip(rasters, bands, strict=True) for each in own)
        series = [Series("", [("Z", total)])]
        return keep_open(Pages(total, pages, series, list(map(Path, first.files))))


def read_esri(path: Path, text: bytes) -> Pages:
    """GDAL gets the plain text, with the files beside it."""
    text = re.sub(rb"(?m)^(#.*\n|\s+)", b"", text) if re.search(rb"\A\s|#|\n\n", text) else text
    start = len(_ESRI_HEADER.match(text)[0])  # type: ignore[index]
    sides = [re.search(rb"(?im)^%b\s+(\d+)\s*$" % x, text[:start]) for x in (b"nrows", b"ncols")]
    if not sides[0] or not sides[1]:
        raise Unreadable("is an ESRI grid without whole numbers ncols and nrows. Add them.")
    check_size(*(shape := (int(sides[0][1]), int(sides[1][1]))))
    _check_numbers(text, start, shape)
    beside = {
        "grid.prj": next(filter(Path.exists, map(path.with_suffix, (".prj", ".PRJ"))), None),
        "grid.asc.aux.xml": path.with_name(f"{path.name}.aux.xml"),
    }
    files = {name: each for name, each in beside.items() if each and each.exists()}
    with contextlib.ExitStack() as stack:
        folder = uuid.uuid4().hex
        for name, each in files.items():
            stack.enter_context(MemoryFile(each.read_bytes(), folder, name))
        grid = stack.enter_context(MemoryFile(text, folder, "grid.asc"))
        with grid.open(driver="AAIGrid", DATATYPE="Float64") as raster:
            page = replace(_page(raster, [1], _ESRI_NO_DATA), is_array=True)
    return Pages(1, [page], files=list(files.values()))


def _check_numbers(text: bytes, start: int, shape: tuple[int, int]) -> None:
    """GDAL would read a word as 0, and pass over numbers that are too many."""
    body = text[start:]
    signs = np.frombuffer(b" " + body, np.uint8) > ord(" ")
    if (count := np.count_nonzero(signs[1:] > signs[:-1])) != shape[0] * shape[1]:
        raise Unreadable(
            f"has {count} numbers, and its header says {shape[0]} rows of {shape[1]}. Copy or save "
            "it again."
        )
    if b"," in body and b"." in body:
        raise Unreadable("has both commas and points in its numbers. Keep only the decimal mark.")
    forms = set(body.translate(bytes.maketrans(b"123456789", b"0" * 9)).split())
    if all(map(_NUMBER.fullmatch, forms)):
        return
    for number, line in enumerate(body.split(b"\n"), 1):
        if odd := [word for word in line.split() if not _NUMBER.fullmatch(word)]:
            raise InputError(
                f"line {number} below its header: '{odd[0][:40].decode(errors='replace')}' is no "
                "number. Give each pixel a number, or the NODATA_value."
            )


def _bands(raster: Any, choices: Choices) -> list[list[int]]:
    """The numbers of those that make up each page."""
    kinds = dict(enumerate(raster.colorinterp, 1))
    numbers = [k for k, kind in kinds.items() if kind != ColorInterp.alpha]
    is_colour = (
        tuple(kinds[k] for k in numbers) == _COLOURS if choices.colour is None else choices.colour
    )
    return [numbers[:3]] if is_colour and len(numbers) in (3, 4) else [[k] for k in numbers]


def _page(raster: Any, bands: list[int], usual_no_data: float | None = None) -> Page:
    with rasterio.Env(GDAL_CACHEMAX=2**24):  # each block is read only once
        stored, first = raster.read(bands), bands[0]
    if stored.dtype.kind == "c":
        raise Unreadable("holds complex numbers. Complex conductivities are not offered.")
    bits = raster.tags(first, "IMAGE_STRUCTURE").get("NBITS")
    page = of_channels(np.moveaxis(stored, 0, -1), white_of(stored.dtype, bits and int(bits)))
    if raster.colorinterp[first - 1] == ColorInterp.palette:
        page = replace(page, palette=np.array(list(raster.colormap(first).values()))[:, :3])
    if raster.compression and raster.compression.name == "jpeg":
        page = replace(page, is_blurred=True).noting(BLURRED)
    for missing in _gaps(raster, bands, stored, usual_no_data):
        page = page.without(missing)
    scale, offset = raster.scales[first - 1], raster.offsets[first - 1]
    if (scale, offset) != (1, 0):
        page = replace(page, pixels=page.pixels * float(scale) + offset, palette=None).noting(
            f"has the scale {scale:.9g} and the offset {offset:.9g}, which its values include."
        )
    if raster.transform.is_identity and not raster.crs:
        return page
    a, b, x, d, e, y = raster.transform[:6]
    place = Place(complex(x, y), complex(a, d), complex(b, e))
    return replace(page, calibration=placed(place, raster.crs, raster.shape))


def _gaps(raster: Any, bands: list[int], stored: Any, usual: float | None) -> Iterator[Any]:
    """The pixels without data, by each of the ways in which a map can say so."""
    flags = raster.mask_flag_enums[bands[0] - 1]
    if flags not in ([MaskFlags.all_valid], [MaskFlags.nodata]):
        yield (raster.read_masks(bands) == 0).all(axis=0)
    if stored.dtype.kind == "f":
        yield np.isnan(stored).all(axis=0)
    if (no_data := usual if raster.nodata is None else raster.nodata) is None:
        return
    # A header may spell a float with fewer digits than the pixels have, or with more.
    slack = 1e-7 * abs(no_data) if stored.dtype.kind == "f" and math.isfinite(no_data) else 0
    yield ((no_data - slack <= stored) & (stored <= no_data + slack)).all(axis=0)
