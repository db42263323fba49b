"""From the results of a stream's tori to their events, conductivities and tallies."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from gpu_perc.arrays import Bools
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.batches import Results
from gpu_perc.model.measures import SIGMA
from gpu_perc.model.tally import Tally
from gpu_perc.networks.box import TorusNetwork
from gpu_perc.reductions.driver import reduce
from gpu_perc.sampling.base import KernelSampler
from gpu_perc.sampling.observations import Observations


class TorusSampler(KernelSampler):
    def events_in(self, results: Results) -> dict[str, Bools]:
        axes, spanned = results.wound_axes[:, 0], results.spanned[:, 0]
        return {
            "x": axes % 2 == 1,
            "any": spanned > 0,
            "full": spanned == self.stream.model.dimension,
            "all": axes == 2**self.stream.model.dimension - 1,
        }

    def solved(
        self, backend: Backend, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Observations]:
        """The samples in which a loop winds."""
        network = cast(TorusNetwork, self.stream.network)
        (tallies, batch), dimension = self.every_sample(edges), self.stream.model.dimension
        results = reduce(batch, backend, stop)
        wraps = np.flatnonzero(results.spanned)
        events = {name: happens[wraps] for name, happens in self.events_in(results).items()}
        tensor = network.tensor(results.conductances[wraps])
        trace = np.asarray(sum(tensor[:, k] for k in (0, 1, 3)[:dimension]))
        columns = map(SIGMA.column, self.stream.components)
        values = dict(zip(columns, (trace / dimension, *tensor.T), strict=True))
        return tallies, Observations(wraps.astype(np.uint64) + np.uint64(edges[0]), events, values)
