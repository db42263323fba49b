"""The multigrid's bounds and fields against eliminations, on every back end."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import Network, backends, solve
from gpu_perc.backends import cpu
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cuda import reduced, rows
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions import REDUCTIONS
from gpu_perc.reductions.driver import reduce
from gpu_perc.solving.images import stack_of_images
from gpu_perc.solving.network import analysed

import oracle
from support import blobs, on, without_race_checks

pytestmark = pytest.mark.slow_on_a_gpu
ROUNDING = 1e-13  # of an elimination
SEEDS = st.integers(0, 2**32)
CONTRASTS = st.sampled_from([1.0, 10.0, 1e4, 1e8, 1e12])
SHARES = st.sampled_from([0.4, 0.6, 0.8, 1])
TOLERANCES = st.sampled_from([10.0**-k for k in range(1, 11)])
SHAPES = st.tuples(*[st.integers(1, 14)] * 2) | st.tuples(*[st.integers(1, 6)] * 3)


def values(rng, shape, contrast, share):
    """Of two phases, or spread evenly over the decades."""
    powers = rng.random(shape)
    return contrast ** (powers.round() if rng.integers(2) else powers) * (rng.random(shape) < share)


def iterated(stack, backend):
    """With no elimination to fall back on, so that the bounds are the iteration's own."""
    stack, multigrid = stack.surveyed(), REDUCTIONS["multigrid"]
    multigrid.run(stack, results := multigrid.room_for(stack, np), backend, Stop())
    results.unscale(stack.bond_scales)
    return results


def assert_encloses(results, truths, tolerance):
    lower, upper = (bound[0, : len(truths)] for bound in (results.lower, results.upper))
    assert (lower <= truths * (1 + ROUNDING)).all()
    assert (upper >= truths * (1 - ROUNDING)).all()
    assert (upper[truths == 0] == 0).all()
    assert results.unclosed or (upper - lower <= tolerance * truths).all()


def test_the_bounds_of_any_grid_enclose_the_elimination(backend):
    closed = []

    @settings(max_examples=40 if backend.name == "cuda" else 150)
    @given(SEEDS, SHAPES, CONTRASTS, SHARES, TOLERANCES, st.booleans(), st.booleans())
    def check(seed, shape, contrast, share, tolerance, periodic, stretched):
        rng = np.random.default_rng(seed)
        sides = tuple(rng.lognormal(0, stretched, len(shape)))
        pixels = values(rng, (1, *shape), contrast, share)
        grid = stack_of_images(pixels, int(rng.integers(len(shape))), sides, periodic).network
        found = iterated(Stack(grid, pixels, tolerance=tolerance), backend)
        exact = reduce(Stack(grid, pixels, "sparse").surveyed(), backend, Stop())
        diagonal = [0, 1, 3][: len(shape) if periodic else 1]
        assert_encloses(found, exact.conductances[0, diagonal], tolerance)
        if periodic:
            assert (found.spanned, found.wound_axes) == (exact.spanned, exact.wound_axes)
        closed.append(not found.unclosed)

    check()
    assert np.mean(closed) > 0.95


def test_the_bounds_of_any_graph_enclose_the_exact_fraction(backend):
    @given(SEEDS, st.integers(2, 16), st.integers(0, 45), CONTRASTS, TOLERANCES)
    def check(seed, sites, count, contrast, tolerance):
        rng = np.random.default_rng(seed)
        held, bonds = rng.permutation(sites)[:4], rng.integers(0, sites, (count, 2))
        network, g = (
            Network(bonds, held[::2], held[1::2], sites=sites),
            values(rng, count, contrast, 0.8),
        )
        found = iterated(Stack(analysed(network, Stop()), g[None], tolerance=tolerance), backend)
        exact = oracle.solved_exactly(bonds, g, sites, network.source, network.sink)[0]
        assert_encloses(found, np.array([exact]), tolerance)
        assert not found.unclosed or contrast > 1e8

    check()


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(1, 7), (31, 22), (2, 1, 5), (9, 8, 11)])
def test_fields_and_tensors_hold_by_default(backend, shape, periodic):
    rng = np.random.default_rng(1)
    pixels = [values(rng, shape, *each) for each in ((1, 1), (30, 0.7), (1e4, 0.9), (1, 0.2))]
    options = {"periodic": periodic, "volume": len(shape) == 3, "axis": 1, "fields": True}
    options["pixel_size"] = (1, 2, 0.7)[: len(shape)]
    found = solve(pixels, reduction="multigrid", **options, **on(backend))
    exact = solve(pixels, reduction="sparse", **options)
    assert (found.reduction, exact.reduction) == ("multigrid", "sparse")
    assert (found.lower < found.upper)[found.upper > 0].all()
    np.testing.assert_array_equal([exact.lower, exact.upper], [exact.conductance] * 2)
    np.testing.assert_allclose(found.conductance, exact.conductance, rtol=1e-10, atol=0)
    np.testing.assert_allclose(found.potential, exact.potential, rtol=0, atol=1e-8)
    for ours, theirs in zip(found.current, exact.current, strict=True):
        errors = np.abs(ours - theirs).reshape(len(pixels), -1).max(axis=1)
        assert (errors <= 1e-8 * exact.conductance).all()


@pytest.mark.parametrize("tolerance", [0.1, 1e-3, 1e-6])
def test_the_error_of_a_tensor_holds(backend, tolerance):
    pixels = values(np.random.default_rng(2), (3, 7, 6, 8), 1e3, 0.6)
    options = {"periodic": True, "volume": True, "pixel_size": (3, 1, 2)}
    found = solve(pixels, reduction="multigrid", tolerance=tolerance, **options, **on(backend))
    exact = solve(pixels, reduction="sparse", **options)
    errors = np.abs(found.tensor - exact.tensor)
    assert (errors <= found.tensor_error).all()
    assert errors.max() > 1e-3 * found.tensor_error.max()
    assert found.tensor_error.max() <= tolerance * exact.tensor.max()
    assert not exact.tensor_error.any()


def test_the_fields_of_a_graph_hold_by_default(backend):
    rng = np.random.default_rng(1)
    network = Network(rng.integers(0, 400, (900, 2)), [0, 1], [2], sites=400)
    g = np.array([values(rng, 900, 1e3, share) for share in (1, 0.5, 0.1, 0)])
    found = solve(network, g, fields=True, reduction="multigrid", **on(backend))
    for own, ours in zip(g, found, strict=False):
        total, potential, current = oracle.solved(network.bonds, own, 400, [0, 1], [2])
        assert ours.conductance == pytest.approx(total, rel=1e-10, abs=1e-12)
        np.testing.assert_allclose(ours.potential, potential, rtol=0, atol=1e-8)
        np.testing.assert_allclose(ours.current, current, rtol=0, atol=1e-8 * total + 1e-11)
    assert found.upper[2:].tolist() == [0, 0]


SWEEPS = [
    {"shape": "rectangle", "aspect": 2, "p": [0.5, 0.9], "sizes": [2, 8]},
    {"shape": "rectangle", "dilution": "site", "p": 0.7, "disorder": "lognormal:3"},
    {"shape": "torus", "lattice": "cubic", "p": 1, "disorder": "binary:1:1e6:0.3", "sizes": 4},
    {"shape": "torus", "lattice": "cubic", "dilution": "site", "p": 0.45, "sizes": [1, 2, 5]},
    *({"shape": "torus", "lattice": name, "p": 0.7, "sizes": [1, 4]} for name in LATTICES),
]


@pytest.mark.parametrize("model", SWEEPS, ids=lambda model: "-".join(map(str, model.values())))
def test_a_sweep_gives_the_rows_of_the_elimination(backend, model, monkeypatch):
    monkeypatch.setattr(REDUCTIONS["multigrid"], "second_choice", lambda load: None)
    options = {"sizes": [1, 7], "samples": 4, "seed": 1} | model
    found = gpu_perc.sweep(**options, reduction="multigrid", **on(backend))
    exact = gpu_perc.sweep(**options, reduction="sparse", backend="numpy")
    pd.testing.assert_frame_equal(found, exact, rtol=1e-9, atol=1e-12)


def gallery():
    rng, cube, square = np.random.default_rng(1), (40, 40, 40), (256, 256)
    yield "pores", blobs(cube, 0.35), False
    yield "periodic pores", blobs(cube, 0.35), True
    yield "three phases", np.select([blobs(cube, 0.3), blobs(cube, 0.7)], [1, 0.1], 0.01), False
    yield "metal in an insulator", np.where(blobs(cube, 0.1), 1, 1e-8), False
    yield "random voxels near threshold", rng.random(cube) < 0.35, False
    yield "lognormal voxels", rng.lognormal(0, 2, cube), False
    yield "random pixels", rng.random(square) < 0.8, False
    yield "a thin cell", rng.lognormal(0, 1, (8, 2000)), True


@pytest.mark.parametrize("seed", [4, 52, 159, 192, 204, 210, 288])
def test_potentials_that_creep_in_a_weak_phase_hold(backend, seed):
    """They dissipate next to nothing, so the bounds close long before they have settled."""
    rng = np.random.default_rng(seed)
    pixels = np.where(blobs((20, 40), 0.3, seed), 1, 10 ** rng.uniform(7, 12))
    pixels *= rng.random(pixels.shape) < 0.8
    found = solve(pixels, fields=True, reduction="multigrid", **on(backend))
    exact = solve(pixels, fields=True, reduction="sparse")
    np.testing.assert_allclose(found.potential, exact.potential, rtol=0, atol=1e-8)


ITERATIONS = {
    "pores": 6,
    "periodic pores": 19,
    "three phases": 5,
    "metal in an insulator": 14,
    "random voxels near threshold": 11,
    "lognormal voxels": 6,
    "random pixels": 7,
    "a thin cell": 14,
}


def test_the_iterations_on_a_gallery(compiled):
    """At the tolerance 1e-6, along all axes of a periodic sample."""
    found = {}
    for name, pixels, periodic in gallery():
        grid = stack_of_images(pixels[None], 0, None, periodic).network
        results = iterated(Stack(grid, pixels[None], tolerance=1e-6), compiled)
        assert results.lower[0, 0] > 0 == results.unclosed
        found[name] = int(results.iterations[0, 0])
    assert found == ITERATIONS


@pytest.mark.parametrize(
    ("fault", "cause"),
    [({"iterations": 1}, "exact conductance of a layered"), ({"tolerance": 1e-9}, "iterations")],
)
def test_doctor_finds_a_faulty_multigrid(compiled, cli, monkeypatch, fault, cause):
    multigrid = REDUCTIONS["multigrid"]
    plan = multigrid.plan
    monkeypatch.setattr(multigrid, "plan", lambda load: replace(plan(load), **fault))
    monkeypatch.setattr(backends, "NAMES", ["cpu"])
    assert cause in cli("doctor", 1).out


def everything(found):
    parts = found.conductance, found.lower, found.upper, found.potential, *found.current
    return np.hstack([np.ravel(part) for part in parts]).tobytes()


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.slow
def test_threads_and_instruction_sets_change_no_bit(compiled, monkeypatch, periodic):
    pixels = np.where(blobs((70, 64, 81), 0.4), 1, 0.01) * blobs((70, 64, 81), 0.8, 2)
    options = {"volume": True, "periodic": periodic, "fields": True, "reduction": "multigrid"}
    found = {everything(solve(pixels, threads=count, **options)) for count in (1, 2, 7)}
    for name in cpu.instruction_sets():
        monkeypatch.setenv("GPU_PERC_ISA", name)
        found.add(everything(solve(pixels, **options)))
    assert len(found) == 1


@pytest.mark.parametrize("spread", [False, True])
def test_a_gpu_gives_the_same_bits(gpu, compiled, monkeypatch, spread):
    """Whether one block does a sample's steps, or many share them in short launches."""
    monkeypatch.setattr(rows, "SMALL_STEP", 300 if spread else 2**20)
    rng, options = np.random.default_rng(1), {"fields": True, "reduction": "multigrid"}
    cases = [
        ((values(rng, (11, 9, 12), 100, 0.6),), {"volume": True}),
        ((values(rng, (25, 30), 100, 0.8),), {"periodic": True}),
        ((Network(rng.integers(0, 300, (700, 2)), 0, 1), rng.random(700)), {}),
    ]
    for given_, own in cases:
        on_gpu = solve(*given_, reduce_on="card", **own, **options)
        assert on_gpu.lower > 0
        assert everything(on_gpu) == everything(solve(*given_, backend="cpu", **own, **options))
    assert reduced["card"] > 0 == reduced["host"]


def test_a_volume_stays_on_its_gpu_and_fills_it(emulated):
    machine, cupy, pixels = emulated(), sys.modules["cupy"], blobs((36, 36, 36), 0.4)
    without_race_checks()
    found = solve(cupy.asarray(pixels), volume=True, tolerance=1e-4, reduction="multigrid")
    assert machine.downloaded < 2000  # counters
    assert (
        max(np.prod(launch.blocks) for launch in machine.launches)
        >= 2 * machine.hardware.multiprocessors
    )
    assert found.lower.get() < gpu_perc.conductance(pixels, volume=True) < found.upper.get()


@pytest.mark.slow_on_a_gpu
def test_pores_that_are_kept_in_bytes_give_the_bits_of_any_other_pixels(backend):
    @settings(max_examples=12 if backend.name == "cuda" else 40)
    @given(st.integers(0, 2**32), st.sampled_from(["plates", "periodic", "held"]), st.booleans())
    def check(seed, kind, fields):
        rng = np.random.default_rng(seed)
        shape = tuple(rng.integers(3, 9, rng.integers(2, 4)))
        pores = rng.choice(np.array([0, 1, 1, 1 + (seed % 5 == 0)], np.uint8), shape)
        options = {"volume": len(shape) == 3, "periodic": kind == "periodic", "fields": fields}
        options |= {"reduction": "multigrid", "pixel_size": tuple(rng.lognormal(size=len(shape)))}
        if kind == "held":
            options["terminals"] = labels = np.zeros(shape, int)
            labels[0, 0], labels[0, -1], labels[-1, 1] = 1, 2, 3
        ours, other = (solve(x, **options, **on(backend)) for x in (pores, pores.astype(float)))
        for name in ("lower", "conductance", "upper", "potential"):
            np.testing.assert_array_equal(getattr(ours, name), getattr(other, name))

    check()
