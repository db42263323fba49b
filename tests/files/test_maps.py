"""Rasters on a map: their scales, masks and places, on the way in and on the way out."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.warp import transform as projected

import gpu_perc
from gpu_perc import InputError

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::PendingDeprecationWarning"
)
UTM, PLACE = "EPSG:32611", rasterio.Affine(30, 0, 500000, 0, -30, 4100000)
RESISTANCES = np.random.default_rng(1).integers(100, 900, (6, 8)) / 100
LAKE = np.zeros((6, 8), bool)
LAKE[1:5, 3:5] = True
LABELS = np.zeros((6, 8), "i2")
LABELS[1, 0], LABELS[4, 6] = 1, 2
EXPECTED = gpu_perc.solve(np.where(LAKE, 0, 1 / RESISTANCES), terminals=LABELS).resistance[0, 1]
SOLVE = "solve land --values resistances --format json --terminals"


def write(name, pixels, place=PLACE, crs=UTM, driver="GTiff", then=lambda file: None, **options):
    layout = {"height": pixels.shape[0], "width": pixels.shape[1], "dtype": pixels.dtype}
    with rasterio.open(
        name, "w", driver, count=1, crs=crs, transform=place, **layout, **options
    ) as file:
        file.write(pixels, 1)
        then(file)


def read(name, **options):
    with warnings.catch_warnings(action="ignore"):
        return gpu_perc.read_image(name, **{"values": "resistances"} | options)


def scaled(file):
    file.scales, file.offsets = [0.01], [1]


def masked(inside):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=inside):
        write("land", RESISTANCES, then=lambda file: file.write_mask(~LAKE))


def esri(no_data, declared):
    header = f"ncols 8\nnrows 6\nxllcorner 500000\nyllcorner 4099820\ncellsize 30\n{declared}"
    np.savetxt("land", np.where(LAKE, no_data, RESISTANCES), "%.15g", header=header, comments="")


GAPS = {
    "a scale": lambda: write(
        "land",
        np.where(LAKE, -1, 100 * RESISTANCES - 100).round().astype("i2"),
        nodata=-1,
        then=scaled,
    ),
    "a mask inside": lambda: masked(True),
    "a mask beside it": lambda: masked(False),
    "an undeclared NaN": lambda: write("land", np.where(LAKE, np.nan, RESISTANCES)),
    "NaN in a grid": lambda: esri(np.nan, "NODATA_value -9999"),
    "a rounded NoData": lambda: esri(float(np.float32(-3.4e38)), "NODATA_value -3.4e+38"),
    "the usual NoData": lambda: esri(-9999, ""),
}


@pytest.mark.parametrize("name", GAPS)
@pytest.mark.parametrize("out", ["sum.tif", "sum.asc"])
def test_scales_and_gaps_count_and_reach_the_output(cli, name, out):
    GAPS[name]()
    write("labels.tif", LABELS)
    (row,) = json.loads(cli(f"{SOLVE} labels.tif --cumulative {out}").out)
    assert row["resistance"] == pytest.approx(EXPECTED, rel=1e-12)
    with rasterio.open(out) as file:
        np.testing.assert_array_equal(file.read(1, masked=True).mask, LAKE)
        assert file.transform == PLACE


@pytest.mark.parametrize("out", ["f.geo.tif", "f.asc"])
def test_the_system_of_coordinates_of_a_grid_reaches_the_output(cli, out):
    write("land.asc", RESISTANCES, driver="AAIGrid")
    cli(f"solve land.asc --fields {out}")
    for name in (out, *Path().glob("f_potential.asc")):
        with rasterio.open(name) as file:
            assert file.crs.to_epsg() == 32611
    Path("land.asc").rename("land.txt")
    assert "would be lost" in cli("solve land.txt --fields land.asc --overwrite", 2).err


def test_a_negative_resistance_gets_advice_that_holds(cli):
    write("land", np.where(LAKE, -1, RESISTANCES))
    assert "give inf, or declare" in cli("solve land --values resistances", 2).err


def test_a_map_with_terminals_asks_for_its_kind(cli):
    write("land", RESISTANCES, driver="AAIGrid")
    write("labels.tif", LABELS)
    assert "needs --values" in cli("solve land --terminals labels.tif", 2).err
    with pytest.raises(InputError, match="needs --values"):
        gpu_perc.solve(read("land", values=None), terminals=LABELS)


def test_labels_must_lie_on_the_rasters_cells_in_python_too():
    GAPS["a mask inside"]()
    write("up.tif", LABELS[::-1], PLACE * PLACE.translation(0, 6) * PLACE.scale(1, -1))
    write("moved.tif", LABELS, PLACE * PLACE.translation(1, 0))
    write("elsewhere.tif", LABELS, crs="EPSG:32612")
    found = gpu_perc.solve(read("land"), terminals=read("up.tif", values="conductances"))
    assert found.resistance[0, 1] == pytest.approx(EXPECTED)
    for name in ("moved.tif", "elsewhere.tif"):
        with pytest.raises(InputError, match="same cells"):
            gpu_perc.solve(read("land"), terminals=read(name, values="conductances"))


@pytest.mark.parametrize(
    "text",
    [
        "1 500010 4099950\n2 500195 4099865\n",
        "northing;easting;kind;id\n4099950,5;500010,5;oak;a\n4099865,5;500195,5;oak;b\n",
    ],
)
def test_terminals_may_be_points_on_the_map(cli, text):
    GAPS["a mask inside"]()
    Path("points.txt").write_text(text)
    (row,) = json.loads(cli(f"{SOLVE} points.txt").out)
    points = {"a": (500010, 4099950), "b": [(500195, 4099865)]}
    found = gpu_perc.solve(read("land"), terminals=points)
    assert [row["resistance"], found.resistance[0, 1]] == pytest.approx([EXPECTED] * 2)
    for other, message in (((0, 0), "outside the raster"), ((500011, 4099951), "one pixel")):
        with pytest.raises(InputError, match=message):
            gpu_perc.solve(read("land"), terminals=points | {"c": other})


def test_a_third_region_gets_a_note_on_circuitscape(cli):
    write("land", RESISTANCES)
    write("labels.tif", LABELS + 3 * LAKE)
    assert "Circuitscape joins only" in cli(f"{SOLVE} labels.tif").err


def metres_between(first, second):
    """By PROJ, in a projection that keeps the distances from the first point."""
    x, y = projected(
        "EPSG:4326", f"+proj=aeqd +lon_0={first[0]} +lat_0={first[1]} +datum=WGS84", *zip(second)
    )
    return np.hypot(x[0], y[0])


@pytest.mark.parametrize("driver", ["GTiff", "AAIGrid"])
def test_a_raster_in_degrees_has_the_sides_on_the_ground(cli, driver):
    write(
        "land.asc",
        np.ones((8, 8)),
        rasterio.Affine(0.01, 0, 20, 0, -0.01, 60.04),
        "EPSG:4326",
        driver,
    )
    width, height = (
        metres_between((20, 60), (20.01, 60)),
        metres_between((20, 59.995), (20, 60.005)),
    )
    (row,) = json.loads(cli("solve land.asc --values conductances --format json").out)
    assert row["conductance"] == pytest.approx(width / height, rel=1e-6)
    assert read("land.asc").sides == pytest.approx((width, height), rel=1e-6)


def test_a_grid_that_may_be_in_degrees_is_asked_about(cli):
    write(
        "land.asc", np.ones((8, 8)), rasterio.Affine(0.01, 0, 20, 0, -0.01, 60.04), None, "AAIGrid"
    )
    sides = cli("solve land.asc", 2).err.partition("--pixel-size ")[2].partition(", which")[0]
    (row,) = json.loads(cli(f"solve land.asc --pixel-size {sides} --format json").out)
    assert row["conductance"] == pytest.approx(0.5, rel=0.01)


def test_between_terminals_each_row_has_its_own_width():
    write("land", np.ones((61, 3)), rasterio.Affine(1, 0, 0, 0, -1, 70.5), "EPSG:4326")
    labels = np.zeros((61, 3), int)
    labels[0], labels[-1] = 1, 2
    # From 10 to 70 degrees, by the isometric latitude that Mercator's projection gives.
    x, y = projected("EPSG:4326", "EPSG:3395", [0, 3], [10, 70])
    found = gpu_perc.solve(read("land"), terminals=labels)
    assert found.resistance[0, 1] == pytest.approx((y[1] - y[0]) / (x[1] - x[0]), rel=2e-4)
    with pytest.raises(InputError, match="Project it"):
        gpu_perc.solve(read("land"))


@pytest.mark.parametrize("axis", [0, 1])
def test_eight_neighbours_conduct_alike_along_both_axes_of_any_pixel(axis):
    labels = np.zeros((11, 400), int)
    labels[0], labels[-1] = 1, 2
    sides = (1, 3) if axis else (3, 1)
    found = gpu_perc.solve(np.ones((11, 400)), terminals=labels, neighbours=8, pixel_size=sides)
    length, width = 10 * sides[1], 400 * sides[0]
    assert found.conductance * length / width == pytest.approx(1 + 2**0.5, rel=2e-3)
