import sys

import pytest

from gpu_perc.backends.cuda import probe

from standin.substitute import CUDARuntimeError


def raising(error):
    def call():
        raise error

    return call


@pytest.fixture
def card(standin, monkeypatch):
    monkeypatch.setattr(probe, "driver_version", lambda: 12040)
    monkeypatch.setattr(probe, "cupy_packages", lambda: ["cupy-cuda13x 14.3"])
    return standin()


def test_a_card_that_works(card, cli):
    out = cli("doctor").out
    assert "0: host stand-in, sm_86" in out
    assert "cuda (card 0: host stand-in): passes" in out
    assert "auto takes cuda" in out


def test_a_wrong_answer_is_unhealthy(standin, cli):
    standin(mutation=("if (x < 3) corner[x] = 0;", ""))
    assert "cuda (card 0: host stand-in): FAILS" in cli("doctor", 1).out


@pytest.mark.parametrize(
    ("fault", "cause", "fix"),
    [
        ("no CuPy", "CuPy is not installed", "pip install cupy-cuda12x"),
        ("two CuPys", "both installed", "pip uninstall -y cupy cupy-cuda12x"),
        ("no driver", "no NVIDIA driver", "gpu-perc[cuda12]"),
        ("old driver", "CUDA up to 12.4", "pip uninstall -y cupy-cuda13x"),
        ("no card", "no card is visible", "CUDA_VISIBLE_DEVICES"),
        ("no NVRTC", "NVRTC, CUDA's compiler, is missing", "cuda-toolkit[nvrtc,cudart]==13.*"),
        ("old card", "(sm_61), is too old", "pip install cupy-cuda12x"),
    ],
)
def test_what_is_missing_is_named_with_its_fix(card, cli, monkeypatch, fault, cause, fix):
    cuda = sys.modules["cupy"].cuda
    if fault == "no CuPy":
        monkeypatch.setitem(sys.modules, "cupy", None)
    elif fault == "two CuPys":
        monkeypatch.setattr(probe, "cupy_packages", lambda: ["cupy 14.0", "cupy-cuda12x 14.3"])
    elif fault.endswith("driver"):
        cuda.runtime.getDeviceCount = raising(CUDARuntimeError(35))
        monkeypatch.setattr(probe, "driver_version", lambda: 12040 * (fault == "old driver"))
    elif fault == "no card":
        card.cards = 0
    elif fault == "no NVRTC":
        cuda.nvrtc.getVersion = raising(RuntimeError("libnvrtc.so was not found"))
    else:
        card.capability, cuda.nvrtc.getSupportedArchs = 61, lambda: (75, 120)
    for text in (cli("doctor").out, cli("sweep --backend cuda", 1).err):
        assert cause in text
        assert fix in text
    assert "Not cuda: " in cli("sweep --sizes 2 --samples 10").err


def test_bench_has_a_line_for_each_back_end(cli):
    out = cli("bench --sizes 4 --time 0.1").out
    line = next(line for line in out.splitlines() if line.startswith("  numpy ("))
    assert float(line.split()[-1]) > 0
    assert "cuda" in out
