"""A stream is an endless numbered sequence of samples of one model at one size.

The seed, the generator and the condition decide which samples those are.
"""

import hashlib
import math
import struct
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, cast

from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.clusters import with_companions
from gpu_perc.model.measures import GAMMA, SIGMA, Covariance, Measure, covariances
from gpu_perc.model.on_lattice import OnLattice
from gpu_perc.model.outcomes import SHORT

if TYPE_CHECKING:
    from gpu_perc.networks.base import BaseNetwork
    from gpu_perc.networks.plane import PlaneNetwork

# Names the function from (stream, index) to bonds that docs/format.md specifies.
STREAM_VERSION = 1
GENERATORS = ("philox", "threefry")
CONDITION_FREE = "none"

MAX_SIZE = 16384  # a walk keeps each coordinate in 14 bits
MAX_ATTEMPTS = 2**28
MAX_SEED = 2**63 - 1


@dataclass(frozen=True)
class Stream:
    model: Model
    size: float  # an int, unless it is a film's and not whole
    seed: int
    rng: str = "philox"
    condition: str = "none"
    # How the conductances are computed. It has no say in which samples are drawn.
    reduction: str = field(default="auto", compare=False)
    measures: tuple[Measure, ...] = field(default=(), compare=False)  # beside P and Gamma
    clusters: tuple[Measure, ...] = field(default=(), compare=False)  # the measures of those
    solves: bool = field(default=True, compare=False)  # whether it finds the conductances
    fingerprint: str = field(default="", compare=False)  # of a user's function

    @property
    def built_in(self) -> BuiltIn:
        """The model, where it is known to be built in."""
        return cast(BuiltIn, self.model)

    @property
    def on_lattice(self) -> OnLattice:
        """The model, where it is known to lie on a lattice."""
        return cast(OnLattice, self.model)

    @property
    def side(self) -> int:
        """Its size in whole cells."""
        return math.ceil(self.size)

    @property
    def _size_of_its_model(self) -> int:
        """Only a model that takes any other size is ever given one."""
        return cast(int, self.size)

    @cached_property
    def limits(self) -> tuple[int, ...]:
        return self.on_lattice.limits

    @cached_property
    def key(self) -> tuple[int, ...]:
        """The key of its generator of random numbers."""
        own = self.model.key_words(self._size_of_its_model, self.condition)
        text = " ".join(map(str, ("gpu-perc", STREAM_VERSION, self.rng, self.seed, *own)))
        return struct.unpack("<4I", hashlib.sha256(text.encode()).digest()[:16])

    @cached_property
    def network(self) -> "BaseNetwork":
        return self.built_in.network(self._size_of_its_model)

    @property
    def plane(self) -> "PlaneNetwork":
        """The network, where it is known to have terminals."""
        return cast("PlaneNetwork", self.network)

    @property
    def components(self) -> tuple[str, ...]:
        return self.model.components if self.solves else ()

    @property
    def region(self) -> int:
        return self.on_lattice.region(self.side)

    @cached_property
    def conditioned_corners(self) -> tuple[int, ...]:
        terminals = self.model.outcomes.terminals
        return tuple(k for k, terminal in enumerate(terminals) if terminal in self.condition)

    @cached_property
    def events(self) -> tuple[str, ...]:
        """The events whose probability the stream estimates."""
        return self.model.outcomes.estimated(self.condition)

    @cached_property
    def pairs(self) -> tuple[str, ...]:
        """The pairs whose Gamma it estimates. A mean given that more is connected is not Gamma."""
        return tuple(event for event in self.events if event in self.model.outcomes.pairs)

    @property
    def means(self) -> tuple[Measure, ...]:
        """The measures that each pair has. With perfect conductors, Gamma is infinite."""
        return self.measures if SHORT in self.events or not self.solves else (GAMMA, *self.measures)

    @property
    def numbers(self) -> tuple[Measure, ...]:
        """The measures that each sample has, whatever is connected in it."""
        return *self.model.numbers, *with_companions(self.clusters)

    @cached_property
    def averaged(self) -> list[tuple[Measure, str]]:
        """Each mean of a row: a measure, with its pair, its component or its bin."""
        of_pairs = (*self.means, *(self.model.pair_measures if self.solves else ()))
        return [
            *product(of_pairs, self.pairs),
            *product([SIGMA], self.components),
            *((each, part) for each in self.numbers for part in each.parts),
        ]

    @cached_property
    def covariances(self) -> list[Covariance]:
        return [each for each in covariances(self.measures) if each.first in self.means]

    @property
    def anatomy(self) -> tuple[Measure, ...]:
        """The measures that need more than a sample's conductances."""
        return tuple(each for each in self.measures if each.traits.dissected is not None)

    @property
    def with_currents(self) -> bool:
        return any(each.traits.from_currents for each in self.measures)

    @property
    def mostly_screened_out(self) -> bool:
        """Whether the screen sees plain samples, of which it passes only some to the reduction."""
        screened = isinstance(self.model, BuiltIn) and self.network.screened
        return screened and not self.conditioned_corners

    @property
    def rarely_connects(self) -> bool:
        """Whether most samples are settled within a few cells of a terminal, at any size."""
        return self.mostly_screened_out and self.built_in.surplus < 0.01

    def check(self) -> None:
        """Refuses what would never end."""
        for corner in self.conditioned_corners:
            if self.on_lattice.log_attempts(self.side, corner) > math.log(MAX_ATTEMPTS):
                raise self.too_rare()

    def too_rare(self) -> InputError:
        return InputError(
            f"--condition {self.condition} cannot be met for {self.model} at L = {self.size}: a "
            f"corner survives too rarely for the limit of {MAX_ATTEMPTS:,} attempts. Use smaller "
            "sizes, come closer to threshold, or leave out --condition."
        )
