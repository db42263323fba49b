"""Opens a user's file, also in gzip, and names the formats that are not read, with a way in."""

import gzip
import io
import re
import zlib
from pathlib import Path
from typing import IO

from gpu_perc.errors import InputError
from gpu_perc.files.text import MAX_BYTES, as_utf8

GZIP = b"\x1f\x8b\x08"
MATRIX_MARKET = rb"\s*%+\s*MatrixMarket"
_HEAD = 4096  # the bytes that tell a format

_AS_IMAGE = "Save it as TIFF, PNG or .npy."
_AS_VOLUME = "Open it in Fiji and save it as TIFF, or load it with {} and pass that array to solve."
_AS_GRAPH = "Load it with {}, and pass that graph to gpu_perc.Network."
# How each begins, its name, and the way in.
_BINARY = (
    (rb"GIF8", "a GIF", _AS_IMAGE),
    (rb"RIFF....WEBP", "a WebP image", _AS_IMAGE),
    (rb"%PDF", "a PDF", _AS_IMAGE),
    (rb"\0\0\0\x0cjP  ", "a JPEG 2000 image", _AS_IMAGE),
    (rb"MATLAB \d", "a MATLAB file", "Save its array with writematrix or h5write."),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", "Save its sheet as CSV."),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|.{257}ustar", "an archive", "Unpack it."),
    (rb".{128}DICM", "a DICOM file", _AS_VOLUME.format("pydicom")),
    (rb"NRRD000", "an NRRD file", _AS_VOLUME.format("nrrd.read")),
    (rb".{208}MAP [\x44\x11\0]", "an MRC file", _AS_VOLUME.format("mrcfile.read")),
    (rb".{344}n[+i]1\0|.{4}n[+i]2\0", "a NIfTI file", _AS_VOLUME.format("nibabel.load")),
    (rb"# vtk DataFile|.{0,80}<VTKFile", "a VTK file", "Load it with pyvista, and use numpy.save."),
)
_TEXTS = (
    (
        rb"\A\s*(ObjectType|NDims) *=",
        "a MetaImage",
        "Give the raw file that it names, with --raw SLICES,ROWS,COLUMNS:TYPE. That shape is its "
        "DimSize in reverse order, and its ElementSpacing goes into --pixel-size.",
    ),
    (rb"<graphml\b", "GraphML", _AS_GRAPH.format("networkx.read_graphml")),
    (rb"<gexf\b", "GEXF", _AS_GRAPH.format("networkx.read_gexf")),
    (rb"^graph\s*\[", "GML", _AS_GRAPH.format("networkx.read_gml")),
    (rb"\A\s*[\[{]\s*[\[{\"]", "JSON", "Load it in Python, or save its rows as CSV."),
    (
        rb"^\*(vertices +\d+|edges|arcs)\b",
        "a Pajek network",
        "Keep only the rows below *Edges or *Arcs, which are a list of bonds.",
    ),
    (
        rb"^p +[a-z]+ +\d+ +\d+ *\n(?=[cnae]\s)",
        "a DIMACS graph",
        "Keep only the lines that begin with a or e. Then give --columns 2,3 for unit bonds, or "
        "--columns 2,3,4 with --values.",
    ),
    (
        rb"^\.(end|op|subckt|title)\b|\A\*.*\n(.*\n)*?R\w+ +\S+ +\S+ +[\d.]",
        "a SPICE netlist",
        "Keep only its resistors, with their values as plain numbers. Then give --columns 2,3,4 "
        "--values resistances.",
    ),
)


class Unreadable(InputError):
    """Its text goes on from the file's name."""


def opened(path: Path) -> IO[bytes]:
    """What the file holds, unpacked, and with a way to seek."""
    file: IO[bytes] = path.open("rb")
    if not file.seekable():
        with file:
            file = io.BytesIO(file.read())
    is_packed = file.read(len(GZIP)) == GZIP
    file.seek(0)
    if not is_packed:
        return file
    unpacked = io.BytesIO()
    try:
        with file, gzip.GzipFile(fileobj=file) as packed:
            while piece := packed.read(2**24):
                if unpacked.tell() + unpacked.write(piece) > MAX_BYTES:
                    raise Unreadable(f"holds over {MAX_BYTES // 10**9} GB in gzip. Unpack it.")
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise Unreadable("is a gzip file that is damaged or cut off. Copy it again.") from None
    unpacked.seek(0)
    return unpacked


def head_of(file: IO[bytes]) -> bytes:
    head = file.read(_HEAD)
    file.seek(0)
    return head


def refuse_other_formats(head: bytes) -> None:
    text = as_utf8(head)
    found = [each for each in _BINARY if re.match(each[0], head, re.S)]
    found += [each for each in _TEXTS if re.search(each[0], text, re.M | re.I)]
    for _, name, way_in in found:
        raise Unreadable(f"is {name}, which is not read. {way_in}")


def is_binary(head: bytes) -> bool:
    text = as_utf8(head)
    return bool(re.search(rb"[\x01-\x08\x0e-\x19]", text)) or head.count(0) > 0.8 * len(head)
