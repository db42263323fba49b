"""The sides of a file's pixels with their unit, and a raster's place on the map."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gpu_perc.files.opening import Unreadable

MICROMETRE = "\N{MICRO SIGN}m"
DEGREES, MAP_UNITS = "degrees", "map units"
_METRES = {"pm": 1e-12, "\N{LATIN CAPITAL LETTER A WITH RING ABOVE}": 1e-10, "nm": 1e-9}
_METRES |= {MICROMETRE: 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "in": 0.0254}
_SPELLINGS = {
    r"[uµμ]m|\\u00b5m|microns?|micromet(er|re)s?": MICROMETRE,
    r"å|\\u00c5|\\u212b|angstroms?": "\N{LATIN CAPITAL LETTER A WITH RING ABOVE}",
    r"nanomet(er|re)s?": "nm",
    r"millimet(er|re)s?": "mm",
    r"met(er|re)s?": "m",
    r"inch(es)?": "in",
    r"pixels?|px|voxels?": "",
}


class Place(NamedTuple):
    """On the map, of the outer corner of the first pixel, and the steps to the next ones."""

    corner: complex  # x + i y
    right: complex
    down: complex
    tags: tuple[Any, ...] = ()  # those of GeoTIFF that name the system of coordinates

    def moved(self, rows: int, columns: int) -> "Place":
        return self._replace(corner=self.corner + rows * self.down + columns * self.right)


@dataclass(frozen=True)
class Calibration:
    width: float = 1.0
    height: float = 1.0
    depth: float | None = None  # the distance between two slices
    unit: str = ""  # without one, only the ratios mean something
    place: Place | None = None

    def turned(self) -> "Calibration":
        return replace(self, width=self.height, height=self.width)


def unit_named(text: object) -> str:
    name = str(text or "").strip()
    spelt = (unit for form, unit in _SPELLINGS.items() if re.fullmatch(form, name.lower()))
    return next(spelt, name)


def of_lengths(*sides: tuple[Any, object]) -> Calibration:
    """From the width, the height and perhaps the depth, each with its unit. None is unknown."""
    unit, lengths = unit_named(sides[0][1]), list[float]()
    for length, name in sides:
        if length is None or not 0 < (length := abs(float(length))) < math.inf:
            break
        if (own := unit_named(name)) != unit:
            if own not in _METRES or unit not in _METRES:
                raise Unreadable(
                    f"has the sides of its pixels in '{unit}' and in '{own}', which cannot be "
                    "compared. Give them in --pixel-size."
                )
            length *= _METRES[own] / _METRES[unit]
        lengths.append(length)
    if len(lengths) < 2:
        return Calibration()
    return Calibration(lengths[0], lengths[1], lengths[2] if lengths[2:] else None, unit)


def of_resolution(across: object, down: object, unit: str = "") -> Calibration:
    """From the pixels in a unit of length. A file that is not calibrated has zeros or nothing."""
    if isinstance(across, int | float) and isinstance(down, int | float) and min(across, down) > 0:
        return Calibration(1 / across, 1 / down, unit=unit)
    return Calibration()


def on_a_map(place: Place, unit: str) -> Calibration:
    width, height = abs(place.right), abs(place.down)
    if not (width > 0 and height > 0):
        return Calibration()
    if abs((place.right * place.down.conjugate()).real) > 1e-6 * width * height:
        raise Unreadable(
            "has pixels that are skewed on the map. Resample it to rectangles, or take them as "
            "such with --pixel-size."
        )
    return Calibration(width, height, None, unit, place)


def is_length(unit: str) -> bool:
    """Whether it is one of the units that OME knows by this name."""
    return unit in _METRES
