"""The sides of a file's pixels with their unit, and a raster's place on the map."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpu_perc.files.opening import Unreadable
from gpu_perc.solving.places import Place

MICROMETRE, ANGSTROM = "\N{MICRO SIGN}m", "\N{LATIN CAPITAL LETTER A WITH RING ABOVE}"
MAP_UNITS = "map units"
# As OME spells them. ImageJ writes a sign outside ASCII as an escape.
_SPELLINGS = {
    r"[uµμ]m|\\u00b5m|microns?|micromet(er|re)s?": MICROMETRE,
    r"å|\\u00c5|\\u212b|angstroms?": ANGSTROM,
    r"pm|picomet(er|re)s?": "pm",
    r"nm|nanomet(er|re)s?": "nm",
    r"mm|millimet(er|re)s?": "mm",
    r"cm|centimet(er|re)s?": "cm",
    r"m|met(er|re)s?": "m",
    r"km|kilomet(er|re)s?": "km",
    r"in|inch(es)?": "in",
    r"pixels?|px|voxels?|unknown": "",
}


@dataclass(frozen=True)
class Calibration:
    width: float = 1.0
    height: float = 1.0
    depth: float | None = None  # the distance between two slices
    unit: str = ""  # it is empty if the file names none
    place: Place | None = None
    doubt: str = ""  # why the sides cannot be used. It goes on from the file's name

    def turned(self) -> "Calibration":
        return replace(self, width=self.height, height=self.width)


def unit_named(text: object) -> str:
    name = str(text or "").strip()
    spelt = (unit for form, unit in _SPELLINGS.items() if re.fullmatch(form, name.lower()))
    return next(spelt, name)


def is_length(unit: str) -> bool:
    """Whether it is one of the units that OME knows by this name."""
    return bool(unit) and unit in _SPELLINGS.values()


def of_lengths(*sides: tuple[Any, object]) -> Calibration:
    """From the width, the height and perhaps the depth, each with its unit. None is unknown."""
    unit, lengths = unit_named(sides[0][1]), list[float]()
    for length, name in sides:
        # A file's single precision would turn 0.1 into 0.100000001.
        if length is None or not 0 < (length := abs(float(str(length)))) < math.inf:
            break
        if (own := unit_named(name)) != unit:
            try:
                length = _converted(length, own, unit)
            except Unreadable as error:
                return Calibration(doubt=str(error))
        lengths.append(length)
    if len(lengths) < 2:
        return Calibration()
    return Calibration(lengths[0], lengths[1], lengths[2] if lengths[2:] else None, unit)


def _converted(length: float, unit: str, wanted: str) -> float:
    import pint

    try:
        return float(pint.get_application_registry().Quantity(length, unit).m_as(wanted))  # type: ignore[no-untyped-call]
    except pint.PintError:
        raise Unreadable(
            f"has the sides of its pixels in '{wanted}' and in '{unit}', which cannot be compared. "
            "Give them in --pixel-size."
        ) from None


def of_directions(directions: Any, units: Any) -> Calibration:
    """From the step along x, y and perhaps z as a vector in space, with the unit of each."""
    steps = np.asarray(directions, float)
    lengths = np.linalg.norm(steps, axis=1)
    if not (lengths > 0).all():
        return Calibration()
    if not np.allclose(steps @ steps.T / np.outer(lengths, lengths), np.eye(len(steps)), atol=1e-4):
        return Calibration(
            doubt="has pixels that are skewed. Resample it to rectangles, or take them as such "
            "with --pixel-size."
        )
    return of_lengths(*zip(lengths.tolist(), units, strict=False))


def of_resolution(across: object, down: object, unit: str = "") -> Calibration:
    """From the pixels in a unit of length. Without a unit, only their ratio means something."""
    if isinstance(across, int | float) and isinstance(down, int | float) and min(across, down) > 0:
        return (
            Calibration(1 / across, 1 / down, unit=unit) if unit else Calibration(1, across / down)
        )
    return Calibration()


def on_a_map(place: Place, unit: str, shape: tuple[int, int]) -> Calibration:
    """The sides of a raster in degrees depend on the part that is taken, and are found later."""
    steps = [(step.real, step.imag) for step in (place.right, place.down)]
    calibration = replace(of_directions(steps, [unit, unit]), place=place)
    if place.radians and (place.right.imag or place.down.real):
        return replace(calibration, doubt="is in degrees, and turned. Project it.")
    if place.crs or not _may_be_degrees(place, shape):
        return calibration
    width, height = place._replace(radians=math.pi / 180).on_the_ground(np.array(shape[0] / 2))
    doubt = (
        "names no system of coordinates, and its corner and its cells may be in degrees. If they "
        f"are, put its .prj file beside it, or give --pixel-size {width:.6g},{height:.6g}, which "
        f"are the sides in metres. If not, give --pixel-size {calibration.width:.6g},"
        f"{calibration.height:.6g}."
    )
    return replace(calibration, doubt=doubt)


def _may_be_degrees(place: Place, shape: tuple[int, int]) -> bool:
    """Whether it would lie on the globe, in cells below a degree, and far from the equator.

    A grid that has no place on any map has a corner at 0, 0.
    """
    corners = np.array(
        [place.moved(rows, columns).corner for rows in (0, shape[0]) for columns in (0, shape[1])]
    )
    is_on_the_globe = np.abs(corners.real).max() <= 360 and np.abs(corners.imag).max() <= 90.5
    is_placed = np.abs(corners).min() > abs(place.right)
    return bool(
        is_on_the_globe and is_placed and abs(place.right) < 1 and abs(corners.imag.mean()) > 5
    )
