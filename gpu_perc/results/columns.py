"""The table's columns, and the way between a row and its stream."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gpu_perc.backends.base import SUM_BITS, Floats, Tally
from gpu_perc.disorder import Disorder
from gpu_perc.model import CORNERS, EVENTS, LATTICES, PAIRS, Model
from gpu_perc.stream import Stream

FORMAT = 1

ANGLES = [f"angle_{corner}" for corner in CORNERS]
BOND_P = ["p1", "p2", "p3"]
MODEL = ["lattice", *ANGLES, *BOND_P, "corner_bonds", "disorder"]
STREAM = [*MODEL, "condition", "rng", "seed", "L"]
COUNTS = [f"n_{event}" for event in EVENTS]
ATTEMPTS = [f"attempts_{corner}" for corner in CORNERS]
PROBABILITIES = [f"P_{event}" for event in EVENTS]
GAMMAS = [f"Gamma_{pair}" for pair in PAIRS]
SPREADS = [f"sd_{pair}" for pair in PAIRS]
RANGE = ["group_size", "group", "samples"]
# A word comes last, so that a row cut at any byte is seen to be torn.
COLUMNS = [
    *("format", *MODEL, "condition", "L", "seed", *RANGE),
    *(*COUNTS, *ATTEMPTS, *PROBABILITIES, *GAMMAS, *SPREADS, "rng"),
]
TEXT = ["lattice", "corner_bonds", "disorder", "condition", "rng"]
ALWAYS_WHOLE = ["format", "L", "seed", *RANGE]
WHOLE = [*ALWAYS_WHOLE, *COUNTS, *ATTEMPTS]
ORDER = [*STREAM, "group_size", "group"]
_TEXT_TYPE = pd.Series([""]).dtype  # object before pandas 3

Row: TypeAlias = tuple[Any, ...]  # in the order of COLUMNS, with None for an empty field


def model_fields(model: Model) -> Row:
    angles = model.angles or (None, None, None)
    return model.lattice, *angles, *model.p, model.corner_bonds, str(model.disorder)


def model_of(row: Mapping[Any, Any]) -> Model:
    """The model that the row was written for, even if a spreadsheet has rounded its numbers."""
    p1, p2, p3 = (float(row[name]) for name in BOND_P)
    a, b, c = (float(row[name]) for name in ANGLES)
    if row["lattice"] in LATTICES:
        model = Model.on_lattice(row["lattice"], p1, free=row["corner_bonds"] == "random")
    else:
        model = Model.with_probabilities((p1, p2, p3))
        if not math.isnan(a + b + c) and (by_angles := Model.with_angles((a, b, c))).p == model.p:
            model = by_angles
    return replace(model, disorder=Disorder.parse(row["disorder"]))


def stream_of(row: Mapping[Any, Any]) -> Stream:
    return Stream(model_of(row), int(row["L"]), int(row["seed"]), row["rng"], row["condition"])


def survival(samples: Floats, attempts: Floats) -> Floats:
    """P(all conditioned corners survive), from `attempts` (..., 3) with 0 for the other corners.

    The draws stop at the k-th success, so k / n would be too high; (k - 1) / (n - 1) is unbiased.
    """
    each = np.ones(attempts.shape)
    np.divide(samples[..., None] - 1, attempts - 1, out=each, where=attempts > 1)
    return np.asarray(each[..., 0] * each[..., 1] * each[..., 2])


def row_of(stream: Stream, group_size: int, group: int, tally: Tally) -> Row:
    weight = 1.0
    if stream.condition != "none":
        weight = float(survival(np.array(float(tally.samples)), np.array(tally.attempts, float)))
    events = stream.events
    counts = [n if event in events else None for event, n in zip(EVENTS, tally.counts, strict=True)]
    gammas: list[float | None] = [None] * 3
    spreads: list[float | None] = [None] * 3
    for k, n in enumerate(counts[:3]):
        if n:
            gammas[k] = tally.sums[k] / (n << SUM_BITS)  # equation 2.5, rounded once
        if n and n > 1:
            scatter = max(0, (n * tally.squares[k] << SUM_BITS) - tally.sums[k] ** 2)
            spreads[k] = math.sqrt(scatter / (n * (n - 1) << 2 * SUM_BITS))
    return (
        *(FORMAT, *model_fields(stream.model), stream.condition, stream.size, stream.seed),
        *(group_size, group, tally.samples, *counts, *tally.attempts),
        *(None if n is None else n / tally.samples * weight for n in counts),
        *(*gammas, *spreads, stream.rng),
    )


def with_types(table: pd.DataFrame) -> pd.DataFrame:
    """The types that pandas gives the file: a count is a float only if some row leaves it empty."""
    columns = dict(table.items())
    for name in COLUMNS:
        whole = name in WHOLE and not columns[name].hasnans
        wanted = _TEXT_TYPE if name in TEXT else np.dtype("int64" if whole else "float64")
        if columns[name].dtype != wanted:
            columns[name] = columns[name].astype(wanted)
    return pd.DataFrame(columns, copy=False)


def table_of(rows: Sequence[Row]) -> pd.DataFrame:
    return with_types(pd.DataFrame(rows, columns=COLUMNS))


def concatenated(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([t for t in tables if len(t)] or [table_of([])], ignore_index=True)


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values(ORDER, kind="stable")
