"""How much of a GPU's memory a sweep takes."""

import sys

import pytest

import gpu_perc
from gpu_perc.backends.cuda import open_gpu, reduced

from support import blobs


@pytest.mark.slow
def test_a_sweep_of_rising_sizes_leaves_a_quarter_free_and_gives_its_arenas_back(emulated):
    machine = emulated(multiprocessors=28, threads_each=1536, memory=2**24, check_races=False)
    before = machine.allocated_bytes(0)  # the tables of the kernels that other tests have loaded
    sizes = [20, 30, 45, 60, 80, 100, 130, 170]
    gpu_perc.sweep(sizes=sizes, samples=300, condition="AB", seed=1, reduce_on="card")
    assert reduced["host"] == 0
    assert 2**24 / 4 < machine.peak_bytes - before <= 2**24 * 3 / 4
    assert machine.allocated_bytes(0) - before < 2**24 / 8


def test_the_share_comes_back_after_memory_has_run_out(emulated):
    machine = emulated(memory=2**24)
    gpu, shares = open_gpu(sys.modules["cupy"], 0), []

    def greedy():
        shares.append(gpu.workspace.memory)
        machine.others_use = 2**24 - 2**21  # another program has come since the call began
        gpu.workspace.slab(gpu.workspace.slab_room)

    gpu.run(greedy)
    machine.others_use = 0
    assert shares[-1] < shares[0] / 2
    assert gpu.run(lambda: gpu.workspace.memory) >= shares[0]


@pytest.mark.slow
def test_a_lone_volume_may_take_nearly_all_of_a_gpu(emulated, compiled):
    machine = emulated(check_races=False)
    options = {"volume": True, "reduction": "multigrid", "tolerance": 1e-3}
    pores = blobs((60, 60, 60), 0.5)
    gpu_perc.solve(pores[:9, :9, :9], **options, reduce_on="card")
    gpu = open_gpu(sys.modules["cupy"], 0)
    gpu.run(gpu.cupy.get_default_memory_pool().free_all_blocks)
    machine.others_use = machine.free_bytes(0) - 40 * pores.size  # it needs about 31 a voxel
    ours = gpu_perc.solve(pores, **options, reduce_on="card")
    assert reduced["card"] > 0 == reduced["host"]
    assert ours.conductance == gpu_perc.solve(pores, **options, backend="cpu").conductance
