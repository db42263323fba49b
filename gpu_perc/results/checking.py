"""Every row must be one that a sweep could have written."""

import numpy as np
import pandas as pd

from gpu_perc.errors import InputError
from gpu_perc.model import ANISOTROPIC, CORNERS, EVENTS, LATTICES, PAIRS
from gpu_perc.results.columns import (
    ATTEMPTS,
    COLUMNS,
    FORMAT,
    MODEL,
    model_fields,
    model_of,
    survival,
    with_types,
)
from gpu_perc.results.fields import cleaned, is_rounded, place, refuse, require
from gpu_perc.results.sections import newer_format
from gpu_perc.stream import CONDITIONS, GENERATORS, MAX_SIZE


def checked(raw: pd.DataFrame, decimal: str = ".") -> pd.DataFrame:
    """The table with its proper types, and with what rounding took restored where it can be."""
    table = cleaned(raw, decimal)
    if (newer := (table["format"] > FORMAT).to_numpy()).any():
        position = int(newer.argmax())
        version = int(table["format"].iloc[position])
        raise InputError(f"{place(table, position)}: {newer_format(version)}")
    require(table, table["format"] == FORMAT, "there is no format {format}")
    table["condition"] = table["condition"].replace({event.lower(): event for event in EVENTS})
    for name, words in (
        ("lattice", (*LATTICES, ANISOTROPIC)),
        ("corner_bonds", ("random", "conducting")),
        ("condition", CONDITIONS),
        ("rng", GENERATORS),
    ):
        require(table, table[name].isin(words), f"{name} is '{{{name}}}', not {' or '.join(words)}")
    table = with_types(table)
    _check_ranges(table)
    _restore_models(table)
    _check_counts(table)
    return with_types(table)


def from_frame(frame: pd.DataFrame, label: str = "the table") -> pd.DataFrame:
    """A user's DataFrame, checked like a file."""
    if missing := [name for name in COLUMNS if name not in frame.columns]:
        raise InputError(
            f"{label} lacks the column {', '.join(missing)}. Pass all the columns that "
            "gpu_perc.sweep or gpu_perc.read_results gave."
        )
    raw = frame[COLUMNS].reset_index(drop=True)
    return checked(raw.assign(source=f"{label}, row", line=np.arange(len(raw))))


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


def _restore_models(table: pd.DataFrame) -> None:
    codes = table.groupby(MODEL, dropna=False, sort=False).ngroup().to_numpy()
    restored = []
    for position in np.unique(codes, return_index=True)[1]:
        row = table.iloc[position]
        try:
            fields = model_fields(model_of(row.to_dict()))
        except InputError as error:
            refuse(table, position, f"the row describes no model ({str(error).rstrip('.')})")
        for name, value in zip(MODEL, fields, strict=True):
            if isinstance(value, float):
                fits = abs(row[name] - value) < (1e-3 if name.startswith("angle") else 2e-9)
            else:
                fits = name == "disorder" or (
                    pd.isna(row[name]) if value is None else row[name] == value
                )
            if not fits:
                refuse(table, position, f"{name} is {row[name]}, but the row's model has {value}")
        restored.append(fields)
    if restored:
        models = pd.DataFrame(restored, columns=MODEL).iloc[codes]
        table[MODEL] = models.set_axis(table.index)


def _check_counts(table: pd.DataFrame) -> None:
    samples, plain = table["samples"], table["condition"] == "none"
    for corner, name in zip(CORNERS, ATTEMPTS, strict=True):
        redrawn = table["condition"].isin([event for event in EVENTS if corner in event])
        good = np.where(redrawn, table[name] >= samples, table[name] == 0)
        require(table, good, f"{name} is {{{name}}} for {{samples}} samples under {{condition}}")
    weight = survival(samples.to_numpy(float), table[ATTEMPTS].to_numpy(float))
    for event in EVENTS:
        n, p = f"n_{event}", f"P_{event}"
        estimated = plain | (table["condition"] == event) | (event == "ABC")
        good = np.where(estimated, (table[n] >= 0) & (table[n] <= samples), table[n].isna())
        require(table, good, f"{n} is {{{n}}} for {{samples}} samples with condition {{condition}}")
        expected = (table[n] / samples).to_numpy() * weight
        require(
            table,
            is_rounded(table[p].to_numpy(), expected),
            f"{p} = {{{p}}} contradicts the count {n} = {{{n}}} of {{samples}} samples",
        )
        table[p] = expected
    for pair in PAIRS:
        n, gamma, sd = (f"{prefix}_{pair}" for prefix in ("n", "Gamma", "sd"))
        require(table, ~(table["n_ABC"] > table[n]), f"n_ABC = {{n_ABC}} exceeds {n} = {{{n}}}")
        good = np.where(table[n] > 0, table[gamma] > 0, table[gamma].isna())
        require(table, good, f"{gamma} is {{{gamma}}} although {n} is {{{n}}}")
        require(table, ~(table[sd] < 0), f"{sd} is negative")
    connected = table["n_AB"] + table["n_BC"] + table["n_CA"] - 2 * table["n_ABC"]
    require(table, ~(connected > samples), "the counts add up to more than the {samples} samples")
