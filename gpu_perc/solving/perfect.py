"""Perfect conductors in a graph. The sites that they join are merged into one."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gpu_perc.arrays import Bools, Floats, Ints, sums_by
from gpu_perc.backends.numpy.star_mesh import clusters_of
from gpu_perc.solving.network import Network


class Merged(NamedTuple):
    network: Network
    perfect: Bools  # for each bond
    clusters: Ints  # for each site

    @classmethod
    def of(cls, network: Network, g: Floats) -> "Merged":
        perfect = np.isinf(g)
        return cls(network, perfect, clusters_of(network.bonds[perfect].T, network.sites))

    def smaller(self) -> Network | None:
        """It has the same bonds, of which the perfect ones are loops. None is a short circuit."""
        source, sink = self.clusters[self.network.source], self.clusters[self.network.sink]
        if np.isin(source, sink).any():
            return None
        sites = int(self.clusters.max()) + 1
        return Network(self.clusters[self.network.bonds], source, sink, sites=sites)

    def currents(self, of_others: Floats) -> Floats:
        """With those of the perfect bonds, which share a current as equal bonds would."""
        from scipy.sparse.linalg import spsolve

        network, sites = self.network, self.network.sites
        first, second = network.bonds.T
        inflow = sums_by(second, of_others, sites) - sums_by(first, of_others, sites)
        terminals = np.r_[network.source, network.sink]
        labels, leaders = np.unique(self.clusters, return_index=True)
        free = np.ones(sites, bool)
        free[np.r_[terminals, leaders[~np.isin(labels, self.clusters[terminals])]]] = False
        unit = sparse.eye_array(sites, format="csr")[:, free]
        drops = unit[first[self.perfect]] - unit[second[self.perfect]]
        currents = of_others.copy()
        if free.any():
            currents[self.perfect] = drops @ spsolve((drops.T @ drops).tocsc(), inflow[free])
        return currents
