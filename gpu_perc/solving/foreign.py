"""The bonds and their conductances in a graph of networkx, and in a sparse matrix."""

import numbers
import warnings
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import scipy  # whose parts are slow to import, and are loaded at their first use

from gpu_perc.arrays import Floats, Ints, check_real
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.solving.both_ways import Opposed
from gpu_perc.solving.naming import RESISTANCES, is_label, kind_of

_LEAST_ROUNDING = 1e-12  # by which the two triangles of a matrix of doubles may differ


class Converted(NamedTuple):
    bonds: Ints
    g: Floats | None
    sites: int
    names: list[Hashable] | None = None
    doubt: str = ""  # why there are no values, if unit bonds would be a guess


def _say(note: str) -> None:
    warnings.warn(note, ResultsNotice, stacklevel=5)


def of_networkx(graph: Any, weight: str | None, both_ways: str | None) -> Converted:
    names, edges = list(graph.nodes), list(graph.edges(data=True))
    number = {name: k for k, name in enumerate(names)}
    bonds = np.array([(number[a], number[b]) for a, b, _ in edges], np.int64).reshape(-1, 2)
    g, doubt = (np.ones(len(edges)), "") if weight is None else _weights(edges, weight)
    if graph.is_directed() and both_ways != "twice":
        opposed = Opposed.among(bonds, g)
        for k in opposed.unlike()[:1]:
            raise InputError(
                f"the edge {edges[k][:2]} and its reverse differ in value, but a bond conducts "
                "alike both ways. Make them equal, or give both_ways='twice' for two bonds."
            )
        if len(opposed.falling) and not both_ways:
            _say(
                f"the graph is directed, and {len(opposed.falling):,} of its edges run both ways. "
                "Each is one bond. For two, give both_ways='twice'."
            )
        bonds, g = np.delete(bonds, opposed.falling, 0), np.delete(g, opposed.falling)
    return Converted(bonds, None if doubt else g, len(names), names, doubt)


def _weights(edges: list[tuple[Any, Any, dict[Any, Any]]], weight: str) -> tuple[Floats, str]:
    lacking = sum(weight not in data for *_, data in edges)
    if edges and lacking == len(edges):
        return _under_another_name(edges, weight)
    if lacking:
        _say(f"{lacking:,} of the edges have no '{weight}', and get the conductance 1.")
    if kind_of(str(weight)) == RESISTANCES:
        _say(f"'{weight}' is taken as a conductance, in spite of its name. If not, solve 1 / g.")
    return _values(edges, weight), ""


def _under_another_name(
    edges: list[tuple[Any, Any, dict[Any, Any]]], weight: str
) -> tuple[Floats, str]:
    names = {k for *_, data in edges for k, x in data.items() if isinstance(x, numbers.Number)}
    names |= {k for *_, data in edges for k in data if kind_of(str(k))}
    others = sorted((name for name in names if not is_label(str(name))), key=str)
    cause = f"no edge has the attribute '{weight}'"
    if others:
        cause += f", but some have {others}"
    fix = "Name the one that holds the conductances in weight=, or give weight=None for unit bonds."
    if weight != "weight":
        raise InputError(f"{cause}. {fix}")
    known = [name for name in others if kind_of(str(name))]
    if len(known) != 1 or any(known[0] not in data for *_, data in edges):
        return np.ones(len(edges)), f"{cause}. {fix}" if others else ""
    kind, values = kind_of(str(known[0])), _values(edges, known[0])
    _say(f"the edges have no 'weight', so their '{known[0]}' gives the {kind}.")
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (values + 0.0) if kind == RESISTANCES else values, ""


def _values(edges: list[tuple[Any, Any, dict[Any, Any]]], name: Hashable) -> Floats:
    values = np.empty(len(edges))
    for k, (first, second, data) in enumerate(edges):
        value = data.get(name, 1.0)
        if isinstance(value, complex | np.complexfloating):
            check_real(np.dtype(complex), f"the edge {first, second}")
        try:
            values[k] = float(value)
        except (TypeError, ValueError):
            raise InputError(
                f"the edge {first, second} has the {name} {value!r}. Give it a number."
            ) from None
    return values


def of_matrix(matrix: Any) -> Converted:
    """Each bond once, with its lower site first. The diagonal conducts nothing."""
    check_real(matrix.dtype, "the matrix")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a matrix must be square; this has the shape {matrix.shape}.")
    stored, kind = matrix.tocoo(), matrix.dtype.kind
    values = stored.data if kind == "b" else stored.data.astype(float)  # before duplicates add up
    entries = scipy.sparse.csr_array((values, (stored.row, stored.col)), matrix.shape).tocoo()
    entries = entries.astype(float)
    if len(bad := np.flatnonzero(~(entries.data >= 0))):
        raise InputError(
            f"the entry [{entries.row[bad[0]]}, {entries.col[bad[0]]}] of the matrix is "
            f"{entries.data[bad[0]]}. Give the conductances themselves, and not their Laplacian."
        )
    upper, lower = (
        scipy.sparse.csr_array(scipy.sparse.triu(each, 1)) for each in (entries, entries.T)
    )
    larger = upper.maximum(lower).tocoo()
    rows, columns = larger.row, larger.col
    smaller = upper.minimum(lower)[rows, columns] if larger.nnz else larger.data
    rounding = max(_LEAST_ROUNDING, 4 * float(np.finfo(matrix.dtype).eps) if kind == "f" else 0)
    if len(odd := np.flatnonzero((smaller > 0) & (smaller < larger.data * (1 - rounding)))):
        a, b = rows[odd[0]], columns[odd[0]]
        raise InputError(
            f"the entries [{a}, {b}] and [{b}, {a}] of the matrix differ, but a bond conducts "
            "alike both ways. Make it symmetric, or give one of its triangles."
        )
    return Converted(np.column_stack([rows, columns]), larger.data, matrix.shape[0])
