"""A user's own table of averages or of samples, from a file or a DataFrame."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpu_perc.arrays import Floats, Ints
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.cells import Cells, split_line
from gpu_perc.files.numbers import DecimalMarks, as_strings, is_missing
from gpu_perc.files.opening import Unreadable, naming, text_of

_LINES_ABOVE = 50  # of the header, at most
_ERROR = "errors?|err|stderr|std_?err(?:or)?|standard_error|se|sem|uncertainty"
_ROLES = {
    "size": "l|size|system_size",
    "value": "values?|mean|average|avg",
    "error": _ERROR,
    "observable": "observables?|quantity",
    "model": "model",
    "spread": "sd|std|stdev|std_?dev|standard_deviation",
    # These number the rows, count the samples or comment on them.
    "label": r"|unnamed\w*|index|id|no|row|samples?|n_?samples|seed|run|trial|notes?|comments?",
}
_FORM = (
    "Give a file of `gpu-perc sweep`, or a table with the columns L, value and error, or with L "
    "and value and one row for each sample."
)


class OwnTable(NamedTuple):
    """A user's own table, with an entry for each value."""

    keys: pd.DataFrame  # "model", "observable", and each parameter with a _ before its name
    sizes: Floats
    values: Floats
    errors: Floats | None  # None if each value is one sample
    names_models: bool = False  # in a column. Otherwise its one model is named after the file


def _without_unit(name: str) -> str:
    return re.sub(r"\s[(\[].*", "", name)


def _plain(name: str) -> str:
    return re.sub(r"\W+", "_", _without_unit(name)).strip("_")


def _role(name: str) -> str:
    return next(
        (role for role, words in _ROLES.items() if re.fullmatch(words, _plain(name), re.I)), ""
    )


class _Columns:
    """Text or numbers, by their names. `places` says where each row stands."""

    def __init__(self, columns: Sequence[tuple[str, Any]], word: str, places: Ints) -> None:
        filled = [(x, pd.Series(np.asarray(each))) for x, each in columns]
        filled = [(x, each) for x, each in filled if (each.notna() & (each != "")).any()]
        names = [name for name, _ in filled if name]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"the column {twice[0]} stands twice. Rename or delete one.")
        self.all, self._word, self._places = dict(filled), word, places
        self._texts = {x: as_strings(y) for x, y in self.all.items() if y.dtype.kind not in "biuf"}
        self.marks = DecimalMarks(self._texts.values())
        self._numbers: dict[str, tuple[Floats, Ints]] = {}

    def place(self, row: int) -> str:
        return f"{self._word} {self._places[row]}"

    def role(self, name: str) -> str:
        """Beside a column L, one named size or l is something else."""
        role = _role(name)
        has_l = any(_without_unit(each) == "L" for each in self.all)
        return "" if role == "size" and has_l and _without_unit(name) != "L" else role

    def named(self, role: str) -> str | None:
        names = [name for name in self.all if self.role(name) == role]
        if len(names) > 1:
            raise InputError(f"both {' and '.join(names[:2])} may be the {role}. Rename one.")
        return names[0] if names else None

    def words(self, name: str) -> "pd.Series[str]":
        return self.all[name].astype(str).where(self.all[name].notna(), "").str.strip()

    def _parsed(self, name: str) -> tuple[Floats, Ints]:
        """Its numbers, and the rows that hold other text."""
        if name not in self._texts:
            return self.all[name].to_numpy(float), np.zeros(0, np.int64)
        if name not in self._numbers:
            numbers = self.marks.numbers(self._texts[name], self.place)
            others = np.flatnonzero(np.isnan(numbers) & ~is_missing(self._texts[name]))
            self._numbers[name] = numbers, others
        return self._numbers[name]

    def is_text(self, name: str) -> bool:
        return not np.isfinite(self._parsed(name)[0]).any()

    def numbers(self, name: str) -> Floats:
        """NaN where a cell is empty."""
        numbers, others = self._parsed(name)
        for row in np.r_[others, np.flatnonzero(np.isinf(numbers))][:1]:
            raise InputError(
                f"{self.place(row)}: {name} is '{str(self.all[name][row])[:40]}', which is no "
                "finite number. Correct it, or delete the row."
            )
        return numbers


def _of_a_file(path: Path) -> _Columns:
    text = text_of(path)
    for number, line in enumerate(text.split(b"\n", _LINES_ABOVE)[:_LINES_ABOVE]):
        header = line.decode().lstrip("#% ")
        if not any(_is_header(split_line(header, mark)) for mark in ",;\t| "):
            continue
        rest = text.split(b"\n", number + 1)[number + 1 :]
        cells = Cells(b"\n".join([header.encode(), *rest]), first_line=number + 1)
        if not _is_header(names := cells.row(0).cells):  # a title, which only speaks of L
            continue
        for row in np.flatnonzero(cells.width > len(names))[:1]:
            raise InputError(
                f"line {cells.line[row]} has {cells.width[row]} cells, and the header names "
                f"{len(names)}. Name every column, and use one separator."
            )
        table = pd.DataFrame({k: cells.column(k).to_numpy() for k in range(len(names))})
        kept = ~(table == names).all(axis=1)  # joined files repeat the header
        columns = [(name, table[k][kept]) for k, name in enumerate(names)]
        return _Columns(columns, "line", cells.line[kept])
    raise Unreadable(f"has no header with a column L. {_FORM}")


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and "size" in map(_role, cells) and not {"=", "to", "of"} & {*cells}


def _of_a_frame(frame: pd.DataFrame) -> _Columns:
    frame = frame.reset_index() if any(frame.index.names) else frame
    columns = [(str(name).strip(), each) for name, each in frame.items()]
    return _Columns(columns, "row", np.arange(len(frame)))


def read_table(source: Path | pd.DataFrame, parameters: Sequence[str] | None) -> OwnTable:
    """`parameters` are the names of such columns, if the user has given them."""
    is_frame = isinstance(source, pd.DataFrame)
    label = "the table" if is_frame else str(source)
    with naming(label):
        columns = _of_a_frame(source) if isinstance(source, pd.DataFrame) else _of_a_file(source)
        name = "table" if is_frame else Path(label).name.partition(".")[0] or "table"
        return _understood(columns, name, parameters, label)


def _with_errors(columns: _Columns, names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Those that have a column such as G_err beside them. The case of the G counts."""
    for name in names:
        own = re.escape(_plain(name))
        forms = rf"{own}(_(?i:{_ERROR})|(?i:err|error))|((?i:{_ERROR})_|(?i:err|error)){own}"
        errors = [other for other in columns.all if re.fullmatch(forms, _plain(other))]
        if errors[1:]:
            raise InputError(f"both {' and '.join(errors[:2])} may be the error. Rename one.")
        yield from ((name, error) for error in errors)


def _measured(columns: _Columns, free: list[str], told: bool) -> dict[str, str | None]:
    """The columns of values, each with that of its errors. `free` are those without a role."""
    value, error = columns.named("value"), columns.named("error")
    if paired := dict[str, str | None](_with_errors(columns, [value] if value else free)):
        return paired
    if not error and (spread := columns.named("spread")):
        raise InputError(
            f"the column {spread} may be the scatter of one sample, or the error of the mean. Give "
            "the latter, and name it error."
        )
    names = [value] if value else [name for name in free if not columns.is_text(name)]
    if not names or (names[1:] and (error or not told)):
        raise InputError(
            f"its columns are {', '.join(columns.all)}, and it is not clear which holds the "
            "values. Name that one value. For samples of several quantities, name the other "
            "columns with --parameter, or give --parameter none."
        )
    return dict.fromkeys(names, error)


def _parameters(
    columns: _Columns, keys: pd.DataFrame, left: list[str], of_samples: bool
) -> list[str]:
    """Among the columns that are left, if the rows leave no doubt."""
    groups = keys.groupby(list(keys), dropna=False).ngroup()
    varying = [name for name in left if columns.words(name).groupby(groups).nunique().max() > 1]
    if not varying:
        return []
    counts = groups.groupby([groups, columns.words(varying[0])]).size()
    if len(varying) == 1 and (counts.median() > 2 if of_samples else counts.max() == 1):
        return varying
    raise InputError(
        f"rows of one size differ in {', '.join(varying)}, and it is not clear what is a parameter "
        "of the model. Give --parameter with the names of those columns, or --parameter none."
    )


def _understood(columns: _Columns, name: str, given: Sequence[str] | None, label: str) -> OwnTable:
    if not (size := columns.named("size")):
        raise InputError(f"it has no rows, or no column L. {_FORM}")
    for each in (each for each in given or () if each not in columns.all):
        raise InputError(f"--parameter {each} is none of its columns: {', '.join(columns.all)}.")
    free = [each for each in columns.all if not columns.role(each) and each not in (given or ())]
    measured = _measured(columns, free, given is not None)
    if relative := [x for x in measured.values() if x and re.search(r"(?i)%|\brel", x)]:
        raise InputError(
            f"the column {relative[0]} may hold relative errors. Give each in the unit of its "
            "value, and rename the column."
        )
    sizes, of_samples = columns.numbers(size), None in measured.values()
    keys = pd.DataFrame({"model": name, "observable": "", "L": sizes})
    for role in ("model", "observable"):
        if own := columns.named(role):
            keys[role] = columns.words(own).replace("", None).ffill().fillna("")
    left = [each for each in free if each not in (*measured, *measured.values())]
    if given is None:
        given = _parameters(columns, keys, left, of_samples)
    used = {
        size,
        *given,
        *measured,
        *measured.values(),
        *map(columns.named, ("model", "observable")),
    }
    if unused := [x for x in columns.all if x not in used and not re.fullmatch("|Unnamed.*", x)]:
        notice = f"{label}: did not use the columns {', '.join(unused)}."
        warnings.warn(notice, ResultsNotice, stacklevel=2)
    for each in given:
        keys[f"_{each}"] = columns.words(each) if columns.is_text(each) else columns.numbers(each)
    parts = [_entries(columns, keys, value, error, label) for value, error in measured.items()]
    for remark in columns.marks.remarks:
        warnings.warn(f"{label}: {remark}", ResultsNotice, stacklevel=2)
    table = pd.concat(parts, ignore_index=True)
    own_keys = table[list(keys)].drop(columns="L")
    errors = None if of_samples else table["error"].to_numpy()
    return OwnTable(
        own_keys,
        table["L"].to_numpy(),
        table["value"].to_numpy(),
        errors,
        bool(columns.named("model")),
    )


def _entries(
    columns: _Columns, keys: pd.DataFrame, value: str, error: str | None, label: str
) -> pd.DataFrame:
    """The checked entries of one column of values."""
    table = keys.assign(value=columns.numbers(value), error=columns.numbers(error) if error else 0)
    own = "value" if _role(value) == "value" else value
    table["observable"] = table["observable"].replace("", own)
    if len(empty := np.flatnonzero(table["value"].isna())):
        first = columns.place(empty[0])
        notice = f"{label}: left out {len(empty):,} rows with no {value}, from {first} on."
        warnings.warn(notice, ResultsNotice, stacklevel=2)
    table = table.dropna(subset="value")
    twice = table.duplicated(list(keys))
    faults = (
        (~(table["L"] >= 1), "L must be at least 1. Give it in units of the smallest length"),
        (table[list(keys)].isna().any(axis=1), "a parameter is empty. Fill it in"),
        (table["error"] < 0, f"{error} is negative. Give one standard error"),
        (
            twice & bool(error),
            "an earlier row has the same size, observable and parameters. Keep one of the two, or "
            "name the column that tells them apart with --parameter",
        ),
    )
    for bad, cause in faults:
        if bad.any():
            raise InputError(f"{columns.place(bad.index[int(bad.argmax())])}: {cause}.")
    if not error and not twice.any():
        raise InputError(f"each size has one {value}, and there is no column error. {_FORM}")
    return table
