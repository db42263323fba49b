"""The fields of a graph, with the names of its sites."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from gpu_perc.files.saving import output
from gpu_perc.solving.network import Network
from gpu_perc.solving.solution import Solution

_COLUMNS = "first", "second", "conductance", "current", "potential_first", "potential_second"


def _as_text(name: str) -> str:
    """A spreadsheet would take a name that begins with = for a formula."""
    return f"'{name}" if re.match(r"[=+@\t\r]|-(?!\d+$)", name) else name


def write_graph_fields(path: Path, network: Network, found: Solution) -> None:
    sites, bonds, g = list(map(str, network.names or ())), network.bonds, np.asarray(network.g)
    if path.suffix.lower() == ".npz":
        arrays: dict[str, Any] = {"sites": sites, "bonds": bonds, "g": g}
        arrays |= {name: getattr(found, name) for name in ("conductance", "potential", "current")}
        with output(path) as file:
            return np.savez(file, **arrays)
    names = np.array(list(map(_as_text, sites)), object)
    potentials = np.where(np.isnan(found.potential), "", found.potential.astype(object))
    columns = *names[bonds.T], g.tolist(), found.current.tolist(), *potentials[bonds.T]
    with output(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        csv.writer(text, lineterminator="\n").writerows([_COLUMNS, *zip(*columns, strict=True)])
        text.detach()
