"""The interface of a back end, and what passes through it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gpu_perc.arrays import Bools, Floats, Indices
from gpu_perc.errors import BackendError, InputError
from gpu_perc.model.measures import Tally
from gpu_perc.model.stream import Stream
from gpu_perc.networks.stack import Stack

# Scaled, a connected pair conducts above 1e-34, and the dense reduction's clamp alone below 1e-47.
LEAK = 1e-42
# No call crosses a multiple of this index: the kernels keep its high word out of the lanes.
INDEX_BLOCK = 2**32


class WrongAnswer(BackendError):
    """A back end has failed a check. That is never passed over in silence."""


class Stopped(Exception):
    """Raised by a back end that finds its `Stop` set."""


class TooLarge(InputError):
    """Its arguments are the bytes that a sample needs at least, and those that are free."""

    def __str__(self) -> str:
        needed, free = (each / 1e9 for each in self.args)
        return (
            f"the elimination of one sample needs at least {needed:.3g} GB of memory, and "
            f"{free:.3g} GB are free. Use a smaller network, or a machine with more memory."
        )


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

    @property
    def done(self) -> float:
        return float(self.own_share[0]) + sum(weight * part.done for weight, part in self._parts)

    def part(self, weight: float) -> "Stop":
        """For a part of the work, which makes up this share of the whole."""
        self._parts.append((weight, part := Stop(self)))
        return part


class Connected(NamedTuple):
    """The samples in which any terminals are connected, by rising index.

    For a torus they are those that wrap, with its events and its components of sigma.
    """

    indices: Indices
    links: Bools  # (n, pairs): whether each of the shape's pairs is connected
    conductances: Floats  # likewise: 0 unless the pair is connected and in `Stream.pairs`
    anatomy: Floats | None = None  # (n, pairs, ANATOMY), where the stream's measures need it


class Backend(Protocol):
    """Draws, screens and reduces. Every method may be called from several threads at once."""

    name: str
    detail: str  # the instruction set or the cards
    max_slice: int  # the most samples to ask for in one call
    memory_factor: float  # the host memory that it needs, over what a reduction states

    def prepare(self, stream: Stream) -> None:
        """Does what a first call would have to do first, such as compiling."""

    def workers(self, stream: Stream | None, threads: int) -> int:
        """How many calls are worth running at once."""

    def lanes(self, stream: Stream) -> int:
        """How many samples a card works on at once; 0 without a card."""

    def tally(self, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        """One tally for the samples between each two neighbouring edges."""

    def connected(self, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
        """The connected samples among `count` from `first`."""

    def measured(
        self, stream: Stream, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Connected]:
        """The tallies without any sums, and the connected samples with their anatomy."""

    def tori(self, stream: Stream, first: int, count: int, stop: Stop) -> Floats:
        """The results of these samples of a torus, for which the three above do not serve."""

    def reduce(self, stack: Stack, stop: Stop, threads: int = 1) -> Floats:
        """The results (n, Stack.width) of a surveyed stack of doubles, in the stack's own unit.

        It may share one sample among so many threads.
        """
