"""The two reductions: what each can take, what that costs, and the choice between them.

The times are those of one core, and are fits to `benchmark.py choice`. They are fixed, so that a
run repeats bit for bit. They also choose the back end, size the first slices and pace the bar.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from gpu_perc.errors import InputError
from gpu_perc.model.stream import Stream
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.limits import MAX_DENSE_DECADES, MAX_DENSE_TRIANGLE
from gpu_perc.networks.stack import Stack

LEAST_ARENA = 8192  # as in kernels/sparse/arena.cuh
# A factor on the first arena. A sample that outgrows it is retried in a larger one, so this changes
# no result, and the tests lower it to see that.
GENEROSITY = 1.0
WIDEST_LANES = 8  # the samples that a processor's dense reduction takes at once, at most


@dataclass(frozen=True)
class Load:
    """What a reduction is asked to do for each sample."""

    network: BaseNetwork
    surplus: float  # that of `Model`
    wanted: str = "auto"  # the reduction that the user has named
    decades: float = 0.0  # the largest |log10 g|
    dissected: bool = False  # whether the backbone is measured too
    undone: bool = False  # whether the elimination is undone, for currents or fields

    @classmethod
    def of(cls, samples: Stream | Stack) -> "Load":
        if isinstance(samples, Stack):
            return cls(samples.network, samples.surplus, samples.reduction, undone=samples.fields)
        model = samples.model
        return cls(samples.network, model.surplus, samples.reduction, model.disorder.decades)

    @classmethod
    def of_anatomy(cls, stream: Stream) -> "Load":
        return replace(cls.of(stream), wanted="sparse", dissected=True, undone=stream.with_currents)


class Reduction(ABC):
    name: str
    # How much more it costs on a card, as against the other. This is an estimate: see docs/cuda.md.
    on_a_card: float

    @abstractmethod
    def check(self, load: Load) -> None:
        """Raises InputError if it cannot take the load."""

    @abstractmethod
    def seconds(self, load: Load) -> float:
        """For one sample."""

    @abstractmethod
    def memory(self, load: Load) -> int:
        """The bytes that one thread needs, generously."""

    @abstractmethod
    def together(self, load: Load) -> int:
        """How many samples a call needs to fill a processor's lanes."""


class Dense(Reduction):
    """The star-triangle step on every cell: the paper's for a triangle, and bond propagation."""

    name, on_a_card = "dense", 5.0

    def check(self, load: Load) -> None:
        if math.isinf(load.network.dense_seconds) or load.undone:
            raise InputError(
                f"--reduction dense takes rectangles and triangles up to L = {MAX_DENSE_TRIANGLE}, "
                f"and gives no fields. For {load.network}, use --reduction sparse or auto."
            )
        if load.decades > MAX_DENSE_DECADES:
            raise InputError(
                "this --disorder is too wide for --reduction dense, whose limit is "
                f"1e-{MAX_DENSE_DECADES} to 1e{MAX_DENSE_DECADES}. Use --reduction sparse."
            )

    def seconds(self, load: Load) -> float:
        return 2e-8 + 6.3e-9 * load.network.cells + load.network.dense_seconds

    def memory(self, load: Load) -> int:
        return 8 * load.network.dense_doubles * self.together(load)

    def together(self, load: Load) -> int:
        return WIDEST_LANES if load.network.dense_in_stacks else 1


class Sparse(Reduction):
    """The star-mesh rule on the sites that conduct. Its memory is one block, the arena."""

    name, on_a_card = "sparse", 1.0

    def check(self, load: Load) -> None:
        """It takes any."""

    def seconds(self, load: Load) -> float:
        network = load.network
        share = _share_of_nodes(load) * _chance_of_a_path(load)
        # The trace of a broken strip stays near its ends.
        met = max(_chance_of_a_path(load), min(1.0, 4 / network.elongation))
        each = (1e-8 * met if network.traced else 3e-8) + 2.6e-7 * share
        seconds = 1.6e-6 + network.cells * each + 1.4e-10 * network.front_work * share**2
        return seconds * (2.5 if load.undone else 1)

    def memory(self, load: Load) -> int:
        """Enough for nearly all samples. The formula is a fit to their measured needs."""
        network, share = load.network, _share_of_nodes(load)
        share = min(1.0, share + 0.25 * math.sqrt(max(0.0, load.surplus)))  # before small stars go
        each = 500.0 + (200 if load.dissected else 0)
        if load.undone:
            each += 150 + 70 * math.log2(1 + network.breadth * share)
        # A cut through a volume meets far fewer branches than one through a plane of its size.
        thick = network.breadth**2 > 16 * network.cells
        cut = network.breadth * (min(1.0, 0.02 + max(0.0, load.surplus)) if thick else share)
        fronts = 60 * cut**2
        if network.traced:
            way_in = 400 * network.cells**0.5 + 8 * network.cells
        elif network.terminals:
            way_in = 130 * network.cells
        else:
            way_in = 3000 * network.cells**0.5 + 30 * network.cells
        wanted = GENEROSITY * (32_000 + way_in + each * share * network.cells + fronts)
        return max(LEAST_ARENA, 256 * math.ceil(wanted / 256))

    def together(self, load: Load) -> int:
        return 1


def _share_of_nodes(load: Load) -> float:
    """About how many of the sites cost as much as one of a full lattice.

    At threshold those are the branches of the backbone, which has the dimension 1.64.
    """
    return min(1.0, 0.25 * math.pow(load.network.breadth, -0.36) + 1.1 * max(0.0, load.surplus))


def _chance_of_a_path(load: Load) -> float:
    """Roughly. Each further square of a strip may break it, unless it is far above threshold."""
    if load.surplus < -0.01:
        return 0.0
    breaking = math.exp(-1.7 * max(0.0, load.surplus) * load.network.breadth**0.75)
    return math.exp(-max(0.0, load.network.elongation - 1) * breaking)


DENSE, SPARSE = Dense(), Sparse()
REDUCTIONS = {each.name: each for each in (DENSE, SPARSE)}


def choose(load: Load, on_card: bool = False) -> Reduction:
    """The one that the user has named, or else the faster of those that can take the load."""
    if named := REDUCTIONS.get(load.wanted):
        named.check(load)
        return named
    costs = {}
    for each in REDUCTIONS.values():
        try:
            each.check(load)
        except InputError:
            continue
        costs[each] = each.seconds(load) * (each.on_a_card if on_card else 1)
    return min(costs, key=costs.__getitem__)


def reduction_of(samples: Stream | Stack, on_card: bool = False) -> Reduction:
    return choose(Load.of(samples), on_card)


def as_on_a_card(stream: Stream) -> Stream:
    """With the reduction that a card takes. The host takes the same when it helps a card."""
    return replace(stream, reduction=reduction_of(stream, on_card=True).name)


def sample_seconds(stream: Stream) -> float:
    """With the screen and the further measures."""
    if stream.rarely_connects:
        return 1.5e-8 * min(stream.size.bit_length(), 7)
    seconds = reduction_of(stream).seconds(Load.of(stream))
    return seconds + SPARSE.seconds(Load.of_anatomy(stream)) if stream.anatomy else seconds


def sample_memory(stream: Stream) -> int:
    memory = reduction_of(stream).memory(Load.of(stream))
    return max(memory, SPARSE.memory(Load.of_anatomy(stream))) if stream.anatomy else memory
