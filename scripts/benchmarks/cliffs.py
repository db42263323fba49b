"""Work that lies one step off the plain path, each beside the best script that we know for it."""

import math
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

import gpu_perc
from benchmarks import films, peers, scripts, volumes
from benchmarks.networks import ONE_THREAD, best, blobs, image

ONLY = "GPU_PERC_CASES"  # a part of the names of the cases that are wanted


class Case(NamedTuple):
    name: str
    ours: Callable[[], Any]
    peer: Callable[[], Any]
    peer_name: str
    agreement: float = 1e-4  # relative. Where the samples differ, that of their means


def solved(*arguments: Any, **options: Any) -> Any:
    options = {"tolerance": 1e-6} | ONE_THREAD | options
    return gpu_perc.solve(*arguments, **options)


def _volume(voxels: Any, **options: Any) -> float:
    return float(solved(voxels, volume=voxels.ndim == 3, **options).conductance)


def _by_hypre(voxels: Any, labels: Any = None) -> float:
    return scripts.conductance(scripts.of_pixels(voxels, labels), peers.hypre)


def _electrode(side: int) -> Any:
    """Its labels, in which the pores have 0. Smooth blobs stand in if its file is not there."""
    whole = volumes.electrode()
    return blobs((side,) * 3, 2, 0.45, 0.85) if whole is None else whole[:side, :side, :side]


def electrodes(pores: Any, count: int = 3) -> Any:
    """Labels for patches of the first and the last face, and then of the others."""
    labels, third = np.zeros(pores.shape, np.uint8), len(pores) // 3
    for label in range(count):
        face = np.moveaxis(labels, label // 2, 0)[-(label % 2)]
        face[(slice(third, -third),) * face.ndim] = label + 1
    return labels


def _terminals() -> Iterator[Case]:
    for side in (80, 128):
        pores = _electrode(side) == 0
        labels = electrodes(pores)
        ours = partial(_volume, pores, terminals=labels)
        yield Case(f"three terminals in {side}^3", ours, partial(_by_hypre, pores, labels), "hypre")
    for kind in ("small-world", "scale-free"):
        bonds, terminals = shortcuts(kind, 50_000), np.array([[100], [20_000], [40_000]])
        g = np.ones(len(bonds))

        def by_script(bonds: Any = bonds, g: Any = g, terminals: Any = terminals) -> float:
            listed = scripts.of_graph(bonds, g, 50_000, list(terminals))
            return scripts.conductance(listed, partial(peers.gradients, residual=1e-6))

        def of_graph(bonds: Any = bonds, terminals: Any = terminals) -> float:
            return float(solved(gpu_perc.Network(bonds, terminals=list(terminals))).conductance)

        yield Case(f"three terminals on a {kind} graph", of_graph, by_script, "gradients")


def shortcuts(kind: str, sites: int, seed: int = 1) -> Any:
    """The bonds of Watts and Strogatz's ring, or of Barabási and Albert's growth."""
    rng = np.random.default_rng(seed)
    if kind == "small-world":
        first = np.tile(np.arange(sites), 3)
        second = (first + np.repeat([1, 2, 3], sites)) % sites
        moved = rng.random(len(first)) < 0.1
        return np.c_[first, np.where(moved, rng.integers(sites, size=len(first)), second)]
    ends = np.repeat(1 + np.arange(3 * (sites - 1)) // 3, 2)
    ends[1:6:2] = 0
    for k, chance in enumerate(rng.random(len(ends) // 2 - 3).tolist(), 3):
        ends[2 * k + 1] = ends[int(chance * (k - k % 3) * 2)]
    return ends.reshape(-1, 2)


def _swept(samples: int, observable: str, **options: Any) -> float:
    runs = gpu_perc.sweep(samples=samples, seed=1, **options, **ONE_THREAD)
    return float(np.average(runs[observable], weights=runs["samples"]))


def _perfect() -> Iterator[Case]:
    for side in (64, 128):
        one = np.ones((side,) * 3)
        one[20, 30, 40] = np.inf
        grains = np.where(blobs(one.shape, 2, 0.12) == 0, np.inf, 1)
        for name, voxels in (("one perfect voxel", one), ("12% of perfect grains", grains)):
            ours, peer = partial(_volume, voxels), partial(_by_hypre, voxels)
            yield Case(f"{name} in {side}^3", ours, peer, "hypre")

    def by_script(side: int = 64) -> float:
        lattice = scripts.of_pixels(np.ones((side - 1, side, side)))
        resistances, rng = [], np.random.default_rng(1)
        for _ in range(2):
            g = np.where(rng.random(len(lattice.g)) < 0.23, np.inf, 1)
            resistances.append(1 / scripts.conductance(lattice._replace(g=g), peers.hypre))
        return float(np.mean(resistances))

    model = {"shape": "rectangle", "lattice": "cubic", "p": 1, "disorder": "binary:inf:1:0.23"}
    ours = partial(_swept, 2, "R_AB", sizes=64, **model)
    yield Case("perfect bonds on a cubic lattice, L = 64", ours, by_script, "hypre", 0.2)


def _films() -> Iterator[Case]:
    def by_script(solver: peers.Solver, *model: Any) -> float:
        bonds, g = films.bonds_of(np.random.default_rng(1), *model)
        return peers.of_graph(bonds, g, int(bonds.max()) + 1, np.array([0]), np.array([1]), solver)

    ours = partial(_swept, 1, "Gamma_AB", shape="spheres", density=3, sizes=48)
    solvers: dict[str, peers.Solver] = {
        "hypre": peers.hypre,
        "gradients": partial(peers.gradients, residual=1e-6),
    }
    for name, solver in solvers.items():
        peer = partial(by_script, solver, "spheres", 48, 3, 0)
        yield Case("spheres at the density 3, L = 48", ours, peer, name, 0.03)


def _cumulative() -> Iterator[Case]:
    for count in (100, 1000):
        rng, labels = np.random.default_rng(1), np.zeros((300, 300), int)
        labels.flat[rng.choice(labels.size, count, replace=False)] = 1 + np.arange(count)
        pixels = rng.lognormal(0, 1, labels.shape)

        def ours(pixels: Any = pixels, labels: Any = labels) -> float:
            maps = solved(pixels, terminals=labels, cumulative=True).cumulative
            return float(maps.sum() - labels.max() * (labels.max() - 1) / 2)

        def peer(pixels: Any = pixels, labels: Any = labels) -> float:
            return float(scripts.cumulative(scripts.of_pixels(pixels, labels)).sum())

        yield Case(f"the cumulative current of {count} terminals", ours, peer, "CHOLMOD")


def _choices() -> Iterator[Case]:
    voxels = np.random.default_rng(1).lognormal(0, 6, (64,) * 3)
    peer = partial(peers.of_image, voxels, partial(peers.hypre, residual=1e-10))
    ours = partial(_volume, voxels, fields=True, tolerance=1e-10)
    yield Case("fields of a log-normal 64^3 of width 6", ours, peer, "hypre")

    solid = scripts.of_pixels(_electrode(96) > 0)
    bonds = np.unique(solid.ends, return_inverse=True)[1].reshape(2, -1).T

    def as_a_graph(reduction: str) -> float:
        network = gpu_perc.Network(bonds, 0, 1)
        return float(solved(network, solid.g, reduction=reduction).conductance)

    chosen, named = partial(as_a_graph, "auto"), partial(as_a_graph, "multigrid")
    yield Case("the electrode's solid at 96^3, as a graph", chosen, named, "our multigrid")

    for length in (250, 2001, 16_001):
        layers = np.where(np.random.default_rng(1).random(length) < 0.5, 1e11, 1)
        cell = np.broadcast_to(layers[:, None, None], (length, 7, 9))

        def across(cell: Any = cell) -> float:
            return float(solved(cell, volume=True, periodic=True).tensor[0, 0])

        def by_lu(cell: Any = cell, layers: Any = layers) -> float:
            """Its own number has lost its digits, so the exact one stands in its place."""
            ends, g, sites, _, windings = scripts.of_pixels(cell, periodic=True)
            peers.of_torus(ends, np.asarray(windings), g, sites, peers.lu)
            return float(1 / np.mean(1 / layers))

        yield Case(f"a periodic laminate of {length} by 7 by 9", across, by_lu, "LU", 1e-6)

    for name, strip in (
        ("3000", image("blobs", (3000, 40))),
        ("16000", image("blobs", (16000, 60))),
    ):

        def labelled(strip: Any = strip) -> float:
            labels = ndimage.label(strip > 0)[0]
            return len(np.setdiff1d(np.intersect1d(labels[0], labels[-1]), 0))

        yield Case(f"a broken strip, {name} long", partial(_volume, strip), labelled, "labelling")

    pixels = (np.random.default_rng(1).random((256, 256)) < 0.7).astype(float)
    ours, peer = (
        partial(_volume, pixels, backend="numpy"),
        partial(peers.of_image, pixels, peers.lu),
    )
    yield Case("an image of 256^2 on numpy", ours, peer, "LU")


def _commands(folder: Path) -> Iterator[Case]:
    voxels = np.random.default_rng(1).random((5000, 8, 8, 8)) < 0.7
    np.save(path := folder / "small.npy", voxels)

    def printed(*words: str) -> str:
        return subprocess.check_output([sys.executable, *words], text=True, stderr=subprocess.PIPE)

    def command() -> float:
        options = "--volume --threads 1 --backend cpu --format csv"
        return len(printed("-m", "gpu_perc", "solve", str(path), *options.split()).splitlines()) - 1

    def call() -> float:
        return len(solved(voxels, volume=True, tolerance=1e-10).conductance)

    yield Case("5000 volumes of 8^3 through the command", command, call, "the call from Python")


def _best_of_several(work: Callable[[], Any]) -> tuple[float, Any]:
    """At least of two, since a virtual machine is slow to give out memory for the first time."""
    seconds, result = best(work)
    return min(seconds, best(work)[0]), result


def compared(case: Case) -> float:
    """Prints the peer's time over ours, and returns it."""
    try:
        ours, value = _best_of_several(case.ours)
    except gpu_perc.InputError as error:
        print(f"{case.name}: refused ({error})", flush=True)
        return 0.0
    theirs, expected = _best_of_several(case.peer)
    agrees = math.isclose(value, expected, rel_tol=case.agreement)
    remark = "" if agrees else f". WRONG: {value:.9g} for {expected:.9g}"
    line = f"{case.name}: {ours:.3g} s; {case.peer_name} {theirs / ours:.2f} times{remark}"
    print(line, flush=True)
    return theirs / ours


def cliffs(folder: Path) -> None:
    wanted = os.environ.get(ONLY, "").split(",")
    for solver in (peers.hypre, peers.cholmod):  # so that no time counts an import
        peers.of_image(np.ones((9, 9, 9)), solver)
    for cases in (_terminals(), _perfect(), _films(), _cumulative(), _choices(), _commands(folder)):
        for case in cases:
            if any(part in case.name for part in wanted):
                compared(case)


PARTS = [cliffs]
