"""Grids of numbers in text: plain, CSV, and ESRI's ASCII grids."""

import io
import re
from typing import IO, Any

import numpy as np

from gpu_perc.errors import InputError
from gpu_perc.files.cells import Cells, Row, check_commas, number_in, plain_text
from gpu_perc.files.images.calibration import MAP_UNITS, Place, on_a_map
from gpu_perc.files.images.page import Choices, Page, Pages, Unreadable, check_size
from gpu_perc.files.images.points import as_points
from gpu_perc.files.text import MAX_BYTES
from gpu_perc.solving.naming import kind_of, site_columns

_ESRI_LINE = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)\s+(\S+)\s*", re.I
)
_ESRI_NO_DATA = -9999.0  # unless the header gives another


def read_grid(file: IO[bytes], choices: Choices) -> Pages:
    if file.seek(0, 2) > MAX_BYTES:
        raise Unreadable(f"is a text of over {MAX_BYTES // 10**9} GB. Save it as .npy or TIFF.")
    file.seek(0)
    text, header, end = plain_text(file.read()), {}, 0
    for number, line in enumerate(map(bytes.decode, io.BytesIO(text)), 1):
        if found := _ESRI_LINE.fullmatch(line):
            header[found[1].lower()], end = _numbers(Row(number, [found[2]]))[0], number
        elif line.strip() and not line.startswith("#"):
            break
    cells = Cells(text, skip=end)
    if header:
        return Pages(1, [_esri(header, list(cells.rows()))])
    return _plain(cells, choices)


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
    width, height = (float(header.get(name, header.get("cellsize", 1))) for name in ("dx", "dy"))
    left = header.get("xllcorner", header.get("xllcenter", width / 2) - width / 2)
    bottom = header.get("yllcorner", header.get("yllcenter", height / 2) - height / 2)
    place = Place(complex(left, bottom + shape[0] * height), complex(width), -1j * height)
    page = Page(
        values.reshape(shape), are_conductivities=True, calibration=on_a_map(place, MAP_UNITS)
    )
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


def _names_bonds(names: list[str]) -> bool:
    """A grid's columns may be called a and b too, so that needs a column of values."""
    has_roles = bool({"source", "from", "src"} & {*map(str.lower, names)})
    return (
        len(names) < 20
        and bool(site_columns(names))
        and (has_roles or any(map(kind_of, names[2:])))
    )


def _plain(cells: Cells, choices: Choices) -> Pages:
    rows = list(cells.rows())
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
    check_size(min(1, len(body)), max((len(row.cells) for row in body), default=0) - 1 or 1)
    if _names_bonds(names) and not choices.header:
        raise Unreadable(
            f"has the columns {', '.join(names)}, as a list of bonds has. Name its terminals with "
            "--source and --sink. If it is an image, give --header yes."
        )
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
    check_commas((row.line, x) for row in body if "," in "".join(row.cells) for x in row.cells)
    table, notes = np.array([_numbers(row, labelled) for row in body]), []
    comment = re.findall(r"[^\s,;|#%]+", cells.comments.get(body[0].line - 1, ""))
    if points := as_points(table, names[-table.shape[1] :] or comment):
        return points
    if start:
        column = ", and the first column as labels" if labelled else ""
        notes.append(
            f"begins with a header. Line {body[0].line} is taken as its first row{column}."
        )
    if table.shape[1] <= 4 and len(table) > 2 * table.shape[1]:
        notes.append(
            f"is read as an image that is {table.shape[1]} pixels wide. If it lists bonds, give "
            "--source and --sink."
        )
    gaps = np.diff([row.line for row in body]) > 1
    slices = _blocks(table, 1 + np.flatnonzero(gaps), choices.volume, notes)
    check_size(*slices[0].shape)
    return Pages(len(slices), [Page(x, are_conductivities=True).noting(*notes) for x in slices])


def _blocks(table: Any, starts: Any, volume: bool, notes: list[str]) -> list[Any]:
    """Empty lines or comments may stand between the slices of a volume."""
    blocks = np.split(table, starts)
    lengths = sorted({len(each) for each in blocks})
    if len(blocks) == 1 or lengths == [1]:
        return [table]
    if volume and lengths[1:]:
        raise Unreadable(
            f"has blocks of {lengths[0]} to {lengths[-1]} rows, with empty lines or comments "
            "between them. Give each slice as many rows."
        )
    if volume:
        notes.append(f"has {len(blocks):,} blocks of rows, which are taken as its slices.")
    elif not lengths[1:]:
        notes.append(
            f"has {len(blocks):,} blocks of rows, which are joined as one image. If they are "
            "slices, give --volume."
        )
    return blocks if volume else [table]
