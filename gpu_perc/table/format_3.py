"""Format 3 names its shape and its lattice in words, and has only that shape's observables.

An event E has the columns n_E and P_E, and a mean M over all samples has M and sd_M.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpu_perc.model import torus
from gpu_perc.model.base import Model
from gpu_perc.model.choosing import DILUTIONS
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.outcomes import WINDINGS
from gpu_perc.table.formats import Format

_LATTICES = "triangular", "square", "honeycomb", "kagome", "cubic"


def _is_plain(model: Model) -> bool:
    if not isinstance(model, torus.Torus) or model.lattice not in _LATTICES:
        return False
    return model.has_one_p and model.aspect == 1 and model.disorder_on == "bond"


def _describe(model: torus.Torus) -> dict[str, Any]:
    words = {"shape": model.kind, "lattice": model.lattice, "dilution": model.dilution}
    return words | {"p": model.p[0], "disorder": str(model.disorder)}


def _model_of(row: Mapping[Any, Any]) -> Model:
    model = torus.on_lattice(row["lattice"], float(row["p"]), row["dilution"])
    return replace(model, disorder=Disorder.parse(row["disorder"]))


FORMAT_3 = Format(
    3,
    (WINDINGS,),
    {
        "shape": (torus.Torus.kind,),
        "lattice": _LATTICES,
        "dilution": DILUTIONS,
        "p": float,
        "disorder": (),
    },
    _describe,
    _model_of,
    can_describe=_is_plain,
    components=("", *torus.COMPONENTS[:3]),
)
