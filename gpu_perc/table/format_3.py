"""Format 3 names its shape and its lattice in words, and has only that shape's observables.

An event E has the columns n_E and P_E, and a mean M over all samples has M and sd_M. A table may
also hold rows of the older formats: it then has their columns too.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpu_perc.model import torus
from gpu_perc.model.choosing import DILUTIONS, SHAPES
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.ensemble import Ensemble
from gpu_perc.model.outcomes import WINDINGS
from gpu_perc.model.triangle import ANISOTROPIC
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.table.format_2 import FORMAT_2
from gpu_perc.table.formats import Format


def _describe(model: torus.Torus) -> dict[str, Any]:
    words = {"shape": model.shape, "lattice": model.lattice, "dilution": model.dilution}
    return words | {"p": model.p[0], "disorder": str(model.disorder)}


def _model_of(row: Mapping[Any, Any]) -> Ensemble:
    model = torus.on_lattice(row["lattice"], float(row["p"]), row["dilution"])
    return replace(model, disorder=Disorder.parse(row["disorder"]))


FORMAT_3 = Format(
    3,
    (WINDINGS,),
    {
        "shape": (torus.Torus.shape,),
        "lattice": tuple(LATTICES),
        "dilution": DILUTIONS,
        "p": float,
        "disorder": (),
    },
    _describe,
    _model_of,
    can_describe=lambda model: model.shape == torus.Torus.shape,
    components=("", *torus.COMPONENTS[:3]),
)


def _describe_any(model: Ensemble) -> dict[str, Any]:
    own = FORMAT_3 if FORMAT_3.can_describe(model) else FORMAT_2
    return dict.fromkeys(ALL_FORMATS.model) | {"corner_bonds": "random"} | own.describe(model)


def _model_of_any(row: Mapping[Any, Any]) -> Ensemble:
    return (FORMAT_3 if row["shape"] in FORMAT_3.words["shape"] else FORMAT_2).model_of(row)


ALL_FORMATS: Format = Format(
    3,
    (*FORMAT_2.outcomes, *FORMAT_3.outcomes),
    {**FORMAT_2.model_columns, "shape": SHAPES, "lattice": (*LATTICES, ANISOTROPIC), "p": float},
    _describe_any,
    _model_of_any,
    can_describe=lambda model: True,
    sizes=FORMAT_2.sizes,
    defaults={**FORMAT_2.defaults, "corner_bonds": "random", **dict.fromkeys(FORMAT_2.attempts, 0)},
    components=FORMAT_3.components,
)
