"""The analysis' tables, rounded and arranged for reading."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd

from gpu_perc.analysis.bulk import ROWS as BULK_ROWS
from gpu_perc.analysis.corners import RATIO_TITLE
from gpu_perc.analysis.real_units import UNITS
from gpu_perc.model.measures import MEASURES, RHO, SIGMA, name_and_event
from gpu_perc.report.layout import DOUBT, Sheet, is_ours
from gpu_perc.report.rounding import MISSING, limit, number, with_error

_OF_AN_EXPONENT = 100  # the weight of advice for an exponent, where that for an average has 1
PAPER_METHOD_NOTE = (
    "The paper's method allows for one correction to scaling, and its errors are often too small. "
    "Quote the default method."
)
_EXPONENT_OF = {
    "P": "eta for P",
    "Gamma": "t' for Gamma",
    SIGMA.name: "t/nu for sigma",
    RHO.name: "s/nu for rho",
}


def records(table: pd.DataFrame) -> list[Any]:
    return table.to_dict("records")


def _by_model(table: pd.DataFrame) -> Iterator[tuple[str, list[Any]]]:
    return ((str(model), records(part)) for model, part in table.groupby("model", sort=False))


def measured(row: Any, name: str) -> str:
    """The value with its error, or its limit; and the mark, if it is not reliable."""
    if not math.isnan(row.get("lower", math.nan)):
        return limit(row["lower"], row["upper"]) + DOUBT
    text = with_error(row[name], row["error"])
    return text + DOUBT * (text != MISSING and not row.get("reliable", True))


def _notes(rows: Iterable[Any], place: Callable[[Any], str], prefix: str = "") -> list[str]:
    """Each different note once, after the places that it belongs to."""
    places: dict[str, dict[str, None]] = {}
    for row in rows:
        if note := row["note"].removesuffix(row["advice"]).rstrip(". "):
            places.setdefault(note, {})[place(row)] = None
    return [f"{prefix}{', '.join(where)}: {note}." for note, where in places.items()]


def _advice(rows: Iterable[Any], weight: int = 1) -> Counter[str]:
    counts = Counter(row["advice"] for row in rows if row["advice"])
    return Counter({text: weight * count for text, count in counts.items()})


def _grid(title: str, corner: str, cells: dict[tuple[float, str], str], names: list[str]) -> Sheet:
    keys = sorted({key for key, _ in cells})
    lines = [[f"{key:.9g}", *(cells.get((key, name), MISSING) for name in names)] for key in keys]
    return Sheet(title, [corner, *names], lines)


def _observables(rows: list[Any]) -> list[str]:
    kinds = [*MEASURES, "G", SIGMA.name, RHO.name]
    names = dict.fromkeys(row["observable"] for row in rows)
    return sorted(
        names,
        key=lambda name: kinds.index(name_and_event(name)[0]) if is_ours(name) else len(kinds),
    )


def _is_derived(observable: str) -> bool:
    """Whether another row says the same of it."""
    return bool(re.fullmatch("G_[A-C]{2}|sigma_[xyz]{2}", observable))


def _by_size(title: str, rows: list[Any], value: str) -> Sheet:
    """A line for each size, and a column for each observable."""
    cells = {(float(f"{row['L']:.5g}"), row["observable"]): measured(row, value) for row in rows}
    return _grid(title, "L", cells, _observables(rows))


def _of_a_scan(name: str, parameter: str, rows: list[Any]) -> Iterator[Sheet]:
    """For each observable, a line for each value of the parameter and a column for each size."""
    shown = [each for each in _observables(rows) if not _is_derived(each)]
    if parameter != "aspect":  # the conductivity comes first
        shown.sort(key=lambda each: (each not in UNITS, each != SIGMA.name))
    for observable in shown:
        own = [row for row in rows if row["observable"] == observable]
        if len(shown) > 1 and all((row["value"], row["error"]) == (1, 0) for row in own):
            continue  # as for P in a full lattice
        cells = {(row[parameter], f"L = {row['L']:g}"): measured(row, "value") for row in own}
        columns = [f"L = {size:g}" for size in sorted({row["L"] for row in own})]
        if parameter == "aspect" and any(row["expected"] > 0 for row in own):
            cells |= {(row[parameter], "Cardy"): f"{row['expected']:.6f}" for row in own}
            columns.append("Cardy")
        heading = _with_its_unit(observable) if own[0]["unit"] else observable
        title, unit = f"{heading} against {parameter}: {name}", own[0]["scanned_unit"]
        sheet = _grid(title, f"{parameter} ({unit})" if unit else parameter, cells, columns)
        sheet.notes = _notes(
            sorted(own, key=lambda row: row["L"]),
            lambda row: str(row["L"]),
            f"Some {parameter} at L = ",
        )
        sheet.advice = _advice(own)
        yield sheet


def _histograms(model: str, rows: list[Any]) -> Iterator[Sheet]:
    """A line for each bin, and a column for each size."""
    for name in dict.fromkeys(row["histogram"] for row in rows):
        own = [row for row in rows if row["histogram"] == name]
        bins = (int(name_and_event(row["observable"])[1]) for row in own)
        cells = {
            (float(k), f"L = {row['L']:g}"): measured(row, "value")
            for k, row in zip(bins, own, strict=True)
        }
        columns = [f"L = {size:g}" for size in sorted({row["L"] for row in own})]
        yield _grid(f"The histogram {name}: {model}", "bin", cells, columns)


def averages(table: pd.DataFrame) -> Iterator[Sheet]:
    binned, table = table[table["histogram"] != ""], table[table["histogram"] == ""]
    for _, part in table[table["scan"] != ""].groupby(["scan", "scanned"], sort=False):
        yield from _of_a_scan(part["scan"].iloc[0], part["scanned"].iloc[0], records(part))
    at_threshold = table["scanned"].isin(["p", "density"]) & (table["scan"] == table["model"])
    for model, rows in _by_model(table[(table["scan"] == "") | at_threshold]):
        sheet = _by_size(f"Averages: {model}", rows, "value")
        own = (row for row in rows if not _is_derived(row["observable"]) and not row["unit"])
        sheet.notes = _notes(own, lambda row: f"{row['observable']} at L = {row['L']:g}")
        sheet.notes += {f"{x['observable']} is in {x['unit']}." for x in rows if x["unit"]}
        sheet.advice = _advice(rows)
        sheet.notes += dict.fromkeys(
            f"{row['observable']} tends to {row['expected_by']}'s value, {row['expected']:.6f}."
            for row in rows
            if row["expected"] > 0
        )
        means = (row for row in rows if not row["observable"].startswith("P_"))
        if any(row["error_from"] == "counts" and not row["note"] for row in means):
            sheet.notes.append("Where groups or events are few, errors come from the counts.")
        yield sheet
        yield from _histograms(model, records(binned[binned["model"] == model]))


def effective(table: pd.DataFrame) -> Iterator[Sheet]:
    for model, rows in _by_model(table):
        yield _by_size(f"Effective exponents: {model}", rows, "exponent")


def expectation(value: float, error: float) -> str:
    digits = 5 if error < 1e-4 else 4
    return (
        f"{value:.{digits}f}({error * 10**digits:.0f})"
        if error > 0
        else number(value, ".6g" if value < 1 else ".5g")
    )


def _exponent_line(row: Any) -> list[str]:
    line = [row["observable"], measured(row, "exponent")]
    line += [expectation(row["expected"], row["expected_error"]), number(row["sigmas"], "+.1f")]
    line += [number(row[name], "#.2g") for name in ("statistical", "systematic")]
    fit = (
        MISSING
        if math.isnan(row["chi2"]) or not row["dof"]
        else f"{row['chi2']:.1f}/{row['dof']:.0f}"
    )
    return [*line, number(row["L_min"], ".0f"), number(row["omega"], ".2f"), fit]


def _what_they_are(rows: list[Any]) -> str:
    names = (row["observable"] for row in rows)
    kinds = {name_and_event(name)[0] for name in names if is_ours(name)}
    words = [text for kind, text in _EXPONENT_OF.items() if kind in kinds]
    if kinds & set(list(MEASURES)[2:]):
        words.append("and the power of L for the rest")
    return f": {', '.join(words)}" if words else ""


def exponents(table: pd.DataFrame) -> Iterator[Sheet]:
    """A sheet for each model. The models with no exponent at all share one, with only notes."""
    header = ["", "value", "expected", "sigmas", "stat.", "syst.", "L_min", "omega", "chi2/dof"]
    without: list[Any] = []
    is_bulk = table["observable"].isin(BULK_ROWS)
    bulk, table = records(table[is_bulk]), table[~is_bulk]
    for model, rows in _by_model(table):
        if all(row["reason"] for row in rows):
            without += rows
            continue
        method = rows[0]["method"]
        limits = [row for row in rows if re.fullmatch(r"P(_[a-z]+)?_limit", row["observable"])]
        # A P that tends to a constant has no exponent.
        rest = [row for row in rows if row not in limits and row["expected"] != 0]
        for title, own in (
            (f"Exponents of {model} by the {method} method{_what_they_are(rest)}", rest),
            (f"What P tends to at large sizes: {model}", limits),
        ):
            notes = _notes(own, lambda row: row["observable"])
            notes += [PAPER_METHOD_NOTE] if method == "paper" and own is rest else []
            if own:
                lines = list(map(_exponent_line, own))
                yield Sheet(title, header, lines, notes, advice=_advice(own, _OF_AN_EXPONENT))
    if without:
        models: dict[str, dict[str, list[str]]] = {}
        for row in without:
            models.setdefault(row["reason"], {}).setdefault(row["model"], []).append(
                row["observable"]
            )
        notes = []
        for reason, where in models.items():
            places = [f"{model} {', '.join(names)}" for model, names in where.items()]
            notes.append(
                f"{'; '.join(places) if len(places) < 4 else f'{len(places)} models'}: {reason}"
            )
        yield Sheet("No exponents", header, [], notes, advice=_advice(without, _OF_AN_EXPONENT))
    if bulk:
        yield _of_the_bulk(bulk)


def _of_the_bulk(rows: list[Any]) -> Sheet:
    """A line for each model. The title has what their names share."""
    cells = {(row["model"], row["observable"]): measured(row, "exponent") for row in rows}
    models, names = (list(dict.fromkeys(each)) for each in zip(*cells, strict=True))
    common = [x for x in models[0].split() if all(x in each.split() for each in models)]

    def short(model: str) -> str:
        return " ".join(word for word in model.split() if word not in common)

    lines = [[short(x), *(cells.get((x, name), MISSING) for name in names)] for x in models]
    header = ["", *(_with_its_unit(name.removesuffix("_limit")) for name in names)]
    own = [row for row in rows if row["observable"] == BULK_ROWS[0]]
    notes, advice = (
        _notes(own, lambda row: short(row["model"]) or "sigma"),
        _advice(own, _OF_AN_EXPONENT),
    )
    return Sheet(
        f"The bulk value, at infinite L: {' '.join(common)}".strip(": "),
        header,
        lines,
        notes,
        advice=advice,
    )


def _with_its_unit(name: str) -> str:
    return f"{name} ({UNITS[name]})" if name in UNITS else name


def joint(table: pd.DataFrame) -> Iterator[Sheet]:
    for _, rows in table.groupby("model", sort=False):
        for sheet in exponents(rows):
            method, parts = rows["method"].iloc[0], rows["model"].iloc[0]
            sheet.title = f"The conductivity exponent t' from {parts}, by the {method} method"
            yield sheet


def ratio(table: pd.DataFrame) -> Iterator[Sheet]:
    for model, rows in _by_model(table):
        lines = [
            [f"{row['L']:.0f}", measured(row, "ratio"), number(row["expected"], ".8g")]
            for row in rows
        ]
        notes = _notes(rows, lambda row: f"{row['L']:.0f}", "L = ")
        yield Sheet(
            f"{RATIO_TITLE}: {model}", ["L", "ratio", "limit"], lines, notes, advice=_advice(rows)
        )


def corners(table: pd.DataFrame) -> Iterator[Sheet]:
    for model, rows in _by_model(table):
        lines = [
            [
                *(row["corner"], f"{row['angle']:g}", measured(row, "x")),
                *(f"{row['expected']:.4f}", number(row["sigmas"], "+.1f")),
            ]
            for row in rows
        ]
        header, notes = (
            ["corner", "angle", "x", "expected", "sigmas"],
            _notes(rows, lambda r: r["corner"]),
        )
        yield Sheet(f"Corner dimensions: {model}", header, lines, notes, advice=_advice(rows))


def generators(table: pd.DataFrame) -> Iterator[Sheet]:
    for model, rows in _by_model(table):
        lines = [
            [row["observable"], f"{row['chi2']:.1f}/{row['dof']}", f"{row['p_value']:.2g}"]
            for row in rows
        ]
        verdict = "agree" if all(row["agree"] for row in rows) else "DISAGREE"
        title = f"The generators philox and threefry {verdict}: {model}"
        yield Sheet(title, ["observable", "chi2/dof", "p"], lines)


_OF_A_RUN = "model", "L", "condition", "rng", "seed", "groups", "missing", "samples", "group_size"


def status(table: pd.DataFrame) -> Iterator[Sheet]:
    for model, rows in _by_model(table):
        names = [n for n in rows[0] if n not in _OF_A_RUN and any(r[n] >= 0 for r in rows)]
        lines = [
            [str(row["L"]), *(f"{row[name]:,}" for name in ("groups", "missing", "samples"))]
            + [number(100 * row[name], ".2g") + ("%" if row[name] >= 0 else "") for name in names]
            for row in rows
        ]
        runs = "; ".join(
            f"{name} {', '.join(sorted({x for row in rows for x in row[name].split()})[:8])}"
            for name in ("seed", "rng", "condition")
        )
        note = "The last columns are relative errors."
        if "group_size" in rows[0]:
            sizes = ", ".join(f"{size:,}" for size in sorted({row["group_size"] for row in rows}))
            note += f" Some runs share samples, so each group size ({sizes}) has its own line."
        yield Sheet(
            f"{model} ({runs})", ["L", "groups", "missing", "samples", *names], lines, [note]
        )
