"""A pair's anatomy by networkx and by Kirchhoff's laws. It shares no code with the product."""

from fractions import Fraction

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

NAMES = ["R", "ln_g", "backbone", "red", "path", "i4", "i6"]


def bonds_of(g, pair):
    """The sites and the value of each bond of a triangle (3, L, L) or a rectangle (2, L, H).

    The terminals are "s" and "t".
    """
    size, span = g.shape[1], g.shape[1] if len(g) == 2 else 0
    corners = [(0, size), (size, 0), (0, 0)]
    named = {} if span else {corners[pair]: "s", corners[(pair + 1) % 3]: "t"}

    def site(i, j):
        return "s" if span and i == 0 else "t" if span and i >= span else named.get((i, j), (i, j))

    ends = [((0, 0), (1, 0)), ((0, 0), (0, 1)), ((1, 0), (0, 1))]
    bonds = [
        (*(site(i + x, j + y) for x, y in ends[k]), g[k, i, j])
        for k, i, j in np.argwhere(g).tolist()
    ]
    return [bond for bond in bonds if bond[0] != bond[1]]


def _potentials(bonds, exact):
    free = list(dict.fromkeys(site for bond in bonds for site in bond[:2] if site != "t"))
    number, n = {site: k for k, site in enumerate(free)} | {"t": len(free)}, len(free)
    matrix = np.zeros((n + 1, n + 1), object) if exact else sparse.lil_array((n + 1, n + 1))
    for *ends, g in bonds:
        (a, b), g = map(number.get, ends), Fraction(g) if exact else g
        for row, column, sign in ((a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)):
            matrix[row, column] += sign * g
    source = [int(site == "s") for site in free]
    if not exact:
        solved = np.atleast_1d(linalg.spsolve(sparse.csc_array(matrix[:n, :n]), np.array(source)))
        return dict(zip(free, solved, strict=True)) | {"t": 0}
    matrix[:n, n] = source
    for k in range(n):
        matrix[k] /= matrix[k, k]
        for row in set(range(n)) - {k}:
            matrix[row] -= matrix[row, k] * matrix[k]
    return dict(zip(free, matrix[:n, n], strict=True)) | {"t": 0}


def anatomy(bonds, exact=False):
    """The values of NAMES, or None if the terminals are not connected."""
    graph = nx.Graph(
        [(end, k) for k, bond in enumerate(bonds) for end in bond[:2]]
    )  # bond k is a node
    if "s" not in graph or "t" not in graph or not nx.has_path(graph, "s", "t"):
        return None
    path = nx.shortest_path(graph, "s", "t")[1::2]
    cutting = set(nx.articulation_points(graph))
    graph.add_edge("s", "t")
    block = next(each for each in nx.biconnected_components(graph) if {"s", "t"} <= each)
    backbone = [bond for k, bond in enumerate(bonds) if k in block]
    potential = _potentials(backbone, exact)
    drops = [potential[a] - potential[b] for a, b, _ in backbone]
    currents = np.array(drops, float) * [g for *_, g in backbone]
    resistance = float(potential["s"])
    counts = len(backbone), len(cutting.intersection(path)), len(path)
    return [resistance, -np.log(resistance), *counts, np.sum(currents**4), np.sum(currents**6)]
