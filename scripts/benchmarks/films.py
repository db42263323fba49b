"""Sweeps of sticks, discs, spheres and a user's function. Every time counts the drawing.

The peer is a careful script: SciPy's KDTree, the spanning cluster, and CHOLMOD.
"""

import json
import math
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import spatial

import gpu_perc
from benchmarks import peers
from benchmarks.networks import ONE_THREAD
from benchmarks.runs import best_of, timed
from gpu_perc.arrays import Floats, Ints
from gpu_perc.model.objects import OBJECTS

_PEAK = r"""import json, re, sys, time, gpu_perc
def read(name):
    return int(re.search(name + r":\s+(\d+)", open("/proc/self/status").read())[1]) * 1024
def sweep(size, samples):
    gpu_perc.sweep(**json.loads(sys.argv[1]), sizes=size, samples=samples, seed=1, threads=1)
sweep(2, 10)
before, start = read("VmRSS"), time.perf_counter()
sweep(*sys.argv[2:])
print(time.perf_counter() - start, read("VmHWM") - before)"""


def _pairs(centres: Floats) -> Ints:
    tree = spatial.KDTree(centres, balanced_tree=False, compact_nodes=False)  # which is faster
    return np.asarray(tree.query_pairs(1, output_type="ndarray"))


def bonds_of(rng: Any, shape: str, side: int, density: float, wire: float) -> tuple[Ints, Floats]:
    """The sites 0 and 1 are the bars."""
    dimension = 3 if shape == "spheres" else 2
    centres = rng.random((rng.poisson(density * side**dimension), dimension)) * side
    centres = centres[np.argsort(centres[:, 0])]  # so that neighbours share the cache
    (a, b), x, reach = _pairs(centres).T, centres[:, 0].copy(), 0.5
    if shape == "sticks":
        angles, y = np.pi * rng.random(len(x)), centres[:, 1].copy()
        u, v = np.cos(angles) / 2, np.sin(angles) / 2
        dx, dy, ua, va, ub, vb = x[b] - x[a], y[b] - y[a], u[a], v[a], u[b], v[b]
        area = ua * vb - va * ub
        s, t, reach = (dx * vb - dy * ub) / area, (dx * va - dy * ua) / area, np.abs(u)
        kept = np.flatnonzero((np.abs(s) < 1) & (np.abs(t) < 1))
        kept = kept[np.abs(x[a[kept]] + s[kept] * ua[kept] - side / 2) < side / 2]
        a, b, s, t = a[kept], b[kept], s[kept], t[kept]
    bars, held = np.nonzero([x < reach, x + reach > side])
    if not wire:
        return np.c_[np.r_[a + 2, bars], np.r_[b, held] + 2], np.ones(len(a) + len(held))
    sticks, along = np.r_[a, b, held], np.r_[s, t, (bars * side - x[held]) / u[held]]
    order, points = np.argsort(4 * sticks + along), 2 + np.arange(len(sticks))
    same = np.diff(sticks[order]) == 0
    junctions = np.c_[np.r_[points[: len(a)], bars], points[len(a) :]]
    wires = np.c_[order[:-1], order[1:]][same] + 2
    lengths = np.diff(along[order])[same] / 2
    return np.r_[junctions, wires], np.r_[np.ones(len(junctions)), 1 / (wire * lengths)]


def _by_script(count: int, *model: Any) -> Floats:
    rng, g = np.random.default_rng(1), np.zeros(count)
    for k in range(count):
        bonds, values = bonds_of(rng, *model)
        ends = np.array([0]), np.array([1])
        g[k] = peers.of_graph(bonds, values, int(bonds.max()) + 1, *ends, peers.cholmod)
    return g


def _side(shape: str, density: float, objects: float) -> int:
    return round(math.pow(objects / density, 1 / (3 if shape == "spheres" else 2)))


def _compare(shape: str, objects: int, factor: float = 1, wire: float = 0) -> None:
    density = factor * OBJECTS[shape].threshold
    side, count = _side(shape, density, objects), (3 if wire else 30) * 10**5 // objects
    model: dict[str, Any] = {"shape": shape, "density": density, "wire": wire or None}
    sweep = partial(gpu_perc.sweep, sizes=side, samples=5 * count, seed=1, **model, **ONE_THREAD)
    script = partial(_by_script, count, shape, side, density, wire)
    runs, g = sweep(), script()
    mean = (runs["P_AB"] * runs["Gamma_AB"] * runs["samples"]).sum() / (5 * count)
    assert abs(mean - g.mean()) < 4 * g.std(ddof=1) / count**0.5 + 0.02 * mean, (mean, g.mean())
    ours, theirs = np.divide(best_of(3, partial(timed, sweep), partial(timed, script)), [5, 1])
    print(
        f"{shape}, wire {wire}, {factor} times the threshold, L = {side}: "
        f"{ours / count * 1e3:.2f} ms a sample, {theirs / ours:.1f} times",
        flush=True,
    )


def films(_: Path) -> None:
    for shape in ("sticks", "discs", "spheres"):
        for objects in (10**4, 10**5):
            _compare(shape, objects)
    for objects in (10**4, 10**5):
        _compare("sticks", objects, 2, 1)


def cost_of_an_object(model: dict[str, Any], side: float, objects: int) -> tuple[float, float]:
    """Its seconds and its bytes."""
    count = max(8, 2 * 10**7 // objects)
    options = json.dumps(model | {"backend": "cpu"})
    command = [sys.executable, "-c", _PEAK, options, str(side), str(count)]
    seconds, memory = map(float, subprocess.check_output(command).split())
    return seconds / count / objects, memory / objects


def larger_films(_: Path) -> None:
    for shape in ("sticks", "discs"):
        counts = 10**5, 10**6, 10**7
        cases = [({"shape": shape}, _side(shape, OBJECTS[shape].threshold, n), n) for n in counts]
        turns = [[cost_of_an_object(*case) for case in cases] for _turn in range(3)]
        for objects, (seconds, memory) in zip(counts, np.median(turns, axis=0), strict=True):
            print(f"{shape}, {objects} objects: {seconds * 1e9:.0f} ns and {memory:.0f} bytes each")


def _square(rng: Any, size: int) -> tuple[gpu_perc.Network, Any]:
    site = np.arange(size * size).reshape(size, size)
    bonds = np.c_[np.r_[site[:-1].flat, site[:, :-1].flat], np.r_[site[1:].flat, site[:, 1:].flat]]
    return gpu_perc.Network(bonds, site[0], site[-1]), rng.random(len(bonds)) < 0.55


def _discs(rng: Any, size: int) -> gpu_perc.Network:
    points = rng.random((size * size, 2)) * (side := size / 2**0.5)
    left, right = points[:, 0] < 0.5, points[:, 0] > side - 0.5
    return gpu_perc.Network(_pairs(points), left, right)


def _image(rng: Any, size: int) -> Any:
    return rng.random((size, size)) < 0.62


def own_function(_: Path) -> None:
    """Against a loop of the function and `solve`, and against one call of `solve` for all."""
    for draw in (_square, _discs, _image):
        for size in (32, 100, 316):
            count = (3 * 10**7 if draw is _image else 2 * 10**6) // size**2

            def alone(
                at_once: bool, draw: Any = draw, size: int = size, count: int = count
            ) -> None:
                rng = np.random.default_rng(1)
                samples: Any = (draw(rng, size) for _ in range(count))
                if at_once and draw is _square:
                    samples = [map(list, zip(*samples, strict=True))]
                elif at_once:
                    samples = [list(samples)]
                for each in samples:
                    gpu_perc.solve(*(each if draw is _square else [each]), **ONE_THREAD)

            sweep = partial(
                timed, gpu_perc.sweep, draw=draw, sizes=size, samples=count, **ONE_THREAD
            )
            turns = [(sweep(), timed(alone, False), timed(alone, True)) for _ in range(5)]
            loop, one = (statistics.median(turn[0] / turn[k] for turn in turns) for k in (1, 2))
            print(
                f"{draw.__name__[1:]}, {size * size} sites: {min(turns)[0] / count * 1e3:.2f} ms a "
                f"sample, {loop:.2f} times the loop's time, {one:.2f} times that of one call",
                flush=True,
            )


PARTS = [films, larger_films, own_function]
