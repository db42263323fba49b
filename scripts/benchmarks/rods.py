"""Sweeps of rods and of periodic films, and a user's own objects. Every time counts the drawing.

The peer is a careful script: SciPy's KDTree on short pieces of the segments, their exact distances,
the spanning cluster, and the faster of CHOLMOD and hypre.
"""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import spatial

import gpu_perc
from benchmarks import peers
from benchmarks.films import cost_of_an_object
from benchmarks.networks import ONE_THREAD
from benchmarks.runs import best_of, timed
from gpu_perc.arrays import Floats, Ints

# By the diameter: about the threshold, and the pieces of a rod with which the peer is fastest.
RODS = {0.1: (8.27, 2), 0.02: (40.6, 5), 0.002: (338.0, 10)}


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b))


def _near(centres: Floats, arms: Floats, reach: float, pieces: int) -> tuple[Ints, Ints]:
    places = (2 * np.arange(pieces) + 1) / pieces - 1
    points = (centres[:, None] + places[:, None] * arms[:, None]).reshape(-1, centres.shape[1])
    tree = spatial.KDTree(points, balanced_tree=False, compact_nodes=False)
    longest = 2 * math.sqrt(_dot(arms, arms).max()) / pieces
    a, b = (tree.query_pairs(longest + reach, output_type="ndarray") // pieces).T
    keys = np.sort((a << 32 | b)[a != b])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return keys >> 32, keys & 0xFFFFFFFF


def _distances(d: Floats, u: Floats, v: Floats) -> Floats:
    uu, uv, vv, ud, vd = _dot(u, u), _dot(u, v), _dot(v, v), _dot(u, d), _dot(v, d)
    s = np.clip((ud * vv - vd * uv) / np.maximum(uu * vv - uv**2, 1e-300), -1, 1)
    t = np.clip((s * uv - vd) / vv, -1, 1)
    rest = d + t[:, None] * v - np.clip((ud + t * uv) / uu, -1, 1)[:, None] * u
    return np.asarray(np.sqrt(_dot(rest, rest)))


def by_script(
    centres: Floats, arms: Floats, side: float, diameter: float, tunnelling: float, how: Any
) -> float:
    """`how` is the pieces of a segment, and the solver."""
    order = np.lexsort((centres // 1).T)  # so that neighbours share the cache
    centres, arms, reach = centres[order], arms[order], diameter + 10 * tunnelling
    a, b = _near(centres, arms, reach, how[0])
    blocks = zip(*(np.array_split(x, 1 + len(a) // 2**15) for x in (a, b)), strict=True)
    far = np.concatenate([_distances(centres[j] - centres[i], arms[i], arms[j]) for i, j in blocks])
    a, b, gaps = (x[far <= reach] for x in (a, b, np.maximum(far - diameter, 0)))
    half = np.abs(arms[:, 0]) + diameter / 2
    bars, held = np.nonzero([centres[:, 0] < half, centres[:, 0] + half > side])
    g = np.r_[np.exp(-2 * gaps / (tunnelling or 1)), np.ones(len(held))]
    bonds, ends = np.c_[np.r_[a + 2, bars], np.r_[b, held] + 2], (np.array([0]), np.array([1]))
    return peers.of_graph(bonds, g, len(centres) + 2, *ends, how[1])


def _drawn(rng: Any, density: float, side: float) -> tuple[Floats, Floats]:
    centres = side * rng.random((rng.poisson(density * side**3), 3))
    arms = rng.normal(size=centres.shape)
    return centres, arms / (2 * np.sqrt(_dot(arms, arms)))[:, None]


def _compare(objects: int, diameter: float, density: float, tunnelling: float, pieces: int) -> None:
    side, is_dense = round((objects / density) ** (1 / 3), 2), density > 1.5 * RODS[diameter][0]
    is_dense |= tunnelling > 0
    count = max(1, 2 * 10**5 // objects // (4 if is_dense else 1))
    ours_count = count * (2 if is_dense else 12)
    model: dict[str, Any] = {"density": density, "diameter": diameter, "tunnelling": tunnelling}
    run = {"sizes": side, "samples": ours_count, "seed": 1, **ONE_THREAD}
    sweep = partial(timed, gpu_perc.sweep, shape="rods", **model, **run)

    def script(solver: Any) -> None:
        rng = np.random.default_rng(1)
        for _ in range(count):
            by_script(*_drawn(rng, density, side), side, diameter, tunnelling, (pieces, solver))

    solvers: list[peers.Solver] = [partial(peers.hypre, residual=1e-8)] * is_dense
    solvers += [peers.cholmod] * (not is_dense or objects <= 10**4)
    turns = 2 if objects < 10**6 else 1
    ours, *theirs = best_of(turns, sweep, *(partial(timed, script, each) for each in solvers))
    print(
        f"{objects} rods, {model}, L = {side}: {ours / ours_count * 1e3:.2f} ms a sample, "
        f"{min(theirs) / count / (ours / ours_count):.1f} times",
        flush=True,
    )


def rods(_: Path) -> None:
    for diameter, (threshold, pieces) in RODS.items():
        for objects in (10**4, 10**5, 10**6):
            _compare(objects, diameter, threshold, 0, pieces)


def dense_rods(_: Path) -> None:
    for objects in (10**4, 10**5):
        _compare(objects, 0.02, 3 * RODS[0.02][0], 0, 8)
        _compare(objects, 0.1, 3 * RODS[0.1][0], 0, 4)
        _compare(objects, 0.02, 20, 0.01, 4)


def larger_rods(_: Path) -> None:
    for diameter, (density, _pieces) in RODS.items():
        for objects in (10**5, 10**6, 10**7)[: 3 if diameter == 0.02 else 2]:
            model = {"shape": "rods", "density": density, "diameter": diameter}
            seconds, memory = cost_of_an_object(model, (objects / density) ** (1 / 3), objects)
            print(f"{objects} rods of {diameter}: {seconds * 1e9:.0f} ns, {memory:.0f} bytes each")


def own_objects(_: Path) -> None:
    """From the arrays to the number. Both get the same 1e5 rods, and must give the same."""
    for diameter, factor in ((0.1, 1.1), (0.02, 1.1), (0.02, 3)):
        density, pieces = factor * RODS[diameter][0], RODS[diameter][1]
        side = (1e5 / density) ** (1 / 3)
        centres, arms = _drawn(np.random.default_rng(1), density, side)
        solver = partial(peers.hypre, residual=1e-8) if factor > 2 else peers.cholmod
        script = partial(by_script, centres, arms, side, diameter, 0, (pieces, solver))
        given: dict[str, Any] = {"start": centres - arms, "end": centres + arms, "box": side}

        def ours(given: dict[str, Any] = given, diameter: float = diameter) -> float:
            network = gpu_perc.Network.from_objects(**given, diameter=diameter)
            return float(gpu_perc.solve(network, **ONE_THREAD).conductance)

        assert math.isclose(ours(), script(), rel_tol=1e-6)
        mine, theirs = best_of(3, partial(timed, ours), partial(timed, script))
        name = f"diameter {diameter}, {factor} times the threshold"
        print(f"{name}: {mine * 1e3:.0f} ms, {theirs / mine:.1f} times", flush=True)


def periodic_films(_: Path) -> None:
    """Over the same film between bars."""
    films: list[tuple[gpu_perc.Film, float, int]] = [
        (gpu_perc.Film("sticks"), 42, 400),
        (gpu_perc.Film("sticks"), 133, 40),
        (gpu_perc.Film("discs"), 264, 40),
        (gpu_perc.Film("spheres"), 53, 60),
        (gpu_perc.Film("rods", 40.6, diameter=0.02), 13, 20),
        (gpu_perc.Film("sticks", 11, wire=1), 30, 10),
        (gpu_perc.Film("sticks", 30, wire=4), 3, 50),
        (gpu_perc.Film("sticks", 30, wire=4), 10, 5),
        (gpu_perc.Film("rods", 122, diameter=0.02), 4, 10),
        (gpu_perc.Film("rods", 20, diameter=0.02, tunnelling=0.01), 8, 5),
    ]
    for film, size, samples in films:
        both = film, film.with_setting("periodic", True)
        run = {"seed": 1, **ONE_THREAD}
        bars, torus = best_of(
            2, *(partial(timed, gpu_perc.sweep, x, size, samples, **run) for x in both)
        )
        print(
            f"{film}, L = {size}: {bars / samples * 1e3:.2f} ms, and {torus / bars:.1f} times that",
            flush=True,
        )


PARTS = [rods, dense_rods, larger_rods, own_objects, periodic_films]
