"""Films and the rectangles of any lattice, of which the kernels draw and reduce every sample."""

from collections.abc import Sequence

import numpy as np

from gpu_perc.backends.base import Backend, Stop
from gpu_perc.model.tally import Tally
from gpu_perc.reductions.driver import reduce
from gpu_perc.sampling.base import KernelSampler
from gpu_perc.sampling.exact_sums import Connected


class BarSampler(KernelSampler):
    def found(
        self, backend: Backend, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Connected]:
        tallies, batch = self.every_sample(edges)
        g = np.asarray(reduce(batch, backend, stop).conductances[:, 0])
        return tallies, Connected.between_bars(edges[0], g)
