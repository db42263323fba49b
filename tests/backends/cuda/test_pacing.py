"""A card gets slices that keep it full, here and under Dask, and still stops at once."""

import threading
import time

import pytest

import gpu_perc
from gpu_perc.backends import cuda
from gpu_perc.backends.base import Stop, Stopped
from gpu_perc.sweep import cluster
from gpu_perc.sweep.plan import Plan, Request
from gpu_perc.sweep.slicing import Slicer
from gpu_perc.table.rows import table_of

from support import DASK_WARNINGS, assert_same_groups, stream

LANES = 28 * 1024


@pytest.mark.parametrize("condition", ["none", "AB"])
@pytest.mark.parametrize("size", [16, 256, 4096, 16384])
def test_a_modelled_card_stays_busy(size, condition):
    """A step takes a microsecond, and a slice ends with a walk of L**1.75 steps on one lane."""
    samples, tail = stream(size, condition=condition), 1e-6 * size**1.75
    each = (tail if condition == "AB" else 40e-6) / LANES
    slicer = Slicer(Plan(Request([samples], 10**15, 10**9, 1, (1, 1)), table_of([]), ""), samples)
    counts = []
    for _ in range(12):
        edges = slicer.take(2**31, 2, LANES)
        counts.append(edges[-1] - edges[0])
        slicer.pace(counts[-1], counts[-1] * each + tail, 1.0)
    assert min(counts) >= LANES
    assert max(counts[-3:]) * each > 4 * tail or max(counts[-3:]) >= 2 * 10**9


def test_a_stop_ends_a_long_slice_after_one_launch(emulated):
    machine, stop = emulated(), Stop()
    backend = gpu_perc.backends.load("cuda")
    backend.tally(stream(256), [0, 1], Stop())
    seen = []
    threading.Timer(0.2, lambda: (stop.set(), seen.append(len(machine.launches)))).start()
    with pytest.raises(Stopped):
        backend.tally(stream(256), [0, 2**31], stop)
    assert len(machine.launches) <= seen[0] + 1


@pytest.fixture
def client(emulated):
    """Its worker is a thread of this process, so it has the emulated card."""
    from distributed import Client

    cluster._load.cache_clear()
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with Client(processes=False, n_workers=1, threads_per_worker=2, **options) as client:
        yield client
    cluster._load.cache_clear()


@DASK_WARNINGS
@pytest.mark.slow
def test_dask_fills_a_workers_card_and_stops_it(emulated, client, monkeypatch):
    machine, counts, tally = emulated(threads_each=1024), [], cuda.CudaBackend.tally

    def counting(self, samples, edges, stop):
        counts.append(edges[-1] - edges[0])
        return tally(self, samples, edges, stop)

    monkeypatch.setattr(cuda.CudaBackend, "tally", counting)
    options = {"sizes": 4, "samples": 12_000, "condition": "AB", "seed": 1}
    table = gpu_perc.sweep(**options, client=client, reduce_on="card")
    assert_same_groups(table, gpu_perc.sweep(**options, backend="numpy"))
    assert max(counts[:2]) >= 1000
    assert cuda.reduced["card"] == table.n_AB.sum()

    with pytest.warns(gpu_perc.ResultsNotice, match="max_time"):
        gpu_perc.sweep(sizes=16384, samples=10**5, condition="AB", client=client, max_time=1)
    deadline = time.monotonic() + 60  # the slices would take days
    while cluster._stops:
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert machine.faults == []


@DASK_WARNINGS
def test_a_dask_worker_says_why_it_has_no_card(emulated, client):
    emulated(taken=(0,))
    table = gpu_perc.sweep(sizes=4, samples=100, client=client)
    assert "not cuda: card 0 is in exclusive use" in table.attrs["backend"]
