"""P, Gamma and G = P Gamma by size."""

from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
import pandas as pd

from gpu_perc.analysis.advice import Note, note_columns
from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.study import Sources, Study
from gpu_perc.analysis.averages.tails import verdict
from gpu_perc.analysis.commands import Subject, advice_for
from gpu_perc.analysis.real_units import UNITS, RealUnit
from gpu_perc.model.measures import P, name_and_event
from gpu_perc.model.parameters import OF_DISORDER, curves, values_of
from gpu_perc.model.triangle import ANGLE_NAMES
from gpu_perc.options import ModelChoice, public

_NUMBERS = ["p", "p1", "p2", "p3", *ANGLE_NAMES, "aspect"]
_OF_DISORDER = [*dict.fromkeys(each.name for each in OF_DISORDER)]
_OF_A_ROW = [
    "observable",
    "value",
    "error",
    "samples",
    "connected",
    "error_from",
    "note",
    "reliable",
    "lower",
    "upper",
]
_COLUMNS = [
    "model",
    "L",
    *_OF_A_ROW,
    *_NUMBERS,
    "expected",
    *_OF_DISORDER,
    "scan",
    "scanned",
    "expected_by",
    "advice",
    "histogram",
    "unit",
    "scanned_unit",
]


@public
def averages(*results: Sources, **options: Unpack[ModelChoice]) -> pd.DataFrame:
    """P, Gamma, G = P Gamma and the conductivity sigma at each size, with their errors.

    P is the probability that terminals are connected, and Gamma their mean conductance when they
    are. Pairs that a mirror maps on each other are pooled. A rectangle's sigma is G over the
    conductance of the full lattice of unit bonds, and a torus has that of its tensor. A film in
    real units also has its sheet_resistance in ohms, or its conductivity in S/m.

    Returns
    -------
    pandas.DataFrame
        One row for each `model`, size `L` and `observable`, with its `value` and `error`. `samples`
        counts the samples behind it, and `connected` those that were connected. `error_from` is
        "samples" if the error is that of their own scatter, "counts" if it follows from counting,
        "groups" if it needs the scatter between those, and "table" if your own table gives it.
        Where `reliable` is false, `note` says why, and ends with the `advice` on what to run. If
        none or all samples connect, `lower` and `upper` give a one-sided 95% limit. `expected` is
        the limit of a critical P, where that is known, and `expected_by` who found it.
        `histogram` names that of which the observable is a bin, such as `sizes`.
        The model's numbers are in `p`, `p1`, `p2`,
        `p3`, the `angle_` columns, `aspect`, a composite's `share` and `contrast`, and a disorder's
        `width` or `alpha`. Models that differ in just one of these numbers have the same name in
        `scan`, and `scanned` says which number that is. The parameters of a film, a function or a
        table follow, under their own names. `unit` is that of the value, and `scanned_unit` that
        of the scanned number, if they have one.

    Raises
    ------
    InputError
        If the results are damaged, contradict each other or hold no group, or an option is wrong.

    Examples
    --------
    >>> runs = gpu_perc.sweep(sizes=1, samples=10, p=1)
    >>> gpu_perc.averages(runs)["value"].round(9).tolist()
    [1.0, 1.0, 1.5, 1.5]
    """
    models = (study := Study.of(*results, **options)).models
    scans = {
        model: {
            "scan": curve.name,
            "scanned": _column(curve.parameter.name),
            "scanned_unit": curve.parameter.unit,
        }
        for curve in curves(models)
        for model in curve.models
    }
    rows, asked, columns = [], [], dict.fromkeys(_COLUMNS)
    for model, by_size in models.items():
        numbers = {name: model.columns.get(name) for name in _NUMBERS}
        numbers |= {_column(name): x for name, x in (model.settings | values_of(model)).items()}
        columns |= dict.fromkeys(numbers)
        same = {name: x for name, x in numbers.items() if x is not None}
        same |= {
            "model": str(model),
            **scans.get(model, {"scan": "", "scanned": "", "scanned_unit": ""}),
        }
        limits = {P.column(x): model.theory.limit_of_p(x) for x in model.outcomes.events}
        own: list[dict[str, Any]] = [
            dict(zip(_OF_A_ROW, each, strict=True), L=at.size)
            for at in by_size
            for each in _rows(at)
        ]
        bins = {x.name: x.measure.name for x in by_size[0].observables if x.measure.traits.bins}
        # A scan's points off threshold get no advice, since they connect as rarely as they should.
        is_advised = model not in scans or model.theory.critical
        for row in own:
            subject = Subject(study, model, name_and_event(row["observable"])[1])
            asked.append((subject, row["note"] if is_advised else Note(row["note"].text)))
            expected = limits.get(row["observable"]) or np.nan
            source = model.theory.limits_by if expected > 0 else ""
            row["unit"] = UNITS.get(row["observable"], "") if model.unit_of_sigma else ""
            row["histogram"] = bins.get(row["observable"], "")
            rows.append(same | row | {"expected": expected, "expected_by": source})
    for row, (_, note), advice in zip(rows, asked, advice_for(asked), strict=True):
        row |= note_columns(note, advice)
    return pd.DataFrame(rows, columns=list(columns)).astype({"reliable": bool})


def _column(parameter: str) -> str:
    is_taken = parameter in _COLUMNS and parameter not in (*_NUMBERS, *_OF_DISORDER)
    return f"{parameter}_" if is_taken else parameter


def _rows(at: Estimates) -> Iterator[tuple[object, ...]]:
    for k, name in enumerate(at.names):
        traits = at.observables[k].measure.traits
        if not at.samples[k] or (traits.of_clusters and traits.bins and not at.values[k]):
            continue
        warning, lower, upper = verdict(at, k)
        error = at.errors[k] if np.isnan(lower) else np.nan
        counts = (
            *(x if np.isnan(x) else int(x) for x in (at.samples[k], at.events[k])),
            at.error_from[k],
        )
        yield name, at.values[k], error, *counts, warning, not warning, lower, upper
        if name == at.model.quoted_sigma and (unit := RealUnit.of(at.model)):
            converted = unit.converted(at.values[k], error)
            yield unit.name, *converted, *counts, warning, not warning, np.nan, np.nan
        if at.observables[k].measure.traits.is_conductance:
            pair = at.observables[k].events[0]
            product = at.product({P.column(pair): 1, name: 1}) if at.events[k] else (0, np.nan)
            if not at.events[k] and at.exact[at.names.index(P.column(pair))]:
                product, warning = (0, 0), Note()
            yield f"G_{pair}", *product, *counts, warning, not warning, np.nan, np.nan
