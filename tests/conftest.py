import contextlib
import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import hypothesis
import pytest

from gpu_perc import BackendError, backends
from gpu_perc.backends import cpu
from gpu_perc.backends.cuda import probe
from gpu_perc.cli import main

from standin.machine import Machine
from standin.process import COMPILER
from standin.substitute import cupy_on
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
    import nvrtc

    return nvrtc


@pytest.fixture
def compiled():
    """For tests with too many samples for NumPy."""
    try:
        return backends.load("cpu")
    except BackendError:
        need(False, "the compiled kernels")


@pytest.fixture
def standin(tmp_path_factory, nvrtc_version, monkeypatch):
    """A function that puts a stand-in card in CuPy's place, and returns its machine."""
    need(shutil.which(COMPILER), "a C++ compiler")
    folder, ptx = tmp_path_factory.getbasetemp(), None
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    if nvrtc_version:
        import nvrtc

        ptx = nvrtc.compile_for(86).ptx
    with contextlib.ExitStack() as stack:

        def install(**options):
            machine = Machine(folder / "standin", ptx, **options)
            stack.callback(machine.close)
            monkeypatch.setitem(sys.modules, "cupy", cupy_on(machine))
            return machine

        yield install


@pytest.fixture(
    params=[
        *("numpy", "avx512", "avx2", "baseline", "stand-in"),
        pytest.param("cuda", marks=pytest.mark.gpu),
    ]
)
def backend(request, monkeypatch):
    """Each back end in turn. Its `name` selects the same one in the public functions."""
    kind = request.param
    if kind == "stand-in":
        request.getfixturevalue("standin")()
    if kind in ("stand-in", "cuda", "numpy"):
        try:
            return backends.load("numpy" if kind == "numpy" else "cuda")
        except BackendError as error:
            if kind != "cuda":
                raise
            pytest.skip(f"no GPU: {str(error).split('. ')[0]}")
    request.getfixturevalue("compiled")
    if kind not in cpu.instruction_sets():
        pytest.skip(f"this processor has no {kind}")
    monkeypatch.setenv("GPU_PERC_ISA", kind)
    return backends.load("cpu")


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process."""

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def spawn():
    """Starts a command line in a process of its own."""
    with contextlib.ExitStack() as stack:

        def start(line, **options):
            command = [sys.executable, "-m", "gpu_perc", *line.split()]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = stack.enter_context(subprocess.Popen(command, **pipes, **options))
            stack.callback(process.kill)
            return process

        yield start
