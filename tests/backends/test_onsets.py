"""The onset of single samples, on every back end."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import Lattice, Rectangle, Torus, backends
from gpu_perc.backends import bitmaps
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cuda import rows
from gpu_perc.model.clusters import LARGEST
from gpu_perc.model.stream import GENERATORS, Stream
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.sampling import observed, onsets

import oracle_boxes
from support import on

pytestmark = pytest.mark.slow_on_a_gpu
SQUARE = [(1, 0), (0, 1)]
# Its bonds reach beyond a small box, run backwards, or have a chance of their own.
ODD = Lattice(
    SQUARE,
    [(0, 0), (0.5, 0.5)],
    [(0, 1, (0, 0)), (0, 0, (0, -1)), (1, 1, (0, 1), 0.5), (1, 0, (3, -2)), (0, 0, (1, 0))],
)


def onsets_of(backend, model, size, count=6, rng="philox"):
    stream = Stream(model, size, 1, rng, solves=False)
    return observed(backend, stream, 0, count, Stop()).values["p_onset"]


@pytest.mark.parametrize(
    ("model", "size"),
    [
        (Rectangle(p="onset", disorder="uniform"), 4),
        (Rectangle("cubic", "onset", dilution="site"), 3),
        (Rectangle(ODD, "onset"), 3),
        (Torus("kagome", "onset"), 2),
        (Torus(ODD, "onset", dilution="site"), 3),
    ],
    ids=str,
)
def test_a_sample_conducts_at_its_specified_onset_and_not_before(backend, model, size):
    stream, is_a_torus = Stream(model, size, 1, clusters=(LARGEST,)), model.shape == "torus"
    specified = oracle_boxes.specified_torus if is_a_torus else oracle_boxes.specified_rectangle
    samples = observed(backend, stream, 2**33, 3, Stop())
    for k, index in enumerate(samples.indices.tolist()):
        limit = round(samples.values["p_onset"][k] * 2**31)
        before, bonds = (specified(stream, index, x) for x in (limit - 1, limit))
        dimension = model.dimension if is_a_torus else 1
        assert not oracle_boxes.dissipation(before, dimension)[0, 0]
        s = oracle_boxes.dissipation(bonds, dimension)
        exact = oracle_boxes.tensor_of(stream, s)[0, 0] if is_a_torus else s[0, 0]
        assert s[0, 0] > 0
        assert samples.values["sigma_xx" if is_a_torus else "Gamma_AB"][k] == pytest.approx(exact)
        graph = nx.Graph(bond[:2] for bond in bonds if min(bond[:2]) >= 0)
        assert samples.values["largest"][k] == max(map(len, nx.connected_components(graph)))


BOXES = st.builds(
    lambda kind, lattice, **rest: kind(lattice, "onset", **rest),
    st.sampled_from([Torus, Rectangle]),
    st.sampled_from([*LATTICES, ODD, "square"]),
    dilution=st.sampled_from(["bond", "site"]),
    aspect=st.sampled_from([1, 1, 0.5, 3]),
)
WINDOWS = st.tuples(st.floats(0, 1), st.sampled_from([0, 1e-3, 0.1, 1]))


def test_any_box_has_the_onsets_of_numpy_whatever_the_window(backend, compiled, monkeypatch):
    other = compiled if backend.name == "numpy" else backends.load("numpy")

    @settings(max_examples=15 if backend.name == "cuda" else 40)
    @given(BOXES, st.integers(1, 40), st.sampled_from(GENERATORS), WINDOWS)
    def check(model, size, rng, window):
        monkeypatch.setattr(onsets._Seen, "window", window)
        size = 1 + size % 5 if model.dimension == 3 or size < 34 else size
        ours, theirs = (onsets_of(each, model, size, 2, rng) for each in (backend, other))
        np.testing.assert_equal(ours, theirs)

    check()


def test_a_window_with_too_many_bonds_is_narrowed(backend, compiled, monkeypatch):
    model = Rectangle(p="onset", dilution="site")
    exact = onsets_of(compiled, model, 40)
    monkeypatch.setattr(onsets._Seen, "window", (0.5, 1))
    monkeypatch.setattr(bitmaps, "usual_scatter", lambda stream: 0)
    np.testing.assert_equal(onsets_of(backend, model, 40), exact)


def test_many_blocks_share_the_search_in_a_large_sample(gpu, compiled, monkeypatch):
    monkeypatch.setattr(rows, "SMALL_STEP", 16)
    model, card = Torus("cubic", "onset", dilution="site"), backends.load("cuda", reduce_on="card")
    np.testing.assert_equal(*(onsets_of(each, model, 14, 1) for each in (card, compiled)))


def test_fixed_bonds_may_conduct_at_once_or_never(backend):
    for chance, onset in ((1, 0), (0, 1)):
        cell = Lattice(SQUARE, [(0, 0)], [(0, 0, (1, 0), chance), (0, 0, (0, 1))])
        runs = gpu_perc.sweep(Rectangle(cell, "onset"), [3, 4, 6], 4, **on(backend))
        assert {*runs["p_onset"]} == {onset} and {*runs["P_AB"]} == {chance}
    assert "have no onset" in gpu_perc.analyze(runs).set_index("observable").reason["p_c"]


def test_a_row_of_bonds_conducts_with_its_last(compiled):
    """The greatest of 5 uniform numbers has the mean 5 / 6 and the variance 5 / 252."""
    runs = gpu_perc.sweep(Rectangle(p="onset", aspect=5), 5, 10**5, seed=1, conductance=False)
    mean = gpu_perc.averages(runs).set_index("observable").loc["p_onset"]
    assert abs(mean["value"] - 5 / 6) < 3 * mean["error"]
    assert mean["error"] == pytest.approx((5 / 252 / 10**5) ** 0.5, rel=0.01)


# From a program that adds the bonds one by one: p_onset, R and the path, each with its error.
INDEPENDENT = {
    ("square", 8): (0.499968, 5.1e-05, 9.600776, 0.00188, 11.645878, 0.001554),
    ("square", 32): (0.500055, 4.7e-05, 38.795914, 0.019111, 57.331445, 0.016116),
    ("cubic", 5): (0.276697, 3.8e-05, 7.941485, 0.001954, 8.9303, 0.001948),
    ("cubic", 20): (0.254467, 2.9e-05, 46.908085, 0.038796, 59.91468, 0.039532),
}


@pytest.mark.slow
@pytest.mark.parametrize(("lattice", "size"), INDEPENDENT)
def test_the_means_are_those_of_an_independent_program(compiled, lattice, size):
    model, samples = Rectangle(lattice, "onset"), 10**5 if size < 10 else 2 * 10**4
    runs = gpu_perc.sweep(model, size, samples, seed=1, measure="R,path")
    ours = gpu_perc.averages(runs).set_index("observable").loc[["p_onset", "R_AB", "path_AB"]]
    values, errors = np.reshape(INDEPENDENT[lattice, size], (3, 2)).T
    assert (abs(ours["value"] - values) < 3 * np.hypot(ours["error"], errors)).all()
    assert (ours["error"] < 3e-3 * values).all()
