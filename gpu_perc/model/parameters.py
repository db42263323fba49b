"""The numbers of a model that a sweep can scan, and the scans among some models."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gpu_perc.model.base import Model
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.keywords import Number, is_a_number
from gpu_perc.options.parsing import as_a_range


@dataclass(frozen=True)
class Parameter:
    """One of a model's `settings`. Subclasses are numbers that it holds in another way."""

    name: str  # of its column
    label: str  # of its axis
    rank: int = 0  # where several vary, the scans go along the lowest
    logarithmic: bool = False
    only_values: bool = False  # whether it sets only the bonds' values, of the very same samples
    unit: str = ""  # in which it was given

    def of(self, model: Model) -> float | None:
        """Its value, or None for a model that lacks it."""
        value = model.settings.get(self.name)
        return value if is_a_number(value) else None

    def put(self, model: Model, value: float) -> Model:
        """The model with another value."""
        return model.with_setting(self.name, value)

    def others(self, model: Model) -> object:
        """What all models have in common that differ from this one only in this parameter."""
        return self.put(model, 1.0)

    def options(self, model: Model, values: Sequence[float]) -> list[dict[str, object]]:
        """Those of the sweeps that give the model these values. Mostly one sweep does."""
        return [model.options | {self.name: as_a_range(values) + self.unit}]


@functools.cache
def parameter_of(keyword: Number) -> Parameter:
    return Parameter(keyword.name, keyword.label, keyword.rank, only_values=keyword.only_values)


@dataclass(frozen=True, kw_only=True)
class _OfALaw(Parameter):
    """A number that follows from the parameters of one kind of disorder."""

    kind: str
    value_of: Callable[..., float]  # takes the law's parameters
    parameters_with: Callable[..., tuple[float, ...]]  # takes a new value, and then those

    def of(self, model: Model) -> float | None:
        law = model.law
        return self.value_of(*law.parameters) if law and law.kind == self.kind else None

    def _law_with(self, model: Model, value: float) -> Disorder:
        assert model.law
        return Disorder(self.kind, self.parameters_with(value, *model.law.parameters))

    def put(self, model: Model, value: float) -> Model:
        return model.with_setting("disorder", str(self._law_with(model, value)))

    def others(self, model: Model) -> object:
        """The value 1 may give a law that no model can have, so none is made of it."""
        return (
            model.shape,
            *(model.definition | model.settings | {"disorder": ""}).items(),
            self._law_with(model, 1.0),
        )

    def options(self, model: Model, values: Sequence[float]) -> list[dict[str, object]]:
        laws = (str(self._law_with(model, value)).split(":") for value in values)
        lists = (",".join(dict.fromkeys(each)) for each in zip(*laws, strict=True))
        return [model.options | {"disorder": ":".join(lists)}]


_CONTRAST = "contrast", "contrast $G_2/G_1$", "binary", lambda a, b, _: b / a
_SPREAD = "width", "width of the uniform law", "uniform", lambda low, high: high - low
# The name, the label, the kind of law, and the two functions of `_OfALaw`.
_OF_LAWS: tuple[
    tuple[str, str, str, Callable[..., float], Callable[..., tuple[float, ...]]], ...
] = (
    ("share", "share of $G_1$", "binary", lambda *x: x[2], lambda x, a, b, _: (a, b, x)),
    (*_CONTRAST, lambda x, a, _, share: (a, a * x, share)),
    (*_CONTRAST, lambda x, _, b, share: (b / x, b, share)),
    ("width", r"width of $\ln g$", "lognormal", lambda x: x, lambda x, _: (x,)),
    (*_SPREAD, lambda x, low, _: (low, low + x)),
    (*_SPREAD, lambda x, _, high: (high - x, high)),
    ("alpha", r"$\alpha$", "powerlaw", lambda x: x, lambda x, _: (x,)),
)
OF_DISORDER = tuple(
    _OfALaw(
        name,
        label,
        rank,
        logarithmic=name == "contrast",
        only_values=True,
        kind=kind,
        value_of=value_of,
        parameters_with=parameters_with,
    )
    for rank, (name, label, kind, value_of, parameters_with) in enumerate(_OF_LAWS, 2)
)
SHARE = OF_DISORDER[0]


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
    taken, scans = set[Model](), []
    for parameter in sorted(values, key=lambda x: (x.rank, -len({*values[x].values()}))):
        families: dict[object, dict[float, Model]] = {}
        for model, value in values[parameter].items():
            if model not in taken:
                families.setdefault(parameter.others(model), {})[value] = model
        for family in (each for each in families.values() if len(each) > 1):
            scans.append(Curve(parameter, [family[value] for value in sorted(family)]))
            taken.update(family.values())
    return scans
