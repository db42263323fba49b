"""A user's own images beside the peers."""

import itertools
import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import gpu_perc
from benchmarks import peers
from gpu_perc.arrays import Floats

ONE_THREAD: dict[str, Any] = {"threads": 1, "backend": "cpu"}


def best(work: Callable[[], Any], enough: float = 0.5) -> tuple[float, Any]:
    """The shortest time of up to five, and the result. A slow work is done once."""
    times: list[float] = []
    while not times or (len(times) < 5 and sum(times) < enough):
        start, result = time.perf_counter(), work()
        times.append(time.perf_counter() - start)
    return min(times), result


def blobs(shape: tuple[int, ...], width: float, *shares: float) -> Any:
    """The labels of smooth phases, which fill these shares of the space together."""
    noise = np.random.default_rng(1).standard_normal(shape, np.float32)
    field = ndimage.gaussian_filter(noise, width, mode="wrap")
    return np.digitize(field, np.quantile(field, shares)).astype(np.uint8)


def image(kind: str, shape: tuple[int, int]) -> Floats:
    rng = np.random.default_rng(1)
    if kind == "log-normal":
        return rng.lognormal(0, 1, shape)
    if kind == "blobs":
        return np.asarray(blobs(shape, max(2, min(shape) / 128), 0.7) == 0, float)
    return np.asarray(rng.random(shape) < {"80%": 0.8, "threshold": 0.6}[kind], float)


def _against_peers(name: str, pixels: Floats, solvers: list[peers.Solver], **options: Any) -> None:
    ours, found = best(partial(gpu_perc.solve, pixels, **ONE_THREAD, **options))
    line = f"{name:28}{ours:8.3f} s by {found.reduction}"
    for solver in solvers:
        theirs, expected = best(partial(peers.of_image, pixels, solver))
        assert math.isclose(found.conductance, expected, rel_tol=1e-4)
        line += f"; {solver.__name__} {theirs:.3f} s, {theirs / ours:.1f} times"
    print(line, flush=True)


def images(_: Path) -> None:
    shapes = [(size, size) for size in (256, 1024, 2048)] + [(3000, 40), (40, 3000)]
    for shape, kind in itertools.product(shapes, ("log-normal", "80%", "blobs")):
        _against_peers(f"{shape} {kind}", image(kind, shape), [peers.cholmod, peers.pyamg])
    _against_peers("(1024, 1024) threshold", image("threshold", (1024, 1024)), [peers.cholmod])
    work = partial(gpu_perc.conductance, image("80%", (2048, 2048)), backend="cpu")
    one, two = (best(partial(work, threads=threads), 3)[0] for threads in (1, 2))
    print(f"(2048, 2048) on two threads: {one / two:.2f} times as fast as on one")


def large_image(_: Path) -> None:
    _against_peers("(4096, 4096) blobs", image("blobs", (4096, 4096)), [peers.pyamg])


def fields(_: Path) -> None:
    for size, kind in itertools.product((512, 1024), ("log-normal", "80%", "blobs")):
        pixels = image(kind, (size, size))
        _against_peers(f"{size} {kind} with fields", pixels, [peers.cholmod], fields=True)


PARTS = [images, large_image, fields]
