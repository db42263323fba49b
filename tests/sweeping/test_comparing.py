"""`gpu-perc bench --all`."""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from gpu_perc.report.timings import Comparison
from gpu_perc.sweeping import comparing
from gpu_perc.sweeping.workloads import WORKLOADS, Workload

from support import ROOT

pytestmark = pytest.mark.slow


def misbehaving(how, amount):
    def job(backend):
        if backend == "host" or how == "sound":
            return np.array([1.0, amount])
        if how == "dies":
            os._exit(1)
        if how == "raises":
            raise RuntimeError("an illegal address")
        time.sleep(600 * (how == "hangs"))
        return np.array([1.0, amount + 1e-6 * (amount == 16)])

    return job


def test_it_goes_on_after_any_failure_and_reports_each(monkeypatch):
    monkeypatch.setattr(comparing, "_PATIENCE", 8)
    kinds = ["raises", "dies", "hangs", "differs", "sound"]
    workloads = [Workload(x, "samples", 1, 64, partial(misbehaving, x)) for x in kinds]
    options = {name: {"backend": name} for name in ("host", "gpu")}
    rows = list(comparing.compared(workloads, options, 0.5))
    work = json.loads(Comparison(rows, []).as_json({}))["work"]
    assert [each["agree"] for each in work] == [None, None, None, False, True]
    failures = "RuntimeError: an illegal address", "its process died", "it did not end in 9 s"
    assert [each["gpu"]["failure"] for each in work] == [*failures, None, None]
    assert [Comparison([row], []).is_sound for row in rows] == [False] * 4 + [True]
    text = Comparison(rows, []).sheet().text()
    assert (text.count("FAILED"), text.count("NO"), "illegal address" in text) == (3, 1, True)


def test_every_kind_of_work_agrees_on_a_gpu(emulated, compiled):
    command = [sys.executable, ROOT / "scripts/emulate.py", "--", "bench", "--all", "--time"]
    subprocess.run([*command, "0.001", "--out", "all.json"], check=True)
    report = json.loads(Path("all.json").read_text())
    assert [each["agree"] for each in report["work"]] == [True] * len(WORKLOADS)
    assert "emulated" in report["machine"]["GPU"]
    assert all(each["cuda card"]["seconds"] for each in report["work"])


def test_its_options_are_checked_before_any_work(cli):
    Path("old.json").write_text("{}")
    assert "--overwrite" in cli("bench --all --out old.json", 2).err
    assert "CUDA_VISIBLE_DEVICES" in cli("bench --all --device 1", 2).err
    assert "--all" in cli("bench --out new.json", 2).err
