"""The work of `solve` on tables of objects."""

import contextlib
import functools
import math
from pathlib import Path
from typing import Any

import numpy as np

import gpu_perc
from gpu_perc.arrays import present
from gpu_perc.cli.bar import Bar
from gpu_perc.cli.exits import say
from gpu_perc.cli.solving.graphs import with_resistance
from gpu_perc.cli.solving.outputs import Bounded, Outputs, Table, bounds_of
from gpu_perc.errors import InputError
from gpu_perc.files import fields
from gpu_perc.files.fields.graphs import write_graph_fields
from gpu_perc.files.objects import in_unit, read_objects
from gpu_perc.files.opening import naming
from gpu_perc.networks.box import ENTRIES
from gpu_perc.options.parsing import items
from gpu_perc.options.units import Amount, amount, amounts
from gpu_perc.solving.network import Network
from gpu_perc.solving.solution import Solution


def of_objects(
    files: list[Path], given: dict[str, Any], outputs: Outputs, options: dict[str, Any]
) -> Table:
    if given["box"] is None:
        raise InputError("--objects needs the --box between whose faces the current flows.")
    outputs.check(len(files), files)
    if outputs.fields:
        fields.ending_of(outputs.fields, fields.OF_GRAPHS)
    rows, notes = [], dict[str, None]()
    for path in files:
        network, unit = _network(path, given)
        with contextlib.closing(Bar(patience=0.5)) as bar:
            progress = functools.partial(bar.show, text=path.name)
            solution = gpu_perc.solve(network, fields=outputs.wanted, progress=progress, **options)
        if not solution.conductance:
            say(f"Note: no path crosses the box along x in {path}.")
        if outputs.fields:
            write_graph_fields(outputs.fields, network, solution)
        if outputs.plot:
            gpu_perc.plot_fields(solution, network, out=outputs.plot, overwrite=outputs.overwrite)
        placed = present(network.objects).placed
        sizes = {"segments": len(placed.capsules), "junctions": len(placed.junctions.gaps)}
        rows.append({"file": str(path)} | sizes | _numbers(solution) | bounds_of(solution))
        if len(placed.capsules.box) == 3:
            notes[f"The conductivity is a conductance over a length in {unit or 'the file'}."] = (
                None
            )
    notes["Resistances have the unit of --junction."] = None
    return Table("Conduction along x", rows, list(notes), ("file", "segments"))


def _network(path: Path, given: dict[str, Any]) -> tuple[Network, str]:
    table = read_objects(path)
    if table.unused:
        say(f"Note: these columns of {path} are not used: {', '.join(table.unused)}.")
    rules: dict[str, Any] = {"periodic": given["periodic"], "id": table.id}
    for name in ("diameter", "tunnelling", "cutoff"):
        if given[name] is not None:
            rules[name] = in_unit(amount(given[name], f"--{name}", ["m"]), table.unit, f"--{name}")
    if (
        table.diameter is not None
        and rules.setdefault("diameter", table.diameter) is not table.diameter
    ):
        raise InputError(f"{path} has its own diameters. Leave out --diameter.")
    rules |= _resistances(given, table.unit)
    corners = [amounts(items(x, "--box"), "--box") for x in given["box"].split(":")]
    box = [
        [in_unit(amount(x, "--box", ["m"]), table.unit, "--box") for x in own] for own in corners
    ]
    if len(box) > 1:
        box = [own * table.start.shape[1] if len(own) == 1 else own for own in box]
    with naming(path):
        network = Network.from_objects(
            table.start, table.end, box=box if box[1:] else box[0], **rules
        )
    return network, table.unit


def _resistances(given: dict[str, Any], unit: str) -> dict[str, float]:
    """In ohms, if they have units. The wire's is that of the file's unit of length."""
    kinds = {"junction": "ohm", "contact": "ohm", "wire": "ohm/m"}
    own = {x: amount(given[x], f"--{x}", [kinds[x]]) for x in kinds if given[x] is not None}
    has_unit = {isinstance(x, Amount) for x in (own.get("junction", 1), *own.values()) if x}
    if len(has_unit) > 1:
        raise InputError("give --junction, --contact and --wire all with units, or all without.")
    in_ohms = {name: x.in_si if isinstance(x, Amount) else x for name, x in own.items()}
    if isinstance(own.get("wire"), Amount):
        in_ohms["wire"] /= in_unit(Amount(1, "m"), unit, "the length of --wire")
    return in_ohms


def _numbers(solution: Solution) -> dict[str, Bounded]:
    numbers, sides = with_resistance(solution), present(solution.box)
    g, r, factor = numbers["conductance"], numbers["resistance"], sides[0] / math.prod(sides[1:])
    if len(sides) == 2:
        numbers["sheet_resistance"] = Bounded(r.value / factor, r.error / factor)
    numbers["conductivity"] = Bounded(g.value * factor, g.error * factor)
    if solution.tensor is not None:
        errors = np.asarray(solution.tensor_error)
        for i, j in ENTRIES[: 3 * len(sides) - 3]:
            entry = Bounded(float(solution.tensor[i, j]), float(errors[i, j]))
            numbers[f"sigma_{'xyz'[i]}{'xyz'[j]}"] = entry
    return numbers
