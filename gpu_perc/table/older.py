"""The models of the files that earlier releases wrote. docs/format.md describes those formats.

Their counts and means have today's columns, so only the way in which they name a model differs.
"""

import ast
import contextlib
import math
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import cast

from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.box import ON_SITES
from gpu_perc.model.keywords import THRESHOLD
from gpu_perc.model.lattice_keywords import DILUTIONS
from gpu_perc.model.objects import OBJECTS
from gpu_perc.model.on_lattice import ANISOTROPIC, OnLattice
from gpu_perc.model.rectangle import Rectangle
from gpu_perc.model.shapes import SHAPES
from gpu_perc.model.torus import Torus
from gpu_perc.model.triangle import ANGLE_NAMES, ANGLES_OF, Triangle
from gpu_perc.networks.lattice import THRESHOLDS, digest_of
from gpu_perc.networks.lattices import LATTICES, OWN_NAME
from gpu_perc.table import identity
from gpu_perc.table.identity import Record, decoded, encoded
from gpu_perc.table.layout import FINGERPRINT, MODEL, NOTES, OF_FUNCTIONS, UNSOLVED

_P_NAMES = ["p1", "p2", "p3"]
_OF_TRIANGLES = ["lattice", *ANGLE_NAMES, *_P_NAMES, "corner_bonds", "disorder"]
# The columns that name the model, by the number of the format.
MODEL_COLUMNS = {
    1: _OF_TRIANGLES,
    2: ["shape", "dilution", "aspect", *_OF_TRIANGLES],
    3: ["shape", "lattice", "dilution", "p", "disorder"],
    4: MODEL,
}
LATER_COLUMNS = {"n_all", "P_all", *OF_FUNCTIONS}  # which are empty in a row that predates them
# A further number of such a name gets a trailing underscore.
_NOW_TAKEN = NOTES, FINGERPRINT, UNSOLVED


def model_of(number: int, row: Record) -> Model:
    """The model of a row in the format of this number, even if its numbers have been rounded."""
    if number == 4:
        return identity.model_of({**row, "definition": _definition(row["definition"])})
    shapes = {1: ["triangle"], 2: ["triangle", "rectangle"], 3: ["torus"]}[number]
    row = {"shape": "triangle", "dilution": "bond", **row}
    lattices = list(LATTICES) if number == 3 else [*ANGLES_OF, ANISOTROPIC]
    for name, words in (("shape", shapes), ("lattice", lattices), ("dilution", DILUTIONS)):
        if row[name] not in words:
            raise InputError(f"{name} is '{row[name]}', not {' or '.join(words)}.")
    model = {"triangle": _triangle, "rectangle": _rectangle, "torus": _torus}[row["shape"]](row)
    _check_against(model, row)
    return model


def _triangle(row: Record) -> OnLattice:
    disorder, dilution = row["disorder"], row["dilution"]
    if row["lattice"] != ANISOTROPIC:
        is_free = row["corner_bonds"] == "random" and dilution == "bond"
        return Triangle(
            row["lattice"],
            row["p1"],
            dilution=dilution,
            disorder=disorder,
            free_corner_bonds=is_free,
        )
    p, angles = ([row[name] for name in names] for names in (_P_NAMES, ANGLE_NAMES))
    model = Triangle(probabilities=p, dilution=dilution, disorder=disorder)
    with contextlib.suppress(InputError):  # as where the row has no angles
        if (by_angles := replace(model, probabilities=None, angles=angles)).each_p == model.each_p:
            return by_angles
    return model


def _rectangle(row: Record) -> OnLattice:
    is_isotropic = row["lattice"] != ANISOTROPIC
    return Rectangle(
        p=row["p1"] if is_isotropic else None,
        probabilities=None if is_isotropic else (row["p1"], row["p2"]),
        aspect=row["aspect"],
        dilution=row["dilution"],
        disorder=row["disorder"],
    )


def _torus(row: Record) -> OnLattice:
    return Torus(row["lattice"], row["p"], dilution=row["dilution"], disorder=row["disorder"])


def _check_against(model: OnLattice, row: Record) -> None:
    """These formats say some things twice, such as a triangle's angles and its probabilities."""
    for name, value in model.columns.items():
        if name not in row or name == "disorder":
            continue
        if isinstance(value, float):
            margin = 1e-3 if name in ANGLE_NAMES else 2e-9
            fits = math.isclose(row[name], value, rel_tol=1e-8, abs_tol=margin)
        else:
            fits = math.isnan(row[name]) if value is None else row[name] == value
        if not fits:
            raise InputError(f"{name} is {row[name]}, but the rest of the row gives {value}.")


def _definition(text: str) -> str:
    """Format 4 counted the thresholds of a user's cell into its digest."""
    words = decoded(text)
    if "numbers" in words:
        words["numbers"] = ":".join(map(_todays_name, words["numbers"].split(":")))
    if words.keys() & {*THRESHOLDS}:
        names = list(words)
        cell = {name: words[name] for name in names[names.index("digest") + 1 :]}
        if digest_of(cell).startswith(words["digest"]):
            words["digest"] = digest_of({x: cell[x] for x in cell if x not in THRESHOLDS})[:8]
    return encoded(words)


def _todays_name(number: str) -> str:
    return f"{number}_" if number.lower() in _NOW_TAKEN else number


def renamed_columns(columns: list[str]) -> dict[str, str]:
    """Today's names for the columns of the further numbers whose own names are now taken."""
    lowered = {name.lower() for name in columns}
    taken = {x for name in _NOW_TAKEN if f"sd_{name}" in lowered for x in (name, f"sd_{name}")}
    return {name: f"{name}_" for name in columns if name.lower() in taken}


def options_named(name: Hashable) -> dict[str, object]:
    """The keywords of a model, for a file of samples that has only its name.

    >>> options_named("square p=0.6 free-corner-bonds uniform:0:1")
    {'lattice': 'square', 'p': '0.6', 'free_corner_bonds': True, 'disorder': 'uniform:0:1'}
    """
    if call := re.fullmatch(r"\w+(\(.*\))", str(name)):  # a user's function
        with contextlib.suppress(SyntaxError, ValueError):
            keywords = cast(ast.Call, ast.parse(f"f{call[1]}", mode="eval").body).keywords
            return {"parameters": {x.arg: ast.literal_eval(x.value) for x in keywords}}
    options: dict[str, object] = {}
    for word in str(name).split():
        keyword, equals, value = word.partition("=")
        if equals:
            options[keyword] = value
        elif word in SHAPES:
            options["shape"] = word
        elif word in DILUTIONS:
            options["dilution"] = word
        elif word == ON_SITES:
            options["disorder_on"] = "site"
        elif word == "free-corner-bonds":
            options["free_corner_bonds"] = True
        elif word in LATTICES or OWN_NAME.fullmatch(word):
            options["lattice"] = word
        else:
            options["disorder"] = word
    is_a_box = "shape" in options and options["shape"] not in OBJECTS
    if is_a_box and "disorder" in options and "probabilities" not in options:
        options.setdefault("p", THRESHOLD)  # which a name leaves out, and a composite needs
    return options
