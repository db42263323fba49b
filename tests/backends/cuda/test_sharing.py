"""Who reduces, and that it changes no bit."""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc import backends
from gpu_perc.backends import cpu
from gpu_perc.backends.base import OnHost, Stop
from gpu_perc.backends.cuda import open_gpu, reduced, rows
from gpu_perc.backends.numpy import draw
from gpu_perc.networks.box import TorusNetwork
from gpu_perc.reductions import multigrid
from gpu_perc.reductions import sparse as sparse_reduction
from gpu_perc.reductions.table import SPARSE, Source
from gpu_perc.sampling import tally

from support import assert_same_groups, connected, stream

pytestmark = pytest.mark.usefixtures("compiled")


@pytest.mark.parametrize(
    "options",
    [
        {"sizes": [3, 16, 17, 100], "condition": "AB", "samples": 120},
        {"sizes": [7, 40], "lattice": "square", "samples": 3000, "rng": "threefry"},
        {"sizes": [9, 33], "disorder": "lognormal:3", "condition": "CA", "samples": 100},
        {"sizes": [9, 33], "disorder": "powerlaw:0.9", "p": 0.7, "samples": 20},
        {"sizes": [9, 70], "disorder": "uniform:1:2", "p": 0.6, "samples": 12},
        {"sizes": 40, "disorder": "powerlaw:0.5", "p": 0.4, "samples": 60, "reduction": "dense"},
    ],
)
@pytest.mark.slow
def test_the_file_does_not_depend_on_who_reduces(gpu, options):
    options = {"seed": 1, "group_size": 50, "overwrite": True} | options
    counts = {}
    for where in (*backends.REDUCE_ON, "card"):
        reduced.clear()
        table = gpu_perc.sweep(**options, backend="cuda", reduce_on=where, out=f"{where}.csv")
        counts[where] = reduced["card"], reduced["host"]
        assert Path(f"{where}.csv").read_bytes() == Path("card.csv").read_bytes()
    assert_same_groups(table, gpu_perc.sweep(**options, backend="cpu"))
    total = sum(map(len, gpu_perc.connected_samples(**_of_samples(options), backend="cpu")))
    assert (counts["card"], counts["host"]) == ((total, 0), (0, total))


def _of_samples(options):
    return {name: x for name, x in options.items() if name not in ("group_size", "overwrite")}


def test_every_instruction_set_rounds_the_sparse_reduction_like_the_gpu(gpu):
    samples = stream(60, condition="AB", disorder="lognormal:20")
    expected = connected(backends.load("cuda", reduce_on="card"), samples, 0, 40, Stop())
    for name in cpu.instruction_sets():
        found = connected(cpu.CpuBackend(name), samples, 0, 40, Stop())
        np.testing.assert_array_equal(found.conductances, expected.conductances)


def test_both_take_from_the_queue(gpu):
    tally(backends.load("cuda", threads=1), stream(40, condition="AB"), [0, 400], Stop())
    assert reduced["card"] > 0 < reduced["host"]


def test_a_gpu_that_never_finishes_delays_nothing(gpu, monkeypatch):
    launch = rows.Rows.launch

    def crawl(self, limit):
        launch(self, limit) if not self.dealt else time.sleep(0.001)

    monkeypatch.setattr(rows, "LAUNCH_CYCLES", 1)
    backend, samples = backends.load("cuda"), stream(90, condition="AB")
    tally(backend, samples, [0, 1], Stop())
    monkeypatch.setattr(rows.Rows, "launch", crawl)
    assert tally(backend, samples, [0, 99], Stop()) == tally(
        cpu.CpuBackend(), samples, [0, 99], Stop()
    )


@pytest.mark.parametrize("options", [{"condition": "AB"}, {"p": 0.9, "reduction": "sparse"}])
@pytest.mark.slow
def test_a_sample_that_outgrows_its_arena_is_retried(gpu, monkeypatch, options):
    samples, edges = stream(90 if "condition" in options else 30, **options), [0, 12]
    expected, arenas_used, begin = (
        tally(cpu.CpuBackend(), samples, edges, Stop()),
        [],
        rows.Rows.begin,
    )
    monkeypatch.setattr(sparse_reduction, "GENEROSITY", 1e-9)
    monkeypatch.setattr(rows.Rows, "begin", lambda *a: arenas_used.append(a[2]) or begin(*a))
    for where in ("card", "both"):
        assert tally(backends.load("cuda", reduce_on=where), samples, edges, Stop()) == expected
        assert where == "both" or (reduced["host"], min(arenas_used)) == (
            0,
            sparse_reduction.LEAST_ARENA,
        )
    assert len(set(arenas_used)) > 2
    assert tally(cpu.CpuBackend(), samples, edges, Stop()) == expected


@pytest.mark.slow
def test_an_arena_of_any_size_gives_the_result_or_a_retry(emulated, monkeypatch):
    """So every stage runs out of room in turn, while the emulator watches the bounds."""
    emulated()
    backend, samples = (
        backends.load("cuda", reduce_on="card"),
        stream(33, p=0.6, reduction="sparse"),
    )
    expected = tally(cpu.CpuBackend(), samples, [0, 2], Stop())
    for generosity in np.geomspace(0.02, 1, 40):
        monkeypatch.setattr(sparse_reduction, "GENEROSITY", generosity)
        assert tally(backend, samples, [0, 2], Stop()) == expected
        assert tally(cpu.CpuBackend(), samples, [0, 2], Stop()) == expected


@pytest.mark.parametrize("options", [{"condition": "AB"}, {"p": 0.8}])
def test_the_host_takes_a_sample_that_cannot_fit_the_gpu(emulated, options):
    machine = emulated()
    samples, backend = stream(150, **options), backends.load("cuda", reduce_on="card")
    tally(backend, samples, [7, 7], Stop())
    gpu = open_gpu(sys.modules["cupy"], 0)
    gpu.run(gpu.cupy.get_default_memory_pool().free_all_blocks)
    machine.others_use = machine.free_bytes(0) - 270_000
    with pytest.warns(gpu_perc.ResultsNotice, match="does not fit the GPU"):
        found = tally(backend, samples, [0, 6], Stop())
    assert found == tally(cpu.CpuBackend(), samples, [0, 6], Stop())
    assert (reduced["card"], reduced["host"] > 0) == (0, True)


@pytest.mark.slow_on_a_gpu
def test_samples_and_own_networks_take_the_same_path(gpu):
    options = {"sizes": 30, "samples": 60, "seed": 1, "condition": "AB", "disorder": "uniform"}
    g = draw(stream(30, condition="AB", disorder="uniform"), 0, 60, Stop()).networks()
    tables, arrays = [], []
    for where in backends.REDUCE_ON:
        reduced.clear()
        parts = gpu_perc.connected_samples(**options, backend="cuda", reduce_on=where)
        tables.append(pd.concat(parts, ignore_index=True))
        arrays.append(gpu_perc.corner_conductances(g, "cuda", reduce_on=where))
        assert where == "both" or reduced[where] == reduced.total() == len(tables[0]) + len(g)
        assert tables[-1].equals(tables[0])
        np.testing.assert_array_equal(arrays[-1], arrays[0])
    np.testing.assert_allclose(arrays[0][tables[0]["index"], 0], tables[0].g_AB, rtol=1e-12)


def test_reducing_on_the_gpu_needs_a_gpu(cli):
    assert "cannot go with --backend cpu" in cli("sweep --reduce-on card --backend cpu", 2).err
    assert "card, host, both" in cli("sweep --reduce-on gpu", 2).err


def test_a_kernel_that_no_gpu_runs_is_left_to_the_host(gpu, monkeypatch):
    samples = stream(6, shape="torus")
    expected = tally(cpu.CpuBackend(), samples, [0, 30], Stop())
    (entry,) = SPARSE[key := (Source.DRAWN, TorusNetwork)]
    monkeypatch.setitem(SPARSE, key, [replace(entry, launches=OnHost)])
    reduced.clear()
    assert tally(backends.load("cuda", reduce_on="card"), samples, [0, 30], Stop()) == expected
    assert (reduced["card"], reduced["host"]) == (0, 30)


@pytest.mark.slow_on_a_gpu
def test_the_host_screens_triangles_beside_a_slow_gpu(emulated, monkeypatch):
    emulated(check_races=False)
    screened, screen = {"cpu": 0}, cpu.CpuBackend._between

    def counting(self, name, samples, edges, *rest):
        screened["cpu"] += edges[-1] - edges[0]
        return screen(self, name, samples, edges, *rest)

    options = {"sizes": [8, 64], "samples": 3 * 10**6, "seed": 1, "threads": 1}
    gpu_perc.sweep(**options, backend="cpu", out="cpu.csv")
    monkeypatch.setattr(cpu.CpuBackend, "_between", counting)
    gpu_perc.sweep(**options, backend="cuda", out="both.csv")
    assert 3 * 10**6 < screened["cpu"] <= 6 * 10**6
    assert_same_groups(*map(gpu_perc.read_results, ("both.csv", "cpu.csv")))


@pytest.mark.slow
def test_the_host_helps_with_a_cupy_volume_that_has_to_be_eliminated(emulated, monkeypatch):
    emulated(check_races=False)
    import cupy

    monkeypatch.setattr(multigrid, "_FEWEST_ITERATIONS", 1)
    monkeypatch.setattr(multigrid, "_MOST_ITERATIONS", 1)
    voxels = np.random.default_rng(1).lognormal(size=(24, 24, 24))
    ours = gpu_perc.solve(cupy.asarray(voxels), volume=True)
    assert (ours.reduction, reduced["host"] > 0) == ("sparse", True)
    exact = gpu_perc.solve(voxels, volume=True, reduction="sparse")
    assert ours.conductance.get() == exact.conductance
