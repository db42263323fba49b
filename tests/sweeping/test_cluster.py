"""A real Dask cluster of separate processes, on the loopback address."""

import os
import signal
import socket

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc.machine import dask
from gpu_perc.sweeping.running import Observer

from support import DASK_WARNINGS, blobs, need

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


@pytest.mark.slow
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
    monkeypatch.setattr(dask, "CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        error = cli(f"sweep --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}", 1).err
    assert "no Dask scheduler answers" in error


@pytest.mark.slow
def test_a_cluster_solves_stacks_graphs_and_blocks(client):
    rng, shares = np.random.default_rng(1), []
    volumes = rng.lognormal(size=(7, 9, 10, 11)) * (rng.random((7, 9, 10, 11)) < 0.7)
    star = gpu_perc.Network([(0, 3), (1, 3), (2, 3), (0, 1)], terminals=[0, 1, 2])
    for arguments, options, names in (
        ([volumes], {"volume": True, "fields": True}, ["conductance", "potential", "tortuosity"]),
        ([volumes[0]], {"volume": True, "periodic": True}, ["tensor"]),
        ([star, rng.random((9, 4))], {"cumulative": True}, ["resistance", "cumulative"]),
        ([star, rng.random((9, 4))], {"currents": [1, 0, -1]}, ["potential", "current"]),
    ):
        there = gpu_perc.solve(*arguments, **options, client=client, progress=shares.append)
        here = gpu_perc.solve(*arguments, **options)
        for name in names:
            np.testing.assert_allclose(getattr(there, name), getattr(here, name), 1e-8, 1e-9)
    assert shares[-1] == 1
    there = gpu_perc.solve_blocks(volumes[0], "3,4", volume=True, client=client)
    pd.testing.assert_frame_equal(there, gpu_perc.solve_blocks(volumes[0], "3,4", volume=True))
    with pytest.raises(gpu_perc.InputError, match=r"image 3.*is -1"):
        gpu_perc.solve(np.where(np.arange(4) == 3, -1.0, 1)[:, None, None], client=client)


@pytest.mark.slow
def test_the_command_shares_the_axes_of_a_volume_out(client, cli):
    from distributed import get_task_stream

    client.wait_for_workers(2)
    np.save("pores.npy", blobs((90, 90, 90), 0.5))
    line = "solve pores.npy --volume --axis all"
    with get_task_stream(client) as stream:
        there = cli(f"{line} --scheduler {client.scheduler.address}").out
    assert there == cli(line).out
    assert (len(stream.data), len({task["worker"] for task in stream.data})) == (3, 2)
