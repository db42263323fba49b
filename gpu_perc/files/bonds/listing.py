"""Which rows of a text are its table, and what its columns are called."""

import re
import statistics
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.files.cells import Cells, Row, among, split_line
from gpu_perc.files.numbers import Strings, number_in
from gpu_perc.solving.naming import kind_of, site_columns

_MOST_TITLES = 100  # rows above the table


@dataclass
class Listing:
    cells: Cells
    rows: Ints  # those of the cells that are the table
    width: int
    names: list[str] = field(default_factory=list)  # of all columns, or of none
    above: str = ""  # the last title or comment above a table without names
    left_out: dict[str, list[int]] = field(default_factory=dict)  # lines, by what they are
    attributes: int | None = None  # the column of networkx's dictionaries; their keys follow
    remarks: list[str] = field(default_factory=list)

    def line(self, row: int | np.integer) -> int:
        return int(self.cells.line[self.rows[row]])

    def row(self, row: int) -> Row:
        return self.cells.row(int(self.rows[row]))

    def title(self, k: int) -> str:
        if self.attributes is not None and k >= self.attributes:
            return f"the attribute '{self.names[k]}'"
        return f"column {k + 1}" + (f" ({self.names[k]})" if self.names and self.names[k] else "")

    def leave_out_first(self, what: str) -> None:
        self.left_out.setdefault(what, []).append(self.line(0))
        self.rows = self.rows[1:]
        if not len(self.rows):
            raise InputError("it has a header and no rows below it. Add them.")

    def leave_out_empty(self, columns: Collection[int | None]) -> None:
        """A table that also lists other things, such as sites, has rows without a bond."""
        is_empty = np.ones(len(self.rows), bool)
        for k in (k for k in columns if k is not None):
            if is_empty.any():
                is_empty &= np.asarray(pc.equal(self.raw(k), ""))
        if is_empty.any() and not is_empty.all():
            self.left_out["no bonds"] = self.cells.line[self.rows[is_empty]].tolist()
            self.rows = self.rows[~is_empty]

    def raw(self, k: int) -> Strings:
        column, first = self.cells.column(k), int(self.rows[0])
        return column[first:] if len(self.rows) == len(column) - first else column.take(self.rows)

    def column(self, k: int) -> Strings:
        """It refuses an empty cell."""
        is_key = self.attributes is not None and k >= self.attributes
        cells = self._attribute(self.names[k]) if is_key else self.raw(k)
        if (row := pc.index(cells, "").as_py()) >= 0:
            where = self.title(k) if is_key else f"column {k + 1}"
            raise InputError(f"line {self.line(row)}, {where} is empty. Fill it in.")
        return cells

    def _attribute(self, key: str) -> Strings:
        cells, start = self.raw(self.attributes or 0), f"{{'{key}': "
        if _have_only(cells, start).all():
            return pc.utf8_slice_codeunits(cells, len(start), -1)
        pattern = rf"""['"]{re.escape(key)}['"]: (?:np\.\w+\()?'?(?P<value>[^,)}}']+)"""
        values = pc.struct_field(pc.extract_regex(cells, pattern), [0])
        if key == "weight" and values.null_count:
            self.remarks.append(f"Bonds with no weight get 1, as in networkx: {values.null_count}.")
        return values.fill_null("1" if key == "weight" else "")

    def numbers(self, k: int) -> Floats:
        cells = self.column(k)
        numbers = self.cells.marks.numbers(cells, lambda row: f"line {self.line(row)}")
        if len(bad := np.flatnonzero(np.isnan(numbers))):
            fix = "Correct it."
            if len(bad) == len(numbers) > 1:
                fix = "If that column holds no values, name the right ones in --columns."
            elif bad[0] == 0 and not self.names:
                fix = "Correct it, or give --header yes if that line names the columns."
            raise InputError(
                f"line {self.line(bad[0])}, column {min(k, self.width - 1) + 1}: "
                f"'{cells[bad[0]].as_py()[:40]}' is no number. {fix}"
            )
        return numbers


def listing_of(cells: Cells, header: bool | None, wanted: Collection[str] = ()) -> Listing:
    """`wanted` are names that the user says the columns have."""
    if not len(cells):
        fix = " If its sites begin with # or %, give --comments no." if cells.comments else ""
        raise InputError(f"it has no rows. Give a bond or a site in each.{fix}")
    width = max(statistics.multimode(cells.width[len(cells) // 2 :][:1000].tolist()))
    listing = Listing(cells, np.arange(len(cells), dtype=np.int32), width)
    if cells.comments:
        listing.left_out["comments"] = list(cells.comments)
    names = None if header is False else _take_titles(listing, wanted)
    if header and names is None:
        names = listing.row(0).cells
        listing.leave_out_first("header")
    if names:
        _set_names(listing, names)
    elif header is not False:
        _names_from_a_comment(listing, wanted)
    _read_attributes(listing)
    if len(long := np.flatnonzero(cells.width[listing.rows] > listing.width)):
        raise InputError(
            f"line {listing.line(long[0])} has {cells.width[listing.rows[long[0]]]} cells, and the "
            f"table has {listing.width} columns. Correct it, or put a # before it."
        )
    return listing


def _copies(listing: Listing, row: Row) -> Bools:
    same: Bools = listing.cells.width[listing.rows] == len(row.cells)
    for k, cell in enumerate(row.cells[:3]):
        if np.count_nonzero(same) > 1:  # the row itself is one
            same &= np.asarray(pc.equal(listing.raw(k), cell))
    return same


def _recurs(listing: Listing, row: Row) -> bool:
    """Whether one of its words is in another row too, as the name of a site would be."""
    words, others = [x for x in row.cells if x and number_in(x) is None], ~_copies(listing, row)
    return not others.any() or any(
        (among(listing.raw(k), words) & others).any() for k in range(min(listing.width, 4))
    )


def _take_titles(listing: Listing, wanted: Collection[str]) -> list[str] | None:
    """Leaves out the rows above the table. It returns the last, if that may name the columns."""
    last, names = listing.row(-1).cells, None
    numeric = [k for k, cell in enumerate(last) if number_in(cell) is not None]
    for _ in range(min(_MOST_TITLES, len(listing.rows) - 1)):
        row = listing.row(0)
        above_numbers = [row.cells[k] for k in numeric if k < len(row.cells)]
        words = [x for x in above_numbers if not re.match(r"[-+.]?\d", x) and number_in(x) is None]
        if _is_header(listing, row, wanted, bool(words) or not above_numbers):
            return _take_header(listing, row)
        is_text = bool(words) and len(words) == len(above_numbers)
        if len(row.cells) > 1 and len(row.cells) != listing.width:
            is_text = number_in(row.cells[0]) is None and (bool(words) or not _recurs(listing, row))
        elif is_text:
            is_text = not _recurs(listing, row)
        if len(row.cells) > 1 and not is_text:
            break
        names = row.cells if len(row.cells) > 1 else None
        listing.above = " ".join(row.cells)
        listing.leave_out_first("titles")
    if names:
        listing.left_out["header"] = [listing.left_out["titles"].pop()]
    return names


def _is_header(listing: Listing, row: Row, wanted: Collection[str], has_words: bool) -> bool:
    cells = row.cells
    if wanted and {name.casefold() for name in wanted} <= {x.casefold() for x in cells}:
        return True
    if len(cells) > 2 and cells == ["", *map(str, range(len(cells) - 1))]:  # as pandas writes it
        return True
    if not has_words or len(cells) < 2:
        return False
    if len(cells) == listing.width > 2 and kind_of(cells[-1]) and number_in(cells[0]) is None:
        below = listing.row(1).cells  # which may be the true header
        is_title = bool(site_columns(below)) and number_in(below[-1]) is None
        return number_in(listing.row(-1).cells[-1]) is not None and not is_title
    is_sentence = listing.cells.separator == " " and len(_with_units(cells)) != listing.width
    return bool(site_columns(cells)) and not is_sentence and not _recurs(listing, row)


def _take_header(listing: Listing, row: Row) -> list[str]:
    """With its copies, which joined files have, and with a row of units below it."""
    copies = _copies(listing, row)
    if copies[1:].any():
        listing.left_out["repeated headers"] = listing.cells.line[listing.rows[copies]][1:].tolist()
        listing.rows = listing.rows[np.r_[True, ~copies[1:]]]
    listing.leave_out_first("header")
    units = listing.row(0).cells
    has_no_sites = all(re.fullmatch(r"\W*", x) for x in units[:2])
    if len(units) == len(row.cells) > 2 and has_no_sites and number_in(units[-1]) is None:
        listing.leave_out_first("units")
        bare = [re.sub(r"^\W+|\W+$", "", unit) for unit in units]
        return [f"{x} ({unit})" if unit else x for x, unit in zip(row.cells, bare, strict=True)]
    return row.cells


def _with_units(words: list[str]) -> list[str]:
    """Where spaces separate the columns, a unit in brackets belongs to the word before it."""
    return re.sub(r"\0(?=[(\[])", " ", "\0".join(words)).split("\0")


def _set_names(listing: Listing, names: list[str]) -> None:
    names = _with_units(names) if listing.cells.separator == " " else names
    numbered = [listing.row(k).cells[0] for k in range(min(3, len(listing.rows)))]
    if len(names) == listing.width - 1 and numbered == ["1", "2", "3"][: len(numbered)]:
        names = ["", *names]  # as R writes its row names
    if len(names) > listing.width and listing.cells.separator != " " and site_columns(names):
        listing.width = len(names)  # the last columns are empty
    if len(names) == listing.width:
        listing.names = names
    else:
        listing.above = " ".join(names)


def _names_from_a_comment(listing: Listing, wanted: Collection[str]) -> None:
    """NumPy writes its header as one."""
    if not (comment := listing.cells.comments.get(listing.line(0) - 1, "").lstrip('#%/" ')):
        return
    separator = next((mark for mark in ";\t|," if mark in comment), " ")
    names = _with_units(split_line(comment, separator))
    fits = site_columns(names) or any(map(kind_of, names[2:])) or {*wanted} & {*names}
    if len(names) == listing.width and fits:
        listing.names = names
    else:
        listing.above = comment


def _read_attributes(listing: Listing) -> None:
    last = listing.width - 1
    if last < 2 or not listing.row(-1).cells[-1].startswith("{"):
        return
    cells = listing.raw(last)
    whole = np.asarray(pc.and_(pc.starts_with(cells, "{"), pc.ends_with(cells, "}")))
    if not whole.all():
        line = listing.line(whole.argmin())
        raise InputError(f"line {line} does not end in braces, as the others do. Correct it.")
    start = cells[0].as_py().partition(": ")[0] + ": "
    others = cells.filter(~_have_only(cells, start))
    forms = [start, *pc.unique(pc.replace_substring_regex(others, ": [^,}]*", ":")).to_pylist()]
    keys = dict.fromkeys(re.findall(r"""['"]([^'"]+)['"]:""", "".join(forms)))
    listing.names = [*(listing.names or [""] * last)[:last], *keys]
    listing.attributes = last


def _have_only(dictionaries: Strings, start: str) -> Bools:
    """Whether each has just this one key, with a plain number. That is quick to take apart."""
    if isinstance(dictionaries, pa.ChunkedArray):
        return np.concatenate([_have_only(each, start) for each in dictionaries.chunks])
    rest = pc.ascii_ltrim(pc.utf8_slice_codeunits(dictionaries, len(start)), "0123456789.e+-")
    return np.asarray(pc.and_(pc.starts_with(dictionaries, start), pc.equal(rest, "}")))
