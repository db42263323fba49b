"""An error bar holds or is marked, a fit can be steered, and following a note helps."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc.analysis.averages.study import Study
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import averaging
from gpu_perc.model import measures

from support import DATA, ROOT, here, series

pytestmark = pytest.mark.usefixtures("compiled")
FILE = DATA / "format-1.csv"
SCAN = ROOT / "docs/data/beyond/scan.csv"


def by_name(table):
    return table.set_index("observable")


@pytest.mark.slow
def test_a_sharp_triangle_is_widened_and_marked():
    runs = gpu_perc.sweep(
        angles="85,75,20", sizes="2,4,8,...,128", samples=2e6, group_size=1e5, seed=1
    )
    row = by_name(gpu_perc.analyze(runs)).loc["Gamma_AB"]
    assert abs(row.exponent - 0.983) < 2 * row.error
    assert not row.reliable
    assert "sizes='64,256', samples=40000000," in row.note
    former = by_name(gpu_perc.analyze(runs, method="two-fits")).loc["Gamma_AB"]
    assert (former.exponent, former.error) == pytest.approx((0.9635, 0.0042), abs=1e-4)
    assert not former.reliable


@pytest.mark.slow
def test_the_error_is_steady_between_seeds_and_as_data_grows():
    options = {"disorder": "powerlaw:0.2", "sizes": "4,8,16,32,64", "condition": "AB"}
    rows = []
    for seed in (3, 4):
        runs = gpu_perc.sweep(**options, samples=12_000, seed=seed)
        rows += [
            by_name(gpu_perc.analyze(runs[runs.group < n])).loc["Gamma_AB"] for n in (10, 11, 12)
        ]
    errors = [row.error for row in rows]
    assert max(errors) < 2.5 * min(errors)
    assert all(not row.reliable and "weakest bonds" in row.note for row in rows)


def test_the_verdict_ignores_the_expected_value(monkeypatch):
    before = gpu_perc.analyze(FILE)
    monkeypatch.setattr(measures, "T_OVER_NU_IN", {2: (3.0, 0.001)})
    after = gpu_perc.analyze(FILE)
    assert after.sigmas.abs().max() > 10
    pd.testing.assert_frame_equal(
        *(t[["exponent", "error", "reliable", "note"]] for t in (before, after))
    )


@pytest.mark.parametrize(
    ("disorder", "size", "samples", "note"),
    [
        ("lognormal:7", 1, 1e5, "tail of lognormal:7"),
        ("lognormal:4", 1, 1e3, "tail of lognormal:4"),
        ("powerlaw:0.9", 8, 2e3, "a few samples dominate"),
        ("lognormal:1", 1, 1e5, ""),
        ("lognormal:1", 1, 40, ""),
        ("lognormal:2", 8, 1e5, ""),
    ],
)
def test_a_heavy_tail_is_marked(disorder, size, samples, note):
    runs = gpu_perc.sweep(
        sizes=size, disorder=disorder, samples=samples, group_size=samples / 20, seed=3
    )
    found = by_name(gpu_perc.averages(runs))
    assert found.reliable.dtype == bool
    assert found.reliable.to_dict() | {"P_ABC": True} == {
        **{"P_AB": True, "P_ABC": True},
        **dict.fromkeys(["Gamma_AB", "G_AB"], not note),
    }
    assert note in found.note["Gamma_AB"]


@pytest.mark.slow
def test_a_mean_that_is_called_reliable_holds_its_exact_value():
    """One bond of lognormal:SIGMA has the mean exp(SIGMA**2 / 2)."""
    pulls, marked = [], 0
    for sigma in (1.5, 2, 2.5, 3, 4):
        options = {"probabilities": "1,0,0", "sizes": 1, "disorder": f"lognormal:{sigma}"}
        runs = gpu_perc.sweep(**options, samples=4e5, group_size=1000, seed=1)
        for _, rows in runs.groupby(runs.group // 20):
            row = by_name(gpu_perc.averages(Study(rows))).loc["Gamma_BC"]
            pulls += [(row.value - np.exp(sigma**2 / 2)) / row.error] * bool(row.reliable)
            marked += not row.reliable
    assert min(len(pulls), marked) > 30
    assert np.mean(np.abs(pulls) < 2) > 0.9
    assert np.abs(pulls).max() < 4


def test_all_or_nothing_gives_a_limit(cli):
    cli("sweep --sizes 2,64 --samples 2000 --seed 1")
    cli("sweep --sizes 4 --samples 1000 --p 0.99 --seed 1 --out full.csv")
    none = by_name(gpu_perc.averages("runs.csv").query("L == 64")).loc["P_ABC"]
    every = by_name(gpu_perc.averages("full.csv")).loc["P_AB"]
    assert (none.value, none.lower, (1 - none.upper) ** 2000) == pytest.approx((0, 0, 0.05))
    assert (every.value, every.upper, every.lower**1000) == pytest.approx((1, 1, 0.05))
    assert np.isnan([none.error, every.error]).all()
    assert not (none.reliable or every.reliable)
    text = cli("analyze runs.csv full.csv --only averages").out
    assert all(part in text for part in ("<0.0015!", ">0.9970!", "95%"))
    assert r"$<0.0015$$^\dagger$" in cli("analyze runs.csv --only averages --format latex").out
    axes = gpu_perc.plot("runs.csv")["averages-triangular"].axes[0]
    assert any((line.get_xydata() == (64, none.upper)).all(axis=1).any() for line in axes.lines)
    assert "upper limit (95%)" in [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_doubtful_exponent_is_marked_everywhere(cli):
    line = f"analyze {here(FILE)} --max-size 16 --only exponents"
    assert re.search(r"Gamma_BC +\S+\)!", cli(line).out)
    assert r")$$^\dagger$" in cli(f"{line} --format latex").out
    assert {row["reliable"] for row in json.loads(cli(f"{line} --format json").out)} == {False}
    legend = gpu_perc.plot(FILE, max_size=16)["conduction"].axes[0].get_legend()
    assert sum("dagger" in text.get_text() for text in legend.get_texts()) == 2


def test_the_average_finds_exact_exponents_and_refits_omega():
    sizes = series(np.zeros(9)).sizes
    for corrections in (0.7 / sizes - 2 / sizes**2, 0.5 * sizes**-0.8):
        found = averaging.extrapolate(
            series(corrections - 1.25 * np.log(sizes), 1e-7), FitOptions()
        )
        assert found.value == pytest.approx(1.25, abs=1e-5)
    data, form = series(0.02 * sizes**-0.6 - np.log(sizes), 3e-4), averaging.free_omega()
    again = [
        form.fit(series(data.logs + move, 3e-4), anew=True).exponent
        for move in data.resampled.T[:40]
    ]
    np.testing.assert_allclose(
        again, (fit := form.fit(data, anew=True)).exponent + fit.resampled[:40]
    )


def test_a_steered_fit_is_the_plain_weighted_fit():
    (estimates,) = Study.of(FILE).models.values()
    own = [at for at in estimates if 4 <= at.size <= 32]
    k, sizes = own[0].names.index("P_BC"), np.array([at.size for at in own], float)
    values, errors = np.array([(at.values[k], at.steadied_errors[k]) for at in own]).T
    design = np.column_stack([-np.log(sizes), sizes**0, sizes**-1.5]) * (values / errors)[:, None]
    expected = np.linalg.lstsq(design, np.log(values) * values / errors)[0][0]
    row = by_name(gpu_perc.analyze(FILE, min_size=3, max_size=40, corrections="3/2")).loc["P_BC"]
    assert (row.exponent, row.L_min, row.L_max, row.dof) == pytest.approx((expected, 4, 32, 1))
    assert row.corrections == "L^-1.5"
    assert 0.5 <= by_name(gpu_perc.analyze(FILE, corrections=["free"])).omega["P_BC"] <= 1.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--min-size 32 --max-size 8", "Swap them"),
        ("--corrections 1,1", "different powers"),
        ("--corrections sine", "is no power"),
        ("--corrections 1 --method paper", "has its own corrections"),
        ("--model triangular", "Choose one of: 'square'"),
    ],
)
def test_bad_steering_is_refused(cli, options, message):
    for command in ("analyze", "plot"):
        assert message in cli(f"{command} {here(FILE)} {options}", 2).err


def test_a_model_is_picked_by_its_name():
    assert set(gpu_perc.averages(SCAN, FILE, model="square p=0.51").p) == {0.51}
    assert (
        gpu_perc.averages(SCAN, DATA / "pinned-format-1.csv", model="square scan").p.nunique() == 13
    )
    row = gpu_perc.averages(FILE).iloc[0]
    assert row[["p", "p1", "p3", "angle_A", "angle_C"]].tolist() == [0.5, 0.5, 0, 45, 90]


def test_a_scan_gives_the_threshold_and_tables_against_p(cli):
    found = by_name(gpu_perc.analyze(SCAN))
    assert abs(found.exponent["p_c"] - 0.5) < 2.5 * found.error["p_c"] < 0.002
    # The same runs under labels that are too high by 0.002 must give a threshold that much higher.
    table = gpu_perc.read_results(SCAN)
    labels = [f"p={p + 0.002:.9g}" for p in table.p]
    shifted = by_name(gpu_perc.analyze(Study(table.assign(parameters=labels))))
    assert shifted.exponent["p_c"] - found.exponent["p_c"] == pytest.approx(0.002, abs=5e-4)
    text = cli(f"analyze {here(SCAN)} --only averages").out
    assert "P_BC against p: square" in text
    assert "Gamma_BC against p: square" in text


@pytest.mark.parametrize("condition", ["BC", "AB"])
@pytest.mark.slow
def test_a_conditioned_scan_gives_nu_and_its_collapse(condition):
    runs = gpu_perc.sweep(
        "square", "8,16,32,64", 1e4, p="0.46:0.54:0.02", condition=condition, seed=5
    )
    nu = by_name(gpu_perc.analyze(runs)).loc["nu"]
    assert abs(nu.exponent - 4 / 3) < 2.5 * nu.error < 0.5
    assert {"collapse-square", "scan-P-square", "scan-Gamma-square"} <= set(gpu_perc.plot(runs))


def test_many_odd_sizes_give_an_exponent():
    runs = gpu_perc.sweep("square", "3,5,7,9,15,16,17,31,32,33", 5e5, group_size=5e4, seed=1)
    row = by_name(gpu_perc.analyze(runs)).loc["Gamma_AB"]
    assert abs(row.exponent - 0.983) < 2 * row.error < 0.2


def test_the_joint_fit_names_what_it_leaves_out():
    other = gpu_perc.sweep(sizes="2,4,8,...,64", samples=2e5, group_size=1e4, seed=1)
    square = gpu_perc.sweep("square", "2,4,8,...,64", 2e5, group_size=1e4, seed=1)
    short = gpu_perc.sweep("square", "2,4,8,16", 2e4, free_corner_bonds=True, seed=1)
    for method, why in (("default", "not reliable"), ("two-fits", "under 6 sizes")):
        row = gpu_perc.joint_conductivity(other, square, short, method=method).iloc[0]
        assert f"square free-corner-bonds Gamma_BC ({why})" in row.note
        assert abs(row.exponent - 0.983) < 3 * row.error
    lone = gpu_perc.joint_conductivity(short, method="two-fits").iloc[0]
    assert "needs two geometries" in lone.reason
    assert not lone.reliable


def test_every_table_follows_the_method_or_says_why_not(cli):
    for table in ("corners", "joint", "exponents"):
        line = f"analyze {here(FILE)} --only {table} --format csv --method"
        assert (
            len({cli(f"{line} {method}").out for method in ("default", "two-fits", "paper")}) == 3
        )
    assert "paper has no such fit" in gpu_perc.three_point_ratio(FILE, method="paper").note.iloc[-1]


def test_a_p_near_the_threshold_is_told_the_threshold():
    found = gpu_perc.analyze(gpu_perc.sweep(sizes=[2, 4], samples=100, p=0.3473))
    assert f"p_c = {gpu_perc.Triangle().p:.9g}" in found.reason[0]
