"""What `auto` does: its choice, its fallback, its use of memory, and its progress."""

import signal
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import gpu_perc
from gpu_perc import InputError, Network, ResultsNotice, machine, reductions, solve
from gpu_perc.backends import cpu
from gpu_perc.backends.base import Stopped
from gpu_perc.backends.graphs import share_crossed
from gpu_perc.solving import running
from gpu_perc.solving.images import grid_of, stack_of_images

from support import blobs, on, stream

pytestmark = pytest.mark.slow_on_a_gpu


def random(shape):
    return np.random.default_rng(1).random(shape)


def expander(sites):
    return Network(np.random.default_rng(1).integers(0, sites, (3 * sites, 2)), 0, 1, sites=sites)


@pytest.fixture
def free(monkeypatch):
    def leave(megabytes):
        for module in (cpu, machine, reductions, running):
            monkeypatch.setattr(module, "free_memory", lambda: int(megabytes * 1e6))

    return leave


@pytest.mark.parametrize(
    ("shape", "share", "periodic", "expected"),
    [
        ((40, 40, 40), 0.7, False, "multigrid"),
        ((40, 40, 40), 0.32, False, "sparse"),
        ((40, 40, 40), 0.32, True, "sparse"),
        ((4, 50, 50), 0.9, True, "multigrid"),
        ((1, 200, 200), 0.9, True, "multigrid"),
        ((8, 4000), 0.9, True, "multigrid"),
        ((200, 200), 0.9, False, "dense"),
        ((200, 200), 0.6, False, "sparse"),
    ],
)
def test_the_choice_for_pixels(compiled, shape, share, periodic, expected):
    found = solve(random(shape) < share, volume=len(shape) == 3, periodic=periodic)
    assert found.reduction == expected
    assert found.error <= 1e-10 * found.conductance


def test_the_choice_for_sweeps():
    def chosen(size, **model):
        return reductions.reduction_of(stream(size, shape="torus", lattice="cubic", **model)).name

    assert {chosen(size) for size in (4, 32, 256)} == {"sparse"}
    assert chosen(32, p=1, disorder="binary:1:1000") == "multigrid"
    assert chosen(32, p=1, disorder="lognormal:10") == "sparse"


def test_a_graph_is_ordered_only_for_an_elimination(compiled, monkeypatch):
    monkeypatch.setattr(reductions.sparse, "ordered", None)
    assert solve(expander(20_000)).reduction == "multigrid"


def hopeless(shape):
    """The current in a strong grain needs more digits than its potentials have."""
    return np.where(blobs(shape, 0.1), 1e18, 1)


def test_samples_whose_bounds_stay_open_are_eliminated(backend, monkeypatch):
    for name in ("seconds", "seconds_in_numpy", "feared_seconds"):
        monkeypatch.setattr(reductions.REDUCTIONS["multigrid"], name, lambda load: 1e-9)
    pixels, options = [hopeless((12, 12)), random((12, 12))], {"fields": True, **on(backend)}
    found, exact = (solve(pixels, reduction=x, **options) for x in ("auto", "sparse"))
    assert (found.reduction, (found.error > 0).tolist()) == ("multigrid", [False, True])
    np.testing.assert_array_equal(found.current[0][0], exact.current[0][0])
    assert found.conductance == pytest.approx(exact.conductance, rel=1e-10)
    assert solve(pixels[0], **options).reduction == "sparse"


def test_open_bounds_come_with_a_warning_if_no_elimination_fits(compiled, free):
    pixels = hopeless((30, 30, 30))
    exact = solve(pixels, volume=True, reduction="sparse").conductance
    free(15)
    with pytest.warns(ResultsNotice, match=r"did not reach .* would need at least .* bounds hold"):
        found = solve(pixels, volume=True, fields=True)
    assert found.reduction == "multigrid"
    assert found.lower <= exact <= found.upper


@pytest.mark.parametrize("periodic", [False, True])
def test_a_volume_that_cannot_fit_is_refused_before_the_work(compiled, free, monkeypatch, periodic):
    voxels, options = blobs((100, 100, 100), 0.5), {"volume": True, "periodic": periodic}
    free(15)
    with monkeypatch.context() as patch:
        patch.setattr(cpu.CpuBackend, "run", None)
        with pytest.raises(InputError, match=r"needs at least .* and 0.015 GB are free") as refusal:
            solve(voxels, **options)
    least, likely = (each / 1e6 for each in refusal.value.args[2:])
    free(least)
    with pytest.raises(InputError, match="needs at least"):
        solve(voxels, **options)
    free(1.25 * likely)
    assert solve(voxels, **options).conductance > 0
    assert likely < 2.5 * least


def test_fields_count_in_the_memory(free):
    free(60)
    with pytest.raises(InputError, match=r"needs at least 0\.0[6-9]"):
        solve(np.ones((1000, 10, 10, 10), bool), volume=True, fields=True)


def test_isolated_grains_need_little_memory(compiled, free):
    grains = np.tile(np.pad(np.ones((8, 8, 8), bool), 1), (10, 10, 10))
    free(50)
    for name in ("auto", "sparse"):
        assert gpu_perc.conductance(grains, volume=True, reduction=name) == 0


def test_a_fill_that_would_not_fit_is_refused_or_avoided(compiled, free, monkeypatch):
    network = expander(10_000)
    free(50)
    with pytest.raises(InputError, match=r"needs at least 0\.[1-9].* and 0.05 GB are free"):
        solve(network, reduction="sparse")
    monkeypatch.setattr(reductions.REDUCTIONS["multigrid"], "seconds", lambda load: 1e9)
    assert solve(network).reduction == "multigrid"


def test_a_stack_of_booleans_is_not_converted(compiled):
    voxels = random((40, 32, 32, 32)) < 0.7
    tracemalloc.start()
    found = solve(voxels, volume=True, tolerance=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.conductance.all()
    assert peak < 2 * voxels.nbytes


def test_memory_that_runs_out_gets_a_message(compiled, monkeypatch):
    monkeypatch.setattr(cpu, "LITTLE_MEMORY", 0)
    monkeypatch.setattr(cpu, "_method", lambda *_: (2**60, 2**62, 1))
    for name in ("sparse", "multigrid"):
        with pytest.raises(InputError, match="run out of memory"):
            solve(np.ones((3, 3, 3)), volume=True, reduction=name)
        with pytest.raises(gpu_perc.GpuPercError, match="out of memory"):
            gpu_perc.sweep(shape="torus", sizes=4, samples=2, reduction=name)
        with pytest.raises(gpu_perc.GpuPercError, match="out of memory"):
            list(gpu_perc.connected_samples(shape="torus", sizes=4, samples=2, reduction=name))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "options"),
    [
        (200, {"reduction": "multigrid"}),
        (56, {"reduction": "sparse"}),
        (44, {"reduction": "sparse", "fields": True}),
        (24, {"reduction": "sparse", "periodic": True}),
    ],
)
def test_progress_moves_all_the_way(compiled, size, options):
    shares = []
    solve(random((size,) * 3), volume=True, threads=1, progress=shares.append, **options)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert 0.2 < np.mean(shares) < 0.8 and any(0.2 < share < 0.8 for share in shares)


@pytest.mark.slow
def test_ctrl_c_ends_the_multigrid(compiled, monkeypatch):
    shares, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupt(share):
        shares.append(share)
        signal.raise_signal(signal.SIGINT)

    def run(*arguments):
        try:
            real(*arguments)
        except Stopped:
            stopped.append(True)
            raise

    voxels, real, stopped = np.ones((200, 200, 200)), cpu.CpuBackend.run, []
    monkeypatch.setattr(cpu.CpuBackend, "run", run)
    with pytest.raises(KeyboardInterrupt):
        solve(voxels, volume=True, periodic=True, progress=interrupt, threads=2)
    signal.signal(signal.SIGINT, before)
    assert (len(shares), stopped) == (1, [True])


@pytest.mark.parametrize("tolerance", [0, 1, 1e-13, "tight", float("nan")])
def test_a_tolerance_out_of_range_is_named(tolerance):
    with pytest.raises(InputError, match="tolerance"):
        solve([[1]], tolerance=tolerance)


def test_what_the_multigrid_cannot_take_is_named():
    with pytest.raises(InputError, match="too wide for `reduction` multigrid"):
        solve([[1e-20, 1e20]], reduction="multigrid")
    with pytest.raises(InputError, match="all networks but triangles"):
        gpu_perc.sweep(sizes=4, samples=1, reduction="multigrid")


@pytest.mark.usefixtures("compiled")
@given(st.integers(0, 2**32), st.integers(1, 30), st.integers(1, 8), st.floats(0.5, 1))
@settings(max_examples=200)
def test_the_walk_along_a_strip_finds_what_labels_find(seed, rows, columns, share):
    image = np.random.default_rng(seed).random((rows, columns)) < share
    labels = ndimage.label(image)[0]
    crossed = np.intersect1d(labels[0], labels[-1]).any()
    for axis, pixels in enumerate((image, image.T)):
        assert share_crossed(stack_of_images(pixels[None], axis, None, False)) == crossed


def test_a_volume_may_have_two_to_the_31_voxels():
    assert grid_of((2048, 1024, 1024), 0, None, False).extents == (2048, 1024, 1024)
    with pytest.raises(gpu_perc.InputError, match="2,147,483,648 voxels"):
        grid_of((2049, 1024, 1024), 0, None, False)
    with pytest.raises(gpu_perc.InputError, match="even sides"):
        grid_of((2047, 1024, 1024), 0, None, True)
