"""One sample of any kind as a list of bonds, on the host.

kernels/cpu/lists.hpp makes that of a film or a box, and NumPy where the kernels are not to be used.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from gpu_perc.arrays import Array, Floats, Ints, Words
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.batches import Batch, Drawn
from gpu_perc.backends.cpu import CpuBackend
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.eliminations import bonds_of
from gpu_perc.backends.numpy.films import placed_in
from gpu_perc.networks.box import BoxNetwork
from gpu_perc.networks.film import FilmNetwork
from gpu_perc.networks.grid import GridBetweenPlates


class BondList(NamedTuple):
    """The bonds that conduct. The first nodes are the terminals."""

    ends: Ints  # (bonds, 2)
    g: Floats  # scaled, if they are a stack's. A perfect conductor has about `PERFECT`
    places: Array  # of each among the network's own bonds, where that has fields
    nodes: int
    terminals: int
    windings: Array | None = None  # (bonds, dimension) on a torus
    nearness: Words | None = None  # nodes that lie close together share the higher bits of this


def listed(sample: Batch, host: Backend, stop: Stop) -> BondList:
    """`sample` is a batch of one."""
    network = sample.network
    if isinstance(host, CpuBackend) and isinstance(
        network, FilmNetwork | BoxNetwork | GridBetweenPlates
    ):
        return _by_the_kernels(sample, host, stop)
    if isinstance(network, FilmNetwork):
        film = placed_in(Samples.of(cast(Drawn, sample), stop)).resistors()
        none = np.zeros(0, int)
        return BondList(film.ends.T, film.g, none, film.sites, network.terminals, film.windings)
    g = bonds_of(sample, stop)[0]
    places = np.nonzero(g)
    windings = None if network.terminals else cast(BoxNetwork, network).windings(places[0])
    ends = network.ends(*places).T
    return BondList(ends, g[places], places[0], network.nodes, network.terminals, windings)


def _by_the_kernels(sample: Batch, kernels: CpuBackend, stop: Stop) -> BondList:
    """Room that is not filled costs no memory. A film that has more bonds is drawn again."""
    network = sample.network
    is_a_film, is_periodic = isinstance(network, FilmNetwork), not network.terminals
    room = int(1.2 * network.cells * network.bonds_a_cell) if is_a_film else network.array_shape[0]
    while True:
        ends, g, places = np.empty((room, 2), np.int64), np.empty(room), np.empty(room, np.uint32)
        windings = np.empty((room if is_periodic else 0, 3), np.int32)
        kernel = "list_film" if is_a_film else "list_box"
        nodes, count = kernels.list_bonds(kernel, sample, (ends, g, places, windings), stop)
        if count <= room:
            break
        room = count
    ends, g, places = ends[:count], g[:count], places[:count]
    if isinstance(network, FilmNetwork):
        steps = windings[:count, : network.dimension] if is_periodic else None
        return BondList(ends, g, places, nodes, network.terminals, steps)
    extents = cast(BoxNetwork, network).extents
    nearness = np.repeat(_morton_codes(extents), (nodes - 2) // math.prod(extents))
    if is_periodic:
        return BondList(
            ends - 2, g, places, nodes - 2, 0, windings[:count, : len(extents)], nearness
        )
    return BondList(ends, g, places, nodes, 2, None, np.pad(nearness, (2, 0)))


def _morton_codes(extents: tuple[int, ...]) -> Words:
    """For each cell of a box, the lowest ten bits of its coordinates in turns."""
    codes: Array = np.zeros((), np.uint32)
    for extent in extents:
        places = np.arange(extent, dtype=np.uint32)
        spread = sum((places >> bit & 1) << 3 * bit for bit in range(10))
        codes = codes[..., None] << 1 | spread
    return codes.ravel()
