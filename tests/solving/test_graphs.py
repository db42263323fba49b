"""The contract of every back end for a user's own graphs, and for the fields."""

import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, spatial

from gpu_perc import InputError, Network, conductance, solve
from gpu_perc.backends import cpu
from gpu_perc.backends.cuda import reduced
from gpu_perc.reductions import sparse as sparse_reduction

import oracle
from support import on, without_race_checks


def between_ends(points, bonds):
    order = np.argsort(points[:, 0])
    return Network(bonds, order[:12], order[-12:], sites=len(points))


def mesh(sites, dimension=2):
    points = np.random.default_rng(sites).random((sites, dimension))
    starts, others = spatial.Delaunay(points).vertex_neighbor_vertices
    bonds = np.c_[np.repeat(np.arange(sites), np.diff(starts)), others]
    return between_ends(points, bonds[bonds[:, 0] < bonds[:, 1]])


def discs(sites):
    points = np.random.default_rng(1).random((sites, 2))
    return between_ends(
        points, spatial.KDTree(points).query_pairs(1.7 / sites**0.5, output_type="ndarray")
    )


def with_hubs(sites):
    rng, rim = np.random.default_rng(1), np.arange(4, sites)
    spokes = np.c_[rng.integers(2, 4, len(rim)), rim]
    return Network(np.r_[spokes, np.c_[rim[1:], rim[:-1]], [[0, 9], [1, 3], [2, 3]]], 0, [1, 50])


def multigraph(seed, sites, bonds):
    rng = np.random.default_rng(seed)
    held = rng.permutation(sites)[: rng.integers(2, min(sites, 6) + 1)]
    return Network(rng.integers(0, sites, (bonds, 2)), held[::2], held[1::2], sites=sites)


GRAPHS = {
    "Delaunay": lambda: mesh(700),
    "three dimensions": lambda: mesh(300, 3),
    "discs": lambda: discs(500),
    "hubs": lambda: with_hubs(1500),
    "random": lambda: multigraph(1, 300, 600),
    "dense": lambda: multigraph(2, 45, 1500),
}


def parts(network):
    return network.sites, network.source, network.sink


def assert_solved(network, g, found, expected, tolerance=1e-9):
    total, potential, current = expected
    assert found[0] == pytest.approx(total, rel=tolerance, abs=1e-13 if tolerance > 1e-10 else 0)
    np.testing.assert_allclose(
        found[1], potential, rtol=tolerance, atol=1e-12 if tolerance > 1e-10 else 0
    )
    np.testing.assert_allclose(
        found[2], current, rtol=0, atol=tolerance * total + (1e-12 if tolerance > 1e-10 else 0)
    )
    net = np.bincount(network.bonds.ravel(), np.c_[found[2], -found[2]].ravel(), network.sites)
    assert abs(net[network.source].sum() - found[0]) <= 1e-11 * found[0]
    assert (
        np.abs(np.delete(net, np.r_[network.source, network.sink])).max(initial=0)
        <= 1e-11 * found[0]
    )
    assert np.sum(found[2][g > 0] / g[g > 0] * found[2][g > 0]) == pytest.approx(
        found[0], rel=1e-10, abs=0
    )


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.slow_on_a_gpu
def test_a_graph_obeys_kirchhoff_from_empty_to_full(backend, name):
    network, rng = GRAPHS[name](), np.random.default_rng(1)
    shape = 5, len(network.bonds)
    g = rng.lognormal(0, 1.5, shape) * (rng.random(shape) < np.c_[[1, 0.7, 0.4, 0.15, 0]])
    found = solve(network, g, fields=True, **on(backend))
    for n, own in enumerate(g):
        ours = found.conductance[n], found.potential[n], found.current[n]
        assert_solved(network, own, ours, oracle.solved(network.bonds, own, *parts(network)))
    plain = solve(network, g, **on(backend))
    np.testing.assert_allclose(plain.conductance, found.conductance, rtol=1e-12, atol=0)
    assert (plain.potential, found.conductance[-1]) == (None, 0)


def assert_exact(seed, sites, bonds, decades, **options):
    network, rng = multigraph(seed, sites, bonds), np.random.default_rng(seed)
    g = 10 ** rng.uniform(-decades, decades, bonds) * (rng.random(bonds) < 0.8)
    found = solve(network, g, fields=True, **options)
    expected = oracle.solved_exactly(network.bonds, g, *parts(network))
    assert found.conductance == pytest.approx(expected[0], rel=1e-12, abs=0)
    np.testing.assert_allclose(found.potential, expected[1], rtol=1e-12, atol=1e-20)
    np.testing.assert_allclose(found.current, expected[2], rtol=0, atol=1e-12 * expected[0])


@settings(max_examples=80)
@given(
    st.integers(0, 9999), st.integers(2, 12), st.integers(0, 50), st.sampled_from([0, 3, 30, 115])
)
def test_any_small_multigraph_is_exact_at_any_contrast(seed, sites, bonds, decades):
    for name in ("auto", "numpy"):
        assert_exact(seed, sites, bonds, decades, backend=name)


@pytest.mark.slow_on_a_gpu
def test_several_fronts_are_exact_at_a_high_contrast(backend):
    assert_exact(5, 24, 110, 12, **on(backend))


@pytest.mark.slow_on_a_gpu
def test_a_chain_that_defeats_subtraction(backend):
    chain = Network([(0, 1), (2, 1), (2, 3)], source=0, sink=3)
    found = solve(chain, [1e20, 1e-20, 1e19], fields=True, **on(backend))
    assert found.conductance == pytest.approx(1e-20, rel=1e-12, abs=0)
    assert found.current == pytest.approx([1e-20, -1e-20, 1e-20], rel=1e-12, abs=0)
    assert found.potential == pytest.approx([1, 1, 1e-39, 0], rel=1e-12, abs=0)


@pytest.mark.slow_on_a_gpu
def test_what_is_not_joined_or_floats(backend):
    network = Network([(0, 1), (2, 3), (4, 5), (5, 5), (0, 7)], source=[0, 7], sink=3, sites=9)
    found = solve(network, fields=True, **on(backend))
    assert (found.conductance, found.current.tolist()) == (0, [0] * 5)
    np.testing.assert_array_equal(found.potential, [1, 1, 0, 0, np.nan, np.nan, np.nan, 1, np.nan])
    assert solve(network, np.ones((0, 5)), fields=True, **on(backend)).current.shape == (0, 5)
    assert solve(Network([], 0, 1), **on(backend)).conductance == 0


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (6, 1), (23, 31)])
@pytest.mark.slow_on_a_gpu
def test_the_fields_of_an_image(backend, shape, axis):
    rng = np.random.default_rng(2)
    images = rng.lognormal(0, 1, (2, *shape)) * (rng.random((2, *shape)) < 0.75)
    found = solve(images.swapaxes(1, 2) if axis else images, fields=True, axis=axis, **on(backend))
    for n, image in enumerate(images):
        along, across = oracle.bonds_of_image(image)
        total, potential, current = oracle.solved(*oracle.graph_of_rectangle(along, across))
        ours = [
            x[n].T if axis else x[n]
            for x in (found.potential, *found.current, found.current_density)
        ]
        down, sideways = current[: along.size].reshape(along.shape), current[along.size :]
        sideways = np.pad(sideways.reshape(across.shape), ((0, 0), (1, 1)))
        density = np.hypot(down[1:] + down[:-1], sideways[:, 1:] + sideways[:, :-1]) / 2
        expected = [
            potential.reshape(-1, shape[1])[1:-1],
            *[down, sideways][:: 1 - 2 * axis],
            density,
        ]
        assert found.conductance[n] == pytest.approx(total, rel=1e-9, abs=1e-13)
        for each, wanted in zip(ours, expected, strict=True):
            np.testing.assert_allclose(each, wanted, rtol=1e-9, atol=1e-12)


def test_large_fronts_of_an_image_with_flat_pixels(compiled):
    image = np.random.default_rng(1).lognormal(0, 3, (210, 300))
    found = solve(image, fields=True, pixel_size=(3, 2), reduction="sparse")
    assert found.conductance == pytest.approx(conductance(image, pixel_size=(3, 2)), rel=1e-10)
    down, sideways = found.current
    assert (
        np.abs(np.diff(down, axis=0) + np.diff(sideways, axis=1)).max() < 1e-13 * found.conductance
    )
    uniform = solve(np.full((4, 5), 7), fields=True, pixel_size=(3, 2))
    assert uniform.current_density == pytest.approx(7 / (4 * 2))


@pytest.mark.slow_on_a_gpu
def test_gpu_and_host_give_the_same_bits_in_any_arena(gpu, compiled, monkeypatch):
    without_race_checks()
    network = mesh(1200, 3)
    g = np.random.default_rng(1).lognormal(0, 5, len(network.bonds))
    results = []
    for name in cpu.instruction_sets():
        monkeypatch.setenv("GPU_PERC_ISA", name)
        results.append(solve(network, g, fields=True, backend="cpu"))
    monkeypatch.setattr(sparse_reduction, "GENEROSITY", 0.01)
    results += [
        solve(network, g, fields=True, backend="cuda", reduce_on=x) for x in ("card", "host")
    ]
    assert (reduced["card"], reduced["host"]) == (1, 1)
    for each in results:
        assert each.conductance == results[0].conductance
        np.testing.assert_array_equal(each.current, results[0].current)
        np.testing.assert_array_equal(each.potential, results[0].potential)


@pytest.mark.slow_on_a_gpu
def test_cupy_arrays_stay_on_their_gpu(emulated):
    machine, cupy, network = emulated(), sys.modules["cupy"], mesh(200)
    g, image = np.random.default_rng(1).random((len(network.bonds), 3)), np.tri(9, 14, 9)
    found = solve(network, cupy.asarray(g).T, fields=True), solve(cupy.asarray(image), fields=True)
    assert machine.downloaded < 600  # counters
    for ours, host in zip(
        found, (solve(network, g.T, fields=True), solve(image, fields=True)), strict=True
    ):
        np.testing.assert_allclose(ours.conductance.get(), host.conductance, rtol=1e-12)
        np.testing.assert_allclose(ours.potential.get(), host.potential, rtol=1e-12)
        np.testing.assert_allclose(ours.current[1].get(), host.current[1], atol=1e-12)
    g[7, 2] = -1
    with pytest.raises(InputError, match=r"g\[2, 7\] is -1"):
        solve(network, cupy.asarray(g).T)


def test_a_matrix_and_a_graph_of_networkx():
    graph = nx.grid_2d_graph(3, 4)
    nx.set_edge_attributes(graph, {edge: k + 1 for k, edge in enumerate(graph.edges)}, "weight")
    named = Network(graph, (0, 0), [(2, 2), (2, 3)])
    expected = oracle.solved(named.bonds, np.arange(1.0, 18), 12, 0, [10, 11])[0]
    matrix = nx.to_scipy_sparse_array(graph)
    assert (named.names[5], solve(named).conductance) == ((1, 1), pytest.approx(expected))
    for each in (
        matrix,
        sparse.triu(matrix),
        sparse.tril(matrix).todok(),
        sparse.csc_matrix(matrix),
    ):
        assert solve(Network(each, 0, np.arange(12) > 9)).conductance == pytest.approx(expected)
    assert solve(Network(nx.MultiGraph([("a", "b")] * 3), "a", "b")).conductance == 3


CHAIN = [(0, 1), (1, 2)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Network([(0, 1), (1, -2)], 0, 1), r"bonds\[1, 1\] is -2, which is out of range"),
        (lambda: Network(CHAIN, 0, 1, sites=2), r"bonds\[1, 1\] is 2"),
        (lambda: Network([(0, 10**12)], 0, 1), r"bonds\[0, 1\] is 1000000000000"),
        (lambda: Network(CHAIN, 0, [2, 7]), r"sink\[1\] is 7"),
        (lambda: Network([(0, 1.5)], 0, 1), r"bonds\[0, 1\] is 1.5"),
        (lambda: Network(CHAIN, [0, 1], {1, 2}), "site 1 is in both"),
        (lambda: Network(CHAIN, [], 2), "source has no site"),
        (lambda: Network(CHAIN, "left", 2), "numbers of sites"),
        (lambda: Network([(0, 1, 2), (1, 2, 3)], 0, 2), "Transpose"),
        (lambda: Network(nx.path_graph(3), 0, 9), "sink has 9"),
        (lambda: Network(nx.laplacian_matrix(nx.path_graph(3)), 0, 2), "Laplacian"),
        (lambda: Network(sparse.csr_array([[0, 1], [2, 0]]), 0, 1), r"\[0, 1\] and \[1, 0\]"),
        (lambda: solve(Network(CHAIN, 0, 2), [1, -1]), r"g\[1\] is -1"),
        (lambda: solve(Network(CHAIN, 0, 2), [[1, 1], [np.nan, 1]]), r"g\[1, 0\] is nan"),
        (lambda: solve(Network(CHAIN, 0, 2), [1, 1, 1]), r"shape \(2,\) or \(n, 2\)"),
        (lambda: solve(Network(CHAIN, 0, 2), [1e-200, 1e200]), "too wide"),
        (lambda: solve(Network(CHAIN, 0, 2), reduction="dense"), "use `reduction` sparse"),
        (lambda: solve(CHAIN, [1, 1]), "gpu_perc.Network"),
        (lambda: solve([[1, 1], [-1, 1]], fields=True, axis=1), "row 1, column 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
