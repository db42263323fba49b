"""The contract of every back end for the samples of a stream."""

import functools

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc.backends.base import Stop, Stopped
from gpu_perc.backends.numpy import NumpyBackend, draw
from gpu_perc.model.tally import Tally
from gpu_perc.reductions import reduction_of
from gpu_perc.sampling import tally

import oracle
from support import DATA, assert_same_groups, assert_samples, connected, stream, stream_in


@functools.cache
def specified(samples, first, count, solve):
    return np.array([solve(oracle.specified_network(samples, first + n)) for n in range(count)])


@pytest.mark.parametrize("reduction", ["dense", "sparse"])
@pytest.mark.parametrize(
    ("first", "options"),
    [
        (0, {"size": 1}),
        (2**32 - 40, {"size": 4, "rng": "threefry"}),
        (2**32, {"size": 4, "lattice": "square", "seed": 2**63 - 1}),
        (2**62 + 5, {"size": 3, "angles": "80,60,40", "disorder": "uniform:1:3"}),
        (0, {"size": 5, "p": 0.6, "disorder": "lognormal:2", "rng": "threefry"}),
        (0, {"size": 1, "condition": "AB"}),
        (7, {"size": 5, "condition": "CA", "disorder": "powerlaw:0.5"}),
        (0, {"size": 6, "condition": "BC", "lattice": "square", "free_corner_bonds": True}),
        (0, {"size": 4, "condition": "ABC", "probabilities": "0.2,0.3,0.7", "rng": "threefry"}),
    ],
)
def test_samples_are_those_that_the_format_specifies(backend, first, options, reduction):
    """The oracle draws with randomgen, so this checks both generators too."""
    samples = stream(**options, reduction=reduction)
    assert_samples(backend, samples, first, specified(samples, first, 40, oracle.kirchhoff))


@pytest.mark.slow
def test_the_widest_disorder_is_exact(backend):
    for disorder in ("lognormal:40", "powerlaw:0.917", "lognormal:8"):
        samples = stream(3, p=0.7, disorder=disorder)
        assert_samples(backend, samples, 0, specified(samples, 0, 12, oracle.kirchhoff_exact))


@pytest.mark.parametrize(
    "disorder", ["lognormal:0.3", "lognormal:40", "powerlaw:-3", "powerlaw:0.9"]
)
def test_the_kernels_own_functions_agree_with_numpys(compiled, disorder):
    """They compute exp, ln and cos themselves. An error in the exponent grows with its size."""
    samples = stream(1, probabilities="1,0,0", disorder=disorder, reduction="sparse")
    g = draw(samples, 0, 50_000, Stop()).networks()[:, 0, 0, 0]
    ours = connected(compiled, samples, 0, len(g), Stop()).conductances[:, 1]
    assert np.abs(ours / g - 1).max() < 1e-15 * (1 + np.abs(np.log(g)).max())


@functools.cache
def labelled(samples, count):
    networks = draw(samples, 0, count, Stop()).networks()
    return np.array([oracle.kirchhoff(g) for g in networks])


@pytest.mark.parametrize(
    ("count", "options"),
    [
        (1500, {"size": 11}),
        (1000, {"size": 24, "lattice": "square"}),
        (40, {"size": 70, "p": 0.4, "reduction": "sparse"}),
        (3, {"size": 40, "p": 1, "reduction": "sparse"}),
        (20, {"size": 62, "condition": "AB", "angles": "30,60,90", "reduction": "sparse"}),
        (14, {"size": 150, "condition": "BC", "lattice": "square", "disorder": "uniform:1:2"}),
        (20, {"size": 93, "condition": "ABC"}),
    ],
)
def test_hull_walks_and_reductions_agree_with_labelling_and_kirchhoff(backend, count, options):
    samples = stream(**options)
    assert_samples(backend, samples, 0, labelled(samples, count))


@pytest.mark.parametrize("shape", ["triangle", "rectangle"])
def test_the_sparse_reduction_starts_later_above_threshold(shape):
    def first(p):
        sizes = (2**k for k in range(15))
        return next(
            (L for L in sizes if reduction_of(stream(L, p=p, shape=shape)).name == "sparse"), 2**15
        )

    assert 16 < first(None) <= 128
    assert first(None) < first(0.7) <= first(1) > 4096
    assert reduction_of(stream(4, p=1, shape=shape, disorder="lognormal:10")).name == "sparse"


@pytest.mark.parametrize("lattice", ["triangular", "square"])
def test_dense_and_sparse_agree_on_large_triangles(compiled, lattice):
    dense, sparse = (
        connected(
            compiled, stream(300, condition="AB", reduction=kind, lattice=lattice), 0, 60, Stop()
        )
        for kind in ("dense", "sparse")
    )
    assert len(dense.indices) > 8
    np.testing.assert_allclose(sparse.conductances, dense.conductances, rtol=1e-10, atol=0)


@pytest.mark.parametrize("size", [29, 30, 31, 59, 60, 61])
def test_a_corner_may_lie_anywhere_near_the_edge_of_a_tile(compiled, size):
    for options in ({}, {"lattice": "square"}, {"dilution": "site"}):
        dense, sparse = (
            connected(
                compiled, stream(size, condition="ABC", reduction=kind, **options), 0, 40, Stop()
            )
            for kind in ("dense", "sparse")
        )
        assert len(dense.indices) > 5
        np.testing.assert_allclose(sparse.conductances, dense.conductances, rtol=1e-11, atol=0)


@pytest.mark.parametrize(
    "options",
    [
        {"size": 1},
        {"size": 2, "rng": "threefry"},
        {"size": 2, "angles": "80,60,40"},
        {"size": 3, "lattice": "square", "free_corner_bonds": True},
        {"size": 4, "lattice": "square"},
    ],
)
def test_counting_patterns_gives_the_sums_of_reducing_each_sample(compiled, options):
    """Groups that are long enough take the table of patterns, and short ones do not."""
    samples = stream(**options)
    short = {1: 8, 2: 500}.get(samples.size, 4000)
    edges = list(range(5, 5 + 140 * short, short))
    whole = tally(compiled, samples, [edges[0], edges[-1]], Stop())[0]
    assert whole["n_ABC"] > 0
    assert whole == sum(tally(compiled, samples, edges, Stop()), Tally())


def test_long_walks_at_threshold_agree_with_numpy(compiled):
    ours, numpy = (connected(b, stream(200), 0, 30_000, Stop()) for b in (compiled, NumpyBackend()))
    assert ours.indices.tolist() == numpy.indices.tolist() != []
    np.testing.assert_allclose(ours.conductances, numpy.conductances, rtol=1e-11, atol=0)


@pytest.mark.slow
def test_the_largest_size_is_sound(compiled):
    """No other method reaches it, but a conductance near 0.8 / L would be no accident."""
    pieces = (connected(compiled, stream(16384, condition="AB"), n, 1, Stop()) for n in range(20))
    g = next(piece for piece in pieces if len(piece.indices)).conductances[0, 0]
    assert 0.4 < g * 16384**0.9825 / 0.74 < 2.5


@pytest.mark.parametrize(("condition", "reduction"), [("none", "dense"), ("AB", "sparse")])
def test_tallies_add_exactly_however_they_are_cut(backend, condition, reduction):
    samples, edges = (
        stream(7, condition=condition, reduction=reduction, disorder="lognormal:3"),
        [0, 1, 1, 33, 34, 700],
    )
    whole, parts = (
        tally(backend, samples, [0, 700], Stop())[0],
        tally(backend, samples, edges, Stop()),
    )
    assert sum(parts, Tally()) == whole
    assert parts[4] == tally(backend, samples, [34, 700], Stop())[0]
    g = connected(backend, samples, 0, 700, Stop()).conductances[:, 0]
    assert whole["n_AB"] == np.count_nonzero(g)
    assert whole["sum_Gamma_AB"] / 2**1075 == pytest.approx(g.sum(), rel=1e-14)
    assert whole["squares_Gamma_AB"] / 2**1075 == pytest.approx(g @ g, rel=1e-14)


def test_a_batch_without_a_connected_sample(backend):
    assert tally(backend, stream(9, p=0), [5, 300], Stop()) == [Tally(295)]
    assert connected(backend, stream(9, p=0), 5, 300, Stop()).conductances.shape == (0, 3)


def test_indices_past_two_to_the_32_give_new_samples(backend):
    low, high = (connected(backend, stream(3), first, 200, Stop()) for first in (0, 2**32))
    assert low.indices.tolist() != (high.indices - 2**32).tolist()


def test_a_stop_is_obeyed(backend):
    stop = Stop()
    stop.set()
    with pytest.raises(Stopped):
        tally(backend, stream(8), [0, 1000], stop)


def test_the_seeds_of_a_format_1_file_keep_their_meaning(backend):
    for _, rows in pd.read_csv(DATA / "pinned-format-1.csv").groupby("seed"):
        held = stream_in(rows)
        again = gpu_perc.sweep(
            held.model,
            sizes=held.size,
            samples=rows.samples.sum(),
            group_size=rows.group_size.max(),
            seed=held.seed,
            condition=held.condition,
            rng=held.rng,
            backend=backend.name,
        )
        assert_same_groups(again, gpu_perc.read_results(rows))
