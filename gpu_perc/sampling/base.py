"""A sampler draws a stream's samples, and adds them up. The sweep knows no more of how."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from gpu_perc.arrays import Bools, Floats
from gpu_perc.backends.base import INDEX_BLOCK, Backend, Stop
from gpu_perc.backends.batches import Drawn, Results
from gpu_perc.backends.packing import FOUND_WORDS
from gpu_perc.model.base import Model
from gpu_perc.model.onset import P_ONSET
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally
from gpu_perc.reductions import choose, reduction_of
from gpu_perc.reductions.base import Load
from gpu_perc.sampling import clusters, onsets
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
        """Between plates, the search for the onset tells all that happens."""
        is_told = self._is_solved or (self.stream.model.is_at_onset and bool(self.stream.pairs))
        return bool(self.stream.clusters) or not is_told

    def _loads(self) -> list[Load]:
        return [Load.of(self.stream)] if self._is_solved else []

    @property
    def _search_seconds(self) -> float:
        return onsets.search_seconds(self.stream) if self.stream.model.is_at_onset else 0

    def check(self) -> None:
        reduction_of(self.stream)
        self.stream.check()

    @property
    def method(self) -> str:
        return reduction_of(self.stream).name if self.stream.solves else "none"

    @property
    def seconds(self) -> float:
        labelling = clusters.labelling_seconds(self.stream) if self._is_labelled else 0
        solving = sum(choose(load).seconds(load) for load in self._loads())
        return self._search_seconds + labelling + solving

    @property
    def memory(self) -> int:
        labelling = clusters.plan_for(self.stream).memory if self._is_labelled else 0
        search = onsets.search_bytes(self.stream) if self.stream.model.is_at_onset else 0
        return max([search, labelling, *(choose(load).memory(load) for load in self._loads())])

    @property
    def together(self) -> int:
        return reduction_of(self.stream).together(Load.of(self.stream)) if self._is_solved else 1

    def __str__(self) -> str:
        return str(self.stream.network)

    @abstractmethod
    def solved(self, batch: Drawn, backend: Backend, stop: Stop) -> Observations:
        """The samples that conduct, with all that is measured with the conductances."""

    def events_in(self, results: Results) -> dict[str, Bools]:
        """From the results of a labelling."""
        return {self.stream.model.outcomes.conducts: results.wound_axes[:, 0] > 0}

    def observe(
        self, backend: Backend, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Observations]:
        stream, (high, low) = self.stream, divmod(edges[0], INDEX_BLOCK)
        batch = Drawn(stream, high, np.zeros((edges[-1] - edges[0], FOUND_WORDS), np.uint32))
        batch.found[:, 0], batch.found[:, 1] = low + np.arange(len(batch)), 1
        numbers, total = dict[str, Floats](), self.seconds
        if stream.model.is_at_onset:
            own = stop.part(self._search_seconds / total)
            batch, links, numbers[P_ONSET.name] = onsets.at_onset(batch, backend, own)
        if self._is_labelled:
            share = clusters.labelling_seconds(stream) / total
            links = clusters.labelled(batch, backend, stop.part(share))
            numbers |= clusters.values_of(stream, links)
        if self._is_solved:
            samples = self.solved(batch, backend, stop.part(1 - stop.done))
            samples = samples.among(edges[0], edges[-1]) if numbers else samples
        else:
            samples = Observations(batch.indices, self.events_in(links), {})
        samples.values.update(numbers)
        return list(map(Tally, np.diff(edges).tolist())), samples
