"""From a file to its sites, bonds and values, with one sentence on how it was read."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gpu_perc.arrays import Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.files.bonds import ambiguities
from gpu_perc.files.bonds.columns import Columns, columns_of
from gpu_perc.files.bonds.listing import Listing, listing_of
from gpu_perc.files.bonds.matrix_market import read_matrix
from gpu_perc.files.bonds.sites import Sites, sites_of
from gpu_perc.files.cells import Cells, release_memory
from gpu_perc.files.opening import MATRIX_MARKET, naming, text_of
from gpu_perc.solving.naming import CONDUCTANCES, RESISTANCES

_LISTED = 4  # lines of one kind


@dataclass(frozen=True)
class Choices:
    """What a user has decided where a list can be read in two ways. None is undecided."""

    columns: list[str]
    kind: str | None
    header: bool | None
    comments: bool | None
    both_ways: str | None


class Bonds(NamedTuple):
    sites: Sites
    g: Floats
    account: str  # it goes on from the file's name


def read_bonds(path: Path, choices: Choices, progress: Callable[[float], object]) -> Bonds:
    with naming(path):
        text = text_of(path)
        if re.match(MATRIX_MARKET, text, re.I):
            return _of_matrix(text, choices)
        cells = Cells(
            text, comments=choices.comments is not False, progress=lambda x: progress(x / 2)
        )
        del text
        release_memory()
        wanted = [name for name in choices.columns if not name.isdecimal()]
        listing = listing_of(cells, choices.header, wanted)
        ambiguities.check_first_row(listing, choices.header)
        columns = columns_of(listing, choices.columns, choices.kind)
        listing.leave_out_empty(columns[:3])
        sites = sites_of(listing, columns[:2])
        release_memory()
        progress(0.8)
        if choices.comments is None:
            ambiguities.check_comments(listing, columns, sites.names)
        lines, remarks, g = cells.line[listing.rows], listing.remarks, np.ones(len(listing.rows))
        if columns.value is not None:
            where = f"column {min(columns.value + 1, listing.width)}"
            g = _conductances(listing.numbers(columns.value), columns.kind, lines, where, remarks)
        account = _account(listing, columns)
        remarks += cells.marks.remarks
        del cells, listing
        release_memory()
        return _counted(sites, g, lines, choices.both_ways, account, remarks)


def _of_matrix(text: bytes, choices: Choices) -> Bonds:
    if choices.columns:
        raise InputError("it is a Matrix Market file, whose rules fix its columns. Drop --columns.")
    count, bonds, values, lines, remarks = read_matrix(text)
    account, g = "in Matrix Market's form. Each has the conductance 1.", np.ones(len(bonds))
    if values is not None:
        account = f"in Matrix Market's form. The values are {_kind_of(choices.kind)}."
        g = _conductances(values, choices.kind, lines, "column 3", remarks)
    sites = Sites(pa.array(np.arange(1, count + 1)).cast(pa.string()), bonds)
    return _counted(sites, g, lines, choices.both_ways or "once", account, remarks)


def _conductances(
    values: Floats, kind: str | None, lines: Ints, column: str, remarks: list[str]
) -> Floats:
    if len(bad := np.flatnonzero(~(values >= 0))):
        raise InputError(
            f"line {lines[bad[0]]}, {column}: the value {values[bad[0]]:g} is negative, or no "
            "number. Give each bond a conductance or a resistance."
        )
    with np.errstate(divide="ignore", over="ignore"):
        g = 1 / np.abs(values) if kind == RESISTANCES else values
    if len(perfect := lines[np.isinf(g)]):
        remarks.append(f"Perfect conductors: {_lines(perfect.tolist())}.")
    return g


def _counted(
    sites: Sites, g: Floats, lines: Ints, both_ways: str | None, account: str, remarks: list[str]
) -> Bonds:
    if len(repeated := ambiguities.repeated_rows(sites.bonds, g, lines, both_ways, remarks)):
        sites, g = sites._replace(bonds=np.delete(sites.bonds, repeated, 0)), np.delete(g, repeated)
    if sites.alike:
        remarks.append("{!r} and {!r} count as two different sites.".format(*sites.alike))
    count = f"{len(g):,} bond" + ("s" if len(g) != 1 else "")
    return Bonds(sites, g, " ".join([f"is read as {count}", account, *remarks]))


def _kind_of(kind: str | None) -> str:
    return kind or f"taken as {CONDUCTANCES}; if they are not, give --values {RESISTANCES}"


def _lines(lines: list[int]) -> str:
    more = f" and {len(lines) - _LISTED:,} more" if len(lines) > _LISTED else ""
    noun = "lines" if len(lines) > 1 else "line"
    return f"{noun} {', '.join(map(str, lines[:_LISTED]))}{more}"


def _account(listing: Listing, columns: Columns) -> str:
    sites = (
        f"between the sites of {listing.title(columns.first)} and {listing.title(columns.second)}"
    )
    values = "Each has the conductance 1"
    if columns.value is not None:
        values = f"The values of {listing.title(columns.value)} are {_kind_of(columns.kind)}"
    count = listing.width if listing.attributes is None else len(listing.names)
    unused = [listing.title(k) for k in range(count) if k not in columns[:3]]
    rows = [f"{_lines(lines)} ({what})" for what, lines in listing.left_out.items() if lines]
    left_out = "Left out: " + "; ".join(rows + unused) if rows or unused else "No row is left out"
    return f"{sites}. {values}. {left_out}."
