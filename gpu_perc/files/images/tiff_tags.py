"""What the tags of ImageJ, OME and GeoTIFF say about a TIFF's axes, lengths and place."""

import math
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from gpu_perc.files.images.calibration import (
    DEGREES,
    MAP_UNITS,
    MICROMETRE,
    Calibration,
    Place,
    of_lengths,
    of_resolution,
    on_a_map,
)
from gpu_perc.files.images.page import Series, Unreadable

PIXEL_SCALE, TIE_POINT, TRANSFORMATION, GEO_KEYS = 33550, 33922, 34264, 34735
_RESOLUTIONS, _RESOLUTION_UNIT, _CENTIMETRES = (282, 283), 296, 3
_COORDINATES = {GEO_KEYS: "H", 34736: "d", 34737: "s"}  # with their types
_MODEL, _RASTER, _LENGTH = 1024, 1025, 3076  # among the keys
_GEOGRAPHIC, _PIXEL_IS_POINT = 2, 2
_LENGTHS = {9001: "m", 9002: "ft", 9003: "US ft"}


def series_of(tiff: Any, total: int) -> list[Series]:
    """Nothing, if the header does not account for just the `total` images, in their order."""
    found, following = [], 0
    for number, each in enumerate(tiff.series):
        if each.keyframe.is_reduced or each.keyframe.is_mask:
            continue
        if tiff.is_ome:
            numbers = [-1 if page is None else page.index for page in each.pages]
            if numbers != sorted(numbers) or numbers[0] < following:
                return []
            following = numbers[-1] + 1
        axes = [x for x in zip(each.axes, each.shape, strict=True) if x[0] not in "YX" and x[1] > 1]
        found.append(Series(f"series {number}", axes))
    if sum(each.pages for each in found) != total:  # the samples of a pixel are its colour
        found = [Series(name, [x for x in axes if x[0] != "S"]) for name, axes in found]
    return found if sum(each.pages for each in found) == total else []


class Calibrations:
    """Of each page. In OME, each series has its own."""

    def __init__(self, tiff: Any, needed: bool) -> None:
        self._needed = needed
        self._tiff, self._ome = tiff, list[tuple[range, Any]]()
        if tiff.is_ome:
            first = 0
            for pixels in ElementTree.fromstring(tiff.ome_metadata).iterfind(".//{*}Pixels"):
                planes = math.prod(int(pixels.get(f"Size{axis}", 1)) for axis in "ZT")
                planes *= len(pixels.findall("{*}Channel")) or int(pixels.get("SizeC", 1))
                first = min(
                    (int(x.get("IFD", 0)) for x in pixels.iterfind("{*}TiffData")), default=first
                )
                self._ome.append((range(first, first + planes), pixels))
                first += planes

    def of(self, page: Any) -> Calibration:
        try:
            return self._of(page)
        except Unreadable:
            if self._needed:
                raise
            return Calibration(place=(_place(page.tags) or [None])[0])

    def _of(self, page: Any) -> Calibration:
        if place := _place(page.tags):
            return on_a_map(*place)
        for pixels in [x for pages, x in self._ome if page.index in pages][:1]:
            sides = (
                (pixels.get(f"PhysicalSize{x}"), pixels.get(f"PhysicalSize{x}Unit", MICROMETRE))
                for x in "XYZ"
            )
            if (found := of_lengths(*sides)) != Calibration():
                return found
        unit = "cm" if page.tags.valueof(_RESOLUTION_UNIT) == _CENTIMETRES else ""
        across, down = (_ratio(page.tags.valueof(tag)) for tag in _RESOLUTIONS)
        found = of_resolution(across, down, unit)
        if imagej := self._tiff.imagej_metadata:
            unit = imagej.get("unit", unit)
            return of_lengths(
                (found.width, unit),
                (found.height, imagej.get("yunit", unit)),
                (imagej.get("spacing"), imagej.get("zunit", unit)),
            )
        return found if found.width != 1 else replace(found, unit="")


def _ratio(value: Any) -> object:
    if isinstance(value, tuple):
        return value[0] / value[1] if len(value) > 1 and value[1] else None
    return value


def _place(tags: Any) -> tuple[Place, str] | None:
    """With the unit of the map."""
    if (scale := tags.valueof(PIXEL_SCALE)) and scale[0] and scale[1]:
        column, row, _, x, y = (tags.valueof(TIE_POINT) or (0,) * 6)[:5]
        place = Place(complex(x, y), complex(scale[0]), -1j * scale[1])
        place = place._replace(corner=place.corner - column * place.right - row * place.down)
    elif matrix := tags.valueof(TRANSFORMATION):
        right, down, _, corner = map(complex, matrix[:4], matrix[4:8])
        place = Place(corner, right, down)
    else:
        return None
    copied = {code: tags.valueof(code) for code in _COORDINATES if code in tags}
    entries = list(copied.get(GEO_KEYS, ()))
    keys = {entries[k]: k + 3 for k in range(4, len(entries) - 3, 4) if not entries[k + 1]}
    model, raster, length = (
        entries[keys[x]] if x in keys else 0 for x in (_MODEL, _RASTER, _LENGTH)
    )
    if raster == _PIXEL_IS_POINT:  # which is the pixel's centre
        place = place._replace(corner=place.corner - (place.right + place.down) / 2)
        entries[keys[_RASTER]] = 1
        copied[GEO_KEYS] = tuple(entries)
    kept = tuple(
        (code, _COORDINATES[code], len(x) if isinstance(x, tuple) else 0, x, True)
        for code, value in copied.items()
        for x in [(value,) if isinstance(value, float) else value]
    )
    unit = DEGREES if model == _GEOGRAPHIC else _LENGTHS.get(length, MAP_UNITS)
    return place._replace(tags=kept), unit
