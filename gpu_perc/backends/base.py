"""The interface of a back end, and what passes through it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpu_perc.arrays import Array, Ints, Words
from gpu_perc.backends.batches import Batch, Layout, Results
from gpu_perc.errors import BackendError, TooLarge
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally

Item = TypeVar("Item")
Result = TypeVar("Result")

# Scaled, a connected pair conducts above 1e-34, and the dense reduction's clamp alone below 1e-47.
LEAK = 1e-42
# No call crosses a multiple of this index: the kernels keep its high word out of the lanes.
INDEX_BLOCK = 2**32


class WrongAnswer(BackendError):
    """A back end has failed a check. That is never passed over in silence."""


class Stopped(Exception):
    """Raised by a back end that finds its `Stop` set."""


class Outgrown(Exception):
    """Raised by the kernels, with the bytes that are free and the least that a sample needs."""


class Stop:
    """Passes between a call and the thread that waits for it, compiled kernels included.

    That thread can end the call, and can see what share of it is done.
    """

    def __init__(self, ending_with: "Stop | None" = None) -> None:
        self.flag: NDArray[np.uint8] = ending_with.flag if ending_with else np.zeros(1, np.uint8)
        self.own_share = np.zeros(1)  # what is done, apart from its parts
        self._parts: list[tuple[float, Stop]] = []

    def set(self) -> None:
        self.flag[0] = 1

    def check(self) -> None:
        if self.flag[0]:
            raise Stopped

    def report(self, done: float) -> None:
        self.own_share[0] = max(done, self.own_share[0])

    def finish(self) -> None:
        self._parts, self.own_share[0] = [], 1

    @property
    def done(self) -> float:
        return float(self.own_share[0]) + sum(weight * part.done for weight, part in self._parts)

    def part(self, weight: float) -> "Stop":
        """For a part of the work, which makes up this share of the whole."""
        self._parts.append((weight, part := Stop(self)))
        return part


def side_by_side(
    work: Callable[[Item, Stop], Result], items: Sequence[Item], stop: Stop, threads: int
) -> list[Result]:
    """The results of the work on each item. Each thread takes an equal run of them."""
    count = min(threads, len(items))
    runs = [items[k * len(items) // count : (k + 1) * len(items) // count] for k in range(count)]

    def of_a_run(run: Sequence[Item]) -> list[Result]:
        own = stop.part(1 / count)
        if len(run) == 1:
            return [work(run[0], own)]
        results = []
        for item in run:
            own.check()
            results.append(work(item, Stop(own)))
            own.report(len(results) / len(run))
        return results

    if count <= 1:
        return of_a_run(items) if count else []
    with ThreadPoolExecutor(count) as pool:
        return [results for run in pool.map(of_a_run, runs) for results in run]


class Launches(ABC):
    """A GPU's part in reducing a list of samples, its tasks. It takes them from the front."""

    fuses = False  # whether its kernels fuse products with sums, which old processors cannot
    quick = False  # whether a batch mostly ends in one launch, before the host could begin
    spreads = False  # whether a lone sample can fill the GPU
    dealt = 0  # the tasks before this one have been begun
    held: Ints = np.zeros(0, np.int64)  # of those, the unfinished ones
    share_of_held = 0.0  # how far those have come, as far as that is known

    @classmethod
    @abstractmethod
    def begin(cls, work: Any, tasks: Ints, arena: int) -> "Launches | None":
        """With so many bytes for each, if it takes arenas. None if not even one sample fits."""

    @property
    def outgrown(self) -> Ints:
        """Of the tasks, the ones that need a larger arena."""
        return self.held[:0]

    @abstractmethod
    def launch(self, limit: int) -> None:
        """One short launch, which begins no task from `limit` on."""


class OnHost(Launches):
    """For a kernel that no GPU runs. The host's threads then take all samples."""

    @classmethod
    def begin(cls, work: Any, tasks: Ints, arena: int) -> None:
        return None

    def launch(self, limit: int) -> None:
        raise NotImplementedError("none is ever begun")


@dataclass(frozen=True)
class Dispatch:
    """How one reduction takes one kind of network, on every back end."""

    kernel: str  # the name of its compiled code, on the processor and on a GPU
    launches: type[Launches]  # how a GPU runs that, or `OnHost`
    numpy: Callable[[Any, Results, Stop, "Plan"], None]
    results: Layout  # of a sample, without its fields
    of_pairs: tuple[str, ...] = ()  # further results, with an entry for each pair of terminals
    fields: bool = False  # whether it can give them
    doubles: bool = True  # whether a stack's values have to be doubles
    roles: bool = False  # whether its kernels need those of a box's sites
    tables: Callable[[Stream], Array] | None = None  # those that it needs in place of a network's
    tallies: bool = False  # whether the kernels can add up a stream's samples in the same pass
    suits: Callable[[Any], bool] = lambda network: True


@dataclass(frozen=True)
class Plan:
    """A dispatch entry, and what its reduction expects of one network."""

    dispatch: Dispatch
    memory: int  # the bytes that one sample needs, generously
    together: int  # how many samples a call needs to fill a processor's lanes
    tolerance: float = 0.0  # by which the bounds of an iteration may differ
    iterations: int = 0  # after which it gives up
    scale: float = 1.0  # by which it multiplies the bonds that it draws


class Backend(ABC):
    """Draws, screens and reduces. Every method may be called from several threads at once."""

    name: str
    detail: str  # the instruction set or the GPUs
    max_slice: int  # the most samples to ask for in one call
    memory_factor = 1.0  # the host memory that it needs, over what a reduction states
    compiled = True  # whether it runs the kernels
    lanes = 0  # how many samples its GPU works on at once; 0 without a GPU
    chooses_as_a_gpu = False  # whether it takes the reductions that suit a GPU
    helper: "Backend | None" = None  # the host, if it gives a GPU's bits and may work beside that
    gpus: Sequence["Backend"] = ()  # each of its GPUs, reducing alone

    @property
    def host(self) -> "Backend":
        """The back end for the part of its work that no GPU does."""
        return self

    def workers(self, threads: int) -> int:
        """How many calls are worth running at once."""
        return threads

    @abstractmethod
    def screen(self, stream: Stream, edges: Sequence[int], stop: Stop) -> tuple[list[Tally], Words]:
        """A tally of the attempts between each two neighbouring edges, and the samples that may be
        connected, as `Drawn.found`."""

    @abstractmethod
    def run(self, plan: Plan, batch: Batch, out: Results, stop: Stop, threads: int = 1) -> None:
        """A stack's results are those of its scaled values. So many threads may share a sample."""

    def run_explaining(self, plan: Plan, batch: Batch, out: Results, stop: Stop) -> None:
        """As `run`, with a message for users if the memory is short."""
        try:
            if len(batch):
                self.run(plan, batch, out, stop)
        except Outgrown as error:
            raise TooLarge(str(batch.network), *error.args, plan.memory) from None

    def tally(self, plan: Plan, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        """Screens, reduces and adds up in one pass, where the compiled kernel can."""
        raise NotImplementedError
