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
from gpu_perc.files.text import as_utf8

# How each format begins, and its name, module and reader. The decoders are slow to import.
_FORMATS = {
    rb"II[*+]\0|MM\0[*+]": ("TIFF", "tiff", "read_tiff"),
    rb"\x89PNG": ("PNG", "png", "read_png"),
    rb"\x93NUMPY": (".npy", "arrays", "read_npy"),
    rb"PK\x03\x04|PK\x05\x06": (".npz", "arrays", "read_npz"),
    rb"\x89HDF": ("HDF5", "hdf5", "read_hdf5"),
    rb"BM.{12}[\x0c-\x7c]\0\0\0": ("BMP", "pictures", "read_picture"),
    rb"\xff\xd8\xff": ("JPEG", "pictures", "read_picture"),
    rb"P[1-6]\s+[#\d]": ("PBM or PGM", "netpbm", "read_netpbm"),
}
_TEXT = ("text", "grids", "read_grid")
_WITH_DATASETS = ".npz", "HDF5"


def _format(head: bytes) -> tuple[str, str, str]:
    for start, found in _FORMATS.items():
        if re.match(start, head, re.S):
            return found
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
            f"{path} is a {kind} file that is damaged, or of a kind that is not read "
            f"({str(error)[:200] or type(error).__name__}). Copy or save it again."
        ) from None
    finally:
        logging.disable(disabled)


@contextlib.contextmanager
def pages_of(path: Path, choices: Choices) -> Iterator[Pages]:
    """The errors of the header and of each page name the file."""
    with contextlib.ExitStack() as stack:
        with _decoding(path, "image"):
            if choices.raw:
                kind, pages = "raw", read_raw(path, choices.raw)
            else:
                file = stack.enter_context(opening.opened(path))
                kind, module, name = _format(opening.head_of(file))
        if choices.dataset is not None and kind not in _WITH_DATASETS:
            raise InputError(f"{path} is no HDF5 or .npz file. Leave out --dataset.")
        if not choices.raw:
            reader: Callable[[IO[bytes], Choices], Pages]
            reader = getattr(import_module(f"gpu_perc.files.images.{module}"), name)
            with _decoding(path, kind):
                pages = reader(file, choices)
        yield pages._replace(each=_decoded(iter(pages.each), path, kind))


def _decoded(pages: Iterator[Page], path: Path, kind: str) -> Iterator[Page]:
    while True:
        with _decoding(path, kind):
            page = next(pages, None)
        if page is None:
            return
        yield page
