"""The objects of a sample, as docs/format.md has them, their resistors and their onset."""

import bisect

import numpy as np

from gpu_perc.arrays import Floats, Words
from gpu_perc.backends.base import Plan, Stop
from gpu_perc.backends.batches import Drawn, Results
from gpu_perc.backends.films import GRAIN, Drawing
from gpu_perc.backends.numpy.bonds import Samples, uniform
from gpu_perc.backends.numpy.eliminations import in_parts
from gpu_perc.backends.numpy.junctions import junctions_of
from gpu_perc.backends.numpy.star_mesh import Bonds, clusters_of
from gpu_perc.backends.numpy.torus import laid_out, reduce_tori
from gpu_perc.networks.capsules import Capsules
from gpu_perc.networks.graph import WoundList
from gpu_perc.networks.placed import Placed, Resistors

_CELLS_AT_ONCE = 2**16
_COUNTS, _PLACES, _LENGTHS, _DIRECTIONS = range(4)  # the counter's second word


def capsules_of(sample: Samples, count: int | None = None) -> Capsules:
    """Of one sample. A film at its onset has `count` objects, or else those of that onset."""
    drawing = Drawing.of(sample.stream)
    film = drawing.film

    def words(count: int, purpose: int) -> list[Words]:
        return sample.draw(np.zeros(1, int), np.arange(count), np.full(1, purpose, np.uint32))

    cells = np.indices((drawing.cells,) * film.dimension).reshape(film.dimension, -1).T
    counts = np.searchsorted(drawing.limits, words(len(cells), _COUNTS)[0] >> 1, side="right")
    counts += (count or int(sample.onsets[0])) * film.is_at_onset
    drawn = list(map(uniform, words(count := int(counts.sum()), _PLACES)))
    centres = np.column_stack(drawn[: film.dimension]) + np.repeat(cells, counts, axis=0)
    centres, arms = np.rint(centres * drawing.cell / GRAIN) * GRAIN, np.zeros_like(centres)
    least, span = drawing.spanned
    if film.objects.have_length and film.dimension == 2:
        angles = (drawn[2] - 0.5) * span
        arms = np.column_stack([np.cos(angles), np.sin(angles)]) / 2
        arms = arms[:, ::-1] if film.alignment < 0 else arms
    elif film.objects.have_length:
        u, v = map(uniform, words(count, _DIRECTIONS)[:2])
        sines, turns = np.sqrt(1 - (least + span * u) ** 2), 2 * np.pi * v
        arms = np.c_[least + span * u, sines * np.cos(turns), sines * np.sin(turns)] / 2
    if width := drawing.width:
        u, v = map(uniform, words(count, _LENGTHS)[:2])
        normal = np.sqrt(-2 * np.log(u)) * np.cos(2 * np.pi * v)
        arms = arms * np.exp(width * (normal - width / 2))[:, None]
    radii, box = np.full(count, film.radius), np.full(film.dimension, drawing.side)
    return Capsules(centres, arms, radii, box, film.periodic, film.widest_gap)


def placed_in(sample: Samples, count: int | None = None) -> Placed:
    drawing, capsules = Drawing.of(sample.stream), capsules_of(sample, count)
    junctions, contacts = junctions_of(capsules), capsules.contacts()
    first, second = junctions.pairs
    g = sample.drawn_values(np.zeros_like(first), first, (second + 2**31).astype(np.uint32))
    g = g * np.exp(-drawing.decay * junctions.gaps.clip(0))
    g = np.r_[g, np.full(len(contacts.bars), drawing.contact)]
    return Placed(capsules, junctions, contacts, g, drawing.film.wire)


def sparse_films(batch: Drawn, out: Results, stop: Stop, plan: Plan) -> None:
    for part, own, done in in_parts(batch, out, stop, _CELLS_AT_ONCE):
        samples = Samples.of(part, done)
        each = [placed_in(samples[k : k + 1]).resistors() for k in range(len(samples))]
        counts = np.array([x.sites for x in each])
        firsts, owners = np.cumsum(counts) - counts, np.repeat(np.arange(len(each)), counts)
        ends = np.hstack([x.ends + first for x, first in zip(each, firsts, strict=True)])
        bonds = Bonds(
            places=owners[ends[:1]],
            ends=ends,
            g=np.concatenate([x.g for x in each]),
            terminals=firsts[:, None] + np.arange(2),
            owners=owners,
            numbers=np.arange(len(owners)) - firsts[owners],
        )
        own.conductances[:] = bonds.between_terminals().conductances(done)


def sparse_periodic_films(batch: Drawn, out: Results, stop: Stop, plan: Plan) -> None:
    for part, own, done in in_parts(batch, out, stop, 1):
        film = placed_in(Samples.of(part, done)).resistors()
        assert film.windings is not None
        reduce_tori(WoundList(film.ends, film.windings, film.sites), film.g[None], own, done)


def onset_of(sample: Samples) -> int:
    """How many of its objects first join the bars, or wrap along x."""
    count = Drawing.of(sample.stream).first_count
    while True:
        film = placed_in(sample, count).resistors(at_points=False)
        needed = film.ends.max(axis=0) - 1  # the objects that each bond needs

        def conducts(objects: int, film: Resistors = film, needed: Floats = needed) -> bool:
            ends = film.ends[:, needed <= objects]
            if film.windings is None:
                return len({*clusters_of(ends, film.sites)[:2]}) == 1
            return bool(laid_out(ends, film.windings[needed <= objects], film.sites)[1][:, 0].any())

        if conducts(count):
            return bisect.bisect(range(count), False, key=conducts)
        count *= 2


def invaded_films(batch: Drawn, out: Results, stop: Stop, plan: Plan) -> None:
    for part, own, done in in_parts(batch, out, stop, 1):
        own.wound_axes[:], own.onset[:] = 1, onset_of(Samples.of(part, done))
