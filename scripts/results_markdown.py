"""The generated parts of a page: each follows its mark `<!-- name -->`, up to an empty line."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def paragraph(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False) + "\n"


def filled(page: str, parts: Mapping[str, str]) -> str:
    for name, part in parts.items():
        start = page.index(mark := f"<!-- {name} -->\n") + len(mark)
        page = page[:start] + part + re.sub(r"\A(.+\n)*", "", page[start:])
    return page
