"""A user's own graph, from an array of bonds, a sparse matrix or a graph of networkx."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from gpu_perc.arrays import Floats, Ints, on_the_host
from gpu_perc.errors import InputError
from gpu_perc.networks.graph import GraphNetwork
from gpu_perc.networks.limits import MAX_BONDS, MAX_SITES
from gpu_perc.options.parsing import whole_number


class Network:
    """A graph between a source and a sink, which `solve` takes with the values of its bonds.

    It may be any graph, with parallel bonds, loops, isolated sites and hubs. It is analysed once,
    at its first use. Its attributes are `bonds` (m, 2), the number of `sites`, the sites of
    `source` and `sink`, the values `g` that came with it, and any `names` of its sites.

    Parameters
    ----------
    bonds : integers of shape (m, 2), SciPy sparse matrix, or networkx graph
        The two sites of each bond, numbered from 0. A matrix holds the conductance between each two
        sites, above its diagonal, below it, or in both places. A graph of networkx keeps the order
        of its nodes and of its edges.
    source : site, or collection of sites
        What is held at the potential 1. It may also be an array with a Boolean for each site.
    sink : site, or collection of sites
        Likewise for the potential 0.
    sites : int, optional
        How many sites there are. The default is one more than the largest number in `bonds`.
    weight : str, default "weight"
        The attribute of a networkx edge that holds its conductance. An edge without it has 1.

    Raises
    ------
    InputError
        If a site is out of range or in both terminals, a terminal is empty, or a shape is wrong.

    Examples
    --------
    >>> gpu_perc.Network([(0, 1), (1, 2), (0, 2)], source=0, sink=2)
    <Network of 3 sites and 3 bonds>
    """

    def __init__(
        self,
        bonds: Any,
        source: Any,
        sink: Any,
        *,
        sites: int | None = None,
        weight: str = "weight",
    ) -> None:
        self.names: list[Hashable] | None = None
        self.g: Floats | None = None
        if hasattr(bonds, "tocsr"):
            sites, (bonds, self.g) = sites or bonds.shape[0], _of_matrix(bonds)
        elif hasattr(bonds, "edges") and hasattr(bonds, "nodes"):
            self.names, edges = list(bonds.nodes), list(bonds.edges(data=weight, default=1.0))
            numbers = {name: number for number, name in enumerate(self.names)}
            sites, bonds = len(numbers), [(numbers[a], numbers[b]) for a, b, _ in edges]
            source, sink = _numbered(source, "source", numbers), _numbered(sink, "sink", numbers)
            self.g = _weights(edges, weight)
        self.bonds = _whole_numbers(bonds, "bonds")
        if not self.bonds.size:
            self.bonds = self.bonds.reshape(0, 2)
        if self.bonds.ndim != 2 or self.bonds.shape[1] != 2 or len(self.bonds) > MAX_BONDS:
            fix = "Transpose it." if self.bonds.shape[:1] == (2,) else "Give two sites a bond."
            raise InputError(
                f"bonds must have the shape (m, 2) with m up to {MAX_BONDS:,}, not "
                f"{self.bonds.shape}. {fix}"
            )
        masks = [len(x) for x in map(_as_array, (source, sink)) if x.dtype == bool and x.ndim == 1]
        if sites is None:
            sites = min(MAX_SITES, max([int(self.bonds.max(initial=1)) + 1, *masks]))
        self.sites = whole_number(sites, "sites", 1, MAX_SITES)
        self._check_range(self.bonds, "bonds")
        self.source, self.sink = self._terminal(source, "source"), self._terminal(sink, "sink")
        if len(both := np.intersect1d(self.source, self.sink)):
            site = self.names[both[0]] if self.names else both[0]
            raise InputError(f"site {site} is in both the source and the sink. Take it out of one.")
        for array in (self.bonds, self.source, self.sink):
            array.flags.writeable = False  # the analysis would not follow a change

    def __repr__(self) -> str:
        return f"<Network of {self.sites:,} sites and {len(self.bonds):,} bonds>"

    @cached_property
    def _analysed(self) -> GraphNetwork:
        return GraphNetwork(self.bonds, self.sites, self.source, self.sink)

    def _check_range(self, sites: Ints, name: str) -> None:
        if sites.size and not 0 <= sites.min() <= sites.max() < self.sites:
            index = np.argwhere((sites < 0) | (sites >= self.sites))[0].tolist()
            raise InputError(
                f"{name}{index} is {sites[*index]}, which is out of range: the sites are numbered "
                f"from 0 to {self.sites - 1:,}. Correct it, or give the number of all as sites=."
            )

    def _terminal(self, given: Any, name: str) -> Ints:
        array = _as_array(given)
        if array.dtype == bool:
            if array.shape != (self.sites,):
                raise InputError(
                    f"{name} has Booleans in the shape {array.shape}. Give one for each of the "
                    f"{self.sites:,} sites."
                )
            array = np.flatnonzero(array)
        sites = _whole_numbers(array, name).ravel()
        if not len(sites):
            raise InputError(f"{name} has no site. Give it at least one.")
        self._check_range(sites, name)
        return np.unique(sites)


def analysed(network: Network) -> GraphNetwork:
    return network._analysed


def _as_array(given: Any) -> Any:
    try:
        return np.asarray(list(given) if isinstance(given, set | frozenset) else on_the_host(given))
    except ValueError:
        return np.array(None)


def _whole_numbers(given: Any, name: str) -> Ints:
    array = np.atleast_1d(_as_array(given))
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be one array of the numbers of sites, and no {array.dtype}.")
    if (
        array.dtype.kind == "f"
        and (odd := ~(np.abs(array) < 2**62) | (array != array.round())).any()
    ):
        index = np.argwhere(odd)[0].tolist()
        raise InputError(f"{name}{index} is {array[*index]}. Give each site as a whole number.")
    return np.array(array, np.int64, order="C")


def _numbered(terminal: Any, name: str, numbers: dict[Hashable, int]) -> list[int]:
    """A tuple may be one node, as in a grid."""
    is_one = isinstance(terminal, Hashable) and terminal in numbers
    several = isinstance(terminal, Iterable) and not isinstance(terminal, str) and not is_one
    nodes = list(terminal) if several else [terminal]
    for node in nodes:
        if not isinstance(node, Hashable) or node not in numbers:
            raise InputError(f"{name} has {node!r}, which is no node of the graph. Correct it.")
    return [numbers[node] for node in nodes]


def _weights(edges: list[tuple[Any, Any, Any]], weight: str) -> Floats:
    g = np.empty(len(edges))
    for k, (first, second, value) in enumerate(edges):
        try:
            g[k] = value
        except (TypeError, ValueError):
            raise InputError(
                f"the edge {first, second} has the {weight} {value!r}. Give it a number."
            ) from None
    return g


def _of_matrix(matrix: Any) -> tuple[Ints, Floats]:
    """Each bond once, with its lower site first. The diagonal conducts nothing."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise InputError(f"a matrix must be square and real; this has the shape {matrix.shape}.")
    entries = sparse.csr_array(matrix, dtype=float).tocoo()
    if len(bad := np.flatnonzero(~((entries.data >= 0) & (entries.data < np.inf)))):
        raise InputError(
            f"the entry [{entries.row[bad[0]]}, {entries.col[bad[0]]}] of the matrix is "
            f"{entries.data[bad[0]]}. Give the conductances themselves, and not their Laplacian."
        )
    upper, lower = (sparse.csr_array(sparse.triu(each, 1)) for each in (entries, entries.T))
    larger = upper.maximum(lower).tocoo()
    rows, columns = larger.row, larger.col
    smaller = upper.minimum(lower)[rows, columns] if larger.nnz else larger.data
    if len(odd := np.flatnonzero((smaller > 0) & (smaller < larger.data * (1 - 1e-12)))):
        a, b = rows[odd[0]], columns[odd[0]]
        raise InputError(
            f"the entries [{a}, {b}] and [{b}, {a}] of the matrix differ, but a bond conducts "
            "alike both ways. Make it symmetric, or give one of its triangles."
        )
    return np.column_stack([rows, columns]), larger.data
