"""Format 4 names any model in general terms: by its shape, its definition and its parameters.

Those two are lists of names and values, written as in the query of a URL. So they hold no comma,
quote or space, whatever a user has named. A parameter that is a number is also shown in a column of
its own.
"""

import ast
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

import pandas as pd

from gpu_perc.errors import InputError
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.ensemble import Ensemble, Setting
from gpu_perc.model.film import FILMS
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.named import spelled
from gpu_perc.model.outcomes import AT_BARS
from gpu_perc.table.formats import NOTHING, Format


def encoded(entries: Mapping[str, str]) -> str:
    return urlencode(entries, safe=":/'", quote_via=quote) or NOTHING


def decoded(text: object) -> dict[str, str]:
    return dict(parse_qsl(str(text)))


def _setting(name: str, text: str) -> Setting:
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        value = ...
    if value is None or isinstance(value, int | float | str):
        return value
    raise InputError(f"its parameter {name} is {text[:40]}, which is no value.")


def _describe(model: Ensemble) -> dict[str, Any]:
    return {
        "shape": model.kind,
        "definition": encoded(model.definition),
        "parameters": encoded({name: spelled(x) for name, x in model.settings.items()}),
    }


def _model_of(row: Mapping[Any, Any]) -> Ensemble:
    definition = decoded(row["definition"])
    settings = {name: _setting(name, text) for name, text in decoded(row["parameters"]).items()}
    if row["shape"] == OwnFunction.kind:
        return OwnFunction.described(definition, settings)
    return FILMS[row["shape"]].of(settings, Disorder.parse(definition.get("disorder")))


_SHAPES = (*FILMS, OwnFunction.kind)
FORMAT_4 = Format(
    4,
    (AT_BARS,),
    {"shape": _SHAPES, "definition": (), "parameters": ()},
    _describe,
    _model_of,
    can_describe=lambda model: model.kind in _SHAPES,
    verbatim=("definition", "parameters"),
    elsewhere=dict.fromkeys(("lattice", "dilution", "corner_bonds", "disorder"), NOTHING),
)


def versions(definitions: Iterable[object]) -> dict[str, list[str]]:
    """The definitions of each function, by its name."""
    found: dict[str, list[str]] = {}
    for text in map(str, definitions):
        if name := decoded(text).get("name"):
            found.setdefault(name, []).append(text)
    return found


def refuse_two_versions(table: pd.DataFrame) -> None:
    """They would have one name, and their samples would be taken for the same."""
    for name, own in versions(
        table["definition"].unique() if "definition" in table else ()
    ).items():
        if len(own) > 1:
            raise InputError(
                f"these runs come from {len(own)} versions of the function {name}: "
                f"{' and '.join(own[:2])}. Analyse each alone. If they draw the same samples, "
                "first run the sweep of each file again with --same-function."
            )
