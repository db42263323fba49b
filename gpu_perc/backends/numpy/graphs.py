"""The analysis of a graph without a compiler. It has the functions of kernels/cpu/graphs.cpp."""

from typing import Any

import numpy as np
import scipy  # whose parts are slow to import, and are loaded at their first use

from gpu_perc.arrays import Ints, Words
from gpu_perc.backends.base import Stop

NONE = 0xFFFFFFFF
separators = 2**12  # as many as are counted
_BITS, _LEAF, _LANDMARKS = 30, 16, 6


def fill_tables(
    bonds: Ints, terminals: int, starts: Words, arcs: Words, ends: Words, merged: Words, stop: Stop
) -> tuple[int, int, int]:
    nodes = len(starts) - 1
    merged[merged == NONE] = np.arange(terminals, nodes)
    graph = scipy.sparse.csr_array(
        (np.ones(len(bonds), bool), tuple(merged[bonds].T)), (nodes, nodes)
    )
    reached, before = scipy.sparse.csgraph.breadth_first_order(graph, 0, directed=False)
    places = np.full(nodes, nodes)
    places[reached] = np.arange(len(reached))
    inner = reached[reached >= terminals]
    front = (places[inner] - places[before[inner]]).max(initial=0)
    places[:terminals] = -1
    merged[:] = np.argsort(np.argsort(places, kind="stable"))[merged]
    ends[:] = merged[bonds]
    stop.check()
    tails, heads = ends.ravel(), ends[:, ::-1].ravel()  # arc 2 n + k leaves end k of bond n
    own = np.flatnonzero(tails != heads)
    own = own[np.lexsort((heads[own], tails[own]))]
    arcs[: len(own)] = np.c_[heads[own], own]
    starts[:] = np.searchsorted(tails[own], np.arange(nodes + 1))
    return int(front), len(reached), int(np.diff(starts)[terminals:].max(initial=0))


def find_codes(
    starts: Words,
    arcs: Words,
    terminals: int,
    positions: Any,
    width: float,
    worth: float,
    codes: Words,
    sizes: Words,
    stop: Stop,
) -> None:
    """All parts are halved at once, each at the median of the coordinate that spreads most."""
    parts = np.ones(len(arcs)), arcs[:, 0].astype(np.int32), starts.astype(np.int32)
    graph = scipy.sparse.csr_array(parts, (len(codes),) * 2)[terminals:, terminals:]
    points = positions[terminals:] if positions.size else _distances(graph, stop)
    order, own = np.arange(len(points)), np.zeros(len(points), np.int64)
    for bit in reversed(range(_BITS)):
        stop.check()
        _, firsts, part, counts = np.unique(own[order], True, True, True)
        if counts.max() <= _LEAF:
            break
        spreads = np.maximum.reduceat(points[order], firsts)
        spreads -= np.minimum.reduceat(points[order], firsts)
        order = order[np.lexsort((points[order, spreads.argmax(axis=1)[part]], part))]
        own[order[np.arange(len(order)) >= (firsts + counts // 2)[part]]] |= 1 << bit
    codes[:terminals], codes[terminals:] = 0, own
    tails, heads = graph.nonzero()
    differing = np.zeros_like(own)
    np.maximum.at(differing, tails, (own[tails] ^ own[heads]) * (own[heads] < own[tails]))
    fronts = (own | 1 << _BITS) >> np.frexp(differing)[1]
    sizes[:] = np.bincount(fronts[fronts < len(sizes)], minlength=len(sizes))


def _distances(graph: Any, stop: Stop) -> Any:
    """From landmarks that lie far apart in each cluster. The clusters lie further apart still."""
    clusters = scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int64)
    columns, nearest = [clusters * float(len(clusters))], np.full(len(clusters), np.inf)
    for _ in range(_LANDMARKS):
        stop.check()
        order = np.lexsort((-nearest, clusters))
        landmarks = order[np.unique(clusters[order], return_index=True)[1]]
        columns.append(
            scipy.sparse.csgraph.dijkstra(graph, indices=landmarks, unweighted=True, min_only=True)
        )
        nearest = np.minimum(nearest, columns[-1])
    return np.column_stack(columns)
