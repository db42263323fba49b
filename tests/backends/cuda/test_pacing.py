"""A GPU gets slices that keep it full, here and under Dask, and still stops at once."""

import sys
import threading
import time
from pathlib import Path

import pytest

import gpu_perc
from gpu_perc.backends import cuda
from gpu_perc.backends.base import Stop, Stopped
from gpu_perc.backends.cuda import rows
from gpu_perc.model.choosing import models_from_options
from gpu_perc.sampling import tally
from gpu_perc.sweeping import cluster, pacing
from gpu_perc.sweeping.groups import GroupPlan
from gpu_perc.sweeping.request import Request
from gpu_perc.sweeping.slicing import Slicer
from gpu_perc.sweeping.workers import Taker
from gpu_perc.table.rows import layout_for, table_of

from support import DASK_WARNINGS, ROOT, assert_same_groups, stream

LANES = 28 * 1024


def modelled_slices(samples, seconds_of, slices=60):
    """The samples and the seconds of each slice, with two of them under way."""
    plan = GroupPlan(
        Request([samples], {samples.size: 10**15}, 10**9, 1, (1, 1)),
        table_of([], layout_for([samples])),
        "",
    )
    slicer, gpu = Slicer(plan, samples), Taker(2**31, 1.0, LANES)
    counts = []
    for _ in range(slices):
        edges = slicer.take(gpu, 2)
        counts.append(edges[-1] - edges[0])
        if len(counts) > 1:
            slicer.pace(gpu).note(counts[-2], seconds_of(counts[-2]))
    return counts, list(map(seconds_of, counts))


@pytest.mark.parametrize("condition", ["none", "AB"])
@pytest.mark.parametrize("size", [16, 256, 4096, 16384])
def test_a_modelled_gpu_stays_busy(size, condition):
    """A step takes a microsecond, and a slice ends with a walk of L**1.75 steps on one lane.

    The other call fills the lanes during that walk, if a slice has as much work before it.
    """
    tail = 1e-6 * size**1.75
    each = (tail if condition == "AB" else 40e-6) / LANES
    counts, times = modelled_slices(stream(size, condition=condition), lambda n: n * each + tail)
    assert max(counts[-3:]) * each > (4 if size < 4096 else 2) * tail or max(counts[-3:]) >= 2e9
    assert max(times) <= max(10, 4.1 * tail)


@pytest.mark.parametrize("each", [1e-7, 1e-3, 0.3, 2.0])
@pytest.mark.parametrize("options", [{"condition": "BC"}, {"shape": "rectangle", "measure": "all"}])
def test_no_slice_is_long_on_a_gpu_of_any_speed(options, each):
    """Such as one that holds nine arenas, of which each takes many seconds."""
    (samples,) = Request.parse(models_from_options(**options), sizes=16384, **options).streams
    assert max(modelled_slices(samples, lambda n: n * each)[1]) <= 10


class Listener(gpu_perc.Observer):
    def __init__(self):
        self.heard = []

    def advanced(self, stream, samples):
        self.heard.append(None)

    def under_way(self, samples):
        self.heard.append(sum(samples.values()))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"condition": "AB"}, {"shape": "rectangle", "measure": "red"}])
def test_progress_is_heard_within_a_slice(emulated, monkeypatch, options):
    monkeypatch.setattr(rows, "LAUNCH_CYCLES", 10**6)
    monkeypatch.setattr(pacing, "_FIRST_SECONDS", 100)
    emulated()
    listener = Listener()
    gpu_perc.sweep(sizes=100, samples=200, reduce_on="card", observer=listener, **options)
    early = listener.heard[: listener.heard.index(None)]
    assert len(set(early)) > 2
    assert early == sorted(early)
    assert early[-1] <= 200


@pytest.mark.slow
def test_a_stopped_sweep_on_a_wide_gpu_saves_groups_each_time(emulated, monkeypatch, compiled):
    """A slice that filled this GPU would take hours."""
    monkeypatch.setattr(pacing, "LONGEST_SECONDS", 1)
    emulated(multiprocessors=28, threads_each=1536, memory=2 * 10**8, check_races=False)
    options = {"sizes": 200, "condition": "BC", "group_size": 10, "seed": 1, "reduce_on": "card"}
    gpu_perc.sweep(**options, samples=1)  # which compiles
    saved = [0]
    for _ in range(2):
        with pytest.warns(gpu_perc.ResultsNotice, match="max_time"):
            saved.append(len(gpu_perc.sweep(**options, samples=1e6, max_time=4, out="broken.csv")))
    assert saved[0] < saved[1] < saved[2]
    samples = 10 * (gpu_perc.read_results("broken.csv")["group"].max() + 2)
    gpu_perc.sweep(**options, samples=samples, out="broken.csv")
    gpu_perc.sweep(**options | {"reduce_on": "both"}, backend="cpu", samples=samples, out="cpu.csv")
    assert Path("broken.csv").read_bytes() == Path("cpu.csv").read_bytes()


@pytest.mark.parametrize("jump", [-(2**40), 2**40])
def test_a_launch_ends_soon_and_advances_if_the_clock_jumps(emulated, monkeypatch, compiled, jump):
    monkeypatch.setattr(rows, "LAUNCH_CYCLES", 10**5)
    machine, samples = emulated(clock_jump=jump), stream(40, p=0.5, reduction="sparse")
    found = tally(gpu_perc.backends.load("cuda", reduce_on="card"), samples, [0, 16], Stop())
    assert found == tally(compiled, samples, [0, 16], Stop())
    lengths = [x.counts["path_far_cycles"] for x in machine.launches if "sparse" in x.name]
    assert max(lengths) < sum(lengths) / 10


def test_a_few_rows_are_spread_over_the_multiprocessors(emulated):
    machine = emulated(multiprocessors=28, threads_each=1536)
    tally(
        gpu_perc.backends.load("cuda", reduce_on="card"),
        stream(18, p=1, reduction="sparse"),
        [0, 9],
        Stop(),
    )
    last = [x for x in machine.launches if x.name == "sparse_samples"][-1]
    assert (last.blocks[0], last.threads[1]) == (9, 1)


def test_a_stop_ends_a_long_slice_after_one_launch(emulated):
    machine, stop = emulated(), Stop()
    backend = gpu_perc.backends.load("cuda")
    tally(backend, stream(256), [0, 1], Stop())
    seen = []
    threading.Timer(0.2, lambda: (stop.set(), seen.append(len(machine.launches)))).start()
    with pytest.raises(Stopped):
        tally(backend, stream(256), [0, 2**31], stop)
    assert len(machine.launches) <= seen[0] + 1


@pytest.fixture
def client(emulated):
    """Its worker is a thread of this process, so it has the emulated GPU."""
    from distributed import Client

    cluster._load.cache_clear()
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with Client(processes=False, n_workers=1, threads_per_worker=2, **options) as client:
        yield client
    cluster._load.cache_clear()


@DASK_WARNINGS
@pytest.mark.slow
def test_dask_fills_a_workers_gpu_and_stops_it(emulated, client, monkeypatch):
    machine, counts, tally = emulated(threads_each=1024), [], cuda.CudaBackend.tally

    def counting(self, plan, samples, edges, stop):
        counts.append(edges[-1] - edges[0])
        return tally(self, plan, samples, edges, stop)

    monkeypatch.setattr(cuda.CudaBackend, "tally", counting)
    options = {"sizes": 4, "samples": 12_000, "condition": "AB", "seed": 1}
    table = gpu_perc.sweep(**options, client=client, reduce_on="card")
    assert_same_groups(table, gpu_perc.sweep(**options, backend="numpy"))
    assert max(counts) >= 1000
    assert cuda.reduced["card"] == table.n_AB.sum()

    with pytest.warns(gpu_perc.ResultsNotice, match="max_time"):
        gpu_perc.sweep(sizes=16384, samples=10**5, condition="AB", client=client, max_time=1)
    deadline = time.monotonic() + 60  # the slices would take days
    while cluster._stops:
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert machine.faults == []


@DASK_WARNINGS
def test_a_dask_worker_says_why_it_has_no_gpu(emulated, client):
    emulated(taken=(0,))
    table = gpu_perc.sweep(sizes=4, samples=100, client=client)
    assert "not cuda: GPU 0 is in exclusive use" in table.attrs["backend"]


@DASK_WARNINGS
@pytest.mark.slow
def test_a_cluster_of_a_gpu_and_a_cpu_goes_on_when_the_gpu_dies(emulated, compiled):
    from distributed import Client, Nanny, Scheduler, SpecCluster

    plug_in = f"import sys\nsys.path.append({str(ROOT / 'scripts')!r})\nimport emulator\n"
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    workers = {
        name: {"cls": Nanny, "options": local | {"nthreads": 1, "preload": [plug_in + start]}}
        for name, start in (
            ("card", "emulator.machine()\n"),
            ("cpu", "emulator.machine().reset(emulator.Hardware(gpus=0))\n"),
        )
    }
    options = {"sizes": 8, "condition": "AB", "group_size": 500, "seed": 1, "reduction": "sparse"}
    with (
        SpecCluster(workers, {"cls": Scheduler, "options": local}) as both,
        Client(both) as client,
    ):
        addresses = {x["name"]: at for at, x in client.scheduler_info()["workers"].items()}
        table = gpu_perc.sweep(**options, samples=50_000, client=client)
        assert table.equals(gpu_perc.sweep(**options, samples=50_000, backend="cpu"))
        on_gpu = client.run(lambda: sys.modules["gpu_perc.backends.cuda"].reduced.total())
        assert on_gpu[addresses["cpu"]] == 0 < on_gpu[addresses["card"]] < table.n_AB.sum()

        task = cluster.Task("auto", "both", 1, "a sweep")
        hours = task, 0, True, tally, stream(4096, condition="AB"), [0, 10**6]
        assert client.submit(cluster.run_slice, *hours, workers=addresses["cpu"]).result(30) is None

        class Retiring(gpu_perc.Observer):
            def advanced(self, stream, samples):
                if gpu := addresses.pop("card", None):
                    client.retire_workers([gpu], close_workers=True)

        table = gpu_perc.sweep(**options, samples=10**6, client=client, observer=Retiring())
        assert table.equals(gpu_perc.sweep(**options, samples=10**6, backend="cpu"))
