"""What a first contact with a GPU meets: each fault is named with its fix, and `auto` goes on."""

import errno
import multiprocessing
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest

import gpu_perc
from gpu_perc import backends
from gpu_perc.backends.cuda import open_gpu, probe
from gpu_perc.backends.cuda.gpu import KERNELS
from gpu_perc.sampling import agreement

from support import ROOT


def raising(error):
    def call(*_, **__):
        raise error

    return call


@pytest.fixture
def machine(emulated, monkeypatch):
    monkeypatch.setattr(probe, "driver_version", lambda: 12040)
    monkeypatch.setattr(probe, "cupy_packages", lambda: ["cupy-cuda13x 14.3"])
    return emulated()


@pytest.mark.slow
def test_a_gpu_that_works(gpu, cli, monkeypatch):
    out = cli("doctor").out
    assert "GPU: 0: " in out
    assert "published answers and a sparse sample with L = 512" in out
    assert "auto takes cuda" in out
    wrong = {"philox": [agreement.PUBLISHED_ANSWERS["philox"][0].replace("d8", "d9")]}
    monkeypatch.setattr(agreement, "PUBLISHED_ANSWERS", wrong)
    assert "differs from the published answers of philox" in cli("doctor", 1).out


def plant(fault, machine, emulated, monkeypatch):
    cupy = sys.modules["cupy"]
    cuda = cupy.cuda
    if fault == "no CuPy":
        monkeypatch.setitem(sys.modules, "cupy", None)
    elif fault == "two CuPys":
        monkeypatch.setattr(probe, "cupy_packages", lambda: ["cupy 14.0", "cupy-cuda12x 14.3"])
    elif fault.endswith("driver"):
        too_old = raising(cuda.runtime.CUDARuntimeError(35))
        monkeypatch.setattr(cuda.runtime, "getDeviceCount", too_old)
        monkeypatch.setattr(probe, "driver_version", lambda: 12040 * (fault == "old driver"))
    elif fault == "no GPU":
        emulated(gpus=0)
    elif fault == "full at the context":
        emulated(context_bytes=2**30)
    elif fault == "full at the module":
        emulated(context_bytes=2**30).opened.add(0)
        cupy.clear_memo()  # or it would not load its modules again
    elif fault == "no NVRTC":
        monkeypatch.setattr(
            cuda.nvrtc, "getVersion", raising(RuntimeError("libnvrtc.so is absent"))
        )
    elif fault == "old GPU":
        emulated(capability=61)
        monkeypatch.setattr(cuda.nvrtc, "getSupportedArchs", lambda: (75, 120))
    elif fault == "new GPU":
        emulated(capability=120)
        monkeypatch.setattr(probe, "cupy_packages", lambda: ["cupy-cuda12x 14.3"])
        monkeypatch.setattr(cuda.nvrtc, "getSupportedArchs", lambda: (50, 90))
    else:
        error = {
            "no headers": RuntimeError("Failed to find CUDA headers. Please install them"),
            "full cache": OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)),
            "read-only cache": OSError(errno.EROFS, os.strerror(errno.EROFS)),
        }[fault]
        monkeypatch.setattr(cupy.RawModule, "get_function", raising(error))


@pytest.mark.parametrize(
    ("fault", "cause", "fix"),
    [
        ("no CuPy", "CuPy is not installed", "pip install cupy-cuda12x"),
        ("two CuPys", "both installed", "pip uninstall -y cupy cupy-cuda12x"),
        ("no driver", "no NVIDIA driver", "gpu-perc[cuda12]"),
        ("old driver", "CUDA up to 12.4", "pip uninstall -y cupy-cuda13x"),
        ("no GPU", "no GPU is visible", "CUDA_VISIBLE_DEVICES"),
        ("full at the context", "GPU 0 is full", "Close the programs that use it"),
        ("full at the module", "GPU 0 is full", "Close the programs that use it"),
        ("no NVRTC", "NVRTC, CUDA's compiler, is missing", "cuda-toolkit[nvrtc,cudart]==13.*"),
        ("old GPU", "(sm_61), is too old", "pip install cupy-cuda12x"),
        ("new GPU", "(sm_120), is newer than NVRTC", "cudart]==12.*,>=12.9"),
        ("no headers", "header files are missing", "cuda-toolkit[nvrtc,cudart]"),
        ("full cache", "No space left", "Set CUPY_CACHE_DIR"),
        ("read-only cache", "Read-only file system", "Set CUPY_CACHE_DIR"),
    ],
)
def test_what_is_missing_is_named(machine, emulated, cli, monkeypatch, fault, cause, fix):
    plant(fault, machine, emulated, monkeypatch)
    monkeypatch.setattr(agreement, "check_known_answers", lambda backend: None)
    for text in (cli("doctor").out, cli("sweep --backend cuda --sizes 2 --samples 9", 1).err):
        assert cause in text
        assert fix in text
    monkeypatch.setattr(backends, "GPU_SECONDS", 0)
    fallback = cli("sweep --sizes 2 --samples 2000").err
    assert "Not cuda: " in fallback
    assert cause in fallback


@pytest.mark.slow
def test_a_cache_folder_that_cannot_be_made(emulated, tmp_path):
    (tmp_path / "file").touch()
    command = [sys.executable, ROOT / "scripts/emulate.py", "--", "sweep", "--backend", "cuda"]
    environment = os.environ | {"CUPY_CACHE_DIR": str(tmp_path / "file/cache")}
    error = subprocess.run(command, env=environment, capture_output=True, text=True).stderr
    assert "file/cache (Not a directory). Set CUPY_CACHE_DIR" in error
    assert "Traceback" not in error
    assert "uninstall" not in error


def test_a_fallback_keeps_its_reason_in_every_function(machine, emulated, monkeypatch, cli):
    plant("full cache", machine, emulated, monkeypatch)
    monkeypatch.setattr(backends, "GPU_SECONDS", 0)
    with pytest.warns(gpu_perc.ResultsNotice, match="not cuda: CuPy cannot write its cache"):
        gpu_perc.sweep(sizes=2, samples=2000)
    with pytest.warns(gpu_perc.ResultsNotice, match="not cuda: CuPy cannot write its cache"):
        gpu_perc.corner_conductances(np.ones((400, 3, 16, 16)))
    with pytest.warns(gpu_perc.ResultsNotice, match="not cuda: CuPy cannot write its cache"):
        table = next(gpu_perc.connected_samples(sizes=2, samples=2000))
    assert "Not cuda: CuPy cannot write" in table.attrs["backend"]
    assert "Not cuda: CuPy cannot write" in cli("samples --sizes 2 --samples 2000").err


def test_auto_leaves_a_short_job_to_the_cpu_and_does_not_touch_cuda(machine, compiled):
    gpu_perc.corner_conductances(np.ones((1, 3, 300, 300)))
    gpu_perc.corner_conductances(np.ones((1400, 3, 8, 8)))
    gpu_perc.show(size=8)
    next(gpu_perc.connected_samples(sizes=9, samples=10**4))
    assert "too short to gain" in gpu_perc.sweep(sizes=9, samples=10**6).attrs["backend"]
    assert (machine.process, machine.opened) == (0, set())


def test_auto_takes_the_gpu_for_a_long_job_and_compiles_only_its_kernels(
    machine, compiled, cli, monkeypatch
):
    error = cli("sweep --sizes 2 --samples 1e12 --max-time 0.1", 75).err
    assert error.index("Compiling the kernels for GPU 0") < error.index("Back end: cuda")
    loaded = {KERNELS[name] for name in open_gpu(sys.modules["cupy"], 0)._kernels}
    assert loaded <= {"checks", "screen", "dense_samples", "dense_planes", "results"}
    machine.launches.clear()
    monkeypatch.setattr(backends, "GPU_SECONDS", 1e-6)
    gpu_perc.corner_conductances(np.ones((100, 3, 8, 8)))
    assert machine.launches


def test_auto_goes_on_if_the_gpu_fills_up_before_a_later_module(machine, emulated, monkeypatch):
    machine = emulated(context_bytes=2**20)
    sys.modules["cupy"].clear_memo()
    backends.load("cuda")
    machine.others_use = machine.hardware.memory - 2**19
    monkeypatch.setattr(backends, "GPU_SECONDS", 0)
    with pytest.warns(gpu_perc.ResultsNotice, match="not cuda: GPU 0 is full"):
        assert len(gpu_perc.sweep(sizes=4, samples=100)) == 1
    with pytest.warns(gpu_perc.ResultsNotice, match="not cuda: GPU 0 is full"):
        assert gpu_perc.conductance(np.ones((40, 2, 2))) == pytest.approx(1)


def in_a_forked_child(work):
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()

    def child():
        try:
            with warnings.catch_warnings(record=True, action="always") as notices:
                theirs.send(f"{work()} {[str(each.message) for each in notices]}")
        except gpu_perc.BackendError as error:
            theirs.send(f"refused: {error}")

    with warnings.catch_warnings(action="ignore"):  # of forking a process that has threads
        (process := context.Process(target=child)).start()
    try:
        assert ours.poll(60), "the child hangs"
        return ours.recv()
    finally:
        process.kill(), process.join()


@pytest.mark.parametrize("user", ["gpu-perc", "the program itself"])
def test_a_forked_child_takes_the_cpu_or_names_spawn(machine, monkeypatch, user):
    def sweep(backend):
        return lambda: gpu_perc.sweep(sizes=2, samples=50, backend=backend).attrs["backend"]

    monkeypatch.setattr(backends, "GPU_SECONDS", 0)
    monkeypatch.setattr(probe, "_initialised_in", 0)
    sweep("cuda")() if user == "gpu-perc" else sys.modules["cupy"].cuda.runtime.getDeviceCount()
    fallback, refusal = map(in_a_forked_child, (sweep("auto"), sweep("cuda")))
    assert "Not cuda: this process was forked" in fallback
    assert "not cuda: this process was forked" in fallback
    assert refusal.startswith("refused")
    assert "spawn" in refusal


@pytest.mark.slow
def test_bench_times_each_back_end_and_each_way_to_reduce(gpu, cli):
    out = cli("bench --sizes 4 --time 0.1").out
    for start in ("numpy (", *(f"cuda --reduce-on {where}" for where in ("card", "host", "both"))):
        line = next(line for line in out.splitlines() if line.startswith(f"  {start}"))
        assert float(line.split()[-1]) > 0
    assert all(part in out for part in ("gpu-perc 0.", "CuPy: ", "NVRTC: ", "GPU: 0: "))
