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
    number = np.zeros((size + 1, size + 1), np.int32)
    sites = (size + 1) * (size + 2) // 2
    number[np.add.outer(np.arange(size + 1), np.arange(size + 1)) <= size] = np.arange(sites)
    low, right, up = number[i, j], number[i + 1, j], number[i, j + 1]
    # Bonds sorted by their first site are a CSR matrix as they stand.
    first = np.r_[low, low, right]
    second = np.r_[right, up, up][np.argsort(first, kind="stable")]
    rows, ones = np.searchsorted(np.sort(first), np.arange(sites + 1)), np.ones(len(first))
    corners, rng = number[[0, size, 0], [size, 0, 0]], np.random.default_rng(1)
    p, drawn = 2 * np.sin(np.pi / 18), np.zeros(len(first) + 1, np.int32)
    start, samples = time.perf_counter(), 0
    while time.perf_counter() < start + seconds:
        conducts = rng.random(len(first), np.float32) < np.float32(p)
        np.cumsum(conducts, out=drawn[1:])
        parts = ones[: drawn[-1]], second.compress(conducts), drawn[rows]
        graph = sparse.csr_array(parts, (sites, sites))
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
        "-ffp-contract=off",
        f"-I{kernels or kernel_folder()}",
    ]
    flags += ["--param=max-completely-peeled-insns=2000", "-fno-tree-ter", "-fno-tree-reassoc"]
    subprocess.run(["g++", *flags, Path(__file__).with_name(source), "-o", program], check=True)
    return program


def scalar(program: Path, size: int, seconds: float) -> tuple[float, float, float]:
    """Baseline (b). Seconds a sample, P and Gamma."""
    output = subprocess.check_output([program, str(size), str(seconds)])
    samples, elapsed, probability, gamma = map(float, output.split())
    return elapsed / samples, probability, gamma
