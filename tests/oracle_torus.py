"""Kirchhoff's laws with a periodic potential, and the stream of a torus as the manual gives it."""

import hashlib
import itertools
import math
import struct
from fractions import Fraction

import numpy as np

from oracle import random_words

ROOT_3 = math.sqrt(3)
# The lattice vectors, the sites of a cell, and its bonds as (start, end, step).
CELLS = {
    "square": ([[1, 0], [0, 1]], 1, [(0, 0, (1, 0)), (0, 0, (0, 1))]),
    "triangular": ([[1, 0], [0.5, ROOT_3 / 2]], 1, [(0, 0, x) for x in ((1, 0), (0, 1), (-1, 1))]),
    "honeycomb": (
        [[ROOT_3, 0], [ROOT_3 / 2, 1.5]],
        2,
        [(1, 0, x) for x in ((0, 0), (1, 0), (0, 1))],
    ),
    "kagome": (
        [[2, 0], [1, ROOT_3]],
        3,
        [
            (0, 1, (0, 0)),
            (0, 2, (0, 0)),
            (1, 2, (0, 0)),
            (1, 0, (1, 0)),
            (2, 0, (0, 1)),
            (1, 2, (1, -1)),
        ],
    ),
    "cubic": (np.eye(3), 1, [(0, 0, tuple(x)) for x in np.eye(3, dtype=int)]),
}


def bonds_of(lattice, extents):
    """(cell, number in the cell, start, end, winding) for each."""
    _, sites, bonds = CELLS[lattice]
    for cell, place in enumerate(itertools.product(*map(range, extents))):
        for k, (start, end, step) in enumerate(bonds):
            winding, beyond = np.divmod(np.add(place, step), extents)
            yield (
                cell,
                k,
                cell * sites + start,
                np.ravel_multi_index(beyond, extents) * sites + end,
                winding,
            )


def specified_torus(stream, index):
    """The conducting bonds as (start, end, winding, g), with unit or uniform values."""
    model, size = stream.model, stream.size
    limit = round(model.p[0] * 2**31)
    text = f"gpu-perc 1 {stream.rng} {stream.seed} {model.lattice} {limit} random none {size}"
    digest = hashlib.sha256(f"{text} torus {model.dilution} 0".encode()).digest()
    key, sites = struct.unpack("<4I", digest[:16]), CELLS[model.lattice][1]

    def words(cell, second):
        return random_words(stream.rng, key, (cell, second, index >> 32, index % 2**32))

    def present(cell, k):
        return int(words(cell, k // 4)[k % 4]) >> 1 < limit

    found = []
    for cell, k, a, b, winding in bonds_of(model.lattice, (size,) * len(CELLS[model.lattice][0])):
        ends = (divmod(int(site), sites) for site in (a, b))
        if all(present(*end) for end in ends) if model.dilution == "site" else present(cell, k):
            low, high = model.disorder.parameters or (1, 1)
            u = (int(words(cell, (k + 1) * 2**28)[0]) + 0.5) / 2**32
            found.append((a, b, winding, low + (high - low) * u))
    return found


def _eliminated(bonds, dimension):
    """By Gaussian elimination in fractions. The field's components are further unknowns."""
    sites = {site: n for n, site in enumerate({end for bond in bonds for end in bond[:2]})}
    matrix = np.full((len(sites) + dimension,) * 2, Fraction(0))
    for a, b, winding, g in bonds:
        voltage = np.r_[np.zeros(len(sites), int), winding]
        voltage[sites[a]] += 1
        voltage[sites[b]] -= 1
        near = np.flatnonzero(voltage)
        matrix[np.ix_(near, near)] += np.outer(voltage[near], voltage[near]).astype(
            object
        ) * Fraction(g)
    rows = {}
    for site in range(len(sites)):
        if matrix[site, site]:
            near = np.flatnonzero(matrix[site])
            row, rows[site] = matrix[site, near], matrix[site] / matrix[site, site]
            matrix[np.ix_(near, near)] -= np.outer(row, row) / matrix[site, site]
    return sites, rows, matrix[len(sites) :, len(sites) :].astype(float)


def dissipation(bonds, dimension):
    """S."""
    return _eliminated(bonds, dimension)[2]


def currents(bonds, dimension, axis):
    """In each bond, if the potential falls by 1 in a period along the axis."""
    sites, rows, _ = _eliminated(bonds, dimension)
    v = np.full(len(sites) + dimension, Fraction(0))
    v[len(sites) + axis] = Fraction(1)
    for site in reversed(rows):
        v[site] = -rows[site] @ v
    drops = (v[sites[a]] - v[sites[b]] + int(w[axis]) for a, b, w, _ in bonds)
    return np.array([float(drop) * bond[3] for drop, bond in zip(drops, bonds, strict=True)])


def tensor_of(lattice, size, s):
    a = np.transpose(CELLS[lattice][0])
    return a @ s @ a.T / np.linalg.det(a) * float(size) ** (2 - len(a))


def bonds_of_image(image):
    """With square pixels."""
    g, lattice = image.ravel().astype(float), "square" if image.ndim == 2 else "cubic"
    every = bonds_of(lattice, image.shape)
    return [(a, b, w, 2 * g[a] * g[b] / (g[a] + g[b])) for *_, a, b, w in every if g[a] and g[b]]
