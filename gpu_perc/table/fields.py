"""Numbers and words as spreadsheets spell them."""

import re
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.table.formats import Format

# Where each row came from, for messages: a file and its line, or a table and its row.
PLACE = ["source", "line"]
_EMPTY = ("", "nan", "na", "n/a", "#n/a", "null", "none", "<na>", "-")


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


def _number(text: str, decimal: str) -> Decimal | None:
    text = re.sub(r"[\s'\"]", "", text).replace("\N{MINUS SIGN}", "-")
    if text.lower() in _EMPTY:
        return Decimal("NaN")
    grouping = "." if decimal == "," else ","
    if re.fullmatch(rf"[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{decimal}\d*)?", text):
        text = text.replace(grouping, "")
    try:
        number = Decimal(text.removesuffix("%").replace(",", "."))
    except InvalidOperation:
        return None
    if not number.is_finite() or abs(number.adjusted()) > 300:
        return None
    return number / 100 if text.endswith("%") else number


def _seed(table: pd.DataFrame, position: int, text: str, number: Decimal) -> int:
    # A spreadsheet shows long integers as 1.23457E+11, and a double holds 53 bits.
    exponent = number.as_tuple().exponent
    if isinstance(exponent, int) and (
        (exponent > 0 and number >= 10**11) or (exponent < 0 and number > 2**53)
    ):
        refuse(table, position, f"the seed {text} has lost digits, as happens in a spreadsheet")
    if not number.is_finite() or number != int(number) or not 0 <= number < 2**63:
        refuse(table, position, f"the seed '{text}' is no whole number from 0 to 2**63 - 1")
    return int(number)


def _numbers(table: pd.DataFrame, name: str, decimal: str) -> "np.ndarray[Any, Any]":
    column = table[name]
    if column.dtype.kind == "i" or (column.dtype.kind in "uf" and name != "seed"):
        return column.to_numpy(
            np.int64 if column.dtype.kind == "i" and not column.hasnans else float
        )
    codes, spellings = pd.factorize(column, use_na_sentinel=False)
    values: list[float] = []
    for position, spelling in zip(np.unique(codes, return_index=True)[1], spellings, strict=True):
        text = str(spelling).strip()
        number = _number(text, decimal)
        if number is None:
            refuse(table, position, f"{name} is '{text[:40]}', which is no number")
        values.append(_seed(table, position, text, number) if name == "seed" else float(number))
    return np.array(values, np.int64 if name == "seed" else float)[codes]


def _words(column: "pd.Series[Any]", verbatim: bool) -> "pd.Categorical[str]":
    spelled = pd.Categorical(column)
    words = [str(word).strip() for word in spelled.categories]
    words = [word if verbatim and "=" in word else word.lower() for word in words]
    # An empty field has the code -1.
    return pd.Categorical([*words, ""] if column.hasnans else words).take(spelled.codes)


def cleaned(
    raw: pd.DataFrame, form: Format, decimal: str = ".", names: Sequence[str] | None = None
) -> pd.DataFrame:
    """These columns, or all, as numbers and lower-case words. `raw` has them, and PLACE."""
    columns: dict[str, Any] = {name: raw[name] for name in PLACE}
    for name in form.columns if names is None else names:
        if name in form.words:
            columns[name] = _words(raw[name], name in form.verbatim)
            continue
        columns[name] = values = _numbers(raw, name, decimal)
        if values.dtype.kind == "f":
            table = pd.DataFrame({key: columns[key] for key in (*PLACE, name)}, copy=False)
            require(table, ~np.isinf(values), f"{name} is infinite")
            if name in form.never_empty:
                require(table, ~np.isnan(values), f"{name} is empty")
            if name in form.whole:
                whole = np.isnan(values) | ((values == np.floor(values)) & (np.abs(values) < 2**63))
                require(table, whole, f"{name} is {{{name}}}, which is no whole number")
    return pd.DataFrame(columns, copy=False)
