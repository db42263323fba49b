"""A `Network` from networkx, SciPy and pandas is the graph that was meant."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gpu_perc
from gpu_perc import InputError, Network, ResultsNotice, solve


def chain(kind=nx.Graph, **attributes):
    graph = kind()
    nx.add_path(graph, range(4), **attributes)
    return graph


def test_booleans_mark_nodes_and_are_none():
    first, last = np.eye(4, dtype=bool)[[0, 3]]
    for source in (first, first.tolist(), pd.Series(first)[::-1], dict(enumerate(first))):
        assert solve(Network(chain(), source, last)).conductance == pytest.approx(1 / 3)
    with pytest.raises(InputError, match="one for each"):
        Network(chain(), True, 3)


def test_a_directed_graphs_two_way_edge_is_one_bond():
    graph = chain(weight=3).to_directed()
    graph.remove_edge(1, 0)
    with pytest.warns(ResultsNotice, match="2 of its edges run both ways"):
        assert solve(Network(graph, 0, 3)).conductance == pytest.approx(1)
    assert solve(Network(graph, 0, 3, both_ways="twice")).conductance == pytest.approx(1.5)
    graph[3][2]["weight"] = 5
    with pytest.raises(InputError, match=r"\(2, 3\) and its reverse differ"):
        Network(graph, 0, 3)


@pytest.mark.parametrize(("name", "expected"), [("conductance", 2), ("resistance", 1 / 18)])
def test_values_under_a_telling_name_are_taken(name, expected):
    with pytest.warns(ResultsNotice, match=f"'{name}' gives the {name}s"):
        network = Network(chain(**{name: 6, "length": 2}), 0, 3)
    assert solve(network).conductance == pytest.approx(expected)


def test_values_under_another_name_give_no_unit_bonds():
    graph = chain(strength=6)
    with pytest.raises(InputError, match=r"no edge has the attribute 'strenght'.*strength"):
        Network(graph, 0, 3, weight="strenght")
    with pytest.raises(InputError, match="weight=None"):
        solve(Network(graph, 0, 3))
    assert solve(Network(graph, 0, 3), [3, 3, 3]).conductance == pytest.approx(1)
    assert solve(Network(graph, 0, 3, weight=None)).conductance == pytest.approx(1 / 3)
    assert solve(Network(graph, 0, 3, weight="strength")).conductance == pytest.approx(2)


def test_duplicates_in_a_matrix_add_up_beyond_its_type():
    matrix = sparse.coo_array((np.array([200, 100], "u1"), ([0, 0], [1, 1])), (2, 2))
    assert solve(Network(matrix, 0, 1)).conductance == 300


def test_a_matrix_is_symmetric_within_its_own_rounding():
    matrix = np.array([[0, 0.1], [np.nextafter(np.float32(0.1), np.float32(1)), 0]], "f4")
    assert solve(Network(sparse.csr_array(matrix), 0, 1)).conductance == pytest.approx(0.1)
    with pytest.raises(InputError, match="differ"):
        Network(sparse.csr_array(matrix.astype(float)), 0, 1)


def test_nullable_columns_are_numbers():
    table = pd.DataFrame({"a": [0, 1], "b": [1, 2], "g": [1.5, 3]}).convert_dtypes()
    network = Network(table[["a", "b"]], pd.Series([1, 0, 0], dtype="boolean"), 2)
    assert solve(network, table["g"]).conductance == pytest.approx(1)
    assert gpu_perc.conductance(table) == gpu_perc.conductance(table.astype(float))
    with pytest.raises(InputError, match=r"\(from, to, value\)"):
        Network(table, 0, 2)
    table.loc[1, "b"] = pd.NA
    with pytest.raises(InputError, match=r"bonds\[1, 1\] is nan"):
        Network(table[["a", "b"]], 0, 1)


def test_a_terminal_that_is_set_after_a_solve_counts():
    network = Network(nx.relabel_nodes(chain(), dict(enumerate("abcd"))), "a", "d")
    assert solve(network).conductance == pytest.approx(1 / 3)
    network.sink = "c"
    network.source, network.sink = network.sink, network.source
    assert solve(network, fields=True).potential.tolist() == pytest.approx([0, 0.5, 1, 1])
    network.sink = "c"
    with pytest.raises(InputError, match="in both"):
        solve(network)


@pytest.mark.parametrize(
    "work",
    [
        lambda: solve([[1j]]),
        lambda: solve(Network([(0, 1)], 0, 1), [1j]),
        lambda: Network(sparse.csr_array([[0, 1j], [1j, 0]]), 0, 1),
        lambda: Network(chain(weight=np.complex128(1j)), 0, 3),
        lambda: gpu_perc.corner_conductances(np.ones((1, 3, 2, 2), complex)),
    ],
)
def test_complex_values_are_not_offered(work):
    with pytest.raises(InputError, match="not offered"):
        work()


@pytest.mark.parametrize("fields", [False, True])
def test_pixels_below_the_limit_are_refused(fields):
    with pytest.raises(InputError, match="1e-290"):
        solve(np.full((3, 3), 1e-310), fields=fields)


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6))
def test_perfect_conductors_are_the_limit_of_equal_strong_ones(seed):
    rng = np.random.default_rng(seed)
    network = Network(rng.integers(12, size=(24, 2)), [0, 1], 2, sites=12)
    g = np.where(rng.random((3, 24)) < 0.2, np.inf, rng.random((3, 24)))
    found, near = (solve(network, x, fields=True) for x in (g, np.minimum(g, 1e13)))
    shorted = near.conductance > 1e10
    assert np.isinf(found.conductance).tolist() == shorted.tolist()
    assert not found.error.any()
    for name in ("conductance", "potential", "current"):
        ours, theirs = getattr(found, name)[~shorted], getattr(near, name)[~shorted]
        np.testing.assert_allclose(ours, theirs, atol=1e-9)
