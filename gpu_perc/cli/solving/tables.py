"""The rows and the tables of images, of volumes and of their blocks."""

import itertools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from gpu_perc.cli.solving.outputs import IN_FILES_ONLY, Bounded, Table
from gpu_perc.solving.images import Image
from gpu_perc.solving.solution import Solution

_SHARES = (
    "conducting is the share of the pixels that conduct, and connected the share in clusters "
    "that {}."
)
_TORTUOSITY = "tortuosity is the pixels' mean conductivity over the sample's."


def rows_of(images: Sequence[Image], solution: Solution) -> list[dict[str, Any]]:
    """One for each sample of a stack. These images are alike but for their names and pixels."""
    assert solution.contents
    shape, axis = solution.contents.extents, solution.contents.axis
    sigma, columns = np.asarray(solution.conductivity), dict[str, Any]()
    if solution.tensor is None:
        columns |= zip("LHW", (shape[axis], *shape[:axis], *shape[axis + 1 :]), strict=False)
        error = np.asarray(solution.error) * solution.contents.shape_factor
        columns["conducting"] = solution.conducting
        columns["conductance"] = _bounded(solution.conductance, solution.error)
        columns["conductivity"] = _bounded(sigma, error)
        last: dict[str, Any] = {
            "lower": solution.lower,
            "upper": solution.upper,
            "reduction": solution.reduction,
        }
        last["conductance_unit"] = _unit_of_conductance(images[0])
    else:
        both = np.array([solution.tensor, solution.tensor_error])
        error, columns["conducting"] = both[1, :, axis, axis], solution.conducting
        columns["sigma"] = _bounded(*both.trace(axis1=2, axis2=3) / len(shape))
        for i, j in itertools.combinations_with_replacement(range(len(shape)), 2):
            columns[f"sigma_{i}{j}"] = _bounded(*both[..., i, j])
        last = {"conductivity": sigma, "tensor_error": both[1].max(axis=(1, 2))}
        last["reduction"] = solution.reduction
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.where(sigma > error, error / (sigma - error), np.inf)
        for name in ("tortuosity", "formation_factor"):  # each is a constant over the conductivity
            value = getattr(solution, name)
            columns[name] = _bounded(value, np.where(error > 0, value * spread, 0), 7)
    columns |= {"connected": solution.connected, "axis": axis, "sample": [x.name for x in images]}
    lists = (
        x if isinstance(x, list) else np.broadcast_to(x, len(images)).tolist()
        for x in (columns | last).values()
    )
    return [dict(zip([*columns, *last], row, strict=True)) for row in zip(*lists, strict=True)]


def _bounded(values: Any, errors: Any, digits: int = 9) -> list[Bounded]:
    return list(map(Bounded, values.tolist(), errors.tolist(), itertools.repeat(digits)))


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
