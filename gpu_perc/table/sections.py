"""Cuts a file's text at its headers, since files joined with `cat` have several."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from gpu_perc.errors import InputError
from gpu_perc.files.cells import cells_of_line
from gpu_perc.model.stream import GENERATORS
from gpu_perc.table.layout import FORMAT, every_column
from gpu_perc.table.restoring import newer_format

_OUR_HEADER = re.compile(rb"format,(lattice|shape),[\w,]+,rng$")
_FEWEST_COLUMNS = 6  # of ours in a header
_FEWEST_BETWEEN_BLANKS = 12  # since a title may have such words too


@dataclass
class Section:
    """Rows that share a header."""

    names: list[str]
    delimiter: str
    first_line: int
    pieces: list[bytes] = field(default_factory=list)
    torn_lines: list[int] = field(default_factory=list)


def _fields(line: bytes, delimiter: str) -> list[str]:
    return cells_of_line(line.decode(errors="replace"), delimiter)


def our_spelling(names: Iterable[str]) -> list[str]:
    """A spreadsheet or a user may have changed the case of a name, or put blanks into it."""
    known = {name.lower(): name for name in every_column()}
    joined = (re.sub(r"[\s-]+", "_", name) for name in names)
    return [known.get(name.lower()) or re.sub(r"(?i)^sd_", "sd_", name) for name in joined]


def _as_header(line: bytes) -> tuple[list[str], str] | None:
    for delimiter in ",;\t| ":
        names = our_spelling(_fields(line.lstrip(b"# "), delimiter))
        fewest = _FEWEST_BETWEEN_BLANKS if delimiter == " " else _FEWEST_COLUMNS
        if len({*names} & {*every_column()}) >= fewest:
            return names, delimiter
    return None


def _header_lines(text: bytes) -> Iterator[tuple[int, int, list[str], str]]:
    lowered, end = text.lower(), 0
    words = rb"samples(?!=)", rb"group[ _-]size"  # with =, it stands in a row's parameters
    for hit in sorted(hit.start() for word in words for hit in re.finditer(word, lowered)):
        if hit < end:
            continue
        start = text.rfind(b"\n", 0, hit) + 1
        end = text.find(b"\n", hit) + 1 or len(text)
        line = text[start:end].rstrip(b"\n")
        if line[:1].isdigit() and (ours := _OUR_HEADER.search(line)):
            start, line = start + ours.start(), ours[0]  # `cat` after a row without a newline
        if header := _as_header(line):
            yield start, end, *header


def _without_tail(body: bytes, section: Section, line: int, before_header: bool) -> bytes:
    """Blanks a torn last row, and the title of a file that follows. Line numbers are kept."""
    end = len(body)
    while end := len(body[:end].rstrip(b"\n \t,;")):
        start = body.rfind(b"\n", 0, end) + 1
        fields = _fields(body[start:].split(b"\n", 1)[0], section.delimiter)
        if before_header and sum(map(bool, fields)) <= 2 and not fields[0].isdigit():
            end = start
            continue
        last = fields[-1].lower()
        cut_short = len(fields) < len(section.names) and b"\n" not in body[end:]
        if section.names[-1] == "rng":
            cut_word = any(name.startswith(last) and name != last for name in GENERATORS)
            cut_short = last not in GENERATORS and (len(fields) < len(section.names) or cut_word)
        elif not {*section.names[len(fields) :]} & {*every_column()}:
            cut_short = False  # only columns of the user's own are missing
        if cut_short and fields[0][:1] != "#":
            section.torn_lines.append(line + body.count(b"\n", 0, start))
            end = start
        else:
            end = start + len(body[start:].split(b"\n", 1)[0])
        break
    return body[:end] + b"\n" * body.count(b"\n", end)


def _check_names(names: list[str], first_row: list[str], where: str) -> None:
    number = dict(zip(names, first_row, strict=False)).get("format", "")
    if number.isdigit() and int(number) > FORMAT:
        raise InputError(f"{where}: {newer_format(int(number))}")
    if doubled := [name for name in every_column() if names.count(name) > 1]:
        raise InputError(f"{where}: the column {doubled[0]} stands twice. Rename or delete one.")


def sections(text: bytes, path: Path) -> list[Section]:
    headers = list(_header_lines(text))
    if not headers:
        raise InputError(
            f"{path}, line 1: no header with the columns format, L, seed, group, samples, ... was "
            "found. Give a file that `gpu-perc sweep` wrote."
        )
    for number, above in enumerate(text[: headers[0][0]].split(b"\n"), 1):
        if (
            any(name.encode() in above for name in GENERATORS)
            and len(re.findall(rb"\d+", above)) > 20
        ):
            raise InputError(
                f"{path}, line {number}: a row of data stands above the header, as after `sort`. "
                "Move the header to the top."
            )
    parts: list[Section] = []
    line, counted = 1, 0
    ends = [header[0] for header in headers[1:]] + [len(text)]
    for (start, body_start, names, delimiter), end in zip(headers, ends, strict=True):
        line, counted = line + text.count(b"\n", counted, start), start
        body = text[body_start:end]
        if parts and (parts[-1].names, parts[-1].delimiter) == (names, delimiter):
            parts[-1].pieces.append(b"\n")
        else:
            first_row = _fields(body[: 2**20].lstrip(b"\n").partition(b"\n")[0], delimiter)
            _check_names(names, first_row, f"{path}, line {line}")
            parts.append(Section(names, delimiter, line + 1))
        parts[-1].pieces.append(_without_tail(body, parts[-1], line + 1, end < len(text)))
    return parts
