"""The numbers of a model that a sweep can scan, and the scans among some models."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from gpu_perc.model.disorder import Disorder
from gpu_perc.model.rectangle import Rectangle
from gpu_perc.model.shape import Model, on_each_direction


@dataclass(frozen=True)
class Parameter:
    name: str  # of its column
    label: str  # of its axis
    of: Callable[[Model], float | None]  # None for a model that lacks it
    put: Callable[[Model, float], Model]  # the model with another value
    logarithmic: bool = False


def _of_a_law(
    name: str,
    label: str,
    kind: str,
    of: Callable[..., float],
    put: Callable[..., tuple[float, ...]],
) -> Parameter:
    """of(*parameters) is the value, and put(value, *parameters) gives the new parameters."""
    return Parameter(
        name,
        label,
        lambda m: of(*m.disorder.parameters) if m.disorder.kind == kind else None,
        lambda m, x: replace(m, disorder=Disorder(kind, put(x, *m.disorder.parameters))),
        logarithmic=name == "contrast",
    )


P_OF_ALL = Parameter(
    "p",
    "$p$",
    lambda m: m.p[0] if m.at_threshold else None,
    lambda m, x: replace(m, p=on_each_direction(m.lattice, x)[: len(m.p)]),
)
ASPECT = Parameter(
    "aspect",
    "aspect $L/H$",
    lambda m: m.shape.aspect if isinstance(m.shape, Rectangle) else None,
    lambda m, x: replace(m, shape=Rectangle(x)),
)
_CONTRAST = "contrast", "contrast $G_2/G_1$", "binary", lambda a, b, _: b / a
_SPREAD = "width", "width of the uniform law", "uniform", lambda low, high: high - low
PARAMETERS = (
    P_OF_ALL,
    ASPECT,
    _of_a_law("share", "share of $G_1$", "binary", lambda *x: x[2], lambda x, a, b, _: (a, b, x)),
    _of_a_law(*_CONTRAST, lambda x, a, _, share: (a, a * x, share)),
    _of_a_law(*_CONTRAST, lambda x, _, b, share: (b / x, b, share)),
    _of_a_law("width", r"width of $\ln g$", "lognormal", lambda x: x, lambda x, _: (x,)),
    _of_a_law(*_SPREAD, lambda x, low, _: (low, low + x)),
    _of_a_law(*_SPREAD, lambda x, _, high: (high - x, high)),
    _of_a_law("alpha", r"$\alpha$", "powerlaw", lambda x: x, lambda x, _: (x,)),
)
NAMES = tuple(dict.fromkeys(each.name for each in PARAMETERS))


def values_of(model: Model) -> dict[str, float]:
    return {each.name: x for each in PARAMETERS if (x := each.of(model)) is not None}


class Curve(NamedTuple):
    """Two or more models that differ only in one parameter, by its rising value."""

    parameter: Parameter
    models: list[Model]

    @property
    def name(self) -> str:
        """What the models' names have in common."""
        if self.parameter is P_OF_ALL:
            return str(self.models[0].at_threshold)
        first, *others = (str(model).split() for model in self.models)
        words = []
        for k, word in enumerate(first):
            if all(word in other for other in others):
                words.append(word)
            elif ":" in word and k == len(first) - 1:
                parts = zip(*(each[-1].split(":") for each in (first, *others)), strict=True)
                words.append(":".join(x[0] if len(set(x)) == 1 else "..." for x in parts))
        return " ".join(words)


def curves(models: Iterable[Model]) -> list[Curve]:
    """A model belongs to one at most, and the earlier parameters come first."""
    left, found = list(dict.fromkeys(models)), []
    for parameter in PARAMETERS:
        families: dict[Model, dict[float, Model]] = {}
        for model in left:
            if (value := parameter.of(model)) is not None:
                families.setdefault(parameter.put(model, 1.0), {})[value] = model
        for family in (each for each in families.values() if len(each) > 1):
            found.append(Curve(parameter, [family[value] for value in sorted(family)]))
            left = [model for model in left if model not in found[-1].models]
    return found
