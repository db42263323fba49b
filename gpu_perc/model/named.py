"""Models of which only a name and the values of some parameters are known."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from gpu_perc.model.base import Model
from gpu_perc.model.keywords import Setting
from gpu_perc.model.outcomes import Outcomes
from gpu_perc.model.parameters import Parameter


def spelled(value: Setting) -> str:
    """A value as Python would read it. A number is spelled alike whatever its type.

    >>> spelled(5), spelled(5.0), spelled(0.1 + 0.2), spelled("5"), spelled(True)
    ('5', '5', '0.3', "'5'", 'True')
    """
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else f"{value:.12g}"
    return repr(value)


class _NamedParameter(Parameter):
    def options(self, model: Model, values: Sequence[float]) -> list[dict[str, object]]:
        return [model.options | {"parameters": {**model.settings, self.name: list(values)}}]


@functools.cache
def named_parameter(name: str) -> Parameter:
    """A parameter that a user has named."""
    return _NamedParameter(name, name.replace("$", r"\$"))


@dataclass(frozen=True)
class Named(Model):
    name: str
    values: tuple[tuple[str, Setting], ...]  # of its parameters, in the order of their names

    @property
    def settings(self) -> dict[str, Setting]:
        return dict(self.values)

    def __str__(self) -> str:
        return self.scan_name([])

    def scan_name(self, others: Sequence[Model]) -> str:
        words = (
            f"{name}={spelled(x) if all(m.settings[name] == x for m in others) else '...'}"
            for name, x in self.values
        )
        return f"{self.name}({', '.join(words)})"

    @property
    def order(self) -> tuple[float, str, tuple[float, ...]]:
        place, _, values = super().order
        return place, self.name, values

    @property
    def parameters(self) -> Sequence[Parameter]:
        return [named_parameter(name) for name, _ in self.values]

    def with_setting(self, name: str, value: Setting) -> Self:
        return replace(self, values=tuple((self.settings | {name: value}).items()))


class Tabulated(Named):
    """One whose averages or samples a user has brought in a table. It cannot be swept."""

    shape = "table"
    outcomes = Outcomes()

    def __str__(self) -> str:
        return super().__str__() if self.values else self.name

    @property
    def dimension(self) -> int:
        return 0  # it is not known, and no fit needs it
