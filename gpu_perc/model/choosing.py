"""From a user's options to models, and from a model's name back to those options."""

import ast
import contextlib
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, cast

from gpu_perc.errors import InputError
from gpu_perc.model import rectangle, torus, triangle
from gpu_perc.model.base import Model
from gpu_perc.model.cut import Cut
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.film import FILMS
from gpu_perc.model.function import of_a_function
from gpu_perc.model.on_cells import ON_SITES, OnCells, takes_a_p
from gpu_perc.model.on_lattice import settled_p
from gpu_perc.model.parameters import OF_DISORDER, SHARE, Curve
from gpu_perc.model.proportions import ASPECT
from gpu_perc.networks.lattice import Lattice
from gpu_perc.networks.lattices import LATTICES, OWN_NAME, lattice_named
from gpu_perc.options.declaring import LeftOut
from gpu_perc.options.parsing import (
    MAX_RANGE,
    as_a_range,
    choice,
    items,
    real_number,
    real_numbers,
    three_numbers,
)

SHAPE_KINDS: tuple[type[Model], ...] = (
    triangle.Triangle,
    rectangle.Rectangle,
    torus.Torus,
    *FILMS.values(),
)
SHAPES = tuple(each.kind for each in SHAPE_KINDS)
DILUTIONS = ("bond", "site")
THRESHOLD = "threshold"  # as a value of --p or --density
_OF_FILMS = ("density", "wire", "spread", "alignment")
_OF_FUNCTIONS = {"parameters": "--set", "dimension": "--dimension"}
_WITHOUT_MEANING = {
    "--shape triangle": {
        "--aspect": "a triangle has --angles. Add --shape rectangle",
        "--disorder-on site": "its values are the bonds'. Add --shape rectangle or --shape torus",
    },
    "--shape rectangle": {
        "--angles": "its corners are right angles. Use --aspect",
        "--free-corner-bonds": "it has bars, and no bond is forced. Leave the option out",
        "--condition": "it redraws the corners of a triangle, and bars have none. Leave it out",
    },
    "--shape torus": {
        "--angles": "it has no corners. Use --lattice",
        "--free-corner-bonds": "it has no corners. Leave the option out",
        "--condition": "it has no corners to redraw. Leave the option out",
        "--measure": "those measures lie between two terminals, and it has none. Leave it out",
    },
    "--dilution bond": {"--disorder-on site": "it has no random sites. Add --dilution site"},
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


def _ratios(aspect: object) -> list[float]:
    """Each item is one, or a range start:stop:step."""
    return [
        ratio
        for item in items(aspect, "--aspect")
        for ratio in (
            real_numbers(item, "--aspect") if str(item).count(":") == 2 else [_ratio(item)]
        )
    ]


def _each_bonds(probabilities: object) -> list[tuple[float, ...]]:
    """All combinations, where some of the items are ranges."""
    each = [
        real_numbers(item, "--probabilities") for item in items(probabilities, "--probabilities")
    ]
    if (count := math.prod(map(len, each))) > MAX_RANGE:
        raise InputError(f"--probabilities gives {count:,} models. Use at most {MAX_RANGE:,}.")
    return list(product(*each))


def _with_threshold(given: object, option: str, critical: Callable[[], float]) -> list[float]:
    """The numbers of a list, in which the word `threshold` stands for the critical value."""
    words = items(given, option)
    return real_numbers(
        [critical() if str(each).lower() == THRESHOLD else each for each in words], option
    )


def _is_finite_composite(law: Disorder) -> bool:
    return law.kind == "binary" and not law.has_perfect


def _without_perfect(disorder: object, shape: str) -> list[Disorder]:
    laws = Disorder.parse_several(disorder)
    perfect = [f"--disorder {law}" for law in laws if law.has_perfect]
    _refuse(perfect, f"--shape {shape}", "perfect conductors need --shape rectangle")
    return laws


def _is_given(value: object) -> bool:
    return value is not None and value is not False and not isinstance(value, LeftOut)


def _refuse(options: Sequence[str], setting: str, why: str) -> None:
    if options:
        raise InputError(f"{options[0]} has no meaning with {setting}: {why}.")


def _films(shape: str, given: dict[str, object], laws: list[Disorder]) -> list[Model]:
    kind = FILMS[shape]
    unwanted = given.keys() - {each.name for each in kind.own_parameters}
    _refuse([f"--{name}" for name in sorted(unwanted)], f"--shape {shape}", "it is for sticks")
    lists = {name: real_numbers(x, f"--{name}") for name, x in given.items() if name != "density"}

    def critical() -> float:
        for name in ("spread", "alignment"):
            if any(lists.get(name, ())):
                raise InputError(
                    f"the threshold of sticks with --{name} is not known. Give --density, or scan "
                    "it to find the threshold, as in --density 3:9:0.25."
                )
        return kind.threshold

    lists["density"] = _with_threshold(given.get("density", THRESHOLD), "--density", critical)
    models = (
        kind.of(dict(zip(lists, values, strict=True)), law)
        for law in laws
        for values in product(*lists.values())
    )
    return list(dict.fromkeys(models))


def models_from_options(
    lattice: object = None,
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
) -> list[Model]:
    """One model for each value of each option. Those that have no say in it are ignored."""
    options = {"--angles": angles, "--probabilities": probabilities, "--lattice": lattice, "--p": p}
    given = [name for name, value in options.items() if value is not None]
    is_triangle = str(shape).strip().lower() in ("none", "triangle")
    rivals = [name for name in given if is_triangle or name != "--lattice"]
    if len(rivals) > 1 and rivals[0] != "--lattice":
        raise InputError(
            f"{rivals[0]} sets all bond probabilities, so it cannot go with {rivals[1]}. "
            "Leave one of them out."
        )
    on = choice(others.get("disorder_on") or "bond", "--disorder-on", DILUTIONS)
    of_a_lattice = [
        *given,
        *(["--aspect"] if aspect is not None else []),
        *(["--free-corner-bonds"] if free_corner_bonds else []),
        *(["--condition"] if str(condition).lower() != "none" else []),
        *(["--dilution"] if _is_given(dilution) else []),
        *(["--disorder-on site"] if on == "site" else []),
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
    shape = "triangle" if shape is None else choice(shape, "--shape", SHAPES)
    if shape in FILMS:
        _refuse(of_a_lattice, f"--shape {shape}", "it is for lattices. Use --density")
        return _films(shape, of_a_film, _without_perfect(disorder, shape))
    unwanted = [f"--{name}" for name in of_a_film]
    _refuse(unwanted, f"--shape {shape}", "it is for films. Use --shape sticks, discs or spheres")
    kind = "bond" if dilution is None else choice(dilution, "--dilution", DILUTIONS)
    chosen = {*of_a_lattice, *(["--measure"] if measure else [])}
    for setting in (f"--shape {shape}", f"--dilution {kind}"):
        for option, why in _WITHOUT_MEANING.get(setting, {}).items():
            _refuse([option] if option in chosen else [], setting, why)
    if lattice is None:
        lattice = "triangular" if shape == "triangle" else "square"
    values: list[Any] = [None]
    if p is not None:
        values = _with_threshold(p, "--p", lambda: settled_p(lattice_named(lattice), kind, None))
    if probabilities is not None:
        values = _each_bonds(probabilities)
    if shape != "triangle":
        cell, laws = lattice_named(lattice), Disorder.parse_several(disorder)
        composites = list(filter(_is_finite_composite, laws))
        if composites and values == [None] and takes_a_p(cell, kind):
            raise InputError(
                f"--disorder {composites[0]} needs --p. Give --p 1 for a composite in which "
                f"every {kind} has one of the two values, or --p {THRESHOLD} to dilute it to the "
                "lattice's threshold too."
            )
        ratios = [1.0] if aspect is None else _ratios(aspect)
        every = product(laws, ratios, values)
        return list(dict.fromkeys(_in_a_box(shape, cell, kind, on, *each) for each in every))
    if angles is not None:
        models = [triangle.with_angles(three_numbers(angles, "--angles", "80,60,40"))]
    elif probabilities is not None:
        threes = (three_numbers(each, "--probabilities", "0.2,0.3,0.5") for each in values)
        models = list(map(triangle.with_probabilities, threes))
    else:
        models = [triangle.on_lattice(lattice, value, free_corner_bonds, kind) for value in values]
    laws = _without_perfect(disorder, shape)
    return list(dict.fromkeys(replace(model, disorder=law) for law in laws for model in models))


def _in_a_box(
    shape: str, cell: Lattice, dilution: str, on: str, law: Disorder, aspect: float, p: Any
) -> Model:
    """The square lattice has a rectangle of its own, with faster reductions and more measures."""
    if shape == "torus":
        return torus.Torus.of(cell, p, dilution, aspect, law, on)
    if cell != LATTICES["square"] or law.has_perfect or (on == "site" and law != Disorder()):
        return Cut.of(cell, p, dilution, aspect, law, on)
    if isinstance(p, tuple):
        return replace(rectangle.with_probabilities(aspect, p), disorder=law)
    return replace(rectangle.with_aspect(aspect, p, dilution), disorder=law)


def options_of(model: Model) -> dict[str, Any]:
    """As `options_from_name`, with the cell of a user's own lattice."""
    own = {"lattice": model.own} if isinstance(model, OnCells) and model.own else {}
    return options_from_name(str(model)) | own


def options_of_a_scan(curve: Curve, values: Sequence[float]) -> list[dict[str, Any]]:
    """Those of the sweeps that give these values of its parameter. Mostly one does."""
    (parameter, (first, *_)), text = curve, as_a_range(values)
    each = [options_of(parameter.put(first, value)) for value in values]
    if parameter in OF_DISORDER or parameter.name == SHARE.name:
        parts = zip(*(options["disorder"].split(":") for options in each), strict=True)
        return [each[0] | {"disorder": ":".join(",".join(dict.fromkeys(x)) for x in parts)}]
    if "parameters" in each[0]:
        return [{"parameters": each[0]["parameters"] | {parameter.name: text}}]
    if "probabilities" not in each[0] or parameter is ASPECT:
        return [each[0] | {parameter.name: text}]
    entries = each[0]["probabilities"].split(",")
    entries[int(parameter.name[1:]) - 1] = text
    return each if "," in text else [each[0] | {"probabilities": ",".join(entries)}]


def options_from_name(name: str) -> dict[str, Any]:
    """The arguments of `models_from_options` for the model that has this name.

    >>> options_from_name("square p=0.6 free-corner-bonds uniform:0:1")
    {'lattice': 'square', 'p': '0.6', 'free_corner_bonds': True, 'disorder': 'uniform:0:1'}
    """
    if call := re.fullmatch(r"\w+(\(.*\))", str(name)):  # a function, which no name can bring
        with contextlib.suppress(SyntaxError, ValueError):
            keywords = cast(ast.Call, ast.parse(f"f{call[1]}", mode="eval").body).keywords
            return {"parameters": {x.arg: ast.literal_eval(x.value) for x in keywords}}
    options: dict[str, Any] = {}
    for word in str(name).split():
        option, _, value = word.partition("=")
        if option in ("p", "angles", "probabilities", "aspect", *_OF_FILMS):
            options[option] = value
        elif word in (*SHAPES, *DILUTIONS):
            options["shape" if word in SHAPES else "dilution"] = word
        elif word == ON_SITES:
            options["disorder_on"] = "site"
        elif word == "free-corner-bonds":
            options["free_corner_bonds"] = True
        else:
            options["lattice" if word in LATTICES or OWN_NAME.fullmatch(word) else "disorder"] = (
                word
            )
    # A name leaves out a p that is the threshold, and a composite in a box has no default.
    is_composite = "shape" in options and _is_finite_composite(
        Disorder.parse(options.get("disorder"))
    )
    if is_composite and options["shape"] not in FILMS and "probabilities" not in options:
        options.setdefault("p", THRESHOLD)
    return options
