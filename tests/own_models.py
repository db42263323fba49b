"""Models as users write them. A pinned file has the samples of `bond_square`."""

import numpy as np

import gpu_perc


def bond_square(rng, L, p):
    site = np.arange((L + 1) * L).reshape(L + 1, L)
    along = np.c_[site[:-1].ravel(), site[1:].ravel()]
    across = np.c_[site[1:-1, :-1].ravel(), site[1:-1, 1:].ravel()]
    g = rng.random(len(along) + len(across)) < p
    return gpu_perc.Network(np.r_[along, across], site[0], site[-1]), g, {"bonds": g.sum()}


def random_graph(rng, L):
    """Its samples differ widely in their sizes."""
    sites = 2 + rng.integers(4 * L * L)
    bonds = rng.integers(sites, size=(rng.integers(1, 2 * sites), 2))
    return gpu_perc.Network(bonds, 0, 1, sites=sites), rng.lognormal(0, 3, len(bonds))


def image(rng, L, dimension=2):
    return rng.random((L,) * dimension) * (rng.random((L,) * dimension) < 0.65)
