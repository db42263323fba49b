"""Rows of a list that may or may not be bonds. Where the evidence is divided, it is refused."""

import re

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.files.bonds.columns import Columns
from gpu_perc.files.bonds.listing import Listing
from gpu_perc.files.cells import Row, split_line
from gpu_perc.files.numbers import Strings, matching, numbers_in
from gpu_perc.solving.both_ways import Opposed
from gpu_perc.solving.naming import site_columns

_BY_HAND = 10  # rows, up to which a list may have been typed with no order and no style
_BY_CHANCE = 0.1  # the share of the rows below which opposed ones are taken as parallel bonds


def check_first_row(listing: Listing, header: bool | None) -> None:
    """It may count the sites and the bonds, or number the columns, or name them as sites are."""
    row, below = listing.row(0), len(listing.rows) - 1
    if header is not None or listing.names or not below:
        return
    if (
        listing.width == 2
        and site_columns(row.cells)
        and re.fullmatch(r"\D\D+,\D\D+", ",".join(row.cells))
    ):
        raise _unclear(row, "name the columns")
    if not all(map(str.isdecimal, row.cells)):
        return
    numbers = list(map(int, row.cells))
    counts = numbers[-1] == below and len({*numbers[:-1]}) == 1 and _counts(listing, numbers[0])
    if counts and len(numbers) < listing.width:
        return listing.leave_out_first("counts of sites and bonds")
    numbered = row.cells == list(map(str, range(listing.width))) and listing.cells.separator != " "
    if counts or (numbered and _stands_out(listing)):
        raise _unclear(row, "count the sites and the bonds" if counts else "number the columns")
    if numbered:
        listing.remarks.append(
            f"Line {row.line} is a bond; if it numbers the columns, give --header yes."
        )


def _unclear(row: Row, other: str) -> InputError:
    return InputError(
        f"line {row.line}: {', '.join(row.cells)} may be a bond, or may {other}. Give --header no "
        "if it is a bond, and else --header yes."
    )


def _counts(listing: Listing, sites: int) -> bool:
    ends = np.r_[numbers_in(listing.raw(0)[1:]), numbers_in(listing.raw(1)[1:])]
    return bool(sites - ends.max() in (0, 1) or sites == len(np.unique(ends)))


def _stands_out(listing: Listing) -> bool:
    """Whether the row 0, 1 or 0, 1, 2 is unlike the bonds below it."""
    columns = [listing.raw(k)[1:] for k in range(min(3, listing.width))]
    first, second = map(numbers_in, columns[:2])
    if np.isnan(first).all() or ((first + second == 1) & (first * second == 0)).any():
        return True
    long = len(first) > _BY_HAND
    if long and min(first[0], second[0]) > 2:
        return True
    return any(
        matching(each, "[.,e]").all() and (long or matching(each, "[.,]0$").any())
        for each in columns
    )


def check_comments(listing: Listing, columns: Columns, names: Strings) -> None:
    """A line such as `#7,in,3` may be a comment, or a bond of a site named #7."""
    marked = {n: x for n, x in listing.cells.comments.items() if re.match(r'"?[#%][^\s#%]', x)}
    if not marked or 0 not in columns[:2] or not np.isnan(numbers_in(names)).any():
        return
    known = set(names.to_pylist())
    for line, comment in marked.items():
        cells = split_line(comment, listing.cells.separator)
        if len(cells) != listing.width:
            continue
        first, other = cells[0], cells[max(columns[:2])]
        if first in known or (first[1:] not in known and other in known):
            raise InputError(
                f"line {line} may be a comment, or a bond of the site '{first}'. Give --comments "
                "no if it is a bond, and else --comments yes."
            )


def repeated_rows(
    bonds: Ints, g: Floats, lines: Ints, both_ways: str | None, remarks: list[str]
) -> Ints:
    """Those that only list another row's bond the other way round, and so do not count."""
    opposed = Opposed.among(bonds, g)
    if not (pairs := len(opposed.rising)):
        return opposed.falling
    rows, alike = np.count_nonzero(bonds[:, 0] != bonds[:, 1]), int(opposed.alike.sum())
    example = opposed.unlike() or sorted([opposed.rising[0], opposed.falling[0]])
    where = "the lines {} and {} have the same two sites in opposite order".format(*lines[example])
    if both_ways is None and 2 < 2 * alike == rows:
        both_ways = "once"
    elif both_ways is None and 2 * alike < _BY_CHANCE * rows and 4 * pairs <= rows:
        both_ways = "twice"
    if both_ways == "twice":
        fix = " For one, give --both-ways once." if alike == pairs else ""
        remarks.append(f"Pairs of rows in opposite directions count as two bonds: {pairs:,}.{fix}")
        return opposed.falling[:0]
    if alike < pairs:
        raise InputError(
            f"{where}, with different values, but a bond conducts alike both ways. If they are two "
            "parallel bonds, give --both-ways twice. If not, make them equal."
        )
    if both_ways is None:
        raise InputError(
            f"{where}, and so have {2 * pairs:,} of its {rows:,} rows in all. Give --both-ways "
            "once if such a pair is one bond, or --both-ways twice if it is two parallel ones."
        )
    remarks.append(
        f"Bonds that are listed in both directions count once: {pairs:,}. For twice, give "
        "--both-ways twice."
    )
    return opposed.falling
