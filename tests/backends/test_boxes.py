"""Tori and rectangles of any lattice on every back end, sample by sample."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import backends
from gpu_perc.backends.base import Stop
from gpu_perc.networks.box import ENTRIES
from gpu_perc.networks.lattices import LATTICES

import oracle_boxes
from support import connected, stream, without_race_checks

FIRST = 2**32 + 5
# It is oblique and turned, and has a long bond, a weak one and one of its own probability.
ODD = gpu_perc.Lattice(
    [[0.8, 0.6], [-1.1, 0.9]],
    [[0.1, 0.2], [-0.3, 0.7]],
    [
        (0, 1, (0, 0), 0.9),
        (1, 0, (1, 0), None, 0.1),
        (1, 0, (0, 1)),
        (0, 0, (3, -2)),
        (1, 1, (1, 0)),
    ],
)
STEPS = [x for x in itertools.product(range(-2, 3), repeat=3) if x > (0, 0, 0)]
CROWDED = gpu_perc.Lattice(
    [[1, 0, 0], [0.3, 1, 0], [0.2, 0.4, 1]], [[0, 0, 0]], [(0, 0, x) for x in STEPS]
)


def check(backend, samples, count=4, solver=oracle_boxes.by_least_squares):
    """Returns how many conduct."""
    found, dimension = connected(backend, samples, FIRST, count, Stop()), samples.model.dimension
    rows = {int(index): k for k, index in enumerate(found.indices)}
    for index in range(FIRST, FIRST + count):
        if samples.model.shape == "rectangle":
            g = solver(oracle_boxes.specified_rectangle(samples, index), 1).item()
            ours = found.conductances[rows[index], 0] if index in rows else 0
            assert ours == pytest.approx(g if g < 1e100 else np.inf, rel=1e-10, abs=0)
            continue
        s = solver(oracle_boxes.specified_torus(samples, index), dimension)
        assert s.any() == (index in rows)
        if s.any():
            tensor, (sigma, *entries) = (
                oracle_boxes.tensor_of(samples, s),
                found.conductances[rows[index]],
            )
            full = np.linalg.matrix_rank(s, 1e-11) == dimension
            assert list(found.links[rows[index]]) == [s[0, 0] > 0, True, full, np.diag(s).all()]
            assert sigma == pytest.approx(np.trace(tensor) / dimension, rel=1e-10)
            expected = [tensor[each] for each in ENTRIES[: len(entries)]]
            assert entries == pytest.approx(expected, abs=1e-10 * sigma)
    return len(rows)


def _quick_if(name):
    return pytest.param(name, marks=[] if name in ("kagome", "cubic") else pytest.mark.slow)


@pytest.mark.parametrize("lattice", list(map(_quick_if, LATTICES)))
@pytest.mark.parametrize("shape", ["torus", "rectangle"])
@pytest.mark.slow_on_a_gpu
def test_each_sample_obeys_kirchhoffs_laws(backend, shape, lattice):
    cell, conducting = LATTICES[lattice], 0
    large = max(2, round((40 / len(cell.sites)) ** (1 / cell.dimension)))
    if (shape, lattice) == ("rectangle", "square"):  # whose own has a stream of its own
        lattice = gpu_perc.Lattice(cell.vectors, cell.sites, cell.bonds, "copy", 0.5, 0.6)
    for size, dilution, more in (
        (1, "bond", {}),
        (1, "site", {"p": 0.9}),
        (2, "bond", {"disorder": "uniform:0.01:3", "rng": "threefry", "aspect": 2}),
        (2, "site", {"p": 0.9, "disorder": "binary:1:9:0.3", "disorder_on": "site", "aspect": 2}),
        (large, "bond", {}),
        (large, "site", {"disorder": "uniform:1:2"}),
    ):
        samples = stream(size, shape=shape, lattice=lattice, dilution=dilution, **more)
        conducting += check(backend, samples, 3)
    assert conducting > 4


@pytest.mark.parametrize("shape", ["torus", "rectangle"])
@pytest.mark.parametrize("reduction", ["sparse", "multigrid"])
@pytest.mark.slow_on_a_gpu
def test_an_odd_cell_does_too(backend, shape, reduction):
    options = {"shape": shape, "reduction": reduction}
    every = [
        stream(6, lattice=ODD, p=0.6, aspect=1.5, **options),
        stream(5, lattice=ODD, p=0.8, dilution="site", disorder="uniform:1:2", **options),
        stream(5, lattice=ODD, probabilities="0.2,0.9,0.5,0.4,1", **options),
        stream(4, lattice=CROWDED, p=0.06, disorder="uniform:1:2", aspect=2, **options),
        stream(
            4,
            lattice=CROWDED,
            p=0.8,
            dilution="site",
            disorder="uniform:1:2",
            disorder_on="site",
            aspect=2,
            **options,
        ),
    ]
    assert min(check(backend, samples, 2) for samples in every) > 0


@pytest.mark.parametrize("on", ["bond", "site"])
@pytest.mark.slow_on_a_gpu
def test_perfect_conductors_short_the_plates_or_not(backend, on):
    options = {
        "shape": "rectangle",
        "disorder": "binary:inf:2:0.5",
        "dilution": on,
        "disorder_on": on,
    }
    samples = stream(3, **options)
    assert check(backend, samples, 8, oracle_boxes.dissipation) == 8
    assert 0 < np.isinf(connected(backend, samples, FIRST, 8, Stop()).conductances).sum() < 8


@st.composite
def cells(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    dimension, sites = draw(st.integers(2, 3)), draw(st.integers(1, 5))
    bonds = {(k, (k + 1) % sites, (1, *[0] * (dimension - 1))): None for k in range(sites)}
    for _ in range(draw(st.integers(1, 12))):
        a, b, step = *rng.integers(sites, size=2), rng.integers(-2, 3, dimension)
        if (b, a, tuple(-step)) not in bonds and (a != b or step.any()):
            bonds[a, b, tuple(step)] = None
    vectors = np.eye(dimension) + rng.uniform(-0.3, 0.3, (dimension,) * 2)
    return gpu_perc.Lattice(vectors, rng.random((sites, dimension)), list(bonds))


@given(
    cells(),
    st.sampled_from(["torus", "rectangle"]),
    st.sampled_from(["bond", "site"]),
    st.floats(0.2, 1),
    st.integers(1, 4),
)
@settings(max_examples=25)
def test_any_cell_does(cell, shape, dilution, p, size):
    backend = backends.choose("auto", job=backends.Job(0)).backend
    size = min(size, 8 - 2 * cell.dimension)
    check(backend, stream(size, shape=shape, lattice=cell, dilution=dilution, p=p), 1)


@pytest.mark.parametrize(
    ("shape", "lattice", "size", "more"),
    [
        ("rectangle", "triangular", 60, {}),
        ("rectangle", "fcc", 7, {"dilution": "site", "p": 0.23, "disorder": "lognormal:2"}),
        ("torus", "4.6.12", 17, {"aspect": 0.5, "disorder": "lognormal:2"}),
        ("torus", CROWDED, 13, {"p": 0.0105}),
    ],
)
@pytest.mark.slow
def test_large_samples_agree_with_numpy(backend, shape, lattice, size, more):
    """Only in these do the dead ends get cut off, and the chains become long."""
    without_race_checks()
    samples = stream(size, shape=shape, lattice=lattice, reduction="sparse", **more)
    ours, numpy = (connected(x, samples, 0, 4, Stop()) for x in (backend, backends.load("numpy")))
    assert ours.indices.tolist() == numpy.indices.tolist() != []
    np.testing.assert_array_equal(ours.links, numpy.links)
    largest = numpy.conductances.max(axis=1, keepdims=True)
    assert (np.abs(ours.conductances - numpy.conductances) <= 1e-10 * largest).all()
