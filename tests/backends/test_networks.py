"""The contract of every back end for a user's own networks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gpu_perc import InputError, corner_conductances
from gpu_perc.networks.plane import TriangleNetwork
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions import reduction_of

from oracle import kirchhoff, kirchhoff_exact
from support import PAIRS, reference, without_race_checks


def assert_kirchhoff(g, name, solve=kirchhoff):
    """With no absolute tolerance, so a pair is 0 exactly when it is not connected."""
    found = corner_conductances(g, name, reduce_on="card" if name == "cuda" else None)
    np.testing.assert_allclose(found, list(map(solve, g)), rtol=1e-9, atol=0)


# On the emulated GPU the shape of a block changes at 8, 12, 16, 23, 32 and 46, and at 65 the
# triangle leaves shared memory.
@pytest.mark.parametrize("size", [1, 2, 3, 7, 8, 13, 31, 32, 64, 65])
def test_diluted_full_and_weighted_networks_obey_kirchhoff(backend, size):
    rng, count = np.random.default_rng(size), 11 if size < 30 else 3
    shape = (count, 3, size, size)
    g = 1.0 * (rng.random(shape) < np.linspace(1, 0.35, count)[:, None, None, None])
    g[1::2] *= rng.lognormal(0, 2, shape)[1::2]
    assert_kirchhoff(g, backend.name)


@pytest.mark.parametrize("size", [81, 93])
@pytest.mark.slow_on_a_gpu
def test_networks_near_threshold_take_the_sparse_reduction(backend, size):
    rng, shape = np.random.default_rng(size), (6, 3, size, size)
    g = rng.lognormal(0, 2, shape) * (rng.random(shape) < 0.355)
    g[0], g[1:4, 0, :, 0], g[2:5, 1, 0, :] = 0, 0.5, 3  # nothing; the side BC; the side CA
    assert reduction_of(Stack(TriangleNetwork(size), g).surveyed()).name == "sparse"
    assert_kirchhoff(g, backend.name)


def test_empty_networks_dead_ends_and_islands(backend):
    g = np.zeros((4, 3, 6, 6))
    g[1:, 0, :, 0] = 1  # the side BC
    g[2:, 1, 2, :3] = 5  # a dead end
    g[3:, :, 0, 3] = 7  # an island
    expected = [[0, 0, 0]] + 3 * [[0, 1 / 6, 0]]
    np.testing.assert_allclose(corner_conductances(g, backend.name), expected, rtol=1e-12, atol=0)


@pytest.mark.parametrize("unit", [1e-280, 1e-45, 3e7, 1e280])
def test_any_unit_will_do(backend, unit):
    g = np.random.default_rng(2).random((9, 3, 5, 5))
    g[g < 0.5] = 0
    expected = unit * np.array(list(map(kirchhoff, g)))
    assert 0 < np.count_nonzero(expected) < expected.size
    np.testing.assert_allclose(
        corner_conductances(unit * g, backend.name), expected, rtol=1e-9, atol=0
    )


@pytest.mark.slow
def test_the_widest_range_is_exact(backend):
    g = np.random.default_rng(3).choice([0, 1e-20, 1, 1e30], (12, 3, 4, 4))
    assert_kirchhoff(g, backend.name, kirchhoff_exact)


@pytest.fixture(scope="module")
def overflowing():
    g = np.random.default_rng(1).random((1, 3, 512, 512)) < 0.6
    g[0, :, [0, 0, 511], [0, 511, 0]] = True
    return g, kirchhoff(g[0])


@pytest.mark.slow
def test_a_large_triangle_whose_unclamped_values_overflow(backend, overflowing):
    g, expected = overflowing
    if backend.name == "cuda":
        without_race_checks()
    assert expected.all()
    np.testing.assert_allclose(corner_conductances(g, backend.name)[0], expected, rtol=1e-9)


def test_no_networks_and_arrays_of_any_layout(backend):
    assert corner_conductances(np.zeros((0, 3, 4, 4)), backend.name).shape == (0, 3)
    g = np.random.default_rng(4).integers(0, 3, (5, 10, 3, 5))
    assert_kirchhoff(g.transpose(1, 2, 0, 3)[::-2], backend.name)


@given(arrays(float, (2, 3, 3, 3), elements=st.sampled_from([0.0, 1.0]) | st.floats(1e-20, 1e20)))
@pytest.mark.slow
def test_any_small_network_is_exact(g):
    for name in ("auto", "numpy"):
        assert_kirchhoff(g, name, kirchhoff_exact)


@pytest.mark.parametrize(
    ("lattice", "corner_bonds", "size"),
    [("triangular", "random", size) for size in (1, 2, 3)]
    + [("square", kind, size) for kind in ("random", "conducting") for size in (1, 2, 3, 4)],
)
def test_enumeration_gives_the_exact_table(lattice, corner_bonds, size):
    triangular = lattice == "triangular"
    p = 2 * np.sin(np.pi / 18) if triangular else 0.5
    fixed = [(1, 0, size - 1), (0, size - 1, 0)] * (corner_bonds == "conducting")
    cells = [(k, i, j) for k in range(2 + triangular) for i in range(size) for j in range(size - i)]
    free = [bond for bond in cells if bond not in fixed]
    g, codes = np.zeros((2 ** len(free), 3, size, size), bool), np.arange(2 ** len(free))
    for bit, bond in enumerate(free + fixed):
        g[:, *bond] = codes >> bit & 1 if bond in free else 1
    present = np.bitwise_count(codes).astype(int)
    weights, found = p**present * (1 - p) ** (len(free) - present), corner_conductances(g)
    exact = reference("exact", lattice, corner_bonds, size).value
    assert weights @ found.all(axis=1) == pytest.approx(exact["P_ABC"], rel=1e-10)
    for pair, values in zip(PAIRS, found.T, strict=True):
        assert weights @ (values > 0) == pytest.approx(exact[f"P_{pair}"], rel=1e-10)
        assert weights @ values / exact[f"P_{pair}"] == pytest.approx(
            exact[f"Gamma_{pair}"], rel=1e-10
        )


def spoiled(value):
    g = np.ones((3, 3, 2, 2))
    g[2, 1, 0, 1] = value
    return g


@pytest.mark.parametrize(
    ("g", "message"),
    [
        (np.ones((3, 4, 4)), r"pass g\[None\]"),
        (np.ones((1, 2, 4, 4)), "shape"),
        (np.ones((1, 3, 4, 5)), "shape"),
        (np.ones((1, 3, 0, 0)), "L >= 1"),
        (np.ones((1, 3, 2, 2), complex), "is complex"),
        ([[1, 2], [3]], "ragged"),
        (np.broadcast_to(1.0, (1, 3, 5000, 5000)), "limit of 4096"),
        (spoiled(np.nan), r"g\[2, 1, 0, 1\] is nan"),
        (spoiled(np.inf), "is inf"),
        (spoiled(-1), "not negative"),
        (spoiled(1e-51), "network 2 range from 1e-51 to 1, too wide"),
        (np.full((1, 3, 1, 1), 1e-300), "change the unit"),
    ],
)
def test_bad_arrays_are_refused(g, message):
    with pytest.raises(InputError, match=message):
        corner_conductances(g)
