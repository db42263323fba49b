"""Opens a user's file, also in gzip, and names the formats that are not read."""

import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from gpu_perc.errors import InputError
from gpu_perc.text import as_utf8

MAX_BYTES = 2 * 10**9  # of a text, or within gzip. In a result file it is about six million groups
MATRIX_MARKET = rb"\s*%+\s*MatrixMarket"
_GZIP = b"\x1f\x8b\x08"
_HEAD = 4096  # the bytes that tell a format

_AS_IMAGE = "Save it as TIFF, PNG or .npy."
_AS_GRAPH = "Load it with {}, and pass that graph to gpu_perc.Network."
# How each begins, its name, and how to convert it.
_BINARY = (
    (rb"GIF8", "a GIF", _AS_IMAGE),
    (rb"RIFF....WEBP", "a WebP image", _AS_IMAGE),
    (rb"%PDF", "a PDF", _AS_IMAGE),
    (rb"\0\0\0\x0cjP  ", "a JPEG 2000 image", _AS_IMAGE),
    (rb"MATLAB \d", "a MATLAB file", "Save its array with writematrix or h5write."),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", "Save its sheet as CSV."),
    (rb"PAR1", "a Parquet file", "Load it with pandas, and save it as CSV."),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|.{257}ustar", "an archive", "Unpack it."),
    (rb".{128}DICM", "a DICOM file", "Open its series in Fiji, and save that as TIFF."),
    (rb"# vtk DataFile|.{0,80}<VTKFile", "a VTK file", "Load it with pyvista, and use numpy.save."),
)
_TEXTS = (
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


@contextlib.contextmanager
def naming(path: object) -> Iterator[None]:
    """Errors get the file's name."""
    try:
        yield
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(
            f"{path}: the gzip data is damaged or cut off ({error}). Copy it again."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Check the path.") from None
    except Unreadable as error:
        raise InputError(f"{path} {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def unpacked(file: io.BufferedReader) -> IO[bytes]:
    """The file itself, or what it holds in gzip. That is unpacked as it is read."""
    return cast(IO[bytes], gzip.open(file)) if file.peek(len(_GZIP)).startswith(_GZIP) else file


def whole(file: IO[bytes]) -> bytes:
    """The rest of it, up to the limit."""
    if isinstance(file, io.BufferedReader) and file.seekable():
        start = file.tell()
        size, _ = file.seek(0, io.SEEK_END) - start, file.seek(start)
        if size <= MAX_BYTES:
            return file.read(size)
    else:
        data = io.BytesIO()
        while data.tell() <= MAX_BYTES:
            if not data.write(file.read(2**24)):
                return data.getvalue()
    raise Unreadable(
        f"holds more than the limit of {MAX_BYTES // 10**9} GB for a text, or within gzip. "
        "Split it, unpack it, or save it as an array."
    )


def opened(path: Path) -> IO[bytes]:
    """What the file holds, unpacked, and with a way to seek."""
    file = path.open("rb")
    if (content := unpacked(file)) is file and file.seekable():
        return file
    with file:
        return io.BytesIO(whole(content))


def text_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return table_text(whole(unpacked(file)))


def table_text(data: bytes) -> bytes:
    """In UTF-8, for what must be a table."""
    refuse_other_formats(head := data[:_HEAD])
    if head.startswith(b"PK\x03"):
        raise Unreadable("is a workbook, a zip archive or an .npz file. Save it as CSV.")
    if re.match(rb"\x93NUMPY|\x89PNG|\x89HDF|II\*\0|MM\0\*|\xff\xd8", head) or is_binary(head):
        raise Unreadable("is no text. Save its table as CSV.")
    return as_utf8(data)


def head_of(file: IO[bytes]) -> bytes:
    head = file.read(_HEAD)
    file.seek(0)
    return head


def refuse_other_formats(head: bytes) -> None:
    text = as_utf8(head)
    matches = [each for each in _BINARY if re.match(each[0], head, re.S)]
    matches += [each for each in _TEXTS if re.search(each[0], text, re.M | re.I)]
    for _, name, advice in matches:
        raise Unreadable(f"is {name}, which is not read. {advice}")


def is_binary(head: bytes) -> bool:
    text = as_utf8(head)
    return bool(re.search(rb"[\x01-\x08\x0e-\x19]", text)) or head.rstrip(b"\0").count(
        0
    ) > 0.8 * len(head)
