"""`gpu-perc sweep`, and the function behind it."""

import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc import machine
from gpu_perc.backends import cpu
from gpu_perc.model.triangle import critical_probability
from gpu_perc.sweeping import pacing

from support import wait_for_rows


def test_the_compiled_kernels_are_installed(compiled):
    assert (
        gpu_perc.sweep(sizes=2, samples=1, backend="cpu")
        .attrs["backend"]
        .startswith("Back end: cpu")
    )


def test_the_file_the_function_and_pandas_agree(cli):
    shown = cli("sweep --lattice square --sizes 1,3,40 --samples 2_500 --group-size 1e3 --seed 5")
    table = gpu_perc.sweep(
        lattice="square", sizes=[1, 3, 40], samples=2500, group_size=1000, seed=5
    )
    pd.testing.assert_frame_equal(gpu_perc.read_results("runs.csv"), table, check_exact=True)
    pd.testing.assert_frame_equal(pd.read_csv("runs.csv"), table)
    assert table.samples.tolist() == [1000, 1000, 500] * 3
    assert (table.n_BC / table.samples == table.P_BC).all()
    assert (table.Gamma_AB.isna() == (table.n_AB == 0)).all()
    assert table.Gamma_AB.isna().any()
    assert "Back end: " in shown.err
    assert "Gamma_BC" in shown.out


def test_a_run_without_a_seed_records_one_that_a_spreadsheet_keeps():
    table = gpu_perc.sweep(sizes=4, samples=100)
    assert len(str(table.seed[0])) <= 11
    assert table.equals(gpu_perc.sweep(sizes=4, samples=100, seed=table.seed[0]))
    assert gpu_perc.sweep(sizes=4, samples=100).seed[0] != table.seed[0]


@pytest.mark.parametrize("options", [{"sizes": [5, 90]}, {"sizes": 9, "condition": "AB"}])
def test_threads_and_slices_change_no_bit(monkeypatch, options):
    options = options | {"samples": 9000, "group_size": 4000, "seed": 1}
    table = gpu_perc.sweep(threads=1, **options)
    monkeypatch.setattr(pacing, "_GROWTH", 1)
    monkeypatch.setattr(pacing, "_FIRST_SECONDS", 2e-5)
    assert table.equals(gpu_perc.sweep(threads=3, **options))


def test_a_group_may_cross_two_to_the_32():
    size, groups = 3000, 2**32 // 3000 + 1
    shard = (groups + 2) % groups or groups  # the last group alone, at L = 2
    table = gpu_perc.sweep(
        sizes=2, samples=size * groups, group_size=size, seed=1, shard=(shard, groups)
    )
    assert table.group[0] * size < 2**32 < (table.group[0] + 1) * size
    assert table.samples.tolist() == [size]


def test_disorder_leaves_connectivity_as_it_is():
    unit, spread = (
        gpu_perc.sweep(sizes=6, samples=3000, seed=1, disorder=d) for d in (None, "uniform:0:1")
    )
    assert unit.filter(like="n_").equals(spread.filter(like="n_"))
    assert spread.Gamma_AB[0] < unit.Gamma_AB[0] / 2


def test_connected_samples_are_the_sweeps():
    options = {"sizes": 7, "samples": 5000, "seed": 3, "disorder": "lognormal:1"}
    row, rows = gpu_perc.sweep(**options).iloc[0], pd.concat(gpu_perc.connected_samples(**options))
    assert rows["index"].is_monotonic_increasing
    assert np.count_nonzero(rows.g_BC) == row.n_BC
    assert rows.g_BC[rows.g_BC > 0].agg(["mean", "std"]).tolist() == pytest.approx(
        [row.Gamma_BC, row.sd_BC]
    )


def test_angles_give_critical_probabilities():
    assert gpu_perc.Triangle(angles=(80, 60, 40)).each_p == pytest.approx(
        (0.126433, 0.347296, 0.550440), abs=1e-6
    )
    assert [critical_probability(t) for t in (45, 90)] == pytest.approx([0.5, 0])
    assert gpu_perc.Triangle(
        probabilities=(0.126433, 0.347296, 0.550440)
    ).corner_angles == pytest.approx((80, 60, 40), abs=1e-3)
    assert gpu_perc.Triangle(angles=(70, 40, 70)).mirrors == [("AB", "BC"), ("CA",)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--sizes 0", "from 1 to 16,384"),
        ("--sizes 4,20000", "from 1 to 16,384"),
        ("--sizes 5000 --reduction dense", "up to L = 4096"),
        ("--p 1.5", "from 0 to 1"),
        ("--p nan", "finite number"),
        ("--p 0.6:0.4:0.1", "no range"),
        ("--samples 2.5", "whole number"),
        ("--samples 1e999999999", "whole number"),
        ("--group-size 0", "whole number"),
        ("--seed -1", "whole number"),
        ("--lattice hexagonal", "triangular, square"),
        ("--angles 80,60,50", "sum to 190"),
        ("--angles 100,40,40", "at most 90"),
        ("--angles 60,60", "three numbers"),
        ("--angles 80,60,40 --lattice square", "cannot go with --lattice"),
        ("--disorder cauchy", "uniform, lognormal, powerlaw"),
        ("--disorder lognormal:50", "lognormal:40"),
        ("--disorder lognormal:20 --reduction dense", "--reduction sparse"),
        ("--condition A", "AB, BC, CA, ABC"),
        ("--condition AB --p 0.05", "too rarely"),
        ("--shard 0/4 --seed 1", "K from 1 to N"),
        ("--shard 1/4", "needs --seed"),
        ("--max-time soon", "such as 90s"),
        ("--backend cpu --device 0", "cannot go with"),
        ("--out .", "no regular file"),
        ("--out runs.csv.gz", "plain CSV"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, options, message):
    error = cli(f"sweep {options}", 2).err
    assert message in error
    assert error.count("\n") == 1
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("size", "model"),
    [
        (96, {"angles": "90,60,30"}),
        (96, {"angles": "80,80,20"}),
        (8, {"angles": "89,89,2"}),
        (96, {"probabilities": "0,0.3,0.69"}),
    ],
)
def test_a_sharp_corner_can_be_conditioned(compiled, size, model):
    table = gpu_perc.sweep(**model, sizes=size, samples=8, condition="BC", seed=1)
    assert 8 < table.attempts_C[0] < 2**28


def test_an_unwritable_file_and_too_little_memory_are_refused(cli, monkeypatch):
    assert "cannot write missing/runs.csv" in cli("sweep --out missing/runs.csv", 1).err
    monkeypatch.setattr(machine, "free_memory", lambda: 10**8)
    assert "0.1 GB are free" in cli("sweep --sizes 4,4096 --p 0.6 --backend numpy", 2).err


def test_only_auto_falls_back(cli, monkeypatch, compiled):
    monkeypatch.setattr(cpu, "cpu_digest", lambda: "other")
    monkeypatch.setattr(cpu, "compiled", cpu.compiled.__wrapped__)
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert "built from other sources" in cli("sweep --backend cpu", 1).err
    assert "Back end: numpy" in cli("sweep --sizes 2 --samples 5").err


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "gpu_perc", "sweep", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pandas", "cupy", "numpy", "scipy", "matplotlib"}


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 75)])
@pytest.mark.slow
def test_a_signal_ends_a_long_reduction_and_keeps_the_groups(spawn, number, status):
    """The second size would take hours."""
    process = spawn("sweep --sizes 2,1500 --p 0.6 --samples 1e4 --group-size 1e3 --threads 1")
    wait_for_rows("runs.csv", 10)
    time.sleep(0.2)
    process.send_signal(number)
    assert "run the same command to resume" in process.communicate(timeout=30)[1]
    assert process.returncode == status
    assert gpu_perc.read_results("runs.csv").L.tolist() == [2] * 10


@pytest.mark.slow
def test_a_terminal_gets_a_bar_and_a_log_gets_lines():
    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "gpu_perc",
        "sweep",
        "--sizes",
        "8",
        "--samples",
        "1e15",
        "--max-time",
        "2",
    ]
    with subprocess.Popen(
        [*command, "--out", "a.csv"], stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as shown:
        logged = subprocess.run(command, capture_output=True, text=True, check=False)
        text = b""
        while b"Stopped" not in text:
            text += os.read(ours, 2**16)
    os.close(ours), os.close(theirs)
    assert shown.returncode == logged.returncode == 75
    assert b"\x1b[" in text
    assert b"samples/s" in text
    assert "samples/s" in logged.stderr
    assert "\x1b" not in logged.stderr
