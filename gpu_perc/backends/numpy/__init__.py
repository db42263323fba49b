"""The NumPy back end: networks vectorised over samples, independent of the kernel headers."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from gpu_perc.arrays import Floats, Words
from gpu_perc.backends.base import INDEX_BLOCK, LEAK, Connected, Stop
from gpu_perc.backends.exact_sums import between, counts_of, sums_of
from gpu_perc.backends.measuring import measured
from gpu_perc.backends.numpy.anatomy import Dissection
from gpu_perc.backends.numpy.bond_propagation import reduce_rectangles
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.screen import screen, surviving_attempts
from gpu_perc.backends.numpy.star_mesh import Bonds
from gpu_perc.backends.numpy.star_triangle import reduce_triangles
from gpu_perc.backends.numpy.torus import drawn_bonds, reduce_tori
from gpu_perc.backends.packing import RESULTS, SLOTS, pack, unpack_found
from gpu_perc.backends.reductions import SPARSE, reduction_of
from gpu_perc.model.measures import GAMMA, Tally, attempts_of
from gpu_perc.model.stream import Stream
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.graph import GraphNetwork
from gpu_perc.networks.plane import RectangleNetwork, TriangleNetwork
from gpu_perc.networks.stack import Stack
from gpu_perc.networks.torus import TorusNetwork

# The dense reduction of each kind of network, and the cells of a batch that it takes fastest.
_DENSE: dict[type[BaseNetwork], tuple[Callable[[Floats, Stop], Floats], int]] = {
    TriangleNetwork: (reduce_triangles, 2**14),
    RectangleNetwork: (reduce_rectangles, 2**20),
}
_SPARSE_CELLS = 2**18


def draw(stream: Stream, first: int, count: int, stop: Stop) -> Samples:
    """The samples with these indices, their conditioned regions redrawn."""
    indices = np.uint64(first) + np.arange(count, dtype=np.uint64)
    samples = Samples(stream, indices, np.zeros((count, 3), np.uint32), stop)
    for corner in stream.conditioned_corners:
        samples.attempts[:, corner] = surviving_attempts(samples, corner)
    return samples


def _dense(network: BaseNetwork, g: Floats, stop: Stop) -> Floats:
    reduce, cells = _DENSE[type(network)]
    step, parts = max(1, cells // network.cells), []
    for first in range(0, len(g), step):
        parts.append(reduce(g[first : first + step], stop.part(min(step, len(g) - first) / len(g))))
    return np.where((found := np.concatenate(parts)) < LEAK, 0, found)


def _with_fields(graph: GraphNetwork, bonds: Bonds, stop: Stop) -> Floats:
    conductances, at_nodes, in_bonds = bonds.fields(stop)
    potentials = np.full((len(conductances), graph.nodes), np.nan)
    currents = np.zeros((len(conductances), graph.bonds))
    potentials[bonds.owners, bonds.numbers], currents[*bonds.places] = at_nodes, in_bonds
    return np.column_stack([conductances, potentials[:, graph.node_of], currents])


def _attempts(samples: Samples, edges: Sequence[int]) -> list[Tally]:
    draws = samples.attempts + np.isin(range(3), samples.stream.conditioned_corners)
    names = list(map(attempts_of, samples.stream.model.shape.terminals))
    parts = (draws[a - edges[0] : b - edges[0]] for a, b in pairwise(edges))
    return [
        Tally.of(len(part), dict(zip(names, part.sum(axis=0).tolist(), strict=False)))
        for part in parts
    ]


def _listed(stream: Stream, high: int, found: Words, stop: Stop) -> Samples:
    return Samples(
        stream, found[:, 0].astype(np.uint64) + np.uint64(high << 32), found[:, 2:], stop
    )


class NumpyBackend:
    name = "numpy"
    detail = f"NumPy {np.__version__}"
    max_slice = 2**16
    memory_factor = 8.0

    def prepare(self, stream: Stream) -> None:
        """Nothing has to be."""

    def workers(self, stream: Stream | None, threads: int) -> int:
        return 1  # its steps are too short for threads to share the interpreter's lock

    def lanes(self, stream: Stream) -> int:
        return 0

    def rounds_like_a_card(self, sparse: bool) -> bool:
        return False

    def tally(self, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        tallies, found = self.screen(stream, edges, stop)
        parts = between(self._connected(stream, edges[0], found, stop), edges)
        return [
            tally + counts_of(stream, part) + sums_of(stream, part, [GAMMA])
            for tally, part in zip(tallies, parts, strict=True)
        ]

    def connected(self, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
        found = self.screen(stream, [first, first + count], stop)[1]
        return self._connected(stream, first, found, stop)

    def _connected(self, stream: Stream, first: int, found: Words, stop: Stop) -> Connected:
        high = first // INDEX_BLOCK
        return unpack_found(stream, high, found, self.reduce_found(stream, high, found, stop))

    def measured(
        self, stream: Stream, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Connected]:
        return measured(self, stream, edges, stop, one_pass=False)

    def screen(self, stream: Stream, edges: Sequence[int], stop: Stop) -> tuple[list[Tally], Words]:
        samples = draw(stream, edges[0], edges[-1] - edges[0], stop)
        kept, links = samples, np.ones((len(samples), stream.network.pairs), bool)
        if stream.network.screened:
            links = screen(samples)
            touched = links | np.roll(links, 1, axis=1)  # by corner
            met = links.any(axis=1) & touched[:, list(stream.conditioned_corners)].all(axis=1)
            kept, links = samples[np.flatnonzero(met)], links[met]
        words = kept.indices.astype(np.uint32), links @ (1 << np.arange(links.shape[1]))
        return _attempts(samples, edges), np.column_stack([*words, kept.attempts]).astype(np.uint32)

    def reduce(self, stack: Stack, stop: Stop, threads: int = 1) -> Floats:
        network, g = stack.network, stack.scaled_bonds()
        if reduction_of(stack) is not SPARSE:
            return np.asarray(_dense(network, g, stop) / stack.scales[:, None])
        if isinstance(network, TorusNetwork):
            found = reduce_tori(network, g, stack.fields, stop)
        elif stack.fields and isinstance(network, GraphNetwork):
            found = _with_fields(network, Bonds.of(network, g > 0, lambda *at: g[at]), stop)
        else:
            bonds = Bonds.of(network, g > 0, lambda *at: g[at]).between_terminals()
            found = bonds.conductances(stop)[:, : stack.width]
        found[:, : network.conductances] /= stack.scales[:, None]
        if stack.fields:  # the currents come last
            found[:, stack.width - stack.entries :] /= stack.scales[:, None]
        return found

    def tori(self, stream: Stream, first: int, count: int, stop: Stop) -> Floats:
        network = stream.network
        assert isinstance(network, TorusNetwork)
        batches = draw(stream, first, count, stop).batches(network.cells, _SPARSE_CELLS)
        return np.concatenate(
            [reduce_tori(network, drawn_bonds(each, network), False, stop) for each in batches]
        )

    def reduce_found(self, stream: Stream, high: int, found: Words, stop: Stop) -> Floats:
        """The conductances of samples that were screened elsewhere."""
        if not stream.pairs or not len(found):
            return np.zeros((len(found), SLOTS))
        samples, network = _listed(stream, high, found, stop), stream.network
        if reduction_of(stream) is SPARSE:
            batches = samples.batches(network.cells, _SPARSE_CELLS)
            parts = [batch.bonds().between_terminals().conductances(stop) for batch in batches]
        else:
            batches = samples.batches(network.cells)
            parts = [
                _dense(network, each.networks(), stop.part(1 / len(batches))) for each in batches
            ]
        wanted = (found[:, 1:2] & pack(stream)["pairs"][0]) >> np.arange(SLOTS) & 1
        return np.where(wanted, np.concatenate(parts), 0)

    def dissect_found(self, stream: Stream, high: int, found: Words, stop: Stop) -> Floats:
        results = np.zeros((len(found), RESULTS))
        results[:, :SLOTS] = self.reduce_found(stream, high, found, stop)
        connected = np.flatnonzero(results.any(axis=1))
        step = max(1, _SPARSE_CELLS // stream.network.cells)
        for first in range(0, len(connected), step):
            part = found[which := connected[first : first + step]]
            parts = Dissection(
                _listed(stream, high, part, stop).bonds(), part[:, 1].astype(np.int64) >> 1
            )
            results[which, SLOTS:] = parts.totals(stream.with_currents, stop)
        return results
