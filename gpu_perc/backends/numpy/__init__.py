"""The NumPy back end: networks vectorised over samples, independent of the kernel headers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from gpu_perc.arrays import Words
from gpu_perc.backends.base import Backend, Plan, Stop
from gpu_perc.backends.batches import Batch, Results
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.eliminations import in_parts
from gpu_perc.backends.numpy.films import onset_of
from gpu_perc.backends.numpy.onsets import onsets_of
from gpu_perc.backends.numpy.screen import screen, surviving_attempts
from gpu_perc.model.box import CERTAIN
from gpu_perc.model.film import Film
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally, attempts_of
from gpu_perc.networks.stack import Stack


def draw(stream: Stream, first: int, count: int, stop: Stop) -> Samples:
    """The samples with these indices, their conditioned regions redrawn."""
    indices = np.uint64(first) + np.arange(count, dtype=np.uint64)
    samples = Samples(stream, indices, np.zeros((count, 3), np.uint32), stop)
    for corner in stream.conditioned_corners:
        samples.attempts[:, corner] = surviving_attempts(samples, corner)
    if stream.model.is_at_onset and isinstance(stream.model, Film):
        samples.onsets[:] = [onset_of(samples[k : k + 1]) for k in range(count)]
    elif stream.model.is_at_onset:
        samples.onsets[:] = np.minimum(onsets_of(samples), CERTAIN)
    return samples


def _attempts(samples: Samples, edges: Sequence[int]) -> list[Tally]:
    draws = samples.attempts + np.isin(range(3), samples.stream.conditioned_corners)
    names = list(map(attempts_of, samples.stream.model.outcomes.terminals))
    parts = (draws[a - edges[0] : b - edges[0]] for a, b in pairwise(edges))
    return [
        Tally.of(len(part), dict(zip(names, part.sum(axis=0).tolist(), strict=False)))
        for part in parts
    ]


class NumpyBackend(Backend):
    name = "numpy"
    detail = f"NumPy {np.__version__}"
    max_slice = 2**16
    memory_factor = 8.0
    compiled = False

    def workers(self, threads: int) -> int:
        return 1  # its steps are too short for threads to share the interpreter's lock

    def screen(self, stream: Stream, edges: Sequence[int], stop: Stop) -> tuple[list[Tally], Words]:
        samples = draw(stream, edges[0], edges[-1] - edges[0], stop)
        kept, links = samples, np.ones((len(samples), stream.network.pairs), bool)
        if stream.network.screened:
            links = screen(samples)
            touched = links | np.roll(links, 1, axis=1)  # by corner
            met = links.any(axis=1) & touched[:, list(stream.conditioned_corners)].all(axis=1)
            kept, links = samples[np.flatnonzero(met)], links[met]
        words = kept.indices.astype(np.uint32), links @ (1 << np.arange(links.shape[1]))
        return _attempts(samples, edges), np.column_stack([*words, kept.attempts]).astype(np.uint32)

    def run(self, plan: Plan, batch: Batch, out: Results, stop: Stop, threads: int = 1) -> None:
        out.rows[:] = 0
        if isinstance(batch, Stack) and batch.graphs is not None:
            return _by_members(plan, batch, out, stop)
        plan.dispatch.numpy(batch, out, stop, plan)


def _by_members(plan: Plan, stack: Any, out: Results, stop: Stop) -> None:
    for sample, padded, done in in_parts(stack, out, stop, 1):
        member = stack.network.members[sample.graphs[0]]
        layout = out.layout | (member.fields if stack.fields else {})
        own = Results(np.zeros((1, sum(layout.values()))), layout)
        alone = replace(sample, network=member, values=sample.values[:, : member.bonds])
        plan.dispatch.numpy(alone, own, done, plan)
        for name, entries in layout.items():
            getattr(padded, name)[:, :entries] = getattr(own, name)
