"""From the results of a stream's tori to their events, conductivities and tallies."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from gpu_perc.backends.base import Backend, Stop
from gpu_perc.model.measures import SIGMA
from gpu_perc.model.tally import Tally, count_of
from gpu_perc.networks.box import TorusNetwork
from gpu_perc.reductions.driver import reduce
from gpu_perc.sampling.base import KernelSampler
from gpu_perc.sampling.exact_sums import Connected, exact_sum


class TorusSampler(KernelSampler):
    def found(
        self, backend: Backend, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Connected]:
        """The samples in which a loop winds."""
        network = cast(TorusNetwork, self.stream.network)
        (tallies, batch), dimension = self.every_sample(edges), self.stream.model.dimension
        results = reduce(batch, backend, stop)
        wraps = np.flatnonzero(results.spanned)
        events = {
            "x": results.wound_axes[wraps] % 2 == 1,
            "any": results.spanned[wraps] > 0,
            "full": results.spanned[wraps] == dimension,
            "all": results.wound_axes[wraps] == 2**dimension - 1,
        }
        tensor = network.tensor(results.conductances[wraps])
        trace = sum(tensor[:, k] for k in (0, 1, 3)[:dimension])
        return tallies, Connected(
            wraps.astype(np.uint64) + np.uint64(edges[0]),
            np.hstack([events[name] for name in self.stream.events]),
            np.column_stack([trace / dimension, tensor]),
        )

    def totals(self, part: Connected) -> Tally:
        stream = self.stream
        sums = dict(zip(map(count_of, stream.events), part.links.sum(axis=0).tolist(), strict=True))
        for component, x in zip(stream.components, part.conductances.T, strict=True):
            sums.update(zip(SIGMA.sums(component), map(exact_sum, (x, x**2)), strict=True))
        return Tally.of(0, sums)
