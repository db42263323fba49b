"""A model, and the questions that its shape answers for the rest of the program."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

from gpu_perc.errors import InputError
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.theory import NU_IN
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.options.parsing import choice

if TYPE_CHECKING:
    from gpu_perc.model.measures import Traits
    from gpu_perc.networks.base import BaseNetwork

# A draw resolves a probability to 2**-31, and a spreadsheet keeps about nine decimals.
P_DECIMALS = 9


def probability(p: float, name: str) -> float:
    if not 0 <= p <= 1:
        raise InputError(f"{name} is a probability and must lie between 0 and 1, not {p:g}.")
    return round(p, P_DECIMALS) + 0.0


def threshold(lattice: str, dilution: str) -> float:
    return LATTICES[lattice].threshold(dilution)


def on_each_direction(lattice: str, p: float) -> tuple[float, ...]:
    """For the three bonds that a cell can have. Those that the lattice lacks never conduct."""
    return tuple(p if k < len(LATTICES[lattice].bonds) else 0.0 for k in range(3))


def lattice_probabilities(lattice: str, dilution: str, p: float | None) -> tuple[float, ...]:
    """For this --p; by default, and within rounding of it, for the threshold."""
    critical = threshold(lattice, dilution)
    at_threshold = p is None or abs(p - critical) <= 0.6 * 10**-P_DECIMALS
    return on_each_direction(
        lattice, critical if p is None or at_threshold else probability(p, "--p")
    )


@dataclass(frozen=True)
class Shape(ABC):
    """A terminal is where current enters or leaves. An event says that some terminals connect."""

    name: ClassVar[str]
    terminals: ClassVar[str]  # a letter for each
    pairs: ClassVar[tuple[str, ...]]  # the events that have a conductance
    events: ClassVar[tuple[str, ...]]  # the pairs, and then any others
    conditions: ClassVar[tuple[str, ...]]  # the events whose terminals can be conditioned
    conducts: ClassVar[str] = ""  # the event without which sigma is 0, if the shape has a sigma
    limits_by: ClassVar[str] = ""  # who found the values of `limit_of_p`

    @staticmethod
    def event_named(text: object, option: str, among: tuple[str, ...]) -> str:
        """The letters of an event may come in any order."""
        letters = sorted(str(text).strip().upper())
        return choice(
            next((each for each in among if sorted(each) == letters), text), option, among
        )

    def estimated(self, condition: str) -> tuple[str, ...]:
        """The events whose probability a run can estimate: those that imply its condition."""
        needed = set(condition) & set(self.terminals)
        return tuple(event for event in self.events if needed <= set(event))

    def both(self, first: str, second: str) -> str:
        """The event that happens exactly when both of these do."""
        return next(event for event in self.events if set(event) == {*first, *second})

    def samples_with_a_link(self, counts: dict[str, Any]) -> Any:
        """How many samples have any terminals connected, from the count of each event."""
        total = sum(counts[pair] for pair in self.pairs)
        return total - (len(self.pairs) - 1) * counts[self.events[-1]]

    @abstractmethod
    def network(self, model: "Model", size: int) -> "BaseNetwork":
        """The sites, bonds and terminals of every sample of this size."""

    def components(self, model: "Model") -> tuple[str, ...]:
        """Those of the conductivity sigma that each sample gives. The trace's has no name."""
        return ()

    def full_conductance(self, model: "Model", size: int) -> float | None:
        """That of the full lattice of unit bonds, if sigma is the mean conductance over this."""
        return None

    def surplus(self, model: "Model") -> float:
        if model.dilution == "site":
            return model.share_beyond_threshold
        return sum(model.p) - math.prod(model.p) - 1

    def words_in_key(self, model: "Model", size: int) -> tuple[object, ...]:
        """What it adds to the text that gives a stream's key."""
        return self.name, model.dilution, self.height(size)

    def matching_events(self, model: "Model") -> tuple[str, ...]:
        """Events whose probabilities add up to 1 at threshold, with only a correction L**-4."""
        return ()

    def height(self, size: int) -> int:
        """The second size, H, if the shape has one; otherwise 0."""
        return 0

    def axes(self, model: "Model") -> tuple[tuple[float, ...], ...]:
        """Where a step along each lattice vector leads, in a picture of the true shape."""
        return LATTICES[model.lattice].vectors

    def region(self, model: "Model", size: int) -> int:
        """The side of the region at a terminal that --condition redraws."""
        return 0

    def limit_of_p(self, model: "Model", event: str) -> float | None:
        """What the event's probability tends to at large sizes, if that is neither 0 nor 1.

        It is NaN if the value is not known.
        """
        return None

    def distortion(self, sizes: Iterable[int]) -> str:
        """A warning, if these sizes do not all have the same shape; or nothing."""
        return ""

    @abstractmethod
    def model_name(self, model: "Model") -> str:
        """Without the disorder."""

    @abstractmethod
    def mirrors(self, model: "Model") -> list[tuple[str, ...]]:
        """The pairs, in sets that a mirror image maps on each other."""

    @abstractmethod
    def exact_eta(self, model: "Model", event: str) -> float | None:
        """The exponent of the event's probability, or None if it follows no power law."""

    def why_no_exponents(self, model: "Model") -> str:
        """The reason and the fix; or nothing, if the averages follow power laws."""
        if model.critical or not (critical := model.at_threshold):
            return ""
        return (
            f"Off threshold there is no power law, and the threshold is p_c = {critical.p[0]:.9g}. "
            "Leave out --p for the exponents, or give it a range around p_c for nu."
        )

    def slow_correction(self, model: "Model", pair: str, size: float) -> float:
        """How far the pair's t' may still be from its limit at this size, unseen by any fit."""
        return 0.0

    def terminal_correction(self, traits: "Traits") -> str:
        """The kind of correction to scaling that its terminals add to such a measure, if any."""
        return ""

    def overshoots(self, model: "Model", pair: str) -> bool:
        """Whether the pair's effective t' is known to pass its limit and turn back."""
        return False

    def log_attempts(self, model: "Model", size: int, terminal: int) -> float:
        """A rough -ln P(the terminal reaches the far side of the region that is conditioned)."""
        return 0.0


@dataclass(frozen=True)
class Model:
    """All that decides how a sample of any size is drawn."""

    shape: Shape
    lattice: str
    p: tuple[float, ...]  # for the bonds of each direction, or one for all
    angles: tuple[float, ...] | None = None  # at the terminals, if those are corners
    corner_bonds: str = "random"  # or "conducting"
    disorder: Disorder = field(default_factory=Disorder)
    dilution: str = "bond"  # with "site", p is a site's, or 0 for a direction without bonds

    @property
    def surplus(self) -> float:
        """Zero at threshold, negative below it, and 1 if every bond conducts."""
        return self.shape.surplus(self)

    @property
    def share_beyond_threshold(self) -> float:
        critical = threshold(self.lattice, self.dilution)
        return (self.p[0] - critical) / (1 - critical)

    @property
    def dimension(self) -> int:
        return LATTICES[self.lattice].dimension if self.lattice in LATTICES else 2

    @property
    def nu(self) -> float:
        """The exponent of the correlation length."""
        return NU_IN[self.dimension][0]

    @property
    def critical(self) -> bool:
        """Within what six decimals of p allow: that moves no P by 1% up to the largest L."""
        return abs(self.surplus) < 2e-6

    @property
    def at_threshold(self) -> "Model | None":
        """The critical model that differs only in --p, if one number p describes this one."""
        if self.lattice not in LATTICES:
            return None
        critical = on_each_direction(self.lattice, threshold(self.lattice, self.dilution))
        return replace(self, p=critical[: len(self.p)])

    @property
    def family(self) -> "Model":
        """What stands for all the models that differ from this one only in --p."""
        return self.at_threshold or self

    def exact_eta(self, event: str) -> float | None:
        return self.shape.exact_eta(self, event)

    def equivalent_pairs(self) -> dict[str, tuple[str, ...]]:
        """The pairs that a mirror image maps on each other, under the first one's name."""
        return {pairs[0]: pairs for pairs in self.shape.mirrors(self)}

    def __str__(self) -> str:
        name = self.shape.model_name(self)
        return name if self.disorder == Disorder() else f"{name} {self.disorder}"


def dilution_words(model: Model) -> list[str]:
    """For the name of a model that one number p describes. Bonds at threshold need no word."""
    words = ["site"] if model.dilution == "site" else []
    return words if model == model.at_threshold else [*words, f"p={model.p[0]:.9g}"]
