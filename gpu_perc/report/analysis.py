"""What `gpu-perc analyze` prints."""

import json
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from gpu_perc.analysis import bulk
from gpu_perc.analysis.averages.by_size import averages
from gpu_perc.analysis.averages.effective import effective_exponents
from gpu_perc.analysis.averages.generators import compare_generators
from gpu_perc.analysis.averages.study import Study
from gpu_perc.analysis.corners import EVERY_PAIR, corner_table, ratio_table
from gpu_perc.analysis.exponents import exponent_table
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.joint import joint_table
from gpu_perc.analysis.scans.results import beside_a_threshold
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.parameters import curves
from gpu_perc.options.parsing import as_a_size
from gpu_perc.report import sheets
from gpu_perc.report.layout import Sheet, as_latex, as_pages
from gpu_perc.report.titles import title_of
from gpu_perc.text import as_text

FORMATS = ("table", "csv", "json", "latex")


class Table(NamedTuple):
    compute: Callable[[Study, FitOptions], pd.DataFrame]
    sheets: Callable[[pd.DataFrame], Iterator[Sheet]]
    needs: str  # what is missing if it is empty


TABLES = {
    "averages": Table(lambda study, _: averages(study), sheets.averages, "a finished group"),
    "effective": Table(
        lambda study, _: effective_exponents(study),
        sheets.effective,
        "two --sizes at threshold with enough connected samples",
    ),
    "ratio": Table(
        ratio_table, sheets.ratio, f"samples that connect all corners, from {EVERY_PAIR}"
    ),
    "corners": Table(corner_table, sheets.corners, f"a model at threshold, and {EVERY_PAIR}"),
    "generators": Table(
        lambda study, _: compare_generators(study),
        sheets.generators,
        "the same model and sizes with each --rng",
    ),
    "exponents": Table(exponent_table, sheets.exponents, "a finished group"),
    "joint": Table(
        joint_table,
        sheets.joint,
        "two geometries of one dimension at threshold, as --lattice square has",
    ),
}


def as_json(table: pd.DataFrame) -> str:
    def plain(name: str, value: object) -> object:
        if isinstance(value, float) and not math.isfinite(value):
            return None
        if isinstance(value, float) and name in ("dof", "L_min", "L_max"):
            return as_a_size(value)
        return None if value == "" else value

    rows = [{name: plain(name, x) for name, x in row.items()} for row in sheets.records(table)]
    return json.dumps(rows, indent=1)


def _worth_reading(effective: pd.DataFrame, study: Study, options: FitOptions) -> pd.DataFrame:
    """Without a scan's models off threshold, and without a P that tends to a constant."""
    scanned = {model for curve in curves(study.models) for model in curve.models}
    beside = beside_a_threshold(study, options)
    off = [str(x) for x in scanned if x in beside or not x.theory.has_power_laws]
    bounded = [
        str(model) for model in study.models if model.theory.limits_by and model.theory.critical
    ]
    constant = effective["model"].isin(bounded) & effective["observable"].map(
        lambda x: x[:2] == "P_"
    )
    return effective[~effective["model"].isin(off) & ~constant.astype(bool)]


def _averages_count(study: Study, exponents: pd.DataFrame) -> bool:
    """They are all that some runs give, and what a scan of the bonds' values is run for."""
    of_values = any(curve.parameter.only_values for curve in curves(study.models))
    return of_values or bool(
        exponents["exponent"][~exponents["observable"].isin(bulk.ROWS)].isna().all()
    )


def report(
    study: Study,
    options: FitOptions,
    form: str = "table",
    only: str | None = None,
    width: int | None = None,
) -> str:
    """A terminal gets every table, and the other formats the exponents, unless `only` names one."""
    names = [only] if only else list(TABLES) if form == "table" else ["exponents"]
    tables = {name: TABLES[name].compute(study, options) for name in names}
    if form == "json":
        return as_json(tables[names[0]])
    if form == "csv":
        safe = tables[names[0]].map(lambda x: as_text(x) if isinstance(x, str) else x)
        return safe.rename(columns=as_text).to_csv(index=False).rstrip("\n")
    if "effective" in tables:
        tables["effective"] = _worth_reading(tables["effective"], study, options)
    if form == "latex" and not only and _averages_count(study, tables["exponents"]):
        tables = {"averages": averages(study)} | tables
    pages = [sheet for name, table in tables.items() for sheet in TABLES[name].sheets(table)]
    pages = pages or [Sheet(f"The table '{names[0]}' needs {TABLES[names[0]].needs}.", [], [])]
    if form != "latex":
        return as_pages(pages, width)
    built_in = [model for model in study.models if isinstance(model, BuiltIn)]
    titles = {str(x): title_of(x) for x in built_in} | {
        x.name: title_of(x) for x in curves(built_in)
    }
    return as_latex([sheet for sheet in pages if sheet.rows] or pages, titles)
