"""The cells of a user's own table of text, with any usual separator and decimal mark.

Arrow cuts the text a block at a time, so that millions of rows need no Python objects.
"""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.files.text import as_utf8

Strings: TypeAlias = Any  # an array of Arrow

# A spreadsheet's error, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r"""[ "]*(%|//|```|#(?!N/A|[A-Z/0]+[!?]|##+\s*[,;\t]))""")
_MARKED_WORD = re.compile(r"""[ "]*[#%][^\s#%]""")
_BLANK = ' \t,;|"\n'
_TUPLE = r"\((?:[^()]|\([^()]*\))*+\)"
_LINES_LOOKED_AT = 200
_BLOCK_BYTES = 2**20
_WORDS = {"true": 1.0, "false": 0.0}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_ODD_SIGNS = (("\N{NO-BREAK SPACE}", " "), ("\N{MINUS SIGN}", "-"), ("\u200b", ""))


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]


class _Block(NamedTuple):
    flat: Strings  # the cells of all its rows
    starts: Ints  # of each row among those
    widths: Ints  # without the empty cells at a row's end
    step: int = 1  # from a cell to the next in its row. Unless it is 1, they go column by column

    def column(self, k: int) -> Strings:
        if self.step > 1 and k < len(self.flat) // self.step:
            return self.flat.slice(k * self.step, self.step)
        places = pa.array(self.starts + k * self.step, mask=self.widths <= k)
        return self.flat.take(places).fill_null("")


def plain_text(data: bytes) -> bytes:
    text = as_utf8(data)
    for odd, plain in () if text.isascii() else _ODD_SIGNS:
        text = text.replace(odd.encode(), plain.encode())
    return text


def release_memory() -> None:
    """Arrow keeps what it has freed, and NumPy cannot use that."""
    pa.default_memory_pool().release_unused()


def matching(strings: Strings, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(strings, pattern))


def among(strings: Strings, words: Iterable[str]) -> Bools:
    return np.asarray(pc.is_in(strings, pa.array(words, pa.string())))


def _lines(text: bytes) -> Strings:
    """They keep their line ends, and share the text's memory."""
    signs = np.frombuffer(text, np.uint8)
    ends = [
        first + 1 + np.flatnonzero(signs[first : first + _BLOCK_BYTES] == ord("\n"))
        for first in range(0, len(text), _BLOCK_BYTES)
    ]
    offsets = np.concatenate([[0], *ends, [len(text)]], dtype=np.int32)
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(text))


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


def split_line(line: str, separator: str) -> list[str]:
    """Quotes and brackets hold a cell together. Empty cells at the end are left out."""
    line, mark = " ".join(line.split()) if separator == " " else line, re.escape(separator)
    cell = rf' *(?:"((?:[^"]|"")*+)" *?|((?:{_TUPLE}|[^{mark}])*+))(?:{mark}|$)'
    cells = [(x.replace('""', '"') or bare).strip() for x, bare in re.findall(cell, line)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_cut_right(cells: Strings, signs: bytes) -> bool:
    """Whether no quotes and no brackets reach across a separator."""
    if b"(" in signs:
        return bool(matching(cells, r'^([^"(]*|"[^"(]*"|{.*})$').all())
    if b'"' not in signs:
        return True
    quoted = np.asarray(pc.and_(pc.starts_with(cells, '"'), pc.ends_with(cells, '"')))
    pairs = np.count_nonzero(quoted & (np.asarray(pc.binary_length(cells)) > 1))
    return bool(signs.count(b'"') == 2 * pairs)


class Cells:
    """The rows of a text, without its comments and its empty rows.

    With `comments=False`, a # or a % directly before a word begins no comment.
    """

    def __init__(
        self,
        text: bytes,
        skip: int = 0,
        comments: bool = True,
        progress: Callable[[float], object] | None = None,
    ) -> None:
        lines = _lines(text)
        self.comments: dict[int, str] = {}  # by their lines
        kept = self._kept(lines, skip, comments)
        head = lines.take(kept[:_LINES_LOOKED_AT]).to_pylist()
        if head and re.fullmatch(r'"?sep=.\W*', head[0], re.I):  # as Excel takes it
            self.separator, kept = head[0].partition("=")[2][0], kept[1:]
        else:
            self.separator = _separator(head)
        self._with_braces = bool(head) and head[-1].rstrip(_BLANK).endswith("}")
        self._blocks, step = list[_Block](), 1 + len(lines) * _BLOCK_BYTES // (1 + len(text))
        for first in range(0, len(kept), step):
            self._blocks.append(self._cut(lines.take(kept[first : first + step])))
            if progress:
                progress(first / len(kept))
        self._step = step
        release_memory()
        self.line: Ints = kept + 1  # of each row
        self.width: Ints = np.concatenate([kept[:0], *(each.widths for each in self._blocks)])

    def __len__(self) -> int:
        return len(self.line)

    def _kept(self, lines: Strings, skip: int, comments: bool) -> Ints:
        """Only the lines are looked at whose first sign, after any quote, is blank or a mark."""
        offsets = np.frombuffer(lines.buffers()[1], np.int32)[:-1]
        signs = np.frombuffer(lines.buffers()[2] or b"\n", np.uint8)
        is_quoted = signs.take(offsets, mode="clip") == ord('"')
        firsts = signs.take(offsets + is_quoted, mode="clip")
        doubtful = np.flatnonzero(np.isin(firsts, list(f"{_BLANK}%/`#".encode())))
        kept, own = np.arange(len(lines)) >= skip, lines.take(doubtful)
        kept[doubtful[matching(own, f"^[{_BLANK}]*$")]] = False
        marked = doubtful[matching(own, '^[ "]*[%/`#]')]
        for k, line in zip(marked.tolist(), lines.take(marked).to_pylist(), strict=True):
            if _COMMENT.match(line) and (comments or not _MARKED_WORD.match(line)):
                self.comments[k + 1], kept[k] = line.strip(), False
        return np.flatnonzero(kept).astype(np.int32)

    def _cut(self, lines: Strings) -> _Block:
        lines = pc.ascii_rtrim(lines, "\n")
        signs = lines.buffers()[2].to_pybytes()
        if self._with_braces:
            lines = self._held_together(lines)
        if self.separator == " ":
            rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        else:
            rows = pc.split_pattern(lines, self.separator)
        flat = rows.values
        spaces = {b" ", b"\t"} - {self.separator.encode()}
        if not signs.isascii() or any(space in signs for space in spaces):
            flat = pc.utf8_trim_whitespace(flat)
        if not _is_cut_right(flat, signs):
            rows = pa.array(split_line(x, self.separator) or [""] for x in lines.to_pylist())
            flat = rows.values
        elif b'"' in signs:
            flat = pc.ascii_trim(flat, '" ')
        if self._with_braces:
            flat = pc.replace_substring(flat, "\0", self.separator)
        starts, filled = np.asarray(rows.offsets)[:-1], np.asarray(pc.binary_length(flat)) > 0
        ends = np.maximum.reduceat(filled * np.arange(1, len(flat) + 1, dtype=np.int32), starts)
        widths, count = np.maximum(ends - starts, 0), len(starts)
        if len(flat) > count**2 or np.ptp(np.diff(rows.offsets)):
            return _Block(flat, starts, widths)
        by_columns = np.arange(len(flat), dtype=np.int32).reshape(count, -1).T.ravel()
        return _Block(flat.take(by_columns), np.arange(count, dtype=np.int32), widths, count)

    def _held_together(self, lines: Strings) -> Strings:
        """networkx ends a line with a dictionary. Its separators become NULs for a while."""
        parts = pc.split_pattern(lines, "{", max_splits=1)
        inside = np.ones(len(parts.values), bool)
        inside[np.asarray(parts.offsets)[:-1]] = False
        held = pc.replace_substring(parts.values, self.separator, "\0")
        pieces = pc.if_else(inside, held, parts.values)
        return pc.binary_join(pa.ListArray.from_arrays(parts.offsets, pieces), "{")

    def row(self, number: int) -> Row:
        block, k = self._blocks[number // self._step], number % self._step
        cells = block.flat.take(
            block.starts[k] + block.step * np.arange(block.widths[k])
        ).to_pylist()
        return Row(int(self.line[number]), cells)

    def rows(self) -> Iterator[Row]:
        return map(self.row, range(len(self)))

    def column(self, k: int) -> Strings:
        """A row that is too short has an empty cell."""
        return pa.chunked_array([each.column(k) for each in self._blocks], pa.string())


def number_in(cell: str) -> float | None:
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    try:
        return None if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return None


def numbers_in(cells: Strings) -> Floats:
    """NaN stands for a cell that is no number."""
    if isinstance(cells, pa.ChunkedArray):
        return np.concatenate([np.empty(0), *map(numbers_in, cells.chunks)])
    has_commas = len(cells) and b"," in cells.buffers()[2].to_pybytes()
    with contextlib.suppress(pa.ArrowInvalid):
        plain = pc.replace_substring(cells, ",", ".") if has_commas else cells
        return np.array(pc.cast(plain, pa.float64()))
    distinct = pc.unique(cells)
    numbers = np.array(list(map(number_in, distinct.to_pylist())), float)
    return np.asarray(numbers[np.asarray(pc.index_in(cells, distinct))])


def check_commas(cells: Iterable[tuple[int, str]]) -> None:
    """Refuses numbers, each given with its line, whose commas may separate thousands."""
    with_commas = (each for each in cells if "," in each[1] and number_in(each[1]) is not None)
    first = next(with_commas, None)
    if first and all(_THOUSANDS.fullmatch(x) for _, x in itertools.chain([first], with_commas)):
        raise InputError(
            f"line {first[0]}: the comma in {first[1]} may be a decimal mark, or may separate "
            "thousands. Save the numbers with a decimal point, and with nothing between the "
            "thousands."
        )
