"""Files of potentials and currents. The ending of a name decides the format."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from gpu_perc.errors import InputError
from gpu_perc.files.fields import arrays, maps, viewers
from gpu_perc.files.fields.layers import Layers


class Format(NamedTuple):
    write: Callable[[Path, Sequence[Layers]], None]
    several: bool = True  # whether it holds more than one sample
    volumes: bool = True
    # All that it may write, for so many layers.
    files: Callable[[Path, int], list[Path]] = lambda path, layers: [path]


OF_GRAPHS = ".npz", ".csv"
GEOTIFF = Format(maps.write_geotiff, several=False, volumes=False)
OF_IMAGES = {  # the first that fits counts
    ".npz": Format(arrays.write_npz),
    ".vti": Format(viewers.write_vti, several=False),
    ".ome.tif": Format(viewers.write_ome),
    ".geo.tif": GEOTIFF,
    ".asc": Format(maps.write_esri, several=False, volumes=False, files=maps.esri_files),
    ".tif": Format(viewers.write_imagej),
}
WITH_TERMINALS = [ending for ending in OF_IMAGES if ending != ".vti"]


def ending_of(path: Path, endings: Sequence[str]) -> str:
    name = path.name.lower().replace(".tiff", ".tif")
    if not (fitting := [ending for ending in endings if name.endswith(ending)]):
        listed = f"{', '.join(endings[:-1])} or {endings[-1]}"
        raise InputError(f"{path} must end in {listed}. Rename it.")
    return fitting[0]


def format_of(path: Path, endings: Sequence[str], volume: bool) -> Format:
    form = OF_IMAGES[ending_of(path, endings)]
    if volume and not form.volumes:
        raise InputError(f"{path} is a map, and cannot hold a volume. Use .npz or .ome.tif.")
    return form
