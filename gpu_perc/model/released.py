"""The attributes of a model that users' programs may read, and the package itself does not.

A program gets a model from an `Observer`'s stream, and in a `Measure`'s `expected`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

from gpu_perc.model.theory import NU_IN

if TYPE_CHECKING:
    from gpu_perc.model.ensemble import Ensemble


@dataclass(frozen=True)
class Shape:
    """It also has all that the model's `Outcomes` have."""

    name: str
    aspect: float
    _model: "Ensemble" = field(compare=False, repr=False)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._model.outcomes, name)

    @property
    def limits_by(self) -> str:
        return self._model.theory.limits_by

    def height(self, size: int) -> int:
        return self._model.height(size) if self._model.outcomes.pairs or self.aspect != 1 else 0

    def distortion(self, sizes: Iterable[int]) -> str:
        return self._model.distortion(sizes)


class Released:
    """A base of `Ensemble`."""

    @property
    def _own(self) -> "Ensemble":
        return cast("Ensemble", self)

    @property
    def shape(self) -> Shape:
        return Shape(self._own.kind, getattr(self, "aspect", 1.0), self._own)

    @property
    def critical(self) -> bool:
        return self._own.theory.critical

    @property
    def nu(self) -> float:
        return NU_IN[self._own.dimension][0]

    def exact_eta(self, event: str) -> float | None:
        return self._own.theory.exact_eta(event)

    def equivalent_pairs(self) -> dict[str, tuple[str, ...]]:
        return {pairs[0]: pairs for pairs in self._own.mirrors}
