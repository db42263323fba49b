"""The numbers of a model that a sweep can scan, and the scans among some models."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gpu_perc.model.base import Model
from gpu_perc.model.disorder import Disorder


@dataclass(frozen=True)
class Parameter:
    name: str  # of its column
    label: str  # of its axis
    of: Callable[[Any], float | None]  # None for a model that lacks it
    put: Callable[[Any, float], Model]  # the model with another value
    rank: int = 0  # where several vary, the scans go along the lowest
    logarithmic: bool = False
    only_values: bool = False  # whether it sets only the bonds' values, of the very same samples


def _of_a_law(
    rank: int,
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
        rank,
        logarithmic=name == "contrast",
        only_values=True,
    )


_CONTRAST = "contrast", "contrast $G_2/G_1$", "binary", lambda a, b, _: b / a
_SPREAD = "width", "width of the uniform law", "uniform", lambda low, high: high - low
_OF_LAWS: tuple[Any, ...] = (
    ("share", "share of $G_1$", "binary", lambda *x: x[2], lambda x, a, b, _: (a, b, x)),
    (*_CONTRAST, lambda x, a, _, share: (a, a * x, share)),
    (*_CONTRAST, lambda x, _, b, share: (b / x, b, share)),
    ("width", r"width of $\ln g$", "lognormal", lambda x: x, lambda x, _: (x,)),
    (*_SPREAD, lambda x, low, _: (low, low + x)),
    (*_SPREAD, lambda x, _, high: (high - x, high)),
    ("alpha", r"$\alpha$", "powerlaw", lambda x: x, lambda x, _: (x,)),
)
OF_DISORDER = tuple(_of_a_law(rank, *each) for rank, each in enumerate(_OF_LAWS, 2))
SHARE = OF_DISORDER[0]


@functools.cache
def named_parameter(name: str) -> Parameter:
    """One of a model's `settings`, which a user has named. The model has `with_setting`."""

    def of(model: Model) -> float | None:
        value = model.settings.get(name)
        return None if value is None or isinstance(value, str | bool) else value

    return Parameter(name, name.replace("$", r"\$"), of, lambda m, x: m.with_setting(name, x))


def values_of(model: Model) -> dict[str, float]:
    return {each.name: x for each in model.parameters if (x := each.of(model)) is not None}


class Curve(NamedTuple):
    """Two or more models that differ only in one parameter, by its rising value."""

    parameter: Parameter
    models: list[Model]

    @property
    def critical(self) -> Model | None:
        """The model at its threshold, if that is known."""
        first = self.models[0]
        return first.theory.at_threshold if self.parameter is first.control else None

    @property
    def name(self) -> str:
        """What the models' names have in common."""
        return str(self.critical or self.models[0].scan_name(self.models[1:]))


def curves(models: Iterable[Model]) -> list[Curve]:
    """A model belongs to one at most. Among parameters of one rank, the most varied comes first."""
    values: dict[Parameter, dict[Model, float]] = {}
    for model in models:
        for parameter in model.parameters:
            if (value := parameter.of(model)) is not None:
                values.setdefault(parameter, {})[model] = value
    taken, found = set[Model](), []
    for parameter in sorted(values, key=lambda x: (x.rank, -len({*values[x].values()}))):
        families: dict[Model, dict[float, Model]] = {}
        for model, value in values[parameter].items():
            if model not in taken:
                families.setdefault(parameter.put(model, 1.0), {})[value] = model
        for family in (each for each in families.values() if len(each) > 1):
            found.append(Curve(parameter, [family[value] for value in sorted(family)]))
            taken.update(family.values())
    return found
