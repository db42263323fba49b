"""Rods, tunnelling, periodic films and their onsets, against a script that tests all pairs."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpu_perc
from gpu_perc import backends
from gpu_perc.backends.base import Stop
from gpu_perc.backends.numpy import draw
from gpu_perc.backends.numpy.films import capsules_of
from gpu_perc.model.clusters import LARGEST
from gpu_perc.networks.box import ENTRIES
from gpu_perc.reductions import sparse as sparse_reduction
from gpu_perc.sampling import observed

from oracle_films import Film
from support import DATA, stream

PERIODIC = [
    stream(3, shape="sticks", periodic=True, density=7),
    stream(2.5, shape="sticks", periodic=True, density=6, wire=2, diameter=0.1, spread=0.5),
    stream(1, shape="sticks", periodic=True, density=12, wire=1, rng="threefry"),
    stream(4.2, shape="discs", periodic=True, density=1.3, tunnelling=0.03, disorder="uniform"),
    stream(3, shape="spheres", periodic=True, density=1),
    stream(2.1, shape="rods", periodic=True, density=6, diameter=0.2, wire=0.5, alignment=0.3),
]
AT_ONSET = [
    stream(2.5, shape="sticks", density="onset", wire=1),
    stream(4, shape="discs", density="onset", periodic=True, disorder="lognormal:1"),
    stream(2, shape="rods", density="onset", diameter=0.2, spread=0.3),
    stream(2.2, shape="rods", density="onset", diameter=0.2, periodic=True),
]


def values(backend, samples, count):
    """Of every sample, whether it conducts or not."""
    seen = observed(backend, samples, 0, count, Stop()).among(0, count)
    return pd.DataFrame({name: np.nan_to_num(x) for name, x in (seen.values | seen.events).items()})


def tensors(table):
    return table.filter(like="sigma_").to_numpy()


def entries(tensor):
    return [tensor[each] for each in ENTRIES[: 3 * len(tensor) - 3]]


@pytest.fixture(scope="module")
def by_kirchhoff():
    return [[entries(Film(each, k).conductivity()) for k in range(3)] for each in PERIODIC]


@pytest.mark.slow_on_a_gpu
@pytest.mark.parametrize("reduction", ["sparse", "multigrid"])
def test_a_periodic_film_has_the_tensor_of_kirchhoffs_laws(backend, by_kirchhoff, reduction):
    for samples, expected in zip(PERIODIC, by_kirchhoff, strict=True):
        assert np.max(expected) > 1e-6, samples
        table = values(backend, replace(samples, reduction=reduction), 3)
        np.testing.assert_allclose(tensors(table), expected, atol=1e-9)
        assert table["x"].tolist() == [each[0] > 1e-12 for each in expected]


def _along_x(film):
    return (
        film.conductivity()[0, 0] * film.box[0] ** (len(film.box) - 2)
        if film.periodic
        else film.conductance()
    )


@pytest.fixture(scope="module")
def onsets():
    """For each of two samples, the density, the conductance, and the largest cluster."""

    def of(samples, index):
        count = int(draw(samples, index, 1, Stop()).onsets[0])
        film, before = Film(samples, index, count), Film(samples, index, count - 1)
        assert _along_x(before) < 1e-12 < _along_x(film)
        pairs = [(a[0], b[0]) for a, b, *_ in film.bonds() if a not in ("A", "B")]
        largest = max(map(len, nx.connected_components(nx.Graph(pairs))))
        density = stats.gamma.ppf(film.uniforms(0, 0)[0], count) / film.box.prod()
        return density, _along_x(film), largest

    return [[of(each, k) for k in range(2)] for each in AT_ONSET]


@pytest.mark.slow_on_a_gpu
def test_a_film_is_filled_just_until_it_conducts(backend, onsets):
    for samples, expected in zip(AT_ONSET, onsets, strict=True):
        table, film = values(backend, replace(samples, clusters=(LARGEST,)), 2), samples.model
        g = (
            table.sigma_xx * samples.size ** (film.dimension - 2)
            if film.periodic
            else table.Gamma_AB
        )
        np.testing.assert_allclose(np.c_[table.p_onset, g, table.largest], expected, rtol=1e-8)


@given(
    shape=st.sampled_from(["sticks", "rods", "rods", "discs", "spheres"]),
    size=st.sampled_from([1, 1.7, 2, 3.25, 6]),
    share=st.sampled_from([None, 0.5, 1, 1.3, 2.5]),
    segments=st.fixed_dictionaries(
        {
            "diameter": st.sampled_from([0.05, 0.3, 2]),
            "wire": st.sampled_from([0, 1e-9, 0.3, 1e6]),
            "spread": st.sampled_from([0, 0, 1]),
            "alignment": st.sampled_from([0, 0, 0.5, -0.4, 1, -1]),
        }
    ),
    rules=st.fixed_dictionaries(
        {"tunnelling": st.sampled_from([0, 0.01, 0.1]), "periodic": st.booleans()}
    ),
    solves=st.booleans(),
)
def test_the_kernels_agree_with_numpy(compiled, shape, size, share, segments, rules, solves):
    own = segments if shape in ("sticks", "rods") else {}
    model = gpu_perc.Film(shape, "onset", **own, **rules)
    if share:
        model = replace(model, density=share * model.rough_threshold)
    size = min(size, 2) if model.mean_density * size**model.dimension > 600 else size
    samples = replace(
        stream(size, lattice=model), solves=solves, clusters=(LARGEST,) * (not solves)
    )
    expected, found = values(backends.load("numpy"), samples, 2), values(compiled, samples, 2)
    scale = np.max(tensors(expected), initial=0)
    np.testing.assert_allclose(found * 1.0, expected[found.columns] * 1.0, 1e-8, 1e-10 * scale)


@pytest.mark.parametrize("density", [7, "onset"])
def test_an_arena_that_is_outgrown_at_any_stage_changes_nothing(compiled, monkeypatch, density):
    samples = stream(4, shape="rods", density=density, diameter=0.15, wire=1, periodic=True)
    expected = values(compiled, samples, 1)
    assert expected["x"].all()
    for generosity in np.geomspace(1e-3, 1, 60):
        monkeypatch.setattr(sparse_reduction, "GENEROSITY", generosity)
        pd.testing.assert_frame_equal(values(compiled, samples, 1), expected, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "samples",
    [
        stream(6, shape="rods", density=45, diameter=0.02),
        stream(2.5, shape="rods", density=400, diameter=0.002, wire=1, spread=0.4),
        stream(7, shape="rods", density=4, diameter=0.05, tunnelling=0.02, periodic=True),
        stream(30.5, shape="sticks", density="onset", periodic=True, wire=1),
        stream(20, shape="sticks", density=9, periodic=True, wire=1, diameter=0.05),
    ],
    ids=lambda each: str(each.model),
)
def test_samples_of_many_pieces_agree_with_numpy(compiled, samples):
    expected = values(backends.load("numpy"), samples, 1)
    assert expected.filter(regex="Gamma|sigma$").all(axis=None)
    pd.testing.assert_frame_equal(values(compiled, samples, 1), expected, rtol=1e-9, atol=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("row", pd.read_csv(DATA / "capsules.csv").to_dict("records"), ids=str)
def test_the_averages_are_those_of_the_independent_program(compiled, row):
    names = "shape", "periodic", "density", "diameter", "tunnelling", "cutoff", "wire"
    model = {name: row[name] for name in names if not pd.isna(row[name])}
    runs = gpu_perc.sweep(sizes=row["L"], samples=4 * row["samples"], seed=1, **model)
    found = gpu_perc.averages(runs).set_index("observable")
    for name, own in (
        {"sigma": "sigma"}.items() if row["periodic"] else {"P": "P_AB", "G": "G_AB"}.items()
    ):
        value, error = found.loc[own, ["value", "error"]]
        assert abs(value - row[name]) <= 3 * np.hypot(np.nan_to_num(error), row[f"{name}_err"])


@pytest.mark.parametrize(
    ("alignment", "angles"), [(0, (0, 90)), (0.5, (0, 45)), (-2 / 3, (60, 90))]
)
def test_the_directions_of_rods_are_even_within_their_limits(alignment, angles):
    samples = stream(10, shape="rods", density=20, diameter=0.01, alignment=alignment)
    x, y, z = 2 * capsules_of(draw(samples, 0, 1, Stop())).arms.T
    most, least = np.cos(np.radians(angles))
    np.testing.assert_allclose(x**2 + y**2 + z**2, 1)
    assert stats.kstest((x - least) / (most - least), "uniform").pvalue > 0.01
    assert stats.kstest(np.arctan2(y, z) / (2 * np.pi) + 0.5, "uniform").pvalue > 0.01


def test_the_onsets_give_the_chance_of_conducting_at_each_density(compiled):
    onsets = values(
        compiled, replace(stream(2.5, shape="sticks", density="onset"), solves=False), 20_000
    )
    for density in (4, 6, 8):
        runs = gpu_perc.sweep(
            shape="sticks", density=density, sizes=2.5, samples=20_000, seed=1, conductance=False
        )
        chance = runs.P_AB.mean()
        error = np.sqrt(2 * chance * (1 - chance) / 20_000)
        assert (onsets.p_onset < density).mean() == pytest.approx(chance, abs=3 * error)
