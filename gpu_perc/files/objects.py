"""A table of wires, rods or balls. Its header says what each column is."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpu_perc.arrays import Array, Floats
from gpu_perc.errors import InputError
from gpu_perc.files.bonds.listing import Listing, listing_of
from gpu_perc.files.cells import Cells
from gpu_perc.files.opening import naming, text_of
from gpu_perc.options.units import Amount, amount

# The marks that tell the two ends of a segment apart, as in x1 and x2.
_ENDS = ("1", "2"), ("0", "1"), ("start", "end"), ("begin", "end"), ("a", "b")
_IDS = "id", "wire", "wireid", "fiber", "fiberid", "fibre", "fibreid"
_TOTALS = "total", "totals", "sum", "mean", "average", "sd", "min", "max"
_UNIT = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|[_ /]([nuµμmc]?m|px|pixels?))?\s*")
_COLUMNS = (
    "Name its columns in a first row: x1, y1, x2, y2 for segments; x, y for balls; or id, x, y "
    "for the points along curved wires. Add z in space, and any diameter."
)


class Table(NamedTuple):
    start: Floats
    end: Floats
    diameter: Floats | None
    id: Array | None
    unit: str  # of all those lengths, if the header gives one
    unused: list[str]  # its other columns


def in_unit(length: float, unit: str, name: str) -> float:
    """A plain number is taken to be in that unit already."""
    if not isinstance(length, Amount) or length.unit == unit:
        return float(length)
    if unit in ("", "px", "pixel", "pixels"):
        raise InputError(
            f"{name} is in {length.unit}, and the coordinates have no unit of length. Give it in "
            "theirs as a plain number, or name their unit in the header, as in x1 (um)."
        )
    return length.in_si / Amount(amount(f"1{unit}", name, ["m"]), unit).in_si


def read_objects(path: Path) -> Table:
    with naming(path):
        listing = listing_of(Cells(text_of(path)), header=True)
        _refuse_totals(listing)
        columns = _Columns(listing)
        if ends := next((x for x in _ENDS if all(columns.axes(mark) for mark in x)), None):
            if columns.axes(ends[0], "z") != columns.axes(ends[1], "z"):
                raise InputError("only one end of its segments has a z. Add the other.")
            start, end = map(columns.points, ends)
        elif columns.axes(""):
            start = end = columns.points("")
        else:
            raise InputError(f"it has no columns of coordinates. {_COLUMNS}")
        diameter = columns.lengths("diameter", "diam", "d", "width", "thickness")
        if diameter is None and (radius := columns.lengths("radius", "r")) is not None:
            diameter = 2 * radius
        ids = columns.words(*_IDS)
        table = Table(start, end, diameter, ids, columns.unit or "", columns.unused)
        return table if ends or ids is None else _along_wires(table, ids)


def _refuse_totals(listing: Listing) -> None:
    """Spreadsheets and ImageJ may end a table with rows that would pass for objects."""
    for row in map(listing.row, range(max(0, len(listing.rows) - 5), len(listing.rows))):
        for word in (cell for cell in row.cells if cell.lower().strip(": ") in _TOTALS):
            raise InputError(f"line {row.line} is a row '{word}', and no object. Delete it.")


def _along_wires(points: Table, ids: Array) -> Table:
    """Each point is joined to the next one with its id. One that has its id alone is a ball."""
    order = np.argsort(ids, kind="stable")
    goes_on = np.r_[ids[order][1:] == ids[order][:-1], False]
    firsts = np.flatnonzero(goes_on | ~np.roll(goes_on, 1))
    a, b = order[firsts], order[firsts + goes_on[firsts]]
    diameter = None if points.diameter is None else (points.diameter[a] + points.diameter[b]) / 2
    return points._replace(start=points.start[a], end=points.start[b], diameter=diameter, id=ids[a])


class _Columns:
    def __init__(self, listing: Listing) -> None:
        self._listing, self._taken = listing, set[int]()
        parts = [_UNIT.fullmatch(name).groups("") for name in listing.names]  # type: ignore[union-attr]
        self._words = [re.sub(r"[\W_]", "", word.lower()) for word, *_ in parts]
        self._units = ["".join(units).strip() for _, *units in parts]
        self.unit: str | None = None  # that of the first length that is taken

    def _find(self, *words: str) -> int | None:
        found = [k for k, word in enumerate(self._words) if word in words]
        if len(found) > 1:
            first, second = map(self._listing.title, found[:2])
            raise InputError(f"{first} and {second} mean the same. Rename or delete one.")
        return found[0] if found else None

    def axes(self, mark: str, axes: str = "xy") -> bool:
        return all(self._find(axis + mark, mark + axis) is not None for axis in axes)

    def points(self, mark: str) -> Floats:
        each = (self.lengths(axis + mark, mark + axis) for axis in "xyz")
        return np.column_stack([column for column in each if column is not None])

    def lengths(self, *words: str) -> Floats | None:
        if (k := self._find(*words)) is None:
            return None
        self._taken.add(k)
        title, own = self._listing.title(k), self._units[k]
        self.unit = own if self.unit is None else self.unit
        one = amount(f"1{own}", title, ["m"]) if own != self.unit else 1.0
        return self._listing.numbers(k) * in_unit(one, self.unit, title)

    def words(self, *words: str) -> Array | None:
        if (k := self._find(*words)) is None:
            return None
        self._taken.add(k)
        return np.asarray(self._listing.column(k).combine_chunks().dictionary_encode().indices)

    @property
    def unused(self) -> list[str]:
        return [name for k, name in enumerate(self._listing.names) if name and k not in self._taken]
