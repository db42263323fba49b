"""The dense and the sparse reduction of each kind of batch. Each fills results that are 0."""

from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.backends.base import LEAK, Plan, Stop
from gpu_perc.backends.batches import Batch, Drawn, Results, part_of
from gpu_perc.backends.numpy.anatomy import Dissection
from gpu_perc.backends.numpy.bond_propagation import reduce_rectangles
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.boxes import drawn_bonds
from gpu_perc.backends.numpy.star_mesh import Bonds, Step
from gpu_perc.backends.numpy.star_triangle import reduce_triangles
from gpu_perc.backends.numpy.terminals import between_pairs, driven
from gpu_perc.backends.numpy.torus import reduce_tori
from gpu_perc.networks.boundaries import BoundaryConditions
from gpu_perc.networks.box import BoxNetwork
from gpu_perc.networks.graph import WoundGraph, WoundList
from gpu_perc.networks.stack import Stack

# The cells of the samples that each takes fastest at once.
_TRIANGLES, _RECTANGLES, _SPARSE = 2**14, 2**20, 2**18


def in_parts(
    batch: Batch, out: Results, stop: Stop, cells: int
) -> Iterator[tuple[Any, Results, Stop]]:
    step = max(1, cells // batch.network.cells)
    for first in range(0, len(batch), step):
        own, done = out[first : first + step], stop.part(min(step, len(batch) - first) / len(batch))
        yield part_of(batch, slice(first, first + step)), own, done
        done.finish()


def bonds_of(batch: Batch, stop: Stop) -> Floats:
    """The values of each sample's bonds, in the network's `array_shape`."""
    if isinstance(batch, Stack):
        return batch.scaled_bonds()
    samples = Samples.of(batch, stop)
    return drawn_bonds(samples) if isinstance(batch.network, BoxNetwork) else samples.networks()


def _dense(
    reduce: Callable[[Floats, Stop], Floats], cells: int, bonds: Callable[[Any, Stop], Floats]
) -> Callable[[Batch, Results, Stop, Plan], None]:
    def run(batch: Batch, out: Results, stop: Stop, plan: Plan) -> None:
        for part, own, done in in_parts(batch, out, stop, cells):
            g = reduce(bonds(part, done), done)
            own.conductances[:] = np.where(g < LEAK, 0, g)

    return run


dense_triangles = _dense(reduce_triangles, _TRIANGLES, bonds_of)
dense_rectangles = _dense(reduce_rectangles, _RECTANGLES, bonds_of)
dense_images = _dense(
    reduce_rectangles, _RECTANGLES, lambda x, _: x.network.as_rectangles(x.scaled_bonds())
)


def sparse_samples(batch: Drawn, out: Results, stop: Stop, plan: Plan) -> None:
    for part, own, done in in_parts(batch, out, stop, _SPARSE):
        own.conductances[:] = Samples.of(part, done).bonds().between_terminals().conductances(done)


def sparse_anatomies(batch: Drawn, out: Results, stop: Stop, plan: Plan) -> None:
    sparse_samples(batch, out, stop.part(0.5), plan)
    for part, own, done in in_parts(batch, out, stop.part(0.5), _SPARSE):
        pair = part.found[:, 1].astype(np.int64) >> 1
        if (connected := own.conductances[np.arange(len(pair)), pair] > 0).any():
            parts = Dissection(Samples.of(part, done)[connected].bonds(), pair[connected])
            own.anatomy[connected] = parts.totals(batch.stream.with_currents, done)


def _conducting(batch: Batch, stop: Stop) -> Bonds:
    g = bonds_of(batch, stop)
    return Bonds.of(batch.network, g > 0, lambda *at: g[at])


def sparse_cuts(batch: Drawn, out: Results, stop: Stop, plan: Plan) -> None:
    for part, own, done in in_parts(batch, out, stop, _SPARSE):
        sparse_planes(part, own, done, plan)


def sparse_planes(batch: Batch, out: Results, stop: Stop, plan: Plan) -> None:
    out.conductances[:] = _conducting(batch, stop).between_terminals().conductances(stop)


def sparse_searched(stack: Stack, out: Results, stop: Stop, plan: Plan) -> None:
    network, bonds, steps = stack.network, _conducting(stack, stop), list[Step]()
    meshes = bonds.meshes(stop, steps) if stack.fields else bonds.between_terminals().meshes(stop)
    pairs = np.triu_indices(network.terminals, 1)
    out.mesh[:], out.conductances[:] = meshes[:, *pairs], between_pairs(meshes, stop)[:, *pairs]
    if not stack.fields:
        return
    boundaries = stack.boundaries or BoundaryConditions.plain(len(stack))
    potentials, currents = (
        np.split(x, len(boundaries), axis=1) for x in (out.potential, out.current)
    )
    for number in range(len(boundaries)):
        at_nodes = np.full((len(stack), network.nodes), np.nan)
        fields = bonds.fields(steps, *driven(meshes, boundaries, number, stack.bond_scales))
        at_nodes[bonds.owners, bonds.numbers], currents[number][*bonds.places] = fields
        potentials[number][:] = at_nodes[:, network.node_of]


def sparse_tori(batch: Batch, out: Results, stop: Stop, plan: Plan) -> None:
    for part, own, done in in_parts(batch, out, stop, _SPARSE):
        reduce_tori(part.network, bonds_of(part, done), own, done)


def sparse_wound(stack: Stack, out: Results, stop: Stop, plan: Plan) -> None:
    """The two terminals with which the tables of a graph begin are its first sites."""
    graph = cast(WoundGraph, stack.network)
    bonds = WoundList(graph.ends(np.arange(graph.bonds)), graph.steps, graph.sites)
    for part, own, done in in_parts(stack, out, stop, _SPARSE):
        reduce_tori(bonds, bonds_of(part, done), own, done)
