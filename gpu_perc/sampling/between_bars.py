"""Films and the rectangles of any lattice, of which the kernels draw and reduce every sample."""

from collections.abc import Sequence

import numpy as np

from gpu_perc.backends.base import Backend, Stop
from gpu_perc.model.outcomes import SHORT
from gpu_perc.model.tally import Tally
from gpu_perc.reductions.driver import reduce
from gpu_perc.sampling.base import KernelSampler
from gpu_perc.sampling.observations import Observations


class BarSampler(KernelSampler):
    @property
    def _is_solved(self) -> bool:
        """Only a reduction tells whether perfect conductors alone join the plates."""
        return self.stream.solves or SHORT in self.stream.events

    def solved(
        self, backend: Backend, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Observations]:
        tallies, batch = self.every_sample(edges)
        g = np.asarray(reduce(batch, backend, stop).conductances[:, 0])
        kept = np.flatnonzero(g)
        indices, links = kept.astype(np.uint64) + np.uint64(edges[0]), np.ones((len(kept), 1), bool)
        return tallies, Observations.of_pairs(self.stream, indices, links, g[kept, None])
