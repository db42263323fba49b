"""The list of the models, and the way from a model's words in a file back to the model."""

from collections.abc import Mapping

from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.film import Film
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.keywords import Setting
from gpu_perc.model.objects import OBJECTS
from gpu_perc.model.rectangle import Rectangle
from gpu_perc.model.torus import Torus
from gpu_perc.model.triangle import Triangle

SHAPES: dict[str, type[BuiltIn]] = {
    **{each.shape: each for each in (Triangle, Rectangle, Torus)},
    **dict.fromkeys(OBJECTS, Film),
}
KEYWORDS = {each.name: each for shape, kind in SHAPES.items() for each in kind.keywords(shape)}


def values_described(shape: str, entries: Mapping[str, Setting]) -> dict[str, object]:
    """The values of the keywords of a built-in model, from its entries in a file."""
    if shape not in SHAPES:
        raise InputError(f"shape is '{shape}', not {' or '.join(SHAPES)}.")
    entries = {name.lower(): x for name, x in entries.items()}  # a spreadsheet may change the case
    return {each.name: each.read(entries) for each in SHAPES[shape].keywords(shape)}


def model_described(
    shape: str, definition: Mapping[str, str], settings: Mapping[str, Setting]
) -> Model:
    """The model with this shape, `definition` and `settings`. The first may include its `notes`."""
    if shape == OwnFunction.shape:
        return OwnFunction.described(definition, settings)
    entries = {**definition, **settings}
    values = values_described(shape, entries)
    model = SHAPES[shape].of_shape(shape, values)
    known = {*KEYWORDS, *model.definition, *model.settings, *model.notes}
    if unknown := {*map(str.lower, entries)} - {*map(str.lower, known)}:
        raise InputError(f"{shape} has no {min(unknown)} in this gpu-perc. Upgrade gpu-perc.")
    return model
