"""The bonds of a sample, as docs/format.md specifies them."""

from dataclasses import dataclass

import numpy as np

from gpu_perc.arrays import Bools, Floats, Indices, Ints, Words
from gpu_perc.backends.base import Stop
from gpu_perc.backends.batches import Drawn
from gpu_perc.backends.numpy.generators import BY_NAME
from gpu_perc.backends.numpy.star_mesh import Bonds
from gpu_perc.model.stream import MAX_ATTEMPTS, Stream
from gpu_perc.networks.plane import PlaneNetwork, TriangleNetwork

CACHED_DRAWS = 2**15  # so many draws at a time keep the generator's arrays in cache


def uniform(words: Words) -> Floats:
    return (words.astype(np.float64) + 0.5) / 2**32


@dataclass(frozen=True)
class Samples:
    """Some samples of a stream."""

    stream: Stream
    indices: Indices
    attempts: Words  # (n, 3): the draw of each corner's region
    stop: Stop

    @classmethod
    def of(cls, batch: Drawn, stop: Stop) -> "Samples":
        return cls(batch.stream, batch.indices, batch.found[:, 2:], stop)

    @property
    def onsets(self) -> Words:
        """A box's as limits, and a film's as counts. They stand in the first corner's place."""
        return self.attempts[:, 0]

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, which: slice | Bools | Ints) -> "Samples":
        return Samples(self.stream, self.indices[which], self.attempts[which], self.stop)

    def batches(self, cells_each: int, cells: int = 2**20) -> list["Samples"]:
        step = max(1, cells // cells_each)
        return [self[first : first + step] for first in range(0, len(self), step)]

    def draw(self, who: Ints, cell: Ints, second_word: Words) -> list[Words]:
        self.stop.check()
        index = self.indices[who]
        high, low = (index >> np.uint64(32)).astype(np.uint32), index.astype(np.uint32)
        generator = BY_NAME[self.stream.rng]
        return generator([cell.astype(np.uint32), second_word, high, low], self.stream.key)

    def cell_bonds(self, who: Ints, i: Ints, j: Ints) -> Bools:
        """Whether the bonds g1, g2, g3 (first axis) of cells (i, j) conduct in samples `who`."""
        stream = self.stream
        if stream.built_in.of_sites:
            own, right, up = (self.occupied(who, x, y) for x, y in ((i, j), (i + 1, j), (i, j + 1)))
            bonds = np.array([own & right, own & up, right & up & (stream.limits[2] > 0)])
        else:
            words = self.draw(who, i | j << 16, self._attempt(who, i, j, i + j + 1))
            bonds = np.array([words[k] >> 1 < stream.limits[k] for k in range(3)])
        if stream.on_lattice.corner_bonds == "conducting":
            bonds[1] |= j == stream.size - 1
            bonds[0] |= i == stream.size - 1
        return bonds

    def _attempt(self, who: Ints, i: Ints, j: Ints, reach: Ints) -> Words:
        """The accepted draw of the region of a cell or site, whose largest i + j is `reach`."""
        size, half, attempt = self.stream.size, self.stream.region, np.zeros(1, np.uint32)
        for corner in self.stream.conditioned_corners:
            in_region = (j >= size - half, i >= size - half, reach <= half)[corner]
            attempt = np.where(in_region, self.attempts[who, corner], attempt)
        return attempt

    def occupied(self, who: Ints, i: Ints, j: Ints) -> Bools:
        terminal = self.stream.plane.terminal_at(i, j) >= 0
        word = self.draw(who, i | j << 16, self._attempt(who, i, j, i + j))[0]
        return np.asarray(terminal | (word >> 1 < self.stream.limits[0]))

    def triangle(self, side: int, origin: tuple[int, int] = (0, 0)) -> Bools:
        """The bonds (n, 3, side, side) of the triangle whose cell (0, 0) is `origin`."""
        return self.conducting(TriangleNetwork(side), origin)

    def conducting(self, network: PlaneNetwork, origin: tuple[int, int] = (0, 0)) -> Bools:
        """Which of the network's bonds conduct, if its cell (0, 0) is laid on `origin`."""
        planes, length, width = network.array_shape
        inside = np.broadcast_to(network.inside(), network.array_shape)
        bonds, rows = np.zeros((len(self), *inside.shape), bool), max(1, CACHED_DRAWS // width)
        for top in range(0, length, rows):
            i, j = np.nonzero(inside[0, top : top + rows])
            i += top
            step = max(1, CACHED_DRAWS // len(i))
            for first in range(0, len(self), step):
                who = np.arange(first, min(len(self), first + step))[:, None]
                drawn = self.cell_bonds(who, i + origin[0], j + origin[1])
                bonds[first : first + step, :, i, j] = drawn[:planes].swapaxes(0, 1)
        bonds &= inside
        return bonds

    def bonds(self) -> Bonds:
        """The bonds that are connected to a terminal."""
        network = self.stream.plane
        return Bonds.of(network, self.conducting(network), self.values)

    def values(self, who: Ints, k: Ints, i: Ints, j: Ints) -> Floats:
        """The conductances of these bonds, given that they conduct."""
        return self.drawn_values(who, i | j << 16, ((k + 1) * MAX_ATTEMPTS).astype(np.uint32))

    def drawn_values(self, who: Ints, first_word: Ints, second_word: Words) -> Floats:
        """From the law of disorder, for counters that begin with these words."""
        disorder = self.stream.built_in.law
        if disorder.kind == "unit":
            return np.ones(len(who))
        u, v = map(uniform, self.draw(who, first_word, second_word)[:2])
        first = disorder.parameters[0]
        if disorder.kind == "uniform":
            return first + (disorder.parameters[1] - first) * u
        if disorder.kind == "binary":
            return np.where(u < disorder.parameters[2], *disorder.drawn[:2])
        if disorder.kind == "powerlaw":
            return np.exp(np.log(u) / (1 - first))
        return np.asarray(np.exp(first * np.sqrt(-2 * np.log(u)) * np.cos(2 * np.pi * v)))

    def networks(self) -> Floats:
        """The conductances, with the network's `array_shape` for each sample."""
        g = self.conducting(self.stream.plane).astype(np.float64)
        if self.stream.built_in.law.kind != "unit":
            where = np.nonzero(g)
            g[where] = self.values(*where)
        return g
