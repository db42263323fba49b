"""From the keywords of a sweep to its models."""

import contextlib
from collections.abc import Mapping

from gpu_perc.errors import InputError
from gpu_perc.model import triangle
from gpu_perc.model.base import Model
from gpu_perc.model.function import of_a_function
from gpu_perc.model.keywords import Word
from gpu_perc.model.lattice_keywords import LATTICE
from gpu_perc.model.shapes import KEYWORDS, SHAPES
from gpu_perc.options.declaring import flag_of
from gpu_perc.options.parsing import check_model_count, choice, combinations

_OF_FUNCTIONS = {"draw": "--draw", "parameters": "--set", "dimension": "--dimension"}
MODEL_KEYWORDS = ("shape", *KEYWORDS, *_OF_FUNCTIONS)


def given_keywords(options: Mapping[str, object]) -> dict[str, object]:
    """Those of the options that describe the model, and are not left out."""
    values = {name: options.get(name) for name in MODEL_KEYWORDS}
    return {name: x for name, x in values.items() if x is not None and x is not False}


def models_given(lattice: object) -> list[Model]:
    """The models themselves, which a caller may give in the place of a lattice."""
    each = list(lattice) if isinstance(lattice, list | tuple) else [lattice]
    models = [model for model in each if isinstance(model, Model)]
    return models if len(models) == len(each) else []


def models_from_options(lattice: object = None, **options: object) -> list[Model]:
    """One model for each combination of the keywords' values. Other options are ignored."""
    given = given_keywords(options)
    if models := models_given(lattice):
        if given:
            name = min(given)
            raise InputError(
                f"{_OF_FUNCTIONS.get(name, flag_of(name))} cannot go with a model that is given "
                "whole. Give it to the model, or leave it out."
            )
        check_model_count(len(models))
        return list(dict.fromkeys(models))
    if lattice is not None:
        given["lattice"] = lattice
    return _of_a_function(given) if "draw" in given else _built_in(given)


def _of_a_function(given: dict[str, object]) -> list[Model]:
    for name, value in given.items():
        if name not in _OF_FUNCTIONS and not _is_the_default_word(name, value):
            raise InputError(
                f"{flag_of(name)} has no meaning with --draw: the function makes the whole sample. "
                "Give it its own with --set."
            )
    return of_a_function(given["draw"], given.get("parameters"), given.get("dimension"))


def _built_in(given: dict[str, object]) -> list[Model]:
    shape = _shape(given.pop("shape", None), given.get("lattice"))
    kind = SHAPES[shape]
    own = [each.name for each in kind.keywords(shape)]
    for name, value in given.items():
        if name not in own and not _is_the_default_word(name, value):
            raise _without_meaning(name, shape)
    lists = {name: KEYWORDS[name].listed(given[name]) for name in own if name in given}
    models = (
        kind.of_shape(shape, dict(zip(lists, values, strict=True)))
        for values in combinations(list(lists.values()))
    )
    return list(dict.fromkeys(models))


def _shape(shape: object, lattice: object) -> str:
    """By default it is the triangle, if the lattice has one."""
    if shape is not None:
        return choice(shape, "--shape", tuple(SHAPES))
    if lattice is None or LATTICE.checked(lattice) in triangle.ANGLES_OF:
        return "triangle"
    return "rectangle"


def _is_the_default_word(name: str, value: object) -> bool:
    """Such a word asks for nothing, so it may stand beside any model."""
    keyword = KEYWORDS.get(name)
    with contextlib.suppress(InputError):
        return isinstance(keyword, Word) and keyword.checked(value) == keyword.choices[0]
    return False


def _without_meaning(name: str, shape: str) -> InputError:
    if name in _OF_FUNCTIONS:
        return InputError(
            f"{_OF_FUNCTIONS[name]} has no meaning with a built-in model: it is for your own "
            "function. Add --draw, or leave it out."
        )
    takers = [x for x, kind in SHAPES.items() if KEYWORDS[name] in kind.keywords(x)]
    return InputError(
        f"{flag_of(name)} has no meaning with --shape {shape}. Leave it out, or use "
        f"--shape {' or '.join(takers)}."
    )
