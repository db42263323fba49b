"""The work of `solve` on lists of bonds."""

import contextlib
import functools
import math
from pathlib import Path
from typing import Any

import gpu_perc
from gpu_perc.arrays import present
from gpu_perc.cli.bar import Bar
from gpu_perc.cli.exits import say
from gpu_perc.cli.solving.outputs import Bounded, Outputs, Table, bounds_of
from gpu_perc.cli.solving.pairs import Pairs
from gpu_perc.errors import InputError
from gpu_perc.files import fields
from gpu_perc.files.bonds.positions import read_positions
from gpu_perc.files.bonds.terminals import file_of
from gpu_perc.files.fields.graphs import write_cumulative, write_graph_fields
from gpu_perc.solving.solution import Solution


def of_graphs(
    files: list[Path],
    reading: dict[str, Any],
    positions: Path | None,
    outputs: Outputs,
    options: dict[str, Any],
) -> Table | Pairs:
    others = positions, *(file_of(reading[name]) for name in ("source", "sink", "terminals"))
    outputs.check(len(files), [*files, *filter(None, others)])
    for out in filter(None, (outputs.fields, outputs.cumulative)):
        fields.ending_of(out, fields.OF_GRAPHS)
    if bool(outputs.plot) != bool(positions):
        raise InputError("a graph is drawn with both --plot and --positions. Add the other.")
    rows, solved = [], []
    for path in files:
        with contextlib.closing(Bar(patience=0.5)) as bar:
            progress = functools.partial(bar.show, text=f"reading {path.name}")
            network = gpu_perc.read_network(path, progress=progress, **reading)
        names = network.names or ()
        points = read_positions(positions, list(map(str, names))) if positions else None
        with contextlib.closing(Bar(patience=0.5)) as bar:
            progress = functools.partial(bar.show, text=path.name)
            solution = gpu_perc.solve(network, progress=progress, **options)
        if not solution.conductance and reading["terminals"] is None:
            say(f"Note: no path joins the source and the sink in {path}.")
        if outputs.fields:
            write_graph_fields(outputs.fields, network, solution)
        if outputs.cumulative:
            write_cumulative(outputs.cumulative, network, solution)
        if outputs.plot:
            gpu_perc.plot_fields(
                solution, network, points, out=outputs.plot, overwrite=outputs.overwrite
            )
        sizes = {"file": str(path), "sites": network.sites, "bonds": len(network.bonds)}
        rows.append(sizes | with_resistance(solution) | bounds_of(solution))
        solved.append(({"file": str(path)}, solution))
    if reading["terminals"] is not None:
        return Pairs(solved)
    title = "Conductance between the source and the sink"
    return Table(title, rows, ["The unit is that of the file."])


def with_resistance(solution: Solution) -> dict[str, Bounded]:
    values = solution.conductance, solution.upper, solution.lower, solution.error
    g, upper, lower, error = (float(present(each)) for each in values)
    r, least, most = (1 / x if x else math.inf for x in (g, upper, lower))
    return {
        "conductance": Bounded(g, error, 12),
        "resistance": Bounded(r, most - least if error else 0, 12),
    }
