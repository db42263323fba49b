"""From a user's options to models, and from a model's name back to those options."""

import ast
import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, cast

from gpu_perc.errors import InputError
from gpu_perc.model import rectangle, torus, triangle
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.ensemble import Ensemble
from gpu_perc.model.film import FILMS
from gpu_perc.model.function import of_a_function
from gpu_perc.model.on_lattice import OnLattice
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.options.declaring import LeftOut
from gpu_perc.options.parsing import choice, items, real_number, real_numbers, three_numbers

SHAPE_KINDS: tuple[type[Ensemble], ...] = (
    triangle.Triangle,
    rectangle.Rectangle,
    torus.Torus,
    *FILMS.values(),
)
SHAPES = tuple(each.kind for each in SHAPE_KINDS)
DILUTIONS = ("bond", "site")
_OF_FILMS = ("density", "wire", "spread", "alignment")
_OF_FUNCTIONS = {
    "parameters": "--set",
    "dimension": "--dimension",
    "same_function": "--same-function",
}
_WITHOUT_MEANING = {
    "--shape triangle": {"--aspect": "a triangle has --angles. Add --shape rectangle"},
    "--shape rectangle": {
        "--angles": "its corners are right angles. Use --aspect",
        "--free-corner-bonds": "it has bars, and no bond is forced. Leave the option out",
        "--condition": "it redraws the corners of a triangle, and bars have none. Leave it out",
    },
    "--shape torus": {
        "--aspect": "it has L cells along each lattice vector. Leave the option out",
        "--angles": "it has no corners. Use --lattice",
        "--probabilities": "its bonds share one probability. Use --p",
        "--free-corner-bonds": "it has no corners. Leave the option out",
        "--condition": "it has no corners to redraw. Leave the option out",
        "--measure": "those measures lie between two terminals, and it has none. Leave it out",
    },
    "--dilution site": {
        "--angles": "angles come from bonds whose probabilities differ by direction. Use --lattice",
        "--probabilities": "a site has no direction. Use --p",
        "--free-corner-bonds": "no bond is forced between sites. Leave the option out",
    },
}


def _ratio(aspect: object) -> float:
    """A number, or a fraction such as 3/2 or 16:9."""
    parts = [real_number(part, "--aspect") for part in re.split("[/:]", str(aspect), maxsplit=1)]
    return parts[0] / parts[1] if parts[1:] and parts[1] else parts[0] * (len(parts) == 1)


def _is_given(value: object) -> bool:
    return value is not None and value is not False and not isinstance(value, LeftOut)


def _refuse(options: Sequence[str], setting: str, why: str) -> None:
    if options:
        raise InputError(f"{options[0]} has no meaning with {setting}: {why}.")


def _films(shape: str, given: dict[str, object], disorder: object) -> list[Ensemble]:
    kind = FILMS[shape]
    unwanted = given.keys() - {each.name for each in kind.own_parameters}
    _refuse([f"--{name}" for name in sorted(unwanted)], f"--shape {shape}", "it is for sticks")
    lists = [real_numbers(value, f"--{name}") for name, value in given.items()]
    models = (
        kind.of(dict(zip(given, values, strict=True)), law)
        for law in Disorder.parse_several(disorder)
        for values in product(*lists)
    )
    return list(dict.fromkeys(models))


def models_from_options(
    lattice: str | None = None,
    p: object = None,
    free_corner_bonds: bool = False,
    angles: object = None,
    probabilities: object = None,
    disorder: object = None,
    shape: object = None,
    aspect: object = None,
    dilution: object = None,
    condition: object = None,
    measure: object = None,
    draw: object = None,
    **others: object,
) -> list[Ensemble]:
    """One model for each value of each option. Those that have no say in it are ignored."""
    options = {"--angles": angles, "--probabilities": probabilities, "--lattice": lattice, "--p": p}
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1 and given[0] != "--lattice":
        raise InputError(
            f"{given[0]} sets all bond probabilities, so it cannot go with {given[1]}. "
            "Leave one of them out."
        )
    of_a_lattice = [
        *given,
        *(["--aspect"] if aspect is not None else []),
        *(["--free-corner-bonds"] if free_corner_bonds else []),
        *(["--condition"] if str(condition).lower() != "none" else []),
        *(["--dilution"] if _is_given(dilution) else []),
    ]
    of_a_film = {name: x for name in _OF_FILMS if (x := others.get(name)) is not None}
    if draw is not None:
        drawn = {"shape": shape, "disorder": disorder, **of_a_film}
        unwanted = [*of_a_lattice, *(f"--{name}" for name, x in drawn.items() if _is_given(x))]
        _refuse(
            unwanted, "--draw", "the function makes the whole sample. Give it its own with --set"
        )
        return of_a_function(draw, others.get("parameters"), others.get("dimension"))
    unwanted = [flag for name, flag in _OF_FUNCTIONS.items() if _is_given(others.get(name))]
    _refuse(
        unwanted, "a built-in model", "it is for your own function. Add --draw, or leave it out"
    )
    kind = "triangle" if shape is None else choice(shape, "--shape", SHAPES)
    if shape in FILMS:
        _refuse(of_a_lattice, f"--shape {shape}", "it is for lattices. Use --density")
        return _films(shape, of_a_film, disorder)
    unwanted = [f"--{name}" for name in of_a_film]
    _refuse(unwanted, f"--shape {shape}", "it is for films. Use --shape sticks, discs or spheres")
    kind = "bond" if dilution is None else choice(dilution, "--dilution", DILUTIONS)
    chosen = {*of_a_lattice, *(["--measure"] if measure else [])}
    for setting in (f"--shape {shape}", f"--dilution {kind}"):
        for option, why in _WITHOUT_MEANING.get(setting, {}).items():
            _refuse([option] if option in chosen else [], setting, why)
    values = [None] if p is None else real_numbers(p, "--p")
    models: list[OnLattice]
    if shape == "torus":
        name = "square" if lattice is None else lattice
        models = [torus.on_lattice(name, value, kind) for value in values]
    elif shape == "rectangle":
        if lattice is not None and choice(lattice, "lattice", tuple(LATTICES)) != "square":
            raise InputError("a rectangle lies on the square lattice. Leave out --lattice.")
        models = [
            rectangle.with_aspect(ratio, value, kind)
            if probabilities is None
            else rectangle.with_probabilities(ratio, real_numbers(probabilities, "--probabilities"))
            for ratio in ([1] if aspect is None else map(_ratio, items(aspect, "--aspect")))
            for value in values
        ]
    elif angles is not None:
        models = [triangle.with_angles(three_numbers(angles, "--angles", "80,60,40"))]
    elif probabilities is not None:
        three = three_numbers(probabilities, "--probabilities", "0.2,0.3,0.5")
        models = [triangle.with_probabilities(three)]
    else:
        name = "triangular" if lattice is None else lattice
        models = [triangle.on_lattice(name, value, free_corner_bonds, kind) for value in values]
    laws = Disorder.parse_several(disorder)
    return list(dict.fromkeys(replace(model, disorder=law) for law in laws for model in models))


def options_from_name(name: str) -> dict[str, Any]:
    """The arguments of `models_from_options` for the model that has this name.

    >>> options_from_name("square p=0.6 free-corner-bonds uniform:0:1")
    {'lattice': 'square', 'p': '0.6', 'free_corner_bonds': True, 'disorder': 'uniform:0:1'}
    """
    if call := re.fullmatch(r"\w+(\(.*\))", str(name)):  # a function, which no name can bring
        with contextlib.suppress(SyntaxError, ValueError):
            keywords = cast(ast.Call, ast.parse(f"f{call[1]}", mode="eval").body).keywords
            return {"parameters": {x.arg: ast.literal_eval(x.value) for x in keywords}}
    options: dict[str, object] = {}
    for word in str(name).split():
        option, _, value = word.partition("=")
        if option in ("p", "angles", "probabilities", "aspect", *_OF_FILMS):
            options[option] = value
        elif word in (*SHAPES, *DILUTIONS):
            options["shape" if word in SHAPES else "dilution"] = word
        elif word == "free-corner-bonds":
            options["free_corner_bonds"] = True
        else:
            options["lattice" if word in LATTICES else "disorder"] = word
    return options
