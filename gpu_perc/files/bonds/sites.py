"""The sites of a list. Each is known by its name, so it does not matter where numbers begin."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_perc.arrays import Ints
from gpu_perc.errors import InputError
from gpu_perc.files.bonds.listing import Listing
from gpu_perc.files.cells import release_memory
from gpu_perc.files.numbers import Strings, matching, number_in, numbers_in

# What programs write for a missing cell or an error, and numbers that are not whole.
_NO_SITE = r"^(NA|[Nn]/[Aa]|NaN|nan|NAN|<NA>|#N/A|#[A-Z/0]+[!?]|##+|[-+]?\d*[.,]\d*[1-9]\d*)$"
_EXACT = 2**53  # whole numbers below this are doubles


class Sites(NamedTuple):
    names: Strings
    bonds: Any  # (m, 2)
    alike: Sequence[str] = ()  # two names that differ only in case, spaces, width or a last mark


def whole(cell: str) -> str | None:
    """The plain spelling of a whole number."""
    if re.fullmatch(r"[-+]?\d{1,30}", cell):
        return str(int(cell))
    number = None if cell.isalpha() else number_in(cell)
    return str(int(number)) if number is not None and number.is_integer() else None


def sites_of(listing: Listing, columns: Sequence[int]) -> Sites:
    """Whole numbers come in rising order. Names come in the order of their first rows."""
    cells = pa.chunked_array(chunk for k in columns for chunk in listing.column(k).chunks)
    if pc.all(pc.ascii_is_decimal(cells)).as_py() and pc.max(pc.binary_length(cells)).as_py() < 10:
        numbers = np.asarray(pc.cast(cells, pa.int32()))
        del cells
        return _by_number(numbers, np.arange(len(numbers), dtype=np.int32).reshape(2, -1).T)
    encoded = pc.dictionary_encode(cells)
    spellings = encoded.chunks[-1].dictionary
    codes = np.concatenate([chunk.indices for chunk in encoded.chunks]).reshape(2, -1).T
    del cells, encoded
    release_memory()
    if (whole_numbers := _whole_numbers(spellings)) is not None:
        return _by_number(whole_numbers, codes)
    if (refused := matching(spellings, _NO_SITE)).any():
        row, end = np.argwhere(refused[codes])[0]
        raise InputError(
            f"line {listing.line(row)}: '{spellings[codes[row, end]].as_py()}' is no site. Give a "
            f"whole number or a name. If {listing.title(columns[end])} holds no sites, name the "
            "right ones in --columns."
        )
    first = np.full(len(spellings), codes.size, np.int32)
    np.minimum.at(first, codes.ravel(), np.arange(codes.size, dtype=np.int32))
    order = np.argsort(first)
    names = spellings.take(order)
    return Sites(names, np.argsort(order).astype(np.int32)[codes], _alike(names))


def _by_number(numbers: Any, codes: Any) -> Sites:
    """The ends of the bonds are `numbers[codes]`."""
    release_memory()
    if numbers.dtype != object and 0 <= numbers.min() <= numbers.max() < 4 * len(numbers):
        present = np.zeros(numbers.max() + 1, bool)  # which needs no sorting
        present[numbers] = True
        distinct, ranks = np.flatnonzero(present), np.cumsum(present, dtype=np.int32)[numbers] - 1
    else:
        distinct, ranks = np.unique(numbers, return_inverse=True)
    names = list(map(str, distinct)) if distinct.dtype == object else distinct
    return Sites(pa.array(names).cast(pa.string()), ranks[codes])


def _whole_numbers(spellings: Strings) -> Ints | None:
    pattern = r"^[-+]?[\d.,]+([eE][-+]?\d+)?$"
    if not (matching(spellings[:1], pattern).all() and matching(spellings, pattern).all()):
        return None
    numbers = numbers_in(spellings)
    if (numbers != numbers.round()).any():
        return None
    if np.abs(numbers).max() < _EXACT:
        return numbers.astype(np.int64)
    plain = list(map(whole, spellings.to_pylist()))
    return None if None in plain else np.array([int(x or 0) for x in plain], object)


def _alike(names: Strings) -> list[str]:
    plain = pc.utf8_lower(pc.utf8_normalize(names, "NFKC"))
    plain = pc.utf8_rtrim(pc.replace_substring(plain, " ", ""), ".,;\0")
    if plain.equals(names):
        return []
    codes = np.asarray(pc.dictionary_encode(plain).indices)
    if not len(later := np.flatnonzero(codes != np.arange(len(codes)))):
        return []
    return [names[codes[later[0]]].as_py(), names[later[0]].as_py()]
