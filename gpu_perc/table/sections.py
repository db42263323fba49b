"""Cuts a file's text at its headers, since files joined with `cat` have several."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from gpu_perc.errors import InputError
from gpu_perc.files.cells import cells_of_line
from gpu_perc.model.measures import SIGMA, P
from gpu_perc.model.outcomes import FURTHER_EVENTS
from gpu_perc.model.stream import GENERATORS
from gpu_perc.model.tally import count_of
from gpu_perc.table.rows import FORMATS, every_column, format_of, widest


@dataclass
class Section:
    """Rows that share a header."""

    names: list[str | None]  # None for a column that is not ours
    delimiter: str
    first_line: int
    pieces: list[bytes] = field(default_factory=list)
    torn_lines: list[int] = field(default_factory=list)


def _fields(line: bytes, delimiter: str) -> list[str]:
    return cells_of_line(line.decode(errors="replace"), delimiter)


def _as_header(line: bytes) -> tuple[list[str | None], str] | None:
    known = {name.lower(): name for name in every_column()}
    for delimiter in ",;\t| ":
        fields = _fields(line.lstrip(b"# "), delimiter)
        names = [known.get(re.sub(r"[\s-]+", "_", item.lower())) for item in fields]
        if len(set(names)) > (len(FORMATS[0].columns) // 2 if delimiter == " " else 5):
            if format_of(names).verbatim:  # then any other may be one that a model has named
                own = (re.sub(r"(?i)^sd_", "sd_", re.sub(r"[\s-]+", "_", x)) for x in fields)
                return [x or y or None for x, y in zip(names, own, strict=True)], delimiter
            return _without_strangers(names), delimiter
    return None


def _without_strangers(names: list[str | None]) -> list[str | None]:
    """A file of an older format may have a user's own column named like one of a newer."""
    strangers = {*FORMATS[-1].verbatim, *(() if format_of(names).components else ("p", SIGMA.name))}
    if format_of(names).number < 3:
        strangers |= {name(x) for x in FURTHER_EVENTS for name in (count_of, P.column)}
    return [None if name in strangers else name for name in names]


def _header_lines(text: bytes) -> Iterator[tuple[int, int, list[str | None], str]]:
    lowered, end = text.lower(), 0
    words = rb"samples(?!=)", rb"lattice(?!=)"  # with =, they stand in a row's definition
    for hit in sorted(hit.start() for word in words for hit in re.finditer(word, lowered)):
        if hit < end:
            continue
        start = text.rfind(b"\n", 0, hit) + 1
        end = text.find(b"\n", hit) + 1 or len(text)
        line = text[start:end].rstrip(b"\n")
        for ours in (each.header[:-1] for each in FORMATS):
            if start and line.endswith(ours):  # `cat` after a row that had no newline
                start, line = start + len(line) - len(ours), ours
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
        elif None in section.names[len(fields) :] and not any(section.names[len(fields) :]):
            cut_short = False  # only columns of the user's own are missing
        if cut_short and fields[0][:1] != "#":
            section.torn_lines.append(line + body.count(b"\n", 0, start))
            end = start
        else:
            end = start + len(body[start:].split(b"\n", 1)[0])
        break
    return body[:end] + b"\n" * body.count(b"\n", end)


def _check_names(names: list[str | None], first_row: list[str], where: str) -> None:
    version = dict(zip(names, first_row, strict=False)).get("format", "")
    if version.isdigit() and int(version) > FORMATS[-1].number:
        raise InputError(f"{where}: {newer_format(int(version))}")
    held = format_of(names)  # which tells the two kinds of format 4 apart
    named = [x for x in FORMATS if str(x.number) == version and x.number != held.number]
    columns = widest(held, *named).columns
    if missing := [name for name in columns if name not in names]:
        raise InputError(
            f"{where}: the header lacks the column {', '.join(missing)}. Keep all columns when "
            "you save the file, or go back to the one that `gpu-perc sweep` wrote."
        )
    if doubled := [name for name in columns if names.count(name) > 1]:
        raise InputError(f"{where}: the column {doubled[0]} stands twice. Rename or delete one.")


def newer_format(version: int) -> str:
    newest = FORMATS[-1].number
    return f"format {version} is newer than this gpu-perc, which reads {newest}. Upgrade gpu-perc."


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
    found: list[Section] = []
    line, counted = 1, 0
    ends = [header[0] for header in headers[1:]] + [len(text)]
    for (start, body_start, names, delimiter), end in zip(headers, ends, strict=True):
        line, counted = line + text.count(b"\n", counted, start), start
        body = text[body_start:end]
        if found and (found[-1].names, found[-1].delimiter) == (names, delimiter):
            found[-1].pieces.append(b"\n")
        else:
            first_row = _fields(body[: 2**20].lstrip(b"\n").partition(b"\n")[0], delimiter)
            _check_names(names, first_row, f"{path}, line {line}")
            found.append(Section(names, delimiter, line + 1))
        found[-1].pieces.append(_without_tail(body, found[-1], line + 1, end < len(text)))
    return found
