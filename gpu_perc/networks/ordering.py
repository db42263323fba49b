"""Codes for nested dissection: kernels/sparse/tree.cuh says how they are used.

A site's code has one bit for each halving of the network. Any codes give the right result, and
good ones give it soon.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gpu_perc.arrays import Ints, Words

CODE_BITS = 30
_LEAF = 12  # a part with no more sites is not split
_SMALL = 250  # METIS orders a smaller part by its degrees, which leaves no place to cut it
_UNBALANCED = 1e6


def codes_by_position(positions: list[Any], extent: int) -> Words:
    """Halves along each axis in turn. The arrays broadcast, and lie from 0 to below `extent`."""
    dimension = len(positions)
    bits, codes = CODE_BITS // dimension, np.zeros((), np.uint32)
    scaled = (np.arange(extent, dtype=np.int64) << bits) // extent
    spread = sum((scaled >> k & 1) << k * dimension for k in range(bits))
    for axis, position in enumerate(positions):
        shift = CODE_BITS % dimension + dimension - 1 - axis
        codes = codes | np.asarray(spread << shift, np.uint32)[position]
    return codes


def _adjacency(count: int, first: Ints, second: Ints) -> Any:
    ends = np.r_[first, second], np.r_[second, first]
    return sparse.csr_array((np.ones(len(ends[0]), bool), ends), (count, count))


def _by_levels(graph: Any) -> Ints:
    """Each site's place in the order of a search from the rim, one cluster after the other."""
    clusters = csgraph.connected_components(graph, directed=False)[1]
    order = np.arange(len(clusters))
    for _ in range(2):  # the first search ends at the rim
        last = np.unique(clusters[order[::-1]], return_index=True)[1]
        order = search_order(graph, order[::-1][last])
    return np.argsort(order[np.argsort(clusters[order], kind="stable")])


def search_order(graph: Any, starts: Ints) -> Ints:
    """The sites that a breadth-first search from all these sites reaches, in its order."""
    root = graph.shape[0]
    heads, rows = np.r_[graph.indices, starts], np.r_[graph.indptr, graph.nnz + len(starts)]
    rooted = sparse.csr_array((np.ones(len(heads)), heads, rows), (root + 1, root + 1))
    return np.asarray(csgraph.breadth_first_order(rooted, root)[0][1:], np.int64)


def search(count: int, ends: Ints, starts: Ints) -> tuple[Ints, list[int]]:
    """All sites in the order of a search from these, and a guess at the sizes of the separators.

    The front of the search separates what lies behind it, and so do the bonds that close loops.
    """
    graph = _adjacency(count, *ends)
    order, places = search_order(graph, starts), np.full(count, -1)
    places[order] = np.arange(len(order))
    width = np.abs(places[ends[0]] - places[ends[1]]).max(initial=0)
    width = max(1, min(int(width) // 5, ends.shape[1] - len(order) + len(starts)))
    return np.r_[order, np.flatnonzero(places < 0)], [width] * max(1, min(2, len(order) // width))


def _by_metis(graph: Any) -> Ints | None:
    """Each site's place in an order that has a separator after its two halves."""
    try:
        import pymetis
    except ImportError:  # it has no wheel for some processors
        return None
    kind = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(kind), graph.indices.astype(kind))
    return np.asarray(pymetis.nested_dissection(adjacency)[1], np.int64)


def dissect(count: int, ends: Ints) -> tuple[Words, list[int]]:
    """The code of each site of a graph with these bonds (2, bonds), and the separators' sizes.

    The sites stand in a row, in which each part is a run. All parts are split at once.
    """
    first, second = ends[:, ends[0] != ends[1]]
    codes, separators = np.zeros(count, np.uint32), []
    places = _by_metis(_adjacency(count, first, second)) if count > _SMALL and len(first) else None
    small = count if places is None else _SMALL
    sites = np.arange(count) if places is None else np.argsort(places)
    if places is not None:
        first, second = places[first], places[second]
    for bit in reversed(range(CODE_BITS)):
        starts, sizes = _runs(codes[sites])
        is_open = np.repeat(sizes > _LEAF, sizes)
        if not is_open.any():
            break
        if (loose := is_open & np.repeat(sizes <= small, sizes)).any():
            among = loose[first]
            levels = _by_levels(_adjacency(len(sites), first[among], second[among]))
            order = np.lexsort((np.where(loose, levels, 0), codes[sites]))
            places = np.argsort(order)
            sites, first, second = sites[order], places[first], places[second]
        behind, separator = _best_cuts(starts, sizes, first, second)
        codes[sites[behind & is_open]] |= 1 << bit
        codes[sites[separator & is_open]] |= (1 << bit) - 1  # so it comes after both halves
        separators += np.add.reduceat(separator & is_open, starts).tolist()
        kept = is_open & ~separator
        places, among = np.cumsum(kept) - 1, kept[first] & kept[second]
        sites, first, second = sites[kept], places[first[among]], places[second[among]]
    return codes, separators


def _runs(codes: Words) -> tuple[Ints, Ints]:
    starts = np.flatnonzero(np.diff(codes.astype(np.int64), prepend=-1))
    return starts, np.diff(starts, append=len(codes))


def _best_cuts(starts: Ints, sizes: Ints, first: Ints, second: Ints) -> tuple[Any, Any]:
    """Which sites lie behind the cut of their part, and which of those have a bond across it."""
    places = np.arange(sizes.sum())
    earliest = places.copy()  # among each site and its neighbours
    np.minimum.at(earliest, np.maximum(first, second), np.minimum(first, second))
    # For a cut just before each place: the separator, and the sites that are left on either side.
    crossing = np.cumsum(np.bincount(earliest + 1, minlength=len(places) + 1))[:-1] - places
    before, size = places - np.repeat(starts, sizes), np.repeat(sizes, sizes)
    smaller = np.minimum(before, size - before - crossing)
    score = np.where(
        8 * smaller > size - crossing,
        (crossing + 1) / np.maximum(smaller, 1),
        _UNBALANCED + np.abs(before - size / 2),
    )
    best = score == np.repeat(np.minimum.reduceat(score, starts), sizes)
    cuts = np.repeat(np.maximum.reduceat(np.where(best, places, 0), starts), sizes)
    return places >= cuts, (places >= cuts) & (earliest < cuts)
