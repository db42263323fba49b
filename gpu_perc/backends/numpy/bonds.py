"""The bonds of a sample, as docs/format.md specifies them."""

from dataclasses import dataclass

import numpy as np

from gpu_perc.backends.base import Bools, Floats, Indices, Ints, Stop, Words
from gpu_perc.backends.numpy.generators import philox, threefry
from gpu_perc.model.stream import MAX_ATTEMPTS, Stream

CACHED_DRAWS = 2**15  # so many draws at a time keep the generator's arrays in cache


@dataclass(frozen=True)
class Samples:
    """Some samples of a stream."""

    stream: Stream
    indices: Indices
    attempts: Words  # (n, 3): the draw of each corner's region
    stop: Stop

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, which: slice | Bools | Ints) -> "Samples":
        return Samples(self.stream, self.indices[which], self.attempts[which], self.stop)

    def batches(self, cells_each: int, cells: int = 2**20) -> list["Samples"]:
        step = max(1, cells // cells_each)
        return [self[first : first + step] for first in range(0, len(self), step)]

    def _draw(self, who: Ints, i: Ints, j: Ints, second_word: Words) -> list[Words]:
        self.stop.check()
        index = self.indices[who]
        high, low = (index >> np.uint64(32)).astype(np.uint32), index.astype(np.uint32)
        generator = philox if self.stream.rng == "philox" else threefry
        return generator([(i | j << 16).astype(np.uint32), second_word, high, low], self.stream.key)

    def cell_bonds(self, who: Ints, i: Ints, j: Ints) -> Bools:
        """Whether the bonds g1, g2, g3 (first axis) of cells (i, j) conduct in samples `who`."""
        size, half = self.stream.size, self.stream.size // 2
        attempt = np.zeros(1, np.uint32)
        for corner in self.stream.conditioned_corners:
            in_region = (j >= size - half, i >= size - half, i + j < half)[corner]
            attempt = np.where(in_region, self.attempts[who, corner], attempt)
        words = self._draw(who, i, j, attempt)
        bonds = np.array([words[k] >> 1 < self.stream.thresholds[k] for k in range(3)])
        if self.stream.model.corner_bonds == "conducting":
            bonds[1] |= j == size - 1
            bonds[0] |= i == size - 1
        return bonds

    def triangle(self, side: int, origin: tuple[int, int] = (0, 0)) -> Bools:
        """The bonds (n, 3, side, side) of the triangle whose cell (0, 0) is `origin`."""
        bonds = np.zeros((len(self), 3, side, side), bool)
        rows = max(1, CACHED_DRAWS // side)
        for top in range(0, side, rows):
            i, j = np.nonzero(
                np.arange(top, min(side, top + rows))[:, None] + np.arange(side) < side
            )
            i += top
            step = max(1, CACHED_DRAWS // len(i))
            for first in range(0, len(self), step):
                who = np.arange(first, min(len(self), first + step))[:, None]
                drawn = self.cell_bonds(who, i + origin[0], j + origin[1])
                bonds[first : first + step, :, i, j] = drawn.swapaxes(0, 1)
        return bonds

    def values(self, who: Ints, k: Ints, i: Ints, j: Ints) -> Floats:
        """The conductances of these bonds, given that they conduct."""
        disorder = self.stream.model.disorder
        if disorder.kind == "unit":
            return np.ones(len(who))
        words = self._draw(who, i, j, ((k + 1) * MAX_ATTEMPTS).astype(np.uint32))
        u, v = ((word.astype(np.float64) + 0.5) / 2**32 for word in words[:2])
        first = disorder.parameters[0]
        if disorder.kind == "uniform":
            return first + (disorder.parameters[1] - first) * u
        if disorder.kind == "powerlaw":
            return np.exp(np.log(u) / (1 - first))
        return np.asarray(np.exp(first * np.sqrt(-2 * np.log(u)) * np.cos(2 * np.pi * v)))

    def networks(self) -> Floats:
        """The conductances (n, 3, L, L)."""
        g = self.triangle(self.stream.size).astype(np.float64)
        if self.stream.model.disorder.kind != "unit":
            where = np.nonzero(g)
            g[where] = self.values(*where)
        return g
