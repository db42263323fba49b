"""Format 4 names any model in general terms: by its shape, its definition and its parameters.

Those two are lists of names and values, written as in the query of a URL. So they hold no comma,
quote or space, whatever a user has named. A parameter that is a number is also shown in a column of
its own.
"""

import ast
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from gpu_perc.errors import InputError
from gpu_perc.model.base import Model, Setting
from gpu_perc.model.choosing import DILUTIONS
from gpu_perc.model.cut import Cut
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.film import FILMS
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.named import spelled
from gpu_perc.model.on_cells import OnCells
from gpu_perc.model.outcomes import AT_BARS, WINDINGS
from gpu_perc.model.torus import Torus
from gpu_perc.networks.lattice import Lattice, from_words
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.options.parsing import choice, real_number
from gpu_perc.table.format_3 import FORMAT_3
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


def _describe(model: Model) -> dict[str, Any]:
    return {
        "shape": model.kind,
        "definition": encoded(model.definition),
        "parameters": encoded({name: spelled(x) for name, x in model.settings.items()}),
    }


def _model_of(row: Mapping[Any, Any]) -> Model:
    definition = decoded(row["definition"])
    settings = {name: _setting(name, text) for name, text in decoded(row["parameters"]).items()}
    if row["shape"] == OwnFunction.kind:
        return OwnFunction.described(definition, settings)
    disorder = Disorder.parse(definition.get("disorder"))
    if row["shape"] in FILMS:
        return FILMS[row["shape"]].of(settings, disorder)
    numbers = {name: real_number(x, name) for name, x in settings.items()}
    aspect = numbers.pop("aspect", 1.0)
    p = numbers["p"] if "p" in numbers else list(numbers.values())
    dilution, on = (
        choice(definition.get(x, "bond"), x, DILUTIONS) for x in ("dilution", "disorder_on")
    )
    return _OF_CELLS[row["shape"]].of(_cell(definition), p, dilution, aspect, disorder, on)


def _cell(definition: dict[str, str]) -> Lattice:
    if "digest" in definition:
        return from_words(definition)
    return LATTICES[choice(definition.get("lattice"), "lattice", tuple(LATTICES))]


_OF_CELLS: dict[str, type[OnCells]] = {each.kind: each for each in (Cut, Torus)}
_SHAPES = (*FILMS, OwnFunction.kind, *_OF_CELLS)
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


def format_4(at_bars: bool, windings: bool) -> Format:
    """With the columns of samples between bars, of tori, or of both."""
    outcomes = (*[AT_BARS] * at_bars, *[WINDINGS] * windings)
    return replace(FORMAT_4, outcomes=outcomes, components=FORMAT_3.components * windings)
