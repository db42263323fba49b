"""The fields of a table of results, from text or from a DataFrame, and messages about them."""

from collections.abc import Sequence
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
from gpu_perc.table.formats import Format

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
) -> "np.ndarray[Any, Any]":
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


def _words(column: "pd.Series[Any]", verbatim: bool) -> "pd.Categorical[str]":
    spelled = pd.Categorical(column)
    words = [str(word).strip() for word in spelled.categories]
    words = [word if verbatim and "=" in word else word.lower() for word in words]
    # An empty field has the code -1.
    return pd.Categorical([*words, ""] if column.hasnans else words).take(spelled.codes)


def cleaned(raw: pd.DataFrame, form: Format, names: Sequence[str] | None = None) -> pd.DataFrame:
    """These columns, or all, as numbers and lower-case words. `raw` has them, and PLACE."""
    columns: dict[str, Any] = {name: raw[name] for name in PLACE}
    numeric = [name for name in form.columns if name in raw and name not in form.words]
    texts = {name: as_strings(raw[name]) for name in numeric if _is_text(name, raw[name])}
    marks = DecimalMarks(texts.values())
    for name in form.columns if names is None else names:
        if name in form.words:
            columns[name] = _words(raw[name], name in form.verbatim)
            continue
        if name in texts:
            values = _numbers(raw, name, texts[name], marks)
        else:
            is_whole = raw[name].dtype.kind == "i" and not raw[name].hasnans
            values = raw[name].to_numpy(np.int64 if is_whole else float)
        columns[name] = values
        if values.dtype.kind == "f":
            table = pd.DataFrame({key: columns[key] for key in (*PLACE, name)}, copy=False)
            require(table, ~np.isinf(values), f"{name} is infinite")
            if name in form.never_empty:
                require(table, ~np.isnan(values), f"{name} is empty")
            if name in form.whole:
                whole = np.isnan(values) | ((values == np.floor(values)) & (np.abs(values) < 2**63))
                require(table, whole, f"{name} is {{{name}}}, which is no whole number")
    return pd.DataFrame(columns, copy=False)
