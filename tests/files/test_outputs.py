"""Files of fields, read back by other programs' readers. No output replaces what matters."""

import importlib
import importlib.util
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image, ImageSequence

import gpu_perc

from support import need

VOXELS = np.random.default_rng(1).lognormal(0, 1, (5, 6, 7))
VOXELS[2, 3, 4] = 0
ESRI = "ncols 7\nnrows 6\nxllcenter 1015\nyllcenter 5015\ncellsize 30\n"


def reader(name):
    need(importlib.util.find_spec(name.partition(".")[0]), "the extra `viewers`")
    with warnings.catch_warnings(action="ignore"):
        return importlib.import_module(name)


@pytest.fixture(params=[2.0, 0.5])
def sides(request):
    """Of a tomogram's voxels, along each axis."""
    metadata = {"axes": "ZYX", "unit": "um", "spacing": request.param}
    tifffile.imwrite(
        "v.tif", VOXELS.astype("f4"), imagej=True, resolution=(2, 2), metadata=metadata
    )
    return request.param, 0.5, 0.5


def solved(sides):
    return gpu_perc.solve(
        VOXELS.astype("f4"), volume=True, fields=True, axis=2, pixel_size=sides[::-1]
    )


def test_vtk_reads_the_file_for_paraview(cli, sides):
    cli("solve v.tif --volume --conducting values --axis 2 --fields f.vti")
    opened = reader("vtkmodules.vtkIOXML").vtkXMLImageDataReader()
    opened.SetFileName("f.vti")
    opened.Update()
    grid, found = opened.GetOutput(), solved(sides)

    def field(name):
        values = reader("vtkmodules.util.numpy_support").vtk_to_numpy(
            grid.GetCellData().GetArray(name)
        )
        return values.reshape(*VOXELS.shape, -1).squeeze()

    assert (grid.GetDimensions(), grid.GetSpacing()) == ((8, 7, 6), sides[::-1])
    np.testing.assert_allclose(field("potential"), found.potential)
    np.testing.assert_allclose(field("conductivity"), VOXELS, rtol=1e-7)
    vector = field("current_density_vector")
    np.testing.assert_allclose(np.linalg.norm(vector, axis=3), found.current_density)
    np.testing.assert_allclose(field("current_density"), found.current_density)
    through_each_layer = vector[..., 0].sum(axis=(0, 1)) * sides[0] * sides[1]
    np.testing.assert_allclose(through_each_layer, found.conductance)


def test_the_file_for_fiji_has_named_channels_in_single_precision(cli, sides):
    cli("solve v.tif --volume --conducting values --axis 2 --fields f.ome.tif")
    with Image.open("f.ome.tif") as picture:
        description = picture.tag_v2[270].encode("latin-1").decode()
        pages = np.array([np.asarray(each) for each in ImageSequence.Iterator(picture)])
    (image,) = reader("ome_types").from_xml(description).images
    pixels, found = image.pixels, solved(sides)
    assert (pixels.physical_size_z, pixels.physical_size_y, pixels.physical_size_x) == sides
    assert (pixels.physical_size_z_unit.value, pixels.dimension_order.value) == ("µm", "XYCZT")
    assert (pixels.size_z, pages.dtype) == (5, "f4")
    fields = {each.name: pages[k :: pixels.size_c] for k, each in enumerate(pixels.channels)}
    np.testing.assert_allclose(fields["potential"], found.potential, rtol=1e-6)
    np.testing.assert_allclose(fields["current_density"], found.current_density, rtol=1e-6)
    total = fields["current_density_x"].sum(axis=(0, 1)) * sides[0] * sides[1]
    np.testing.assert_allclose(total, found.conductance, rtol=1e-5)


def test_a_plain_tiff_is_a_calibrated_hyperstack_of_imagej(cli, sides):
    cli("solve v.tif --volume --conducting values --axis 2 --fields f.tif")
    with Image.open("f.tif") as picture:
        header = dict(line.split("=") for line in picture.tag_v2[270].split())
        pages = np.array([np.asarray(each) for each in ImageSequence.Iterator(picture)])
        assert picture.tag_v2[282] == picture.tag_v2[283] == 2
    wanted = {"channels": "5", "slices": "5", "hyperstack": "true", "unit": "micron"}
    assert header.items() >= (wanted | {"spacing": str(sides[0])}).items() and pages.dtype == "f4"
    np.testing.assert_allclose(pages[0::5], solved(sides).potential, rtol=1e-6)
    np.testing.assert_allclose(pages[1::5], solved(sides).current_density, rtol=1e-6)


@pytest.mark.parametrize("name", ["f.tif", "f.ome.tif"])
def test_what_single_precision_cannot_hold_is_refused(cli, name):
    np.save("a.npy", 1e-60 * VOXELS[0])
    assert "single precision" in cli(f"solve a.npy --fields {name}", 2).err


@pytest.mark.parametrize(
    ("options", "mine"),
    [
        ("a.npy --fields other.tif", "other.tif"),
        ("a.npy --fields map.asc", "map_potential.asc"),
        ("a.npy --fields map.asc", "map.prj"),
        ("a.npy --plot scan.png", "scan.png"),
        ("a.npy --terminals labels.npy --cumulative mine.npz", "mine.npz"),
        ("a.npy --terminals labels.npy --fields map.asc", "map_potential.asc"),
        ("e.csv --terminals all --cumulative mine.csv", "mine.csv"),
    ],
)
def test_a_users_file_is_replaced_only_with_overwrite(cli, options, mine):
    np.save("a.npy", VOXELS[0])
    np.save("labels.npy", np.diag([1, 2, 0, 0, 0, 0, 0])[:6])
    Path("e.csv").write_text("a,b,1")
    Path(mine).write_text("mine")
    assert f"{mine} exists" in cli(f"solve {options}", 2).err
    assert Path(mine).read_text() == "mine"
    cli(f"solve {options} --overwrite")
    assert not Path(mine).exists() or Path(mine).read_bytes() != b"mine"


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("kind", ["ESRI", "area", "point", "turned"])
def test_gdal_finds_the_fields_at_the_rasters_place(cli, kind):
    pixels = VOXELS[2]
    place = rasterio.Affine(
        *((18, 24, 1000, 24, -18, 5180) if kind == "turned" else (30, 0, 1000, 0, -30, 5180))
    )
    if kind == "ESRI":
        np.savetxt("a", pixels, header=ESRI, comments="")
    else:
        with rasterio.open("a", "w", "GTiff", 7, 6, 1, "EPSG:32633", place, "float64") as file:
            file.update_tags(AREA_OR_POINT="Point" if kind == "point" else "Area")
            file.write(pixels, 1)
    line, moved = (
        "solve a --values conductances --crop 1:,2: --fields",
        place * place.translation(2, 1),
    )
    found = gpu_perc.solve(pixels[1:, 2:], fields=True, pixel_size=30)
    cli(f"{line} f.geo.tif")
    with rasterio.open("f.geo.tif") as file:
        assert file.transform.almost_equals(moved)
        assert kind == "ESRI" or file.crs.to_epsg() == 32633
        assert file.descriptions[:2] == ("potential", "current_density")
        np.testing.assert_allclose(file.read()[:2], [found.potential, found.current_density])
    if kind == "turned":
        assert ".geo.tif" in cli(f"{line} f.asc", 2).err
        return
    cli(f"{line} f.asc")
    for name, field in (("f.asc", found.current_density), ("f_potential.asc", found.potential)):
        with rasterio.open(name) as file:
            assert file.transform.almost_equals(moved)
            np.testing.assert_allclose(file.read(1, masked=True).filled(np.nan), field, rtol=1e-6)


GRAPH = "solve e.csv --source 0 --sink"


@pytest.mark.parametrize(
    ("line", "lost"),
    [
        (f"{GRAPH} 1 --positions xy.csv --plot f.png --fields xy.csv", "xy.csv"),
        (f"{GRAPH} @sinks.csv --fields sinks.csv", "sinks.csv"),
        (f"{GRAPH} 1 --fields link.csv", "e.csv"),
        (f"{GRAPH} 1 --fields runs.csv", "runs.csv"),
        (f"{GRAPH} 1 --fields saved.csv", "saved.csv"),
        ("solve a_potential.asc --fields a.asc", "a_potential.asc"),
        ("solve slices --conducting 1 --plot slices/1.png", "slices/1.png"),
        ("samples --sizes 2 --samples 9 --out runs.csv --overwrite", "runs.csv"),
        (
            "samples --sizes 2 --samples 9 --out slices/1.png --plot slices/1.png --overwrite",
            "slices/1.png",
        ),
        ("plot runs.pdf --out runs.pdf", "runs.pdf"),
        ("show --out runs.pdf", "runs.pdf"),
        ("show --from slices/1.png --out slices/1.png", "slices/1.png"),
    ],
)
def test_no_output_replaces_an_input_or_a_sweeps_results(cli, line, lost):
    for name, text in {"e.csv": "0,1,1", "xy.csv": "0,0,0\n1,1,1", "sinks.csv": "1"}.items():
        Path(name).write_text(text)
    Path("link.csv").symlink_to("e.csv")
    Path("slices").mkdir()
    for k in range(2):
        Image.fromarray(np.ones((2, 2), "u1")).save(f"slices/{k}.png")
    np.savetxt("a_potential.asc", VOXELS[0], header=ESRI, comments="")
    table = gpu_perc.sweep(sizes=2, samples=9, out="runs.csv", backend="numpy")
    table.to_csv("saved.csv", sep=";", encoding="utf-16")
    table.to_csv("runs.pdf")
    before = Path(lost).read_bytes()
    assert "would be lost" in cli(f"{line} --overwrite", 2).err
    assert Path(lost).read_bytes() == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--fields f.vti", "--index"),
        ("--volume --fields f.asc", "cannot hold a volume"),
        ("--axis all --fields f.npz", "one axis"),
        ("--blocks 2 --fields f.npz", "no fields"),
        ("--fields f.vtk", ".vti"),
    ],
)
def test_fields_that_a_file_cannot_hold_are_refused(cli, options, message):
    np.save("a.npy", VOXELS)
    assert message in cli(f"solve a.npy {options}", 2).err
