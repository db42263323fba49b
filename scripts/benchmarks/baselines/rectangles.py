"""Baseline (a) for rectangles: label the clusters, then a sparse LU of those that span."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse import linalg

from gpu_perc.arrays import Bools, Floats


def _solved(spanning: Bools, along: Bools, across: Bools, bars: tuple[Floats, Floats]) -> float:
    """The sites lie between the bars, and `bars` holds their bonds to the first and the second."""
    count = int(spanning.sum())
    if not count:
        return 0.0
    number = np.cumsum(spanning, dtype=np.int32).reshape(spanning.shape) - 1
    along, across = along & spanning[:-1], across & spanning[:, :-1]
    a = np.r_[number[:-1][along], number[:, :-1][across]]
    b = np.r_[number[1:][along], number[:, 1:][across]]
    source, drain = np.zeros((2, count))
    source[number[0][spanning[0]]] = bars[0][spanning[0]]
    drain[number[-1][spanning[-1]]] = bars[1][spanning[-1]]
    diagonal, every = np.bincount(np.r_[a, b], minlength=count) + source + drain, np.arange(count)
    entries = np.r_[-np.ones(2 * len(a)), diagonal], (np.r_[a, b, every], np.r_[b, a, every])
    return float(drain @ linalg.splu(sparse.csc_array(entries)).solve(source))


def _spanning(labels: NDArray[np.integer[Any]], first: Bools, last: Bools) -> Bools:
    return np.isin(labels, np.intersect1d(labels[0][first], labels[-1][last]))


def of_image(image: Bools) -> float:
    spanning = _spanning(ndimage.label(image)[0], image[0], image[-1])
    along, across = image[:-1] & image[1:], image[:, :-1] & image[:, 1:]
    return _solved(spanning, along, across, (2.0 * image[0], 2.0 * image[-1]))


def of_random_bonds(size: int, rng: np.random.Generator) -> float:
    along, across = (rng.random((n, n), np.float32) < 0.5 for n in (size, size - 1))
    pixels = np.zeros((2 * size - 3, 2 * size - 1), bool)
    pixels[::2, ::2], pixels[1::2, ::2], pixels[::2, 1::2] = True, along[1:-1], across
    spanning = _spanning(ndimage.label(pixels)[0][::2, ::2], along[0], along[-1])
    return _solved(spanning, along[1:-1], across, (1.0 * along[0], 1.0 * along[-1]))
