"""From the results of a stream's tori to their events, conductivities and tallies."""

from typing import cast

import numpy as np

from gpu_perc.arrays import Bools
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.batches import Drawn, Results
from gpu_perc.model.measures import SIGMA
from gpu_perc.networks.box import TorusNetwork, tensor_of
from gpu_perc.networks.film import PeriodicFilm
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

    def solved(self, batch: Drawn, backend: Backend, stop: Stop) -> Observations:
        """The samples in which a loop winds."""
        network = cast(TorusNetwork | PeriodicFilm, self.stream.network)
        dimension = self.stream.model.dimension
        results = reduce(batch, backend, stop)
        wraps = np.flatnonzero(results.spanned)
        events = {name: happens[wraps] for name, happens in self.events_in(results).items()}
        tensor = tensor_of(network.periods, results.conductances[wraps])
        trace = np.asarray(sum(tensor[:, k] for k in (0, 1, 3)[:dimension]))
        columns = map(SIGMA.column, self.stream.components)
        values = dict(zip(columns, (trace / dimension, *tensor.T), strict=True))
        return Observations(batch.indices[wraps], events, values)
