"""The one reader of tables in text: result files, a user's tables, grids and lists of bonds.

It finds the comments and the separator, and Arrow's CSV parser cuts the rest into cells. That is
done a block at a time, so that millions of rows need no Python objects. What the rows and the
columns mean is left to the caller.
"""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gpu_perc.arrays import Bools, Ints
from gpu_perc.errors import InputError
from gpu_perc.files.numbers import DecimalMarks, Strings, bytes_of, matching

# A spreadsheet's error, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r"""[ "]*(%|//|```|#(?!N/A|[A-Z/0]+[!?]|##+\s*[,;\t]))""")
_MARKED_WORD = re.compile(r"""[ "]*[#%][^\s#%]""")
_BLANK = ' \t,;|"\n'
_TUPLE = r"\((?:[^()]|\([^()]*\))*\)"
_QUOTED = r'"((?:[^"]|"")*)"'
_HIDDEN = "\0"  # stands for a separator within networkx's dictionary
_LINES_LOOKED_AT = 200
_BLOCK_BYTES = 2**20
_MOST_CELLS = 2**26  # of a block


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]


class _Block(NamedTuple):
    flat: Strings  # its cells, column by column. Short rows are filled up with empty ones
    rows: int

    @property
    def columns(self) -> int:
        return len(self.flat) // self.rows

    def widths(self) -> Ints:
        """Of each row, without the empty cells at its end."""
        filled = np.asarray(pc.binary_length(self.flat)).reshape(-1, self.rows) > 0
        return np.where(filled.any(axis=0), self.columns - filled[::-1].argmax(axis=0), 0)

    def column(self, k: int) -> Strings:
        if k < self.columns:
            return self.flat.slice(k * self.rows, self.rows)
        return pa.repeat("", self.rows)


def release_memory() -> None:
    """Arrow keeps what it has freed, and NumPy cannot use that."""
    pa.default_memory_pool().release_unused()


def among(strings: Strings, words: Iterable[str]) -> Bools:
    return np.asarray(pc.is_in(strings, pa.array(words, pa.string())))


def _between(text: bytes, offsets: Ints) -> Strings:
    buffers = pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(text)
    return pa.StringArray.from_buffers(len(offsets) - 1, *buffers)


def lines_of(text: bytes) -> tuple[Strings, Ints]:
    """The lines with their ends, and their numbers from 0. They share the text's memory.

    A quoted cell may have line breaks, and its lines then count as one.
    """
    signs = np.frombuffer(text, np.uint8)
    ends = [
        first + 1 + np.flatnonzero(signs[first : first + _BLOCK_BYTES] == ord("\n"))
        for first in range(0, len(text), _BLOCK_BYTES)
    ]
    offsets: Ints = np.concatenate([[0], *ends, [len(text)]], dtype=np.int32)
    lines, starts = _between(text, offsets), np.ones(len(offsets), bool)
    if b'"' in text and len(odd := np.flatnonzero(_quotes_in(signs, offsets) % 2)):
        opens = matching(lines.take(odd), r'(^|[,;\t|]) *"([^"]|"")*$')
        closes = matching(lines.take(odd), r'^([^"]|"")*" *([,;\t|\n]|$)')
        for k in np.flatnonzero(opens[:-1] & closes[1:]):
            if starts[odd[k]]:
                starts[odd[k] + 1 : odd[k + 1] + 1] = False
        lines = _between(text, offsets[starts])
    return lines, np.flatnonzero(starts[:-1]).astype(np.int32)


def _quotes_in(signs: "np.ndarray[tuple[int], np.dtype[np.uint8]]", offsets: Ints) -> Ints:
    """The number of quotation marks in each line, modulo 256."""
    is_quote = (signs == ord('"')).view(np.uint8)
    return np.add.reduceat(is_quote, offsets[:-1][offsets[:-1] < len(signs)], dtype=np.uint8)


def _separator(lines: Sequence[str]) -> str:
    """The first that most lines have. A comma comes late, since it may be a decimal mark."""
    bare = [re.sub(rf'"[^"]*"|{_TUPLE}|\{{.*\}}', "0", line).strip(" \n") for line in lines]
    for separator in ";\t|,":
        if 2 * sum(separator in line.strip("\t") for line in bare) > len(bare):
            spaced = all(
                re.fullmatch(r"(\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\b)+", x) for x in bare[1:] or bare
            )
            if separator == "," and spaced and all(" " in line for line in bare):
                return " "
            return separator
    return " "


def _as_csv(lines: Strings, separator: str) -> Strings:
    """Blanks count as one separator or as nothing, and brackets hold a cell together."""
    signs, mark = bytes_of(lines), rf"\x{ord(separator):02x}"
    if separator == " ":
        codes = np.frombuffer(signs, np.uint8)
        is_blank = (codes == ord(" ")) | (codes == ord("\n"))
        if (
            b"\t" in signs
            or is_blank[0]
            or signs.endswith(b" ")
            or (is_blank[1:] & is_blank[:-1]).any()
        ):
            words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
            lines = pc.binary_join_element_wise(pc.binary_join(words, " "), "\n", "")
    elif b'"' in signs and b' "' in signs:
        lines = pc.replace_substring_regex(lines, rf'(^|{mark}) *("(?:[^"]|"")*)', r"\1\2")
    if b"(" in signs and matching(lines, rf"\([^()]*({mark}|\().*\)").any():
        bare = rf'[^{mark}"(\n]*'
        cell = rf"(^|{mark})(?:{_QUOTED}|({bare}(?:{_TUPLE}{bare})+))"
        lines = pc.replace_substring_regex(lines, cell, r'\1"\2\3"')
    return lines


def _read_csv(lines: Strings, separator: str, columns: int) -> pa.Table:
    names, text = list(map(str, range(columns))), bytes_of(lines)
    return csv.read_csv(
        pa.BufferReader(text),
        csv.ReadOptions(use_threads=False, block_size=len(text) + 2, column_names=names),
        csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
        csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
    )


def _cells_in(lines: Strings, separator: str) -> Ints:
    """The number of cells in each line."""
    mark = rf"\x{ord(separator):02x}"
    bare = pc.replace_substring_regex(lines, rf'(^|{mark})"(?:[^"]|"")*("|$)', r"\1")
    return np.asarray(pc.add(pc.count_substring(bare, separator), 1))


def _parsed(lines: Strings, separator: str, numbers: Ints) -> _Block:
    """`numbers` are those of the lines, for messages."""
    lines, table = _as_csv(lines, separator), None
    with contextlib.suppress(pa.ArrowInvalid):
        table = _read_csv(lines, separator, int(_cells_in(lines[:1], separator)[0]))
    if table is None or len(table) != len(lines):
        table = _of_ragged(lines, separator, numbers)
    flat = pa.concat_arrays([chunk for column in table.columns for chunk in column.chunks])
    signs = bytes_of(flat)
    if not signs.isascii() or any(blank in signs for blank in (b" ", b"\t", b"\n")):
        flat = pc.utf8_trim_whitespace(flat)
    return _Block(flat, len(lines))


def _of_ragged(lines: Strings, separator: str, numbers: Ints) -> pa.Table:
    """The parser wants equal rows, so the short ones get empty cells."""
    mark, counts = rf"\x{ord(separator):02x}", _cells_in(lines, separator)
    if (most := int(counts.max())) * len(lines) > _MOST_CELLS:
        raise InputError(f"line {numbers[counts.argmax()]} has {most:,} cells. Correct it.")
    closed = rf'({_QUOTED}([^{mark}"][^{mark}]*)?|[^{mark}"][^{mark}]*|)'
    is_whole = matching(lines, rf"^({closed}{mark})*{closed}$")
    if len(lines) > 1 and not is_whole.all():
        line = numbers[is_whole.argmin()]
        raise InputError(f"line {line}: a quotation mark is never closed. Remove it.")
    filling = pc.binary_repeat(separator, pa.array(most - counts))
    padded = pc.binary_join_element_wise(pc.ascii_rtrim(lines, "\n"), filling, "\n", "")
    return _read_csv(padded, separator, most)


def cells_of_line(line: str, separator: str) -> list[str]:
    return list(
        _parsed(
            pa.array([line.replace("\n", " ") + "\n"]), separator, np.ones(1, int)
        ).flat.to_pylist()
    )


def split_line(line: str, separator: str) -> list[str]:
    """Its cells, without the empty ones at its end."""
    cells = cells_of_line(line, separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


class Cells:
    """The rows of a text, without its comments and its empty rows.

    With `comments=False`, a # or a % directly before a word begins no comment.
    """

    def __init__(
        self,
        text: bytes,
        *,
        comments: bool = True,
        separator: str | None = None,
        first_line: int = 1,
        progress: Callable[[float], object] | None = None,
    ) -> None:
        lines, numbers = lines_of(text)
        numbers += first_line
        self.comments: dict[int, str] = {}  # by their lines
        kept = self._kept(lines, numbers, comments)
        head = lines.take(kept[:_LINES_LOOKED_AT]).to_pylist()
        if head and re.fullmatch(r'"?sep=.\W*', head[0], re.I):  # as Excel takes it
            separator, kept = head[0].partition("=")[2][0], kept[1:]
        self.separator = separator or _separator(head)
        self.line: Ints = numbers[kept]  # of each row
        self._with_braces = bool(head) and head[-1].rstrip(" \t,;|\n").endswith("}")
        self._step = 1 + len(lines) * _BLOCK_BYTES // (1 + len(text))
        self._blocks: list[_Block] = []
        for first in range(0, len(kept), self._step):
            rows = kept[first : first + self._step]
            is_unbroken = rows[-1] - rows[0] + 1 == len(rows)  # so it needs no copy
            own = lines[rows[0] : rows[-1] + 1] if is_unbroken else lines.take(rows)
            self._blocks.append(self._cut(own, numbers[rows]))
            if progress:
                progress(first / len(kept))
        release_memory()
        widths = (each.widths().astype(np.int32) for each in self._blocks)
        self.width: Ints = np.concatenate([kept[:0], *widths])

    def __len__(self) -> int:
        return len(self.line)

    def _kept(self, lines: Strings, numbers: Ints, comments: bool) -> Ints:
        """Only the lines are looked at whose first sign, after any quote, is blank or a mark."""
        offsets = np.frombuffer(lines.buffers()[1], np.int32)[:-1]
        signs = np.frombuffer(lines.buffers()[2] or b"\n", np.uint8)
        is_quoted = signs.take(offsets, mode="clip") == ord('"')
        firsts = signs.take(offsets + is_quoted, mode="clip")
        doubtful = np.flatnonzero(np.isin(firsts, list(f"{_BLANK}%/`#".encode())))
        kept, own = np.asarray(pc.binary_length(lines)) > 0, lines.take(doubtful)
        kept[doubtful[matching(own, f"^[{_BLANK}]*$")]] = False
        marked = doubtful[matching(own, '^[ "]*[%/`#]')]
        for k, line in zip(marked.tolist(), lines.take(marked).to_pylist(), strict=True):
            if _COMMENT.match(line) and (comments or not _MARKED_WORD.match(line)):
                self.comments[int(numbers[k])], kept[k] = line.strip(), False
        return np.flatnonzero(kept).astype(np.int32)

    def _cut(self, lines: Strings, numbers: Ints) -> _Block:
        if not self._with_braces:
            return _parsed(lines, self.separator, numbers)
        # networkx ends a line with a dictionary, which is one cell.
        parts = pc.split_pattern(lines, "{", max_splits=1)
        inside = np.ones(len(parts.values), bool)
        inside[np.asarray(parts.offsets)[:-1]] = False
        held = pc.replace_substring(parts.values, self.separator, _HIDDEN)
        pieces = pa.ListArray.from_arrays(parts.offsets, pc.if_else(inside, held, parts.values))
        block = _parsed(pc.binary_join(pieces, "{"), self.separator, numbers)
        flat = pc.replace_substring(pc.ascii_rtrim(block.flat, _HIDDEN), _HIDDEN, self.separator)
        return block._replace(flat=flat)

    @cached_property
    def marks(self) -> DecimalMarks:
        return DecimalMarks(each.flat for each in self._blocks)

    def row(self, number: int) -> Row:
        block, k = self._blocks[number // self._step], number % self._step
        cells = block.flat.take(k + block.rows * np.arange(self.width[number]))
        return Row(int(self.line[number]), cells.to_pylist())

    def rows(self) -> Iterator[Row]:
        return map(self.row, range(len(self)))

    def column(self, k: int) -> Strings:
        """A row that is too short has an empty cell."""
        return pa.chunked_array([each.column(k) for each in self._blocks], pa.string())

    def row_by_row(self, first_row: int, columns: range) -> Strings:
        """The cells of these columns from this row on. Every such row must have them all."""
        parts = []
        for number, block in enumerate(self._blocks):
            rows = np.arange(max(0, first_row - number * self._step), block.rows)
            parts.append(
                block.flat.take(np.add.outer(rows, block.rows * np.array(columns)).ravel())
            )
        return pa.chunked_array(parts, pa.string())
