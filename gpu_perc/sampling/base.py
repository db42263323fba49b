"""A sampler draws a stream's samples, and adds them up. The sweep knows no more of how."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from gpu_perc.arrays import Bools
from gpu_perc.backends.base import INDEX_BLOCK, Backend, Stop
from gpu_perc.backends.batches import Drawn, Results
from gpu_perc.backends.packing import FOUND_WORDS
from gpu_perc.model.base import Model
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally
from gpu_perc.reductions import choose, reduction_of
from gpu_perc.reductions.base import Load
from gpu_perc.sampling import clusters
from gpu_perc.sampling.observations import Observations

_MOST_HELD = 2**17  # samples of a slice, where the connected ones are held in memory


class Sampler(ABC):
    groups = 2**15  # the most in one slice

    def __init__(self, stream: Stream) -> None:
        self.stream = stream

    def check(self) -> None:  # noqa: B027
        """Refuses what cannot be computed."""

    def settled(self) -> Model:
        """The model, with what only a sample can show of it."""
        return self.stream.model

    @property
    @abstractmethod
    def method(self) -> str:
        """What computes the conductances, and so decides their last digits."""

    @property
    @abstractmethod
    def seconds(self) -> float:
        """The time of one sample on one core, roughly."""

    @property
    @abstractmethod
    def memory(self) -> int:
        """The bytes that one thread needs."""

    @property
    def together(self) -> int:
        """How many samples a slice needs to fill a processor's lanes."""
        return 1

    @property
    def most(self) -> int:
        """The samples of one slice."""
        return _MOST_HELD

    @abstractmethod
    def __str__(self) -> str:
        """One sample, for messages."""

    @abstractmethod
    def observe(
        self, backend: Backend, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Observations]:
        """The tallies of what single samples do not show, and the samples that count in a sum."""

    def tally(self, backend: Backend, edges: Sequence[int], stop: Stop) -> list[Tally]:
        """One for the samples between each two neighbouring edges."""
        drawn, samples = self.observe(backend, edges, stop)
        return [
            a + b.totals(self.stream) for a, b in zip(drawn, samples.between(edges), strict=True)
        ]


class KernelSampler(Sampler):
    """For a model whose samples the kernels draw."""

    @property
    def _is_solved(self) -> bool:
        return self.stream.solves

    @property
    def _is_labelled(self) -> bool:
        return bool(self.stream.clusters) or not self._is_solved

    def _loads(self) -> list[Load]:
        loads = [Load.of(self.stream)] if self._is_solved else []
        return [*loads, Load.of_anatomy(self.stream)] if self.stream.anatomy else loads

    def check(self) -> None:
        reduction_of(self.stream)
        self.stream.check()

    @property
    def method(self) -> str:
        return reduction_of(self.stream).name if self.stream.solves else "none"

    @property
    def seconds(self) -> float:
        labelling = clusters.labelling_seconds(self.stream) if self._is_labelled else 0
        return labelling + sum(choose(load).seconds(load) for load in self._loads())

    @property
    def memory(self) -> int:
        labelling = clusters.plan_for(self.stream).memory if self._is_labelled else 0
        return max([labelling, *(choose(load).memory(load) for load in self._loads())])

    @property
    def together(self) -> int:
        return reduction_of(self.stream).together(Load.of(self.stream)) if self._is_solved else 1

    def __str__(self) -> str:
        return str(self.stream.network)

    def every_sample(self, edges: Sequence[int]) -> tuple[list[Tally], Drawn]:
        """Tallies that only count them, and the batch of all."""
        high, low = divmod(edges[0], INDEX_BLOCK)
        words = np.zeros((edges[-1] - edges[0], FOUND_WORDS), np.uint32)
        words[:, 0] = low + np.arange(len(words))
        return list(map(Tally, np.diff(edges).tolist())), Drawn(self.stream, high, words)

    @abstractmethod
    def solved(
        self, backend: Backend, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Observations]:
        """As `observe`, with the conductances and without the clusters."""

    def events_in(self, results: Results) -> dict[str, Bools]:
        """From the results of a labelling."""
        return {self.stream.model.outcomes.conducts: results.wound_axes[:, 0] > 0}

    def observe(
        self, backend: Backend, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Observations]:
        if not self._is_labelled:
            return self.solved(backend, edges, stop)
        tallies, batch = self.every_sample(edges)
        share = clusters.labelling_seconds(self.stream) / self.seconds
        results = clusters.labelled(batch, backend, stop.part(share))
        if self._is_solved:
            solved = self.solved(backend, edges, stop.part(1 - share))[1]
            samples = solved.among(edges[0], edges[-1])
        else:
            indices = np.arange(edges[0], edges[-1], dtype=np.uint64)
            samples = Observations(indices, self.events_in(results), {})
        samples.values.update(clusters.values_of(self.stream, results))
        return tallies, samples
