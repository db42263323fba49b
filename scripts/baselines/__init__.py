"""What the product is timed against: the triangular lattice at threshold, on one thread."""

import subprocess
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from gpu_perc.backends.sources import kernel_folder


def with_scipy(size: int, seconds: float) -> float:
    """Baseline (a): label the clusters, and solve the connected samples. Seconds a sample."""
    i, j = np.nonzero(np.add.outer(np.arange(size), np.arange(size)) < size)
    cell, sites = i * (size + 1) + j, (size + 1) ** 2
    ends = np.array(
        [np.r_[cell, cell, cell + size + 1], np.r_[cell + size + 1, cell + 1, cell + 1]]
    )
    corners, rng = np.array([size, size * (size + 1), 0]), np.random.default_rng(1)
    start, samples = time.perf_counter(), 0
    while time.perf_counter() < start + seconds:
        a, b = ends[:, rng.random(ends.shape[1]) < 2 * np.sin(np.pi / 18)]
        graph = sparse.csr_array((np.ones(len(a)), (a, b)), (sites, sites))
        labels = csgraph.connected_components(graph, directed=False)[1]
        joined = corners[labels[corners] == np.sort(labels[corners])[1]]
        if len(joined) > 1:
            free = np.setdiff1d(np.flatnonzero(labels == labels[joined[0]]), joined[0])
            both = graph + graph.T
            laplacian = sparse.diags_array(np.asarray(both.sum(axis=0))) - both
            matrix = sparse.csr_array(laplacian)[free][:, free]
            linalg.splu(sparse.csc_array(matrix)).solve(1.0 * (free[:, None] == joined[1:]))
        samples += 1
    return (time.perf_counter() - start) / samples


def build(source: str, program: Path, kernels: Path | None = None) -> Path:
    flags = [
        "-std=c++17",
        "-O3",
        "-march=native",
        "-fno-math-errno",
        f"-I{kernels or kernel_folder()}",
    ]
    flags += ["--param=max-completely-peeled-insns=2000"]
    subprocess.run(["g++", *flags, Path(__file__).with_name(source), "-o", program], check=True)
    return program


def scalar(program: Path, size: int, seconds: float) -> tuple[float, float, float]:
    """Baseline (b). Seconds a sample, P and Gamma."""
    output = subprocess.check_output([program, str(size), str(seconds)])
    samples, elapsed, probability, gamma = map(float, output.split())
    return elapsed / samples, probability, gamma
