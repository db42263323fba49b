"""What the product is tested against. Nothing here shares code with it."""

import hashlib
import math
import struct
from fractions import Fraction

import numpy as np
import randomgen
from scipy import sparse
from scipy.sparse import csgraph, linalg


def _graph(g):
    size = g.shape[1]
    k, i, j = np.nonzero(g * (np.add.outer(np.arange(size), np.arange(size)) < size))
    offsets = np.array([[0, size + 1], [0, 1], [size + 1, 1]])
    ends = (i * (size + 1) + j)[:, None] + offsets[k]
    half = sparse.coo_array((g[k, i, j].astype(float), ends.T), ((size + 1) ** 2,) * 2)
    return (half + half.T).tocsr(), [size, size * (size + 1), 0]


def links(g):
    graph, corners = _graph(g)
    labels = csgraph.connected_components(graph)[1][corners]
    return labels == np.roll(labels, -1)


def kirchhoff(g):
    """AB, BC and CA of one network (3, L, L), by a sparse LU."""
    graph, corners = _graph(g)
    labels, out = csgraph.connected_components(graph)[1], np.zeros(3)
    for k, (a, b) in enumerate(zip(corners, np.roll(corners, -1), strict=True)):
        if labels[a] == labels[b]:
            sites = np.flatnonzero((labels == labels[a]) & (np.arange(len(labels)) != b))
            matrix = csgraph.laplacian(graph).tocsr()[sites][:, sites].tocsc()
            out[k] = 1 / np.atleast_1d(linalg.spsolve(matrix, 1.0 * (sites == a)))[sites == a][0]
    return out


def kirchhoff_exact(g):
    """The same by Gaussian elimination in rationals, for any spread of values."""
    graph, corners = _graph(g)
    out = []
    for a, b in zip(corners, np.roll(corners, -1), strict=True):
        matrix = np.array([[-Fraction(x) for x in row] for row in graph.toarray()])
        matrix -= np.diag(matrix.sum(axis=1))
        for site in range(len(matrix)):
            if site not in (a, b) and matrix[site, site]:
                near = np.flatnonzero(matrix[site])
                row = matrix[site, near]
                matrix[np.ix_(near, near)] -= np.outer(row, row) / matrix[site, site]
        out.append(float(-matrix[a, b]))
    return np.array(out)


def random_words(rng, key, counter):
    generator = randomgen.Philox if rng == "philox" else randomgen.ThreeFry
    words = key[:2] if rng == "philox" else key
    whole_key, before = (sum(int(w) << 32 * k for k, w in enumerate(x)) for x in (words, counter))
    bits = generator(key=whole_key, counter=(before - 1) % 2**128, number=4, width=32)
    return [int(word) for word in bits.random_raw(4)]


def specified_network(stream, index):
    """The conductances (3, L, L) of a sample, from the text of docs/format.md."""
    model, size, half = stream.model, stream.size, stream.size // 2
    thresholds = [round(p * 2**31) for p in model.plane_p]
    fields = ["gpu-perc", 1, stream.rng, stream.seed, model.lattice_name, *thresholds]
    text = " ".join(map(str, [*fields, model.corner_bonds, stream.condition, size]))
    key = struct.unpack("<4I", hashlib.sha256(text.encode()).digest()[:16])
    g = np.zeros((3, size, size))

    def words(i, j, second):
        return random_words(stream.rng, key, [i + 2**16 * j, second, index >> 32, index % 2**32])

    def fill(origin, side, attempt):
        for i, j in ((origin[0] + x, origin[1] + y) for x in range(side) for y in range(side - x)):
            g[:, i, j] = [
                w // 2 < t for w, t in zip(words(i, j, attempt), thresholds, strict=False)
            ]
        if model.corner_bonds == "conducting":
            g[1, 0, -1] = g[0, -1, 0] = 1

    fill((0, 0), size, 0)
    for corner, (i, j) in enumerate([(0, size - half), (size - half, 0), (0, 0)]):
        attempt = 0
        while "ABC"[corner] in stream.condition and half:
            if survives(g[:, i : i + half, j : j + half], corner):
                break
            fill((i, j), half, attempt := attempt + 1)
    for k, i, j in np.argwhere(g).tolist() if model.law.kind != "unit" else ():
        u, v = ((w + 0.5) / 2**32 for w in words(i, j, (k + 1) * 2**28)[:2])
        g[k, i, j] = law(model.law, u, v)
    return g


def law(disorder, u, v):
    """A bond's value, from two uniform numbers."""
    a, b, share = (*disorder.parameters, 0, 0, 0)[:3]
    if disorder.kind == "lognormal":
        return math.exp(a * math.sqrt(-2 * math.log(u)) * math.cos(2 * math.pi * v))
    if disorder.kind == "binary":
        return a if u < share else b
    if disorder.kind == "powerlaw":
        return u ** (1 / (1 - a))
    return a + (b - a) * u if disorder.kind == "uniform" else 1.0


def survives(g, corner):
    """Whether the corner reaches the opposite side."""
    graph, corners = _graph(g)
    labels, side = csgraph.connected_components(graph)[1], g.shape[1]
    i, j = np.divmod(np.arange(len(labels)), side + 1)
    return bool((labels[(j == 0, i == 0, i + j == side)[corner]] == labels[corners[corner]]).any())


def between_bars(along, across):
    """The conductance of bonds along (L, H) and across (L - 1, H - 1). Each bar is one site."""
    length, height = along.shape
    site = np.arange((length + 1) * height).reshape(length + 1, height)
    site[0], site[-1] = 0, site[-1, 0]
    ends = [
        np.r_[site[:-1].ravel(), site[1:-1, :-1].ravel()],
        np.r_[site[1:].ravel(), site[1:-1, 1:].ravel()],
    ]
    half = sparse.csr_array(
        (np.r_[along.ravel(), across.ravel()].astype(float), ends), (site.size,) * 2
    )
    half.eliminate_zeros()
    graph, drain = half + half.T, site[-1, 0]
    labels = csgraph.connected_components(graph)[1]
    if labels[0] != labels[drain]:
        return 0.0
    free = np.flatnonzero((labels == labels[0]) & (np.arange(site.size) != drain))
    matrix = csgraph.laplacian(graph).tocsr()[free][:, free].tocsc()
    return 1 / np.atleast_1d(linalg.spsolve(matrix, 1.0 * (free == 0)))[0]


def bonds_of_image(image):
    def harmonic(a, b):
        return np.divide(2 * a * b, a + b, out=np.zeros(a.shape), where=a + b > 0)

    image = image.astype(float)
    along = np.vstack([2 * image[:1], harmonic(image[:-1], image[1:]), 2 * image[-1:]])
    return along, harmonic(image[:, :-1], image[:, 1:])


class Format2:
    """A sample of a rectangle or with random sites, from the text of docs/format.md."""

    def __init__(self, stream, index, height=0):
        model, self.stream, self.index, self.height = stream.model, stream, index, height
        self.thresholds = [round(p * 2**31) for p in model.plane_p]
        fields = [
            "gpu-perc",
            1,
            stream.rng,
            stream.seed,
            model.lattice_name,
            *self.thresholds,
            "random",
        ]
        fields += [stream.condition, stream.size, model.shape, model.dilution, height]
        self.key = struct.unpack(
            "<4I", hashlib.sha256(" ".join(map(str, fields)).encode()).digest()[:16]
        )

    def words(self, i, j, second=0):
        counter = [i + 2**16 * j, second, self.index >> 32, self.index % 2**32]
        return random_words(self.stream.rng, self.key, counter)

    def present(self, i, j, k=0, attempt=0):
        return self.words(i, j, attempt)[k] // 2 < self.thresholds[k]

    def value(self, i, j, k):
        disorder = self.stream.model.law
        if disorder.kind == "unit":
            return 1.0
        first, second, share = disorder.parameters  # of a binary law
        return first if (self.words(i, j, (k + 1) * 2**28)[0] + 0.5) / 2**32 < share else second

    def rectangle(self):
        sites = self.stream.model.dilution == "site"
        span = self.stream.size + sites

        def bond(i, j, k):
            ends = (i, j), (i + 1 - k, j + k)
            occupied = (x in (0, span) or self.present(x, y) for x, y in ends)
            return (all(occupied) if sites else self.present(i, j, k)) * self.value(i, j, k)

        along = [[bond(i, j, 0) for j in range(self.height)] for i in range(span)]
        across = [[bond(i, j, 1) for j in range(self.height - 1)] for i in range(1, span)]
        return np.array(along), np.array(across)

    def triangle(self):
        size, half = self.stream.size, (self.stream.size - 1) // 2
        occupied = {}

        def fill(origin, side, attempt):
            for x, y in ((u, v) for u in range(side + 1) for v in range(side + 1 - u)):
                i, j = origin[0] + x, origin[1] + y
                corner = (i, j) in ((0, 0), (0, size), (size, 0))
                occupied[i, j] = corner or self.present(i, j, 0, attempt)
            g = np.zeros((3, size, size))
            for i, j in ((u, v) for u in range(size) for v in range(size - u)):
                a, b, c = occupied[i, j], occupied[i + 1, j], occupied[i, j + 1]
                g[:, i, j] = a and b, a and c, b and c and self.thresholds[2] > 0
            return g

        g = fill((0, 0), size, 0)
        for corner, (i, j) in enumerate([(0, size - half), (size - half, 0), (0, 0)]):
            attempt = 0
            while "ABC"[corner] in self.stream.condition and half:
                if survives(g[:, i : i + half, j : j + half], corner):
                    break
                g = fill((i, j), half, attempt := attempt + 1)
        for k, i, j in np.argwhere(g).tolist():
            g[k, i, j] = self.value(i, j, k)
        return g


def graph_of_rectangle(along, across):
    """The arguments of `solved`."""
    site = np.arange((len(along) + 1) * along.shape[1]).reshape(-1, along.shape[1])
    first = np.r_[site[:-1].ravel(), site[1:-1, :-1].ravel()]
    second = np.r_[site[1:].ravel(), site[1:-1, 1:].ravel()]
    return np.c_[first, second], np.r_[along.ravel(), across.ravel()], site.size, site[0], site[-1]


def _held_and_free(bonds, g, sites, source, sink):
    half = sparse.csr_array((np.ones(np.count_nonzero(g)), bonds[g > 0].T), (sites, sites))
    labels, held = csgraph.connected_components(half, directed=False)[1], np.r_[source, sink]
    reached = np.isin(labels, labels[held])
    return reached, np.setdiff1d(np.flatnonzero(reached), held)


def _results(bonds, g, source, reached, potential):
    current = g * (potential[bonds[:, 0]] - potential[bonds[:, 1]])
    outward = np.isin(bonds[:, 0], source).astype(int) - np.isin(bonds[:, 1], source)
    return (
        float(current @ outward),
        np.where(reached, potential.astype(float), np.nan),
        current.astype(float),
    )


def solved(bonds, g, sites, source, sink):
    """The conductance, the potentials and the currents of any graph, by a sparse LU."""
    reached, free = _held_and_free(bonds, g, sites, source, sink)
    half = sparse.csr_array((g.astype(float), bonds.T), (sites, sites))
    matrix, potential = csgraph.laplacian(half + half.T).tocsr(), np.zeros(sites)
    potential[source] = 1
    if len(free):
        potential[free] = linalg.spsolve(matrix[free][:, free].tocsc(), -matrix[free] @ potential)
    return _results(bonds, g, source, reached, potential)


def solved_exactly(bonds, g, sites, source, sink):
    """The same in rationals, for any spread of values."""
    reached, free = _held_and_free(bonds, g, sites, source, sink)
    g, matrix = np.array([Fraction(x) for x in g]), np.full((sites, sites), Fraction(0))
    for (a, b), value in zip(bonds, g, strict=True):
        for row, column, sign in ((a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)):
            matrix[row, column] += sign * value
    for site in free:
        matrix[site] /= matrix[site, site]
        for other in free:
            if other != site and matrix[other, site]:
                matrix[other] -= matrix[other, site] * matrix[site]
    potential = np.full(sites, Fraction(0))
    potential[source], potential[free] = 1, -matrix[free][:, np.atleast_1d(source)].sum(axis=1)
    return _results(bonds, g, source, reached, potential)
