"""The time of the automatic choice of the reduction, over that of the best one."""

import itertools
import math
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.graphs import graph
from benchmarks.networks import blobs
from gpu_perc.backends.base import Stop, Stopped
from gpu_perc.backends.cpu import CpuBackend
from gpu_perc.errors import InputError
from gpu_perc.model.choosing import models_from_options
from gpu_perc.model.stream import Stream
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions import REDUCTIONS, reduction_of
from gpu_perc.reductions.driver import reduce
from gpu_perc.sampling import sampler_of, tally
from gpu_perc.solving.images import stack_of_images
from gpu_perc.solving.network import analysed

Cases = Iterator[tuple[str, Stream | Stack]]


def _pixels(shape: tuple[int, ...]) -> Iterator[tuple[str, Any]]:
    rng, flat = np.random.default_rng(1), len(shape) == 2 or min(shape) == 1
    for share in (0.6, 0.65, 0.8) if flat else (0.32, 0.36, 0.45, 0.7):
        yield f"random {share}", rng.random(shape) < share
    for share in (0.55, 0.7) if flat else (0.2, 0.4):
        yield f"blobs {share}", blobs(shape, 2, share) == 0
    for width in (1, 3):
        yield f"log-normal {width}", rng.lognormal(0, width, shape)
    for contrast in (1e4, 1e10):
        yield (
            f"two phases {contrast:.0e}",
            np.where(blobs(shape, 2, 0.5 if flat else 0.15), 1, contrast),
        )


def grids() -> Cases:
    shapes = [(n, n) for n in (16, 64, 256, 1024)] + [(n, n, n) for n in (6, 12, 24, 48, 96)]
    for shape in (*shapes, (8, 2000), (2000, 40), (4, 50, 50)):
        for name, pixels in _pixels(shape):
            copies = np.broadcast_to(pixels, (max(1, 30_000 // pixels.size), *shape))
            for periodic, fields in itertools.product((False, True), repeat=2):
                stack = replace(stack_of_images(copies, 0, None, periodic), fields=fields)
                yield (
                    f"{shape} {name}{', periodic' * periodic}{', fields' * fields}",
                    stack.surveyed(),
                )


def graphs() -> Cases:
    shares = {"Delaunay": (0.36, 0.6, 1), "3D": (0.1, 0.3, 1), "regular": (0.4, 1)}
    for kind, sites in itertools.product(shares, (300, 3000, 30_000)):
        own, rng = graph(kind, sites), np.random.default_rng(2)
        for p, width, count in itertools.product(shares[kind], (0.3, 3), (1, 30)):
            shape = count, len(own.bonds)
            g = rng.lognormal(0, width, shape) * (rng.random(shape) < p)
            stack = Stack(analysed(own, Stop()), g)
            yield f"{count} of {kind}, {sites} sites, p = {p}, width {width}", stack.surveyed()


def sweeps() -> Cases:
    def streams(sizes: tuple[int, ...], **options: Any) -> Cases:
        for model, size in itertools.product(models_from_options(**options), sizes):
            if (stream := Stream(model, size, 1)).network.cells <= 2**20 + 2**10:
                yield f"{model}, L = {size}", stream

    for aspect in (1 / 4, 1, 16):
        rectangles = partial(streams, (16, 64, 256, 1024), shape="rectangle", aspect=aspect)
        yield from rectangles(p=[0.4, 0.5, 0.53, 0.6, 1])
        yield from rectangles(p=[0.5927, 0.8], dilution="site")
    for lattice, sizes, values in (
        ("square", (8, 32, 128, 512), [0.5, 0.53, 0.6, 0.8]),
        ("kagome", (8, 32, 128), [0.53, 0.6, 0.8]),
        ("cubic", (4, 8, 16, 32, 64), [0.2488, 0.27, 0.3, 0.4, 0.7]),
    ):
        yield from streams(sizes, shape="torus", lattice=lattice, p=values)
        for law in ("lognormal:1", "lognormal:4", "binary:1:1e3:0.3", "binary:1:1e9:0.3"):
            yield from streams(sizes, shape="torus", lattice=lattice, p=1, disorder=law)


def seconds(samples: Stream | Stack, name: str, limit: float) -> float:
    """For one sample, with a graph's ordering. It is infinite from the limit on."""
    named: Any = replace(samples, reduction=name)
    if isinstance(samples, Stack):
        count = len(samples)
    else:
        count = 8 * round(0.001 / each) if (each := sampler_of(samples).seconds) < 0.001 else 4
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.6:
        vars(named.network).get("orders", {}).clear()
        start, stop = time.perf_counter(), Stop()
        (timer := threading.Timer(min(600, 0.02 + limit * count), stop.set)).start()
        try:
            if isinstance(named, Stream):
                tally(CpuBackend(), named, [0, count], stop)
            else:
                reduce(named, CpuBackend(), stop)
        except (Stopped, InputError):
            break
        finally:
            timer.cancel()
        times.append(time.perf_counter() - start)
    return min(times, default=math.inf) / count


def choice(_: Path) -> None:
    for cases in (grids, graphs, sweeps):
        ratios = {}
        for title, samples in cases():
            chosen = reduction_of(samples).name
            own = best = seconds(samples, "auto", math.inf)
            if own == math.inf:
                print(f"{title}: refused, or not done in ten minutes", flush=True)
                continue
            for name in REDUCTIONS.keys() - {chosen}:
                best = min(best, seconds(samples, name, own))
            ratios[f"{title}, by {chosen}"] = own / best
        within = sum(x <= 1.5 for x in ratios.values())
        print(f"{cases.__name__}: {within} of {len(ratios)} are within 1.5. The worst:")
        for title in sorted(ratios, key=ratios.__getitem__)[-max(3, len(ratios) - within) :]:
            print(f"  {title}: {ratios[title]:.2f}", flush=True)


PARTS = [choice]
