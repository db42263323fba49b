"""Both reductions on a user's own rectangles of every shape, and bond propagation in particular."""

import signal
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpu_perc import conductance
from gpu_perc.backends.cuda import bands, lockstep

import oracle
from support import on


def bonds(seed, count, length, height, share=0.8, sigma=2):
    rng = np.random.default_rng(seed)
    shapes = (count, length, height), (count, length - 1, height - 1)
    return [rng.lognormal(0, sigma, each) * (rng.random(each) < share) for each in shapes]


@pytest.mark.parametrize("reduction", ["dense", "sparse"])
@pytest.mark.parametrize(
    "shape",
    [(1, 1), (1, 7), (2, 1), (2, 2), (9, 1), (2, 70), (70, 2), (19, 13), (36, 45), (47, 35)],
)
@pytest.mark.slow_on_a_gpu
def test_any_shape_obeys_kirchhoff_with_empty_lines_and_full_ones(backend, shape, reduction):
    along, across = bonds(1, 7, *shape)
    along[0] = across[0] = 1
    along[1, shape[0] // 2] = 0  # which parts the bars
    along[2, :, shape[1] // 2] = across[3] = along[4] = across[4] = 0
    along[5, :, -1] = 3
    expected = list(map(oracle.between_bars, along, across))
    assert expected[0] == pytest.approx(shape[1] / shape[0])
    found = conductance(along=along, across=across, reduction=reduction, **on(backend))
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=0)
    alone = conductance(along=along[5], across=across[5], reduction=reduction, **on(backend))
    assert alone == found[5]  # although its diagonals fill the lanes, and not the samples


@settings(max_examples=60)
@given(
    st.integers(1, 5), st.integers(1, 5), st.floats(0.3, 1), st.floats(0, 50), st.integers(0, 999)
)
def test_any_share_and_contrast_is_exact(length, height, share, decades, seed):
    rng, (along, across) = np.random.default_rng(seed), bonds(seed, 1, length, height, share)
    along, across = (
        10 ** rng.choice([0, decades / 2, decades], x[0].shape) * (x[0] > 0)
        for x in (along, across)
    )
    expected = oracle.solved_exactly(*oracle.graph_of_rectangle(along, across))[0]
    for name, reduction in (("auto", "dense"), ("auto", "sparse"), ("numpy", "dense")):
        found = conductance(along=along, across=across, backend=name, reduction=reduction)
        assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_dual_of_a_large_rectangle_has_the_inverse_conductance(compiled):
    """Keller and Dykhne. The dual's current runs across, from one free edge to the other."""
    (along,), (across,) = bonds(2, 1, 400, 300, share=1, sigma=6)
    # The dual has a site in each square and beyond each free edge, and crosses each bond.
    dual_along, dual_across = 1 / along.T, 1 / across.T
    product = conductance(along=along, across=across) * conductance(
        along=dual_along, across=dual_across
    )
    assert product == pytest.approx(1, rel=1e-10)


@pytest.mark.parametrize("shape", [(300, 420), (700, 260)])
def test_threads_change_no_bit_of_a_lone_image(compiled, shape):
    image = np.random.default_rng(1).lognormal(0, 2, shape)
    found = {conductance(image, threads=threads, reduction="dense") for threads in (1, 2, 5)}
    assert len(found) == 1
    assert found.pop() == pytest.approx(conductance(image, reduction="sparse"), rel=1e-10)


@pytest.mark.parametrize("shape", [(16384, 4), (4, 16384), (3000, 40)])
def test_a_strip_of_layers_has_their_sum(compiled, shape):
    layers = np.random.default_rng(1).lognormal(0, 1, shape[1])
    for reduction in ("dense", "sparse"):
        found = conductance(np.broadcast_to(layers, shape), reduction=reduction)
        assert found == pytest.approx(layers.sum() / shape[0], rel=1e-10)


@pytest.mark.parametrize("samples", [1, 7, 5000])
@pytest.mark.parametrize("shape", [(1, 5), (2, 900), (900, 3), (300, 300), (16384, 16384)])
def test_a_gpus_bands_do_every_tick_once_in_short_launches(shape, samples):
    plan = bands.Schedule.of(*shape, samples, 28 * 1024)
    done = np.zeros(plan.bands, int)
    for number, first, count in plan.launches():
        own = np.arange(first, first + count)
        begin = number * plan.ticks - own * (plan.ticks + plan.columns)
        assert count <= plan.slots
        assert (np.maximum(begin, 0) == done[own]).all()
        done[own] = begin + plan.ticks
    assert (done >= plan.height + plan.columns - 1).all()
    assert plan.columns * min(plan.ticks, plan.height) * min(shape) <= lockstep.LAUNCH_STARS / 8


@pytest.mark.slow
def test_a_long_image_shows_progress_and_stops_at_once(compiled, spawn):
    np.save("large.npy", np.ones((6000, 6000), bool))
    process = spawn("solve large.npy --backend cpu")
    while "left" not in (line := process.stderr.readline()):
        assert line
    start = time.monotonic()
    process.send_signal(signal.SIGINT)
    assert process.wait(20) == 130
    assert time.monotonic() - start < 5
