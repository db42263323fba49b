"""The multigrid with several terminals, any drive, perfect conductors and films."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import ndimage

import gpu_perc
from gpu_perc import InputError, Network, ResultsNotice, solve
from gpu_perc.reductions import multigrid

from support import blobs, on

pytestmark = pytest.mark.slow_on_a_gpu
ROUNDING = 1e-13  # of an elimination
SEEDS = st.integers(0, 2**32)
CONTRASTS = st.sampled_from([1.0, 10.0, 1e4])
PERFECT_SHARES = st.sampled_from([0, 0.05, 0.2])
TOLERANCES = st.sampled_from([10.0**-k for k in range(1, 10)])
SHAPES = st.tuples(*[st.integers(1, 12)] * 2) | st.tuples(*[st.integers(1, 5)] * 3)


def examples(backend):
    return settings(max_examples=25 if backend.name == "cuda" else 80, deadline=None)


def values(rng, shape, contrast, perfect):
    g = contrast ** rng.random(shape) * (rng.random(shape) < rng.choice([0.5, 0.8, 1]))
    return np.where(rng.random(shape) < perfect, np.inf, g)


def random_graph(rng, terminals):
    sites = terminals + 1 + int(rng.integers(40))
    held = rng.permutation(sites)
    own = [held[[0, terminals]], *held[1:terminals]]
    return Network(rng.integers(0, sites, (2 * sites, 2)), terminals=own, sites=sites)


def both(backend, *arguments, **options):
    ours = solve(*arguments, reduction="multigrid", **options, **on(backend))
    assert ours.reduction == "multigrid"
    return ours, solve(*arguments, reduction="sparse", **options)


def assert_encloses(ours, exact, tolerance):
    assert ours.lower <= exact * (1 + ROUNDING) and ours.upper >= exact * (1 - ROUNDING)
    assert ours.conductance == pytest.approx(exact, rel=tolerance, abs=0)


def test_every_pair_of_terminals_holds(backend):
    @examples(backend)
    @given(SEEDS, st.integers(2, 7), CONTRASTS, PERFECT_SHARES, TOLERANCES)
    def check(seed, terminals, contrast, perfect, tolerance):
        network = random_graph(rng := np.random.default_rng(seed), terminals)
        g = values(rng, len(network.bonds), contrast, perfect) * 10.0 ** rng.integers(-9, 9)
        ours, exact = both(backend, network, g, tolerance=max(tolerance, 1e-11 * contrast))
        assert_encloses(ours, exact.conductance, max(tolerance, 1e-11 * contrast))
        rtol = max(tolerance, 1e-11 * contrast)
        np.testing.assert_allclose(ours.resistance, exact.resistance, rtol=rtol, atol=0)
        if not np.isinf(exact.mesh).any():
            rounding = ROUNDING * exact.mesh + 1e-100  # its perfect conductors are finite
            assert (abs(ours.mesh - exact.mesh) <= ours.mesh_error + rounding).all()

    check()


def test_the_error_of_a_mesh_is_not_idle(backend):
    labels = np.zeros((30, 30), int)
    labels[[0, 0, 29, 29], [0, 29, 0, 29]] = 1, 2, 3, 4
    pixels = np.random.default_rng(1).lognormal(size=labels.shape)
    ours, exact = both(backend, pixels, terminals=labels, tolerance=0.1)
    errors = abs(ours.mesh - exact.mesh)
    assert (errors <= ours.mesh_error).all() and errors.max() > 1e-3 * ours.mesh_error.max()
    assert ours.lower < exact.conductance < ours.conductance <= ours.upper
    assert not exact.mesh_error.any()


def test_the_fields_of_any_drive_hold(backend):
    @examples(backend)
    @given(SEEDS, st.integers(2, 5), st.sampled_from([1.0, 30.0]), PERFECT_SHARES)
    def check(seed, terminals, contrast, perfect):
        network = random_graph(rng := np.random.default_rng(seed), terminals)
        g = values(rng, len(network.bonds), contrast, perfect) * 10.0 ** rng.integers(-3, 3)
        kinds, numbers = rng.integers(3, size=terminals), rng.normal(size=terminals)
        kinds[rng.integers(terminals)] = 0
        drive = {
            name: [x if kind == k else None for x, kind in zip(numbers, kinds, strict=True)]
            for k, name in enumerate(("potentials", "currents"))
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*has no path out")
            ours, exact = both(backend, network, g, **(drive if seed % 3 else {"fields": True}))
        for name in ("potential", "current"):
            wanted = getattr(exact, name)
            scale = np.nanmax(np.abs(wanted), initial=0) + 1e-6 * g[np.isfinite(g)].max(initial=0)
            np.testing.assert_allclose(getattr(ours, name), wanted, rtol=0, atol=1e-8 * scale)

    check()


def test_the_terminals_of_a_raster_hold(backend):
    @examples(backend)
    @given(SEEDS, SHAPES, st.integers(2, 6), CONTRASTS, TOLERANCES, st.booleans())
    def check(seed, shape, terminals, contrast, tolerance, fields):
        rng, shape = np.random.default_rng(seed), (shape[0] + 6, *shape[1:])
        labels, tolerance = (
            np.zeros(shape, int),
            1e-9 if fields else max(tolerance, 1e-11 * contrast),
        )
        for label in rng.permutation(np.arange(2 * terminals) % terminals + 1):
            corner = rng.integers(shape)
            labels[tuple(slice(x, x + rng.integers(1, 3)) for x in corner)] = label
        if seed % 4:  # no two terminals touch, so that it stays a grid
            labels *= ndimage.maximum_filter(labels, 3) == labels
        assume(len(np.unique(labels)) > 2 and labels.min() == 0)
        options = {"volume": len(shape) == 3, "terminals": labels, "tolerance": tolerance}
        options |= {"fields": fields, "pixel_size": tuple(rng.lognormal(0, 0.3, len(shape)))}
        ours, exact = both(backend, values(rng, shape, contrast**0.5, 0), **options)
        assert_encloses(ours, exact.conductance, tolerance)
        np.testing.assert_allclose(ours.resistance, exact.resistance, rtol=tolerance, atol=0)
        assert (abs(ours.mesh - exact.mesh) <= ours.mesh_error + ROUNDING * exact.mesh).all()
        if fields:
            np.testing.assert_allclose(ours.potential, exact.potential, rtol=0, atol=1e-7)
            np.testing.assert_allclose(ours.current, exact.current, atol=1e-7 * exact.conductance)

    check()


def test_perfect_conductors_between_plates(backend):
    @examples(backend)
    @given(SEEDS, SHAPES, CONTRASTS, PERFECT_SHARES.filter(bool))
    def check(seed, shape, contrast, perfect):
        rng = np.random.default_rng(seed)
        options = {"volume": len(shape) == 3, "axis": int(rng.integers(len(shape))), "fields": True}
        options["pixel_size"] = tuple(rng.lognormal(size=len(shape)))
        ours, exact = both(backend, values(rng, shape, contrast, 2 * perfect), **options)
        assert_encloses(ours, exact.conductance, 1e-10)
        np.testing.assert_allclose(ours.potential, exact.potential, rtol=0, atol=1e-8)

    check()


def test_a_periodic_sample_is_the_limit_of_a_high_contrast(backend):
    @examples(backend)
    @given(SEEDS, SHAPES, st.sampled_from([0.1, 0.3, 0.6]))
    def check(seed, shape, perfect):
        pixels = values(np.random.default_rng(seed), shape, 10.0, perfect)
        options = {"volume": len(shape) == 3, "periodic": True, "fields": True}
        ours = solve(pixels, **options, **on(backend))
        near = solve(np.minimum(pixels, 1e15), reduction="sparse", **options)
        shorted = near.tensor.diagonal() > 1e9
        assert np.isinf(ours.tensor.diagonal()).tolist() == shorted.tolist()
        finite = np.ix_(~shorted, ~shorted)
        np.testing.assert_allclose(ours.tensor[finite], near.tensor[finite], rtol=1e-9, atol=1e-9)
        if shorted[0]:
            assert np.isnan(ours.potential).all()
        else:
            np.testing.assert_allclose(ours.potential, near.potential, rtol=0, atol=1e-8)
            for mine, theirs in zip(ours.current, near.current, strict=True):
                np.testing.assert_allclose(mine, theirs, rtol=0, atol=1e-8 * (1 + near.conductance))

    check()


def test_a_list_of_graphs_with_perfect_conductors_and_their_cumulative_current(backend):
    rng = np.random.default_rng(1)
    networks = [random_graph(rng, 4) for _ in range(5)]
    g = [values(rng, (2, len(each.bonds)), 10.0, 0.05) for each in networks]
    for name, wanted in (("current", {"fields": True}), ("cumulative", {"cumulative": True})):
        ours = solve(networks, g, reduction="multigrid", **wanted, **on(backend))
        for mine, exact in zip(ours, solve(networks, g, **wanted), strict=True):
            np.testing.assert_allclose(getattr(mine, name), getattr(exact, name), atol=1e-7)
            np.testing.assert_allclose(mine.resistance, exact.resistance, rtol=1e-10)


SWEEPS = [
    {"shape": "spheres", "density": [0.5, 3], "sizes": [1, 4]},
    {"shape": "discs", "density": 2.5, "disorder": "lognormal:2", "sizes": 7},
    {"shape": "sticks", "density": 9, "wire": [0, 2], "spread": 0.3, "sizes": 3},
    {"shape": "rectangle", "lattice": "cubic", "p": 0.9, "disorder": "binary:inf:1:0.25"},
    {"shape": "rectangle", "p": 1, "disorder": "binary:inf:3:0.45", "sizes": [1, 6]},
    {"shape": "rectangle", "lattice": "fcc", "dilution": "site", "p": 0.6, "sizes": [1, 3]},
]


@pytest.mark.parametrize("model", SWEEPS, ids=lambda model: "-".join(map(str, model.values())))
def test_a_sweep_gives_the_rows_of_the_elimination(backend, model):
    options = {"sizes": [1, 4], "samples": 6, "seed": 1} | model
    ours = gpu_perc.sweep(**options, reduction="multigrid", **on(backend))
    exact = gpu_perc.sweep(**options, reduction="sparse", backend="numpy")
    pd.testing.assert_frame_equal(ours, exact, rtol=1e-9, atol=1e-12)


def test_a_cupy_array_gets_its_results_on_its_gpu(emulated):
    emulated()
    import cupy

    voxels = np.where(blobs((9, 9, 9), 0.1), np.inf, 1)
    ours = solve(cupy.asarray(voxels), volume=True, reduction="multigrid")
    assert ours.conductance.get() == pytest.approx(gpu_perc.conductance(voxels, volume=True))


def test_a_long_laminate_of_a_high_contrast_is_right(compiled):
    layers = np.where(np.random.default_rng(1).random(801) < 0.5, 1e11, 1)
    cell = np.broadcast_to(layers[:, None, None], (801, 7, 9))
    ours = solve(cell, volume=True, periodic=True)
    exact = [1 / np.mean(1 / layers), layers.mean(), layers.mean()]
    assert ours.reduction == "multigrid"
    np.testing.assert_allclose(ours.tensor.diagonal(), exact, rtol=1e-10)


def test_a_named_multigrid_never_gives_way_to_an_elimination(compiled, monkeypatch):
    pixels = np.where(blobs((40, 40), 0.3), 1e28, 1)
    exact = solve(pixels, fields=True, reduction="sparse")
    with pytest.warns(ResultsNotice, match="did not reach the tolerance.*auto eliminates"):
        ours = solve(pixels, fields=True, reduction="multigrid")
    assert ours.reduction == "multigrid" and ours.lower <= exact.conductance <= ours.upper
    assert solve(pixels, fields=True).conductance == pytest.approx(exact.conductance, rel=1e-10)
    monkeypatch.setattr(multigrid, "_MOST_ITERATIONS", 1)
    model = {"shape": "rectangle", "p": 0.7}
    with pytest.raises(InputError, match="do not close"):
        gpu_perc.sweep(**model, sizes=30, samples=2, seed=1, reduction="multigrid")
