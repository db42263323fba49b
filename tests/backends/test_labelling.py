"""The clusters of single samples, on every back end."""

import itertools
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import gpu_perc
from gpu_perc import Film, Lattice, Rectangle, Torus, backends
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cuda import rows
from gpu_perc.backends.numpy import draw
from gpu_perc.backends.numpy.boxes import occupied_sites
from gpu_perc.model.clusters import OF_CLUSTERS
from gpu_perc.model.stream import GENERATORS, Stream
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.sampling import observed

import oracle_boxes
from support import on

pytestmark = pytest.mark.slow_on_a_gpu
EVERY = tuple(OF_CLUSTERS.values())
# Its bonds reach beyond a small box, run backwards, or have a chance of their own.
ODD = Lattice(
    [(1, 0), (0, 1)],
    [(0, 0), (0.5, 0.5)],
    [
        (0, 1, (0, 0)),
        (0, 0, (0, -1)),
        (1, 1, (0, 1)),
        (1, 1, (0, 2), 0.5),
        (1, 0, (3, -2)),
        (0, 0, (1, 0)),
    ],
)


def labelled(backend, model, size, count=6, first=0, rng="philox", clusters=EVERY):
    stream = Stream(model, size, 1, rng, clusters=clusters, solves=False)
    return stream, observed(backend, stream, first, count, Stop())


def assert_measures(values, k, sizes, sites):
    sizes = np.sort(np.r_[0, 0, sizes])
    expected = {"largest": sizes[-1], "second": sizes[-2], "largest2": sizes[-1] ** 2}
    expected |= {"strength": sizes[-1] / sites, "clusters": np.count_nonzero(sizes) / sites}
    expected |= {"chi": sizes @ sizes / sites, "susceptibility": sizes[:-1] @ sizes[:-1] / sites}
    for n in range(32):
        expected[f"sizes_{n}"] = np.sum((sizes >= 2**n) & (sizes < 2 * 2**n)) / sites / 2**n
    assert {name: x[k] for name, x in values.items()} == pytest.approx(expected, rel=1e-14)


def sizes_in(bonds, sites=()):
    graph = nx.Graph(bond[:2] for bond in bonds if min(bond[:2]) >= 0)
    graph.add_nodes_from(sites)
    return list(map(len, nx.connected_components(graph)))


@pytest.mark.parametrize(
    ("model", "size"),
    [(Torus("kagome"), 4), (Torus("cubic", dilution="site"), 4), (Torus(ODD, 0.3, aspect=0.5), 2)],
    ids=str,
)
def test_a_torus_has_the_clusters_of_its_specified_bonds(backend, model, size):
    stream, samples = labelled(backend, model, size, 4, first=2**33)
    for k, index in enumerate(samples.indices.tolist()):
        own, sites = oracle_boxes.Specified(stream, index), stream.network.sites
        places = (divmod(site, len(own.sites)) for site in range(sites))
        is_there = [own.word(c, n // 4, n % 4) >> 1 < own.of_a_site for c, n in places]
        occupied = np.flatnonzero(is_there) if own.of_sites else range(sites)
        sizes = sizes_in(oracle_boxes.specified_torus(stream, index), occupied)
        assert_measures(samples.values, k, sizes, sites)


def test_the_plates_join_no_clusters(backend):
    stream, samples = labelled(backend, Rectangle("cubic", 0.3), 5)
    for k in range(len(samples)):
        sizes = sizes_in(oracle_boxes.specified_rectangle(stream, k))
        assert_measures(samples.values, k, sizes + [1] * (4 * 25 - sum(sizes)), 4 * 25)


@pytest.mark.parametrize(("lattice", "size"), [("square", 70), ("cubic", 35)])
def test_random_sites_have_the_labels_of_scipy(backend, lattice, size):
    stream, samples = labelled(backend, Rectangle(lattice, dilution="site"), size, 2)
    drawn = draw(stream, 0, 2, Stop())
    if lattice == "square":
        images = drawn.occupied(*np.ogrid[:2, 1 : size + 1, :size])
    else:
        images = occupied_sites(drawn)[:, stream.network.node_of > 1].reshape(2, size, size, size)
    for k, image in enumerate(images):
        labels = ndimage.label(image)[0]
        assert_measures(samples.values, k, np.bincount(labels.ravel())[1:], image.size)
        assert samples.events["AB"][k] == np.intersect1d(labels[0], labels[-1]).any()


BOXES = st.builds(
    lambda kind, lattice, p, **rest: kind(lattice, p, **rest),
    st.sampled_from([Torus, Rectangle]),
    st.sampled_from([*LATTICES, ODD, "square", "square"]),
    st.sampled_from([0, 0.15, 0.3, 0.5, 0.65, 0.8, 1]),
    dilution=st.sampled_from(["bond", "site"]),
    aspect=st.sampled_from([1, 1, 0.5, 3]),
)
FILMS = st.builds(Film, st.sampled_from(["discs", "spheres"]), st.sampled_from([0, 0.6, 1.5]))
FILMS |= st.builds(Film, st.just("sticks"), st.sampled_from([2, 6]), spread=st.sampled_from([0, 1]))


def test_any_model_is_labelled_like_numpy_and_connects_like_its_reduction(backend, compiled):
    other = compiled if backend.name == "numpy" else backends.load("numpy")

    @settings(max_examples=30 if backend.name == "cuda" else 40)
    @given(BOXES | BOXES | FILMS, st.integers(1, 40), st.sampled_from(GENERATORS))
    def check(model, size, rng):
        size = 1 + size % 5 if model.dimension == 3 or size < 30 else size
        stream, ours = labelled(backend, model, size, 3, rng=rng)
        np.testing.assert_equal(ours.values, labelled(other, model, size, 3, rng=rng)[1].values)
        solved = observed(compiled, replace(stream, solves=True, clusters=()), 0, 3, Stop())
        for each in (ours, labelled(backend, model, size, 3, rng=rng, clusters=())[1]):
            np.testing.assert_equal(each.events, solved.among(0, 3).events)

    check()


def test_many_blocks_share_the_steps_of_a_large_sample(gpu, compiled, monkeypatch):
    monkeypatch.setattr(rows, "SMALL_STEP", 16)
    for model in (Torus("cubic"), Rectangle("fcc", dilution="site")):
        ours, exact = (
            labelled(each, model, 14, 1)[1]
            for each in (backends.load("cuda", reduce_on="card"), compiled)
        )
        np.testing.assert_equal((ours.values, ours.events), (exact.values, exact.events))


def test_the_means_of_a_small_torus_are_those_of_all_its_states(compiled):
    bonds, p = (
        [bond[2:4] for bond in oracle_boxes.bonds_of(*oracle_boxes.CELLS["square"][1:], (3, 2))],
        0.4,
    )
    exact = np.zeros(3)
    for state in itertools.product((False, True), repeat=len(bonds)):
        sizes = np.array(sizes_in(itertools.compress(bonds, state), range(6)))
        chance = p ** sum(state) * (1 - p) ** (len(bonds) - sum(state))
        exact += chance * np.array([sizes.max(), len(sizes) / 6, sizes @ sizes / 6])
    runs = gpu_perc.sweep(Torus("square", p, aspect=1.5), 3, 200_000, seed=1, measure="all")
    means = gpu_perc.averages(runs).set_index("observable").loc[["largest", "clusters", "chi"]]
    assert (abs(means["value"] - exact) < 3 * means["error"]).all()
    assert (means["error"] < 2e-3 * exact).all()


def test_the_number_of_clusters_is_that_of_temperley_and_lieb(compiled):
    """With the excess of a square torus, by Ziff, Finch and Adamchik."""
    runs = gpu_perc.sweep(Torus(), 32, 40_000, seed=1, measure="clusters", conductance=False)
    mean = gpu_perc.averages(runs).set_index("observable").loc["clusters"]
    assert abs(mean["value"] - (3 * 3**0.5 - 5) / 2 - 0.884 / 32**2) < 3 * mean["error"] < 3e-4


def test_a_sweep_has_the_same_rows_on_every_back_end(backend):
    options = {"sizes": [2, 5], "samples": 20, "seed": 1, "measure": "R,largest,chi,sizes"}
    for model in (Rectangle("honeycomb", disorder="uniform"), Film("sticks", wire=1)):
        ours = gpu_perc.sweep(model, **options, **on(backend))
        exact = gpu_perc.sweep(model, **options, backend="numpy")
        assert ours.filter(regex="large|chi|sizes|n_").equals(
            exact.filter(regex="large|chi|sizes|n_")
        )
        np.testing.assert_allclose(ours["R_AB"], exact["R_AB"], rtol=1e-10)
