"""Files of potentials and currents. The ending of a name decides the format."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from gpu_perc.errors import InputError
from gpu_perc.files.fields import arrays, maps, viewers


class Format(NamedTuple):
    write: Callable[..., None]
    several: bool = True  # whether it holds more than one sample
    volumes: bool = True
    files: Callable[[Path], list[Path]] = lambda path: [path]  # all that it writes


OF_GRAPHS = ".npz", ".csv"
OF_IMAGES = {  # the first that fits counts
    ".npz": Format(arrays.write_npz),
    ".vti": Format(viewers.write_vti, several=False),
    ".ome.tif": Format(viewers.write_ome),
    ".geo.tif": Format(maps.write_geotiff, several=False, volumes=False),
    ".asc": Format(maps.write_esri, several=False, volumes=False, files=maps.esri_files),
    ".tif": Format(arrays.write_tiff),
}
OF_MAPS = {  # for an image with terminals. These take the image and its maps, and no samples
    ".npz": Format(arrays.write_maps),
    ".asc": Format(maps.write_grids, files=maps.esri_files),
    ".tif": Format(maps.write_bands),
}


def ending_of(path: Path, endings: Sequence[str]) -> str:
    name = path.name.lower().replace(".tiff", ".tif")
    if not (fitting := [ending for ending in endings if name.endswith(ending)]):
        listed = f"{', '.join(endings[:-1])} or {endings[-1]}"
        raise InputError(f"{path} must end in {listed}. Rename it.")
    return fitting[0]
