"""Writes docs/api.md from the docstrings of the public functions and classes."""

import inspect
import re
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any

import docstring_parser

import gpu_perc

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
_INTRODUCTION = """# API reference

This page is written from the docstrings, which `help()` shows too. The examples
assume `import gpu_perc`, `import numpy as np` and `import pandas as pd`.
"""


def _cell(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", r"\|")


def _section(name: str, thing: Any) -> Iterator[str]:
    source = inspect.cleandoc(thing.__doc__)
    text = docstring_parser.parse(source, docstring_parser.DocstringStyle.NUMPYDOC)
    yield f"## `{name}`"
    yield from filter(None, (text.short_description, text.long_description))
    if text.params:
        kinds = dict(re.findall(r"^(\*?\w+) : (.*)$", source, re.M))
        rows = (
            f"| `{each.arg_name}` | {_cell(kinds[each.arg_name])} | {_cell(each.description)} |"
            for each in text.params
        )
        yield "\n".join(["| argument | type and default | meaning |", "|---|---|---|", *rows])
    if text.returns:
        yield f"**Returns** {text.returns.type_name}. {_cell(text.returns.description)}"
    for each in text.raises:
        yield f"**Raises** `{each.type_name}`. {_cell(each.description)}"
    if thing is gpu_perc.Observer:
        for method, function in vars(thing).items():
            if inspect.isfunction(function):
                arguments = ", ".join(list(inspect.signature(function).parameters)[1:])
                yield f"`{method}({arguments})`: {_cell(function.__doc__)}"
    if example := source.partition("Examples\n--------\n")[2]:
        yield f"```pycon\n{example.strip()}\n```"


def page() -> str:
    names = sorted(gpu_perc.__all__, key=lambda name: (name[0].isupper(), name != "sweep", name))
    names.insert(1 + names.index("Network"), "Network.from_objects")
    parts = (part for name in names for part in _section(name, attrgetter(name)(gpu_perc)))
    return _INTRODUCTION + "\n" + "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
