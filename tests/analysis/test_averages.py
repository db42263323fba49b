"""Averages, their errors, and the tables that need no extrapolation."""

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc.analysis.averages.study import Study

from support import DATA, PAIRS, reference

SQUARE = gpu_perc.read_results(DATA / "format-1.csv")


def by_name(*results):
    return gpu_perc.averages(*results).set_index("observable")


def test_pooled_pairs_take_their_errors_from_the_counts_and_the_groups():
    rows = SQUARE[SQUARE.L == 4]
    found, (bc, ca, both, n) = by_name(rows), rows[["n_BC", "n_CA", "n_ABC", "samples"]].sum()
    assert set(found.index) == {"P_AB", "P_BC", "P_ABC", "Gamma_AB", "Gamma_BC", "G_AB", "G_BC"}
    each = np.repeat([1, 0.5, 0], [both, bc + ca - 2 * both, n - bc - ca + both])
    assert found.loc["P_BC", ["value", "error"]].tolist() == pytest.approx(
        [each.mean(), each.std() / n**0.5]
    )
    sums = rows.n_BC * rows.Gamma_BC + rows.n_CA * rows.Gamma_CA
    gamma = sums.sum() / (bc + ca)
    off = (sums - gamma * (rows.n_BC + rows.n_CA)) * len(rows) / (bc + ca)
    assert found.loc["Gamma_BC", ["value", "error"]].tolist() == pytest.approx([gamma, off.sem()])
    assert found.value["G_BC"] == pytest.approx(sums.sum() / n / 2)


def test_gamma_is_the_mean_over_connected_samples_whatever_the_groups():
    options = {"sizes": 9, "samples": 5000, "seed": 1}
    g = pd.concat(gpu_perc.connected_samples(**options))[[f"g_{pair}" for pair in PAIRS]].to_numpy()
    for group_size in (5000, 4990, 7):
        found = by_name(gpu_perc.sweep(**options, group_size=group_size))
        assert found.value["Gamma_AB"] == pytest.approx(g[g > 0].mean(), rel=1e-12)
        assert found.value["G_AB"] == pytest.approx(g.sum() / 3 / 5000, rel=1e-12)


@pytest.mark.parametrize("groups", [1, 25])
@pytest.mark.parametrize("conditions", [["none"], ["AB"], ["none", "BC", "ABC"]])
@pytest.mark.slow
def test_errors_match_the_scatter_about_the_exact_values(compiled, conditions, groups):
    runs = [
        gpu_perc.sweep(
            sizes=3, samples=150 * 1000, group_size=1000 // groups, seed=1, condition=condition
        )
        for condition in conditions
    ]
    table = pd.concat(runs)

    found = pd.concat(by_name(Study(rows)) for _, rows in table.groupby(table.group // groups))
    exact = reference("exact", "triangular", "random", 3).value
    for name in ("P_AB", "P_ABC", "Gamma_AB"):
        pulls = (found.value[name] - exact[name]) / found.error[name]
        assert abs(pulls.mean()) < 0.3
        # From one group, the error of a pooled Gamma is an upper bound.
        assert (0.7 if groups == 1 and name == "Gamma_AB" else 0.83) < pulls.std() < 1.2


def test_conditioned_and_plain_runs_combine_at_their_weights():
    plain = gpu_perc.sweep(sizes=16, samples=40_000, seed=1)
    conditioned = gpu_perc.sweep(sizes=16, samples=2000, seed=1, condition="CA")
    parts, both = [by_name(plain), by_name(conditioned)], by_name(plain, conditioned)
    for name in ("P_AB", "P_ABC", "Gamma_AB"):
        values, weights = np.array([[p.value[name], p.error[name] ** -2] for p in parts]).T
        assert both.error[name] == pytest.approx(weights.sum() ** -0.5, rel=0.1)
        assert abs(both.value[name] - np.average(values, weights=weights)) < 0.3 * both.error[name]


def test_a_run_that_counts_zero_still_has_its_weight():
    empty = gpu_perc.sweep(sizes=64, samples=2000, seed=1)
    conditioned = gpu_perc.sweep(sizes=64, samples=30, seed=1, condition="ABC")
    assert empty.n_ABC.sum() == 0
    assert (
        0.9 < by_name(empty, conditioned).value["P_ABC"] / by_name(conditioned).value["P_ABC"] < 1
    )


def test_models_are_kept_apart():
    found = gpu_perc.averages(DATA / "pinned-format-1.csv")
    assert found.model.nunique() == 4
    assert set(found[found.model.str.startswith("angles")].observable) == {
        "P_CA",
        "P_ABC",
        "Gamma_CA",
        "G_CA",
    }


@pytest.mark.parametrize(
    ("sizes", "low", "high"), [([2, 4, 8, 16], 4, 16), ([2, 4, 32], 2, 32), ([4, 8], 4, 8)]
)
def test_effective_exponents_follow_equation_4_1(sizes, low, high):
    rows = SQUARE[SQUARE.L.isin(sizes)]
    p = gpu_perc.averages(rows).query("observable == 'P_BC'").set_index("L")
    last = gpu_perc.effective_exponents(rows).query("observable == 'P_BC'").iloc[-1]
    assert pytest.approx(np.sqrt(low * high)) == last.L
    assert last.exponent == pytest.approx(np.log(p.value[low] / p.value[high]) / np.log(high / low))
    assert last.error == pytest.approx(
        np.hypot(*(p.error / p.value)[[low, high]]) / np.log(high / low)
    )


def test_the_ratio_and_its_error():
    rows = SQUARE[SQUARE.L == 4]
    each = rows.P_ABC / np.sqrt(rows.P_AB * rows.P_BC * rows.P_CA)
    found = gpu_perc.three_point_ratio(rows).iloc[0]
    assert found.ratio == pytest.approx(each.mean(), rel=2e-3)
    all_three, n = rows.n_ABC.sum(), rows.samples.sum()
    only = [rows[f"n_{pair}"].sum() - all_three for pair in ("AB", "BC", "CA")]
    chances = np.r_[all_three, only, n - all_three - sum(only)] / n
    abc, ab, bc, ca, _ = np.random.default_rng(1).multinomial(n, chances, 40_000).T / n
    again = abc / np.sqrt(abc + ab) / (abc + (bc + ca) / 2)
    assert found.error == pytest.approx(again.std(), rel=0.015)
    assert found.expected == pytest.approx(1.0299268)


def test_generators_are_compared(cli):
    other = gpu_perc.sweep("square", [2, 4, 8], 25000, group_size=2500, seed=1, rng="threefry")
    gpu_perc.merge(SQUARE, other, out="runs.csv")
    assert "philox and threefry agree" in cli("analyze runs.csv").out
    biased = gpu_perc.compare_generators(SQUARE, other.assign(Gamma_BC=1.02 * other.Gamma_BC))
    assert biased[~biased.agree].observable.tolist() == ["Gamma_BC"]


def test_an_error_is_that_of_the_samples_and_the_groups_check_it(compiled):
    options = {"shape": "torus", "lattice": "cubic", "sizes": 4, "samples": 20_000, "seed": 1}
    table = gpu_perc.sweep(**options)
    single = pd.concat(gpu_perc.connected_samples(**options))
    found = gpu_perc.averages(table).set_index("observable")
    for name in ("sigma", "sigma_xx", "sigma_yy"):
        every = pd.Series(np.r_[single[name], np.zeros(20_000 - len(single))])
        assert (found.error[name], found.error_from[name]) == (
            pytest.approx(every.sem()),
            "samples",
        )
    drifting = table.assign(
        sigma_xx=table.sigma_xx + 30 * found.error["sigma_xx"] * (table.group % 2)
    )
    found = gpu_perc.averages(drifting).set_index("observable")
    assert found.reliable.tolist().count(False) == 1 and "groups scatter" in found.note["sigma_xx"]
    assert found.error["sigma_xx"] == pytest.approx(drifting.sigma_xx.sem(), rel=0.1)


@pytest.mark.slow
def test_a_lone_sample_keeps_its_digits_and_an_untested_fit_no_chi_square(cli, compiled):
    out = cli("sweep --shape torus --p 1 --disorder uniform:20:40 --sizes 3 --samples 1").out
    assert f"{gpu_perc.read_results('runs.csv').sigma.item():.6g}(?)!" in out
    for seed in range(6):
        runs = gpu_perc.sweep("cubic", "2,4,8,16,32", 100, shape="torus", seed=seed)
        found = gpu_perc.analyze(runs)
        assert (found.dof[found.reliable] > 0).all()
