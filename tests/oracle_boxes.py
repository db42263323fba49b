"""Kirchhoff's laws with a periodic potential, and the stream of a box as the manual gives it."""

import hashlib
import itertools
import math
import struct
import tomllib
from fractions import Fraction
from importlib import resources

import numpy as np

from oracle import random_words

ROOT_3, PERFECT = math.sqrt(3), 1e150
# Those of format 3: the vectors, the sites of a cell, and its bonds as (start, end, step).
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


def cell_of(model):
    """Its vectors, its sites, and its bonds as (start, end, step, probability, conductance)."""
    if model.own:
        return model.own.vectors, model.own.sites, model.own.bonds
    path = resources.files("gpu_perc") / "networks" / "cells" / f"{model.lattice}.toml"
    cell = tomllib.loads(path.read_text())
    bonds = CELLS[model.lattice][2] if model.lattice in CELLS else cell["bonds"]
    return cell["vectors"], cell["sites"], [(*bond, None, 1) for bond in bonds]


def bonds_of(sites, bonds, extents):
    """(cell, number in the cell, start, end, winding) for each."""
    for cell, place in enumerate(itertools.product(*map(range, extents))):
        for k, (start, end, step, *_) in enumerate(bonds):
            winding, beyond = np.divmod(np.add(place, step), extents)
            other = int(np.ravel_multi_index(beyond, extents))
            yield cell, k, cell * sites + start, other * sites + end, winding


def extents_of(stream):
    height = max(1, math.floor(stream.size / stream.model.aspect + 0.5))
    return stream.size, *[height] * (len(cell_of(stream.model)[0]) - 1)


class Specified:
    """One sample. It has unit, uniform or binary values. One at the onset is filled to `limit`."""

    def __init__(self, stream, index, limit=2**31):
        self.stream, self.index, self.model = stream, index, (model := stream.model)
        _, self.sites, self.bonds = cell_of(model)
        self.of_sites, given = model.dilution == "site", [round(p * 2**31) for p in model.each_p]
        given = [limit] if model.p == "onset" else given
        usual, self.of_a_site = 2**31 if self.of_sites else given[0], given[0]
        own = [usual if x[3] is None else round(x[3] * 2**31) for x in self.bonds]
        self.limits, name = given if given[1:] else own, model.lattice
        keyed = self.limits
        if model.p == "onset":
            given, free = ["onset"], 2**31 if self.of_sites else 2**32 - 1
            keyed = [free if x[3] is None else t for x, t in zip(self.bonds, own, strict=True)]
        if model.own:
            steps = "/".join("_".join(map(str, (a, b, *step))) for a, b, step, *_ in self.bonds)
            name = hashlib.sha256(" ".join(map(str, [steps, *keyed])).encode()).hexdigest()
        words = ["gpu-perc 1", stream.rng, stream.seed, name, *given, "random none", stream.size]
        words += [model.shape, model.dilution, 0 if model.aspect == 1 else extents_of(stream)[1]]
        words += [f"{x:.12g}" for x in model.law.parameters[2:] if math.inf in model.law.parameters]
        words += ["cut"] * (model.shape == "rectangle")
        digest = hashlib.sha256(" ".join(map(str, words)).encode()).digest()
        self.key = struct.unpack("<4I", digest[:16])

    def word(self, cell, second, k=0):
        counter = cell, second, self.index >> 32, self.index % 2**32
        return int(random_words(self.stream.rng, self.key, counter)[k])

    def value(self, cell, k):
        u = (self.word(cell, (k % 15 + 1) * 2**28 + k // 15) + 0.5) / 2**32
        a, b, *share = self.model.law.parameters or (1, 1)
        return min(PERFECT, (a if u < share[0] else b) if share else a + (b - a) * u)

    def conductance(self, cell, k, *sites):
        """Of a bond with these sites, which are those of its ends that lie on no plate."""
        ends = [divmod(site, len(self.sites)) for site in sites]
        if self.word(cell, 2**27 * self.of_sites + k // 4, k % 4) >> 1 >= self.limits[k]:
            return 0
        if self.of_sites and any(
            self.word(c, n // 4, n % 4) >> 1 >= self.of_a_site for c, n in ends
        ):
            return 0
        if self.model.disorder_on == "site":
            return self.bonds[k][4] * len(ends) / sum(1 / self.value(*end) for end in ends)
        return self.bonds[k][4] * self.value(cell, k)


def specified_torus(stream, index, limit=2**31):
    """The conducting bonds as (start, end, winding, g)."""
    sample = Specified(stream, index, limit)
    every = bonds_of(len(sample.sites), sample.bonds, extents_of(stream))
    return [(a, b, w, g) for cell, k, a, b, w in every if (g := sample.conductance(cell, k, a, b))]


def specified_rectangle(stream, index, limit=2**31):
    """Likewise. Both plates are the site -1, and a bond into the second has the winding 1."""
    sample, sides = Specified(stream, index, limit), np.array(extents_of(stream))
    vectors, sites, bonds = cell_of(stream.model)
    turned = np.linalg.qr(np.transpose(vectors))[1].T
    shear, sites = turned / np.diag(turned), np.array(sites)
    reach = max(abs((sites[b] + step - sites[a]) @ shear[:, 0]) for a, b, step, *_ in bonds)
    corners = itertools.product((-reach, sides[0] + reach), *((0, x) for x in sides[1:]))
    corners = np.array(list(corners)) @ np.linalg.inv(shear)
    first = np.ceil(corners.min(axis=0) - sites.max(axis=0) - 1e-9).astype(int)
    extents = np.ceil(corners.max(axis=0) - sites.min(axis=0) - 1e-9).astype(int) - first
    found = []
    for cell, k, *ends, winding in bonds_of(len(sites), bonds, extents):
        cells, own = np.divmod(ends, len(sites))
        places = (np.transpose(np.unravel_index(cells, extents)) + first + sites[own]) @ shear
        x, across = places.round(9)[:, 0], places.round(9)[:, 1:]
        on_a, on_b = x < 0 if sample.of_sites else x <= 0, x >= sides[0]
        if winding.any() or (across < 0).any() or (across >= sides[1:]).any():
            continue
        free = [end for end, plate in zip(ends, on_a | on_b, strict=True) if not plate]
        if not on_a.all() and not on_b.all() and (g := sample.conductance(cell, k, *free)):
            found.append((*np.where(on_a | on_b, -1, ends), np.diff(on_b.astype(int)), g))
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


def by_least_squares(bonds, dimension):
    """S in doubles, for samples that are too large for fractions."""
    sites = {site: n for n, site in enumerate({end for bond in bonds for end in bond[:2]})}
    drops = np.zeros((len(bonds), len(sites) + dimension))
    for row, (a, b, winding, g) in zip(drops, bonds, strict=True):
        row[len(sites) :] = winding
        row[sites[a]] += 1
        row[sites[b]] -= 1
        row *= math.sqrt(g)
    inner, driven = np.hsplit(drops, [len(sites)])
    left = driven - inner @ np.linalg.lstsq(inner, driven, rcond=1e-9)[0]
    return np.where(np.abs(s := left.T @ left) > 1e-18, s, 0)


def currents(bonds, dimension, axis):
    """In each bond, if the potential falls by 1 in a period along the axis."""
    sites, rows, _ = _eliminated(bonds, dimension)
    v = np.full(len(sites) + dimension, Fraction(0))
    v[len(sites) + axis] = Fraction(1)
    for site in reversed(rows):
        v[site] = -rows[site] @ v
    drops = (v[sites[a]] - v[sites[b]] + int(w[axis]) for a, b, w, _ in bonds)
    return np.array([float(drop) * bond[3] for drop, bond in zip(drops, bonds, strict=True)])


def tensor_of(stream, s):
    a = np.transpose(cell_of(stream.model)[0]) * extents_of(stream)
    return a @ s @ a.T / abs(np.linalg.det(a))


def bonds_of_image(image):
    """With square pixels."""
    g, lattice = image.ravel().astype(float), "square" if image.ndim == 2 else "cubic"
    every = bonds_of(*CELLS[lattice][1:], image.shape)
    return [(a, b, w, 2 * g[a] * g[b] / (g[a] + g[b])) for *_, a, b, w in every if g[a] and g[b]]
