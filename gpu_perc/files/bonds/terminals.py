"""The sites of a terminal, as a user names them."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_perc.arrays import Ints
from gpu_perc.errors import InputError
from gpu_perc.files.bonds.sites import whole
from gpu_perc.files.cells import Cells, split_line
from gpu_perc.files.numbers import Strings, matching, numbers_in
from gpu_perc.files.opening import naming, text_of


def file_of(terminal: object) -> Path | None:
    """The one that lists its sites, if it is given so."""
    if isinstance(terminal, os.PathLike):
        return Path(terminal).expanduser()
    is_file = isinstance(terminal, str) and terminal.startswith("@")
    return Path(str(terminal)[1:]).expanduser() if is_file else None


def sites_named(terminal: object, option: str, names: Strings, path: Path) -> Ints:
    """From names with commas between them, ranges such as 0:9, or @ and a file of these."""
    items = _items(terminal, names)
    if not items:
        raise InputError(f"{option} names no site. Give at least one.")
    numbers = _as_meant(items, names)
    ranges = [_range(items[k], option, names, path) for k in np.flatnonzero(numbers < 0)]
    return np.concatenate([numbers[numbers >= 0], *ranges])


def terminals_named(given: Any, names: Strings, path: Path) -> dict[Any, Ints]:
    """By their names. Each site of a text, a range or a file is a terminal, unless + joins it."""
    if isinstance(given, Mapping):
        return {key: sites_named(x, "--terminals", names, path) for key, x in given.items()}
    if isinstance(given, str) and given.strip().lower() == "all":
        groups = list(np.arange(len(names))[:, None])
    elif isinstance(given, str | os.PathLike):
        _check_rows(given, names)
        groups, items = [], _items(given, names)
        for item, site in zip(items, _as_meant(items, names), strict=True):
            if site >= 0:
                groups.append(np.array([site]))
            elif "+" in item:
                groups.append(sites_named(split_line(item, "+"), "--terminals", names, path))
            else:
                sites = _range(item, "--terminals", names, path)
                groups += list(sites[np.argsort(numbers_in(names.take(sites))), None])
    else:
        groups = [sites_named(each, "--terminals", names, path) for each in given]
    named: dict[Any, Ints] = {}
    for sites in groups:
        if (name := "+".join(names[k].as_py() for k in sites.tolist())) in named:
            raise InputError(f"--terminals has {name} twice. Give each once.")
        named[name] = sites
    return named


def _check_rows(given: object, names: Strings) -> None:
    """Rows with several cells could be the sites of one terminal, or a site with its label."""
    if not (path := file_of(given)):
        return
    with naming(path):
        text = text_of(path)
    lines = [line.strip() for line in text.decode().split("\n") if line.strip()]
    if len(lines) < 2 or (_numbers(lines, names) >= 0).all():
        return
    rows = list(Cells(text, comments=not matching(names, "^[#%]").any()).rows())
    for row in rows if rows[1:] else ():
        if len(list(filter(None, row.cells))) > 1:
            raise InputError(
                f"{path}, line {row.line} has several cells. Give one terminal in each row, and "
                "join the sites of one by + without spaces, as in 7+8."
            )


def _as_meant(items: list[str], names: Strings) -> Ints:
    """3.0 is 3, and (0,1) is (0, 1)."""
    numbers = _numbers(items, names)
    if (numbers >= 0).all():
        return numbers
    plain = [whole(x) or re.sub(r", *", ", ", x) for x in items]
    return np.where(numbers < 0, _numbers(plain, names), numbers)


def _numbers(items: list[str], names: Strings) -> Ints:
    """-1 stands for an item that is no site."""
    sought = pa.array(items, pa.string())
    rows = np.flatnonzero(pc.is_in(names, sought))
    among_those = pc.index_in(sought, names.take(rows)).fill_null(len(rows))
    return np.asarray(np.r_[rows, -1][np.asarray(among_those)])


def _items(terminal: object, names: Strings) -> list[str]:
    if isinstance(terminal, str | tuple) and _numbers([str(terminal)], names)[0] >= 0:
        return [str(terminal)]
    if path := file_of(terminal):
        with naming(path):
            text = text_of(path)
        lines = [line.strip() for line in text.decode().split("\n") if line.strip()]
        if lines and (_numbers(lines, names) >= 0).all():  # names may have spaces or a #
            return lines
        cells = Cells(text, comments=not matching(names, "^[#%]").any())
        words = [cell for row in cells.rows() for cell in row.cells if cell]
        known = _numbers(words, names) >= 0
        parts = ([x] if is_site else _split(x) for x, is_site in zip(words, known, strict=True))
        return [item for part in parts for item in part]
    if isinstance(terminal, Iterable) and not isinstance(terminal, str):
        return list(map(str, terminal))
    return _split(str(terminal))


def _split(text: str) -> list[str]:
    return [item for item in split_line(text, ",") if item]


def _range(item: str, option: str, names: Strings, path: Path) -> Ints:
    if ends := re.fullmatch(r"(-?\d+):(-?\d+)", item):
        numbered = np.flatnonzero(matching(names, r"^-?\d+$"))
        numbers = numbers_in(names.take(numbered))
        if len(inside := numbered[(int(ends[1]) <= numbers) & (numbers <= int(ends[2]))]):
            return inside
    shown = names[:5].to_pylist()
    if len(names) > 5:
        shown[3:] = ["...", names[-1].as_py()]
    raise InputError(
        f"{option} {item} is no site of {path}, whose sites are {', '.join(shown)}. Name sites as "
        "that file does."
    )
