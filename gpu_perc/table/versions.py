"""Rows of a user's function must be of one model, or their samples would be mixed."""

import warnings
from collections.abc import Iterator

import pandas as pd

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.model.fingerprint import agree
from gpu_perc.table.fields import place
from gpu_perc.table.identity import Record, decoded
from gpu_perc.table.layout import FINGERPRINT, NOTHING

_DRAWN = ["definition", "parameters", "L"]  # rows that agree in these share their fingerprint


def refuse_two_versions(table: pd.DataFrame) -> None:
    """It compares what the rows say, and runs no code. The table has the rows' places."""
    definitions: dict[str, str] = {}
    for text in table["definition"].unique():
        name = decoded(text).get("name")
        if name and definitions.setdefault(name, text) != text:
            raise InputError(
                f"these runs come from two versions of the function {name}: {definitions[name]} "
                f"and {text}. Analyse each alone. A file with a digest has no fingerprints yet: "
                "run its sweep again, which checks the function and adds them."
            )
    longest: dict[tuple[object, ...], Record] = {}
    for row in sorted(_fingerprinted(table), key=lambda row: -row[FINGERPRINT].count("/")):
        other = longest.setdefault(tuple(row[name] for name in _DRAWN), row)
        if not agree(row[FINGERPRINT], other[FINGERPRINT]):
            raise InputError(
                f"{place(table, other['position'])} and {place(table, row['position'])} come from "
                f"two versions of the function {decoded(row['definition'])['name']}, which draw "
                f"different samples at L = {row['L']}. Analyse each alone."
            )


def note_unchecked(table: pd.DataFrame) -> None:
    """Runs of one function can be compared only at a size and parameters that both have."""
    by_function: dict[str, dict[str, set[tuple[str, int]]]] = {}
    for row in _fingerprinted(table):
        sources = by_function.setdefault(decoded(row["definition"])["name"], {})
        sources.setdefault(row["source"], set()).add((row["parameters"], row["L"]))
    for name, sources in by_function.items():
        checked, *apart = sources.values()
        while linked := [each for each in apart if each & checked]:
            apart = [each for each in apart if each not in linked]
            checked = checked.union(*linked)
        if apart:
            notice = (
                f"some runs of {name} share no size and parameters with the others, so their "
                "fingerprints could not be compared. A sweep that extends the merged file checks "
                "them all."
            )
            warnings.warn(notice, ResultsNotice, stacklevel=4)


def _fingerprinted(table: pd.DataFrame) -> Iterator[Record]:
    """One row for each different fingerprint in each source, with its position."""
    if FINGERPRINT in table:
        rows = table[[*_DRAWN, FINGERPRINT, "source"]].reset_index(drop=True).drop_duplicates()
        rows = rows[rows[FINGERPRINT] != NOTHING]
        yield from rows.reset_index(names="position").to_dict("records")
