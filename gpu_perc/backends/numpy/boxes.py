"""The bonds of a stream's boxes, as docs/format.md specifies them."""

from typing import cast

import numpy as np

from gpu_perc.arrays import Bools, Floats, Ints, Words
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.model.box import AT_ONSET, CERTAIN, Box, Draws
from gpu_perc.model.stream import MAX_ATTEMPTS
from gpu_perc.networks.box import BoxNetwork

NEVER = np.uint32(CERTAIN + 1)


def least_limits(samples: Samples, draws: Draws, cells: int) -> Words:
    """The least limit of the onset with which each is present, as (n, those of a cell, cells).

    One that has a probability of its own is always present, or `NEVER`.
    """
    least = np.zeros((len(samples), len(draws.limits), cells), np.uint32)
    who, cell = np.arange(len(samples))[:, None], np.arange(cells)
    for first in range(0, len(draws.limits), 4):
        if {*(own := draws.limits[first : first + 4])} != {CERTAIN}:
            words = samples.draw(who, cell, np.full(1, draws.second + first // 4, np.uint32))
            for k, limit in enumerate(own):
                bits = words[k] >> 1
                least[:, first + k] = bits + 1 if limit == AT_ONSET else NEVER * (bits >= limit)
    return least


def _present(samples: Samples, draws: Draws, cells: int) -> Bools:
    return least_limits(samples, draws, cells) <= samples.onsets[:, None, None]


def occupied_sites(samples: Samples) -> Bools:
    """As (n, sites)."""
    model, network = cast(Box, samples.stream.model), cast(BoxNetwork, samples.stream.network)
    occupied = _present(samples, model.site_draws, network.unit_cells)
    return occupied.swapaxes(1, 2).reshape(len(samples), -1)


def _values(samples: Samples, who: Ints, k: Ints, cell: Ints) -> Floats:
    return samples.drawn_values(
        who, cell, ((k % 15 + 1) * MAX_ATTEMPTS + k // 15).astype(np.uint32)
    )


def halves(samples: Samples, who: Ints, bonds: Ints) -> Floats:
    """What the law of disorder gives each half of these bonds, as (2, bonds)."""
    network = cast(BoxNetwork, samples.stream.network)
    if not samples.stream.on_lattice.has_site_values:
        return np.array([_values(samples, who, *np.divmod(bonds, network.unit_cells))] * 2)
    sites = network.sites_of(bonds)
    if network.terminals:  # a plate's half is like the other
        sites = np.where(network.node_of[sites] < 2, sites[::-1], sites)
    cells, own = np.divmod(sites, len(network.lattice.sites))
    return np.array([_values(samples, who, own[end], cells[end]) for end in (0, 1)])


def drawn_bonds(samples: Samples) -> Floats:
    """The conductances (n, bonds)."""
    model = cast(Box, samples.stream.model)
    network = cast(BoxNetwork, samples.stream.network)
    cells, sites = network.unit_cells, network.sites_of(np.arange(network.bonds))
    on_a_plate = network.node_of[sites] < 2 if network.terminals else np.zeros(sites.shape, bool)
    present = (
        _present(samples, model.bond_draws, cells).reshape(len(samples), -1) & network.inside()
    )
    if model.of_sites:
        present &= (occupied_sites(samples)[:, sites] | on_a_plate).all(axis=1)
    g, (who, bond) = np.zeros(present.shape), np.nonzero(present)
    a, b = halves(samples, who, bond)
    values = np.where(a == b, a, 2 * a * (b / (a + b)))
    g[who, bond] = values * np.array([each.conductance for each in model.cell.bonds])[bond // cells]
    return g
