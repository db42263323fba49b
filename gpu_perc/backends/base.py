"""The interface of a back end, and what passes through it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpu_perc.errors import BackendError
from gpu_perc.model.measures import Tally
from gpu_perc.model.stream import Stream

Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[np.int64]
Words: TypeAlias = NDArray[np.uint32]
Indices: TypeAlias = NDArray[np.uint64]

# No call crosses a multiple of this index: the kernels keep its high word out of the lanes.
INDEX_BLOCK = 2**32


class WrongAnswer(BackendError):
    """A back end has failed a check. That is never passed over in silence."""


class Stopped(Exception):
    """Raised by a back end that finds its `Stop` set."""


class Stop:
    """Passes between a call and the thread that waits for it, compiled kernels included.

    That thread can end the call, and can see what share of it is done.
    """

    def __init__(self) -> None:
        self.flag = np.zeros(1, np.uint8)
        self.done = 0.0
        self._whole: Stop | None = None
        self._weight = 1.0

    def set(self) -> None:
        self.flag[0] = 1

    def check(self) -> None:
        if self.flag[0]:
            raise Stopped

    def report(self, done: float) -> None:
        gain, self.done = max(0.0, done - self.done), max(done, self.done)
        if self._whole:
            self._whole.report(self._whole.done + gain * self._weight)

    def part(self, weight: float) -> "Stop":
        """For a part of the work, which makes up this share of the whole."""
        part = Stop()
        part.flag, part._whole, part._weight = self.flag, self, weight
        return part


class Connected(NamedTuple):
    """The samples in which any terminals are connected, by rising index."""

    indices: Indices
    links: Bools  # (n, pairs): whether each of the shape's pairs is connected
    conductances: Floats  # likewise: 0 unless the pair is connected and in `Stream.pairs`
    anatomy: Floats | None = None  # (n, pairs, ANATOMY), where the stream's measures need it


class Backend(Protocol):
    """Draws, screens and reduces. Every method may be called from several threads at once."""

    name: str
    detail: str  # the instruction set or the cards
    max_slice: int  # the most samples to ask for in one call

    def prepare(self, stream: Stream) -> None:
        """Does what a first call would have to do first, such as compiling."""

    def workers(self, stream: Stream | None, threads: int) -> int:
        """How many calls are worth running at once."""

    def lanes(self, stream: Stream) -> int:
        """How many samples a card works on at once; 0 without a card."""

    def memory(self, size: int, sparse: bool) -> int:
        """The host bytes that one call needs at threshold, generously."""

    def tally(self, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        """One tally for the samples between each two neighbouring edges."""

    def connected(self, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
        """The connected samples among `count` from `first`."""

    def measured(
        self, stream: Stream, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Connected]:
        """The tallies without any sums, and the connected samples with their anatomy."""

    def reduce(self, g: Floats, scale: Floats, stop: Stop, surplus: float = 1.0) -> Floats:
        """The clamped conductances between the corners of the triangles g[n] * scale[n].

        `surplus` is that of `Model`, for the share of the bonds that conduct. It picks the method.
        """
