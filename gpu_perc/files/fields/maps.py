"""The fields of a raster, at its place on the map and in its system of coordinates."""

import shutil
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.fields.layers import Layers
from gpu_perc.files.saving import output
from gpu_perc.solving.places import Place

_NO_DATA = -9999


def _on_the_map(path: Path, sample: Layers) -> tuple[Place, Any]:
    """Its place and its bands. They are NaN where the input has no data."""
    image, (bands,) = sample.image, sample.planes()
    bands = np.array(bands) if image.missing is None else np.where(image.missing, np.nan, bands)
    if image.place:
        return Place(*image.place), bands
    note = f"the image has no place on a map, so {path} has its lower left corner at 0, 0."
    warnings.warn(note, ResultsNotice, stacklevel=2)
    width, height = image.sides
    return Place(1j * height * sample.shape[0], complex(width), -1j * height), bands


def _write(path: Path, place: Place, bands: Any, names: Sequence[str], **options: Any) -> None:
    """GDAL writes into a folder of its own, so that a failure leaves the old files as they are."""
    import rasterio

    corner, right, down = place[:3]
    transform = rasterio.Affine(
        right.real, down.real, corner.real, right.imag, down.imag, corner.imag
    )
    count, rows, columns = bands.shape
    layout = {"width": columns, "height": rows, "count": count, "dtype": bands.dtype}
    with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as folder:
        made = Path(folder).absolute() / "map"
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(
                made, "w", crs=place.crs or None, transform=transform, **layout, **options
            ) as file,
        ):
            file.write(bands)
            file.descriptions = names
        for source, target in ((made, path), (made.with_suffix(".prj"), path.with_suffix(".prj"))):
            if source.exists():
                with source.open("rb") as written, output(target) as file:
                    shutil.copyfileobj(written, file)


def write_geotiff(path: Path, samples: Sequence[Layers]) -> None:
    place, bands = _on_the_map(path, samples[0])
    _write(
        path,
        place,
        bands,
        samples[0].names,
        driver="GTiff",
        nodata=np.nan,
        interleave="band",
        bigtiff="if_safer",
    )


def esri_files(path: Path, layers: int) -> list[Path]:
    """A grid holds one layer. The first has the current, and a second the potential."""
    grids = [path, path.with_stem(f"{path.stem}_potential")][:layers]
    return [*grids, *(grid.with_suffix(".prj") for grid in grids)]


def write_esri(path: Path, samples: Sequence[Layers]) -> None:
    place, bands = _on_the_map(path, samples[0])
    if place.down.imag > 0:  # a grid begins in the north
        place, bands = place.upside_down(bands.shape[1]), bands[:, ::-1]
    if place.right.imag or place.down.real or place.right.real < 0:
        raise InputError(f"the raster is turned on the map, which {path} cannot say. Use .geo.tif.")
    layers = dict(zip(samples[0].names[:2], np.nan_to_num(bands[:2], nan=_NO_DATA), strict=True))
    names, files = (
        sorted(layers, key=lambda name: name == "potential"),
        esri_files(path, len(layers)),
    )
    for name, file in zip(names, files, strict=False):
        file.with_suffix(".prj").unlink(missing_ok=True)  # an old one would misplace the new grid
        _write(
            file,
            place,
            layers[name][None],
            [name],
            driver="AAIGrid",
            nodata=_NO_DATA,
            significant_digits=17,
        )
    if len(names) > 1:
        note = f"{files[0]} has the {names[0].replace('_', ' ')}, and {files[1]} the potential."
        warnings.warn(note, ResultsNotice, stacklevel=2)
