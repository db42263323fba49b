"""The rows and the tables of images, of volumes and of their blocks."""

import itertools
import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from gpu_perc.arrays import present
from gpu_perc.cli.solving.outputs import IN_FILES_ONLY, Bounded, Table, bounds_of
from gpu_perc.solving.images import Image
from gpu_perc.solving.solution import Solution

_SHARES = (
    "conducting is the share of the pixels that conduct, and connected the share in clusters "
    "that {}."
)
_TORTUOSITY = "tortuosity is the pixels' mean conductivity over the sample's."


def row_of(image: Image, solution: Solution) -> dict[str, Any]:
    assert solution.contents
    shape, axis = solution.contents.extents, solution.contents.axis
    share, sigma = {"conducting": solution.conducting}, float(present(solution.conductivity))
    if solution.tensor is None:
        sizes = dict(zip("LHW", (shape[axis], *shape[:axis], *shape[axis + 1 :]), strict=False))
        error = float(solution.error) * solution.contents.shape_factor
        row = (
            sizes
            | share
            | {"conductance": Bounded(float(solution.conductance), float(solution.error))}
        )
        row |= {"conductivity": Bounded(sigma, error)}
        last = bounds_of(solution) | {"conductance_unit": _unit_of_conductance(image)}
    else:
        both = np.array([solution.tensor, solution.tensor_error])
        error = both[1, axis, axis]
        entries = itertools.combinations_with_replacement(range(len(shape)), 2)
        row = share | {"sigma": Bounded(*(both.trace(axis1=1, axis2=2) / len(shape)).tolist())}
        row |= {f"sigma_{i}{j}": Bounded(*both[:, i, j].tolist()) for i, j in entries}
        last = {"conductivity": sigma, "tensor_error": float(both[1].max())}
        last |= {"reduction": solution.reduction}
    for name in ("tortuosity", "formation_factor"):  # each is a constant over the conductivity
        value = float(getattr(solution, name))
        spread = error / (sigma - error) if sigma > error else math.inf
        row[name] = Bounded(value, value * spread if error else 0, 7)
    return row | {"connected": solution.connected, "axis": axis, "sample": image.name} | last


def _unit_of_conductance(image: Image) -> str:
    if not image.volume:
        return "conductivity"
    if image.unit:
        return f"conductivity * {image.unit}"
    return "conductivity * " + ("voxel" if {*image.pixel_size} == {1} else "unit of the pixel size")


def _varying(rows: list[dict[str, Any]], *names: str) -> list[str]:
    return [name for name in names if any(row[name] != rows[0][name] for row in rows)]


def of_samples(rows: list[dict[str, Any]], volume: bool, periodic: bool) -> Table:
    keys = ["file", "image", *_varying(rows, "sample", "axis")]
    hidden = [*IN_FILES_ONLY, "sample", "axis"]
    along = "" if "axis" in keys else f", along axis {rows[0]['axis']}"
    if periodic:
        axes = ("through the slices, " if volume else "") + "down, and to the right"
        notes = [f"The axes, from 0 on, run {axes}.", _SHARES.format("wrap" + along)]
        notes.append(_TORTUOSITY.replace("sample's", "sample's" + along))
        return Table("Conductivity tensor", rows, notes, keys, [*hidden, "conductivity"])
    ends = "plates" if volume else "bars"
    notes = ["L is the length along the current, in pixels.", _SHARES.format(f"join the {ends}")]
    notes.append(_TORTUOSITY)
    if not _varying(rows, "conductance_unit"):
        hidden.append("conductance_unit")
        notes.append(f"The conductance has the unit of {rows[0]['conductance_unit']}.")
    return Table(f"Conductance between two {ends}{along}", rows, notes, keys, hidden)


def row_of_blocks(record: dict[Hashable, Any], tolerance: float) -> dict[str, Any]:
    row = {str(name): value for name, value in record.items()}
    for name in ("conducting", "connected", "conductivity", "tortuosity"):
        is_solved = name in ("conductivity", "tortuosity") and row[name] < math.inf
        row[name] = Bounded(row[name], row[name] * tolerance if is_solved else 0, 4)
        row[f"sd_{name}"] = Bounded(row[f"sd_{name}"], 0, 2)
    return row


def of_blocks(rows: list[dict[str, Any]]) -> Table:
    keys = [*_varying(rows, "file", "image"), "axis", "side"]
    notes = [
        "Each value is the mean of the blocks, and sd_ is the standard deviation of one block.",
        "covered is the share of the sample in whole blocks. The tortuosity leaves out the blocks "
        "that are insulating.",
    ]
    return Table(f"Blocks of {rows[0]['file']}", rows, notes, keys, ["file", "image"])
