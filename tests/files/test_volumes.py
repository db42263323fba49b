"""Tomograms as they are saved: their slices, channels, frames and calibration."""

import gzip
import json
import tracemalloc
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

import gpu_perc

V, W = (np.random.default_rng(1).random((2, 11, 7, 8)) < 0.7).astype("u1")
BOTH = np.stack([V, W])
ONE = "--volume --conducting 1"


def of(voxels, **options):
    return gpu_perc.solve(voxels, volume=True, **options)


def tiff(data, axes, **options):
    metadata = {"axes": axes} | options.pop("metadata", {})
    return lambda: tifffile.imwrite("f", data, metadata=metadata, **options)


def slices(name="s{}.png", voxels=255 * V, **options):
    def write():
        Path("f").mkdir(exist_ok=True)
        for k, each in enumerate(voxels):
            Image.fromarray(each).save(Path("f", name.format(k)), **options)

    return write


def raw(data):
    return lambda: Path("f").write_bytes(data if isinstance(data, bytes) else data.encode())


def hdf5(**datasets):
    def write():
        with h5py.File("f", "w") as file:
            for name, data in datasets.items():
                file.create_dataset(f"scan/{name}", data=data, chunks=True, compression="gzip")

    return write


def series(*volumes, sizes=({}, {})):
    def write():
        with tifffile.TiffWriter("f", ome=True) as file:
            for each, size in zip(volumes, sizes, strict=True):
                file.write(each, metadata={"axes": "ZYX"} | size)

    return write


def npy(data):
    return lambda: (np.save("f.npy", data), Path("f.npy").rename("f"))


def together(*writers):
    return lambda: [write() for write in writers]


def text(array):
    return "".join(" ".join(map(str, row)) + "\n" for row in array)


def links(lost=None):
    def write():
        layout = h5py.VirtualLayout(V.shape, V.dtype)
        for name, part, voxels in (("a.h5", slice(5), V), ("b.h5", slice(5, None), V)):
            with h5py.File(name, "w") as file:
                file["v"] = voxels
            layout[part] = h5py.VirtualSource(name, "v", V.shape)[part]
        with h5py.File("f", "w", userblock_size=512) as file:
            file["dark"], file["link"] = W, h5py.ExternalLink("a.h5", "v")
            file.create_virtual_dataset("joined", layout)
        if lost:
            Path(lost).unlink()

    return write


def named_slices(*names):
    def write():
        Path("f").mkdir()
        for name, each in zip(names, V, strict=False):
            Image.fromarray(each).save(f"f/z_{name}.png")

    return write


POINTS = np.array([(x + 1, y + 1, z + 1, value) for (z, y, x), value in np.ndenumerate(V)])
GREY = np.stack([V] * 3, axis=-1)
# The file, the options, its volumes, and words of a note or of the table.
READ = {
    "two channels": (tiff(BOTH.swapaxes(0, 1), "ZCYX", imagej=True), ONE, BOTH, "channel 1"),
    "two frames": (tiff(BOTH, "TZYX", imagej=True), ONE, BOTH, "frame 1"),
    "both": (
        tiff(np.stack([BOTH, BOTH[::-1]]), "CTZYX", ome=True),
        ONE,
        [V, W, W, V],
        "channel 1, frame 0",
    ),
    "frames alone": (tiff(V, "TYX", imagej=True), ONE, [V], "11 frames and no slices"),
    "two series": (series(V, W[:5]), ONE, [V, W[:5]], "series 1"),
    "one of them": (series(V, W), f"{ONE} --index 1", [W], '"image": 1'),
    "grey as RGB": (tiff(GREY, "ZYXS", photometric="rgb"), ONE, [V], ""),
    "an array of four axes": (npy(BOTH), "--volume", BOTH, "several volumes"),
    "a folder": (slices(), "--conducting 255", [V], "from f/s0.png to f/s10.png"),
    "a folder with a log": (
        together(slices("{:04}.tif"), lambda: Path("f/scan.log").touch()),
        "--conducting 255",
        [V],
        "left out: scan.log",
    ),
    "raw": (raw(V.tobytes()), "--raw 11,7,8:uint8 --conducting 1", [V], ""),
    "raw in gzip": (
        raw(gzip.compress((300.0 * V).astype(">u2").tobytes())),
        "--raw 11,7,8:uint16be --conducting values",
        [300.0 * V],
        "",
    ),
    "HDF5": (hdf5(pores=V), "--volume", [V], ""),
    "HDF5, named": (hdf5(a=V, b=W), "--volume --dataset /scan/b", [W], ""),
    "HDF5, linked": (links(), "--volume --dataset link", [V], ""),
    "HDF5, virtual": (links(), "--volume --dataset joined", [V], ""),
    "axes of length 1": (npy(V[None, ..., None]), "--volume", [V], ""),
    "decimals in names": (named_slices("0.25um", "0.5um", "0.75um", "1um"), ONE, [V[:4]], ""),
    "only fractions in names": (named_slices("0.25", "0.5", "0.75"), ONE, [V[:3]], ""),
    "signs in names": (named_slices(*np.arange(-1, 1, 0.5)), ONE, [V[:4]], "from f/z_-1.0.png"),
    "points in names": (named_slices(*(f"1.{k}" for k in range(1, 12))), ONE, [V], ""),
    "blocks of text": (raw("\n".join(map(text, V))), "--volume", [V], "11 blocks"),
    "text in gzip": (raw(gzip.compress("# z\n".join(map(text, V)).encode())), "--volume", [V], ""),
    "points": (raw("# x, y, z, value\n" + text(POINTS[::-1])), "--volume", [V], "coordinates"),
    "named points": (raw("z y x g\n" + text(POINTS[:, [2, 1, 0, 3]])), "--volume", [V], "3, 2, 1"),
    "a crop": (npy(V), "--volume --crop 2:9,:5,1:", [V[2:9, :5, 1:]], ""),
    "resistances": (npy(np.where(V, 4, np.inf)), "--volume --values resistances", [V / 4], ""),
    "phases' resistances": (npy(V), "--volume --conducting 1=4 --values resistances", [V / 4], ""),
}


@pytest.mark.parametrize("name", READ)
def test_a_file_gives_its_volumes(cli, name):
    write, options, volumes, words = READ[name]
    write()
    said = cli(f"solve f {options} --format json")
    expected = [of(each).conductance for each in volumes]
    assert [row["conductance"] for row in json.loads(said.out)] == pytest.approx(expected)
    assert words in said.err + said.out


REFUSED = {
    "raw": (raw(V.tobytes()), ONE, "--raw SLICES,ROWS,COLUMNS:TYPE"),
    "a wrong shape": (raw(V.tobytes()), "--raw 11,7,7:u1", "holds 616 bytes, and that shape"),
    "a short gzip": (raw(gzip.compress(V.tobytes())), "--raw 12,7,8:u1 --conducting 1", "need 672"),
    "a long gzip": (raw(gzip.compress(V.tobytes())), "--raw 10,7,8:u1 --conducting 1", "over 560"),
    "a wrong type": (raw(V.tobytes()), "--raw 11,7,8:byte", "uint8"),
    "several datasets": (hdf5(a=V, b=W), ONE, "scan/a, scan/b. Name one with --dataset"),
    "no such dataset": (hdf5(a=V), "--dataset b", "scan/a"),
    "two series in a folder": (together(slices(), slices("t{}.png")), ONE, "not one numbered"),
    "channels in a folder": (together(slices("c0z{}.png"), slices("c1z{}.png")), ONE, "series"),
    "unlike slices": (together(slices(), slices(voxels=[V[0, 1:]])), ONE, "differ in shape"),
    "other bits": (together(slices(), slices(voxels=[V[0].astype("u2")])), ONE, "other bits"),
    "no slices": (tiff(BOTH, "TCYX", imagej=True), ONE, "no slices"),
    "uneven blocks": (raw(text(V[0]) + "\n" + text(V[1, 1:])), "--volume", "6 to 7 rows"),
    "missing points": (raw("x,y,z,g\n1,1,1,1\n2,1,1,1\n1,2,2,1\n"), "--volume", "missing"),
    "a wide crop": (npy(V), "--volume --crop :,:9,:", "has 7 rows"),
    "a flat crop": (npy(V), "--volume --crop :,:", "slices, rows, columns"),
    "complex": (npy(V * 1j), "", "not offered"),
    "a lost slice": (
        together(slices(), lambda: Path("f/s4.png").unlink()),
        "--conducting 255",
        "jump from s3.png to s5.png",
    ),
    "a lost link": (links(lost="a.h5"), f"{ONE} --dataset link", "a.h5, which is missing"),
    "a lost part": (links(lost="b.h5"), f"{ONE} --dataset joined", "b.h5, which is missing"),
    "a link beside an array": (links(), ONE, "dark, joined, link. Name one"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_volume_that_cannot_be_read_gets_its_cause(cli, name):
    write, options, cause = REFUSED[name]
    write()
    assert cause in cli(f"solve f {options}", 2).err


def test_a_list_of_slices_is_one_volume_in_natural_order(cli):
    slices()()
    names = sorted(map(str, Path("f").iterdir()))
    said = cli(f"solve {' '.join(names)} --volume --conducting 255 --format json")
    assert [x["conductance"] for x in json.loads(said.out)] == pytest.approx([of(V).conductance])
    with pytest.warns(gpu_perc.ResultsNotice):
        assert np.array_equal(gpu_perc.read_image(names, conducting=255).conductivities, V)
    names.remove("f/s4.png")
    assert "Is one missing?" in cli(f"solve {' '.join(names)} --volume --conducting 255").err


def test_a_volume_of_ome_may_lie_in_several_files(cli):
    parts = {"z0.ome.tif": V[:6], "z1.ome.tif": V[6:]}
    places = "".join(
        f'<TiffData FirstZ="{6 * k}" IFD="0" PlaneCount="{len(part)}">'
        f'<UUID FileName="{name}">urn:uuid:{k}</UUID></TiffData>'
        for k, (name, part) in enumerate(parts.items())
    )
    Path("f").mkdir()
    for k, (name, part) in enumerate(parts.items()):
        header = (
            f'<?xml version="1.0"?><OME UUID="urn:uuid:{k}"><Image ID="Image:0"><Pixels '
            'DimensionOrder="XYZCT" Type="uint8" SizeX="8" SizeY="7" SizeZ="11" SizeC="1" '
            f'SizeT="1"><Channel/>{places}</Pixels></Image></OME>'
        )
        tifffile.imwrite(f"f/{name}", part, description=header, metadata=None)
    for given in ("f/z0.ome.tif", "f/z1.ome.tif", "f", "f/z0.ome.tif f/z1.ome.tif"):
        (row,) = json.loads(cli(f"solve {given} {ONE} --format json").out)
        assert row["conductance"] == pytest.approx(of(V).conductance)
    line = f"solve f/z0.ome.tif {ONE}"
    assert "would be lost" in cli(f"{line} --fields f/z1.ome.tif --overwrite", 2).err
    Path("f/z1.ome.tif").unlink()
    assert "lacks some of the slices" in cli(line, 2).err


def sizes(x, y, z, unit="µm"):
    return {"PhysicalSizeX": x, "PhysicalSizeY": y, "PhysicalSizeYUnit": unit, "PhysicalSizeZ": z}


def imagej(**metadata):
    return tiff(V, "ZYX", imagej=True, resolution=(2, 2), metadata={"unit": "um"} | metadata)


def with_sizes():
    with h5py.File("f", "w") as file:
        file.create_dataset("v", data=V).attrs["element_size_um"] = 3, 2, 1


# The file, and the sides of each of its volumes as they are solved, with the conductance's unit.
CALIBRATED = {
    "ImageJ": (imagej(spacing=2), [((0.5, 0.5, 2), "µm")]),
    "ImageJ's other units": (imagej(spacing=250, zunit="nm"), [((0.5, 0.5, 0.25), "µm")]),
    "cubes": (imagej(spacing=0.5), [(0.5, "µm")]),
    "almost cubes": (imagej(spacing=0.5001), [((0.5, 0.5, 0.5001), "µm")]),
    "ImageJ's spacing of 1": (imagej(), [((0.5, 0.5, 1), "µm")]),
    "OME": (
        series(V, V, sizes=[sizes(0.5, 500, 0.5, "nm"), sizes(1, 2, 3)]),
        [(0.5, "µm"), ((1, 2, 3), "µm")],
    ),
    "HDF5": (with_sizes, [((1, 2, 3), "µm")]),
    "none": (tiff(V, "ZYX", resolution=(72, 72)), [(1, "voxel")]),
}


@pytest.mark.parametrize("name", CALIBRATED)
def test_all_three_sides_count_and_the_unit_is_named(cli, name):
    write, expected = CALIBRATED[name]
    write()
    rows = json.loads(cli(f"solve f {ONE} --axis 1 --format json").out)
    for index, (row, (sides, unit)) in enumerate(zip(rows, expected, strict=True)):
        assert row["conductance"] == pytest.approx(of(V, pixel_size=sides, axis=1).conductance)
        assert row["conductance_unit"] == f"conductivity * {unit}"
        with warnings.catch_warnings(action="ignore"):
            image = gpu_perc.read_image("f", conducting=1, volume=True, index=index)
        assert gpu_perc.solve(image, axis=1).conductivity == row["conductivity"]
    assert f"conductivity * {expected[0][1]}" in cli(f"solve f {ONE}").out


def geotiff(right, down, model=1):
    matrix = (right[0], down[0], 0, 10, right[1], down[1], 0, 50, *[0] * 7, 1)
    keys = (1, 1, 0, 1, 1024, 0, 1, model)
    tifffile.imwrite(
        "f", np.ones((4, 4)), extratags=[(34264, "d", 16, matrix), (34735, "H", 8, keys)]
    )


def test_a_geotiffs_transformation_gives_its_sides(cli):
    line = "solve f --values conductances --format json"
    geotiff((3, 4), (8, -6))
    assert json.loads(cli(line).out)[0]["conductance"] == pytest.approx(0.5)
    geotiff((0.1, 0), (0, -0.1), model=2)
    assert "in degrees" in cli(line).err
    geotiff((1, 0), (1, -1))
    assert "--pixel-size" in cli(line, 2).err
    assert json.loads(cli(f"{line} --pixel-size 1").out)[0]["conductance"] == pytest.approx(1)


def test_a_raster_of_resistances_has_insulating_gaps(cli):
    Path("f").write_text("ncols 3\nnrows 2\ncellsize 1\nNODATA_value 0\n10 10 0\n10 10 0\n")
    (row,) = json.loads(cli("solve f --values resistances --format json").out)
    assert row["conductance"] == pytest.approx(0.1)


def test_several_samples_come_as_a_stack():
    tiff(BOTH.swapaxes(0, 1), "ZCYX", imagej=True)()
    image = gpu_perc.read_image("f", conducting="values", volume=True, pixel_size=1)
    np.testing.assert_array_equal(image.conductivities, BOTH, strict=True)
    series(V, W[:5])()
    with pytest.raises(gpu_perc.InputError, match="index="):
        gpu_perc.read_image("f", conducting=1, volume=True, pixel_size=1)


@pytest.mark.parametrize("write", [npy, lambda data: tiff(data, "ZYX"), lambda data: hdf5(v=data)])
def test_a_volume_is_held_once_in_its_own_type(write):
    write(voxels := np.ones((400, 100, 100), "u2"))()
    gpu_perc.read_image("f", conducting="values", volume=True, pixel_size=1, crop="0:2,:,:")
    tracemalloc.start()
    image = gpu_perc.read_image("f", conducting="values", volume=True, pixel_size=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert image.conductivities.dtype == voxels.dtype
    assert peak < 1.4 * voxels.nbytes
