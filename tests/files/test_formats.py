"""Random volumes and maps, written by each format's own library, come back the same."""

import importlib
import json
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_perc

from support import need

pytestmark = pytest.mark.filterwarnings("ignore")


def library(name):
    need(importlib.util.find_spec(name), "the extra `formats`")
    return importlib.import_module(name)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def packed(rng, values):
    """Whole numbers, with the scale and the offset that give the values back."""
    scale, offset = pick(rng, 0.25, 0.125), pick(rng, 0.0, -2.0)
    return ((values - offset) / scale).astype(pick(rng, "i2", "u2", "i4")), scale, offset


# Each writer gets voxels (z, y, x) and their sides (x, y, z) in micrometres. It returns the path.


def imagej(rng, voxels, sides):
    unit, factor = pick(rng, ("um", 1), ("nm", 1000))
    metadata = {"axes": "ZYX", "unit": "micron", "zunit": unit, "spacing": sides[2] * factor}
    if metadata["spacing"] == 1:
        del metadata["spacing"]
    options = {"resolution": 1 / sides[:2], "truncate": pick(rng, True, False)}
    tifffile.imwrite("v.tif", voxels.astype("f4"), imagej=True, metadata=metadata, **options)
    return "v.tif"


def ome(rng, voxels, sides):
    metadata = {"axes": pick(rng, "TZCYX", "CZTYX")}
    for axis, side in zip("XYZ", sides, strict=True):
        unit, factor = pick(rng, ("µm", 1), ("nm", 1e3), ("mm", 1e-3))
        metadata |= {f"PhysicalSize{axis}": side * factor, f"PhysicalSize{axis}Unit": unit}
    compression = pick(rng, None, "zlib")
    options = {"ome": True, "photometric": "minisblack", "compression": compression}
    tifffile.imwrite("v.tif", voxels[None, :, None], metadata=metadata, **options)
    return "v.tif"


def shuffled(rng, voxels):
    """With its axes in any order, among others of length 1."""
    order = rng.permutation(5)[:] if rng.integers(2) else 2 + rng.permutation(3)
    array = voxels[None, None] if len(order) == 5 else voxels
    return array.transpose(order - (5 - array.ndim)), ["tczyx"[k] for k in order]


def hdf5(rng, voxels, sides):
    array, names = shuffled(rng, voxels)
    filters = pick(rng, {}, {"compression": "gzip"}, None)
    filters = library("hdf5plugin").Blosc() if filters is None else filters
    with h5py.File("v.h5", "w", userblock_size=pick(rng, 0, 1024)) as file:
        dataset = file.create_dataset("scan/v", data=array, **filters)
        if rng.integers(2):
            of_axis = dict(zip("xyz", sides, strict=True))
            tags = [{"key": name, "resolution": of_axis.get(name, 0)} for name in names]
            dataset.attrs["axistags"] = json.dumps({"axes": tags})
        else:
            dataset.attrs["element_size_um"] = sides[::-1]
            for axis, name in zip(dataset.dims, names, strict=True):
                axis.label = name
    return "v.h5"


def labelled(rng, voxels, sides):
    """As xarray holds it. What does not conduct has no data."""
    array, names = shuffled(rng, np.where(voxels > 0, voxels, np.nan))
    unit, factor = pick(rng, ("um", 1), ("metre", 1e-6))
    coordinates = {
        name: (name, factor * (rng.integers(9) + side * np.arange(count)), {"units": unit})
        for name, side, count in zip("xyz", sides, voxels.shape[::-1], strict=True)
    }
    dataset = library("xarray").Dataset({"v": (names, array)}, coordinates)
    _, scale, offset = packed(rng, voxels)
    packing = {"dtype": "i2", "scale_factor": scale, "add_offset": offset, "_FillValue": 9999}
    dataset["v"].encoding = pick(rng, {}, packing, {"_FillValue": 1e20})
    return dataset


def netcdf(rng, voxels, sides):
    library("netCDF4")
    kind, group = pick(rng, ("NETCDF4", None), ("NETCDF4", "scan"), ("NETCDF3_64BIT", None))
    labelled(rng, voxels, sides).to_netcdf("v.nc", format=kind, group=group, engine="netcdf4")
    return "v.nc"


def zarr(rng, voxels, sides):
    library("zarr")
    labelled(rng, voxels, sides).to_zarr("v.zarr", mode="w", zarr_format=pick(rng, 2, 3))
    return "v.zarr"


def ome_zarr(rng, voxels, sides):
    array, names = shuffled(rng, voxels)
    root = library("zarr").open_group("v.zarr", mode="w", zarr_format=(version := pick(rng, 2, 3)))
    root["0"], root["1"] = array, array[..., ::2]
    scale = [dict(zip("xyz", sides, strict=True)).get(name, 1) for name in names]
    change = {"coordinateTransformations": [{"type": "scale", "scale": scale}]}
    image = {"axes": [{"name": name, "unit": "micrometer"} for name in names]}
    image["datasets"] = [{"path": path} | change for path in "01"]
    root.attrs.update(
        {"multiscales": [image]} if version == 2 else {"ome": {"multiscales": [image]}}
    )
    return "v.zarr"


def turned(rng):
    return np.linalg.qr(rng.normal(size=(3, 3)))[0] if rng.integers(2) else np.eye(3)


def nrrd(rng, voxels, sides):
    header = pick(
        rng,
        {"spacings": sides, "units": ["microns"] * 3},
        {"space dimension": 3, "space directions": turned(rng) * sides[:, None]},
    )
    header["encoding"] = pick(rng, "raw", "gzip", "ascii")
    library("nrrd").write(name := pick(rng, "v.nrrd", "v.nhdr"), voxels, header, index_order="C")
    return name


def mrc(rng, voxels, sides):
    order, compression = rng.permutation(3), pick(rng, None, "gzip")
    stored = np.ascontiguousarray(voxels.transpose(order), "f4")
    with library("mrcfile").new("v.mrc", stored, compression, overwrite=True) as file:
        file.header.maps, file.header.mapr, file.header.mapc = 3 - order
        file.header.mz, file.header.my, file.header.mx = voxels.shape
        file.voxel_size = tuple(1e4 * sides)
    return "v.mrc"


def nifti(rng, voxels, sides):
    nibabel, affine = library("nibabel"), np.eye(4)
    affine[:3, :3] = turned(rng) * sides
    stored, scale, offset = packed(rng, voxels)
    kind = pick(rng, nibabel.Nifti1Image, nibabel.Nifti2Image, nibabel.Nifti1Pair)
    (image := kind(stored.T, affine)).header.set_slope_inter(scale, offset)
    image.header.set_xyzt_units("micron")
    name = "v.hdr" if kind is nibabel.Nifti1Pair else pick(rng, "v.nii", "v.nii.gz")
    image.to_filename(name)
    return name


def metaimage(rng, voxels, sides):
    itk = library("SimpleITK")
    (image := itk.GetImageFromArray(voxels)).SetSpacing(sides.tolist())
    image.SetDirection(turned(rng).ravel().tolist())
    itk.WriteImage(
        image, name := pick(rng, "v.mha", "v.mhd"), useCompression=pick(rng, True, False)
    )
    return name


VOLUMES = [imagej, ome, hdf5, netcdf, zarr, ome_zarr, nrrd, mrc, nifti, metaimage]
MICROMETRES = {"": 1, "µm": 1, "nm": 1e-3, "mm": 1e3, "m": 1e6, "Å": 1e-4}


def sample(rng, dimension):
    shape = rng.integers(2, 8, dimension)
    sides = rng.choice([0.25, 0.5, 1.0, 2.0], dimension)
    return rng.integers(1, 40, shape) / 4 * (rng.random(shape) < 0.8), sides


@pytest.mark.parametrize("write", VOLUMES)
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_a_random_volume_comes_back_with_its_conductance(write, seed):
    voxels, sides = sample(rng := np.random.default_rng(seed), 3)
    image = gpu_perc.read_image(write(rng, voxels, sides), values="conductances", volume=True)
    np.testing.assert_array_equal(image.conductivities, voxels)
    found = gpu_perc.solve(image, axis=seed % 3)
    expected = gpu_perc.solve(voxels, volume=True, pixel_size=sides, axis=seed % 3)
    assert found.conductivity == pytest.approx(expected.conductivity, rel=1e-6)
    assert found.conductance * MICROMETRES[image.unit] == pytest.approx(expected.conductance, 1e-6)


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), driver=st.sampled_from(["GTiff", "COG", "AAIGrid", "netCDF"]))
def test_a_random_map_comes_back_with_its_conductivity(seed, driver):
    if driver == "netCDF":
        library("netCDF4")
    pixels, sides = sample(rng := np.random.default_rng(seed), 2)
    stored, scale, offset = packed(rng, pixels) if rng.integers(2) else (pixels, 1, 0)
    place = rasterio.Affine(30 * sides[0], 0, 500000, 0, -30 * sides[1], 4100000)
    has_a_mask = driver in ("GTiff", "COG") and rng.integers(2)
    layout = {"height": len(pixels), "width": pixels.shape[1], "count": 1, "dtype": stored.dtype}
    path = Path(tempfile.mkdtemp(dir="."), "map.nc" if driver == "netCDF" else "map")
    with rasterio.MemoryFile() as memory:
        no_data = None if has_a_mask else 9999
        with memory.open(
            "GTiff", crs="EPSG:32611", transform=place, nodata=no_data, **layout
        ) as file:
            file.write(np.where(pixels > 0, stored, 9999), 1)
            file.scales, file.offsets = [scale], [offset]
            if has_a_mask:
                file.write_mask(pixels > 0)
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=pick(rng, True, False)):
            importlib.import_module("rasterio.shutil").copy(memory.name, path, driver=driver)
    image = gpu_perc.read_image(path, values="conductances")
    expected = gpu_perc.solve(pixels, pixel_size=sides, axis=seed % 2).conductivity
    assert gpu_perc.solve(image, axis=seed % 2).conductivity == pytest.approx(expected, rel=1e-9)
    assert image.sides == pytest.approx(30 * sides)
    assert rasterio.CRS.from_wkt(image.place.crs).to_epsg() == 32611


def test_what_netcdf_never_wrote_or_calls_invalid_does_not_conduct():
    with library("netCDF4").Dataset("k.nc", "w") as file:
        axes = [file.createDimension(name, 4).name for name in "yx"]
        (variable := file.createVariable("k", "f4", axes)).valid_max = 100
        variable[:, :3] = 0.5, 0.5, 200
    assert gpu_perc.solve(gpu_perc.read_image("k.nc")).conductivity == pytest.approx(0.25)


def test_uneven_coordinates_are_refused_unless_the_sides_are_given():
    library("netCDF4")
    coordinates = {"y": [0, 1, 5], "x": [0, 1]}
    library("xarray").Dataset({"k": (["y", "x"], np.ones((3, 2)))}, coordinates).to_netcdf("k.nc")
    with pytest.raises(gpu_perc.InputError, match="uneven steps along y"):
        gpu_perc.read_image("k.nc")
    assert gpu_perc.read_image("k.nc", pixel_size=2).sides == (2, 2)


@pytest.mark.parametrize(
    ("head", "name"),
    [
        (b"ObjectType = Image\nNDims = 3\n", "MetaImage"),
        (b"NRRD0004\ntype: uchar\n\n", "NRRD"),
        (bytes(208) + b"MAP DD", "MRC"),
        (bytes(344) + b"n+1\0", "NIfTI"),
        (b"CDF\x01", "NetCDF"),
    ],
)
def test_without_the_extra_the_message_gives_its_command(cli, monkeypatch, head, name):
    for module in ("SimpleITK", "nrrd", "mrcfile", "nibabel", "xarray"):
        monkeypatch.setitem(sys.modules, module, None)
    Path("f").write_bytes(head + bytes(range(99)))
    message = cli("solve f --volume", 2).err
    assert name in message and "pip install '.[formats]'" in message
