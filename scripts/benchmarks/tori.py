"""A torus at threshold beside a rectangle of as many sites, and beside a script around CHOLMOD."""

import itertools
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpu_perc
from benchmarks import peers
from benchmarks.networks import ONE_THREAD, best
from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cpu import CpuBackend
from gpu_perc.backends.numpy import draw
from gpu_perc.backends.numpy.boxes import drawn_bonds
from gpu_perc.model.choosing import models_from_options
from gpu_perc.model.stream import Stream
from gpu_perc.networks.box import TorusNetwork
from gpu_perc.networks.grid import Grid
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions.driver import reduce
from gpu_perc.sampling import tally

_TURNS = 12


def _a_site(*streams: Stream, sites: int = 10**7) -> Floats:
    """Their mean times. A sample's cost varies widely, so they take many turns with new samples."""
    count, seconds = max(3, sites // streams[0].network.cells), np.zeros(len(streams))
    for turn, (k, stream) in itertools.product(range(_TURNS), enumerate(streams)):
        start = time.perf_counter()
        tally(CpuBackend(), stream, [turn * count, (turn + 1) * count], Stop())
        seconds[k] += (time.perf_counter() - start) / stream.network.cells
    return seconds / (_TURNS * count)


def _by_script(stream: Stream) -> float:
    """Its time for a site. It is checked on the stream's own samples, and spared their drawing."""
    network, count = stream.network, max(4, 10**6 // stream.network.cells)
    assert isinstance(network, TorusNetwork)
    bonds = np.arange(network.bonds)
    ends, windings = network.ends(bonds), network.windings(bonds)
    g, start = drawn_bonds(draw(stream, 0, count, Stop())), time.perf_counter()
    found = [peers.of_torus(ends, windings, each, network.sites)[0, 0] for each in g]
    seconds = time.perf_counter() - start
    ours = reduce(Stack(network, g).surveyed(), CpuBackend(), Stop()).conductances[:, 0]
    np.testing.assert_allclose(found, ours, atol=1e-8)
    return seconds / count / network.cells


def tori(_: Path) -> None:
    for lattice, sizes in (("square", (81, 256, 810, 4096)), ("cubic", (22, 47, 101, 256))):
        for size in sizes:
            stream = Stream(gpu_perc.Torus(lattice), size, 1)
            square = Stream(gpu_perc.Rectangle(), round(stream.network.cells**0.5), 1)
            ours, between_bars = _a_site(stream, square)
            line = f"{lattice}, L = {size}: {ours * 1e9:.1f} ns a site"
            line += f", {ours / between_bars:.1f} times a rectangle's"
            if size != sizes[-1]:
                line += f", {_by_script(stream) / ours:.1f} times as fast as the script"
            print(line, flush=True)


def _crowded() -> gpu_perc.Lattice:
    """Cubic sites with 26 neighbours, in a cell of 64."""
    places = list(itertools.product(range(4), repeat=3))
    steps = [x for x in itertools.product((-1, 0, 1), repeat=3) if x > (0, 0, 0)]
    ends = ((k, np.divmod(np.add(x, step), 4)) for k, x in enumerate(places) for step in steps)
    bonds = [(k, places.index(tuple(within)), cell) for k, (cell, within) in ends]
    return gpu_perc.Lattice(
        4 * np.eye(3), np.divide(places, 4), bonds, "crowded", 0.049708, 0.097644
    )


def lattices(_: Path) -> None:
    """A site at threshold, over one of the square or cubic torus times the ratio of their bonds."""
    for cell in (*LATTICES.values(), _crowded()):
        ratios = []
        for shape, dilution in itertools.product(("torus", "rectangle"), ("bond", "site")):
            size = round((250_000 / len(cell.sites)) ** (1 / cell.dimension))
            own = Stream(models_from_options(cell, shape=shape, dilution=dilution)[0], size, 1)
            plain = gpu_perc.Torus("square" if cell.dimension == 2 else "cubic", dilution=dilution)
            usual = Stream(plain, round(own.network.cells ** (1 / cell.dimension)), 1)
            ours, theirs = _a_site(own, usual, sites=10**6)
            ratios.append(
                f"{shape} {dilution}s {ours / theirs * 2 * cell.dimension / cell.neighbours:.2f}"
            )
        print(f"{cell.name}: {', '.join(ratios)}", flush=True)


def thin_cells(_: Path) -> None:
    def script(pixels: Floats) -> Floats:
        grid: Any = Grid.of(pixels.shape, (1,) * pixels.ndim, 0, periodic=True)
        bonds, g = np.arange(grid.bonds), grid.bonds_of(pixels[None])[0]
        return peers.of_torus(grid.ends(bonds), grid.windings(bonds), g, grid.sites, peers.lu)

    for shape in ((8, 4000), (1, 200, 200), (4, 50, 50)):
        pixels = np.random.default_rng(1).lognormal(0, 1, shape)
        options = {"periodic": True, "volume": len(shape) == 3, **ONE_THREAD}
        ours, found = best(partial(gpu_perc.solve, pixels, **options))
        theirs, expected = best(partial(script, pixels))
        np.testing.assert_allclose(found.conductance, expected[0, 0], rtol=1e-9)
        print(f"{shape}: {ours:.3f} s, {theirs / ours:.1f} times SciPy's LU", flush=True)


PARTS = [tori, lattices, thin_cells]
