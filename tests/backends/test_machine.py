"""The limits of a batch job, on made-up trees of control groups."""

import os

import pytest

import gpu_perc
from gpu_perc import machine
from gpu_perc.machine import cgroups

MB = 10**6
JOB = "system.slice/slurmstepd.scope/job_7"
V2 = "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "31 24 0:27 {0} /sys/fs/cgroup/cpu,cpuacct rw shared:5 - cgroup cgroup rw,cpu,cpuacct\n"
    "32 24 0:28 {0} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "33 24 0:29 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)
TREES = {
    "version 2, on an ancestor": (
        f"0::/{JOB}/step_0/user\n",
        V2,
        {
            f"{JOB}/cpu.max": "250000 100000",
            f"{JOB}/memory.max": 900 * MB,
            f"{JOB}/memory.current": 700 * MB,
            f"{JOB}/memory.stat": f"anon 1\ninactive_file {200 * MB}\nactive_file {100 * MB}",
            f"{JOB}/step_0/user/cpu.max": "max 100000",
            f"{JOB}/step_0/user/memory.max": "max",
            "system.slice/memory.max": 9000 * MB,
            "other.slice/memory.max": 1,
        },
    ),
    "version 2, in a container": (
        "0::/\n",
        V2,
        {"cpu.max": "300000 100000", "memory.max": 600 * MB, "memory.current": 100 * MB},
    ),
    "version 2, throttled, with a large cache of names": (
        "0::/\n",
        V2,
        {
            "cpu.max": "300000 100000",
            "memory.max": "max",
            "memory.high": 600 * MB,
            "memory.current": 550 * MB,
            "memory.stat": f"slab_reclaimable {450 * MB}\nslab_unreclaimable {50 * MB}",
        },
    ),
    "version 1, with a limit above the container": (
        "4:memory:/pod/own\n3:cpu,cpuacct:/pod/own\n",
        V1.format("/pod/own"),
        {
            "cpu,cpuacct/cpu.cfs_quota_us": 300000,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": 2**63 - 4096,
            "memory/memory.usage_in_bytes": 100 * MB,
            "memory/memory.stat": f"hierarchical_memory_limit {600 * MB}",
        },
    ),
    "version 1, under SLURM": (
        "5:cpuset:/elsewhere\n4:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n0::/\n",
        V1.format("/"),
        {
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": 150000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": 50000,
            "memory/slurm/job_7/memory.limit_in_bytes": 800 * MB,
            "memory/slurm/job_7/memory.usage_in_bytes": 400 * MB,
            "memory/slurm/job_7/memory.stat": f"inactive_file 0\ntotal_inactive_file {100 * MB}",
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": 2**63 - 4096,
        },
    ),
    "version 1, in a container": (
        "4:memory:/docker/a b\n3:cpu,cpuacct:/docker/a b\n",
        V1.format(r"/docker/a\040b"),
        {
            "cpu,cpuacct/cpu.cfs_quota_us": 300000,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": 500 * MB,
            "memory/memory.usage_in_bytes": 0,
        },
    ),
}


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    def tree(own, mounts, limits):
        files = {f"sys/fs/cgroup/{name}": text for name, text in limits.items()}
        mounts = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n" + mounts
        for name, text in (
            files | {"proc/self/cgroup": own, "proc/self/mountinfo": mounts}
        ).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}".rstrip() + "\n")

    return tree


@pytest.mark.parametrize("name", TREES)
def test_the_tightest_limit_counts(plant, name):
    plant(*TREES[name])
    assert (machine.cores(), machine.free_memory()) == (3, 500 * MB)
    with pytest.raises(gpu_perc.InputError, match=r"0\.5 GB are free"):
        gpu_perc.sweep(sizes=16384, samples=1, condition="AB")


def test_a_system_without_control_groups_has_no_such_limit(plant):
    assert machine.cores() == 64
    assert machine.free_memory() > 500 * MB
