"""The NumPy back end: triangles vectorised over samples, independent of the kernel headers."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gpu_perc.backends.arenas import IMAGE_PLANES, TRIANGLE_PLANES, side_of
from gpu_perc.backends.base import Bools, Connected, Floats, Stop, Words
from gpu_perc.backends.exact_sums import between, counts_of, sums_of
from gpu_perc.backends.measuring import measured
from gpu_perc.backends.numpy.anatomy import Dissection
from gpu_perc.backends.numpy.bonds import PERFECT, Samples, is_perfect
from gpu_perc.backends.numpy.clusters import links_by_labelling
from gpu_perc.backends.numpy.screen import screen, surviving_attempts
from gpu_perc.backends.numpy.star_mesh import reduce_clusters
from gpu_perc.backends.numpy.star_triangle import reduce_networks
from gpu_perc.backends.packing import RESULTS
from gpu_perc.model.measures import GAMMA, Tally, attempts_of
from gpu_perc.model.stream import Stream
from gpu_perc.model.triangle import PAIRS

_CACHED_CELLS = 2**15


def draw(stream: Stream, first: int, count: int, stop: Stop) -> Samples:
    """The samples with these indices, their conditioned regions redrawn."""
    indices = np.uint64(first) + np.arange(count, dtype=np.uint64)
    samples = Samples(stream, indices, np.zeros((count, 3), np.uint32), stop)
    for corner in stream.conditioned_corners:
        samples.attempts[:, corner] = surviving_attempts(samples, corner)
    return samples


def _reduce(samples: Samples) -> Floats:
    stream = samples.stream
    if not stream.pairs or not len(samples):
        return np.zeros((len(samples), 3))
    if stream.sparse:
        return np.concatenate(list(map(reduce_clusters, samples.batches(stream.side**2))))
    batches = samples.batches(stream.side**2, _CACHED_CELLS)
    return np.concatenate([reduce_networks(batch.networks(), samples.stop) for batch in batches])


def _between_bars(samples: Samples) -> Floats:
    """The conductances of the triangles that hold these rectangles: 0 but for a connected BC."""
    found, keep = np.zeros((len(samples), 3)), np.flatnonzero(links_by_labelling(samples)[:, 1])
    found[keep, 1] = _reduce(samples[keep])[:, 1]
    return found


def _in_a_triangle(g: Floats) -> Floats:
    """The bonds of a user's networks, as kernels/network.cuh defines them."""
    count, planes, length, width = g.shape
    if planes == TRIANGLE_PLANES:
        return g
    side, span = side_of(g.shape), length + (planes == IMAGE_PLANES)
    bonds = np.zeros((count, 3, side, side))
    if planes == IMAGE_PLANES:
        with np.errstate(divide="ignore"):
            half = np.pad(
                0.5 / np.abs(g[:, 0]), ((0, 0), (1, 1), (0, 0))
            )  # resistances; a bar has none
        bonds[:, 0, :span, :width] = 1 / (half[:, :-1] + half[:, 1:])
        bonds[:, 1, 1:span, : width - 1] = 1 / (half[:, 1:-1, :-1] + half[:, 1:-1, 1:])
    else:
        bonds[:, :2, :span, :width] = g
    k, i, j = np.ogrid[:3, :side, :side]
    return np.where(is_perfect((span, width), k, i, j), PERFECT, bonds)


def _screened(samples: Samples) -> tuple[Samples, Bools]:
    """The triangles that count as connected, and their links."""
    links = screen(samples)
    touched = links | np.roll(links, 1, axis=1)  # by corner
    met = touched[:, list(samples.stream.conditioned_corners)].all(axis=1)
    keep = np.flatnonzero(links.any(axis=1) & met)
    return samples[keep], links[keep]


def _connected(samples: Samples) -> Connected:
    if samples.stream.bars[0]:
        g = _between_bars(samples)[:, 1:2]
        keep = np.flatnonzero(g)
        return Connected(samples.indices[keep], g[keep] > 0, g[keep])
    samples, links = _screened(samples)
    wanted = links & np.array([pair in samples.stream.pairs for pair in PAIRS])
    return Connected(samples.indices, links, np.where(wanted, _reduce(samples), 0))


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

    def prepare(self, stream: Stream) -> None:
        """Nothing has to be."""

    def workers(self, stream: Stream | None, threads: int) -> int:
        return 1  # its steps are too short for threads to share the interpreter's lock

    def lanes(self, stream: Stream) -> int:
        return 0

    def rounds_like_a_card(self, sparse: bool) -> bool:
        return False

    def memory(self, size: int, sparse: bool) -> int:
        return (100 if sparse else 160) * size**2

    def tally(self, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        samples = draw(stream, edges[0], edges[-1] - edges[0], stop)
        parts = between(_connected(samples), edges)
        return [
            tally + counts_of(stream, found) + sums_of(stream, found, [GAMMA])
            for tally, found in zip(_attempts(samples, edges), parts, strict=True)
        ]

    def measured(
        self, stream: Stream, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Connected]:
        return measured(self, stream, edges, stop, one_pass=False)

    def screen(self, stream: Stream, edges: Sequence[int], stop: Stop) -> tuple[list[Tally], Words]:
        samples = draw(stream, edges[0], edges[-1] - edges[0], stop)
        kept, links = samples, np.tile([False, True, False], (len(samples), 1))
        if not stream.bars[0]:
            kept, links = _screened(samples)
        words = kept.indices.astype(np.uint32), links @ [1, 2, 4], kept.attempts
        return _attempts(samples, edges), np.column_stack(words).astype(np.uint32)

    def connected(self, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
        return _connected(draw(stream, first, count, stop))

    def reduce(self, g: Floats, scale: Floats, stop: Stop, surplus: float = 1.0) -> Floats:
        step = max(1, _CACHED_CELLS // side_of(g.shape) ** 2)
        scaled = (
            g[n : n + step] * scale[n : n + step, None, None, None] for n in range(0, len(g), step)
        )
        return np.concatenate([reduce_networks(_in_a_triangle(batch), stop) for batch in scaled])

    def reduce_given(self, g: Floats, scale: Floats, arena: int, stop: Stop) -> Floats:
        return self.reduce(g, scale, stop)

    def reduce_found(self, stream: Stream, high: int, found: Words, stop: Stop) -> Floats:
        """The conductances of samples that were screened elsewhere."""
        samples = _listed(stream, high, found, stop)
        if stream.bars[0]:
            return _between_bars(samples)
        wanted = (found[:, 1:2] >> np.arange(3) & 1) * [pair in stream.pairs for pair in PAIRS]
        return np.where(wanted, _reduce(samples), 0)

    def dissect_found(self, stream: Stream, high: int, found: Words, stop: Stop) -> Floats:
        results = np.zeros((len(found), RESULTS))
        results[:, :3] = self.reduce_found(stream, high, found, stop)
        connected, step = np.flatnonzero(results.any(axis=1)), max(1, 2**18 // stream.side**2)
        for first in range(0, len(connected), step):
            part = found[which := connected[first : first + step]]
            pair = part[:, 1].astype(np.int64) >> 1
            results[which, 3:] = Dissection(_listed(stream, high, part, stop), pair).totals()
        return results
