"""What only the CUDA back end does, on the stand-in card. The contract tests run on it too."""

import sys

import numpy as np
import pytest

import gpu_perc
from gpu_perc import backends
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cuda import OneCard, lockstep, simulation
from gpu_perc.backends.cuda.card import Card
from gpu_perc.backends.cuda.networks import LAYOUT
from gpu_perc.backends.numpy import NumpyBackend

from oracle import kirchhoff
from standin.machine import SHARED_KIB, BadLaunch
from standin.process import Crashed
from support import assert_same_groups, stream


def assert_like_numpy(samples, count):
    card = OneCard(Card(sys.modules["cupy"], 0))
    edges = [2**33 - count, 2**33 - count // 3, 2**33]
    ours, numpy = (b.tally(samples, edges, Stop()) for b in (card, NumpyBackend()))
    assert [(t.counts, t.attempts) for t in ours] == [(t.counts, t.attempts) for t in numpy]
    assert [t.sums[0] / 2**1075 for t in ours] == pytest.approx(
        [t.sums[0] / 2**1075 for t in numpy]
    )


@pytest.fixture
def cramped(monkeypatch):
    """Small batches then pass every switch that large ones pass on a real card."""
    monkeypatch.setattr(simulation, "TURNS", 300)
    monkeypatch.setattr(simulation, "MAX_QUEUE", 150)
    monkeypatch.setattr(lockstep, "LAUNCH_STARS", 30_000)


def exercise():
    """Every kernel, with partial blocks, in shared and in global memory."""
    assert_like_numpy(stream(9), 4500)
    assert_like_numpy(stream(5, rng="threefry", condition="CA", disorder="lognormal:1"), 170)
    assert_like_numpy(stream(7, condition="ABC"), 50)
    assert_like_numpy(stream(7, rng="threefry", reduction="sparse"), 150)
    assert_like_numpy(stream(4, p=0), 3)
    assert_like_numpy(stream(45, p=0.9), 3)
    g = np.random.default_rng(1).random((3, 3, 38, 38))
    found = gpu_perc.corner_conductances(sys.modules["cupy"].asarray(g)[::-1]).get()
    np.testing.assert_allclose(found, list(map(kirchhoff, g[::-1])), rtol=1e-9)


@pytest.mark.parametrize("sanitizer", ["thread", "address,undefined"])
def test_all_kernels_are_clean_under_the_sanitizers(standin, cramped, sanitizer):
    machine = standin(sanitizer=sanitizer, capability=60)
    exercise()
    assert {launch[0] for launch in machine.launches} == set(machine.names)


@pytest.mark.parametrize(
    ("sanitizer", "mutation", "error", "report"),
    [
        ("thread", ("__syncthreads();\n    if (!used)", "if (!used)"), Crashed, "data race"),
        ("address,undefined", ("if (n >= count) return;", ""), Crashed, "AddressSanitizer"),
        ("", ("if (x < 3) corner[x] = 0;", ""), gpu_perc.BackendError, "differs from NumPy"),
    ],
    ids=["no barrier", "overrun", "unset shared memory"],
)
def test_the_checks_catch_a_planted_fault_before_the_first_group(
    standin, sanitizer, mutation, error, report
):
    standin(sanitizer=sanitizer, mutation=mutation)
    with pytest.raises(error, match=report):
        gpu_perc.sweep(sizes=6, samples=100, backend="cuda", out="runs.csv")
    assert gpu_perc.read_results("runs.csv").empty


@pytest.mark.parametrize(
    ("blocks", "last", "options"),
    [
        (1, (np.uint32(1),), {}),
        (1, (np.float64(1),), {}),
        (1, (np.uint64(1), np.uint64(1)), {}),
        (0, (np.uint64(1),), {}),
        (1, (np.uint64(1),), {"block": (256,)}),
        (1, (np.uint64(1),), {"shared": 50_000}),
    ],
    ids=["narrow", "float", "extra", "no grid", "threads", "shared"],
)
def test_a_bad_launch_is_caught(nvrtc, standin, blocks, last, options):
    standin()
    card = Card(sys.modules["cupy"], 0)
    array, layout = card.cupy.zeros(2, np.uint64), np.array([([0] * 4, 0, 1, 1)], LAYOUT)
    card.launch("survey_networks", 1, array, layout, np.uint64(1), array)
    with pytest.raises(BadLaunch):
        card.launch("survey_networks", blocks, array, layout, *last, array, **options)


@pytest.mark.parametrize("kib", sorted(set(SHARED_KIB.values())))
def test_every_size_has_a_block_that_real_cards_run(kib):
    for size in range(1, 4097):
        shape = lockstep.Shape.of(size, 1024 * kib)
        assert 3 <= shape.width <= shape.width * shape.rows <= 256
        assert not shape.in_shared or 8 * shape.rows * shape.row_words <= 1024 * kib
        assert shape.row_words < 2**31


@pytest.mark.parametrize(("capability", "last_in_shared"), [(60, 44), (90, 97)])
def test_both_sides_of_the_switch_to_global_memory(standin, capability, last_in_shared):
    machine = standin(capability=capability)
    for size in (last_in_shared, last_in_shared + 1):
        assert_like_numpy(stream(size, p=0.8), 3)
        shared = [launch[4] for launch in machine.launches if launch[0] == "reduce_samples"][-1]
        assert bool(shared) == (size == last_in_shared)


def test_connected_samples_are_gathered_and_only_tallies_come_back(standin, monkeypatch):
    monkeypatch.setattr(simulation, "TURNS", 100)
    machine, card = standin(), backends.load("cuda")
    card.tally(stream(16), [0, 1], Stop())
    machine.launches.clear()
    downloads = []
    for count in (5_000, 20_000):
        machine.downloaded = 0
        card.tally(stream(16), [0, count], Stop())
        downloads.append(machine.downloaded)
    assert machine.count("screen") > 20
    assert machine.count("reduce") == machine.count("tally") == 2
    assert downloads[1] - downloads[0] < 2000  # 24 bytes a launch


def test_batches_shrink_when_memory_runs_out(standin):
    machine = standin()
    machine.memory = 150_000  # another program has taken the rest
    assert_like_numpy(stream(3, condition="AB"), 9000)
    machine.memory = 5_000
    with pytest.raises(gpu_perc.BackendError, match="out of memory"):
        assert_like_numpy(stream(3), 100)
    machine.memory = 2**28
    assert_like_numpy(stream(3), 100)


def test_several_cards_share_a_sweep(standin):
    machine = standin(cards=3)
    options = {"sizes": 50, "samples": 3000, "group_size": 700, "seed": 1}
    assert_same_groups(
        gpu_perc.sweep(**options, device="0,2"), gpu_perc.sweep(**options, backend="numpy")
    )
    assert {launch[1] for launch in machine.launches} == {0, 2}
    with pytest.raises(gpu_perc.InputError, match="among 0,1,2"):
        gpu_perc.sweep(**options, device=3)


@pytest.mark.parametrize(
    "backend", ["stand-in", pytest.param("cuda", marks=pytest.mark.gpu)], indirect=True
)
def test_cupy_arrays_of_any_layout_and_type(backend):
    cupy, g = sys.modules["cupy"], np.random.default_rng(1).random((6, 10, 3, 6))
    g[g < 0.5] = -0.0
    for host in (g * 1e-200, g.astype(np.float32), g > 0, g[:, :0]):
        found = gpu_perc.corner_conductances(cupy.asarray(host).transpose(1, 2, 0, 3)[::-2])
        expected = gpu_perc.corner_conductances(host.transpose(1, 2, 0, 3)[::-2], "numpy")
        np.testing.assert_allclose(found.get(), expected, rtol=1e-11, atol=0)
    for value, message in ((np.nan, "is nan"), (-1, "is -1"), (1e60, "network 7 range")):
        g[1, 7, 0, 1] = value
        with pytest.raises(gpu_perc.InputError, match=message):
            gpu_perc.corner_conductances(cupy.asarray(g).transpose(1, 2, 0, 3))


def test_a_cupy_array_is_not_downloaded(standin):
    machine = standin(cards=2)
    backends.load("cuda")
    cupy = sys.modules["cupy"]
    with cupy.cuda.Device(1):
        g = cupy.asarray(np.ones((5, 3, 8, 8)))
    assert gpu_perc.corner_conductances(g).device.id == 1
    assert machine.downloaded == 8  # the word that says that all is valid
