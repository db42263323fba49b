"""A real Dask cluster of separate processes, on the loopback address."""

import os
import signal
import socket

import pytest

import gpu_perc
from gpu_perc.sweeping import cluster
from gpu_perc.sweeping.running import Observer

from support import DASK_WARNINGS, need

pytestmark = DASK_WARNINGS
RUN = {"sizes": [4, 20], "samples": 400_000, "group_size": 7000, "seed": 1}


@pytest.fixture(scope="module")
def client():
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        need(False, "the extra dask")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as local, Client(local) as client:
        yield client


@pytest.mark.slow
def test_a_cluster_gives_the_local_result(client, cli):
    address = client.scheduler.address
    line = f"sweep --scheduler {address} --angles 80,60,40 --condition AB --disorder uniform"
    assert "2 workers" in cli(f"{line} --sizes 9 --samples 3000 --seed 1").err
    local = gpu_perc.sweep(
        angles="80,60,40", condition="AB", disorder="uniform", sizes=9, samples=3000, seed=1
    )
    assert gpu_perc.read_results("runs.csv").equals(local)
    sites = {"shape": "rectangle", "dilution": "site", "sizes": 30, "samples": 2000, "seed": 1}
    for options in (sites, sites | {"measure": "all"}):
        assert gpu_perc.sweep(**options, client=client).equals(gpu_perc.sweep(**options))


def test_a_killed_worker_loses_nothing_and_tasks_stay_bounded(client):
    class Killer(Observer):
        def __init__(self):
            self.victim, self.tasks = next(iter(client.run(os.getpid).values())), []

        def advanced(self, stream, samples):
            self.tasks.append(len(client.futures))
            if len(self.tasks) == 3:
                os.kill(self.victim, signal.SIGKILL)

    killer = Killer()
    assert gpu_perc.sweep(**RUN, client=client, observer=killer).equals(gpu_perc.sweep(**RUN))
    assert len(killer.tasks) > 6
    assert max(killer.tasks) <= 10
    client.wait_for_workers(2)
    assert killer.victim not in client.run(os.getpid).values()


def test_a_worker_with_another_stream_is_refused(client):
    def set_version(version):
        from gpu_perc.model import stream

        stream.STREAM_VERSION = version

    client.wait_for_workers(2)
    worker = list(client.nthreads())[:1]
    client.run(set_version, 2, workers=worker)
    try:
        with pytest.raises(gpu_perc.BackendError, match="version 2 of the random stream"):
            gpu_perc.sweep(**RUN, client=client)
    finally:
        client.run(set_version, 1, workers=worker)


def test_an_address_where_nothing_listens(client, cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        error = cli(f"sweep --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}", 1).err
    assert "no Dask scheduler answers" in error
