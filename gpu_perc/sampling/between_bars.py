"""Films and the rectangles of any lattice, of which the kernels draw and reduce every sample."""

from dataclasses import replace

import numpy as np

from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.batches import Drawn
from gpu_perc.errors import InputError
from gpu_perc.model.outcomes import SHORT
from gpu_perc.reductions.driver import reduce
from gpu_perc.sampling import anatomy
from gpu_perc.sampling.base import KernelSampler
from gpu_perc.sampling.observations import Observations


class BarSampler(KernelSampler):
    @property
    def _is_solved(self) -> bool:
        """Only a reduction tells whether perfect conductors alone join the plates."""
        return self.stream.solves or SHORT in self.stream.events

    @property
    def seconds(self) -> float:
        return super().seconds + anatomy.seconds(self.stream)

    def solved(self, batch: Drawn, backend: Backend, stop: Stop) -> Observations:
        share = anatomy.seconds(self.stream) / self.seconds
        g = np.asarray(reduce(batch, backend, stop.part(1 - share)).conductances[:, :1])
        if SHORT not in self.stream.events and np.isinf(g).any():
            raise InputError(
                f"at L = {self.stream.size} one object reaches both bars, so with --contact 0 it "
                "shorts them. Use larger --sizes, or give --wire or --contact a resistance."
            )
        kept = np.flatnonzero(g)
        batch, links = replace(batch, found=batch.found[kept]), np.ones((len(kept), 1), bool)
        parts = anatomy.of_drawn(batch, backend, stop.part(share))[:, None]
        return Observations.of_pairs(self.stream, batch.indices, links, g[kept], parts)
