"""`solve` on files that the tests write. Where just `M` conducts, the conductance is 0.25."""

import json
import struct
import tracemalloc
import zlib
from pathlib import Path

import h5py
import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageOps

import gpu_perc
from gpu_perc.cli.bar import Bar
from gpu_perc.cli.solving import images as solved
from gpu_perc.files.images import page
from gpu_perc.files.images.formats import pages_of
from gpu_perc.files.images.page import Choices

M = np.tile(np.arange(8) < 2, (8, 1))
U8 = M.astype("u1")
GREYS = np.arange(256, dtype="u1").repeat(3).reshape(-1, 3)
RED = np.dstack([255 * U8, 0 * U8, 0 * U8])


def tiff(data, **options):
    return lambda: tifffile.imwrite("f", data, **options)


def pillow(data, kind, palette=None, **options):
    def write():
        picture = Image.fromarray(data)
        if palette is not None:
            picture.putpalette(np.ravel(palette).tolist())
        picture.save("f", kind, **options)

    return write


def raw(data):
    return lambda: Path("f").write_bytes(data if isinstance(data, bytes) else data.encode())


def saved(save, *arrays, **named):
    def write():
        with Path("f").open("wb") as file:
            save(file, *arrays, **named)

    return write


def chunk(kind, data):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def png_of_bits(values, bits, more=b"", side=8):
    rows = np.packbits(np.unpackbits(values[..., None], axis=2)[..., -bits:].reshape(8, -1), axis=1)
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, bits, 0, 0, 0, 0))
    pixels = chunk(b"IDAT", zlib.compress(np.pad(rows, ((0, 0), (1, 0))).tobytes()))
    return b"\x89PNG\r\n\x1a\n" + header + more + pixels + chunk(b"IEND", b"")


def grid(separator, on="1", off="0"):
    return "".join(separator.join(on if x else off for x in row) + "\n" for row in M)


def with_thumbnail():
    with tifffile.TiffWriter("f") as file:
        file.write(U8[::4, ::4], subfiletype=1)
        file.write(U8, subifds=1)
        file.write(U8[::2, ::2], subfiletype=1)


def stack(count, dtype="u1"):
    return np.arange(1, count + 1, dtype=dtype)[:, None, None] * M


ESRI = "ncols 8\nNROWS 8\nxllcorner 0\nyllcorner 0\ncellsize 5\nNODATA_value 7\n"
NO_DATA = [(42113, "s", 0, "7", True)]
TALL = {"imagej": True, "resolution": (1, 0.25)}
# The file, the options or just --conducting, the conductances over 0.25, and words of a note.
READ = {
    "a mask": (tiff(M), "", [1], "shown inverted"),
    "a mask, named": (tiff(M), "1", [1], "shown inverted"),
    "min-is-white 8": (tiff(255 * U8, photometric="miniswhite"), "255", [1], "inverted"),
    "min-is-white 16": (tiff(M * np.uint16(200), photometric=0), "200", [1], "inverted"),
    "its white": (tiff(255 * U8, photometric=0), "#ffffff", [3], "inverted"),
    "1 bit, 255": (pillow(M, "PNG"), "255", [1], ""),
    "1 bit, 1": (pillow(M, "PNG"), "1", [1], ""),
    "1 bit, two phases": (pillow(M, "PNG"), "0=1,255=100", [103], ""),
    "1 bit, ranges": (pillow(M, "PNG"), "128:255=100,0:127", [103], ""),
    "16-bit RGB PNG": (
        raw(imagecodecs.png_encode(np.dstack([M * np.uint16(1000)] * 3))),
        "1000",
        [1],
        "",
    ),
    "16-bit RGB TIFF": (tiff(np.dstack([M * np.uint16(1000)] * 3)), "values", [1000], ""),
    "16-bit colour": (tiff(RED * np.uint16(4)), "#03fc00000000", [1], ""),
    "big int16": (tiff(M * np.int16(-3), byteorder=">", compression="zlib"), "-3", [1], ""),
    "big float32": (tiff(M * np.float32(0.1), byteorder=">", compression="lzw"), "0.1", [1], ""),
    "truncated ImageJ": (tiff(stack(5), imagej=True, truncate=True), "values", [1, 2, 3, 4, 5], ""),
    "truncated": (tiff(stack(5), truncate=True), "values", [1, 2, 3, 4, 5], ""),
    "three slices": (
        tiff(stack(3, "f4"), photometric="rgb", planarconfig=2),
        "values",
        [1, 2, 3],
        "colour",
    ),
    "planar stack": (
        tiff(stack(5), photometric=1, planarconfig=2),
        "values",
        [1, 2, 3, 4, 5],
        "slice",
    ),
    "planar colour": (
        tiff(np.moveaxis(RED, 2, 0), photometric="rgb", planarconfig=2),
        "#ff0000",
        [1],
        "",
    ),
    "thumbnail": (with_thumbnail, "1", [1], ""),
    "NoData": (tiff(np.where(M, 2, 7).astype("i2"), extratags=NO_DATA), "values", [2], "NoData"),
    "NoData, NaN": (
        tiff(np.where(M, 2, np.nan), extratags=[(42113, "s", 0, "nan", True)]),
        "0:9",
        [1],
        "NoData",
    ),
    "int8": (tiff(M * np.int8(-5)), "-5", [1], ""),
    "uint32": (tiff(M * np.uint32(2**31 + 1)), "2147483649", [1], ""),
    "int64": (tiff(2**60 + M, byteorder=">", bigtiff=True), f"{2**60 + 1}", [1], ""),
    "float64": (tiff(M * 1e-80), "values", [1e-80], ""),
    "2 bits": (raw(png_of_bits(2 * U8, 2)), "values", [2], ""),
    "4 bits": (raw(png_of_bits(9 * U8, 4)), "9", [1], ""),
    "palette index": (pillow(3 * U8, "PNG", 255 - GREYS), "3", [1], "palette"),
    "palette colour": (pillow(3 * U8, "PNG", 255 - GREYS), "#fcfcfc", [1], ""),
    "palette grey": (pillow(U8, "PNG", GREYS[[0, 255]]), "0=1,255=5", [8], "greys"),
    "ImageJ's mask": (pillow(255 * U8, "TIFF", 255 - GREYS), "255", [1], "inverted"),
    "tall pixels": (tiff(U8, **TALL), "1", [0.25], "4 times as high"),
    "tall in a PNG": (pillow(M, "PNG", dpi=(254, 127)), "", [0.5], "2 times as high"),
    "made square": (tiff(U8, **TALL), "1 --pixel-size 1", [1], ""),
    "made wide": (pillow(M, "PNG"), "--pixel-size 3,1", [3], ""),
    "npy strips": (saved(np.save, np.ones((7, 12, 3))), "--channels slices", [1] * 7, ""),
    "npy of one channel": (saved(np.save, M[..., None]), "", [1], ""),
    "whole numbers in one image": (saved(np.save, [2 * M, M / 2]), "", [2, 0.5], ""),
    "an open range": (tiff(M * np.int16(-3)), ":-1", [1], ""),
    "ranges open both ways": (tiff(U8), ":0.5=1,0.6:=5", [8], ""),
    "a class without a name": (tiff(np.where(M, 1, 82)), "1=2,5=3", [2], "not name: 82"),
    "points between thousands": (raw(grid(";", "1.250", "0,0")), "values", [1250], "as 1250"),
    "ESRI with decimal commas": (raw((ESRI + grid(" ", "2,5")).encode("utf-16")), "", [2.5], ""),
    "npy slices": (saved(np.save, np.ones((2, 12, 3))), "--channels slices", [1, 1], ""),
    "npy colour": (saved(np.save, RED), "#ff0000", [1], ""),
    "npy grey": (saved(np.save, np.dstack([U8] * 3)), "--channels colour --conducting 1", [1], ""),
    "npy by columns": (saved(np.save, np.asfortranarray(stack(2, ">f4"))), "values", [1, 2], ""),
    "npz": (
        saved(np.savez_compressed, a=M, size=3, b=stack(2)),
        "values",
        [1, 1, 2],
        "left out: size",
    ),
    "BMP": (pillow(7 * U8, "BMP"), "values", [7], ""),
    "BMP of 1 bit": (pillow(M, "BMP"), "", [1], ""),
    "PGM": (raw(b"P5\n# a\n8 8\n1000\n" + (900 * M).astype(">u2").tobytes()), "900", [1], ""),
    "PGM as text": (raw("P2 8 8 15\n" + grid(" ", "9")), "values", [9], ""),
    "PBM": (raw(b"P4\n8 8\n" + b"\xc0" * 8), "", [1], "inverted"),
    "PBM as text": (raw("P1\n8 8\n" + grid("")), "", [1], "inverted"),
    "JPEG": (pillow(255 * U8, "JPEG"), "128:255", [1], "blurs"),
    "opaque": (pillow(np.dstack([RED, 255 + 0 * U8]), "PNG"), "#FF0000", [1], ""),
    "animated": (
        pillow(U8, "PNG", save_all=True, append_images=[Image.fromarray(2 * U8)]),
        "values",
        [1, 2],
        "",
    ),
    "CSV": (raw(grid(",", "2.5")), "", [2.5], ""),
    "decimal commas": (
        raw(grid(";", "2,5").replace("\n", ";\r\n").encode("utf-16")),
        "",
        [2.5],
        "",
    ),
    "spaces": (raw("# a title\n\n" + grid("  ", "2,5")), "", [2.5], ""),
    "Booleans": (raw(grid("\t", "TRUE", "FALSE")), "", [1], ""),
    "pandas": (
        raw(",0,1,2,3,4,5,6,7\n" + "".join(f"{k},1,1,0,0,0,0,0,0\n" for k in range(8))),
        "",
        [1],
        "labels",
    ),
    "numbered columns": (raw("0,1,2,3,4,5,6,7\n" + grid(",")), "--header yes", [1], "header"),
    "ESRI": (raw(ESRI + grid(" ", "3", "7")), "values", [3], "NoData"),
    "no match": (
        pillow(200 * U8, "PNG"),
        "200,255",
        [1],
        "255 matches. It has the grey values 0, 200",
    ),
}


@pytest.mark.parametrize("name", READ)
def test_a_file_gives_its_stored_values(cli, name):
    write, options, expected, note = READ[name]
    write()
    if options and not options.startswith("--"):
        options = f"--conducting {options}"
    said = cli(f"solve f {options} --format json")
    found = [4 * row["conductance"] for row in json.loads(said.out)]
    assert found == pytest.approx(expected, rel=1e-9, abs=0)
    assert note in said.err if note else not said.err


def cut(write, keep):
    return lambda: (write(), Path("f").write_bytes(Path("f").read_bytes()[:keep]))


def lost_pages():
    tiff(stack(9))()
    with tifffile.TiffFile("f") as file:
        end = file.pages[3].offset
    cut(lambda: None, end)()


def npy_header(shape):
    header = {"descr": "|u1", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


REFUSED = {
    "transparent": (pillow(np.dstack([RED, 255 * U8]), "PNG"), "transparent"),
    "one transparent grey": (raw(png_of_bits(U8, 2, chunk(b"tRNS", b"\0\1"))), "transparent"),
    "cut PNG": (cut(pillow(U8, "PNG"), 50), "cut off"),
    "cut TIFF": (cut(tiff(U8), -9), "cut off"),
    "cut list of pages": (cut(tiff(stack(9), metadata=None), 900), "damaged"),
    "lost pages": (lost_pages, "cut off: it ends before its page 4"),
    "cut ImageJ": (cut(tiff(stack(9), imagej=True, truncate=True), -9), "cut off"),
    "cut npy": (cut(saved(np.save, U8), -1), "cut off"),
    "checksum": (raw(png_of_bits(U8, 2).replace(b"IDATx", b"IDATy")), "checksum"),
    "wide PNG": (raw(png_of_bits(U8, 2, side=10**9)), "limit of 16,384"),
    "wide PGM": (raw("P5 99999 2 255 "), "limit of 16,384"),
    "wide ESRI": (raw(ESRI.replace("8", "99999")), "limit of 16,384"),
    "long npy": (npy_header((10**9, 8, 8)), "limit of 10,000,000"),
    "long ImageJ": (
        tiff(U8, description="ImageJ=1.53\nimages=999999999", metadata=None),
        "limit of 10,000,000",
    ),
    "further pages": (
        tiff(stack(5), description="ImageJ=1.53\nimages=2\nslices=2", metadata=None),
        "has 5 pages, and its header accounts for 2",
    ),
    "pickle": (saved(np.save, np.array([[None]])), "holds object"),
    "complex": (tiff(M * 1j), "complex"),
    "GIF": (pillow(U8, "GIF"), "a GIF"),
    "empty": (raw(""), "is empty"),
    "noise": (raw(bytes(range(256))), "no known format"),
    "ragged": (raw("1,1,0\n1,1\n"), "line 2: it has 2 cells"),
    "a slip": (raw("1,1,0\n1,x,0\n"), "line 2, column 2: 'x'"),
    "an error of a spreadsheet": (raw("#DIV/0!,1,0\n1,1,0\n"), "line 1, column 1"),
    "a hole": (raw("1,1,0\n1,,0\n"), "line 2, column 2: it is empty"),
    "numbered or not": (raw("0,1,2\n1,1,0\n"), "--header yes"),
    "JPEG without a range": (pillow(U8, "JPEG"), "Name a range"),
    "a colour or strips": (saved(np.save, np.ones((7, 12, 3))), "--channels slices"),
    "ends of wires": (raw("x1,y1,x2,y2\n" + "0.5,1.5,2.5,3.5\n" * 20), "give --header yes"),
    "blocks": (raw(grid(" ") + "\n" + grid(" ")), "give --volume"),
    "a word in ESRI": (raw(ESRI + grid(" ", "n/a")), "'n/a' is no number"),
    "a long ESRI": (raw(ESRI + grid(" ") + "1\n"), "has 65 numbers"),
    "thousands": (raw("1,250;0\n2,500;0\n"), "thousands"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_cannot_be_read_gets_its_cause(cli, name):
    write, cause = REFUSED[name]
    write()
    assert cause in cli("solve f --conducting 1", 2).err


def hdf5(data):
    def write():
        with h5py.File("f", "w") as file:
            file["labels"] = data

    return write


@pytest.mark.parametrize("kind", ["u1", "i8", "f4"])
@pytest.mark.parametrize(
    "write",
    [
        lambda x: saved(np.save, x),
        lambda x: saved(np.savez, x),
        lambda x: saved(np.savetxt, x),
        hdf5,
    ],
)
def test_whole_numbers_are_labels_in_every_array(cli, write, kind):
    write((1 + M).astype(kind))()
    assert "may be labels" in cli("solve f", 2).err
    with pytest.raises(gpu_perc.InputError, match="may be labels"):
        gpu_perc.read_image("f")
    for options, expected in (("--conducting 2", 0.25), ("--values conductances", 1.25)):
        (row,) = json.loads(cli(f"solve f {options} --format json").out)
        assert row["conductance"] == pytest.approx(expected)


def test_one_grey_of_a_scan_selects_almost_nothing(cli):
    greys = np.random.default_rng(1).integers(16400, 16600, (40, 40), "u2")
    tiff(greys)()
    assert "almost nothing" in (said := cli("solve f --conducting 16500").err) and ":16500" in said
    said = cli("solve f --conducting :16500 --format json")
    assert json.loads(said.out)[0]["conducting"] == (greys <= 16500).mean() and not said.err


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_image_is_taken_as_it_is_shown(cli, orientation, compression):
    stored, exif = np.arange(1, 16, dtype="u1").reshape(3, 5), Image.Exif()
    exif[274] = orientation
    Image.fromarray(stored).save("shown.png", exif=exif)
    with Image.open("shown.png") as picture:
        shown = np.asarray(ImageOps.exif_transpose(picture))
    tiff(stored, compression=compression, extratags=[(274, "H", 1, orientation, True)])()
    for name in ("f", "shown.png"):
        with pages_of(Path(name), Choices()) as pages:
            (found,) = pages.each
        assert np.array_equal(found.pixels, shown)
    assert ("as it is shown" in cli("solve f --conducting values").err) == (orientation > 1)


@settings(max_examples=150)
@given(
    kind=st.sampled_from(["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]),
    shape=st.tuples(st.integers(1, 5), st.integers(5, 40), st.integers(5, 40)),
    order=st.sampled_from("<>"),
    compression=st.sampled_from([None, "zlib", "lzw", "packbits", "zstd"]),
    tile=st.sampled_from([None, (16, 16), (32, 16)]),
    layout=st.sampled_from(["pages", "planes", "bands", "volume", "truncated"]),
    flags=st.tuples(st.booleans(), st.booleans(), st.booleans()),
    seed=st.integers(0, 99),
)
def test_any_tiff_is_read_back(kind, shape, order, compression, tile, layout, flags, seed):
    noise = np.random.default_rng(seed).bytes(8 * np.prod(shape))
    data = np.frombuffer(noise, "u1" if kind == "?" else kind, np.prod(shape)).reshape(shape)
    data = data > 99 if kind == "?" else np.nan_to_num(data)
    options = {"byteorder": order, "bigtiff": flags[0], "photometric": int(flags[1])}
    written, packing = data, {"compression": compression, "tile": tile}
    packing["predictor"] = flags[2] and compression == "zlib" and kind[0] in "ui" and kind[1] < "8"
    if kind != "?" and len(data) > 1:
        if layout == "truncated":
            packing = {"truncate": True}
        elif layout == "volume":
            packing |= {"volumetric": True, "tile": tile and (2, *tile)}
        elif layout != "pages":
            written = data if layout == "planes" else np.moveaxis(data, 0, -1)
            options["planarconfig"] = "separate" if layout == "planes" else "contig"
    tifffile.imwrite("f", written, **options, **packing)
    with pages_of(Path("f"), Choices()) as pages:
        assert pages.total == len(data)
        np.testing.assert_array_equal([each.pixels for each in pages.each], data, strict=True)


@pytest.mark.parametrize("write", [tiff, lambda data: saved(np.savez_compressed, data)])
@pytest.mark.slow
def test_a_stack_is_read_page_by_page_with_progress(cli, monkeypatch, write):
    data, shown = np.zeros((100, 300, 300), "u4"), []
    write(data)()
    monkeypatch.setattr(solved, "_PIXELS_AT_ONCE", 1)
    monkeypatch.setattr(Bar, "show", lambda self, share, text: shown.append(share))
    cli("solve f --conducting 0=0")
    tracemalloc.start()
    cli("solve f --conducting 0=0")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 2
    assert {round(100 * share, 6) for share in shown} >= set(range(1, 101))


def test_the_pages_of_a_tiff_are_counted_before_any_is_solved(cli, monkeypatch):
    tiff(stack(9))()
    monkeypatch.setattr(page, "MAX_PAGES", 8)
    monkeypatch.setattr(gpu_perc, "solve", None, raising=False)
    assert "9 images, past the limit" in cli("solve f --conducting 1", 2).err


def test_the_size_of_a_pixel_leaves_a_uniform_conductivity_as_it_is(cli):
    saved(np.save, np.full((6, 9), 3.0))()
    for axis, expected in enumerate([3 * 9 * 2 / (6 * 5), 3 * 6 * 5 / (9 * 2)]):
        (row,) = json.loads(
            cli(f"solve f --values conductances --pixel-size 2,5 --axis {axis} --format json").out
        )
        assert [row["conductance"], row["conductivity"]] == pytest.approx([expected, 3])
    assert "above 0" in cli("solve f --values conductances --pixel-size 0,1", 2).err


@pytest.mark.parametrize("kind", [list, tuple])
def test_masks_count_in_a_list(kind):
    masked = np.ma.array(np.ones((8, 8)), mask=~M)
    assert gpu_perc.conductance(kind([masked, masked])) == pytest.approx([0.25, 0.25])
    assert gpu_perc.conductance(kind(masked)) == pytest.approx(0.25)
