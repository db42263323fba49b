"""The clusters of a stream's samples and of a user's own, by SciPy."""

from typing import cast

import numpy as np

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.backends.base import Plan, Stop
from gpu_perc.backends.batches import Drawn, Results
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.boxes import occupied_sites
from gpu_perc.backends.numpy.eliminations import bonds_of, in_parts
from gpu_perc.backends.numpy.films import placed_in
from gpu_perc.backends.numpy.star_mesh import clusters_of
from gpu_perc.backends.numpy.torus import laid_out, note_loops
from gpu_perc.networks.box import BoxNetwork
from gpu_perc.networks.placed import Placed

_CELLS_AT_ONCE = 2**18


def note_sizes(sizes: Ints, sites: int, out: Results) -> None:
    """Enters the census of one sample, which has clusters of these sizes among so many sites."""
    if "sizes" not in out.layout:
        return
    sizes = np.pad(sizes[sizes > 0].astype(np.int64), (2, 0))
    sizes.partition(-2)
    out.sites[:], out.second[:], out.largest[:] = sites, *sizes[-2:]
    out.squares[:] = sizes[:-1] @ sizes[:-1]
    out.sizes[:] = np.bincount(np.frexp(sizes)[1], minlength=1 + out.layout["sizes"])[1:]


def _between_plates(ends: Ints, counts: Bools, sites: int, out: Results) -> None:
    """The nodes 0 and 1 are the plates. `counts` says which others are sites of the sample."""
    with_plates = clusters_of(ends, len(counts))
    out.wound_axes[:] = with_plates[0] == with_plates[1]
    clusters = clusters_of(ends[:, ends.min(axis=0) > 1], len(counts))
    note_sizes(np.bincount(clusters[counts]), sites, out)


def _nodes(samples: Samples) -> tuple[Bools, int]:
    """Which nodes of each sample are occupied sites, and how many sites the box has."""
    stream = samples.stream
    if isinstance(network := stream.network, BoxNetwork):
        if not network.terminals:
            return occupied_sites(samples), network.sites
        is_free = network.node_of > 1
        return np.pad(occupied_sites(samples) & is_free, ((0, 0), (2, 0))), int(is_free.sum())
    length, height = stream.plane.outline
    occupied = np.zeros((len(samples), length + 1, height + 1), bool)
    who, i, j = np.ogrid[: len(samples), 1:length, :height]
    occupied[:, 1:length, :height] = samples.occupied(who, i, j) if stream.built_in.of_sites else 1
    return np.pad(occupied.reshape(len(samples), -1), ((0, 0), (2, 0))), (length - 1) * height


def label_boxes(batch: Drawn, out: Results, stop: Stop, plan: Plan) -> None:
    network = batch.network
    for part, own, done in in_parts(batch, out, stop, _CELLS_AT_ONCE):
        occupied, sites = _nodes(Samples.of(part, done))
        for n, g in enumerate(bonds_of(part, done)):
            done.check()
            ends, row = network.ends(*np.nonzero(g)), own[n : n + 1]
            if network.terminals:
                _between_plates(ends, occupied[n], sites, row)
                continue
            windings = cast(BoxNetwork, network).windings(np.flatnonzero(g))
            note_loops(laid_out(ends, windings, sites)[1], row)
            note_sizes(np.bincount(clusters_of(ends, sites)[occupied[n]]), sites, row)


def label_objects(placed: Placed, out: Results) -> None:
    """A cluster's size counts its wires."""
    film = placed.resistors(at_points=False)
    ends, wires = film.ends[:, film.g > 0], film.sites - 2
    if film.windings is None:
        return _between_plates(ends, np.arange(film.sites) > 1, wires, out)
    note_loops(laid_out(ends, film.windings[film.g > 0], film.sites)[1], out)
    note_sizes(np.bincount(clusters_of(ends, film.sites)[2:]), wires, out)


def label_films(batch: Drawn, out: Results, stop: Stop, plan: Plan) -> None:
    for part, own, done in in_parts(batch, out, stop, 1):
        label_objects(placed_in(Samples.of(part, done)), own)


def label_graph(bonds: Ints, g: Floats, sites: int, terminals: list[Ints], out: Results) -> None:
    """The sites of a terminal are sites like any other, and it does not join their clusters."""
    clusters = clusters_of(bonds[g > 0].T, sites)
    touched = [np.unique(clusters[each]) for each in terminals]
    while len(touched) > 2:  # a terminal that floats passes the current on
        passing = [k for k in range(2, len(touched)) if np.isin(touched[k], touched[0]).any()]
        touched[0] = np.concatenate([touched[k] for k in (0, *passing)])
        touched = [x for k, x in enumerate(touched) if k not in passing] if passing else touched[:2]
    out.wound_axes[:] = np.isin(touched[0], touched[1]).any()
    note_sizes(np.bincount(clusters), sites, out)


def label_pixels(pixels: Floats, out: Results) -> None:
    from scipy import ndimage  # which is slow to import

    labels = ndimage.label(pixels)[0]
    out.wound_axes[:] = np.intersect1d(labels[0], labels[-1]).any()
    note_sizes(np.bincount(labels.ravel())[1:], pixels.size, out)
