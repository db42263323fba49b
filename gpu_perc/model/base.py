"""A model is all that decides how a sample of any size is drawn.

The planner, the file, the averages, the fits and the figures know a model only by this interface.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, ClassVar, TypeAlias

from gpu_perc.model.disorder import Disorder
from gpu_perc.model.outcomes import Outcomes
from gpu_perc.model.theory import Theory

if TYPE_CHECKING:
    from gpu_perc.model.measures import Measure
    from gpu_perc.model.parameters import Parameter
    from gpu_perc.networks.base import BaseNetwork

Setting: TypeAlias = (
    float | str | None
)  # the value of a parameter. It may also be whole, or a truth


class Model(ABC):
    """Each kind is a frozen dataclass."""

    # Its identity.

    kind: ClassVar[str]  # as `--shape` and the file name it

    @abstractmethod
    def __str__(self) -> str:
        """Its name in tables."""

    @property
    def definition(self) -> dict[str, str]:
        """With its kind and its `settings`, all that a file needs to know of it."""
        return {}

    @property
    def settings(self) -> dict[str, Setting]:
        """The values of the parameters that it has by name."""
        return {}

    @property
    def fine_print(self) -> tuple[object, ...]:
        """What tells it from another model of the same name."""
        return ()

    @property
    def traits(self) -> dict[str, str]:
        """What all models of one run have in common, from the most general on."""
        return {"shape": self.kind}

    @property
    def order(self) -> tuple[float, str, tuple[float, ...]]:
        """Its place in a table. The lattices come first."""
        return math.inf, self.kind, tuple(each.of(self) or 0 for each in self.parameters)

    def key_words(self, size: int, condition: str) -> tuple[object, ...]:
        """Its part of the text that gives a stream's key: see docs/format.md."""
        raise NotImplementedError

    # Its parameters.

    @property
    def parameters(self) -> Sequence["Parameter"]:
        """The numbers that a sweep can scan."""
        return ()

    @property
    def control(self) -> "Parameter | None":
        """The one that is known to take it through a threshold."""
        return None

    @property
    def family(self) -> "Model":
        """What stands for all the models with which a run of this one may be extended."""
        return self

    def scan_name(self, others: Sequence["Model"]) -> str:
        """What its name has in common with theirs."""
        first, rest, words = str(self).split(), [str(each).split() for each in others], []
        for k, word in enumerate(first):
            if all(word in other for other in rest):
                words.append(word)
            elif ":" in word and k == len(first) - 1:
                parts = zip(*(each[-1].split(":") for each in (first, *rest)), strict=True)
                words.append(":".join(x[0] if len(set(x)) == 1 else "..." for x in parts))
        return " ".join(words)

    # Its samples.

    outcomes: Outcomes
    sampler: ClassVar[str]  # who draws and tallies them: see gpu_perc/sampling/__init__.py
    is_dissected: ClassVar[bool] = False  # whether it has the measures that need a sample's bonds

    @property
    @abstractmethod
    def dimension(self) -> int:
        """Of the space."""

    @property
    def law(self) -> Disorder | None:
        """That of its bonds' values, if it is known."""
        return None

    @property
    def is_certain(self) -> bool:
        """Whether all its samples have the same bonds, apart from their values."""
        return False

    def height(self, size: int) -> int:
        """The second size, H, if it has one; otherwise 0."""
        return 0

    def distortion(self, sizes: Iterable[int]) -> str:
        """A warning, if these sizes do not all have the same shape; or nothing."""
        return ""

    # Its observables.

    @property
    def mirrors(self) -> list[tuple[str, ...]]:
        """The pairs, in sets that a mirror image maps on each other."""
        return [(pair,) for pair in self.outcomes.pairs]

    @property
    def components(self) -> tuple[str, ...]:
        """Those of the conductivity sigma that each sample gives. The trace's has no name."""
        return ()

    def full_conductance(self, size: int) -> float | None:
        """Where sigma is the mean conductance between bars over some number, that number."""
        return None

    @property
    def numbers(self) -> tuple["Measure", ...]:
        """The further numbers that each of its samples has."""
        return ()

    # What is expected of it.

    @property
    def theory(self) -> Theory:
        return Theory()


class BuiltIn(Model):
    """One whose samples the kernels draw."""

    disorder: Disorder

    @abstractmethod
    def network(self, size: int) -> "BaseNetwork":
        """The sites, bonds and terminals of every sample of this size."""

    @property
    @abstractmethod
    def surplus(self) -> float:
        """Zero at threshold, negative below it, and up to 1 far above."""

    @property
    def of_sites(self) -> bool:
        """Whether sites are missing from a lattice, and not single bonds."""
        return False

    @property
    def law(self) -> Disorder:
        return self.disorder

    @property
    def log_range(self) -> tuple[float, float]:
        """The least and the greatest log10 g of a bond."""
        return self.disorder.log_range

    @abstractmethod
    def _plain_name(self) -> str:
        """Without the disorder."""

    def __str__(self) -> str:
        name = self._plain_name()
        return name if self.disorder == Disorder() else f"{name} {self.disorder}"
