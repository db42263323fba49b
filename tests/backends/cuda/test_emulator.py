"""The emulated GPU itself: what it refuses, and its counts on kernels whose answer is known."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support import ROOT

SOURCE = r"""
#define KERNEL extern "C" __global__ void __launch_bounds__(256)
KERNEL put(int* out, int at) { out[at + threadIdx.x] = 1; }
KERNEL shares(int* out, int at) { __shared__ int s[8]; s[at] = at; *out = s[7 - at]; }
KERNEL half_meet(int* out) { if (threadIdx.x < 40) __syncthreads(); out[threadIdx.x] = 1; }
KERNEL lanes_part(int* out) {
  if (threadIdx.x < 9) __syncwarp(); else __syncthreads();
  out[threadIdx.x] = 1;
}
KERNEL strange(int* out) { asm volatile("pmevent 1;"); *out = 1; }
KERNEL neighbour(int* out, int meet) {
  out[blockIdx.x * blockDim.x + threadIdx.x] = 1;
  if (meet == 1) __syncwarp();
  if (meet == 2) __syncthreads();
  out[512 + blockIdx.x * blockDim.x + threadIdx.x] = out[(threadIdx.x + 1) % blockDim.x];
}
KERNEL bytes(char* out, int sharing, int read) {
  out[threadIdx.x / sharing] = 1;
  if (threadIdx.x == 0 && read) out[64] = reinterpret_cast<short*>(out)[read - 1] / 3;
}
KERNEL loop(double* x, const int* turns, int stride) {
  double y = x[threadIdx.x * stride];
  #pragma unroll 1
  for (int n = turns[threadIdx.x]; n > 0; --n) y = y * y;
  x[threadIdx.x * stride] = y;
}
"""


@pytest.fixture
def launch(emulated):
    import cupy

    machine, module = emulated(), cupy.RawModule(code=SOURCE)

    def run(name, *arguments, blocks=1, threads=32, shared=0):
        typed = tuple(np.int32(x) if type(x) is int else x for x in arguments)
        module.get_function(name)((blocks,), (threads,), typed, shared_mem=shared)
        return machine.launches[-1].counts

    def refused(message, *arguments, **options):
        with pytest.raises(cupy.cuda.driver.CUDADriverError, match=message):
            run(*arguments, **options)
        assert len(machine.faults) == 1
        machine.faults.clear()

    run.refused, run.cupy, run.ints = refused, cupy, lambda n: cupy.zeros(n, np.int32)
    return run


def test_wrong_arguments(launch):
    out = launch.ints(32)
    launch("put", out, 0)
    launch.refused("takes 2 arguments, and got 1", "put", out)
    launch.refused("takes 2 arguments, and got 3", "put", out, 0, 0)
    for wrong in (np.int64(0), np.int16(0), np.float32(0)):
        launch.refused("argument 2", "put", out, wrong)


def test_a_launch_past_the_limits(launch):
    out = launch.ints(2000)
    for options in ({"threads": 257}, {"threads": 1025}, {"blocks": 2**31}):
        launch.refused("no GPU runs", "put", out, 0, **options)
    launch("put", out, 0, shared=48 * 1024)
    launch.refused("shared memory", "put", out, 0, shared=48 * 1024 + 1)


@pytest.mark.parametrize("count", [33, 128])
def test_an_access_outside_an_allocation(launch, count):
    _, out, _ = (launch.ints(count) for _ in range(3))
    launch("put", out, count - 32)
    launch.refused("outside an allocation", "put", out, count - 31)
    launch.refused("outside an allocation", "put", out, -1)
    launch.refused("outside shared memory", "shares", out, 8, threads=1)


def test_a_barrier_that_not_all_reach(launch):
    launch("half_meet", launch.ints(64), threads=40)
    launch.refused("not all threads reach", "half_meet", launch.ints(64), threads=64)
    launch.refused("not all threads reach", "lanes_part", launch.ints(32))


def test_an_unknown_instruction(launch):
    launch.refused("does not know the PTX instruction `pmevent", "strange", launch.ints(1))


def test_new_memory_is_poisoned(launch):
    launch.cupy.zeros(100)  # whose memory the pool hands out again
    assert np.isnan(launch.cupy.empty(100).get()).all()
    launch("shares", out := launch.ints(1), 0, threads=1)
    assert out.get() == -1


def test_races_within_a_warp_a_block_and_a_grid(launch):
    out = launch.ints(1024)
    for meet, options in ((0, {}), (1, {"threads": 64}), (2, {"blocks": 2})):
        launch.refused("a data race", "neighbour", out, meet, **options)
    launch("neighbour", out, 1)
    launch("neighbour", out, 2, threads=64)


def test_neighbouring_bytes_are_told_apart(launch):
    out = launch.ints(32)
    launch("bytes", out, 1, 0)
    launch.refused("a data race", "bytes", out, 2, 0)
    launch.refused("a data race", "bytes", out, 1, 1)


def test_the_counts(launch):
    def counts(turns, stride=1):
        x, turns = launch.cupy.asarray(np.full(1024, 2.0)), np.array(turns, np.int32)
        found = launch("loop", x, launch.cupy.asarray(turns), stride, threads=len(turns))
        np.testing.assert_array_equal(x.get()[::stride][: len(turns)], 2.0**2.0**turns)
        return found

    five, six, uneven = counts([5] * 32), counts([6] * 32), counts([6] + [1] * 31)
    assert 3 <= six["warp_instructions"] - five["warp_instructions"] <= 5  # multiply, count, branch
    assert (five["double_operations"], five["double_warp_instructions"]) == (5 * 32, 5)
    assert six["path_near_cycles"] - five["path_near_cycles"] == 48
    # The lanes that leave the loop early wait for the last, and all store together.
    assert uneven["warp_instructions"] == six["warp_instructions"]
    assert (uneven["double_operations"], uneven["sectors"]) == (37, 8 + 4 + 8)
    assert uneven["lane_instructions"] < six["lane_instructions"] == 32 * six["warp_instructions"]
    assert counts([5] * 32, stride=4)["sectors"] == 32 + 4 + 32
    two_warps = counts([5] * 32 + [6] * 32)
    assert two_warps["warp_instructions"] == five["warp_instructions"] + six["warp_instructions"]
    assert two_warps["path_instructions"] == six["warp_instructions"]


@pytest.mark.slow
def test_the_script_runs_a_command_and_reports(emulated):
    line = "--report r.json -- sweep --sizes 8,24 --samples 200 --condition AB --reduce-on card"
    subprocess.run([sys.executable, ROOT / "scripts/emulate.py", *line.split()], check=True)
    report, connected = json.loads(Path("r.json").read_text()), pd.read_csv("runs.csv").n_AB.sum()
    assert (report["reduced_on_gpu"], report["reduced_on_host"]) == (connected, 0)
    for name in ("condition_philox", "dense_samples", "sparse_samples"):
        counts = report["kernels"][name]
        assert 0 < counts["critical_path_instructions"] <= counts["warp_instructions"]
        assert 0 < counts["active_lanes"] <= 1 <= counts["launches"] <= counts["memory_sectors"]
        assert bool(counts["double_operations"]) == name.endswith("samples")
