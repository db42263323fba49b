"""Grids of numbers in text: plain, CSV, and ESRI's ASCII grids."""

import re
from typing import IO, Any

import numpy as np

from gpu_perc.errors import InputError
from gpu_perc.files.cells import Row, check_commas, number_in, rows_of, text_lines
from gpu_perc.files.images.page import Choices, Page, Pages, Unreadable, check_size
from gpu_perc.files.text import MAX_BYTES

_ESRI_LINE = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)\s+(\S+)\s*", re.I
)
_ESRI_NO_DATA = -9999.0  # unless the header gives another


def read_grid(file: IO[bytes], choices: Choices) -> Pages:
    if file.seek(0, 2) > MAX_BYTES:
        raise Unreadable(f"is a text of over {MAX_BYTES // 10**9} GB. Save it as .npy or TIFF.")
    file.seek(0)
    lines, header, end = text_lines(file.read()), {}, 0
    for number, line in enumerate(lines, 1):
        if found := _ESRI_LINE.fullmatch(line):
            header[found[1].lower()], end = _numbers(Row(number, [found[2]]))[0], number
        elif line.strip() and not line.startswith("#"):
            break
    if header:
        return Pages(1, [_esri(header, list(rows_of(lines, skip=end)))])
    return Pages(1, [_plain(list(rows_of(lines)), choices)])


def _numbers(row: Row, first: int = 0) -> Any:
    try:
        return np.array(row.cells[first:], float)
    except ValueError:
        numbers = list(map(number_in, row.cells[first:]))
    if None in numbers:
        column = first + numbers.index(None)
        what = f"'{row.cells[column][:40]}' is no number" if row.cells[column] else "it is empty"
        raise InputError(
            f"line {row.line}, column {column + 1}: {what}. Give each pixel a number, and use 0 "
            "for an insulator."
        )
    return np.array(numbers, float)


def _esri(header: dict[str, float], rows: list[Row]) -> Page:
    if not all(header.get(name, 0.5).is_integer() for name in ("nrows", "ncols")):
        raise Unreadable("is an ESRI grid without whole numbers ncols and nrows. Add them.")
    shape = int(header["nrows"]), int(header["ncols"])
    check_size(*shape)
    values = np.concatenate([[], *map(_numbers, rows)])  # a row may take several lines
    if len(values) != shape[0] * shape[1]:
        raise Unreadable(
            f"has {len(values)} numbers, and its header says {shape[0]} rows of {shape[1]}. "
            "Copy or save it again."
        )
    size = header.get("dx", 1.0), header.get("dy", 1.0)
    page = Page(values.reshape(shape), are_conductivities=True, pixel_size=size)
    return page.without(header.get("nodata_value", _ESRI_NO_DATA))


def _counts_up(cells: list[str]) -> bool:
    numbers = list(map(number_in, cells))
    return any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))


def _is_text(row: Row) -> bool:
    """Whether it is a title or a header, and no row of numbers with a slip in it."""
    filled = [cell for cell in row.cells if cell]
    words = sum(number_in(cell) is None for cell in filled)
    return words == len(filled) or (
        words > 0 and number_in(filled[0]) is None and 2 * words > len(filled)
    )


def _plain(rows: list[Row], choices: Choices) -> Page:
    start = next((k for k, row in enumerate(rows) if not _is_text(row)), len(rows))
    if start == len(rows):
        raise Unreadable(
            "is no readable image, and holds no row of numbers. Give a TIFF, PNG, BMP, PGM, .npy "
            "or .npz file, or a grid of numbers as text."
        )
    first = rows[start].cells
    numbered = not first[0] and _counts_up(first[1:])  # as pandas writes it, above an index
    stands_out = len(rows) > 1 and len(first) > 2 and rows[1].cells != first
    if not start and choices.header is None and stands_out and _counts_up(first):
        raise InputError(
            f"line {rows[0].line}: {', '.join(first[:3])}, ... may be pixels, or may number the "
            "columns. Give --header yes or --header no."
        )
    if (numbered and choices.header is not False) or (choices.header and not start):
        start += 1
    names, body = rows[start - 1].cells if start else [], rows[start:]
    check_size(len(body), max((len(row.cells) for row in body), default=0) - 1 or 1)
    # A column of labels has no name, or the name of an index.
    labels = [row.cells[0] for row in body]
    labelled = bool(names) and (
        not names[0]
        or (len(names) == len(body[0].cells) - 1 and _counts_up(labels) and len(labels) > 1)
    )
    for row in body:
        if len(row.cells) != len(body[0].cells):
            _numbers(row, labelled)
            raise InputError(
                f"line {row.line}: it has {len(row.cells)} cells, and line {body[0].line} has "
                f"{len(body[0].cells)}. Give each row as many numbers, and use 0 for an insulator."
            )
    check_size(len(body), len(body[0].cells) - labelled)
    check_commas(body)
    page = Page(np.array([_numbers(row, labelled) for row in body]), are_conductivities=True)
    if start:
        column = ", and the first column as labels" if labelled else ""
        page = page.noting(
            f"begins with a header. Line {body[0].line} is taken as its first row{column}."
        )
    return page
