"""The analysis' tables, rounded and arranged for reading."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from gpu_perc.report.layout import Sheet
from gpu_perc.report.rounding import MISSING, number, with_error

PAPER_METHOD_NOTE = (
    "The paper's method allows for one correction to scaling, and its errors are often too small. "
    "Quote the default method."
)


def records(table: pd.DataFrame) -> list[Any]:
    return table.to_dict("records")


def _by_model(table: pd.DataFrame) -> Iterator[tuple[str, list[Any]]]:
    return ((str(model), records(part)) for model, part in table.groupby("model", sort=False))


def _by_size(title: str, rows: list[Any], value: str) -> Sheet:
    """A line for each size, and a column for each observable."""
    names = sorted(
        {row["observable"] for row in rows}, key=lambda n: (n[0] != "P", n[1] == "_", len(n), n)
    )
    cells = {(row["L"], row["observable"]): with_error(row[value], row["error"]) for row in rows}
    sizes = sorted({row["L"] for row in rows})
    lines = [
        [f"{size:.5g}", *(cells.get((size, name), MISSING) for name in names)] for size in sizes
    ]
    return Sheet(title, ["L", *names], lines)


def averages(table: pd.DataFrame) -> Iterator[Sheet]:
    for model, rows in _by_model(table):
        sheet = _by_size(f"Averages: {model}", rows, "value")
        sizes: dict[str, dict[int, None]] = {}
        for row in rows:
            if row["note"]:
                sizes.setdefault(row["note"], {})[row["L"]] = None
        sheet.notes = [f"L = {', '.join(map(str, at))}: {note}." for note, at in sizes.items()]
        if any(row["error_from"] == "counts" and not row["note"] for row in rows):
            sheet.notes.append("Where groups or events are few, errors come from the counts.")
        yield sheet


def effective(table: pd.DataFrame) -> Iterator[Sheet]:
    for model, rows in _by_model(table):
        yield _by_size(f"Effective exponents: {model}", rows, "exponent")


def expectation(value: float, error: float) -> str:
    return f"{value:.4f}({error * 1e4:.0f})" if error > 0 else number(value, ".5g")


def exponents(table: pd.DataFrame) -> Iterator[Sheet]:
    """One sheet for all models. A model with no exponent at all has only a note."""
    header = ["model", "observable", "exponent", "stat.", "syst.", "expected", "sigmas"]
    header += ["L_min", "omega", "chi2/dof", "p"]
    lines, remarks = [], dict[str, dict[str, list[str]]]()
    for model, rows in _by_model(table):
        for row in rows:
            if remark := row["reason"] or row["note"]:
                remarks.setdefault(remark, {}).setdefault(model, []).append(row["observable"])
            if not all(each["reason"] for each in rows):
                fit = MISSING if row["reason"] else f"{row['chi2']:.1f}/{row['dof']:.0f}"
                line = [model, row["observable"], with_error(row["exponent"], row["error"])]
                line += [number(row[name], "#.2g") for name in ("statistical", "systematic")]
                line += [expectation(row["expected"], row["expected_error"])]
                line += [number(row["sigmas"], "+.1f"), number(row["L_min"], ".0f")]
                lines.append(
                    [*line, number(row["omega"], ".2f"), fit, number(row["p_value"], ".2f")]
                )
    notes = []
    for remark, where in remarks.items():
        places = [f"{model} {', '.join(names)}" for model, names in where.items()]
        notes.append(
            f"{'; '.join(places) if len(places) < 4 else f'{len(places)} models'}: {remark}"
        )
    notes += [PAPER_METHOD_NOTE] * (table["method"].iloc[0] == "paper")
    title = f"Exponents by the {table['method'].iloc[0]} method: eta for P, t' for Gamma"
    yield Sheet(title, header, lines, notes)


def ratio(table: pd.DataFrame) -> Iterator[Sheet]:
    for model, rows in _by_model(table):
        lines = [
            [
                f"{row['L']:.0f}",
                with_error(row["ratio"], row["error"]),
                number(row["expected"], ".8g"),
            ]
            for row in rows
        ]
        yield Sheet(f"P_ABC / sqrt(P_AB P_BC P_CA): {model}", ["L", "ratio", "limit"], lines)


def corners(table: pd.DataFrame) -> Iterator[Sheet]:
    lines = [
        [
            *(row["model"], row["corner"], f"{row['angle']:g}", with_error(row["x"], row["error"])),
            *(f"{row['expected']:.4f}", number(row["sigmas"], "+.1f")),
        ]
        for row in records(table)
    ]
    if lines:
        yield Sheet(
            "Corner dimensions", ["model", "corner", "angle", "x", "expected", "sigmas"], lines
        )


def generators(table: pd.DataFrame) -> Iterator[Sheet]:
    lines = [
        [
            row["model"],
            row["observable"],
            f"{row['chi2']:.1f}/{row['dof']}",
            f"{row['p_value']:.2g}",
        ]
        for row in records(table)
    ]
    if lines:
        verdict = "agree" if table["agree"].all() else "DISAGREE"
        title = f"The generators philox and threefry {verdict}"
        yield Sheet(title, ["model", "observable", "chi2/dof", "p"], lines)


def status(table: pd.DataFrame) -> Iterator[Sheet]:
    for model, rows in _by_model(table):
        names = [
            n for n in rows[0] if n.startswith(("P_", "Gamma_")) and any(r[n] >= 0 for r in rows)
        ]
        lines = [
            [str(row["L"]), *(f"{row[name]:,}" for name in ("groups", "missing", "samples"))]
            + [number(100 * row[name], ".2g") + "%" * (row[name] >= 0) for name in names]
            for row in rows
        ]
        runs = "; ".join(
            f"{name} {', '.join(sorted({x for row in rows for x in row[name].split()})[:8])}"
            for name in ("seed", "rng", "condition")
        )
        note = "The last columns are relative errors."
        yield Sheet(
            f"{model} ({runs})", ["L", "groups", "missing", "samples", *names], lines, [note]
        )
