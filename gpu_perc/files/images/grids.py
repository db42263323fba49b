"""Grids of numbers in text, with any title, header and index."""

import re

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.files.cells import Cells, Row
from gpu_perc.files.images.page import Choices, Page, Pages, Unreadable, check_size
from gpu_perc.files.images.points import as_points
from gpu_perc.files.numbers import number_in, numbers_in
from gpu_perc.solving.naming import kind_of, site_columns

_NARROW = 6  # columns, up to which a long table is more likely a list than an image


def _counts_up(numbers: Floats) -> bool:
    return any(np.array_equal(numbers, first + np.arange(len(numbers))) for first in (0, 1))


def _are_numbered(cells: list[str]) -> bool:
    return _counts_up(np.array(list(map(number_in, cells)), float))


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


def _first_row(cells: Cells, header: bool | None) -> int:
    """The number of the one that has the first pixels."""
    start = next((k for k, row in enumerate(cells.rows()) if not _is_text(row)), len(cells))
    if start == len(cells):
        raise Unreadable(
            "is no readable image, and holds no row of numbers. Give a TIFF, PNG, BMP, PGM, .npy "
            "or .npz file, or a grid of numbers as text."
        )
    line, first = cells.row(start)
    has_an_index = not first[0] and _are_numbered(first[1:])  # as pandas writes it
    stands_out = len(cells) > 1 and len(first) > 2 and cells.row(1).cells != first
    if not start and header is None and stands_out and _are_numbered(first):
        raise InputError(
            f"line {line}: {', '.join(first[:3])}, ... may be pixels, or may number the columns. "
            "Give --header yes or --header no."
        )
    return start + bool((has_an_index and header is not False) or (header and not start))


def _numbers(cells: Cells, start: int, columns: range) -> Floats:
    """The numbers in the rows from this one on."""
    if len(odd := start + np.flatnonzero(cells.width[start:] != columns.stop)):
        raise InputError(
            f"line {cells.line[odd[0]]}: it has {cells.width[odd[0]]} cells, and line "
            f"{cells.line[start]} has {columns.stop}. Give each row as many numbers."
        )
    strings = cells.row_by_row(start, columns)
    numbers = cells.marks.numbers(
        strings, lambda k: f"line {cells.line[start + k // len(columns)]}"
    )
    gaps = np.flatnonzero(np.isnan(numbers))
    for k, cell in zip(gaps.tolist(), strings.filter(np.isnan(numbers)).to_pylist(), strict=True):
        if number_in(cell) is None:
            row, column = divmod(k, len(columns))
            what = f"'{cell[:40]}' is no number" if cell else "it is empty"
            raise InputError(
                f"line {cells.line[start + row]}, column {columns[column] + 1}: {what}. Give each "
                "pixel a number. An insulator has the conductivity 0, or the resistance inf."
            )
    return numbers.reshape(-1, len(columns))


def read_grid(text: bytes, choices: Choices) -> Pages:
    cells = Cells(text)
    start = _first_row(cells, choices.header)
    check_size(min(1, len(cells) - start), int(cells.width[start:].max(initial=0)) - 1 or 1)
    names, width = cells.row(start - 1).cells if start else [], int(cells.width[start])
    if _names_bonds(names) and not choices.header:
        raise Unreadable(
            f"has the columns {', '.join(names)}, as a list of bonds has. Name its terminals with "
            "--source and --sink. If it is an image, give --header yes."
        )
    # A column of labels has no name, or the name of an index.
    is_short = len(names) == width - 1 and len(cells) > start + 1
    labelled = bool(names) and (
        not names[0] or (is_short and _counts_up(numbers_in(cells.column(0)[start:])))
    )
    table, lines = _numbers(cells, start, range(labelled, width)), cells.line[start:]
    notes = [f"has a doubtful number: {remark}" for remark in cells.marks.remarks]
    comment = re.findall(r"[^\s,;|#%]+", cells.comments.get(lines[0] - 1, ""))
    if points := as_points(table, names[-table.shape[1] :] or comment):
        return points._replace(each=[page.noting(*notes) for page in points.each])
    if start:
        column = ", and the first column as labels" if labelled else ""
        notes.append(f"begins with a header. Line {lines[0]} is taken as its first row{column}.")
    slices = _blocks(table, lines, choices.volume, notes)
    rows, columns = slices[0].shape
    if 1 < columns <= _NARROW and rows > 2 * columns and choices.header is None:
        raise Unreadable(
            f"has {rows:,} rows of only {columns} columns, so it may list bonds or objects. For "
            f"bonds, give --source and --sink. If it is an image, give --header "
            f"{'yes' if start else 'no'}."
        )
    check_size(rows, columns)
    return Pages(len(slices), [Page(each, is_array=True).noting(*notes) for each in slices])


def _blocks(table: Floats, lines: Ints, volume: bool, notes: list[str]) -> list[Floats]:
    """Empty lines or comments may stand between the slices of a volume."""
    blocks = np.split(table, 1 + np.flatnonzero(np.diff(lines) > 1))
    lengths = sorted({len(each) for each in blocks})
    if len(blocks) == 1 or lengths == [1] or (lengths[1:] and not volume):
        return [table]
    if lengths[1:]:
        raise Unreadable(
            f"has blocks of {lengths[0]} to {lengths[-1]} rows, with empty lines or comments "
            "between them. Give each slice as many rows."
        )
    if not volume:
        raise Unreadable(
            f"has {len(blocks):,} equal blocks of rows. If they are slices, give --volume. If they "
            "are one image, remove the lines between them."
        )
    notes.append(f"has {len(blocks):,} blocks of rows, which are taken as its slices.")
    return blocks
