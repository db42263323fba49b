"""A user's own graphs beside a script around CHOLMOD. Every time counts the graph's analysis."""

import itertools
import math
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import spatial

import gpu_perc
from benchmarks import peers
from benchmarks.networks import ONE_THREAD, best
from benchmarks.runs import best_of, timed
from gpu_perc.arrays import Floats, Ints

_PEAK = r"""import re, sys, time, numpy as np, gpu_perc
def read(name):
    return int(re.search(name + r":\s+(\d+)", open("/proc/self/status").read())[1]) / 1024
side, count, cumulative = map(int, sys.argv[1:])
rng, labels = np.random.default_rng(1), np.zeros((side, side), int)
labels.flat[rng.choice(side**2, count, replace=False)] = 1 + np.arange(count)
pixels, solve = rng.lognormal(0, 1, (side, side)), gpu_perc.solve
before, start = read("VmRSS"), time.perf_counter()
solve(pixels, terminals=labels, cumulative=bool(cumulative), threads=1, backend="cpu")
print(f"{time.perf_counter() - start:.2f} s and {read('VmHWM') - before:.0f} MB")"""


def _wires(sites: int) -> tuple[Ints, Floats]:
    """Sticks at twice their threshold. A crossing has a site on each stick, and wire joins them."""
    rng, density = np.random.default_rng(1), 11.3
    count = round(sites * math.pi / 2 / density)
    side = (count / density) ** 0.5
    centres, arms = rng.random((count, 2)) * side, np.exp(1j * np.pi * rng.random(count))
    a, b = spatial.KDTree(centres).query_pairs(1, output_type="ndarray").T
    gap, turn = (centres[b] - centres[a]) @ [1, 1j], (arms[a].conj() * arms[b]).imag
    along = np.array([(gap.conj() * arms[other]).imag / turn for other in (b, a)])
    cross = (np.abs(along) < 0.5).all(axis=0)
    stick, along = np.r_[a[cross], b[cross]], along[:, cross].ravel()
    order, points = np.lexsort((along, stick)), centres[stick] @ [1, 1j] + along * arms[stick]
    wires = np.c_[order[:-1], order[1:]][np.diff(stick[order]) == 0]
    junctions = np.arange(len(stick)).reshape(2, -1).T
    return np.r_[junctions, wires], np.c_[points.real, points.imag] / side


def graph(kind: str, sites: int) -> gpu_perc.Network:
    if kind == "regular":  # with four bonds at each site
        ends = np.random.default_rng(1).permutation(np.arange(4 * sites) // 4)
        return gpu_perc.Network(ends.reshape(-1, 2), 0, 1)
    points = np.random.default_rng(1).random((sites, 3 if kind == "3D" else 2))
    rim = sites ** (-1 / points.shape[1])
    if kind == "sticks":
        bonds, points = _wires(sites)
    elif kind == "discs":  # with nine neighbours on average, which is twice the threshold
        bonds = spatial.KDTree(points).query_pairs(3 * rim / math.pi**0.5, output_type="ndarray")
    else:
        starts, others = spatial.Delaunay(points).vertex_neighbor_vertices
        bonds = np.c_[np.repeat(np.arange(sites), np.diff(starts)), others]
        lengths = np.linalg.norm(np.subtract(*points[bonds.T]), axis=1)
        bonds = bonds[(bonds[:, 0] < bonds[:, 1]) & (lengths < 4 * rim)]  # not the hull's
    return gpu_perc.Network(bonds, points[:, 0] < rim, points[:, 0] > 1 - rim)


def _afresh(network: gpu_perc.Network, g: Floats) -> Any:
    own = gpu_perc.Network(network.bonds, network.source, network.sink, sites=network.sites)
    return gpu_perc.solve(own, g, **ONE_THREAD).conductance


def _by_script(network: gpu_perc.Network, g: Floats, solver: peers.Solver = peers.cholmod) -> Any:
    parts = network.sites, network.source, network.sink, solver
    return [peers.of_graph(network.bonds, each, *parts) for each in g]


def _compare(kind: str, sites: int, share: float, count: int) -> None:
    network, rng = graph(kind, sites), np.random.default_rng(2)
    shape = count, len(network.bonds)
    g = rng.uniform(0.5, 1, shape) * (rng.random(shape) < share)
    some = g[: 2 * 10**6 // sites]  # the script's time is the same for each
    np.testing.assert_allclose(_afresh(network, g[:2]), _by_script(network, g[:2]), rtol=1e-8)
    turns = 5 if count * sites < 10**6 else 2
    timers = partial(timed, _afresh, network, g), partial(timed, _by_script, network, some)
    ours, theirs = np.divide(best_of(turns, *timers), [count, len(some)])
    print(
        f"{kind}, {sites} sites, p = {share}: {ours * 1e3:.1f} ms, {theirs / ours:.1f} times",
        flush=True,
    )


def first_solve(_: Path) -> None:
    for kind, sites in itertools.product(("Delaunay", "discs", "sticks"), (10**4, 10**5, 10**6)):
        _compare(kind, sites, 1, 1)
    for sites in (10**4, 10**5):
        _compare("Delaunay", sites, 0.35, 1)
    _compare("3D", 10**4, 1, 1)
    network = graph("regular", 20_000)
    g = np.ones((1, len(network.bonds)))
    ours, found = best(partial(_afresh, network, g))
    theirs, expected = best(partial(_by_script, network, g, peers.gradients))
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    print(f"regular, 20000 sites: {ours:.3f} s, {theirs / ours:.2f} times SciPy's gradients")


def stacks(_: Path) -> None:
    """The time for each of 100 samples."""
    for sites, (kind, share) in itertools.product(
        (10**4, 10**5), (("Delaunay", 0.34), ("Delaunay", 1), ("discs", 1))
    ):
        _compare(kind, sites, share, 100)
    for share in (0.1, 1):
        _compare("3D", 10**4, share, 100)


def lists_of_networks(_: Path) -> None:
    for sites, count in ((100, 1000), (10_000, 40)):
        own = [graph("discs", sites + k) for k in range(count)]

        def together(threads: int, own: list[gpu_perc.Network] = own) -> Any:
            fresh = [gpu_perc.Network(x.bonds, x.source, x.sink, sites=x.sites) for x in own]
            return gpu_perc.solve(fresh, threads=threads, backend="cpu")

        loop = best(lambda own=own: [_afresh(x, np.ones(len(x.bonds))) for x in own])[0]  # type: ignore[misc]
        one, two = (best(partial(together, threads))[0] for threads in (1, 2))
        print(f"{count} of {sites} sites: loop {loop:.2f} s, list {one:.2f}, two threads {two:.2f}")


def terminals(_: Path) -> None:
    for side, count in ((400, 100), (400, 200), (1000, 100), (1000, 200)):
        rng, labels = np.random.default_rng(1), np.zeros((side, side), int)
        labels.flat[rng.choice(side**2, count, replace=False)] = 1 + np.arange(count)
        pixels = rng.lognormal(0, 1, (side, side))
        ours, found = best(partial(gpu_perc.solve, pixels, terminals=labels, **ONE_THREAD))
        theirs, expected = best(partial(peers.of_terminals, pixels, labels))
        np.testing.assert_allclose(found.resistance, expected, rtol=1e-8)
        print(
            f"{side} a side, {count} terminals: {ours:.2f} s, {theirs / ours:.1f} times", flush=True
        )


def larger_rasters(_: Path) -> None:
    for case in ((400, 100, 0), (1265, 100, 0), (400, 10, 1), (400, 40, 1), (1265, 10, 1)):
        line = subprocess.check_output([sys.executable, "-c", _PEAK, *map(str, case)], text=True)
        print(f"{case[0]} a side, {case[1]} terminals{', cumulative' * case[2]}: {line}", end="")


PARTS = [first_solve, stacks, lists_of_networks, terminals, larger_rasters]
