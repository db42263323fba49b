"""From a stream to its connected samples and their tallies, on any back end."""

from collections.abc import Sequence

from gpu_perc.backends.base import Backend, Stop
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally
from gpu_perc.sampling.base import Sampler
from gpu_perc.sampling.between_bars import BarSampler
from gpu_perc.sampling.between_terminals import PlaneSampler
from gpu_perc.sampling.observations import Observations
from gpu_perc.sampling.own_function import FunctionSampler
from gpu_perc.sampling.wrapping import TorusSampler


def sampler_of(stream: Stream) -> Sampler:
    model = stream.model
    if isinstance(model, OwnFunction):
        return FunctionSampler(stream)
    if model.components:
        return TorusSampler(stream)
    return PlaneSampler(stream) if model.is_traced else BarSampler(stream)


def observed(backend: Backend, stream: Stream, first: int, count: int, stop: Stop) -> Observations:
    """Among `count` samples from `first`, with all that the stream measures."""
    return sampler_of(stream).observe(backend, [first, first + count], stop)[1]


def listed(
    backend: Backend, stream: Stream, edges: Sequence[int], stop: Stop
) -> list[list[Observations]]:
    """The samples between each two neighbouring edges. They come in lists, which can be added."""
    return [[part] for part in sampler_of(stream).observe(backend, edges, stop)[1].between(edges)]


def tally(backend: Backend, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
    """One for the samples between each two neighbouring edges."""
    return sampler_of(stream).tally(backend, edges, stop)
