"""Volumes far above threshold, from the array to the number, beside three peers.

`--volumes FOLDER` names a folder that has, at any depth, TauFactor's electrode.tiff and its zipped
test volume of 500 voxels a side, and OpenPNM's berea_100_to_300.npz. Those that it lacks are left
out, and smooth blobs stand in for the largest.
"""

import os
import statistics
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

import gpu_perc
from benchmarks import peers
from benchmarks.networks import ONE_THREAD, best, blobs
from benchmarks.runs import timed

FOLDER = "GPU_PERC_VOLUMES"
_THREE = np.array([1, 2**-3, 2**-7], np.float32)

_PEAK = r"""import re, sys, numpy, gpu_perc
def read(name):
    return 1024 * int(re.search(name + r":\s+(\d+)", open("/proc/self/status").read())[1])
voxels = numpy.load(sys.argv[1])
gpu_perc.solve(voxels[:30, :30, :30], volume=True)
before = read("VmRSS")
gpu_perc.solve(voxels, volume=True, tolerance=1e-6, threads=1, backend="cpu")
print((read("VmHWM") - before + voxels.nbytes) / voxels.size)"""


def _solve(voxels: Any, **options: Any) -> Any:
    options = {"tolerance": 1e-6} | ONE_THREAD | options
    return gpu_perc.solve(voxels, volume=True, **options)


def _found(pattern: str) -> Iterator[Path]:
    if FOLDER in os.environ:
        yield from sorted(Path(os.environ[FOLDER]).rglob(pattern))[:1]


def electrode() -> Any:
    """Its labels 0, 1 and 2, or None without its file."""
    return next((tifffile.imread(path) // 85 for path in _found("electrode.tiff")), None)


def _volumes() -> Iterator[tuple[str, Any]]:
    if (labels := electrode()) is not None:
        yield "electrode, pores", labels == 0
        yield "electrode, three phases", _THREE[labels]
    for path in _found("berea_100_to_300.npz"):
        with np.load(path) as arrays:
            yield "Berea", arrays[arrays.files[0]] > 0
    for size in (128, 256):
        labels = blobs((size,) * 3, size / 64, 0.35, 0.7)
        yield "blobs, pores", labels == 0
        yield "blobs, two phases", _THREE[2 * (labels > 0)]
        yield "blobs, three phases", _THREE[labels]


def _first_of_256() -> tuple[str, Any]:
    return next((name, each) for name, each in _volumes() if len(each) == 256)


def _bytes_a_voxel(voxels: Any, folder: Path) -> float:
    np.save(folder / "voxels.npy", voxels)
    return float(subprocess.check_output([sys.executable, "-c", _PEAK, folder / "voxels.npy"]))


def volumes(folder: Path) -> None:
    for name, voxels in _volumes():
        truth = _solve(voxels, tolerance=1e-11).conductance
        found, ours, theirs = _solve(voxels), [timed(_solve, voxels)], []
        for _ in range(5 if voxels.size < 10**7 else 1):  # the two take turns
            seconds, value = best(partial(peers.of_image, voxels, peers.hypre), 0)
            theirs.append(seconds)
            ours.append(timed(_solve, voxels))
        print(
            f"{name}, {len(voxels)}^3: {truth:.10g} in {min(ours):.2f} s, off by "
            f"{found.conductance / truth - 1:.0e}, "
            f"{_bytes_a_voxel(voxels, folder):.0f} bytes a voxel; "
            f"hypre {min(theirs) / min(ours):.1f} times (by the medians "
            f"{statistics.median(theirs) / statistics.median(ours):.1f}), off by "
            f"{value / truth - 1:.0e}",
            flush=True,
        )


def other_peers(_: Path) -> None:
    """On the first 128 voxels along each axis, since they are slow."""
    by_pyamg = partial(peers.of_image, solver=partial(peers.pyamg, residual=1e-5))
    for name, whole in _volumes():
        if "blobs" in name and len(whole) > 128:
            continue
        voxels = whole[:128, :128, :128].copy()
        truth, ours = _solve(voxels, tolerance=1e-11).conductance, best(partial(_solve, voxels))[0]
        line = f"{name}: {ours:.2f} s"
        for title, peer in (("PyAMG", by_pyamg), ("TauFactor", peers.taufactor)):
            theirs, value = best(partial(peer, voxels))
            line += f"; {title} {theirs / ours:.0f} times, off by {value / truth - 1:.0e}"
        print(line, flush=True)


def large_volume(folder: Path) -> None:
    large = None
    for path in _found("TF-500x500x500*.zip"):
        with zipfile.ZipFile(path) as archive:
            large = tifffile.imread(archive.extract(path.stem, folder)) > 0
    large = blobs((500,) * 3, 4, 0.35) == 0 if large is None else large
    name, other = _first_of_256()
    for axis in range(3):
        before, (seconds, found) = os.times().system, best(partial(_solve, large, axis=axis))
        paging, part = os.times().system - before, large[:256, :256, :256].copy()
        ratios = [
            seconds / large.size / (timed(_solve, each, axis=axis) / each.size)
            for each in (other, part)
        ]
        print(
            f"axis {axis}: {found.conductance:.7g}, tortuosity "
            f"{large.mean() * 500 / found.conductance:.5f}, in {seconds:.1f} s, of which the "
            f"system has {paging:.1f}. A voxel takes {ratios[0]:.2f} times as long as in {name}, "
            f"and {ratios[1]:.2f} times as long as in its own corner of 256^3",
            flush=True,
        )
    print(f"{_bytes_a_voxel(large, folder):.0f} bytes a voxel")


def huge_volume(folder: Path) -> None:
    """Smooth pores, 800 voxels a side, beside their own corner. It needs 14 GB."""
    large = np.tile(blobs((400,) * 3, 4, 0.35) == 0, (2, 2, 2))  # whose pattern is periodic
    part = large[:256, :256, :256].copy()
    before, (seconds, solution) = os.times().system, best(partial(_solve, large))
    ratio = seconds / large.size / (timed(_solve, part) / part.size)
    print(
        f"{solution.conductance:.7g} in {seconds:.0f} s, of which the system has "
        f"{os.times().system - before:.0f}. A voxel takes {ratio:.2f} times as long as in 256^3, "
        f"and {_bytes_a_voxel(large, folder):.1f} bytes"
    )


def two_threads(_: Path) -> None:
    name, voxels = _first_of_256()
    ratios = [timed(_solve, voxels) / timed(_solve, voxels, threads=2) for _ in range(7)]
    print(f"{name}: {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")


def bandwidth(_: Path) -> None:
    """Of the memory, for one thread: what a step on the finest level could reach at best."""
    first, second = np.ones((2, 2**26), np.float32)
    seconds = best(partial(np.add, first, second, out=first), 2)[0]
    print(f"two arrays are read and one is written at {3 * first.nbytes / seconds / 1e9:.0f} GB/s")


PARTS = [bandwidth, volumes, other_peers, large_volume, huge_volume, two_threads]
