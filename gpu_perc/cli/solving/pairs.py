"""What `solve` takes and gives for many terminals."""

import csv
import itertools
import sys
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from gpu_perc.arrays import present
from gpu_perc.cli.solving.outputs import Bounded, Table
from gpu_perc.errors import InputError
from gpu_perc.files.cells import split_line
from gpu_perc.options.parsing import real_number
from gpu_perc.solving.solution import Solution
from gpu_perc.text import as_text

_NOTES = [
    "resistance is that of the pair while the other terminals float, and inf if no path joins it.",
    "mesh is its conductance in the equivalent network that has only the terminals.",
]


def parse_boundary(
    text: str, option: str, name_of: Callable[[str], Hashable]
) -> dict[Hashable, float]:
    entries = [item.rpartition("=") for item in split_line(text, ",")]
    if not entries or not all(name for name, _, _ in entries):
        raise InputError(f"{option} takes terminals with their values, as in 3=1,42=0.")
    boundary = {name_of(name.strip()): real_number(value, option) for name, _, value in entries}
    if len(boundary) < len(entries):
        raise InputError(f"{option} names a terminal twice. Give each once.")
    return boundary


@dataclass(frozen=True)
class Pairs:
    solved: list[tuple[dict[str, Any], Solution]]  # each with the columns that say what it is

    def show(self, form: str) -> None:
        if form == "matrix":
            return self._show_matrix()
        rows = [keys | row for keys, solution in self.solved for row in _rows(solution)]
        hidden = [] if rows[-1].get("image") else ["image"]
        keys = [*(name for name in self.solved[0][0] if name not in hidden), "first", "second"]
        Table("Resistance between two terminals", rows, _NOTES, keys, hidden).show(form)

    def _show_matrix(self) -> None:
        if len(self.solved) > 1:
            raise InputError("--format matrix holds one sample. Give one, or take --format csv.")
        solution = self.solved[0][1]
        names, writer = (
            [as_text(str(x)) for x in solution.terminals or ()],
            csv.writer(sys.stdout, lineterminator="\n"),
        )
        writer.writerow(["terminal", *names])
        writer.writerows(
            [name, *row.tolist()]
            for name, row in zip(names, present(solution.resistance), strict=True)
        )


def _rows(solution: Solution) -> list[dict[str, Any]]:
    names = solution.terminals or []
    resistance, mesh = present(solution.resistance).tolist(), present(solution.mesh).tolist()
    doubt = float(solution.error / present(solution.lower)) if solution.error else 0

    def bounded(value: float) -> Bounded:
        return Bounded(value, doubt and doubt * value, 12)

    return [
        {"first": names[a], "second": names[b]}
        | {"resistance": bounded(resistance[a][b]), "mesh": bounded(mesh[a][b])}
        for a, b in itertools.combinations(range(len(names)), 2)
    ]
