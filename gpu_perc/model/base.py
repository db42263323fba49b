"""A model is all that decides how a sample of any size is drawn.

The planner, the file, the averages, the fits and the figures know a model only by this interface.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Self

from gpu_perc.model.disorder import Disorder
from gpu_perc.model.keywords import Setting, is_a_number
from gpu_perc.model.outcomes import Outcomes
from gpu_perc.model.theory import Theory
from gpu_perc.networks.limits import MAX_SIDE
from gpu_perc.options.parsing import whole_number

if TYPE_CHECKING:
    from gpu_perc.model.measures import Measure
    from gpu_perc.model.parameters import Parameter


class Model(ABC):
    """Each kind of model is a frozen dataclass, and two models are equal if they draw alike."""

    # Its identity, which is its shape, its definition and its settings.

    shape: str  # as `--shape` and the file name it

    @abstractmethod
    def __str__(self) -> str:
        """Its name in tables. That is for people, and no code takes it apart."""

    @property
    def definition(self) -> dict[str, str]:
        """The words that say which model it is."""
        return {}

    @property
    def settings(self) -> dict[str, Setting]:
        """The values of the parameters that it has by name."""
        return {}

    @abstractmethod
    def with_setting(self, name: str, value: Setting) -> Self:
        """The model in which one of the settings has another value."""

    @property
    def notes(self) -> dict[str, str]:
        """What a file keeps of it that is no part of its identity, such as a known threshold."""
        return {}

    @property
    def columns(self) -> dict[str, Setting]:
        """What a table shows of it in columns of their own."""
        return {name: x for name, x in self.settings.items() if is_a_number(x)}

    @property
    def options(self) -> dict[str, object]:
        """The fewest keywords with which `sweep` gives this model."""
        return {}

    @property
    def traits(self) -> dict[str, str]:
        """What all models of one run have in common, from the most general on."""
        return {"shape": self.shape}

    @property
    def order(self) -> tuple[float, str, tuple[float, ...]]:
        """Its place in a table. The lattices come first."""
        return math.inf, self.shape, tuple(each.of(self) or 0 for each in self.parameters)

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
        """The parameter that is known to take it through a threshold."""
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

    @property
    @abstractmethod
    def outcomes(self) -> Outcomes:
        """What can happen in a sample."""

    @property
    def is_traced(self) -> bool:
        """Whether its backbone is found by walking round hulls, as only a plane lattice allows."""
        return False

    @property
    def is_at_onset(self) -> bool:
        """Whether each sample is filled until it first conducts."""
        return False

    @property
    def has_clusters(self) -> bool:
        """Whether it has the measures of clusters, such as the size of the largest."""
        return True

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The dimension of its space."""

    @property
    def law(self) -> Disorder | None:
        """The distribution of its bonds' values, if it is known."""
        return None

    @property
    def is_certain(self) -> bool:
        """Whether all its samples have the same bonds, apart from their values."""
        return False

    def checked_size(self, size: object, name: str) -> float:
        """The size L that a user has given as the option of this name."""
        return whole_number(size, name, 1, MAX_SIDE)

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
        """The components of the conductivity that each sample gives. The trace has no name."""
        return ()

    def full_conductance(self, size: float) -> float | None:
        """Where sigma is the mean conductance between bars over some number, that number."""
        return None

    @property
    def quoted_sigma(self) -> str:
        """The observable that gives its bulk value, and its value in real units."""
        return "sigma"

    @property
    def unit_of_sigma(self) -> float | None:
        """In siemens for a sheet, and otherwise in siemens a metre; if it has real units."""
        return None

    @property
    def pair_measures(self) -> tuple["Measure", ...]:
        """What its sampler gives for each connected pair, beside the conductance."""
        return ()

    @property
    def numbers(self) -> tuple["Measure", ...]:
        """The numbers and the histograms that each sample has, whatever is connected in it."""
        return ()

    # What is expected of it.

    @property
    def theory(self) -> Theory:
        return Theory()
