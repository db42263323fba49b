"""The fields of a table of results, from text or from a DataFrame, and messages about them."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.files.numbers import (
    DecimalMarks,
    Strings,
    as_strings,
    is_missing,
    numbers_in,
    plain_spelling,
    whole_numbers_in,
)
from gpu_perc.table.layout import NEVER_EMPTY, WHOLE, WORDS, every_column

# Where each row came from, for messages: a file and its line, or a table and its row.
PLACE = ["source", "line"]


def with_places(table: pd.DataFrame, source: str, lines: Ints) -> pd.DataFrame:
    sources = pd.Categorical.from_codes(np.zeros(len(table), np.int8), pd.Index([source]))
    return pd.DataFrame(dict(table.items()) | {"source": sources, "line": lines}, copy=False)


def place(table: pd.DataFrame, position: int) -> str:
    return f"{table['source'].iloc[position]} {table['line'].iloc[position]}"


def refuse(table: pd.DataFrame, position: int, cause: str) -> NoReturn:
    raise InputError(
        f"{place(table, position)}: {cause}. Go back to the file that `gpu-perc sweep` wrote, or "
        "delete this row and run the sweep again to compute it anew."
    )


def require(table: pd.DataFrame, good: "Bools | pd.Series[bool]", cause: str) -> None:
    """`cause` may name columns in braces; they are filled from the first bad row."""
    if not good.all():
        position = int(np.argmin(np.asarray(good)))
        row = table.iloc[position].items()
        shown = {
            str(k): f"{v:.15g}".replace("nan", "empty") if isinstance(v, float) else v
            for k, v in row
        }
        refuse(table, position, cause.format(**shown))


def is_rounded(shown: Floats, true: Floats, within: float = 1e-10) -> Bools:
    """Whether `shown` is `true`, perhaps rounded to three or more digits by a spreadsheet."""
    if (same := np.asarray(shown == true)).all():
        return same
    same = np.isclose(shown, true, rtol=within, atol=0, equal_nan=True)
    doubtful = ~same & (shown > 0) & (true > 0)
    a, b = shown[doubtful], true[doubtful]
    for digits in range(2, 11):
        unit = 10.0 ** (np.floor(np.log10(b)) - digits)
        on_grid = np.abs(a / unit - np.round(a / unit)) < 1e-4
        same[doubtful] |= on_grid & (np.abs(a - b) <= 0.501 * unit)
    return same


def _seed(table: pd.DataFrame, position: int, text: str, decimal: str) -> int:
    number = Decimal(plain_spelling(text, decimal))
    # A spreadsheet shows long integers as 1.23457E+11, and a double holds 53 bits.
    exponent = number.as_tuple().exponent
    if isinstance(exponent, int) and (
        (exponent > 0 and number >= 10**11) or (exponent < 0 and number > 2**53)
    ):
        refuse(table, position, f"the seed {text} has lost digits, as happens in a spreadsheet")
    if not number.is_finite() or not 0 <= number < 2**63 or number != int(number):
        refuse(table, position, f"the seed '{text}' is no whole number from 0 to 2**63 - 1")
    return int(number)


def _is_text(name: str, column: "pd.Series[Any]") -> bool:
    """A seed that is no integer is judged by its digits."""
    return column.dtype.kind not in ("i" if name == "seed" else "iuf")


def _numbers(
    table: pd.DataFrame, name: str, strings: Strings, marks: DecimalMarks
) -> Floats | Ints:
    if (whole := whole_numbers_in(strings)) is not None:
        return whole
    decimal = marks.of(strings, lambda row: place(table, row))
    numbers = numbers_in(strings, decimal)
    odd = np.flatnonzero(np.isnan(numbers))
    if len(odd) and name != "seed":
        odd = odd[~is_missing(strings.filter(np.isnan(numbers)))]
    if len(odd):
        refuse(
            table, int(odd[0]), f"{name} is '{strings[odd[0]].as_py()[:40]}', which is no number"
        )
    if name != "seed":
        return numbers
    codes, spellings = pd.factorize(strings.to_numpy(zero_copy_only=False))
    firsts = np.unique(codes, return_index=True)[1]
    seeds = [_seed(table, k, x, decimal) for k, x in zip(firsts, spellings, strict=True)]
    return np.array(seeds, np.int64)[codes]


def _words(column: "pd.Series[Any]") -> "pd.Categorical[str]":
    """In lower case, since a spreadsheet may change that. A list of entries keeps its case."""
    spelled = pd.Categorical(column)
    words = [str(word).strip() for word in spelled.categories]
    words = [word if "=" in word else word.lower() for word in words]
    # An empty field has the code -1.
    return pd.Categorical([*words, ""] if column.hasnans else words).take(spelled.codes)


class Fields:
    """Turns the columns of a table as it was read into numbers and words."""

    def __init__(self, raw: pd.DataFrame) -> None:
        """`raw` has the columns PLACE too."""
        self.raw = raw
        numeric = (name for name in every_column() if name in raw and name not in WORDS)
        self._texts = {x: as_strings(raw[x]) for x in numeric if _is_text(x, raw[x])}
        self._marks = DecimalMarks(self._texts.values())

    def __getitem__(self, name: str) -> "pd.Categorical[str] | Floats | Ints":
        column = self.raw[name]
        if name in WORDS:
            return _words(column)
        if _is_text(name, column):
            strings = self._texts[name] if name in self._texts else as_strings(column)
            values = _numbers(self.raw, name, strings, self._marks)
        else:
            is_whole = column.dtype.kind == "i" and not column.hasnans
            values = column.to_numpy(np.int64 if is_whole else float)
        if values.dtype.kind == "f":
            table = self.with_places({name: values})
            require(table, ~np.isinf(values), f"{name} is infinite")
            if name in NEVER_EMPTY:
                require(table, ~np.isnan(values), f"{name} is empty")
            if name in WHOLE:
                whole = np.isnan(values) | ((values == np.floor(values)) & (np.abs(values) < 2**63))
                require(table, whole, f"{name} is {{{name}}}, which is no whole number")
                return values if np.isnan(values).any() else values.astype(np.int64)
        return values

    def with_places(self, columns: Mapping[str, object]) -> pd.DataFrame:
        """A table of these columns, which says where each row came from."""
        return pd.DataFrame({**columns, **{name: self.raw[name] for name in PLACE}}, copy=False)

    def table(self, names: Iterable[str]) -> pd.DataFrame:
        return self.with_places({name: self[name] for name in names})
