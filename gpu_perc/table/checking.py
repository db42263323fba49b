"""Every row must be one that a sweep could have written."""

from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.measures import GAMMA, SIGMA, P, covariances
from gpu_perc.model.outcomes import FURTHER_EVENTS, SHORT, Outcomes
from gpu_perc.model.stream import CONDITION_FREE, MAX_SIZE
from gpu_perc.model.tally import attempts_of, count_of
from gpu_perc.table.fields import cleaned, is_rounded, place, refuse, require, with_places
from gpu_perc.table.formats import Format
from gpu_perc.table.own_columns import with_own_columns
from gpu_perc.table.rows import (
    FORMATS,
    alike,
    format_of,
    height_in_a_row,
    oldest_for,
    survival,
    with_types,
)
from gpu_perc.table.sections import newer_format


def checked(raw: pd.DataFrame) -> pd.DataFrame:
    """The table with its proper types, and with what rounding took restored where it can be."""
    form = format_of(raw).without_own()
    table = cleaned(raw, form)
    if (newer := (table["format"] > FORMATS[-1].number).to_numpy()).any():
        position = int(newer.argmax())
        version = int(table["format"].iloc[position])
        raise InputError(f"{place(table, position)}: {newer_format(version)}")
    require(table, table["format"] >= 1, "there is no format {format}")
    for each in FORMATS[form.number :]:
        lacking = ", ".join(name for name in each.columns if name not in raw)
        require(
            table, table["format"] != each.number, f"format {{format}} needs the column {lacking}"
        )
    capitals = {each.lower(): each for each in form.conditions}
    table["condition"] = table["condition"].cat.rename_categories(capitals)
    for name, words in form.words.items():
        if words:
            require(
                table, table[name].isin(words), f"{name} is '{{{name}}}', not {' or '.join(words)}"
            )
    table = with_types(table, text=False)
    _check_ranges(table)
    for model, rows in (models := _restore_models(table, form)):
        _check_shape(table, form, model, rows)
    _check_counts(table, form, models)
    for outcomes in {model.outcomes for model, _ in models}:
        _check_nesting(table, form, outcomes)
    _check_means(table, form)
    if form.verbatim:
        table = with_own_columns(table, raw, form, models)
    return with_types(table)


def from_frame(frame: pd.DataFrame, label: str = "the table") -> pd.DataFrame:
    """A user's DataFrame, checked like a file."""
    columns = format_of(frame).columns
    if missing := [name for name in columns if name not in frame.columns]:
        raise InputError(
            f"{label} lacks the column {', '.join(missing)}. Pass all the columns that "
            "gpu_perc.sweep or gpu_perc.read_results gave."
        )
    raw = frame[columns].reset_index(drop=True)
    return checked(with_places(raw, f"{label}, row", np.arange(len(raw))))


def _check_ranges(table: pd.DataFrame) -> None:
    require(table, table["L"].between(1, MAX_SIZE), f"L is {{L}}, not from 1 to {MAX_SIZE}")
    require(table, table["seed"] >= 0, "the seed {seed} is negative")
    require(
        table,
        (table["samples"] >= 1) & (table["samples"] <= table["group_size"]),
        "samples is {samples}, not from 1 to the group_size {group_size}",
    )
    last = (table["group"] + 1.0) * table["group_size"]
    require(table, (table["group"] >= 0) & (last < 2.0**63), "there is no group {group}")


def _restore_models(table: pd.DataFrame, form: Format) -> list[tuple[Model, Ints]]:
    """Returns each model with the positions of its rows."""
    parts, codes = (
        sorted(alike(table, form.model), key=lambda part: part[0]),
        np.zeros(len(table), np.int64),
    )
    for number, part in enumerate(parts):
        codes[part] = number
    restored, found = [], []
    for position in (int(part[0]) for part in parts):
        row = table.iloc[position]
        try:
            found.append(form.model_of(row.to_dict()))
            fields = form.describe(found[-1])
        except InputError as error:
            refuse(table, position, f"the row describes no model ({str(error).rstrip('.')})")
        for name, value in fields.items():
            if isinstance(value, float):
                fits = abs(row[name] - value) < (
                    1e-3
                    if name.startswith("angle")
                    else 2e-9 * max(1, 5 * value * (name == "aspect"))
                )
            else:
                fits = name == "disorder" or (
                    pd.isna(row[name]) if value is None else row[name] == value
                )
            if not fits:
                refuse(table, position, f"{name} is {row[name]}, but the row's model has {value}")
        restored.append(fields)
    models = pd.DataFrame(restored, columns=form.model)
    given = table[form.model].iloc[[part[0] for part in parts]].reset_index(drop=True)
    for name in form.model:
        wanted = models[name].astype("category" if name in form.words else float)
        if not wanted.astype(object).equals(given[name].astype(object)):
            table[name] = wanted.array.take(codes)
    return list(zip(found, parts, strict=True))


def _check_shape(table: pd.DataFrame, form: Format, model: Model, rows: Ints) -> None:
    """What depends on the model: its format, its conditions, its sigma and its heights."""

    def require_here(good: Bools, cause: str) -> None:
        if not good.all():
            require(table.iloc[rows], good, cause)

    number, allowed = oldest_for(model).number, (CONDITION_FREE, *model.outcomes.conditions)
    require_here(
        table["format"].to_numpy()[rows] == number, f"{model} has format {number}, not {{format}}"
    )
    require_here(
        table["condition"].iloc[rows].isin(allowed).to_numpy(),
        f"{model} has no condition {{condition}}",
    )
    own, events = model.components, _needed_events(model)
    lacking = [count_of(each) for each in events if each not in form.events]
    if lacking := lacking + [SIGMA.column(each) for each in own if each not in form.components]:
        refuse(table, int(rows[0]), f"{model} needs the column {', '.join(lacking)}")
    for component in form.components:
        mean, spread = SIGMA.column(component), SIGMA.spread_column(component)
        x = table[mean].to_numpy()[rows]
        good = np.isnan(x) != (component in own)
        if component in own:
            conducting = table[count_of(model.outcomes.conducts)].to_numpy()[rows] > 0
            signed = len(set(component)) > 1
            possible = (x >= 0) | signed if component else x > 0
            good &= np.where(conducting, possible, x == 0)
        require_here(good, f"{mean} is {{{mean}}}, which contradicts the counts of {model}")
        require_here(~(table[spread].to_numpy()[rows] < 0), f"{spread} is negative")
    if "H" in form.sizes:
        sizes, inverse = np.unique(table["L"].to_numpy()[rows], return_inverse=True)
        heights = np.array([height_in_a_row(model, size) for size in sizes.tolist()])[inverse]
        given = np.nan_to_num(table["H"].to_numpy(float)[rows])
        require_here(given == heights, f"H is {{H}}, which {model} does not have at L = {{L}}")


def _needed_events(model: Model) -> list[str]:
    return [each for each in model.outcomes.events if each not in FURTHER_EVENTS or each == SHORT]


def _check_counts(table: pd.DataFrame, form: Format, models: list[tuple[Model, Ints]]) -> None:
    samples, outcomes = table["samples"], form.outcomes[0]  # no other has conditions
    for terminal in outcomes.terminals if outcomes.conditions else ():
        name = attempts_of(terminal)
        redrawn = table["condition"].isin(
            [each for each in outcomes.conditions if terminal in each]
        )
        good = np.where(redrawn, table[name] >= samples, table[name] == 0)
        require(table, good, f"{name} is {{{name}}} for {{samples}} samples under {{condition}}")
    weight: Floats | float = 1.0
    if (table["condition"] != CONDITION_FREE).any():
        weight = survival(samples.to_numpy(float), table[form.attempts].to_numpy(float))
    for event in form.events:
        n, p = count_of(event), P.column(event)
        conditions = [
            CONDITION_FREE,
            *(x for x in form.conditions if event in outcomes.estimated(x)),
        ]
        estimated = np.zeros(len(table), bool)
        for model, rows in (each for each in models if event in each[0].outcomes.events):
            estimated[rows] = event in _needed_events(model) or table[n].notna().to_numpy()[rows]
        estimated &= table["condition"].isin(conditions).to_numpy()
        good = np.where(estimated, (table[n] >= 0) & (table[n] <= samples), table[n].isna())
        require(table, good, f"{n} is {{{n}}} for {{samples}} samples with condition {{condition}}")
        expected = (table[n] / samples).to_numpy() * weight
        require(
            table,
            is_rounded(table[p].to_numpy(), expected),
            f"{p} = {{{p}}} contradicts the count {n} = {{{n}}} of {{samples}} samples",
        )
        table[p] = expected


def _check_nesting(table: pd.DataFrame, form: Format, outcomes: Outcomes) -> None:
    counts = {x: table[count_of(x)] for x in outcomes.events if x in form.events}
    for rarer, other in permutations(counts, 2):
        if outcomes.both(rarer, other) == rarer:
            a, b = count_of(rarer), count_of(other)
            require(table, ~(table[a] > table[b]), f"{a} = {{{a}}} exceeds {b} = {{{b}}}")
    connected, samples = outcomes.samples_with_a_link(counts), table["samples"]
    require(table, ~(connected > samples), "the counts add up to more than the {samples} samples")


def _check_means(table: pd.DataFrame, form: Format) -> None:
    shorts: Any = table[count_of(SHORT)].notna() if SHORT in form.events else np.False_
    for measure in (GAMMA, *form.measures):
        for pair in form.pairs:
            n, mean, spread = count_of(pair), measure.column(pair), measure.spread_column(pair)
            absent = table[mean].isna()
            possible = (table[mean] > 0) | (table[mean] == 0) & (shorts | measure.traits.may_vanish)
            # A further measure is missing from the rows that were run without it.
            allowed = (
                possible
                | measure.traits.logarithmic
                | absent & (shorts | (not measure.traits.is_conductance))
            )
            good = np.where(table[n] > 0, allowed, absent)
            require(table, good, f"{mean} is {{{mean}}} although {n} is {{{n}}}")
            require(table, ~(table[spread] < 0), f"{spread} is negative")
    for each in covariances(form.measures):
        for pair in form.pairs:
            name, (a, b) = each.column(pair), (each.first, each.second)
            sd_a, sd_b, mean_a, mean_b = (
                table[column(pair)].to_numpy()
                for column in (a.spread_column, b.spread_column, a.column, b.column)
            )
            # A spreadsheet may have rounded them, and a variance near 0 is all rounding.
            bound = 1.02 * (sd_a + 1e-6 * np.abs(mean_a)) * (sd_b + 1e-6 * np.abs(mean_b))
            cause = f"{name} = {{{name}}} exceeds the product of the two standard deviations"
            require(table, ~(np.abs(table[name].to_numpy()) > bound), cause)
