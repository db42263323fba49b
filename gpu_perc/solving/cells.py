"""A user's own periodic images and volumes, each of which is one cell of an endless pattern."""

import math
from typing import Any

import numpy as np

from gpu_perc.arrays import module_of, on_its_device, on_the_host
from gpu_perc.backends.numpy.star_mesh import clusters_of
from gpu_perc.networks import pixels
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.networks.stack import Stack
from gpu_perc.networks.torus import ENTRIES, TorusNetwork
from gpu_perc.options import SolveOptions
from gpu_perc.solving.images import Images
from gpu_perc.solving.running import reduce_stack


def solve_cells(images: Images, axis: int, fields: bool, options: SolveOptions) -> list[Any]:
    """The parts of a `Solution`, in its order, for images that have not been turned."""
    count, *shape = images.checked().shape
    module, dimension = module_of(images.pixels), len(shape)
    network = TorusNetwork(LATTICES["square" if dimension == 2 else "cubic"], tuple(shape), axis)
    with on_its_device(images.pixels):
        g = pixels.periodic_faces(images.pixels, images.sides).reshape(count, network.bonds)
        found = reduce_stack(Stack(network, g, fields=fields), options)
        entries = network.tensor(found, np.diag(np.multiply(shape, images.sides)))
        tensor = module.empty((count, dimension, dimension))
        for entry, (i, j) in zip(entries.T, ENTRIES, strict=False):
            tensor[:, i, j] = tensor[:, j, i] = entry
        conductance = found[:, ENTRIES.index((axis, axis))]
        if not fields:
            return [conductance, None, None, None, tensor]
        potential = found[:, network.results : network.results + network.sites]
        potential = module.asarray(_levelled(network, on_the_host(potential), on_the_host(g)))
        onward = found[:, -network.bonds :].reshape(count, dimension, *shape)
        currents = [
            module.take(onward[:, k], module.arange(-1, side) % side, axis=1 + k)
            for k, side in enumerate(shape)
        ]
    density = pixels.current_density(currents, images.sides)
    return [conductance, potential.reshape(count, *shape), tuple(currents), density, tensor]


def _levelled(network: TorusNetwork, potential: Any, g: Any) -> Any:
    """Each cluster's potential is free by a constant. This gives it a uniform image's mean."""
    sample, bond = np.nonzero(g)
    clusters = clusters_of(network.ends(bond) + sample * network.sites, potential.size)
    length, places = network.extents[network.drive], np.arange(network.sites)
    uniform = (
        1 - (places // math.prod(network.extents[network.drive + 1 :]) % length + 0.5) / length
    )
    excess = np.bincount(clusters, (potential - uniform).ravel()) / np.bincount(clusters)
    return potential - excess[clusters].reshape(potential.shape)
