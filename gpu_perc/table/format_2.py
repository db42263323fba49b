"""Format 2 adds the shape and the dilution to format 1, whose columns it keeps.

A rectangle fills those of the pair AB, and leaves the other corners' empty. A table may hold rows
of both formats: it then has these columns, and each row keeps its own number.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpu_perc.errors import InputError
from gpu_perc.model import rectangle, triangle
from gpu_perc.model.base import Model
from gpu_perc.model.choosing import DILUTIONS
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.on_lattice import OnLattice
from gpu_perc.model.outcomes import AT_CORNERS
from gpu_perc.table.format_1 import FORMAT_1
from gpu_perc.table.formats import Format

_SHAPES = ("triangle", "rectangle")


def _describe(model: OnLattice) -> dict[str, Any]:
    aspect = model.aspect if isinstance(model, rectangle.Rectangle) else None
    return {
        "shape": model.kind,
        "dilution": model.dilution,
        "aspect": aspect,
    } | FORMAT_1.describe(model)


def _model_of(row: Mapping[Any, Any]) -> Model:
    model: OnLattice
    if (row["shape"], row["lattice"]) == ("rectangle", triangle.ANISOTROPIC):
        p = float(row["p1"]), float(row["p2"])
        model = rectangle.with_probabilities(float(row["aspect"]), p)
    elif row["shape"] == "rectangle":
        model = rectangle.with_aspect(float(row["aspect"]), float(row["p1"]), row["dilution"])
    elif row["dilution"] == "bond":
        return FORMAT_1.model_of(row)
    elif row["lattice"] in triangle.LATTICES:
        model = triangle.on_lattice(row["lattice"], float(row["p1"]), dilution="site")
    else:
        raise InputError("sites are diluted only on the triangular and the square lattice.")
    return replace(model, disorder=Disorder.parse(row["disorder"]))


FORMAT_2 = Format(
    2,
    (AT_CORNERS,),
    {"shape": _SHAPES, "dilution": DILUTIONS, "aspect": float, **FORMAT_1.model_columns},
    _describe,
    _model_of,
    can_describe=lambda model: isinstance(model, triangle.Triangle | rectangle.Rectangle),
    sizes=("L", "H"),
    defaults={"shape": "triangle", "dilution": "bond"},
)
