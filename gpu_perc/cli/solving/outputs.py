"""What `solve` gives: its table, and the files that it is asked to write."""

import csv
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gpu_perc.arrays import present
from gpu_perc.errors import InputError
from gpu_perc.files.saving import check_output
from gpu_perc.solving.solution import Solution
from gpu_perc.text import as_text

IN_FILES_ONLY = "lower", "upper", "tensor_error", "reduction"


@dataclass(frozen=True)
class Outputs:
    fields: Path | None
    plot: Path | None
    cumulative: Path | None
    overwrite: bool

    @property
    def wanted(self) -> bool:
        """Whether the fields are. A figure shows the cumulative current if there is one."""
        return bool(self.fields or (self.plot and not self.cumulative))

    def check(self, count: int, inputs: Sequence[Path], beside: Iterable[Path] = ()) -> None:
        """Before any work. `count` is that of the files to solve.

        `beside` are the further files that the formats of the outputs write.
        """
        data = list(filter(None, (self.fields, self.cumulative, *beside)))
        paths = [*data, self.plot] if self.plot else data
        if paths and count > 1:
            options = "--cumulative takes" if self.cumulative else "--fields and --plot take"
            raise InputError(f"{options} one FILE. Run the command for each.")
        if self.cumulative and [x.resolve() for x in paths].count(self.cumulative.resolve()) > 1:
            raise InputError(
                f"{self.cumulative} would be written twice. Give --cumulative another."
            )
        for path in data:
            check_output(path, inputs, self.overwrite)
        if self.plot:
            from gpu_perc.report.canvas import check_path

            check_path(self.plot, self.overwrite, *inputs)


class Bounded(NamedTuple):
    """A terminal shows only those of its digits that hold."""

    value: float
    error: float
    digits: int = 9


def bounds_of(solution: Solution) -> dict[str, Any]:
    lower, upper = float(present(solution.lower)), float(present(solution.upper))
    return {"lower": lower, "upper": upper, "reduction": solution.reduction}


@dataclass(frozen=True)
class Table:
    title: str
    rows: list[dict[str, Any]]
    notes: list[str]
    keys: Sequence[str] = ("file", "sites")  # the columns that say what a row is
    hidden: Sequence[str] = IN_FILES_ONLY  # from a terminal

    def show(self, form: str) -> None:
        if form == "table":
            return print(self._text())
        rows = [
            {name: x.value if isinstance(x, Bounded) else x for name, x in row.items()}
            for row in self.rows
        ]
        if form == "json":
            import pandas as pd

            from gpu_perc.report.analysis import as_json

            return print(as_json(pd.DataFrame(rows)))
        names = dict.fromkeys(name for row in rows for name in row)
        writer = csv.DictWriter(sys.stdout, list(names), extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(map(_for_a_spreadsheet, rows))

    def _text(self) -> str:
        from gpu_perc.report.layout import Sheet
        from gpu_perc.report.rounding import MISSING, holding

        def cell(x: Any) -> str:
            if isinstance(x, Bounded):
                return holding(*x) if x.value == x.value else MISSING
            return f"{x:.4f}" if isinstance(x, float) else str(x)

        others = [name for name in self.rows[0] if name not in (*self.keys, *self.hidden)]
        columns, notes = [*self.keys, *others], list(self.notes)
        if any(row.get("reduction") == "multigrid" for row in self.rows):
            notes.append("The multigrid's bounds prove the digits shown, to 1 in the last place.")
        lines = [[cell(row[name]) for name in columns] for row in self.rows]
        is_one_file = columns[0] == "file" and len({line[0] for line in lines}) == 1
        return Sheet(self.title, columns, lines, notes, len(self.keys), int(is_one_file)).text()


def _for_a_spreadsheet(row: dict[str, Any]) -> dict[str, Any]:
    """It would take a name that begins with = for a formula. A missing number is left empty."""
    cells = {name: x for name, x in row.items() if x == x}
    cells["file"] = re.sub(r"^(?=[-=+@\s])", "./", row["file"])
    return cells | {name: as_text(str(row[name])) for name in ("first", "second") if name in row}
