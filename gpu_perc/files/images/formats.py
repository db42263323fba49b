"""Tells a file's format by its content, and gives its pages."""

import contextlib
import logging
import re
import warnings
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import IO

from gpu_perc.errors import InputError
from gpu_perc.files import opening
from gpu_perc.files.images.page import Choices, Page, Pages
from gpu_perc.files.images.raw import read_raw
from gpu_perc.files.opening import Unreadable
from gpu_perc.text import as_utf8

# How each format begins, and its name, module and reader. The decoders are slow to import.
_FORMATS = {
    rb"II[*+]\0|MM\0[*+]": ("TIFF", "tiff", "read_tiff"),
    rb"\x89PNG": ("PNG", "png", "read_png"),
    rb"\x93NUMPY": (".npy", "arrays", "read_npy"),
    rb"PK\x03\x04|PK\x05\x06": (".npz", "arrays", "read_npz"),
    rb"CDF[\x01\x02\x05]": ("NetCDF", "labelled", "read_netcdf"),
    rb"NRRD000": ("NRRD", "scans", "read_nrrd"),
    rb".{208}MAP[ \0][\x44\x11\0]": ("MRC", "scans", "read_mrc"),
    rb".{344}n[+i]1\0|.{4}n[+i]2\0": ("NIfTI", "scans", "read_nifti"),
    rb"\s*(ObjectType|NDims) *=": ("MetaImage", "scans", "read_metaimage"),
    rb"BM.{12}[\x0c-\x7c]\0\0\0": ("BMP", "pictures", "read_picture"),
    rb"\xff\xd8\xff": ("JPEG", "pictures", "read_picture"),
    rb"P[1-6]\s+[#\d]": ("PBM or PGM", "netpbm", "read_netpbm"),
}
_TEXT = ("text", "formats", "_read_text")
_ESRI = re.compile(rb"(?i)(\s*#.*\n)*\s*(ncols|nrows|[xy]ll\w+|cellsize|nodata_value)\s+\S+\s*\n")
_HDF5 = ("HDF5", "hdf5", "read_hdf5")
_PIXELS_AT_ONCE = 2**14
_WITH_DATASETS = ".npz", "HDF5", "NetCDF", "zarr"


def is_zarr(path: Path) -> bool:
    """A store of zarr is a folder, but no folder of slices."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def _is_hdf5(file: IO[bytes]) -> bool:
    """Its signature stands at the start, or behind a user's block of 512, 1024, ... bytes."""
    for offset in (0, *(2**k for k in range(9, 21))):
        file.seek(offset)
        if file.read(8) == b"\x89HDF\r\n\x1a\n":
            return True
    return False


def _format(file: IO[bytes]) -> tuple[str, str, str]:
    is_hdf5, _ = _is_hdf5(file), file.seek(0)
    head = opening.head_of(file)
    if is_hdf5:
        return _HDF5
    for start, description in _FORMATS.items():
        if re.match(start, head, re.S):
            return description
    if re.match(opening.MATRIX_MARKET, as_utf8(head), re.I):
        raise Unreadable(
            "is a Matrix Market file, which holds a graph. Name its terminals with --source and "
            "--sink."
        )
    opening.refuse_other_formats(head)
    if not head:
        raise Unreadable("is empty. Copy or save it again.")
    if opening.is_binary(head):
        raise Unreadable(
            "is no readable image: its content is of no known format. If it holds raw voxels, give "
            "--raw SLICES,ROWS,COLUMNS:TYPE. If not, save it as TIFF, PNG or .npy."
        )
    return _TEXT


def _read_text(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    if _ESRI.match(text := as_utf8(opening.whole(file))):
        from gpu_perc.files.images.maps import read_esri

        return read_esri(path, text)
    from gpu_perc.files.images.grids import read_grid

    return read_grid(text, choices)


def is_plain_text(path: Path) -> bool:
    """Whether it is a table, and neither an ESRI grid nor any other format."""
    if path.is_dir():
        return False
    with opening.opened(path) as file:
        return _format(file) == _TEXT and not _ESRI.match(as_utf8(opening.head_of(file)))


@contextlib.contextmanager
def _decoding(path: Path, kind: str) -> Iterator[None]:
    """Turns what a decoder raises into a message, and silences its remarks on harmless tags."""
    disabled = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Unreadable as error:
        raise InputError(f"{path} {error}") from None
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # each decoder has errors of its own
        if isinstance(error, OSError) and error.strerror and kind == "image":
            raise InputError(f"{path}: {error.strerror}. Give the path of an image.") from None
        raise InputError(
            f"{path} is damaged or cut off, or of a kind that is not read ({kind}: "
            f"{str(error)[:200] or type(error).__name__}). Copy or save it again."
        ) from None
    finally:
        logging.disable(disabled)


@contextlib.contextmanager
def pages_of(path: Path, choices: Choices) -> Iterator[Pages]:
    """The errors of the header and of each page name the file."""
    with contextlib.ExitStack() as stack:
        with _decoding(path, "image"):
            kind, read = _reader(path, choices, stack)
        if choices.dataset is not None and kind not in _WITH_DATASETS:
            raise InputError(f"{path} is no HDF5, NetCDF, zarr or .npz file. Leave out --dataset.")
        with _decoding(path, kind):
            pages = read()
        stack.callback(pages.close)
        yield pages._replace(each=_decoded(iter(pages.each), path, kind))


def _reader(
    path: Path, choices: Choices, stack: contextlib.ExitStack
) -> tuple[str, Callable[[], Pages]]:
    """With the name of the format. The stack gets the open file."""
    if raw := choices.raw:
        return "raw", lambda: read_raw(path, raw)
    if is_zarr(path):
        return "zarr", lambda: import_module(f"{__package__}.labelled").read_zarr(path, choices)
    file = stack.enter_context(opening.opened(path))
    kind, module, name = _format(file)
    return kind, lambda: getattr(import_module(f"{__package__}.{module}"), name)(
        path, file, choices
    )


def _decoded(pages: Iterator[Page], path: Path, kind: str) -> Iterator[Page]:
    """Small pages are decoded many at a time, since the guard takes longer than one of them."""
    while True:
        some, pixels = list[Page](), 0
        with _decoding(path, kind):
            while pixels < _PIXELS_AT_ONCE and (page := next(pages, None)):
                some.append(page)
                pixels += page.pixels.size
        if not some:
            return
        yield from some
