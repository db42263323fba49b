"""The cells of a user's own table of text, with any usual separator and decimal mark."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gpu_perc.errors import InputError
from gpu_perc.files.text import as_utf8

# A spreadsheet's error, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r"""[ "]*(%|//|```|#(?!N/A|[A-Z/0]+[!?]|##+\s*[,;\t]))""")
_LINES_LOOKED_AT = 200
_WORDS = {"true": 1.0, "false": 0.0}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]


def text_lines(data: bytes) -> list[str]:
    text = as_utf8(data).decode()
    for odd, plain in (("\N{NO-BREAK SPACE}", " "), ("\N{MINUS SIGN}", "-"), ("\u200b", "")):
        text = text.replace(odd, plain)
    return text.split("\n")


def _separator(lines: Sequence[str]) -> str:
    """The first that most lines have. A comma comes late, since it may be a decimal mark."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    for separator in ";\t|,":
        if 2 * sum(separator in line.strip("\t") for line in bare) > len(bare):
            spaced = all(
                re.fullmatch(r"(\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\b)+", x) for x in bare[1:] or bare
            )
            if separator == "," and spaced and all(" " in line for line in bare):
                return " "
            return separator
    return " "


def rows_of(lines: Sequence[str], skip: int = 0) -> Iterator[Row]:
    """Without comments and empty rows, and without the empty cells at the end of a row."""
    kept = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if number > skip and line.strip(' \t,;|"') and not _COMMENT.match(line)
    ]
    if kept and re.fullmatch(r'"?sep=.\W*', kept[0][1], re.I):  # as Excel takes it
        separator = kept.pop(0)[1].partition("=")[2][0]
    else:
        separator = _separator([line for _, line in kept[:_LINES_LOOKED_AT]])
    for number, line in kept:
        if separator == " ":
            line = " ".join(line.split())
        if '"' in line:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = line.split(separator)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells)


def number_in(cell: str) -> float | None:
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    try:
        return None if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return None


def check_commas(rows: Sequence[Row]) -> None:
    """Refuses numbers whose commas may separate thousands."""
    with_commas = [
        (row.line, cell)
        for row in rows
        if "," in "".join(row.cells)
        for cell in row.cells
        if "," in cell and number_in(cell) is not None
    ]
    if with_commas and all(_THOUSANDS.fullmatch(cell) for _, cell in with_commas):
        line, cell = with_commas[0]
        raise InputError(
            f"line {line}: the comma in {cell} may be a decimal mark, or may separate thousands. "
            "Save the numbers with a decimal point, and with nothing between the thousands."
        )
