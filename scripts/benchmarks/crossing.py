"""Looks for cliffs: random combinations of the features, each beside the best of our peers."""

import math
import os
import secrets
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

import gpu_perc
from benchmarks import cliffs, peers, scripts
from benchmarks.networks import best

SEED = "GPU_PERC_SEED"
_CASES = 60
_RASTERS = {"image": (1, 1), "strip": (64, 1), "volume": (1, 1, 1), "slab": (1, 12, 12)}
_CHOICES: dict[str, list[Any]] = {
    "kind": [*_RASTERS, "Delaunay", "Delaunay in space", "small-world", "scale-free"],
    "sites": [2_000, 30_000, 250_000],
    "filling": ["full", "porous", "sparse"],
    "values": ["even", "two phases", "log-normal"],
    "perfect": [False, False, True],
    "terminals": [2, 2, 3, 12, 0],  # without any it is periodic
    "fields": [False, True],
    "door": ["Python", "Python", "command"],
}
_START = "import pandas, scipy.sparse.csgraph, sksparse.cholmod"


@dataclass(frozen=True)
class Problem:
    kind: str
    sites: int
    filling: str
    values: str
    perfect: bool
    terminals: int
    fields: bool
    door: str

    def __str__(self) -> str:
        words = [f"{self.kind} of {self.sites}", self.filling, self.values]
        words.append(f"{self.terminals} terminals" if self.terminals else "periodic")
        words += ["perfect"] * self.perfect + ["fields"] * self.fields
        return ", ".join([*words, self.door])

    def drawn(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
        """The values of pixels, which come in smooth patches, or those of bonds."""

        def lowest(share: float) -> Any:
            noise = ndimage.gaussian_filter(rng.random(shape), 1.5 * (len(shape) > 1), mode="wrap")
            return noise <= np.quantile(noise, share)

        g = rng.lognormal(0, 2 * (self.values == "log-normal"), shape)
        if self.values == "two phases":
            g[lowest(0.4)] = 1e4
        if self.perfect:
            g[lowest(0.03)] = np.inf
        shares = (0.85, 0.7) if len(shape) == 2 else (0.6, 0.3) if len(shape) == 3 else (0.8, 0.5)
        return (
            np.where(lowest(shares[self.filling == "sparse"]), g, 0)
            if self.filling != "full"
            else g
        )


@dataclass
class Posed:
    """A problem as each of the three takes it."""

    call: Callable[[], Any]
    command: list[str]
    listed: Callable[[], scripts.Listed]


def _raster(problem: Problem, rng: np.random.Generator, folder: Path) -> Posed:
    aspect = np.array(_RASTERS[problem.kind])
    shape = tuple(map(round, aspect * (problem.sites / aspect.prod()) ** (1 / len(aspect))))
    pixels, labels, periodic = problem.drawn(rng, shape), None, not problem.terminals
    np.save(path := folder / "pixels.npy", pixels)
    command = [str(path), "--values", "conductances", "--channels", "slices"]
    command += ["--volume"] * (len(shape) == 3) + ["--periodic"] * periodic
    if problem.terminals > 2:
        clusters, labels = ndimage.label(pixels > 0)[0], np.zeros(shape, np.uint8)
        largest = clusters == np.bincount(clusters[clusters > 0]).argmax()
        places = rng.choice(np.flatnonzero(largest & (pixels < np.inf)), problem.terminals, False)
        labels.flat[places] = 1 + np.arange(problem.terminals)
        np.save(folder / "labels.npy", labels)
        command += ["--terminals", str(folder / "labels.npy")]
    options = {"volume": len(shape) == 3, "periodic": periodic, "terminals": labels}
    call = partial(cliffs.solved, pixels, fields=problem.fields, **options)
    finite = np.minimum(pixels, 1e8) if periodic else pixels  # a script's stand-in for perfect
    return Posed(call, command, partial(scripts.of_pixels, finite, labels, periodic))


def _graph(problem: Problem, rng: np.random.Generator, folder: Path) -> Posed:
    if problem.kind.startswith("Delaunay"):
        from scipy.spatial import Delaunay

        cells = Delaunay(rng.random((problem.sites, 2 + ("space" in problem.kind)))).simplices
        pairs = np.sort(cells[:, np.transpose(np.triu_indices(cells.shape[1], 1))].reshape(-1, 2))
        bonds = np.c_[np.divmod(np.unique(pairs @ [problem.sites, 1]), problem.sites)]
    else:
        bonds = cliffs.shortcuts(problem.kind, problem.sites, int(rng.integers(2**32)))
        bonds = np.unique(np.sort(bonds[bonds[:, 0] != bonds[:, 1]]), axis=0)
    g = problem.drawn(rng, (len(bonds),))
    clusters = scripts.clusters(bonds[g > 0].T, problem.sites)
    is_free = np.bincount(bonds[np.isinf(g)].ravel(), minlength=problem.sites) == 0
    inside = np.flatnonzero((clusters == np.bincount(clusters).argmax()) & is_free)
    terminals = rng.choice(inside, (problem.terminals, 1), False)
    table = pd.DataFrame({"from": bonds[:, 0], "to": bonds[:, 1], "g": g})
    table.to_csv(path := folder / "bonds.csv", index=False)

    def call() -> Any:
        network = gpu_perc.Network(bonds, terminals=list(terminals))
        return cliffs.solved(network, g, fields=problem.fields)

    command = [str(path), "--terminals", ",".join(map(str, terminals.ravel()))]
    return Posed(call, command, partial(scripts.of_graph, bonds, g, problem.sites, list(terminals)))


def _solvers(problem: Problem) -> dict[str, peers.Solver]:
    """Those that could be the fastest. The fields need a smaller residual than a conductance."""
    residual = 1e-7 if problem.fields else 1e-5
    solvers: dict[str, peers.Solver] = {"hypre": partial(peers.hypre, residual=residual)}
    has_shortcuts = problem.kind in ("small-world", "scale-free")
    if has_shortcuts and problem.values != "two phases":
        solvers["gradients"] = partial(peers.gradients, residual=residual / 10)
    is_flat = problem.kind in ("image", "strip", "Delaunay")
    if is_flat or problem.sites <= (2_000 if has_shortcuts else 30_000):
        solvers["CHOLMOD"] = peers.cholmod
    return {"CHOLMOD": peers.cholmod} if is_flat and problem.terminals != 2 else solvers


def _by_script(posed: Posed, solver: peers.Solver) -> float:
    listed = posed.listed()
    if listed.windings is None:
        return scripts.conductance(listed, solver)
    return float(peers.of_torus(listed.ends, listed.windings, listed.g, listed.sites, solver)[0, 0])


def _seconds_of(*words: str) -> float:
    return best(partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True))[
        0
    ]


def _compared(problem: Problem, rng: np.random.Generator, folder: Path) -> tuple[float, str]:
    """The best peer's time over ours, and a line on it."""
    posed = (_raster if problem.kind in _RASTERS else _graph)(problem, rng, folder)
    ours, solution = best(posed.call, 0.2)
    timed = {x: best(partial(_by_script, posed, f), 0.2) for x, f in _solvers(problem).items()}
    name = min(timed, key=lambda each: timed[each][0])
    (theirs, expected), value = timed[name], float(solution.conductance)
    if problem.door == "command":
        more = ["--fields", str(folder / "fields.npz"), "--overwrite"] * problem.fields
        options = ["--threads", "1", "--backend", "cpu", "--tolerance", "1e-6", *more]
        ours = _seconds_of("-m", "gpu_perc", "solve", *posed.command, *options)
        reader = (
            "pandas.read_csv" if posed.command[0].endswith("csv") else "__import__('numpy').load"
        )
        theirs += _seconds_of("-c", f"{_START}; {reader}({posed.command[0]!r})")
    agrees = math.isclose(value, expected, rel_tol=1e-3, abs_tol=1e-9)
    remark = "" if agrees else f". They differ: {value:.6g} and {expected:.6g}"
    return theirs / ours, f"{problem}: {solution.reduction} {ours:.3g} s, beside {name}{remark}"


def crossed(folder: Path) -> None:
    seed = int(os.environ.get(SEED) or secrets.randbelow(10**6))
    wanted, lines = os.environ.get(cliffs.ONLY, "").split(","), []
    print(f"--seed {seed} repeats these cases.", flush=True)
    for solver in (peers.hypre, peers.cholmod):  # so that no time counts an import
        peers.of_image(np.ones((9, 9, 9)), solver)
    for case in range(_CASES):
        rng = np.random.default_rng([seed, case])
        problem = Problem(**{x: each[rng.integers(len(each))] for x, each in _CHOICES.items()})
        if not problem.terminals and problem.kind not in _RASTERS:
            problem = replace(problem, terminals=2)
        if all(part in str(problem) for part in wanted):
            try:
                lines.append(_compared(problem, rng, folder))
            except (gpu_perc.InputError, subprocess.CalledProcessError) as error:
                lines.append((0, f"{problem}: refused ({getattr(error, 'stderr', error)})"))
            print(f"{lines[-1][0]:6.2f}  {lines[-1][1]}", file=sys.stderr, flush=True)
    print("The best peer's time over ours, the worst first:")
    for ratio, line in sorted(lines):
        print(f"{ratio:6.2f}  {line}")


PARTS = [crossed]
