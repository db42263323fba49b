"""A user's list of bonds, and the positions of its sites, as people save them.

A site is known by its name, which may be a number. So it does not matter where numbers begin.
"""

import contextlib
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.cells import Row, check_commas, number_in, rows_of, text_lines
from gpu_perc.files.text import MAX_BYTES

_SITE = r"(node|site|vertex|pore|id|n|end|name)s?_?"
_FIRST = re.compile(rf"source|src|from|start|first|tail|i|u|{_SITE}[1aiu]")
_SECOND = re.compile(rf"target|dst|dest|to|end|second|head|j|v|{_SITE}[2bjv]")
_KINDS = {
    "conductances": re.compile(r"conduct\w*|g|weight|w|value|siemens"),
    "resistances": re.compile(r"resist\w*|r|ohms?"),
}
KINDS = tuple(_KINDS)
_NETWORKX = re.compile(r"\{(?:.*'weight': (?:np\.\w+\()?([^,)}]+))?.*\}\s*$")


@dataclass(frozen=True)
class Edges:
    path: Path
    names: list[str]  # of the sites
    bonds: Ints  # (m, 2)
    g: Floats

    def alike_names(self) -> list[str]:
        """Two that differ only in case, spaces, width or a closing mark, if there are such."""
        seen: dict[str, str] = {}
        for name in self.names:
            plain = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;\0")
            if seen.setdefault(plain, name) != name:
                return [seen[plain], name]
        return []

    def terminal(self, text: str, option: str) -> list[int]:
        """From names with commas between them, ranges such as 0:9, or @ and a file of these."""
        numbers = {name: number for number, name in enumerate(self.names)}
        if text in numbers:
            return [numbers[text]]
        if text.startswith("@"):
            with _reading(Path(text[1:]).expanduser()) as lines:
                text = ",".join(cell for row in rows_of(lines) for cell in row.cells)
        found = []
        for item in filter(None, map(str.strip, text.split(","))):
            if (name := item if item in numbers else _whole(item)) in numbers:
                found.append(numbers[name])
                continue
            ends = re.fullmatch(r"(-?\d+):(-?\d+)", item)
            whole = ((int(x), k) for x, k in numbers.items() if re.fullmatch(r"-?\d+", x))
            inside = [k for x, k in whole if ends and int(ends[1]) <= x <= int(ends[2])]
            if not inside:
                shown = (
                    self.names if len(self.names) < 6 else [*self.names[:3], "...", self.names[-1]]
                )
                raise InputError(
                    f"{option} {item} is no site of {self.path}, whose sites are "
                    f"{', '.join(shown)}. Name sites as that file does."
                )
            found += inside
        if not found:
            raise InputError(f"{option} names no site. Give at least one.")
        return found


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[list[str]]:
    """The file's lines. Errors get its name."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"it has over {MAX_BYTES // 10**9} GB. Use gpu_perc.Network instead.")
        data = path.read_bytes()
        if re.match(rb"PK\x03|\x93NUMPY|\x1f\x8b|\x89PNG|II\*\0|MM\0\*|\xd0\xcf", data):
            raise InputError("it is no text. Save it as CSV, with a bond or a site in each row.")
        yield text_lines(data)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _whole(cell: str) -> str | None:
    """The plain spelling of a whole number."""
    if re.fullmatch(r"[-+]?\d{1,30}", cell):
        return str(int(cell))
    number = None if cell.isalpha() else number_in(cell)
    return str(int(number)) if number is not None and number.is_integer() else None


def _word(cell: str) -> str:
    """A column's name, without its unit."""
    return re.sub(r"\s*[(\[/].*|\s", "", cell.lower())


def _split(lines: list[str], header: bool | None) -> tuple[list[str], list[Row]]:
    """The names of the columns, which are empty if there are none, and the rows below them."""
    rows = list(rows_of(lines))
    if not rows:
        raise InputError("it has no rows. Give a bond or a site in each.")
    width = Counter(len(row.cells) for row in rows[len(rows) // 2 :]).most_common(1)[0][0]

    def is_header(row: Row) -> bool:
        words = list(map(_word, row.cells))
        if any(map(_FIRST.fullmatch, words)) and any(map(_SECOND.fullmatch, words)):
            return not {*row.cells} & {cell for each in rows[start + 1 :] for cell in each.cells}
        last = rows[-1].cells[: len(words)]
        numbers = [k for k, cell in enumerate(last) if number_in(cell) is not None]
        return bool(numbers) and all(
            re.match(r"[^\W\d]|$", row.cells[k]) and number_in(row.cells[k]) is None
            for k in numbers
        )

    start = 0
    while (
        header is not False
        and start < len(rows) - 1
        and (len(rows[start].cells) < 2 or is_header(rows[start]))
    ):
        start += 1
    start = max(start, 1) if header else start
    if start == len(rows):
        raise InputError("it has a header and no rows below it. Add them.")
    names = rows[start - 1].cells if start else []
    if not start and rows[0].line > 1:  # NumPy writes its header as a comment
        names = re.split(r"[\s,;|]+", lines[rows[0].line - 2].lstrip("#% ").strip())
    if (
        len(names) == width - 1
        and start
        and [row.cells[0] for row in rows[start:]] == [str(k + 1) for k in range(len(rows) - start)]
    ):
        names = ["", *names]  # as R writes its row names
    return names if len(names) == width else [], rows[start:]


def _columns(
    names: list[str], width: int, kind: str | None
) -> tuple[int, int, int | None, str | None]:
    """Those of the two sites and of the value, and what the value is."""
    words = list(map(_word, names)) or ["?"] * width
    free = [k for k, word in enumerate(words) if word and not word.startswith("unnamed")]
    first, second = (
        [k for k in free if pattern.fullmatch(words[k])] for pattern in (_FIRST, _SECOND)
    )
    sites = [first[0], second[0]] if first and second else free[:2]
    if len(sites) < 2:
        raise InputError(
            "a bond needs two sites, and the rows have one column. Check the separator."
        )
    others = [k for k in free if k not in sites]
    known = [(k, name) for k in others for name, x in _KINDS.items() if x.fullmatch(words[k])]
    known = [each for each in known if each[1] == kind] or known
    if len(known) == 1:
        return sites[0], sites[1], known[0][0], kind or known[0][1]
    if len(others) > 1:
        raise InputError(
            f"it has {width} columns, and it is not clear which holds the values. Name that one "
            "conductance or resistance in a header, or keep only the two sites and the value."
        )
    if others and names and not kind and number_in(names[others[0]]) is None:
        raise InputError(
            f"it is not clear what its column '{names[others[0]]}' holds. Give --values "
            "conductances or --values resistances."
        )
    return sites[0], sites[1], others[0] if others else None, kind


def _cell(row: Row, column: int) -> str:
    if column >= len(row.cells) or not row.cells[column]:
        raise InputError(f"line {row.line}, column {column + 1} is empty. Fill it in.")
    return row.cells[column]


def _number(row: Row, column: int) -> float:
    if (number := number_in(_cell(row, column))) is None or np.isnan(number):
        raise InputError(
            f"line {row.line}, column {column + 1}: '{row.cells[column][:40]}' is no number. "
            "Correct it."
        )
    return number


def _conductances(rows: list[Row], column: int, resistances: bool) -> Floats:
    check_commas([Row(row.line, row.cells[column : column + 1]) for row in rows])
    values = np.array([_number(row, column) for row in rows])
    with np.errstate(divide="ignore", over="ignore"):
        g = 1 / values if resistances else values
    if len(bad := np.flatnonzero((values < 0) | np.isinf(g))):
        row = rows[bad[0]]
        raise InputError(
            f"line {row.line}, column {column + 1}: the value {row.cells[column]} is negative, or "
            "makes a perfect conductor. For one of those, give its two sites one name."
        )
    return g


def _sites(rows: list[Row], columns: tuple[int, int]) -> tuple[list[str], Ints]:
    cells = [_cell(row, column) for row in rows for column in columns]
    plain = {cell: _whole(cell) for cell in cells}
    words = [cell for cell, whole in plain.items() if whole is None]
    for word in words:
        if re.match(r"[-+]?\d*[.,]\d+$|#|n/?a$|nan$", word, re.I):
            line = rows[cells.index(word) // 2].line
            raise InputError(f"line {line}: '{word}' is no site. Give a whole number or a name.")
    if words:
        names = list(plain)
    else:
        cells, names = (
            [str(plain[x]) for x in cells],
            sorted(map(str, set(plain.values())), key=int),
        )
    numbers = {name: number for number, name in enumerate(names)}
    return names, np.array([numbers[cell] for cell in cells]).reshape(-1, 2)


def read_edges(path: Path, kind: str | None = None, header: bool | None = None) -> Edges:
    """`kind` is one of KINDS. Without it the header says which, or else they are conductances."""
    notes = []
    with _reading(path) as lines:
        is_matrix = lines[0].startswith("%%MatrixMarket")  # whose first row has its shape
        lines = [_NETWORKX.sub(lambda m: m[1] or "1", x) if "{" in x else x for x in lines]
        names, rows = _split(lines, True if is_matrix else header)
        names = [] if is_matrix else names
        first, second, column, kind = _columns(names, len(names or rows[-1].cells), kind)
        for row in rows:
            if len(row.cells) > len(names or rows[-1].cells):
                raise InputError(
                    f"line {row.line} has more cells than line {rows[-1].line}. Correct it."
                )
        sites, bonds = _sites(rows, (first, second))
        g = (
            np.ones(len(rows))
            if column is None
            else _conductances(rows, column, kind == "resistances")
        )
    if column is not None and not kind:
        notes.append(
            "has values that are taken as conductances. If not, give --values resistances."
        )
    if header is None and not names and rows[0].cells == ["0", "1", "2"]:
        notes.append("begins with 0, 1, 2, which is taken as a bond. If not, give --header yes.")
    up, down = (np.c_[ends, g][ends[:, 0] < ends[:, 1]] for ends in (bonds, bonds[:, ::-1]))
    if len(up) == len(down) > 1 and (up[np.lexsort(up.T)] == down[np.lexsort(down.T)]).all():
        notes.append("lists each bond in both directions. It is counted once.")
        bonds, g = bonds[bonds[:, 0] <= bonds[:, 1]], g[bonds[:, 0] <= bonds[:, 1]]
    for note in notes:
        warnings.warn(f"{path} {note}", ResultsNotice, stacklevel=2)
    return Edges(path, sites, bonds, g)


def read_positions(path: Path, edges: Edges) -> Floats:
    """(sites, 2), from rows of a site with its x and y; or of just x and y, by rising number."""
    with _reading(path) as lines:
        names, rows = _split(lines, None)
        words, known = list(map(_word, names)), set(edges.names)
        labels = [x if (x := row.cells[0]) in known else _whole(x) for row in rows]
        labelled = len(rows[0].cells) > 2 and words[:1] != ["x"] and bool(known & {*labels})
        columns = list(map(words.index, "xy")) if {*"xy"} <= {*words} else [labelled, labelled + 1]
        if not labelled:
            highest = max((int(name) for name in edges.names if name.isdigit()), default=0)
            if "0" not in known and highest != len(rows):
                raise InputError(
                    "it is not clear which row is which site. Begin each with its site."
                )
            labels = [str(k + ("0" not in known)) for k in range(len(rows))]
        by_name = dict(zip(labels, rows, strict=True))
        if missing := [name for name in edges.names if name not in by_name]:
            raise InputError(f"it has no position for the site {missing[0]}. Add it.")
        return np.array([[_number(by_name[name], k) for k in columns] for name in edges.names])
