"""Which columns of a list hold the two sites and the value, and what kind of value that is."""

import re
from typing import NamedTuple

import numpy as np

from gpu_perc.errors import InputError
from gpu_perc.files.bonds.listing import Listing
from gpu_perc.files.cells import among, split_line
from gpu_perc.files.numbers import number_in, numbers_in
from gpu_perc.solving.naming import is_label, kind_of, site_columns

_SAY_WHICH = (
    "Give --columns FROM,TO,VALUE with --values, or --columns FROM,TO for unit bonds. Columns go "
    "by their names, or by their numbers from 1."
)


class Columns(NamedTuple):
    first: int
    second: int
    value: int | None = None
    kind: str | None = None  # None if nothing says which it is


def parse_columns(given: object) -> list[str]:
    if given is None:
        return []
    items = given if isinstance(given, list | tuple) else split_line(str(given), ",")
    if len(items) not in (2, 3):
        raise InputError(f"--columns takes FROM,TO or FROM,TO,VALUE, and not '{given}'.")
    return list(map(str, items))


def columns_of(listing: Listing, given: list[str], kind: str | None) -> Columns:
    if listing.width < 2:
        raise InputError(
            "a bond needs two sites, and the rows have one column. Check the separator."
        )
    if given:
        chosen = [_position(listing, item) for item in given]
        if len({*chosen}) < len(chosen):
            raise InputError("--columns names one column twice. Give each its own.")
    else:
        chosen = _by_names(listing, kind) if listing.names else _by_content(listing)
    if len(chosen) == 2:
        return Columns(chosen[0], chosen[1])
    return Columns(chosen[0], chosen[1], chosen[2], kind or _kind(listing, chosen[2]))


def _shown(listing: Listing) -> str:
    if listing.names:
        return "its columns are " + ", ".join(f"'{name}'" for name in listing.names[:20])
    return f"it has {listing.width} columns"


def _position(listing: Listing, item: str) -> int:
    if item.isdecimal() and 1 <= int(item) <= (len(listing.names) or listing.width):
        return int(item) - 1
    for spelling in (str, str.casefold):
        places = [k for k, name in enumerate(listing.names) if spelling(name) == spelling(item)]
        if len(places) == 1 and not item.isdecimal():
            return places[0]
    raise InputError(
        f"--columns has '{item}', but {_shown(listing)}. Give a name that one of them has, or a "
        "number from 1."
    )


def _by_names(listing: Listing, kind: str | None) -> list[int]:
    names = listing.names
    if listing.attributes == 2:
        sites = [0, 1]
    elif len(pairs := site_columns(names)) == 1:
        sites = list(pairs[0])
    else:
        sites = [k for k, name in enumerate(names) if name and not kind_of(name)]
        if len(sites) > 2:
            sites = [k for k in sites if not is_label(names[k])]
        if len(names) == 2:
            sites = [0, 1]
        elif len(sites) == 3 and not pairs and not any(map(kind_of, names)):
            sites = [] if _labels_rows(listing, sites[0]) else sites[:2]
        if len(sites) != 2:
            raise InputError(
                f"{_shown(listing)}, and it is not clear which hold the sites. {_SAY_WHICH}"
            )
    others = [k for k, name in enumerate(names) if k not in sites and not is_label(name)]
    unnamed = [k for k, name in enumerate(names) if not name and k > max(sites)]  # so no index
    others += [k for k in unnamed if not among(listing.raw(k), [""]).all()]
    known = [k for k in others if kind_of(names[k])]
    if others[1:]:  # beside a length, say, r may be a radius
        known = [k for k in known if names[k] != "r" or kind]
    known = [k for k in known if kind_of(names[k]) == kind] or known
    known = [k for k in known if len(names[k]) > 1] or known  # a word beats a mere letter
    if len(known) == 1 or len(others) < 2:
        return sites + (known or others)
    both = f"--columns {sites[0] + 1},{sites[1] + 1}"
    raise InputError(
        f"{_shown(listing)}, and it is not clear which holds the values. If one has conductances "
        f"or resistances, give {both},NAME with --values. For unit bonds, give {both}."
    )


def _labels_rows(listing: Listing, k: int) -> bool:
    """Whether this column may only number or name the bonds, with their sites in the next two.

    In a chain the first sites count up too, but each bond then leads to the next.
    """
    first = listing.raw(k)
    are_names = number_in(first[0].as_py()) is None
    if len(first) < 2 or (are_names and number_in(listing.raw(k + 1)[0].as_py()) is None):
        return False
    index = np.full(len(first), np.nan) if are_names else numbers_in(first)
    if not (len(first.unique()) == len(first) if are_names else (np.diff(index) == 1).all()):
        return False
    second, third = (numbers_in(listing.raw(k + step)) for step in (1, 2))
    if (third != third.round()).any() or (second == index + 1).all() or np.ptp(third) == 0:
        return False
    return bool((second == index).any() or np.isin(third, second).any())


def _by_content(listing: Listing) -> list[int]:
    if 2 < listing.width == len(listing.rows) <= 1000 and _is_matrix(listing):
        raise InputError(
            "it is square and symmetric, so it may be a matrix. Pass that to gpu_perc.Network as "
            "a scipy.sparse.coo_array. If it is a list of bonds, give --columns FROM,TO,VALUE."
        )
    if listing.width > 3:
        raise InputError(f"{_shown(listing)}, and no header says what they hold. {_SAY_WHICH}")
    if listing.width == 3 and _labels_rows(listing, 0):
        raise InputError(
            "its first column may only label the bonds. If so, give --columns 2,3. If it holds "
            "sites, and the third column the values, give --columns 1,2,3."
        )
    return list(range(listing.width))


def _is_matrix(listing: Listing) -> bool:
    entries = np.array([numbers_in(listing.raw(k)) for k in range(listing.width)])
    return bool((entries == entries.T).all() and not entries.diagonal().any())


def _kind(listing: Listing, k: int) -> str | None:
    name = listing.names[k] if listing.names else ""
    if kind := kind_of(name):
        return kind
    if name and number_in(name) is None:
        raise InputError(
            f"it is not clear what {listing.title(k)} holds. If it has the values, give --values "
            "conductances or --values resistances. For unit bonds, name only the columns of the "
            "two sites in --columns."
        )
    if not listing.names and re.search(r"\b(resistances?|ohms?)\b", listing.above, re.I):
        raise InputError(
            f"the line above the table speaks of resistances, but names no column. Give --values "
            f"resistances if {listing.title(k)} holds those, and else --values conductances."
        )
    return None
