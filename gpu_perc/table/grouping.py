"""Finds the rows of a table that agree in some columns, quickly even for millions of rows."""

import numpy as np
import pandas as pd

from gpu_perc.arrays import Bools, Ints


def ranks(table: pd.DataFrame, names: list[str]) -> Ints:
    """Numbers the rows in the order of these columns. Rows that agree in them share a number."""
    # As a rule a row is like the one before, so only the first of each run is looked up.
    changes, columns = np.arange(len(table)) == 0, [table[name].array for name in names]
    for column in columns:
        changes[1:] |= _differ_from_the_last(column)
    firsts = np.flatnonzero(changes)
    numbers = np.zeros(len(firsts), np.int64)
    for column in columns:
        codes, distinct = pd.factorize(pd.Index(column.take(firsts)), sort=True)
        if len(distinct) + (codes < 0).any() > 1:  # empty fields, whose code is -1, come last
            mixed = numbers * (len(distinct) + 1) + codes % (len(distinct) + 1)
            numbers = np.unique(mixed, return_inverse=True)[1]
    return np.repeat(numbers, np.diff(firsts, append=len(table)))


def alike(table: pd.DataFrame, names: list[str]) -> list[Ints]:
    """The positions of the rows that agree in these columns, in the order of those."""
    numbers = ranks(table, names)
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers)))[:-1]


def chosen(table: pd.DataFrame, positions: Ints) -> pd.DataFrame:
    """These rows, without a copy if they are all rows in their order."""
    return table if np.array_equal(positions, np.arange(len(table))) else table.iloc[positions]


def _differ_from_the_last(column: pd.api.extensions.ExtensionArray) -> Bools:
    if isinstance(column, pd.Categorical):
        return np.asarray(np.diff(column.codes) != 0)
    if column.dtype.kind not in "fi":
        return np.asarray(column[1:] != column[:-1], bool)
    numbers = np.asarray(column)
    bits = numbers.view(f"i{numbers.itemsize}")  # as bits, an empty field equals itself
    return np.asarray(bits[1:] != bits[:-1])
