"""The formats of tables that hold rows of several. They have the columns of all."""

from collections.abc import Mapping
from typing import Any

from gpu_perc.model.base import Model
from gpu_perc.model.parameters import values_of
from gpu_perc.table.format_2 import FORMAT_2
from gpu_perc.table.format_3 import FORMAT_3
from gpu_perc.table.format_4 import FORMAT_4
from gpu_perc.table.formats import NOTHING, Format

# A parameter of such a name is shown in the older formats' column.
SHARED = "p", "p1", "p2", "p3", "aspect"


def _mixed(*formats: Format) -> Format:
    """The formats come by rising number."""
    columns: dict[str, Any] = {}
    for each in formats:
        for name, kind in (
            each.model_columns | {x: (y,) for x, y in each.elsewhere.items()}
        ).items():
            words = columns.get(name, ())
            if isinstance(kind, tuple) and name in columns:  # no words stand for any
                kind = words and kind and tuple(dict.fromkeys(words + kind))
            columns[name] = kind
    defaults = {
        **FORMAT_2.defaults,
        "corner_bonds": "random",
        **dict.fromkeys(FORMAT_2.attempts, 0),
        **dict.fromkeys(formats[-1].verbatim, NOTHING),
    }

    def describe(model: Model) -> dict[str, Any]:
        own = next(each for each in formats if each.can_describe(model))
        fields = {name: defaults.get(name) for name in columns} | own.elsewhere
        shown = {*SHARED} & {*model.settings} if own.verbatim else ()
        shared = {x: y for x, y in values_of(model).items() if x in shown}
        return fields | {name: float(x) for name, x in shared.items()} | own.describe(model)

    def model_of(row: Mapping[Any, Any]) -> Model:
        able = [each for each in formats if row["shape"] in each.words["shape"]]
        return able[0 if row.get("definition", NOTHING) == NOTHING else -1].model_of(row)

    return Format(
        formats[-1].number,
        (*FORMAT_2.outcomes, *FORMAT_3.outcomes),
        columns,
        describe,
        model_of,
        can_describe=lambda model: any(each.can_describe(model) for each in formats),
        sizes=FORMAT_2.sizes,
        defaults=defaults,
        components=FORMAT_3.components,
        verbatim=formats[-1].verbatim,
    )


UP_TO_3 = _mixed(FORMAT_2, FORMAT_3)
UP_TO_4 = _mixed(FORMAT_2, FORMAT_3, FORMAT_4)
