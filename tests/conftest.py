import contextlib
import gc
import os
import shlex
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import emulator
import hypothesis
import pytest

from gpu_perc import BackendError, backends
from gpu_perc.backends import cpu, cuda
from gpu_perc.backends.cuda import probe
from gpu_perc.cli import main
from gpu_perc.model import measures

from support import need

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
NO_GPU = emulator.Hardware(gpus=0)
# CuPy asks only once which GPU to compile for, so a run of the tests has one capability.
CAPABILITY = int(os.environ.get("GPU_PERC_TEST_CAPABILITY", "86"))


def _emulated_machine():
    """The machine, or why there is none. A real GPU comes first, unless GPU_PERC_EMULATE=1."""
    if probe.driver_version() and not os.environ.get("GPU_PERC_EMULATE"):
        return None, "GPU_PERC_EMULATE=1, since this machine has a real GPU"
    if not shutil.which(emulator.COMPILER):
        return None, "a C++ compiler"
    try:
        machine = emulator.machine()
    except emulator.Fault as fault:
        return None, f"the emulator: {fault}"
    machine.reset(emulator.Hardware(capability=CAPABILITY))
    assert sys.modules["cupy"].cuda.Device(0).compute_capability == str(CAPABILITY)
    machine.reset(NO_GPU)
    return machine, ""


MACHINE, NO_MACHINE = _emulated_machine()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def nvrtc_version():
    try:
        return probe.nvrtc_version(probe.load_cupy())
    except BackendError:
        return None


@pytest.fixture
def nvrtc(nvrtc_version):
    need(nvrtc_version, "CuPy and NVRTC: the extra cuda12 or cuda13")
    from gpu import nvrtc

    return nvrtc


@pytest.fixture
def compiled():
    """For tests with too many samples for NumPy."""
    try:
        return backends.load("cpu")
    except BackendError:
        need(False, "the compiled kernels")


@pytest.fixture
def emulated():
    """A function that plugs in emulated GPUs, and returns their machine. They look for races."""
    need(MACHINE, NO_MACHINE)

    def plug_in(**hardware):
        cuda.open_gpu.cache_clear()
        cuda.reduced.clear()
        MACHINE.reset(
            emulator.Hardware(**{"check_races": True, "capability": CAPABILITY} | hardware)
        )
        return MACHINE

    yield plug_in
    faults, cupy = MACHINE.faults, sys.modules.get("cupy")
    cuda.open_gpu.cache_clear()
    if cupy:  # so that the next test finds the GPUs empty
        gc.collect(0)
        MACHINE.reset(emulator.Hardware(gpus=MACHINE.hardware.gpus))
        for number in reversed(range(MACHINE.hardware.gpus)):
            cupy.cuda.Device(number).use()
            cupy.get_default_memory_pool().free_all_blocks()
    MACHINE.reset(NO_GPU)
    assert faults == []


@pytest.fixture
def gpu(request):
    """The real GPU if there is one, and else an emulated one. Tests with it are marked `gpu`."""
    if MACHINE or not probe.driver_version():
        request.getfixturevalue("emulated")()
    cuda.reduced.clear()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "gpu" in item.fixturenames:
            item.add_marker(pytest.mark.gpu)
        on_a_gpu = item.get_closest_marker("gpu") or "emulated" in item.fixturenames
        if on_a_gpu and item.get_closest_marker("slow_on_a_gpu"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(
    params=["numpy", "avx512", "avx2", "baseline", pytest.param("cuda", marks=pytest.mark.gpu)]
)
def backend(request, monkeypatch):
    """Each back end in turn. Its `name` selects the same one in the public functions."""
    kind = request.param
    if kind == "cuda":
        request.getfixturevalue("gpu")
    if kind in ("cuda", "numpy"):
        return backends.load(kind, reduce_on="card")
    request.getfixturevalue("compiled")
    if kind not in cpu.instruction_sets():
        pytest.skip(f"this processor has no {kind}")
    monkeypatch.setenv("GPU_PERC_ISA", kind)
    return backends.load("cpu")


@pytest.fixture
def own_measures():
    """Forgets the measures that a test declares."""
    yield
    for measure in measures.own_measures():
        del measures.MEASURES[measure.name]


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process."""

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line) if "'" in line else line.split())
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def spawn():
    """Starts a command line in a process of its own."""
    with contextlib.ExitStack() as stack:
        # A shell's background job ignores Ctrl-C, and the new process would inherit that.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGINT, before)

        def start(line, **options):
            command = [sys.executable, "-m", "gpu_perc", *line.split()]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = stack.enter_context(subprocess.Popen(command, **pipes, **options))
            stack.callback(process.kill)
            return process

        yield start
