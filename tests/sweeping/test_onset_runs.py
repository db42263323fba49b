"""Whole runs at the onset, and within a budget of time."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc import InputError, Lattice, Rectangle, Torus
from gpu_perc.analysis import onsets
from gpu_perc.analysis.averages.study import Study
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.networks.symmetry import is_in_one_piece, turns_into_itself
from gpu_perc.sweeping import budget

pytestmark = pytest.mark.usefixtures("compiled")


def cell_of(*steps, vectors=((1, 0), (0, 1)), **known):
    return Lattice(vectors, [(0, 0)], [(0, 0, step) for step in steps], **known)


SHELLS = cell_of((1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2))
SHELLS_THRESHOLD = 0.2891226  # of its sites (Xun, Hao and Ziff, arXiv 2010.02895)


@pytest.mark.slow
def test_a_run_at_the_onset_is_resumed_shown_and_drawn(cli):
    line = "sweep --shape torus --p onset --sizes 2,4,8 --seed 1 --group-size 50"
    cli(f"{line} --samples 70 --no-conductance")
    cli(f"{line} --samples 120 --measure largest")
    whole = gpu_perc.sweep(Torus(p="onset"), [2, 4, 8], 120, seed=1, group_size=50)
    held = gpu_perc.read_results("runs.csv")
    np.testing.assert_allclose(held[["p_onset", "sigma"]], whole[["p_onset", "sigma"]])
    assert (held["P_x"] == 1).all() and "lower limit" not in cli("analyze runs.csv").out
    assert "onset-torus-square-p-onset" in gpu_perc.plot("runs.csv")
    cli("samples --shape rectangle --p onset --samples 3:20,5:10 --seed 1 --plot both.svg")
    g = pd.read_csv("samples.csv").query("L == 5 and index == 2")["g_AB"].item()
    assert f"AB = {g:.9g}" in cli("show --from samples.csv --size 5 --index 2").out


def test_the_distribution_of_the_onset_is_the_chance_of_a_crossing():
    samples = gpu_perc.connected_samples(Rectangle(p="onset"), 6, 20_000, seed=1, conductance=False)
    (curve,) = gpu_perc.plot_distribution(samples).axes[0].lines
    runs = gpu_perc.sweep(shape="rectangle", p=[0.4, 0.55], sizes=6, samples=10**5, seed=1)
    chances = gpu_perc.averages(runs).query("observable == 'P_AB'")
    assert np.interp(chances["p"], *curve.get_data()) == pytest.approx(chances["value"], abs=0.01)


def test_the_error_of_the_scatter_is_that_of_its_fourth_moment():
    model, options = Rectangle(p="onset", aspect=8), {"seed": 1, "conductance": False}
    study = Study.of(gpu_perc.sweep(model, 8, 40_000, group_size=100, **options))
    found = onsets.widths(study.rows_of(model), study.models[model])
    each = pd.concat(gpu_perc.connected_samples(model, 8, 40_000, **options))["p_onset"]
    assert each.kurt() > 2 and found.logs == pytest.approx(np.log(each.std()))
    assert found.errors == pytest.approx(((each.kurt() + 2) / 4 / len(each)) ** 0.5, rel=0.12)


@pytest.mark.slow
def test_one_run_gives_the_threshold_and_the_exponents_of_an_unknown_cell():
    model, sizes = Rectangle(SHELLS, "onset", dilution="site"), [8, 12, 16, 32, 64, 128]
    runs = gpu_perc.sweep(model, sizes, 10_000, seed=1, measure="R,path")
    fits = gpu_perc.analyze(runs).set_index("observable").loc[["p_c", "nu", "t"]]
    assert (abs(fits["exponent"] - [SHELLS_THRESHOLD, 4 / 3, 1.31]) < 3 * fits["error"]).all()
    assert (fits["error"] < [1e-3, 0.1, 0.1]).all()


@pytest.mark.slow
def test_each_row_of_conduction_in_space_gives_t_over_nu():
    options = {"sizes": [2, 3, 4, 6, 8], "samples": 1500, "seed": 1}
    between = gpu_perc.sweep(Rectangle("cubic", "onset"), measure="R,path,backbone", **options)
    fits = gpu_perc.analyze(between).set_index("observable")
    for name in ("Gamma_AB", "R_AB", "R_AB controlled"):
        own, ratio = fits.loc[name], fits.loc[f"t/nu from {name}"]
        assert (ratio.exponent, ratio.expected) == pytest.approx((own.exponent + 1, 2.282))
    assert "controls path leave" in fits.note["R_AB controlled"]
    torus = gpu_perc.sweep(Torus("cubic"), **options)
    parts = (
        fits.exponent["sigma"],
        gpu_perc.analyze(torus).set_index("observable").exponent["sigma"],
    )
    (joint,) = gpu_perc.joint_conductivity(between, torus).itertuples()
    assert joint.observable == "t/nu" and min(parts) < joint.exponent < max(parts)


def test_a_cell_shows_whether_it_is_one_isotropic_sheet():
    plane = {name: each for name, each in LATTICES.items() if each.dimension == 2}
    assert all(map(is_in_one_piece, [*plane.values(), SHELLS, cell_of((2, 0), (3, 0), (0, 1))]))
    assert not is_in_one_piece(cell_of((1, 1), (1, -1))) and not is_in_one_piece(cell_of((1, 0)))
    assert [name for name, each in plane.items() if not turns_into_itself(each)] == ["3.3.3.4.4"]
    assert turns_into_itself(SHELLS) and not turns_into_itself(cell_of((1, 0), (0, 1), (1, 1)))
    assert not turns_into_itself(cell_of((1, 0), (0, 1), vectors=((1, 0), (0, 2))))


def test_a_cell_of_ones_own_has_the_limits_of_pinson():
    mirrored = cell_of((1, 0), (0, 1), vectors=((0, 1), (1, 0)), bond_threshold=0.5)
    means = gpu_perc.averages(gpu_perc.sweep(Torus(mirrored), 2, 10)).set_index("observable")
    assert means.expected["P_x"] == pytest.approx(0.521058290)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "known"),
    [(SHELLS, SHELLS_THRESHOLD), (cell_of((1, 0), (0, 1), (1, 1), (1, -1)), 1 - 0.59274605)],
)
def test_a_cell_with_crossing_bonds_gets_the_root_of_the_wrapping_chances(cell, known):
    p, sizes = round(known, 2) + np.arange(-4, 5) * 0.008, [8, 12, 16, 24, 32, 64]
    options = {"shape": "torus", "dilution": "site", "seed": 1, "conductance": False}
    runs = gpu_perc.sweep(cell, sizes, 10_000, p=p, **options)
    root, plain = (
        gpu_perc.analyze(runs, no_theory=x).set_index("observable").loc["p_c"] for x in (0, 1)
    )
    assert "P_full = 1 - P_any" in root.note and root.error < plain.error / 2
    assert abs(root.exponent - known) < 3 * root.error


def test_a_budget_prints_the_command_that_repeats_its_run(cli):
    line = "sweep --shape rectangle --p onset --sizes 4,8,16 --no-conductance --budget 0.3"
    repeat = shlex.split(re.search("repeats the run: gpu-perc (.*)", cli(line).err)[1])
    cli(" ".join([*repeat, "--out", "again.csv"]))
    first, second = map(gpu_perc.read_results, ("runs.csv", "again.csv"))
    assert "--budget" not in repeat and first.equals(second)


def test_advice_keeps_a_count_for_each_size(cli):
    cli("sweep --shape rectangle --p onset --samples 2:9000,4:3000,8:800 --seed 1")
    (advice,) = {*gpu_perc.analyze("runs.csv")["advice"]} - {""}
    assert "16:200,32:60 " in advice
    cli(advice.split("`")[1].removeprefix("gpu-perc "))


def test_a_budget_is_shared_by_the_times_alone(monkeypatch):
    monkeypatch.setattr(budget, "_seconds", lambda streams, *_: streams[0].size ** 2 / 16)
    sizes = np.array([2, 3, 4, 6, 8, 12, 16])
    counts = gpu_perc.sweep(Rectangle(), sizes, budget="1h").attrs["samples"]
    counts = np.array([counts[size] for size in sizes])
    assert counts @ sizes**2 / 16 == pytest.approx(3600, rel=0.03)

    def variance(n):
        terms = np.array([np.log(sizes), sizes**0, 1 / sizes, 1 / sizes**2])
        return np.linalg.inv(terms * n @ terms.T)[0, 0] * (n @ sizes**2)

    assert variance(counts) < 0.85 * min(variance(1 / sizes**2), variance(sizes**0))
    assert len(gpu_perc.sweep(Rectangle(), samples={1: 2 * 10**6, 2: 10})) == 201
    with pytest.raises(InputError, match="too short: 10 samples at L = 16"):
        gpu_perc.sweep(Rectangle(), 16, budget=100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 1, "samples": 5}, "cannot go with `samples`"),
        ({"budget": 1, "shard": "1/2"}, "cannot go with `shard`"),
        ({"samples": "4:5,4:6"}, "twice"),
        ({"samples": {4: 5}, "sizes": 8}, "other sizes"),
        ({"samples": "4:5,8"}, "samples"),
    ],
)
def test_counts_that_contradict_each_other_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        gpu_perc.sweep(**options)
