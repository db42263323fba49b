"""The fields of a graph, with the names of its sites."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gpu_perc.arrays import present
from gpu_perc.files.saving import output
from gpu_perc.solving.network import Network
from gpu_perc.solving.solution import Solution
from gpu_perc.text import as_text

_COLUMNS = "first", "second", "conductance", "current", "potential_first", "potential_second"


def write_graph_fields(path: Path, network: Network, solution: Solution) -> None:
    sites = list(map(str, network.names or range(network.sites)))
    bonds, g = network.bonds, np.asarray(network.g)
    if path.suffix.lower() == ".npz":
        arrays: dict[str, Any] = {"sites": sites, "bonds": bonds, "g": g}
        arrays |= {} if network.positions is None else {"positions": network.positions}
        arrays |= {
            name: getattr(solution, name) for name in ("conductance", "potential", "current")
        }
        with output(path) as file:
            return np.savez(file, **arrays)
    names = np.array(list(map(as_text, sites)), object)
    potential = present(solution.potential)
    potentials = np.where(np.isnan(potential), "", potential.astype(object))
    columns = (
        *names[bonds.T],
        g.tolist(),
        np.asarray(solution.current).tolist(),
        *potentials[bonds.T],
    )
    _write_csv(path, [_COLUMNS, *zip(*columns, strict=True)])


def write_cumulative(path: Path, network: Network, solution: Solution) -> None:
    sites = list(map(str, network.names or ()))
    of_sites, of_bonds = present(solution.cumulative), present(solution.cumulative_bonds)
    if path.suffix.lower() == ".npz":
        with output(path) as file:
            return np.savez(
                file,
                sites=sites,
                bonds=network.bonds,
                cumulative=of_sites,
                cumulative_bonds=of_bonds,
            )
    rows = zip(map(as_text, sites), of_sites.tolist(), strict=True)
    _write_csv(path, [("site", "cumulative"), *rows])


def _write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    with output(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        csv.writer(text, lineterminator="\n").writerows(rows)
        text.detach()
