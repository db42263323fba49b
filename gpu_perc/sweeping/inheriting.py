"""The options that a sweep takes from the file that it extends."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from gpu_perc.errors import InputError
from gpu_perc.model.choosing import models_from_options, options_of
from gpu_perc.model.stream import CONDITION_FREE, Stream
from gpu_perc.options.declaring import LeftOut
from gpu_perc.sweeping.request import parse_condition
from gpu_perc.table.reading import read_results
from gpu_perc.table.rows import format_of, ranks, stream_of

_LISTS = (
    "aspect",
    "disorder",
    "wire",
    "spread",
    "alignment",
)  # whose values may differ within a scan


def _streams_in(path: Path) -> list[Stream]:
    try:
        with warnings.catch_warnings(action="ignore"):  # the sweep itself gives them
            table = read_results(path)
    except InputError:
        return []
    firsts = np.unique(ranks(table, format_of(table).stream), return_index=True)[1]
    return [stream_of(table.iloc[first].to_dict()) for first in firsts]


def completed(options: dict[str, Any], path: Path) -> dict[str, Any] | None:
    """With those that were left out, if the others fit just one run of the file. The control
    parameter, p or the density, is never one."""
    if options["draw"] is not None:  # no file can say how it is called
        return None
    options = dict(options)
    given = {
        name: x
        for name, x in options.items()
        if x is not None and x is not False and not isinstance(x, LeftOut)
    }
    fitting = []
    for stream in _streams_in(path):
        own: dict[str, Any] = options_of(stream.model) | {"rng": stream.rng}
        own["condition"] = None if stream.condition == CONDITION_FREE else stream.condition
        if own.get("shape") == "sticks":
            own = dict.fromkeys(("wire", "spread", "alignment"), "0") | own
        if own.get("shape") in ("rectangle", "torus"):
            own.setdefault("aspect", "1")
        if str(own.get("lattice")) == given.get("lattice"):  # a user's own, by the tables' name
            given["lattice"] = options["lattice"] = own["lattice"]
        try:
            models = models_from_options(**own | given)
            condition = parse_condition((own | given)["condition"], stream.model)
        except InputError:
            continue
        families = {model.family for model in models}
        fits = stream.model.family in families and condition == stream.condition
        if fits and str((own | given)["rng"]).lower() == stream.rng:
            fitting.append({name: own[name] for name in own.keys() - {*given, "p", "density"}})
    taken: dict[str, Any] = {}
    for name in {name for each in fitting for name in each}:
        values = list(dict.fromkeys(each.get(name) for each in fitting))
        if len(values) > 1 and (name not in _LISTS or None in values):
            return None
        taken[name] = values if len(values) > 1 else values[0]
    return options | taken if any(x is not None for x in taken.values()) else None
