"""What `gpu-perc analyze` prints."""

import json
import math
from collections.abc import Callable, Iterator

import pandas as pd

from gpu_perc.analysis.averages import averages
from gpu_perc.analysis.effective import effective_exponents
from gpu_perc.analysis.exponents import analyze
from gpu_perc.analysis.generators import compare_generators
from gpu_perc.analysis.joint import joint_conductivity
from gpu_perc.analysis.products import corner_dimensions, three_point_ratio
from gpu_perc.analysis.study import Study
from gpu_perc.report import sheets
from gpu_perc.report.layout import Sheet

FORMATS = ("table", "csv", "json", "latex")


def _joint(table: pd.DataFrame) -> Iterator[Sheet]:
    for sheet in sheets.exponents(table) if len(table) else ():
        sheet.title = "The conductivity exponent t' from a joint fit"
        yield sheet


TABLES: dict[str, tuple[Callable[..., pd.DataFrame], Callable[[pd.DataFrame], Iterator[Sheet]]]] = {
    "averages": (averages, sheets.averages),
    "effective": (effective_exponents, sheets.effective),
    "ratio": (three_point_ratio, sheets.ratio),
    "corners": (corner_dimensions, sheets.corners),
    "generators": (compare_generators, sheets.generators),
    "exponents": (analyze, sheets.exponents),
    "joint": (joint_conductivity, _joint),
}


def as_json(table: pd.DataFrame) -> str:
    def plain(name: str, value: object) -> object:
        if isinstance(value, float) and not math.isfinite(value):
            return None
        if isinstance(value, float) and name in ("dof", "L_min", "L_max"):
            return int(value)
        return None if value == "" else value

    rows = [{name: plain(name, x) for name, x in row.items()} for row in sheets.records(table)]
    return json.dumps(rows, indent=1)


def report(
    study: Study, method: str = "default", form: str = "table", only: str | None = None
) -> str:
    """A terminal gets every table, and the other formats the exponents, unless `only` names one."""

    def table(name: str) -> pd.DataFrame:
        return analyze(study, method=method) if name == "exponents" else TABLES[name][0](study)

    if form == "json":
        return as_json(table(only or "exponents"))
    if form == "csv":
        return table(only or "exponents").to_csv(index=False).rstrip("\n")
    if form == "latex":
        names, layout = [only or "exponents"], Sheet.latex
    else:
        # The joint fit belongs to the default method.
        every = [name for name in TABLES if name != "joint" or method == "default"]
        names, layout = [only] if only else every, Sheet.text
    parts = [layout(sheet) for name in names for sheet in TABLES[name][1](table(name))]
    return "\n\n".join(parts) or "% " * (form == "latex") + f"These runs give no table '{only}'."
