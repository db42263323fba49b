"""A graph's tables and its order, lists of graphs, and what a graph may cost on a GPU."""

import signal
import sys
import time

import numpy as np
import pytest
from scipy import spatial

from gpu_perc import InputError, Network, solve
from gpu_perc.backends import graphs
from gpu_perc.backends.base import Stop, Stopped
from gpu_perc.backends.cuda import rows
from gpu_perc.backends.numpy import graphs as in_numpy
from gpu_perc.solving.network import analysed

from oracle_terminals import Merged
from support import on, without_race_checks

pytestmark = pytest.mark.slow_on_a_gpu


def discs(sites, seed=1, positions=False):
    """With nine neighbours on average, in a square."""
    points = np.random.default_rng(seed).random((sites, 2)) * sites**0.5
    bonds = spatial.KDTree(points).query_pairs(1.7, output_type="ndarray")
    left, right = np.array_split(np.argsort(points[:, 0]), 1 + int(sites**0.5))[:: int(sites**0.5)]
    return Network(bonds, left, right, sites=sites, positions=points if positions else None)


@pytest.fixture(params=["compiled", "numpy"])
def analyst(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setattr(graphs, "_analyst", lambda: in_numpy)
    else:
        request.getfixturevalue("compiled")


@pytest.mark.usefixtures("analyst")
@pytest.mark.parametrize("positions", [False, True])
def test_the_separators_of_a_plane_graph_are_lines(positions):
    """A straight cut has some 1.5 sites for each unit of its length. A random one has thousands."""
    graph = graphs.ordered(analysed(discs(10_000, positions=positions), Stop()), 0, Stop())
    assert graph.breadth < 200
    assert graph.cubed_separators < 4 * 150**3


def test_more_samples_repay_narrower_cuts(compiled):
    graph = analysed(discs(10_000), Stop())
    cheap, dear = (graphs.ordered(graph, worth, Stop()) for worth in (0, 1))
    assert dear.cubed_separators < cheap.cubed_separators / 2


def test_the_dearest_cuts_of_a_volume_are_tried_in_several_directions(compiled):
    points = np.random.default_rng(1).random((3000, 3))
    bonds = spatial.KDTree(points).query_pairs(0.11, output_type="ndarray")
    graph = analysed(Network(bonds, 0, 1), Stop())
    moved, tried = (graphs.ordered(graph, worth, Stop()) for worth in (1e-9, 1))
    assert tried.cubed_separators < min(0.6 * moved.cubed_separators, 6e6)


@pytest.mark.usefixtures("analyst")
@pytest.mark.parametrize("kind", ["none", "true", "random", "all alike", "on a line", "huge"])
def test_the_order_changes_only_the_rounding(kind):
    network, rng = discs(400, positions=True), np.random.default_rng(1)
    true, g = network.positions, rng.lognormal(0, 1, len(network.bonds))
    network.positions = {
        "none": None,
        "true": true,
        "random": rng.random((400, 3)),
        "all alike": 0 * true,
        "on a line": true[:, [0, 0]].round(),
        "huge": 1e300 * true,
    }[kind]
    expected = 1 / Merged(network, g).resistance()[0, 1]
    assert solve(network, g, reduction="sparse").conductance == pytest.approx(expected, rel=1e-10)


@pytest.mark.usefixtures("analyst")
def test_isolated_sites_and_small_clusters():
    pairs = np.arange(100, 30_100).reshape(-1, 2)
    network = Network(np.r_[np.c_[:99, 1:100], pairs], 0, 99, sites=100_000)
    assert solve(network, reduction="sparse").conductance == pytest.approx(1 / 99, rel=1e-13)


@pytest.mark.slow
def test_hubs_with_more_arcs_than_one_piece(backend):
    """Each of the middle sites joins the two hubs, which lie in series with the terminals."""
    without_race_checks()
    count, middle = 20_000, 4 + np.arange(20_000)
    bonds = np.r_[[(0, 2), (3, 1)], np.c_[0 * middle + 2, middle], np.c_[middle, 0 * middle + 3]]
    found = solve(Network(bonds, 0, 1), fields=True, reduction="sparse", **on(backend))
    total = 1 / (2 + 2 / count)
    assert found.conductance == pytest.approx(total, rel=1e-12)
    np.testing.assert_allclose(found.current[2:], total / count, rtol=1e-9)


def test_a_list_gives_what_each_network_gives_alone(backend):
    rng = np.random.default_rng(1)
    networks = [discs(sites, sites) for sites in (30, 200, 45, 150, 31)]
    networks.append(Network([(0, 3), (1, 3), (2, 3)], terminals={"a": 0, "b": 1, "c": 2}))
    g = [rng.random((*[3] * (k % 2), len(each.bonds))) for k, each in enumerate(networks)]
    together = solve(networks, g, fields=True, **on(backend))
    for network, own, found in zip(networks, g, together, strict=True):
        expected = solve(network, own, fields=True, backend="numpy")
        assert found.terminals == expected.terminals
        for name in ("resistance", "potential", "current"):
            np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-11)


@pytest.mark.parametrize("reduction", ["sparse", "multigrid"])
def test_a_list_on_any_number_of_threads(compiled, reduction):
    networks = [discs(1500 + 10 * k, k) for k in range(6)]
    one, three = (solve(networks, reduction=reduction, threads=count) for count in (1, 3))
    assert [x.conductance for x in one] == [x.conductance for x in three]
    alone = [solve(each).conductance for each in networks]
    assert [x.conductance for x in one] == pytest.approx(alone, rel=1e-10)


def test_a_bad_entry_of_a_list_is_named():
    chain = Network([(0, 1), (1, 2)], 0, 2)
    assert solve([]) == []
    with pytest.raises(InputError, match=r"g\[1\]\[1, 0\] is -1"):
        solve([chain, chain], [[1, 1], [[1, 1], [-1, 1]]])
    with pytest.raises(InputError, match="each of the 2 networks"):
        solve([chain, chain], [[1, 1]])


def test_a_list_shares_its_launches(emulated):
    """Two calls run beside each other."""
    machine = emulated(multiprocessors=4)
    solve([discs(40 + k, k) for k in range(8)], backend="cuda", reduce_on="card")
    assert [each.name for each in machine.launches].count("sparse_graphs") == 2


@pytest.mark.slow
def test_a_complete_graph_has_short_launches(emulated):
    machine, count = emulated(check_races=False), 1000
    network = Network(np.transpose(np.triu_indices(count, 1)), 0, 1)
    found = solve(network, backend="cuda", reduce_on="card", reduction="sparse", fields=True)
    assert found.conductance == pytest.approx(count / 2, rel=1e-12)
    assert max(x.counts["path_far_cycles"] for x in machine.launches) < 2 * rows.LAUNCH_CYCLES


def test_the_tables_go_to_the_gpu_once(emulated):
    machine, network = emulated(check_races=False), discs(300)
    g, sent = sys.modules["cupy"].asarray(np.ones(len(network.bonds))), []
    for _ in range(2):
        before = machine.uploaded
        solve(network, g, reduce_on="card", reduction="sparse")
        sent.append(machine.uploaded - before)
    assert sent[0] > 24 * len(network.bonds) > 20 * sent[1]


def test_the_host_takes_a_lone_long_sample_from_the_gpu(emulated, compiled):
    machine, network = emulated(check_races=False), discs(5000)
    g = sys.modules["cupy"].asarray(np.ones(len(network.bonds)))
    found = solve(network, g, reduction="sparse")
    assert float(found.conductance) == solve(network, backend="cpu", reduction="sparse").conductance
    assert "sparse_graphs" not in [each.name for each in machine.launches]


def test_a_subnormal_single_conducts(gpu):
    import cupy

    g = np.array([1e-44, 3e-45], np.float32)
    found = solve(Network([(0, 1), (1, 2)], 0, 2), cupy.asarray(g))
    assert float(found.conductance) == pytest.approx(1 / (1 / g.astype(float)).sum(), 1e-13, 0)


@pytest.mark.slow
def test_ctrl_c_ends_the_analysis(compiled, monkeypatch):
    def interrupt(_):
        signal.raise_signal(signal.SIGINT)

    def graph_of(*arguments):
        while not arguments[-1].flag[0]:
            time.sleep(0.01)
        with pytest.raises(Stopped):
            graphs.graph_of(*arguments)
        with pytest.raises(Stopped):
            graphs.ordered(graphs.graph_of(*arguments[:-1], Stop()), 1, arguments[-1])
        stopped.append(True)

    monkeypatch.setattr("gpu_perc.solving.network.graph_of", graph_of)
    stopped, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        solve(discs(50_000), progress=interrupt)
    signal.signal(signal.SIGINT, before)
    assert stopped
