"""NetCDF and zarr, whose arrays have named axes and coordinates. xarray decodes their numbers."""

import io
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from gpu_perc.files.images.calibration import MAP_UNITS, Calibration, of_lengths, on_a_map
from gpu_perc.files.images.datasets import PACKING, Dataset, chosen_name, letters_of
from gpu_perc.files.images.extra import library
from gpu_perc.files.images.page import Choices, Pages, closing_after
from gpu_perc.solving.places import Place

_UNEVEN = 0.02  # the share of a step by which coordinates in single precision may differ
_GEOGRAPHIC = "EPSG:4326"


def read_netcdf(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    what = "a NetCDF file, or is packed like one"
    xarray, netcdf = library("xarray", what), library("netCDF4", what)
    memory = file.getvalue() if isinstance(file, io.BytesIO) else None
    with closing_after(root := netcdf.Dataset(path.absolute(), memory=memory)) as keep_open:
        groups, arrays = [root], dict[str, Any]()
        for group in groups:  # which grow on the way
            groups += group.groups.values()
            own = xarray.open_dataset(xarray.backends.NetCDF4DataStore(group), decode_cf=False)
            for each in own.data_vars.values():
                if each.dtype.kind in "iuf" and each.dtype.itemsize > 1:
                    # What was never written has the format's own fill value.
                    usual = each.dtype.type(netcdf.default_fillvals[each.dtype.str[1:]])
                    each.attrs.setdefault("_FillValue", usual)
            arrays |= {f"{group.path}/{name}".strip("/"): own for name in _images_in(own)}
        name = chosen_name(list(arrays), choices.dataset)
        return keep_open(_decoded(arrays[name], name).pages(choices))


def read_zarr(path: Path, choices: Choices) -> Pages:
    zarr, xarray = library("zarr", "a zarr store"), library("xarray", "a zarr store")
    root = zarr.open(path.absolute(), mode="r")
    members = {"": root} | ({} if isinstance(root, zarr.Array) else dict(root.members(None)))
    of_ome = dict(_of_ome(members))
    bounds = {each.attrs.get("bounds") for each in members.values()}
    names = [name for name, each in members.items() if len(getattr(each, "shape", ())) > 1]
    names = sorted(name for name in names if of_ome.get(name, True) and name not in bounds)
    array = members[name := chosen_name(names, choices.dataset)]
    dimensions = getattr(array.metadata, "dimension_names", None)
    dimensions = dimensions or array.attrs.get("_ARRAY_DIMENSIONS", ())
    if name in of_ome:
        axes, calibration = of_ome[name]
        dataset = Dataset(array, axes, calibration)
    elif name and dimensions:
        where = {"group": name.rpartition("/")[0] or None, "consolidated": False}
        dataset = _decoded(
            xarray.open_zarr(path.absolute(), chunks=None, decode_cf=False, **where), name
        )
    elif PACKING & {*array.attrs}:
        axes = dimensions or list(map(str, range(array.ndim)))
        dataset = _decoded(xarray.Dataset({"array": (axes, array[...], array.attrs)}), "array")
    else:
        dataset = Dataset(array, letters_of(dimensions))
    return replace(dataset, chunks=array.chunks).pages(choices)


def _of_ome(members: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The axes and the calibration of each image of OME-Zarr, and None for its coarser copies."""
    for group, member in members.items():
        for image in member.attrs.get("ome", member.attrs).get("multiscales", ()):
            finest, *coarser = image["datasets"]
            axes = [x if isinstance(x, dict) else {"name": x} for x in image.get("axes", "tczyx")]
            changes = (
                x for each in (finest, image) for x in each.get("coordinateTransformations", ())
            )
            scales = np.prod(
                [np.ones(len(axes)), *(x["scale"] for x in changes if "scale" in x)], 0
            )
            sides = {
                x["name"].lower(): (y, x.get("unit")) for x, y in zip(axes, scales, strict=True)
            }
            calibration = of_lengths(*(sides.get(name, (None, "")) for name in "xyz"))
            letters = letters_of([axis["name"] for axis in axes])
            yield f"{group}/{finest['path']}".strip("/"), (letters, calibration)
            yield from ((f"{group}/{each['path']}".strip("/"), None) for each in coarser)


def _images_in(group: Any) -> list[str]:
    """The names of its arrays with two or more axes, apart from coordinates and their bounds."""
    attributes = (each.attrs for each in group.variables.values())
    named = (str(each.get(key, "")) for each in attributes for key in ("bounds", "coordinates"))
    others = " ".join(named).split()
    return [name for name, each in group.data_vars.items() if each.ndim > 1 and name not in others]


def _decoded(group: Any, path: str) -> Dataset:
    """The group's array at this path. A stored number outside the valid range has no data."""
    xarray, name = library("xarray", "an array with named axes"), path.rpartition("/")[2]
    stored = group[name]
    least, most = stored.attrs.get("valid_range", (-math.inf, math.inf))
    least, most = stored.attrs.get("valid_min", least), stored.attrs.get("valid_max", most)
    decoded = xarray.decode_cf(group, decode_times=False, decode_timedelta=False)
    array = decoded[name].variable
    if math.isfinite(least) or math.isfinite(most):
        array = array.where((least <= stored.variable) & (stored.variable <= most))
    axes = letters_of([decoded[x].attrs.get("axis", x) for x in array.dims])
    chunks = stored.encoding.get("chunksizes")
    calibration = _calibration(decoded, name, axes)
    return Dataset(array, axes, calibration, path, chunks, gaps=array.dtype.kind == "f")


def _calibration(group: Any, name: str, axes: str) -> Calibration:
    """From the coordinates, which are those of the pixels' centres."""
    dimensions = group[name].dims
    by_letter = dict(
        zip(axes or "ZYX".rjust(len(dimensions))[-len(dimensions) :], dimensions, strict=True)
    )
    known = [group[by_letter[x]] for x in "XYZ" if by_letter.get(x) in group.coords]
    known = [each for each in known if each.dtype.kind in "iuf" and each.size > 1]
    if [each.name for each in known[:2]] != [by_letter["X"], by_letter["Y"]]:
        return Calibration()
    steps = [float(each[-1]) - float(each[0]) for each in known]
    steps = [span / (each.size - 1) for span, each in zip(steps, known, strict=True)]
    for step, each in zip(steps, known, strict=True):
        if not np.allclose(np.diff(each.to_numpy().astype(float)), step, rtol=_UNEVEN, atol=0):
            return Calibration(
                doubt=f"has uneven steps along {each.name}. Resample it, or take them as even with "
                "--pixel-size."
            )
    units = [str(each.attrs.get("units", "")) for each in known]
    is_geographic = units[0].startswith("degree") or str(known[0].name).lower().startswith("lon")
    if known[2:] and not is_geographic:
        return of_lengths(
            *((float(f"{x:.9g}"), unit) for x, unit in zip(steps, units, strict=True))
        )
    centre = complex(float(known[0][0]), float(known[1][0]))
    place = Place(centre - complex(*steps[:2]) / 2, complex(steps[0]), 1j * steps[1])
    mapping = group.variables.get(group[name].attrs.get("grid_mapping", ""))
    system = (
        mapping.attrs.get("crs_wkt", mapping.attrs.get("spatial_ref"))
        if mapping is not None
        else ""
    )
    shape = known[1].size, known[0].size
    if system or is_geographic:
        from gpu_perc.files.images.maps import placed

        return placed(place, system or _GEOGRAPHIC, shape)
    calibration = on_a_map(place, units[0] or MAP_UNITS, shape)
    if units[0]:  # so they are no degrees
        return replace(of_lengths(*zip(steps, units, strict=True)), place=place)
    return calibration
