"""What the tags of ImageJ and OME say about the sides of a TIFF's pixels."""

from typing import Any
from xml.etree import ElementTree

from gpu_perc.files.images.calibration import (
    MICROMETRE,
    Calibration,
    of_lengths,
    of_resolution,
    unit_named,
)

_RESOLUTIONS, _RESOLUTION_UNIT, _CENTIMETRES = (282, 283), 296, 3


def of_ome(tiff: Any) -> list[Calibration]:
    """The calibration of each series."""
    images = (
        ElementTree.fromstring(tiff.ome_metadata).iterfind(".//{*}Pixels") if tiff.is_ome else ()
    )
    return [
        of_lengths(
            *((x.get(f"PhysicalSize{k}"), x.get(f"PhysicalSize{k}Unit", MICROMETRE)) for k in "XYZ")
        )
        for x in images
    ]


def of_page(page: Any, imagej: dict[str, Any] | None) -> Calibration:
    across, down = (_ratio(page.tags.valueof(tag)) for tag in _RESOLUTIONS)
    is_in_cm = page.tags.valueof(_RESOLUTION_UNIT) == _CENTIMETRES and across != 1
    unit = unit_named((imagej or {}).get("unit", "cm" if is_in_cm else ""))
    if not imagej:
        return of_resolution(across, down, unit)
    plane = of_resolution(across, down, unit or "pixel")
    # ImageJ leaves the spacing of a stack out if it is 1.
    spacing = imagej.get("spacing", 1 if "unit" in imagej and imagej.get("images", 1) > 1 else None)
    return of_lengths(
        (plane.width, unit),
        (plane.height, imagej.get("yunit", unit)),
        (spacing, imagej.get("zunit", unit)),
    )


def _ratio(value: Any) -> object:
    if isinstance(value, tuple):
        return value[0] / value[1] if len(value) > 1 and value[1] else None
    return value
