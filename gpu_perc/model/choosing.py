"""From a user's options to models, and from a model's name back to those options."""

from dataclasses import replace

from gpu_perc.errors import InputError
from gpu_perc.model import triangle
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.shape import Model
from gpu_perc.options.parsing import real_numbers, three_numbers


def models_from_options(
    lattice: str | None = None,
    p: object = None,
    free_corner_bonds: bool = False,
    angles: object = None,
    probabilities: object = None,
    disorder: object = None,
    **_: object,
) -> list[Model]:
    """One model for each value of `p`. Options that have no say in the model are ignored."""
    options = {"--angles": angles, "--probabilities": probabilities, "--lattice": lattice, "--p": p}
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1 and given[0] != "--lattice":
        raise InputError(
            f"{given[0]} sets all three bond probabilities, so it cannot go with {given[1]}. "
            "Leave one of them out."
        )
    if angles is not None:
        models = [triangle.with_angles(three_numbers(angles, "--angles", "80,60,40"))]
    elif probabilities is not None:
        three = three_numbers(probabilities, "--probabilities", "0.2,0.3,0.5")
        models = [triangle.with_probabilities(three)]
    else:
        name = "triangular" if lattice is None else lattice
        values = [None] if p is None else real_numbers(p, "--p")
        models = [triangle.on_lattice(name, value, free_corner_bonds) for value in values]
    distribution = Disorder.parse(disorder)
    return [replace(model, disorder=distribution) for model in dict.fromkeys(models)]


def options_from_name(name: str) -> dict[str, object]:
    """The arguments of `models_from_options` for the model that has this name.

    >>> options_from_name("square p=0.6 free-corner-bonds uniform:0:1")
    {'lattice': 'square', 'p': '0.6', 'free_corner_bonds': True, 'disorder': 'uniform:0:1'}
    """
    options: dict[str, object] = {}
    for word in str(name).split():
        option, _, value = word.partition("=")
        if option in ("p", "angles", "probabilities"):
            options[option] = value
        elif word == "free-corner-bonds":
            options["free_corner_bonds"] = True
        else:
            options["disorder" if options else "lattice"] = word
    return options
