"""Samples that have terminals: screened once, then reduced, and perhaps dissected pair by pair."""

from collections.abc import Sequence

import numpy as np

from gpu_perc.backends.base import INDEX_BLOCK, Backend, Stop
from gpu_perc.backends.batches import Drawn
from gpu_perc.model.measures import ANATOMY
from gpu_perc.model.tally import Tally
from gpu_perc.reductions import choose, reduction_of
from gpu_perc.reductions.base import Load
from gpu_perc.reductions.driver import reduce
from gpu_perc.sampling.base import KernelSampler
from gpu_perc.sampling.observations import Observations


class PlaneSampler(KernelSampler):
    @property
    def _is_solved(self) -> bool:
        """Without conductances a triangle needs only its screen, and `solved` stops there."""
        return self.stream.solves or self.stream.network.screened

    def _loads(self) -> list[Load]:
        return super()._loads() + ([Load.of_anatomy(self.stream)] if self.stream.anatomy else [])

    @property
    def _is_plain(self) -> bool:
        """Whether it has only P and Gamma, which the kernels can add up."""
        return self.stream.solves and not self.stream.measures and not self.stream.clusters

    @property
    def seconds(self) -> float:
        if self.stream.rarely_connects:  # which is the screen's time
            return 1.5e-8 * min(self.stream.side.bit_length(), 7)
        return super().seconds

    @property
    def together(self) -> int:
        if self.stream.conditioned_corners:  # each keeps a lane busy for long
            return min(512, 2**19 // self.stream.side)
        return 64 if self.stream.rarely_connects else super().together

    @property
    def most(self) -> int:
        if self._is_plain:
            return INDEX_BLOCK
        # Where it is rare, under one sample in L / 4 is connected.
        return super().most * (max(1, self.stream.side // 4) if self.stream.rarely_connects else 1)

    def tally(self, backend: Backend, edges: Sequence[int], stop: Stop) -> list[Tally]:
        reduction, load = reduction_of(self.stream, backend), Load.of(self.stream)
        if reduction.dispatch(load).tallies and backend.compiled and self._is_plain:
            with reduction.explaining(load):
                return backend.tally(reduction.plan(load), self.stream, edges, stop)
        return super().tally(backend, edges, stop)

    def observe(
        self, backend: Backend, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Observations]:
        """A triangle's tallies have its attempts."""
        if not self.stream.network.screened:
            return super().observe(backend, edges, stop)
        tallies, words = backend.screen(self.stream, edges, stop.part(0.1))
        batch = Drawn(self.stream, edges[0] // INDEX_BLOCK, words[np.argsort(words[:, 0])])
        return tallies, self.solved(batch, backend, stop.part(0.9))

    def solved(self, batch: Drawn, backend: Backend, stop: Stop) -> Observations:
        stream, pairs, high, words = (
            self.stream,
            self.stream.model.outcomes.pairs,
            batch.high,
            batch.found,
        )
        links = (words[:, 1:2] >> np.arange(len(pairs), dtype=np.uint32) & 1).astype(bool)
        wanted = links & np.isin(pairs, stream.pairs)
        wanted &= stream.solves
        apart = wanted.any(axis=1)
        if stream.anatomy and reduction_of(stream, backend) is choose(Load.of_anatomy(stream)):
            apart &= (
                links.sum(axis=1) > 1
            )  # a lone pair's dissection gives the very same conductance
        g, anatomy = np.zeros(links.shape), None
        share = stop.part(0.3 if stream.anatomy else 1)
        g[apart] = reduce(Drawn(stream, high, words[apart]), backend, share).conductances[
            :, : len(pairs)
        ]
        if stream.anatomy:
            who, pair = np.nonzero(wanted & (~apart[:, None] | (g > 0)))
            each, anatomy = words[who], np.zeros((*links.shape, len(ANATOMY)))
            each[:, 1] = 1 << pair
            dissected = reduce(Drawn(stream, high, each, True), backend, stop.part(1 - stop.done))
            anatomy[who, pair], own = (
                dissected.anatomy,
                dissected.conductances[np.arange(len(who)), pair],
            )
            g[who, pair] = np.where(apart[who], g[who, pair], own)
        # Where no screen has seen a sample, only its conductance tells whether it is connected.
        links &= (g > 0) | ~wanted
        kept = links.any(axis=1)
        anatomy = None if anatomy is None else anatomy[kept]
        return Observations.of_pairs(stream, batch.indices[kept], links[kept], g[kept], anatomy)
