"""Image files. A pixel's value is the number that is stored, and the content decides the format.

Each reader checks a header, and then gives pages. `phases` turns those into conductivities.
"""

import contextlib
import io
import logging
import math
import re
import warnings
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import IO, Any, NamedTuple

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.images.page import Choices, Page, Pages, Unreadable
from gpu_perc.files.images.phases import Assignment, Phase

# How each format begins, and its name, module and reader. The decoders are slow to import.
_FORMATS = {
    rb"II[*+]\0|MM\0[*+]": ("TIFF", "tiff", "read_tiff"),
    rb"\x89PNG": ("PNG", "png", "read_png"),
    rb"\x93NUMPY": (".npy", "arrays", "read_npy"),
    rb"PK\x03\x04|PK\x05\x06": (".npz", "arrays", "read_npz"),
    rb"BM.{12}[\x0c-\x7c]\0\0\0": ("BMP", "pictures", "read_picture"),
    rb"\xff\xd8\xff": ("JPEG", "pictures", "read_picture"),
    rb"P[1-6]\s+[#\d]": ("PBM or PGM", "netpbm", "read_netpbm"),
}
_TEXT = ("text", "grids", "read_grid")
_OTHER_KINDS = {
    rb"GIF8": "a GIF",
    rb"RIFF....WEBP": "a WebP image",
    rb"%PDF": "a PDF",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB": "a MATLAB file",
    rb"\x1f\x8b": "compressed with gzip",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook",
    rb".{128}DICM": "a DICOM file",
    rb"\0\0\0\x0cjP  ": "a JPEG 2000 image",
}
_FIX = "Save it as TIFF, PNG, BMP, PGM, .npy or .npz, or as a grid of numbers in text."


class Image(NamedTuple):
    conductivities: Any
    pixel_size: tuple[float, float]  # the width and the height
    total: int  # the images of its file


def _format(head: bytes) -> tuple[str, str, str]:
    for start, found in _FORMATS.items():
        if re.match(start, head, re.S):
            return found
    for start, kind in _OTHER_KINDS.items():
        if re.match(start, head, re.S):
            raise Unreadable(f"is {kind}, which is not read. {_FIX}")
    if not head:
        raise Unreadable("is empty. Copy or save it again.")
    if re.search(rb"[\x01-\x08\x0e-\x19]", head) or head.count(0) > 0.8 * len(head):
        raise Unreadable(f"is no readable image: its content is of no known format. {_FIX}")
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
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: {error.strerror}. Give the path of an image.") from None
        raise InputError(
            f"{path} is a {kind} file that is damaged, or of a kind that is not read "
            f"({str(error)[:200] or type(error).__name__}). Copy or save it again."
        ) from None
    finally:
        logging.disable(disabled)


def read_pages(path: Path, choices: Choices) -> Iterator[tuple[Page, int]]:
    """Each page, with the number of all."""
    with contextlib.ExitStack() as stack:
        with _decoding(path, "image"):
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if not file.seekable():
                file = io.BytesIO(file.read())
            kind, module, name = _format(file.read(512))
            file.seek(0)
        reader: Callable[[IO[bytes], Choices], Pages]
        reader = getattr(import_module(f"gpu_perc.files.images.{module}"), name)
        with _decoding(path, kind):
            total, each = reader(file, choices)
        pages = iter(each)
        while True:
            with _decoding(path, kind):
                page = next(pages, None)
            if page is None:
                return
            yield page, total


def read_images(
    path: Path,
    phases: list[Phase] | None,
    choices: Choices,
    pixel_size: tuple[float, float] | None = None,
) -> Iterator[Image]:
    """What was decided on the way comes as a `ResultsNotice`, once for each file."""
    assignment, said = Assignment(phases), set[str]()

    def say(*notes: str) -> None:
        for note in notes:
            if note not in said:
                said.add(note)
                warnings.warn(f"{path} {note}", ResultsNotice, stacklevel=2)

    for page, total in read_pages(path, choices):
        say(*page.notes)
        try:
            conductivities, notes = assignment.conductivities(page)
        except Unreadable as error:
            inverted = " It is shown inverted, with 0 as white." if page.inverted else ""
            raise InputError(f"{path} {error}{inverted}") from None
        say(*notes)
        width, height = pixel_size or page.pixel_size
        if not min(height, width) > 0 or math.isclose(height, width, rel_tol=1e-6):
            height = width = 1.0
        elif not pixel_size:
            say(
                f"has pixels that are not square: they are {height / width:.6g} times as high as "
                "wide, and are taken so. --pixel-size 1 makes them square."
            )
        yield Image(conductivities, (width, height), total)
    say(*assignment.last_notes())
