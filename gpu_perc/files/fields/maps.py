"""The fields of a raster, at its place on the map."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.fields.arrays import LARGE, Maps, Solved
from gpu_perc.files.fields.viewers import channels, planes
from gpu_perc.files.images.calibration import Place
from gpu_perc.files.saving import output
from gpu_perc.solving.images import Image

_NO_DATA = -9999
_PIXEL_SCALE, _TIE_POINT, _TRANSFORMATION, _BAND_NAMES, _NO_DATA_TAG = (
    33550,
    33922,
    34264,
    42112,
    42113,
)


def _place(path: Path, image: Image) -> Place:
    if image.volume:
        raise InputError(f"{path} is a map, and cannot hold a volume. Use .npz.")
    if place := image.place:
        return Place(*place)
    note = f"the image has no place on a map, so {path} has its lower left corner at 0, 0."
    warnings.warn(note, ResultsNotice, stacklevel=2)
    width, height = image.sides
    return Place(1j * height * image.conductivities.shape[-2], complex(width), -1j * height)


def _is_upright(place: Place) -> bool:
    return place.right.imag == place.down.real == 0 and place.right.real > 0 > place.down.imag


def esri_files(path: Path) -> list[Path]:
    """A grid holds one field. The first has the current, and the second the potential."""
    return [path, path.with_stem(f"{path.stem}_potential")]


def write_esri(path: Path, samples: Sequence[Solved]) -> None:
    ((potential, density, *_),) = planes(samples[0])
    write_grids(path, samples[0].image, {"current density": density, "potential": potential})


def write_grids(path: Path, image: Image, maps: Maps) -> None:
    place, shape = _place(path, image), image.conductivities.shape[-2:]
    if not _is_upright(place):
        raise InputError(f"the raster is turned on the map, which {path} cannot say. Use .geo.tif.")
    (rows, columns), width, height = shape, place.right.real, -place.down.imag
    corner = place.moved(rows, 0).corner
    header = {"ncols": columns, "nrows": rows, "xllcorner": corner.real, "yllcorner": corner.imag}
    header |= {"cellsize": width} if math.isclose(width, height) else {"dx": width, "dy": height}
    lines = "\n".join(f"{key} {x!r}" for key, x in (header | {"NODATA_value": _NO_DATA}).items())
    for name, field in zip(files := esri_files(path), maps.values(), strict=False):
        with output(name) as file:
            np.savetxt(file, np.nan_to_num(field, nan=_NO_DATA), "%.17g", header=lines, comments="")
    if len(maps) > 1:
        note = f"{files[0]} has the {next(iter(maps))}, and {files[1]} the potential."
        warnings.warn(note, ResultsNotice, stacklevel=2)


def write_geotiff(path: Path, samples: Sequence[Solved]) -> None:
    (bands,) = planes(samples[0])
    write_bands(path, samples[0].image, dict(zip(channels(2), bands, strict=True)))


def write_bands(path: Path, image: Image, maps: Maps) -> None:
    """A band for each field, with its name as GDAL reads it."""
    import tifffile

    place, bands = _place(path, image), np.array(list(maps.values()))
    corner, right, down = place[:3]
    numbers: dict[int, tuple[float, ...]] = {
        _PIXEL_SCALE: (right.real, -down.imag, 0),
        _TIE_POINT: (0, 0, 0, corner.real, corner.imag, 0),
    }
    if not _is_upright(place):
        x, y = np.real([right, down, 0, corner]), np.imag([right, down, 0, corner])
        numbers = {_TRANSFORMATION: (*x, *y, 0, 0, 0, 0, 0, 0, 0, 1)}
    names = "".join(
        f'<Item name="DESCRIPTION" sample="{k}" role="description">{name}</Item>'
        for k, name in enumerate(maps)
    )
    tags: list[Any] = [(code, "d", len(each), each, True) for code, each in numbers.items()]
    tags += [(_BAND_NAMES, "s", 0, f"<GDALMetadata>{names}</GDALMetadata>", True)]
    tags += [(_NO_DATA_TAG, "s", 0, "nan", True), *place.tags]
    with output(path) as file:
        tifffile.imwrite(
            file,
            bands if len(bands) > 1 else bands[0],
            bigtiff=bands[0].size > LARGE,
            photometric="minisblack",
            planarconfig="separate" if len(bands) > 1 else None,
            metadata=None,
            extratags=tags,
        )
