"""The further measures, sample by sample."""

import functools
from dataclasses import replace

import hypothesis
import hypothesis.strategies as st
import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc import backends
from gpu_perc.backends.base import Stop
from gpu_perc.backends.numpy import NumpyBackend, draw
from gpu_perc.model.measures import BUILT_IN
from gpu_perc.model.tally import SUM_BITS, Tally
from gpu_perc.reductions import sparse as sparse_reduction
from gpu_perc.sampling import observed, tally
from gpu_perc.sampling.exact_sums import exact_sum

from oracle_anatomy import NAMES, anatomy, bonds_of
from support import connected, stream, without_race_checks


def measuring(**options):
    return replace(stream(**options), measures=BUILT_IN)


def values(backend, samples, count, pair):
    """The indices of the samples in which the pair is connected, and their measures."""
    seen = observed(backend, samples, 0, count, Stop())
    seen = seen[seen.events[pair]]
    return seen.indices, np.column_stack([seen.values[each.column(pair)] for each in BUILT_IN])


@functools.cache
def expected(samples, count, k):
    networks, exact = draw(samples, 0, count, Stop()).networks(), samples.model.law.decades > 9
    found = {n: anatomy(bonds_of(g, k), exact) for n, g in enumerate(networks)}
    return {n: each for n, each in found.items() if each}


@pytest.mark.parametrize(
    ("count", "options"),
    [
        (40, {"size": 1, "p": 0.6}),
        (150, {"size": 5, "p": 0.45}),
        (8, {"size": 12, "p": 0.8, "disorder": "uniform:1:3"}),
        (16, {"size": 64, "condition": "AB"}),
        (20, {"size": 33, "condition": "BC", "lattice": "square", "rng": "threefry"}),
        (20, {"size": 17, "condition": "CA", "dilution": "site", "disorder": "lognormal:1"}),
        (20, {"size": 1, "shape": "rectangle", "aspect": "1/5"}),
        (100, {"size": 3, "shape": "rectangle", "aspect": "1/3"}),
        (12, {"size": 45, "shape": "rectangle"}),
        (30, {"size": 9, "shape": "rectangle", "dilution": "site", "aspect": "1/4"}),
        (3, {"size": 14, "shape": "rectangle", "p": 0.95}),
        (12, {"size": 4, "p": 0.7, "disorder": "lognormal:40"}),
        (12, {"size": 4, "shape": "rectangle", "p": 0.8, "disorder": "powerlaw:0.9"}),
    ],
)
@pytest.mark.slow_on_a_gpu
def test_each_measure_agrees_with_networkx_and_kirchhoff(backend, count, options):
    samples = measuring(**options)
    found = connected(backend, samples, 0, count, Stop())
    plain = connected(backend, replace(samples, measures=()), 0, count, Stop())
    for name in ("indices", "links", "conductances"):
        np.testing.assert_array_equal(getattr(found, name), getattr(plain, name))
    for pair in samples.pairs:
        wanted = expected(samples, count, samples.model.outcomes.pairs.index(pair))
        indices, ours = values(backend, samples, count, pair)
        assert indices.tolist() == list(wanted) != []
        np.testing.assert_allclose(ours, list(wanted.values()), rtol=1e-9, atol=1e-12)


@pytest.mark.slow_on_a_gpu
def test_a_balanced_bridge_is_backbone_although_it_has_no_current(backend):
    """At p = 1 no bond across a rectangle carries any."""
    _, (ours,) = values(backend, measuring(size=3, shape="rectangle", p=1), 1, "AB")
    assert ours == pytest.approx([1, 0, 9 + 4, 0, 3, 9 / 3**4, 9 / 3**6], abs=1e-12)


@pytest.mark.parametrize("options", [{"shape": "rectangle"}, {"condition": "AB", "p": 0.36}])
def test_large_samples_agree_with_numpy(compiled, options):
    samples = measuring(size=300, **options)
    ours, numpy = (connected(each, samples, 0, 6, Stop()) for each in (compiled, NumpyBackend()))
    assert ours.anatomy[:, 0, 0].max() > 5000
    np.testing.assert_allclose(ours.anatomy, numpy.anatomy, rtol=1e-9)


@pytest.mark.parametrize("where", ["card", "host"])
@pytest.mark.slow_on_a_gpu
def test_gpu_and_host_give_the_same_bits_in_any_arena(gpu, compiled, monkeypatch, where):
    without_race_checks()
    samples = measuring(size=130, shape="rectangle", p=0.53)
    wanted = connected(compiled, samples, 0, 3, Stop())
    monkeypatch.setattr(sparse_reduction, "GENEROSITY", 0.05)
    found = connected(backends.load("cuda", reduce_on=where), samples, 0, 3, Stop())
    assert wanted.anatomy[:, 0, 0].max() > 5000
    np.testing.assert_array_equal(found.anatomy, wanted.anatomy)


@pytest.mark.parametrize(
    "options", [{"size": 4}, {"size": 7, "condition": "ABC"}, {"size": 9, "p": 0}]
)
@pytest.mark.slow_on_a_gpu
def test_tallies_keep_the_plain_sums_and_add_exactly(backend, options):
    samples = measuring(**options)
    (whole,), (plain,) = (
        tally(backend, samples, [3, 200], Stop()),
        tally(backend, samples, [3, 200], Stop()),
    )
    assert sum(tally(backend, samples, [3, 4, 4, 90, 200], Stop()), Tally()) == whole
    assert {name: whole[name] for name in plain.totals} == plain.totals


@hypothesis.given(st.lists(st.floats(-1e300, 1e300)))
def test_sums_of_either_sign_are_exact(terms):
    ratios = (term.as_integer_ratio() for term in terms)
    assert exact_sum(np.array(terms)) == sum((top << SUM_BITS) // bottom for top, bottom in ratios)


@hypothesis.settings(max_examples=25)
@hypothesis.given(
    st.sampled_from([{"shape": "rectangle"}, {"condition": "AB"}, {"lattice": "square"}]),
    st.sampled_from(["bond", "site"]),
    st.integers(1, 40),
    st.floats(0.6, 0.9),
    st.integers(0, 2**40),
)
def test_the_measures_of_unit_bonds_are_ordered(shape, dilution, size, p, seed):
    options = {"dilution": dilution, "sizes": size, "p": p, "seed": seed, "measure": "all"}
    table = pd.concat(gpu_perc.connected_samples(**shape, **options, samples=12)).query("g_AB > 0")
    chain = table[
        [f"{name}_AB" for name in ("red", "i6", "i4", "R", "path", "backbone")]
    ].to_numpy()
    assert (np.diff(chain) >= -1e-11 * chain[:, 1:]).all()
    assert {f"{name}_AB" for name in NAMES} < set(table)
