"""A stream is an endless numbered sequence of samples of one model at one size.

The seed, the generator and the condition decide which samples those are.
"""

import hashlib
import math
import struct
from dataclasses import dataclass, field, replace
from functools import cached_property

from gpu_perc.errors import InputError
from gpu_perc.model.measures import ANATOMY, CURRENTS, Measure
from gpu_perc.model.shape import Model

# Names the function from (stream, index) to bonds that docs/format.md specifies.
STREAM_VERSION = 1
GENERATORS = ("philox", "threefry")
CONDITION_FREE = "none"
REDUCTIONS = ("auto", "dense", "sparse")

MAX_SIZE = 16384  # a walk keeps each coordinate in 14 bits
MAX_DENSE_SIZE = 4096
LARGEST_DENSE_RECTANGLE = 24  # near threshold, as the side of the triangle that holds it
# The dense reduction clamps at 2**-200, which is exact to 1e-16 for bonds within 1e-25 to 1e25.
MAX_DENSE_DECADES = 25
MAX_ATTEMPTS = 2**28
MAX_SEED = 2**63 - 1


def sparse_pays(size: int, surplus: float, on_card: bool = False, bars: bool = False) -> bool:
    """Whether the sparse reduction is the faster. `surplus` is that of `Model`.

    docs/benchmarks.md has the timings behind the host's rule, and docs/gpu.md the card's counts.
    """
    if on_card:
        return surplus < 0.3 and size > 16 * 100 ** max(0.0, surplus)
    if bars:
        return size > LARGEST_DENSE_RECTANGLE and surplus < (0.3 if size > 256 else 0.1)
    return size > (48 if surplus < 0.04 else 80) and surplus < 0.1


@dataclass(frozen=True)
class Stream:
    model: Model
    size: int
    seed: int
    rng: str = "philox"
    condition: str = "none"
    # How the conductances are computed. It has no say in which samples are drawn.
    reduction: str = field(default="auto", compare=False)
    measures: tuple[Measure, ...] = field(default=(), compare=False)  # beside P and Gamma

    @cached_property
    def thresholds(self) -> tuple[int, ...]:
        """Bond k conducts if 31 random bits lie below thresholds[k]."""
        return tuple(round(p * 2**31) for p in self.model.p)

    @cached_property
    def key(self) -> tuple[int, ...]:
        """The generator's key. Disorder is left out, so that it leaves connectivity as it is."""
        model = self.model
        fields = ("gpu-perc", STREAM_VERSION, self.rng, self.seed, model.lattice, *self.thresholds)
        text = " ".join(map(str, (*fields, model.corner_bonds, self.condition, self.size)))
        if self.bars[0] or model.dilution != "bond":
            text += f" {model.shape.name} {model.dilution} {self.bars[1]}"
        return struct.unpack("<4I", hashlib.sha256(text.encode()).digest()[:16])

    @cached_property
    def bars(self) -> tuple[int, int]:
        return self.model.shape.bars(self.model, self.size)

    @property
    def side(self) -> int:
        """Of the triangle that the reductions work on. A rectangle is laid into one."""
        return sum(self.bars) - 1 if self.bars[0] else self.size

    @property
    def region(self) -> int:
        return self.model.shape.region(self.model, self.size)

    @cached_property
    def conditioned_corners(self) -> tuple[int, ...]:
        terminals = self.model.shape.terminals
        return tuple(k for k, terminal in enumerate(terminals) if terminal in self.condition)

    @cached_property
    def events(self) -> tuple[str, ...]:
        """The events whose probability the stream estimates."""
        return self.model.shape.estimated(self.condition)

    @cached_property
    def pairs(self) -> tuple[str, ...]:
        """The pairs whose Gamma it estimates. A mean given that more is connected is not Gamma."""
        return tuple(event for event in self.events if event in self.model.shape.pairs)

    @property
    def anatomy(self) -> tuple[Measure, ...]:
        """The measures that need more than a sample's conductances."""
        return tuple(each for each in self.measures if each in ANATOMY)

    @property
    def with_currents(self) -> bool:
        return any(each in CURRENTS for each in self.measures)

    @property
    def rarely_connects(self) -> bool:
        """Whether most samples are settled within a few cells of a terminal, at any size."""
        return not self.conditioned_corners and not self.bars[0] and self.model.surplus < 0.01

    @property
    def sparse(self) -> bool:
        """Whether the host takes the sparse reduction. The rule is fixed, so that runs repeat."""
        if self.reduction != "auto":
            return self.reduction == "sparse"
        if self.side > MAX_DENSE_SIZE or self.model.disorder.decades > MAX_DENSE_DECADES:
            return True
        return sparse_pays(self.side, self.model.surplus, bars=bool(self.bars[0]))

    def as_on_a_card(self) -> "Stream":
        """With the reduction that a card takes. The host takes the same when it helps a card."""
        pays = self.reduction == "auto" and sparse_pays(self.side, self.model.surplus, on_card=True)
        return replace(self, reduction="sparse") if pays else self

    def check(self) -> None:
        """Refuse what could not be computed exactly, or would never end."""
        if self.side > MAX_DENSE_SIZE and not self.sparse:
            what = "L + H" if self.bars[0] else "L"
            raise InputError(
                f"--reduction dense goes up to {what} = {MAX_DENSE_SIZE}, not {self.side}. "
                "Use --reduction sparse or auto."
            )
        if not self.sparse and self.model.disorder.decades > MAX_DENSE_DECADES:
            raise InputError(
                f"--disorder {self.model.disorder} is too wide for --reduction dense, whose limit "
                f"is 1e-{MAX_DENSE_DECADES} to 1e{MAX_DENSE_DECADES}. Use --reduction sparse."
            )
        for corner in self.conditioned_corners:
            if self.model.shape.log_attempts(self.model, self.size, corner) > math.log(
                MAX_ATTEMPTS
            ):
                raise self.too_rare()

    def too_rare(self) -> InputError:
        return InputError(
            f"--condition {self.condition} cannot be met for {self.model} at L = {self.size}: a "
            f"corner survives too rarely for the limit of {MAX_ATTEMPTS:,} attempts. Use smaller "
            "sizes, come closer to threshold, or leave out --condition."
        )
