"""Every row must be one that a sweep could have written."""

from itertools import permutations

import numpy as np
import pandas as pd

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.clusters import columns_of, offered_for
from gpu_perc.model.film import Film
from gpu_perc.model.fingerprint import WELL_FORMED
from gpu_perc.model.function import SIGMA_IF_CONNECTED, OwnFunction
from gpu_perc.model.measures import GAMMA, SIGMA, P, covariances
from gpu_perc.model.outcomes import AT_CORNERS, SHORT, Outcomes
from gpu_perc.model.stream import CONDITION_FREE, GENERATORS, MAX_SIZE
from gpu_perc.model.tally import attempts_of, count_of
from gpu_perc.table import older
from gpu_perc.table.fields import is_rounded, require, with_places
from gpu_perc.table.layout import FINGERPRINT, UNSOLVED, Layout
from gpu_perc.table.restoring import Parts, restored
from gpu_perc.table.rows import is_solved, survival, with_types


def checked(raw: pd.DataFrame, header: str) -> pd.DataFrame:
    """A table as it was read, in today's format and with its proper types.

    `header` says in a message where the names of its columns stand.
    """
    table, parts = restored(raw, header)
    layout = Layout.of(table)
    capitals = {each.lower(): each for each in AT_CORNERS.conditions}
    table["condition"] = table["condition"].cat.rename_categories(capitals)
    require(
        table, table["rng"].isin(GENERATORS), f"rng is '{{rng}}', not {' or '.join(GENERATORS)}"
    )
    _check_ranges(table)
    for model, rows in parts:
        _check_model(table, layout, model, rows)
    _check_counts(table, layout, parts)
    for outcomes in {model.outcomes for model, _ in parts}:
        _check_nesting(table, outcomes)
    _check_means(table, layout)
    _check_numbers(table, layout, parts)
    return with_types(table)


def from_frame(frame: pd.DataFrame, label: str = "the table") -> pd.DataFrame:
    """A user's DataFrame, checked like a file."""
    names = [name for name in frame.columns if isinstance(name, str)]
    if doubled := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{label} has the column {doubled[0]} twice. Rename or delete one.")
    raw = frame[names].reset_index(drop=True)
    return checked(with_places(raw, f"{label}, row", np.arange(len(raw))), label)


def _check_ranges(table: pd.DataFrame) -> None:
    require(table, table["L"].between(1, MAX_SIZE), f"L is {{L}}, not from 1 to {MAX_SIZE}")
    require(table, table["seed"] >= 0, "the seed {seed} is negative")
    require(
        table,
        (table["samples"] >= 1) & (table["samples"] <= table["group_size"]),
        "samples is {samples}, not from 1 to the group_size {group_size}",
    )
    if UNSOLVED in table:
        require(table, table[UNSOLVED].isin([0, 1]), f"{UNSOLVED} is neither 0 nor 1")
    last = (table["group"] + 1.0) * table["group_size"]
    require(table, (table["group"] >= 0) & (last < 2.0**63), "there is no group {group}")


def _check_model(table: pd.DataFrame, layout: Layout, model: Model, rows: Ints) -> None:
    """What depends on the model of these rows: their conditions, sigma and fingerprints."""

    def own(name: str) -> Floats:
        return table[name].to_numpy()[rows]

    def require_here(good: Bools, cause: str) -> None:
        if not good.all():
            require(table.iloc[rows], good, cause)

    if not isinstance(model, Film):
        require_here(own("L") % 1 == 0, "L is {L}, which is no whole number")
    solved = is_solved(table)[rows]
    allowed = table["condition"].iloc[rows].isin((CONDITION_FREE, *model.outcomes.conditions))
    require_here(allowed.to_numpy(), f"{model} has no condition '{{condition}}'")
    for component in layout.components:
        mean, spread = SIGMA.column(component), SIGMA.spread_column(component)
        x = own(mean)
        good = np.isnan(x) != (solved & (component in model.components))
        if component in model.components:
            is_signed = len(set(component)) > 1
            possible = (x >= 0) | is_signed if component else x > 0
            good &= np.where(own(count_of(model.outcomes.conducts)) > 0, possible, x == 0) | ~solved
        require_here(good, f"{mean} is {{{mean}}}, which contradicts the counts of {model}")
        require_here(~(own(spread) < 0), f"{spread} is negative")
    if isinstance(model, OwnFunction) and not model.digest:
        prints = table[FINGERPRINT].iloc[rows]
        whole = [text for text in prints.unique() if WELL_FORMED.fullmatch(text)]
        require_here(prints.isin(whole).to_numpy(), "its fingerprint is missing or damaged")
        sigma = SIGMA_IF_CONNECTED.column("AB")
        good = np.where(solved & (own("n_AB") > 0), own(sigma) > 0, np.isnan(own(sigma)))
        require_here(good, f"{sigma} is {{{sigma}}} although n_AB is {{n_AB}}")


def _check_counts(table: pd.DataFrame, layout: Layout, parts: Parts) -> None:
    samples, conditions = table["samples"], AT_CORNERS.conditions
    for terminal in AT_CORNERS.terminals if layout.attempts else ():
        name = attempts_of(terminal)
        redrawn = table["condition"].isin([each for each in conditions if terminal in each])
        good = np.where(redrawn, table[name] >= samples, table[name] == 0)
        require(table, good, f"{name} is {{{name}}} for {{samples}} samples under {{condition}}")
    weight: Floats | float = 1.0
    if (table["condition"] != CONDITION_FREE).any():
        weight = survival(samples.to_numpy(float), table[layout.attempts].to_numpy(float))
    for event in layout.events:
        n, p = count_of(event), P.column(event)
        estimated = np.zeros(len(table), bool)
        for model, rows in parts:
            estimated[rows] = event in model.outcomes.events
        if n in older.LATER_COLUMNS:
            estimated &= table[n].notna().to_numpy()
        seeing = [CONDITION_FREE, *(x for x in conditions if event in AT_CORNERS.estimated(x))]
        estimated &= table["condition"].isin(seeing).to_numpy()
        good = np.where(estimated, (table[n] >= 0) & (table[n] <= samples), table[n].isna())
        require(table, good, f"{n} is {{{n}}} for {{samples}} samples with condition {{condition}}")
        expected = (table[n] / samples).to_numpy() * weight
        require(
            table,
            is_rounded(table[p].to_numpy(), expected),
            f"{p} = {{{p}}} contradicts the count {n} = {{{n}}} of {{samples}} samples",
        )
        table[p] = expected


def _check_nesting(table: pd.DataFrame, outcomes: Outcomes) -> None:
    counts = {event: table[count_of(event)].to_numpy(float) for event in outcomes.events}
    for rarer, other in permutations(counts, 2):
        if outcomes.both(rarer, other) == rarer:
            a, b = count_of(rarer), count_of(other)
            require(table, ~(table[a] > table[b]), f"{a} = {{{a}}} exceeds {b} = {{{b}}}")
    connected, samples = outcomes.samples_with_a_link(counts), table["samples"]
    require(table, ~(connected > samples), "the counts add up to more than the {samples} samples")


def _check_numbers(table: pd.DataFrame, layout: Layout, parts: Parts) -> None:
    """A further number is in the rows of just those functions that have it. A measure of clusters
    has all its columns in a row, or none."""
    optional = {}
    for measure in layout.clusters:
        is_offered = np.zeros(len(table), bool)
        for model, rows in parts:
            is_offered[rows] = measure in offered_for(model)
        is_held = is_offered & table[measure.columns[0]].notna().to_numpy()
        for name in columns_of([measure]):
            optional[name] = is_held
            require(table, ~(is_held & (table[name].to_numpy() < 0)), f"{name} is negative")
    owned = [({x for each in model.numbers for x in each.columns}, rows) for model, rows in parts]
    for mean in layout.numbers:
        is_owned, spread = np.zeros(len(table), bool), f"sd_{mean}"
        for columns, rows in owned:
            is_owned[rows] = mean in columns
        is_owned |= optional.get(mean, False)
        require(table, table[mean].notna() == is_owned, f"{mean} is {{{mean}}} in {{definition}}")
        require(table, ~(table[spread] < 0), f"{spread} is negative")


def _check_means(table: pd.DataFrame, layout: Layout) -> None:
    shorts = np.zeros(len(table), bool)
    if SHORT in layout.events:
        shorts = table[count_of(SHORT)].notna().to_numpy()
    for measure in (GAMMA, *layout.measures):
        for pair in layout.pairs:
            n, mean, spread = count_of(pair), measure.column(pair), measure.spread_column(pair)
            absent = table[mean].isna()
            possible = (table[mean] > 0) | (table[mean] == 0) & (shorts | measure.traits.may_vanish)
            # A further measure is missing from the rows that were run without it.
            allowed = (
                possible
                | measure.traits.logarithmic
                | absent & (shorts | (not measure.traits.is_conductance))
            )
            good = np.where((table[n] > 0) & is_solved(table), allowed, absent)
            require(table, good, f"{mean} is {{{mean}}} although {n} is {{{n}}}")
            require(table, ~(table[spread] < 0), f"{spread} is negative")
    for each in covariances(layout.measures):
        for pair in layout.pairs:
            name, (a, b) = each.column(pair), (each.first, each.second)
            sd_a, sd_b, mean_a, mean_b = (
                table[column(pair)].to_numpy()
                for column in (a.spread_column, b.spread_column, a.column, b.column)
            )
            # A spreadsheet may have rounded them, and a variance near 0 is all rounding.
            bound = 1.02 * (sd_a + 1e-6 * np.abs(mean_a)) * (sd_b + 1e-6 * np.abs(mean_b))
            cause = f"{name} = {{{name}}} exceeds the product of the two standard deviations"
            require(table, ~(np.abs(table[name].to_numpy()) > bound), cause)
