"""HDF5 files, with their links, their virtual datasets and the names of their axes."""

import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from gpu_perc.files.images.calibration import MICROMETRE, Calibration, of_lengths
from gpu_perc.files.images.datasets import PACKING, Dataset, chosen_name, letters_of
from gpu_perc.files.images.extra import library
from gpu_perc.files.images.page import Choices, Pages, Unreadable, closing_after


def read_hdf5(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    # Only by its path can the library find the files beside it.
    root = h5py.File(path if isinstance(file, io.BufferedReader) else file, "r")
    with closing_after(root) as keep_open:
        datasets = dict(_datasets(root, "", set()))
        is_netcdf = "_NCProperties" in root.attrs
        name = "" if is_netcdf else chosen_name(list(datasets), choices.dataset)
        if is_netcdf or PACKING & {*getattr(datasets[name], "attrs", ())}:
            from gpu_perc.files.images.labelled import read_netcdf

            root.close()
            return read_netcdf(path, file, choices)
        if (dataset := datasets[name]) is None:
            link = root.get(name, getlink=True)
            raise _lost(getattr(link, "filename", link.path))
        _load_filters(dataset)
        axes = _axes(dataset)
        calibration = _calibration(dataset, axes)
        files = list(_files(dataset))
        return keep_open(
            Dataset(dataset, axes, calibration, name, dataset.chunks, files).pages(choices)
        )


def _datasets(group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Those with two or more axes, each once. None stands for a link that leads nowhere."""
    for name in group:
        item = group.get(name)
        if item is not None and item.id in seen:
            continue
        if item is not None:
            seen.add(item.id)
        if isinstance(item, h5py.Group):
            yield from _datasets(item, f"{prefix}{name}/", seen)
        elif item is None or len(getattr(item, "shape", None) or ()) > 1:
            yield prefix + name, item


def _lost(name: object) -> Unreadable:
    return Unreadable(f"keeps its data in {name}, which is missing. Put that file beside it.")


def _files(dataset: Any) -> Iterator[Path]:
    """The library would fill the part of a missing one with zeros."""
    yield (own := Path(dataset.file.filename))
    yield from (Path(name) for name, *_ in dataset.external or ())
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        if source.file_name == ".":
            continue
        places = own.parent / source.file_name, own.with_name(Path(source.file_name).name)
        if not (found := next(filter(Path.exists, places), None)):
            raise _lost(source.file_name)
        with h5py.File(found, "r") as part:
            if source.dset_name not in part:
                raise _lost(f"{source.dset_name} of {source.file_name}")
            _load_filters(part[source.dset_name])
        yield found


def _load_filters(dataset: Any) -> None:
    properties = dataset.id.get_create_plist()
    filters = (properties.get_filter(k)[0] for k in range(properties.get_nfilters()))
    if not all(map(h5py.h5z.filter_avail, filters)):
        library("hdf5plugin", "compressed with a plugin of HDF5")


def _axes(dataset: Any) -> str:
    """The names of the axes, as ilastik or HDF5 itself gives them."""
    if tags := dataset.attrs.get("axistags"):
        names = [axis["key"] for axis in json.loads(tags)["axes"]]
    else:
        names = [axis.label for axis in dataset.dims]
    return letters_of(names) if len(names) == dataset.ndim else ""


def _calibration(dataset: Any, axes: str) -> Calibration:
    """Fiji's plugin gives the depth, the height and the width. ilastik gives each axis its own."""
    sides = list(np.ravel(dataset.attrs.get("element_size_um", ()))[::-1])
    if sides[1:]:
        return of_lengths(*((side, MICROMETRE) for side in sides[:3]))
    tags = json.loads(dataset.attrs.get("axistags", '{"axes": []}'))["axes"]
    resolutions = {axis["key"]: axis.get("resolution") for axis in tags}
    return of_lengths(*((resolutions.get(key), "") for key in "xyz"))
