"""The columns that a model of format 4 names itself: its parameters and its further numbers.

A header cannot tell these from a user's extra columns. The rows can, since they name their own.
"""

import numpy as np
import pandas as pd

from gpu_perc.arrays import Ints
from gpu_perc.model.base import Model
from gpu_perc.model.fingerprint import WELL_FORMED
from gpu_perc.model.function import SIGMA_IF_CONNECTED, OwnFunction
from gpu_perc.model.measures import TRACE
from gpu_perc.table.fields import PLACE, cleaned, refuse, require
from gpu_perc.table.formats import FINGERPRINT, Format
from gpu_perc.table.rows import columns_for, shown_values


def with_own_columns(
    table: pd.DataFrame,
    raw: pd.DataFrame,
    form: Format,
    models: list[tuple[Model, Ints]],
) -> pd.DataFrame:
    """The checked table with these columns of the raw one. Each model comes with its rows."""
    for model, rows in models:
        form = columns_for(model, form)
        missed = {x.lower(): x for x in (*form.shown, *form.of_numbers) if x not in raw}
        spare = (name for name in raw.columns if name not in form.columns)
        raw = raw.rename(columns={name: missed.get(name.lower(), name) for name in spare})
        if lacking := [name for name in form.of_numbers if name not in raw]:
            refuse(table, int(rows[0]), f"{model} needs the column {', '.join(lacking)}")
    raw = raw.assign(**{name: np.nan for name in form.shown if name not in raw})
    own = cleaned(raw, form, [*form.shown, *form.of_numbers])
    table = pd.DataFrame(dict(table.items()) | dict(own.items()))[[*PLACE, *form.columns]].copy()
    _check(table, form, models)
    return table


def _check_fingerprints(rows: pd.DataFrame, form: Format, model: OwnFunction) -> None:
    if not form.fingerprinted:
        needed = ", ".join(form.with_fingerprints().of_functions)
        refuse(rows, 0, f"{model} needs the columns {needed}")
    texts = [text for text in rows[FINGERPRINT].unique() if WELL_FORMED.fullmatch(text)]
    require(rows, rows[FINGERPRINT].isin(texts), "its fingerprint is damaged")
    sigma = SIGMA_IF_CONNECTED.column("AB")
    good = np.where(rows["n_AB"] > 0, rows[sigma] > 0, rows[sigma].isna())
    require(rows, good, f"{sigma} is {{{sigma}}} although n_AB is {{n_AB}}")


def _check(table: pd.DataFrame, form: Format, models: list[tuple[Model, Ints]]) -> None:
    """The parameters are shown anew, with all their digits."""
    shown = {name: np.full(len(table), np.nan) for name in form.shown}
    has = {each: np.zeros(len(table), bool) for each in form.numbers}
    for model, rows in models:
        for name, value in shown_values(model).items():
            if name in shown:
                shown[name][rows] = value
        if isinstance(model, OwnFunction) and not model.digest:
            _check_fingerprints(table.iloc[rows], form, model)
        for each in model.numbers:
            has[each][rows] = True
    for name, values in shown.items():
        near = np.isclose(table[name], values, rtol=0.01, atol=0) | table[name].isna()
        require(table, near, f"{name} is {{{name}}}, but the row's parameters are {{parameters}}")
        table[name] = values
    for each, own in has.items():
        mean, spread = each.column(TRACE), each.spread_column(TRACE)
        require(table, table[mean].notna() == own, f"{mean} is {{{mean}}} in {{definition}}")
        require(table, ~(table[spread] < 0), f"{spread} is negative")
