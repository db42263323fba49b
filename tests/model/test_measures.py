"""A measure that is declared outside the package goes all the way through it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc.model.measures import measure_named
from gpu_perc.report.layout import symbol

RUN = {"sizes": [2, 4, 8, 16], "samples": 1500, "group_size": 100, "condition": "AB", "seed": 1}


@pytest.fixture
def toy(own_measures):
    """The root of the resistance, which grows as L to half of t'."""
    return gpu_perc.declare_measure(
        gpu_perc.Measure(
            "root",
            lambda g: g**-0.5,
            label=r"\sqrt{R}",
            exponent="t'/2",
            grows=True,
            expected=lambda model, pair: (0.9825 / 2, 0.0004),
        )
    )


def test_from_a_numpy_sweep_to_a_file_an_exponent_and_a_figure(toy, cli):
    gpu_perc.sweep(**RUN, measure="root", backend="numpy", out="runs.csv")
    rows = pd.read_csv("runs.csv").query("L == 8 and group == 0").iloc[0]
    g = pd.concat(gpu_perc.connected_samples(sizes=8, samples=100, condition="AB", seed=1)).g_AB
    assert [rows.root_AB, rows.sd_root_AB] == pytest.approx((g**-0.5).agg(["mean", "std"]).tolist())
    fit = gpu_perc.analyze("runs.csv").set_index("observable").loc["root_AB"]
    assert fit.expected == 0.9825 / 2
    assert abs(fit.exponent - fit.expected) < 3 * fit.error < 0.25
    assert "root_AB" in cli("analyze runs.csv").out
    axes = gpu_perc.plot("runs.csv")["root-triangular"].axes[0]
    assert np.isclose(axes.lines[1].get_ydata().astype(float), fit.exponent).any()
    assert axes.get_legend().get_texts()[0].get_text().startswith(r"$\sqrt{R}_{AB}$")


def test_two_formats_are_read_side_by_side_and_a_measure_can_be_added_later(toy):
    plain = gpu_perc.sweep(**RUN, out="runs.csv")
    other = gpu_perc.sweep(**RUN | {"seed": 2}, measure="root", out="other.csv")
    both = gpu_perc.read_results("runs.csv", "other.csv")
    assert both.root_AB.notna().tolist() == (both.seed == 2).tolist()
    mixed, alone = (gpu_perc.averages(t).query("observable == 'root_AB'") for t in (both, other))
    assert mixed.value.tolist() == pytest.approx(alone.value.tolist())
    added = gpu_perc.sweep(**RUN, measure="root", out="runs.csv")
    assert added[plain.columns].equals(plain)
    gpu_perc.sweep(**RUN, measure="root", out="fresh.csv")
    assert Path("runs.csv").read_bytes() == Path("fresh.csv").read_bytes()


def test_an_unknown_measure_is_an_error(toy):
    for ask in (
        measure_named,
        lambda name: gpu_perc.sweep(measure=name),
    ):
        with pytest.raises(
            gpu_perc.InputError, match=r"unknown measure 'mass'.*P, Gamma, R, .*root"
        ):
            ask("mass")
    assert symbol("mass_AB") == "mass_AB"  # as a user's own table may name it
    with pytest.raises(gpu_perc.InputError, match="cannot be named"):
        gpu_perc.declare_measure(gpu_perc.Measure("Gamma", np.sqrt, "x"))
    with pytest.raises(gpu_perc.InputError, match="cannot be named"):
        gpu_perc.declare_measure(gpu_perc.Measure("R", np.sqrt, "x"))
    assert gpu_perc.declare_measure(gpu_perc.Measure("R", np.reciprocal, "R")) is measure_named("R")
    gpu_perc.declare_measure(gpu_perc.Measure("log", np.log, "x"))
    with pytest.raises(gpu_perc.InputError, match="between 1e-150"):
        gpu_perc.sweep(**RUN, measure="log")
