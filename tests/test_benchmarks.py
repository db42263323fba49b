"""The benchmarks are not run in CI, but their programs must keep up with the kernels."""

import shutil
import subprocess
from pathlib import Path

import pytest
from benchmarks import baselines

from gpu_perc.backends.sources import kernel_folder

from support import need


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", sorted(Path(baselines.__file__).parent.glob("*.cpp")), ids=lambda path: path.name
)
def test_a_baseline_compiles(source):
    need(shutil.which("g++"), "g++")
    command = ["g++", "-std=c++17", "-march=native", "-fsyntax-only", f"-I{kernel_folder()}"]
    done = subprocess.run([*command, source], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
