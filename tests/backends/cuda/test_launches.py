"""What only the CUDA back end does, on emulated GPUs. The contract tests run on them too."""

import itertools
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from emulator.gpu import SHARED_KIB

import gpu_perc
from gpu_perc import backends
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cuda import CudaBackend, lockstep, open_gpu, reduced, rows, simulation
from gpu_perc.backends.cuda import gpu as gpus
from gpu_perc.backends.numpy import NumpyBackend
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions.driver import reduce
from gpu_perc.sampling import tally

from oracle import kirchhoff
from support import assert_same_groups, connected, stream


def launched(machine, prefix):
    return [launch for launch in machine.launches if launch.name.startswith(prefix)]


def assert_like_numpy(samples, count):
    alone = CudaBackend([open_gpu(sys.modules["cupy"], 0)])
    edges = [2**33 - count, 2**33 - count // 3, 2**33]
    ours, numpy = (tally(b, samples, edges, Stop()) for b in (alone, NumpyBackend()))
    for a, b in zip(ours, numpy, strict=True):
        assert a.totals.keys() == b.totals.keys()
        for name, total in b.totals.items():
            assert abs(a[name] - total) <= (total // 10**11 if name.startswith("s") else 0)


@pytest.mark.slow
def test_every_kernel_is_clean_in_short_launches(emulated, monkeypatch, compiled):
    """Small batches then pass every switch that large ones pass on a real GPU."""
    monkeypatch.setattr(simulation, "TURNS", 300)
    monkeypatch.setattr(simulation, "MAX_QUEUE", 150)
    monkeypatch.setattr(lockstep, "LAUNCH_STARS", 3000)
    monkeypatch.setattr(rows, "LAUNCH_CYCLES", 1)
    monkeypatch.setattr(rows, "LAUNCH_COST", 20_000)
    machine = emulated(multiprocessors=2)
    assert_like_numpy(stream(9), 4500)
    assert_like_numpy(stream(5, rng="threefry", condition="CA", disorder="lognormal:1"), 170)
    assert_like_numpy(stream(7, condition="ABC"), 50)
    assert_like_numpy(stream(7, rng="threefry", reduction="sparse"), 150)
    assert_like_numpy(stream(4, p=0), 3)
    assert_like_numpy(stream(3, shape="rectangle"), 400)
    assert_like_numpy(stream(3, shape="sticks", density=7, wire=1, spread=0.2), 9)
    for rng, condition in itertools.product(("philox", "threefry"), ("none", "AB")):
        assert_like_numpy(stream(6, rng=rng, condition=condition, dilution="site"), 60)
    assert_like_numpy(stream(80, p=0.9), 3)
    assert_like_numpy(stream(40, p=1, reduction="sparse"), 3)
    g = np.random.default_rng(1).random((3, 3, 38, 38))
    for networks in (g, np.where(np.arange(38) == 0, g, g * (g < 0.3))):
        found = gpu_perc.corner_conductances(sys.modules["cupy"].asarray(networks)[::-1]).get()
        np.testing.assert_allclose(found, list(map(kirchhoff, networks[::-1])), rtol=1e-9)
    gpu_perc.sweep(sizes=4, samples=9, p=1, backend="cuda", reduce_on="host")
    for shape in ((2, 50, 45), (3, 5, 60)):
        images = np.random.default_rng(1).random(shape)
        found = gpu_perc.conductance(images, reduce_on="card", reduction="dense")
        np.testing.assert_array_equal(
            found,
            gpu_perc.solve(images, reduce_on="host", backend="cuda", reduction="dense").conductance,
        )
    assert gpu_perc.solve(images, fields=True, reduce_on="card").conductance == pytest.approx(found)
    cells = [
        gpu_perc.solve(images[:2, :, :9], periodic=True, fields=True, backend=name, reduce_on=where)
        for name, where in (("cuda", "card"), ("numpy", None))
    ]
    np.testing.assert_allclose(*(each.potential for each in cells), atol=1e-10)
    ring = gpu_perc.Network([(0, 1), (1, 2), (2, 3), (3, 0)], 0, 2)
    for name in ("sparse", "multigrid"):
        assert gpu_perc.solve(ring, reduce_on="card", reduction=name).conductance == pytest.approx(
            1
        )
    full = Stack(stream(3, shape="torus").network, np.ones((1, 18))).surveyed()
    alone = backends.load("cuda", reduce_on="card")
    assert reduce(full, alone, Stop()).conductances[0, :2] == pytest.approx([1, 1])
    tori = {"shape": "torus", "sizes": 6, "samples": 5, "seed": 1}
    pd.testing.assert_frame_equal(
        gpu_perc.sweep(**tori, backend="cuda", reduce_on="card"),
        gpu_perc.sweep(**tori, backend="numpy"),
        rtol=1e-9,
    )
    for lattice in ("square", "kagome"):
        assert_like_numpy(stream(3, shape="torus", lattice=lattice, reduction="multigrid"), 6)
    assert_like_numpy(stream(3, shape="rectangle", lattice="kagome", reduction="multigrid"), 6)
    rods = gpu_perc.Film("rods", "onset", diameter=0.2, periodic=True, wire=1)
    for measured in (
        {"sizes": 12, "samples": 12, "condition": "AB", "measure": "all"},
        {"lattice": "cubic", "p": "onset", "sizes": 4, "samples": 5, "measure": "largest,chi"},
        {"lattice": rods, "sizes": 2.5, "samples": 3, "measure": "largest,chi"},
    ):
        pd.testing.assert_frame_equal(
            gpu_perc.sweep(**measured, seed=1, backend="cuda", reduce_on="card"),
            gpu_perc.sweep(**measured, seed=1, backend="numpy"),
            rtol=1e-9,
        )
    discs = np.c_[np.arange(4), np.zeros(4)]
    chain = gpu_perc.Network.from_objects(discs, discs, box=4, diameter=1.1, periodic=True)
    assert gpu_perc.solve(chain, reduce_on="card").conductance == pytest.approx(1 / 4)
    assert {launch.name for launch in machine.launches} >= {*gpus.KERNELS} - {"mix_counters"}


@pytest.mark.parametrize(
    ("fault", "report"),
    [
        (("__syncthreads();\n    if (!used)", "if (!used)"), "a data race"),
        (("if (x < 3) corner[x] = 0;", ""), "differs from NumPy"),
    ],
    ids=["no barrier", "unset shared memory"],
)
@pytest.mark.slow
def test_a_planted_fault_is_caught_before_the_first_group(emulated, monkeypatch, fault, report):
    source = gpus.cuda_source
    assert fault[0] in source("dense_samples")
    monkeypatch.setattr(gpus, "cuda_source", lambda module: source(module).replace(*fault))
    machine = emulated()
    with pytest.raises(gpu_perc.BackendError, match=report):
        gpu_perc.sweep(sizes=6, samples=100, backend="cuda", out="runs.csv")
    assert not Path("runs.csv").exists()
    machine.faults.clear()


@pytest.mark.parametrize("kib", sorted(set(SHARED_KIB.values())))
def test_every_size_has_a_block_that_real_gpus_run(kib):
    for size in range(1, 4097):
        shape = lockstep.Shape.of(size, 1024 * kib)
        assert 3 <= shape.width <= shape.width * shape.rows <= 256
        assert not shape.in_shared or 8 * shape.rows * shape.row_words <= 1024 * kib
        assert shape.row_words < 2**31


@pytest.mark.parametrize(("capability", "last_in_shared"), [(60, 44), (90, 97)])
@pytest.mark.slow
def test_both_sides_of_the_switch_to_global_memory(emulated, capability, last_in_shared):
    machine = emulated(capability=capability)
    for size in (last_in_shared, last_in_shared + 1):
        assert_like_numpy(stream(size, p=0.8), 3)
        shared = launched(machine, "dense_samples")[-1].shared_bytes
        assert bool(shared) == (size == last_in_shared)


@pytest.mark.parametrize("size", [65, 300, 4096])
def test_no_dense_launch_takes_more_than_its_stars_and_all_stars_are_taken(size):
    budget, stars, cells = lockstep.LAUNCH_STARS // 2, 0, 0
    for span in lockstep.spans(size, budget):
        steps = [(side + 1) * (side + 2) // 2 for side in range(span.after + 1, span.before + 1)]
        taken = sum(min(step, span.end) - span.begin for step in steps)
        filled = span.fills * (min(span.end, size * (size + 1) // 2) - span.begin)
        assert taken + filled <= budget
        stars, cells = stars + taken, cells + filled
    assert cells == size * (size + 1) // 2
    assert stars == sum((side + 1) * (side + 2) // 2 for side in range(1, size + 1))


@pytest.mark.slow
def test_a_lone_sample_gets_short_launches_on_a_gpu_of_any_width(emulated):
    """The longest chain takes at most 0.1 s at 1.7 GHz, even if no load ever hits a cache."""
    machine = emulated(multiprocessors=84, check_races=False)
    alone = backends.load("cuda", reduce_on="card")
    gpu_perc.corner_conductances(np.ones((1, 3, 260, 260)), reduce_on="card", reduction="dense")
    gpu_perc.conductance(np.ones((150, 150)), reduce_on="card", reduction="dense")
    for reduction in ("sparse", "multigrid"):
        gpu_perc.solve(np.ones((150, 150)), reduce_on="card", fields=True, reduction=reduction)
    assert len(connected(alone, stream(512, condition="AB"), 0, 4, Stop()).indices)
    assert len(launched(machine, "dense_planes")) > 2 < len(launched(machine, "sparse"))
    assert max(launch.counts["path_far_cycles"] for launch in machine.launches) < 0.1 * 1.7e9


@pytest.mark.parametrize("size", [16, 24])
def test_connected_samples_are_gathered_and_only_counters_come_back(emulated, monkeypatch, size):
    monkeypatch.setattr(simulation, "TURNS", 100)
    machine, backend = emulated(), backends.load("cuda", reduce_on="card")
    tally(backend, stream(size), [0, 1], Stop())
    machine.launches.clear()
    downloads = []
    for count in (5_000, 20_000):
        machine.downloaded = 0
        tally(backend, stream(size), [0, count], Stop())
        downloads.append(machine.downloaded)
    assert len(launched(machine, "screen")) > 20
    assert len(launched(machine, ("dense", "sparse"))) == len(launched(machine, "tally")) == 2
    assert downloads[1] - downloads[0] < 2000  # 24 bytes a launch


@pytest.mark.slow
def test_no_thread_spins_while_it_waits(emulated):
    machine = emulated()
    options = {"sizes": [5, 30], "samples": 300, "condition": "AB", "backend": "cuda"}
    for where in backends.REDUCE_ON:
        gpu_perc.sweep(**options, reduce_on=where)
        list(gpu_perc.connected_samples(**options, reduce_on=where))
        g = sys.modules["cupy"].asarray(np.ones((2, 3, 4, 4), np.float32))[::-1]
        gpu_perc.corner_conductances(g, reduce_on=where)
    assert machine.spinning_waits == 0
    g.astype(float).get()
    assert machine.spinning_waits == 1


@pytest.mark.slow
def test_batches_shrink_when_memory_runs_out(emulated):
    machine = emulated()
    open_gpu(sys.modules["cupy"], 0)
    machine.others_use = machine.free_bytes(0) - 150_000
    assert_like_numpy(stream(3, condition="AB"), 9000)
    machine.others_use = machine.hardware.memory
    (opened := open_gpu(sys.modules["cupy"], 0)).run(
        opened.cupy.get_default_memory_pool().free_all_blocks
    )
    with pytest.raises(gpu_perc.BackendError, match="out of memory"):
        assert_like_numpy(stream(3), 10**5)
    machine.others_use = 0
    assert_like_numpy(stream(3), 100)


def test_several_gpus_share_a_sweep(emulated):
    machine = emulated(gpus=3)
    options = {"sizes": 50, "samples": 3000, "group_size": 700, "seed": 1}
    assert_same_groups(
        gpu_perc.sweep(**options, device="0,2"), gpu_perc.sweep(**options, backend="numpy")
    )
    assert {launch.gpu for launch in machine.launches} == machine.opened == {0, 2}
    with pytest.raises(gpu_perc.InputError, match="among 0,1,2"):
        gpu_perc.sweep(**options, device=3)


def test_another_gpu_is_used_without_opening_gpu_0(emulated, cli):
    machine = emulated(gpus=2, taken=(0,))
    cli("sweep --sizes 4,30 --samples 2000 --device 1")
    cli("samples --sizes 4 --samples 200 --device 1")
    assert machine.opened == {1}
    assert "GPU 0 is in exclusive use" in cli("sweep --backend cuda", 1).err


def test_cupy_arrays_of_any_layout_and_type(gpu):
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


def test_a_cupy_array_stays_on_its_gpu(emulated):
    machine, cupy = emulated(gpus=2), sys.modules["cupy"]
    with cupy.cuda.Device(1):
        g = cupy.asarray(np.ones((5, 3, 8, 8)))

    def devices():
        return gpu_perc.corner_conductances(g).device.id, cupy.cuda.Device().id

    with ThreadPoolExecutor() as pool:  # CuPy counts the GPUs only once in a thread
        assert pool.submit(devices).result() == (1, 0)
    assert machine.downloaded == 40  # the contrast, how many bonds conduct, and if any is perfect


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "--lattice triangular --sizes 2,8,32 --samples 2e4",
        "--lattice square --sizes 2,8,32 --samples 2e4",
        "--condition AB --sizes 40 --samples 100",
        "--shape rectangle --measure all --sizes 6,40 --samples 40",
        "--shape torus --lattice cubic --p 0.3:1:0.1 --sizes 4,12 --samples 3",
    ],
)
def test_the_main_job_gives_the_rows_of_the_cpu(gpu, compiled, cli, line):
    cli(f"sweep {line} --seed 1 --reduce-on card --out card.csv")
    assert reduced["card"] > 0 == reduced["host"]
    cli(f"sweep {line} --seed 1 --backend cpu --out cpu.csv")
    ours, theirs = map(gpu_perc.read_results, ("card.csv", "cpu.csv"))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9, atol=1e-12)
