"""The contract of every back end for many terminals, their drives, and perfect conductors."""

import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from gpu_perc import InputError, Network, ResultsNotice, conductance, solve, solve_blocks
from gpu_perc.backends import cpu
from gpu_perc.solving import cumulative

import oracle
from oracle_terminals import Merged, graph_of_raster
from support import on, without_race_checks

pytestmark = pytest.mark.slow_on_a_gpu
STAR = [(0, 3), (1, 3), (2, 3)]


def multigraph(seed, sites, bonds, count):
    rng = np.random.default_rng(seed)
    held = rng.permutation(sites)[: rng.integers(count, min(sites, 2 * count) + 1)]
    terminals = [held[k::count] for k in range(count)]
    return Network(rng.integers(0, sites, (bonds, 2)), terminals=terminals, sites=sites)


def close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance / 100)


@pytest.mark.parametrize("count", [2, 3, 7, 37])
def test_all_pairs_agree_with_the_pseudo_inverse(backend, count):
    network, rng = multigraph(count, 150, 400, count), np.random.default_rng(1)
    g = rng.lognormal(0, 1, (4, 400)) * (rng.random((4, 400)) < np.c_[[1, 0.5, 0.25, 0]])
    found = solve(network, g, **on(backend))
    for n, own in enumerate(g):
        expected = Merged(network, own)
        close(found.resistance[n], expected.resistance())
        close(found[n].mesh, expected.mesh())
    close(found.conductance, 1 / found.resistance[:, 0, 1], 1e-15)


def test_fosters_theorem_with_every_site_a_terminal(backend):
    rng, sites = np.random.default_rng(1), 70 if backend.name == "cuda" else 150
    bonds, g = rng.integers(0, sites, (sites * 3 // 2, 2)), rng.lognormal(0, 20, sites * 3 // 2)
    found = solve(Network(bonds, terminals=range(sites), sites=sites), g, **on(backend))
    graph = nx.empty_graph(sites)
    graph.add_edges_from(bonds)
    expected = sites - nx.number_connected_components(graph)
    assert g @ found.resistance[*bonds.T] == pytest.approx(expected, rel=1e-13)


def assert_exact(seed, sites, bonds, count, decades, perfect, **options):
    network, rng = multigraph(seed, sites, bonds, min(count, sites)), np.random.default_rng(seed)
    g = 10 ** rng.uniform(-decades, decades, bonds) * (rng.random(bonds) < 0.8)
    g[rng.random(bonds) < perfect] = np.inf
    expected, last = Merged(network, g), len(network.terminals) - 1
    resistance = expected.exact_resistance()
    held = {last: 0.0} | ({1: 2.5} if last > 1 and resistance[1, last] > 0 else {})
    fed = {0: 10.0**-decades} if resistance[0, last] < np.inf else {}
    found = solve(network, g, potentials=held, currents=fed, **options)
    np.testing.assert_allclose(found.resistance, resistance, rtol=1e-12)
    potential, current = expected.exactly(held, fed)
    np.testing.assert_allclose(found.potential, potential[expected.node], rtol=1e-12, atol=1e-20)
    current = current.astype(float)
    most = np.abs(current).max(initial=0)
    np.testing.assert_allclose(found.current, current, rtol=0, atol=1e-12 * most)


@settings(max_examples=40)
@given(
    st.integers(0, 9999),
    st.integers(2, 9),
    st.integers(0, 20),
    st.integers(2, 4),
    st.sampled_from([(0, 0), (30, 0), (110, 0), (0, 0.3), (3, 0.15), (55, 0.3)]),
)
def test_any_small_multigraph_agrees_with_fractions(seed, sites, bonds, count, values):
    for name in ("auto", "numpy"):
        assert_exact(seed, sites, bonds, count, *values, backend=name)


def test_perfect_conductors_agree_with_fractions(backend):
    assert_exact(3, 14, 40, 4, 9, 0.12, **on(backend))


def test_perfect_conductors_equal_merged_sites(backend):
    network, rng = multigraph(1, 200, 500, 5), np.random.default_rng(2)
    g = np.where(rng.random((3, 500)) < np.c_[[0, 0.1, 0.3]], np.inf, rng.random((3, 500)))
    found = solve(network, g, **on(backend)).resistance
    for ours, own in zip(found, g, strict=True):
        merged = Merged(network, own)
        clusters = merged.clusters(own == np.inf)
        merged.ends, merged.g = clusters[merged.ends], np.where(own == np.inf, 0, own)
        close(ours, merged.resistance()[np.ix_(clusters[:5], clusters[:5])])
    assert np.count_nonzero(found[2] == 0) > 5


@pytest.mark.parametrize("shape", [(12, 9), (5, 4, 6)])
def test_perfect_pixels_are_the_limit_of_strong_ones(backend, shape):
    rng = np.random.default_rng(1)
    pixels = rng.random((3, *shape)) * (rng.random((3, *shape)) < 0.9)
    perfect, options = rng.random(pixels.shape) < 0.15, {"volume": len(shape) == 3, **on(backend)}
    perfect[0], perfect[2, :, 0] = False, True
    found = solve(np.where(perfect, np.inf, pixels), fields=True, **options)
    strong = solve(np.where(perfect, 1e18, pixels)[:2], fields=True, reduction="sparse", **options)
    close(found.conductance, [*strong.conductance, np.inf], 1e-13)
    close(conductance(np.where(perfect, np.inf, pixels), **options), found.conductance, 1e-13)
    close(found.potential[:2], strong.potential, 1e-12)
    close(found.current[1][:2], strong.current[1], 1e-12)
    assert np.isnan(found.current_density[2]).all()
    assert np.isnan(found.tortuosity).tolist() == [False, True, True]


def test_a_perfect_layer_adds_no_resistance():
    image = np.array([[2.0], [np.inf], [np.inf], [4]]) * np.ones(3)
    assert conductance(image) == pytest.approx(3 / (1 / 2 + 1 / 4), rel=1e-15)
    assert solve(image, axis=1).resistance.tolist() == [[0, 0], [0, 0]]
    assert solve_blocks(image[:2], 2, axis=1)["conductivity"].tolist() == [np.inf]


def test_drives_on_a_star(backend):
    star = Network(STAR, terminals={"a": 0, "b": 1, "c": 2})
    for boundary, potential, current in [
        ({"fields": True}, [1, 0, 2 / 3, 2 / 3], [1 / 3, -1 / 3, 0]),
        ({"potentials": [None, 6, 0]}, [4, 6, 0, 4], [0, 1, -1]),
        ({"currents": {"a": 3, "b": -1, "c": -2}}, [11, 6, 0, 8], [3, -1, -2]),
        ({"potentials": {"c": -1}, "currents": [1, 1, None]}, [8, 9, -1, 7], [1, 1, -2]),
    ]:
        found = solve(star, [1, 1 / 2, 1 / 4], **boundary, **on(backend))
        close(found.potential, potential, 1e-13)
        close(found.current, current, 1e-13)
        close(found.resistance[0], [0, 3, 5], 1e-13)
    assert found.terminals == ["a", "b", "c"]


def test_a_drive_that_no_steady_state_meets(backend):
    pairs = Network([(0, 1), (2, 3)], terminals=range(4))
    found = solve(pairs, currents=[2, -2, 1, -1], **on(backend))
    np.testing.assert_array_equal(found.potential, [2, 0, np.nan, np.nan])
    assert found.current.tolist() == [2, 1]
    with pytest.warns(ResultsNotice, match="in 1 of the samples a current .* no path out"):
        found = solve(pairs, [[1, 1], [1, 0]], currents=[2, -2, 1, -1], **on(backend))
    assert np.isnan(found.current).tolist() == [[False, False], [True, True]]
    found = solve(pairs, [np.inf, 1], potentials=[1, 1, 1, 0], **on(backend))
    assert (found.current.tolist(), found.mesh[0, 1]) == ([0, 1], np.inf)
    assert np.isnan(solve(pairs, [np.inf, 1], fields=True, **on(backend)).current).all()


@pytest.mark.parametrize("block", [1, 2, 5, 100, None])
def test_the_cumulative_current_is_the_sum_over_all_pairs(backend, block, monkeypatch):
    if block:  # so many fields are held at once, as at a high contrast
        monkeypatch.setattr(cumulative, "_MOST_CONTRAST", 0)
        monkeypatch.setattr(cumulative, "_BLOCK_ENTRIES", block * (91 + 200))
    first, second = multigraph(1, 60, 130, 5), multigraph(2, 30, 70, 3)
    terminals = [*first.terminals, *(60 + x for x in second.terminals), 90]
    network = Network(np.r_[first.bonds, 60 + second.bonds], terminals=terminals[::-1], sites=91)
    g, shares = np.random.default_rng(1).random((2, 200)), []
    found = solve(network, g * (g > 0.2), cumulative=True, progress=shares.append, **on(backend))
    for n, own in enumerate(g * (g > 0.2)):
        sites, bonds = Merged(network, own).cumulative()
        close(found.cumulative[n], sites)
        close(found.cumulative_bonds[n], bonds)
    assert (shares == sorted(shares), shares[-1], shares.count(1)) == (True, 1, 1)


@pytest.mark.parametrize(
    ("shape", "neighbours", "mean"),
    [((7, 9), n, m) for n in (4, 8) for m in ("resistances", "conductances")]
    + [((3, 4, 5), 6, "resistances")],
)
def test_a_raster_is_circuitscapes_graph(backend, shape, neighbours, mean):
    rng = np.random.default_rng(3)
    pixels = rng.lognormal(0, 1, (2, *shape)) * (rng.random((2, *shape)) < 0.8)
    labels = rng.choice([0, -9, 40, 2, 5, 7], shape, p=[0.7, 0.1, 0.05, 0.05, 0.05, 0.05])
    options = {"neighbours": neighbours, "mean": mean, "volume": len(shape) == 3, **on(backend)}
    found = solve(pixels, terminals=labels, cumulative=True, potentials={40: 1, 2: 0}, **options)
    assert found.terminals == [2, 5, 7, 40]
    for n, own in enumerate(pixels):
        bonds, g = graph_of_raster(own, neighbours, mean)
        network = Network(bonds, terminals=[labels.ravel() == x for x in found.terminals])
        expected = Merged(network, g)
        close(found.resistance[n], expected.resistance())
        close(found.cumulative[n].ravel(), expected.cumulative()[0])
        *_, v = next(x for x in expected.pairs() if x[:2] == (0, 3))
        reached = ~np.isnan(found.potential[n].ravel())
        close(
            found.potential[n].ravel()[reached],
            ((v - v[0]) / (v[3] - v[0]))[expected.node][reached],
        )
        close(found.current[n][labels == 40], 1 / found.resistance[n, 0, 3])


def test_large_fronts_with_many_terminals(compiled):
    rng = np.random.default_rng(1)
    pixels, spots = rng.lognormal(0, 2, (90, 110)), rng.random((90, 110)) < 0.02
    labels, count = ndimage.label(spots)
    found = solve(pixels, terminals=labels)
    numbers = np.arange(pixels.size).reshape(pixels.shape)
    bonds = np.c_[
        np.r_[numbers[1:].flat, numbers[:, 1:].flat], np.r_[numbers[:-1].flat, numbers[:, :-1].flat]
    ]
    g = 2 / (1 / pixels.ravel()[bonds]).sum(axis=1)
    merged = np.where(spots, labels - 1, count + numbers).ravel()
    for a, b in ((0, count - 1), (17, 18), (100, 3)):
        expected = oracle.solved(merged[bonds], g, merged.max() + 1, a, b)[0]
        assert found.resistance[a, b] == pytest.approx(1 / expected, rel=1e-9)


def test_gpu_and_host_give_the_same_bits(gpu, compiled, monkeypatch):
    without_race_checks()
    network, results = multigraph(1, 400, 1200, 41), []
    g = np.random.default_rng(1).lognormal(0, 5, 1200)
    boundary = {"potentials": {3: 1, 7: -2}, "currents": {0: 1, 40: 0.3}}
    for name in cpu.instruction_sets():
        monkeypatch.setenv("GPU_PERC_ISA", name)
        results.append(solve(network, g, backend="cpu", **boundary))
    found = solve(network, g, backend="cuda", reduce_on="card", **boundary)
    for each in results:
        for name in ("resistance", "mesh", "potential", "current"):
            np.testing.assert_array_equal(getattr(found, name), getattr(each, name))


def test_cupy_arrays_give_cupy_matrices(emulated):
    emulated()
    cupy, network = sys.modules["cupy"], multigraph(1, 30, 70, 4)
    g = np.random.default_rng(1).random((2, 70))
    g[1, :9], options = np.inf, {"currents": [1, 0, -1, 0], "cumulative": True}
    found, expected = solve(network, cupy.asarray(g), **options), solve(network, g, **options)
    for name in ("resistance", "mesh", "potential", "current", "cumulative"):
        close(getattr(found, name).get(), getattr(expected, name), 1e-13)


IMAGE, LABELS = np.ones((2, 2)), np.array([[1, 0], [0, 2]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Network(STAR), "a source and a sink, or else terminals"),
        (lambda: Network(STAR, 0, 1, terminals=[2, 3]), "Give one kind"),
        (lambda: Network(STAR, terminals=[0]), "there are 1 terminals"),
        (lambda: Network(STAR, terminals={0, 1}), "a list or a dict"),
        (lambda: Network(STAR, terminals=range(20_000)), "from 2 to 16,384"),
        (lambda: Network(STAR, terminals={"a": 0, "b": []}), "terminal 'b' has no site"),
        (lambda: Network(STAR, terminals=[0, 1, [2, 0]]), "terminal 0 and the terminal 2"),
        (lambda: Network(STAR, terminals=[0, 9]), r"terminal 1\[0\] is 9"),
        (lambda: Network(STAR, 0, 1, positions=np.ones((3, 2))), r"shape \(4, 2\)"),
        (lambda: solve(Network(STAR, 0, 1), potentials=[1]), "one for each of the 2"),
        (lambda: solve(Network(STAR, 0, 1), potentials={0: 1}), "no terminal's name"),
        (lambda: solve(Network(STAR, 0, 1), potentials=[1j, 0]), "finite real numbers"),
        (lambda: solve(Network(STAR, 0, 1), currents=[0, None]), "a potential or a current"),
        (lambda: solve(Network(STAR, 0, 1), currents=[1, 1]), "They add up to 2"),
        (lambda: solve(Network(STAR, 0, 1), currents=[1, 0], potentials=[1, 0]), "both a"),
        (lambda: solve(Network(STAR, 0, 1), terminals=[0, 1]), "its own terminals"),
        (lambda: solve(Network(STAR, terminals=range(65), sites=65), reduction="multigrid"), "64"),
        (lambda: solve(Network(STAR, 0, 1), [np.inf, 1e70, 1]), "Beside perfect conductors"),
        (lambda: solve(IMAGE * np.inf, reduction="dense"), "no perfect conductors"),
        (lambda: solve(IMAGE * np.inf, periodic=True, reduction="sparse"), "in a periodic"),
        (lambda: solve(IMAGE * -np.inf), "not negative"),
        (lambda: solve(IMAGE, cumulative=True), "need an image's terminals"),
        (lambda: solve(IMAGE, neighbours=8), "with terminals"),
        (lambda: solve(IMAGE, terminals=LABELS, axis=1), "without terminals"),
        (lambda: solve(IMAGE, terminals=LABELS[:1]), r"shape \(1, 2\)"),
        (lambda: solve(IMAGE, terminals=LABELS > 0), "1 different labels"),
        (lambda: solve(IMAGE, terminals=LABELS / 4), "whole numbers"),
        (lambda: solve(IMAGE, terminals=LABELS, neighbours=6), "4 or 8"),
        (lambda: solve(IMAGE, terminals={1: (0, 0), 2: (1, 1)}), "a place on a map"),
        (lambda: solve(IMAGE, terminals=LABELS, mean="geometric"), "'geometric'.*resistances"),
        (lambda: solve(-IMAGE, terminals=LABELS), "row 0, column 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("decades", [3, 5, 9, 16])
def test_the_cumulative_current_keeps_its_digits_at_any_contrast(compiled, decades):
    """In a tree, a bond carries the whole current of each pair that it parts."""
    rng, sites = np.random.default_rng(decades), 300
    parents, below = (rng.random(sites - 1) * np.arange(1, sites)).astype(int), np.zeros(sites)
    below[terminals := rng.choice(sites, 40, replace=False)] = 1
    for site in range(sites - 1, 0, -1):
        below[parents[site - 1]] += below[site]
    network = Network(np.c_[parents, 1:sites], terminals=terminals.tolist())
    ours = solve(network, 10.0 ** (decades * rng.random(sites - 1)), cumulative=True)
    np.testing.assert_allclose(ours.cumulative_bonds, below[1:] * (40 - below[1:]), 1e-10, 1e-8)
