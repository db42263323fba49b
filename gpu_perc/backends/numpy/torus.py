"""The conductivity of tori, as docs/method.md describes it.

It lays a cluster out piece by piece, where a piece has no bond through a face. So it cuts the
clusters open at other bonds than the kernels do.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import scipy  # whose parts are slow to import, and are loaded at their first use

from gpu_perc.arrays import Floats, Ints
from gpu_perc.backends.base import Stop
from gpu_perc.backends.batches import Results
from gpu_perc.backends.numpy.star_mesh import Step, clusters_of, eliminate, undo
from gpu_perc.networks.box import ENTRIES, TorusNetwork
from gpu_perc.networks.graph import WoundList

_SETTLED, _MOST_ROUNDS = 2.0**-50, 10  # as in kernels/box/windings.cuh


def _laid_out(pieces: Ints, steps: Ints, count: int) -> Ints:
    """The copy of the torus in which each piece lies, if bonds with these steps join pieces."""
    images, neighbours = np.zeros((count, steps.shape[1]), np.int64), defaultdict(list)
    for (first, second), step in zip(pieces.T.tolist(), steps, strict=True):
        neighbours[first].append((second, step))
        neighbours[second].append((first, -step))
    seen: set[int] = set()
    for start in neighbours:
        waiting = [] if start in seen else [start]
        seen.add(start)
        for piece in waiting:
            for other, step in neighbours[piece]:
                if other not in seen:
                    images[other] = images[piece] + step
                    seen.add(other)
                    waiting.append(other)
    return images


def laid_out(ends: Ints, steps: Ints, sites: int) -> tuple[Ints, Ints]:
    """The copy of the torus in which each site lies, and the winding that each bond then has."""
    through = steps.any(axis=1)
    pieces = clusters_of(ends[:, ~through], sites)
    images = _laid_out(pieces[ends[:, through]], steps[through], sites)[pieces]
    return images, images[ends[0]] + steps - images[ends[1]]


@dataclass
class _WoundMesh:
    """The mesh between the seam nodes. Only the entries above the diagonal count."""

    g: Floats
    w: Floats  # (nodes, nodes, dimension)
    losses: Floats  # S

    @classmethod
    def of(cls, seams: Ints, windings: Ints, g: Floats) -> "_WoundMesh":
        """From bonds between these seam nodes (2, bonds)."""
        count, dimension = seams.max() + 1, windings.shape[1]
        w = np.where((seams[0] > seams[1])[:, None], -windings, windings)
        places = tuple(np.sort(seams, axis=0))
        total, mean = np.zeros((count, count)), np.zeros((count, count, dimension))
        np.add.at(total, places, g)
        np.add.at(mean, places, (g / total[places] * (seams[0] != seams[1]))[:, None] * w)
        off = w - mean[places]
        return cls(np.triu(total, 1), mean, np.einsum("b,bi,bj->ij", g, off, off))

    def eliminate(self, stop: Stop) -> None:
        for pivot, star in enumerate(self.g):
            stop.check()
            arms = np.flatnonzero(star)
            a, b = (arms[each] for each in np.triu_indices(len(arms), 1))
            added, held = star[a] * (star[b] / star.sum()), self.g[a, b]
            share = added / (held + added + 1e-300)
            off = self.w[pivot, b] - self.w[pivot, a] - self.w[a, b]
            self.losses += np.einsum("b,bi,bj->ij", held * share, off, off)
            self.g[a, b] += added
            self.w[a, b] += share[:, None] * off

    def _change(self, imbalance: Floats) -> Floats:
        """Of the potentials, that makes these currents into the nodes flow away."""
        pivots, change = np.flatnonzero(totals := self.g.sum(axis=1)), np.zeros(len(self.g))
        for k in pivots:
            imbalance += self.g[k] * (imbalance[k] / totals[k])
        for k in pivots[::-1]:
            change[k] = (imbalance[k] + self.g[k] @ change) / totals[k]
        return change

    def fields(self, seams: Ints, windings: Ints, g: Floats) -> tuple[Floats, Floats]:
        """The potentials, and the drops along the bonds of `of`, with the windings along one axis.

        A strong bond's drop is far below the rounding of a winding. So a potential is a sum of
        corrections, and each drop is added up exactly.
        """
        changes, drops = list[Floats](), windings.astype(float)
        order = np.argsort(seams, axis=None, kind="stable")
        starts = np.searchsorted(seams.ravel()[order], np.arange(1, len(self.g)))
        for _ in range(_MOST_ROUNDS):
            inflows = np.split(np.r_[-g * drops, g * drops][order], starts)
            changes.append(self._change(np.array(list(map(math.fsum, inflows)))))
            each = np.transpose(changes)
            terms = np.column_stack([windings, each[seams[0]], -each[seams[1]]])
            drops = np.array(list(map(math.fsum, terms.tolist())))
            if np.abs(changes[-1]).max() < _SETTLED:
                break
        return np.sum(changes, axis=0), drops


def reduce_tori(network: TorusNetwork | WoundList, g: Floats, out: Results, stop: Stop) -> None:
    """For conductances (n, bonds) near 1, and results that are 0."""
    if fields := out.has_fields:
        out.potential[:] = np.nan
    sample, bond = np.nonzero(g)
    ends, steps = network.ends(bond) + sample * network.sites, network.windings(bond)
    count = len(g) * network.sites
    images, windings = laid_out(ends, steps, count)
    clusters = clusters_of(ends, count)
    wraps = np.isin(clusters, clusters[ends[0, windings.any(axis=1)]])
    if not wraps.any():
        return
    sample, bond, windings = (each[wraps[ends[0]]] for each in (sample, bond, windings))
    sites, wound = np.flatnonzero(wraps), np.flatnonzero(windings.any(axis=1))
    ends = (np.cumsum(wraps) - 1)[ends[:, wraps[ends[0]]]]
    seam_of_ghost, ghosts = ends[1, wound], len(sites) + np.arange(len(wound))
    ends[1, wound], seams = ghosts, np.unique(seam_of_ghost)
    owners, numbers = np.divmod(sites, network.sites)
    owners, numbers = np.r_[owners, sample[wound]], np.r_[numbers, bond[wound]]
    half = scipy.sparse.csr_array((g[sample, bond], tuple(ends)), (len(owners),) * 2)
    kept, wants_fields = np.r_[seams, ghosts], list[Step]() if fields else None
    mesh = eliminate(
        scipy.sparse.csr_array(half + half.T), owners, numbers, kept, stop, wants_fields
    )[0]

    last, v = scipy.sparse.triu(mesh).tocoo(), np.zeros(len(kept))
    last_drops = np.zeros(last.nnz)
    seam_of = np.searchsorted(seams, np.r_[seams, seam_of_ghost])
    shifts = np.r_[np.zeros((len(seams), windings.shape[1]), np.int64), windings[wound]]
    for each in np.unique(owners[seams]):
        own, links = np.flatnonzero(owners[kept] == each), owners[kept][last.row] == each
        pairs, local = np.array([last.row[links], last.col[links]]), seam_of - own[0]
        turns = shifts[pairs[1]] - shifts[pairs[0]]
        wound_mesh = _WoundMesh.of(local[pairs], turns, last.data[links])
        wound_mesh.eliminate(stop)
        losses = np.pad(wound_mesh.losses, (0, 1))
        out.conductances[each] = [losses[entry] for entry in ENTRIES]
        note_loops(shifts[own], out[each : each + 1])
        if fields:
            at_seams, last_drops[links] = wound_mesh.fields(
                local[pairs], turns[:, network.field_axis], last.data[links]
            )
            v[own] = at_seams[local[own]] - shifts[own, network.field_axis]
    if wants_fields is not None:
        drops = scipy.sparse.csr_array((last_drops, (last.row, last.col)), mesh.shape)
        v, drops = undo(wants_fields, v, scipy.sparse.csr_array(drops - drops.T))
        at_sites = v[: len(sites)] + images[sites, network.field_axis]
        out.potential[*np.divmod(sites, network.sites)] = at_sites
        out.current[sample, bond] = g[sample, bond] * drops[*ends]


def note_loops(windings: Ints, out: Results) -> None:
    """Enters how the loops of one sample wind among its results."""
    out.wound_axes[:] = windings.any(axis=0) @ (1 << np.arange(windings.shape[1]))
    out.spanned[:] = _rank(windings)


def _rank(vectors: Ints) -> int:
    """The number of directions that these windings span, by elimination in integers."""
    rank = 0
    while len(vectors := vectors[vectors.any(axis=1)]):
        column = np.flatnonzero(vectors[0])[0]
        vectors = vectors * vectors[0, column] - np.outer(vectors[:, column], vectors[0])
        rank += 1
    return rank
