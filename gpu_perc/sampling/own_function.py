"""The samples of a user's own function: drawn one by one in Python, and reduced in batches.

The stream's first samples choose the elimination for all that are like them, and any other sample
is reduced alone. So the batch that a sample falls into changes no bit of its result.
"""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.batches import Results
from gpu_perc.backends.graphs import ordered
from gpu_perc.backends.numpy.labelling import label_graph, label_objects, label_pixels
from gpu_perc.errors import DrawError, InputError
from gpu_perc.model.base import Model
from gpu_perc.model.function import SIGMA_IF_CONNECTED, OwnFunction
from gpu_perc.model.measures import ANATOMY
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally
from gpu_perc.networks.graph import Bundle
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions import choose
from gpu_perc.reductions.base import Load, Reduction, able
from gpu_perc.reductions.driver import reduce
from gpu_perc.reductions.sparse import worth_of_a_cut
from gpu_perc.sampling import anatomy, clusters, own_draws
from gpu_perc.sampling.base import Sampler
from gpu_perc.sampling.observations import Observations
from gpu_perc.sampling.own_draws import Draw
from gpu_perc.solving.network import Network

# The values of a batch. A processor's repays the start of a call, and a GPU's fills the GPU.
_ENTRIES, _ENTRIES_ON_A_GPU = 2**20, 2**23


class FunctionSampler(Sampler):
    groups = 1  # so that a sample which fails costs no other group

    def settled(self) -> Model:
        return own_draws.settled(self.stream)

    @property
    def method(self) -> str:
        return self.stream.reduction if self.stream.solves else "none"

    @property
    def seconds(self) -> float:
        return 3e-4 + 1e-6 * float(self.stream.size**self.stream.model.dimension)

    @property
    def memory(self) -> int:
        """The memory of a batch. The kernels refuse a sample that does not fit."""
        return 200 * _ENTRIES

    def __str__(self) -> str:
        return f"a sample of {self.stream.model} at L = {self.stream.size}"

    def observe(
        self, backend: Backend, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Observations]:
        first, count = edges[0], edges[-1] - edges[0]
        columns = [name for each in self.stream.model.numbers for name in each.columns]
        g, numbers = np.zeros(count), np.zeros((count, len(columns)))
        factors, labels = np.ones(count), clusters.room_for(self.stream, count)
        parts = np.zeros((count, 1, len(ANATOMY) if self.stream.anatomy else 0))
        for batch in self._batches(backend, first, numbers, stop):
            places = [index - first for index in batch]
            if self.stream.solves:
                g[places] = self._conductances(batch, backend, Stop(stop))
            for index, sample in batch.items() if self.stream.anatomy else ():
                if 0 < g[index - first] < np.inf:
                    if not sample.network.terminals:
                        cause = "it is periodic, and this --measure needs plates. Leave it out."
                        raise own_draws.refusal(self.stream, index, cause)
                    stack = sample.stack("auto").surveyed()
                    parts[index - first] = anatomy.of_a_sample(stack, self.stream, backend, stop)
            if self.stream.clusters or not self.stream.solves:
                for place, sample in zip(places, batch.values(), strict=True):
                    self._label(first + place, sample, labels[place : place + 1])
            is_alike = not any(each.objects for each in batch.values())  # as images of a batch are
            shaped = [batch[min(batch)]] if is_alike else batch.values()
            factors[places] = [each.shape_factor(self.stream) for each in shaped]
            stop.report((max(places) + 1) / count)
        sigma = g * factors
        in_range = (g > 1 / own_draws.LARGEST) & (np.maximum(g, sigma) < own_draws.LARGEST)
        for k in np.flatnonzero((g > 0) & ~in_range).tolist():
            fix = "Give perfect conductors a finite value" if g[k] == np.inf else "Change the unit"
            cause = f"has the conductance {g[k]:.3g}, outside 1e-150 to 1e150. {fix}."
            raise DrawError(f"{own_draws.which(self.stream, first + k)} {cause}", index=first + k)
        indices = np.arange(first, first + count, dtype=np.uint64)  # all, since each has numbers
        links = g[:, None] > 0 if self.stream.solves else labels.wound_axes > 0
        samples = Observations.of_pairs(self.stream, indices, links, g[:, None], parts)
        samples.values.update(clusters.values_of(self.stream, labels))
        samples.values[SIGMA_IF_CONNECTED.column("AB")] = sigma
        samples.values.update(zip(columns, numbers.T, strict=True))
        return list(map(Tally, np.diff(edges).tolist())), samples

    def _label(self, index: int, sample: Draw, out: Results) -> None:
        """On the host, where the sample is. That takes less time than to send it anywhere."""
        values = sample.values if sample.g is None else sample.g
        if not (values >= 0).all():
            cause = "a conductance is a number and not negative. Use 0 for what does not conduct."
            raise own_draws.refusal(self.stream, index, cause)
        if sample.g is None:
            return label_pixels(values, out)
        if objects := sample.objects:
            label_objects(replace(objects.placed, g=values[: len(objects.placed.g)]), out)
            out.wound_axes[:] %= 2  # only the current along x counts
            return
        graph = cast(Network, sample.given)
        label_graph(graph.bonds, values, graph.sites, list(graph.terminals), out)

    def _usual(self, backend: Backend) -> "_Usual":
        stream = self.stream
        function = stream.fingerprint or id(cast(OwnFunction, stream.model).function)
        return _usual(stream, stream.reduction, backend.chooses_as_a_gpu, function)

    def _batches(
        self, backend: Backend, first: int, numbers: Floats, stop: Stop
    ) -> Iterator[dict[int, Draw]]:
        """Samples that one call can take, by their indices. This also fills in their numbers."""
        names = cast(OwnFunction, self.stream.model).number_names
        usual = self._usual(backend)
        most = _ENTRIES_ON_A_GPU if backend.lanes else _ENTRIES
        batches: dict[object, dict[int, Draw]] = {}
        samples = own_draws.draws(self.stream, first, len(numbers), Stop(stop))
        for index, sample in enumerate(samples, first):
            if sample.numbers or names:
                if sample.number_names != names:
                    raise DrawError(
                        f"{own_draws.which(self.stream, index)} has the further numbers "
                        f"{list(sample.number_names)}, and the first had {list(names)}. Keep "
                        "to the same names, and to the same length of each array.",
                        index=index,
                    )
                numbers[index - first] = [x for own in sample.numbers.values() for x in own]
            if (kind := usual.kind_of(sample)) is None:
                yield {index: sample}
                continue
            batch = batches.setdefault(kind, {})
            batch[index] = sample
            if len(batch) * sample.values.size >= most:
                yield batches.pop(kind)
        yield from batches.values()

    def _conductances(self, batch: dict[int, Draw], backend: Backend, stop: Stop) -> Floats:
        samples, wanted = list(batch.values()), self.stream.reduction
        usual = self._usual(backend)
        is_usual = usual.kind_of(samples[0]) is not None
        try:
            worth = usual.worth if is_usual and backend.compiled else None
            stack = _joined(samples, wanted, worth, stop).surveyed()
            # A batch that the usual reduction refuses is taken apart, like one that is faulty.
            if is_usual and (len(batch) > 1 or any(able([usual.reduction], Load.of(stack)))):
                stack = replace(stack, reduction=usual.reduction.name)
            g = np.array(reduce(stack, backend, stop).conductances[:, 0])
        except InputError as error:
            if len(batch) == 1:
                raise own_draws.refusal(self.stream, min(batch), error) from None
            return np.concatenate(
                [self._conductances({k: x}, backend, stop) for k, x in batch.items()]
            )
        return g


class _Usual(NamedTuple):
    """What is done with the samples that are like a stream's first."""

    reduction: Reduction
    worth: float  # of a narrow cut through a graph
    axes: int  # of a sample's values: one for a graph, two for an image and three for a volume
    entries: int  # the most

    def kind_of(self, sample: Draw) -> object:
        """What the samples of one batch have in common; None for one that is reduced alone.

        An iteration's plan depends on all the samples of its call, so it gets only one.
        """
        network, values = sample.network, sample.values
        if self.reduction.is_iterative or values.ndim != self.axes:
            return None
        if values.size > self.entries or not network.terminals:
            return None
        if network.of_pixels:  # images of one shape share their grid
            return id(network), values.dtype
        return network.terminals, values.size.bit_length()  # graphs are padded to the largest


@functools.lru_cache(maxsize=1024)
def _usual(stream: Stream, wanted: str, on_gpu: bool, function: object) -> _Usual:
    """Streams compare equal whatever their reduction and their function, so those are keys too."""
    first = own_draws.draw(stream, 0)
    try:
        stack = first.stack(wanted).surveyed()
    except InputError as error:
        raise own_draws.refusal(stream, 0, error) from None
    if first.network.of_pixels and (count := min(64, _ENTRIES // 4 // first.values.size)) > 1:
        # One small image says little of how many pixels conduct. A fault is reported in its turn.
        with contextlib.suppress(DrawError, InputError):
            several = own_draws.draws(stream, 0, count, Stop())
            alike = [each for each in several if each.network == first.network]
            stack = _joined(alike, wanted, None, Stop()).surveyed()
    load = Load.of(stack)
    return _Usual(
        choose(load, on_gpu), worth_of_a_cut(load), first.values.ndim, 4096 + 2 * stack.entries
    )


def _joined(samples: list[Draw], reduction: str, worth: float | None, stop: Stop) -> Stack:
    """One stack of these samples. If a cut has a worth, its graphs are ordered."""
    networks: dict[int, Any] = {id(each.network): each.network for each in samples}
    members = [ordered(x, worth, stop) if worth and x.unordered else x for x in networks.values()]
    first = samples[0].stack(reduction)
    if len(members) == 1:
        return replace(first, network=members[0], values=np.array([x.values for x in samples]))
    bundle, places = Bundle(members), {key: k for k, key in enumerate(networks)}
    padded = np.zeros((len(samples), bundle.bonds))
    for row, each in zip(padded, samples, strict=True):
        row[: len(each.values)] = each.values
    owners = np.array([places[id(each.network)] for each in samples], np.uint32)
    return replace(first, network=bundle, values=padded, graphs=owners)
