"""Numbers as people, spreadsheets and programs spell them. Every reader of text uses these.

A cell such as 1.250 or 1,250 has either three decimals or a mark between its thousands. The other
numbers of its column decide that, or else those of its table. If they cannot, it is refused.
"""

import contextlib
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.errors import InputError

Strings: TypeAlias = Any  # an array of Arrow, perhaps in chunks

_MISSING = "", "nan", "na", "n/a", "#n/a", "null", "none", "<na>", "-"
_WORDS = {"true": "1", "false": "0"}
_OTHER = {".": ",", ",": "."}
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d*)?")
_DOUBTFUL = r"^[-+]?[1-9]\d{{0,2}}[{}]\d{{3}}$"
# The numbers in which the first mark can be the decimal one.
_WITH_DECIMAL = (
    r"^[-+]?(\d*[{0}]\d+([eEdD][-+]?\d+)?|\d{{1,3}}([{1}]\d{{3}})+([{0}]\d+|[{1}]\d{{3}}))%?$"
)


def matching(strings: Strings, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(strings, pattern))


def as_strings(column: Any) -> Strings:
    """The texts of a pandas Series of any type. What is missing becomes empty."""
    if getattr(column.dtype, "pyarrow_dtype", None) != pa.string():
        column = column.astype(str).where(column.notna(), "").str.strip().to_numpy(object)
    return pa.array(column, pa.string()).fill_null("")


def is_missing(strings: Strings) -> Bools:
    """Whether each cell is empty, or has what programs write for a missing value."""
    return np.asarray(pc.is_in(pc.ascii_lower(strings), pa.array(_MISSING)))


def plain_spelling(cell: str, decimal: str = "") -> str:
    """As Python spells the number, if it is one. Unless told, a lone mark is the decimal one."""
    text = _WORDS.get(cell.lower(), cell)
    if text.endswith("%"):
        return f"{plain_spelling(text[:-1].rstrip(), decimal)}e-2"
    if grouped := _GROUPED.fullmatch(text):
        whole, mark, fraction = grouped.groups("")
        if fraction or whole.count(mark) > 1 or mark not in (decimal or ".,"):
            text = whole.replace(mark, "") + fraction
    return re.sub(r"(?<=[\d.])[dD](?=[-+]\d+$)", "e", text.replace(",", "."))  # Fortran's 1.0D+02


def number_in(cell: str, decimal: str = "") -> float | None:
    try:
        return None if "_" in cell else float(plain_spelling(cell, decimal))
    except ValueError:
        return None


def _chunks(strings: Strings) -> Sequence[Strings]:
    return list(strings.chunks) if isinstance(strings, pa.ChunkedArray) else [strings]


def bytes_of(strings: Strings) -> bytes:
    """Those of all cells of one chunk, one after another."""
    if not len(strings) or not strings.buffers()[2]:
        return b""
    _, offsets, signs = strings.buffers()
    first, last = np.frombuffer(offsets, np.int32)[[strings.offset, strings.offset + len(strings)]]
    return bytes(signs[int(first) : int(last)].to_pybytes())


def _has(strings: Strings, mark: str) -> bool:
    return mark.encode() in bytes_of(strings)


def numbers_in(strings: Strings, decimal: str = "") -> Floats:
    """NaN stands for a cell that is no number."""
    return np.concatenate([np.empty(0), *(_of_a_chunk(x, decimal) for x in _chunks(strings))])


def _of_a_chunk(strings: Strings, decimal: str) -> Floats:
    if not decimal or not _has(strings, _OTHER[decimal]):
        plain = pc.replace_substring(strings, ",", ".") if _has(strings, ",") else strings
        if (is_empty := pc.equal(plain, "")).true_count:
            # Not by `if_else` with None: on a slice, Arrow 17 then reads beyond the cells' bytes.
            plain = plain.take(pa.array(np.arange(len(plain)), mask=np.asarray(is_empty)))
        with contextlib.suppress(pa.ArrowInvalid):
            return np.asarray(pc.cast(plain, pa.float64()).to_numpy(zero_copy_only=False))
    encoded = pc.dictionary_encode(strings)
    numbers = np.array([number_in(x, decimal) for x in encoded.dictionary.to_pylist()], float)
    return np.asarray(numbers[np.asarray(encoded.indices)])


def whole_numbers_in(strings: Strings) -> Ints | None:
    """If every cell is a plain whole number. A double would not hold all digits of a long one."""
    if len(strings) and pc.all(pc.ascii_is_decimal(strings)).as_py():
        with contextlib.suppress(pa.ArrowInvalid):
            return np.asarray(pc.cast(strings, pa.int64()))
    return None


def _shows(chunks: Iterable[Strings], decimal: str) -> bool:
    """Whether any number leaves no doubt that this is its decimal mark."""
    pattern = _WITH_DECIMAL.format(decimal, _OTHER[decimal])
    return any(
        (matching(each, pattern) & ~matching(each, _DOUBTFUL.format(decimal))).any()
        for each in chunks
        if _has(each, decimal)
    )


class DecimalMarks:
    """What the cells of one table show of its decimal mark."""

    def __init__(self, cells: Iterable[Strings]) -> None:
        self.remarks: list[str] = []  # on cells whose mark was taken to part thousands
        self._chunks = [chunk for each in cells for chunk in _chunks(each)]
        self._has_commas = any(_has(each, ",") for each in self._chunks)

    def of(self, column: Strings, place: Callable[[int], str]) -> str:
        """The mark in some of its cells, or "" if it does not matter. `place` names their rows."""
        if not self._has_commas:
            return ""
        own = [mark for mark in ".," if _shows(_chunks(column), mark)]
        if len(own) == 1 and not any(_has(each, _OTHER[own[0]]) for each in _chunks(column)):
            return own[0]
        if not len(doubtful := np.flatnonzero(matching(column, _DOUBTFUL.format(".,")))):
            return ""
        shown = own or [mark for mark in ".," if _shows(self._chunks, mark)]
        with_commas = np.flatnonzero(matching(column, _DOUBTFUL.format(",")))
        if not shown and not len(with_commas):
            return "."
        if len(shown) != 1:
            row = int(with_commas[0] if len(with_commas) else doubtful[0])
            raise InputError(
                f"{place(row)}: the mark in {column[row].as_py()} may be a decimal mark, or may "
                "separate thousands. Save the numbers with a decimal point, and with nothing "
                "between the thousands."
            )
        grouped = np.flatnonzero(matching(column, _DOUBTFUL.format(_OTHER[shown[0]])))
        if len(grouped):
            cell = column[int(grouped[0])].as_py()
            self.remarks.append(
                f"{cell} in {place(int(grouped[0]))} is read as {plain_spelling(cell, shown[0])}, "
                f"since the other numbers have the decimal mark '{shown[0]}'."
            )
        return shown[0]

    def numbers(self, column: Strings, place: Callable[[int], str]) -> Floats:
        return numbers_in(column, self.of(column, place))
