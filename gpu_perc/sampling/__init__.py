"""From a stream to its connected samples and their tallies, on any back end."""

from collections.abc import Sequence

from gpu_perc.backends.base import Backend, Stop
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally
from gpu_perc.sampling.base import Sampler
from gpu_perc.sampling.between_bars import BarSampler
from gpu_perc.sampling.between_terminals import PlaneSampler
from gpu_perc.sampling.exact_sums import Connected, between
from gpu_perc.sampling.own_function import FunctionSampler
from gpu_perc.sampling.wrapping import TorusSampler


def sampler_of(stream: Stream) -> Sampler:
    model = stream.model
    if isinstance(model, OwnFunction):
        return FunctionSampler(stream)
    if model.components:
        return TorusSampler(stream)
    return PlaneSampler(stream) if model.is_dissected else BarSampler(stream)


def connected(backend: Backend, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
    """Among `count` samples from `first`, with all that the stream measures."""
    return sampler_of(stream).found(backend, [first, first + count], stop)[1]


def listed(
    backend: Backend, stream: Stream, edges: Sequence[int], stop: Stop
) -> list[list[Connected]]:
    """The samples between each two neighbouring edges. They come in lists, which can be added."""
    return [[part] for part in between(sampler_of(stream).found(backend, edges, stop)[1], edges)]


def tally(backend: Backend, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
    """One for the samples between each two neighbouring edges."""
    return sampler_of(stream).tally(backend, edges, stop)
