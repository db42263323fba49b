"""Format 1, which describes triangles with random bonds."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpu_perc.model import triangle
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.on_lattice import OnLattice
from gpu_perc.model.outcomes import AT_CORNERS
from gpu_perc.table.formats import Format

ANGLES = [f"angle_{corner}" for corner in triangle.CORNERS]
BOND_P = ["p1", "p2", "p3"]


def _describe(model: OnLattice) -> dict[str, Any]:
    return {
        "lattice": model.lattice,
        **dict(zip(ANGLES, model.angles or [None] * 3, strict=True)),
        **dict(zip(BOND_P, model.p, strict=True)),
        "corner_bonds": model.corner_bonds,
        "disorder": str(model.disorder),
    }


def _model_of(row: Mapping[Any, Any]) -> triangle.Triangle:
    p, angles = ([float(row[name]) for name in names] for names in (BOND_P, ANGLES))
    if row["lattice"] in triangle.LATTICES:
        model = triangle.on_lattice(row["lattice"], p[0], free=row["corner_bonds"] == "random")
    else:
        model = triangle.with_probabilities(p)
        if not math.isnan(sum(angles)) and (by_angles := triangle.with_angles(angles)).p == model.p:
            model = by_angles
    return replace(model, disorder=Disorder.parse(row["disorder"]))


FORMAT_1 = Format(
    1,
    (AT_CORNERS,),
    {
        "lattice": (*triangle.LATTICES, triangle.ANISOTROPIC),
        **dict.fromkeys(ANGLES + BOND_P, float),
        "corner_bonds": ("random", "conducting"),
        "disorder": (),
    },
    _describe,
    _model_of,
    can_describe=lambda model: (
        model.kind == "triangle" and not model.of_sites and model.disorder.kind != "binary"
    ),
)
