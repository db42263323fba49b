"""The onset of a box, by bisection among the limits of its bonds."""

import bisect
from typing import cast

import numpy as np

from gpu_perc.arrays import Ints, Words
from gpu_perc.backends.base import Plan, Stop
from gpu_perc.backends.batches import Drawn, Results
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.boxes import NEVER, least_limits
from gpu_perc.backends.numpy.star_mesh import clusters_of
from gpu_perc.backends.numpy.torus import laid_out
from gpu_perc.model.box import CERTAIN, Box
from gpu_perc.networks.box import BoxNetwork


def onsets_of(samples: Samples) -> Words:
    """As limits. A sample that does not conduct even when it is full has `NEVER`."""
    model, network = cast(Box, samples.stream.model), cast(BoxNetwork, samples.stream.network)
    bonds = np.flatnonzero(np.broadcast_to(network.inside(), network.bonds))
    sites, ends, cells = network.sites_of(bonds), network.ends(bonds), network.unit_cells
    windings = network.windings(bonds)

    def conducts(present: Ints) -> bool:
        if network.terminals:
            clusters = clusters_of(ends[:, present], network.nodes)
            return bool(clusters[0] == clusters[1])
        return bool(laid_out(ends[:, present], windings[present], network.sites)[1][:, 0].any())

    def onset(sample: Samples) -> int:
        of_sites = least_limits(sample, model.site_draws, cells)[0].T.ravel()[sites]
        limits = least_limits(sample, model.bond_draws, cells).ravel()[bonds]
        limits = np.maximum(limits, (of_sites * (ends >= network.terminals)).max(axis=0))
        steps = np.union1d(limits, NEVER).tolist()
        place = bisect.bisect(
            steps, False, hi=len(steps) - 1, key=lambda x: conducts(np.flatnonzero(limits <= x))
        )
        return int(steps[place])

    return np.array([onset(samples[k : k + 1]) for k in range(len(samples))], np.uint32)


def find_onsets(batch: Drawn, out: Results, stop: Stop, plan: Plan) -> None:
    onsets = onsets_of(Samples.of(batch, stop))
    out.wound_axes[:, 0], out.onset[:, 0] = onsets != NEVER, np.minimum(onsets, CERTAIN)
