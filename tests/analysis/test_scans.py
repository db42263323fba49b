"""The conductivity, and scans of any parameter."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc.model.choosing import models_from_options
from gpu_perc.model.effective_medium import effective_medium, wiener_bounds
from gpu_perc.model.rectangle import cardy

S = "sweep --shape rectangle --seed 1"
pytestmark = pytest.mark.usefixtures("compiled")


def averages(**options):
    table = gpu_perc.sweep(**{"shape": "rectangle", "seed": 1} | options)
    return gpu_perc.averages(table).set_index("observable")


def row(name, **options):
    return gpu_perc.analyze("runs.csv", **options).set_index("observable").loc[name]


def labels(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


@pytest.mark.parametrize("dilution", ["bond", "site"])
def test_sigma_is_the_mean_of_the_single_samples_over_the_full_lattice(dilution):
    options = {"sizes": 16, "aspect": 2, "dilution": dilution, "samples": 900}
    single = pd.concat(gpu_perc.connected_samples(shape="rectangle", seed=1, **options))
    sigma = np.r_[single.g_AB, np.zeros(900 - len(single))] * (16 + (dilution == "site")) / 8
    found = averages(**options, group_size=300).loc["sigma"]
    assert (found.value, found.error) == pytest.approx((sigma.mean(), sigma.std(ddof=1) / 30))
    assert averages(**options, p=1).loc["sigma", ["value", "error"]].tolist() == [1, 0]


def test_what_is_exact_has_no_error_and_no_mark():
    found = averages(p=[0, 1], sizes=6, samples=50, disorder="lognormal:1", measure="red")
    exact = pd.concat([found.loc[["P_AB"]], found.query("p == 1").loc[["red_AB"]]])
    assert exact.value.tolist() == [0, 1, 0]
    assert exact.reliable.all() and (exact.error == 0).all()
    assert "--samples" not in " ".join(found.note)
    assert averages(p=0.8, sizes=[16, 32], samples=500).reliable["G_AB"].all()
    assert averages(sizes=3, aspect=3, p=0.9, samples=999).error["Gamma_AB"] == 0


def test_a_plain_probability_has_the_counting_error():
    found = averages(sizes=8, samples=10**4, seed=16).loc["P_AB"]
    assert (found.error, found.error_from) == (pytest.approx(0.0050, abs=1e-5), "counts")


@pytest.mark.slow
def test_a_scan_of_p_begins_with_kirkpatricks_curve(cli):
    cli(f"{S} --p 0:1:0.1 --sizes 4,8,16 --samples 300")
    out = cli("analyze runs.csv").out
    assert out.startswith("sigma against p") and out.count("Effective exponents") == 1
    figures = gpu_perc.plot("runs.csv")
    assert next(iter(figures)) == "scan-sigma-rectangle"
    assert "effective medium" in labels(figures["scan-sigma-rectangle"])
    for name in ("scan-sigma", "scan-P", "collapse"):
        assert figures[f"{name}-rectangle"].axes[0].get_yscale() == "linear"
    with pytest.warns(gpu_perc.ResultsNotice, match="panels fill 2 sheets"):
        assert len(gpu_perc.plot("runs.csv", out="all.png")) == 2
    assert "also holds p = 0, 0.1" in cli("sweep --sizes 4 --samples 300").err


def test_mean_field_theory_has_its_known_values():
    def model(**options):
        return models_from_options(**{"shape": "rectangle"} | options)[0]

    assert effective_medium(model(p=0.8)) == pytest.approx(0.6)
    assert effective_medium(model(p=0.4)) == 0
    assert effective_medium(model(shape="torus", lattice="cubic", p=0.6)) == pytest.approx(0.4)
    composite = model(p=1, disorder="binary:1:100")
    assert effective_medium(composite) == pytest.approx(10)
    assert wiener_bounds(composite) == pytest.approx((200 / 101, 50.5))


@pytest.mark.parametrize(
    ("option", "column", "values", "label"),
    [
        ("--aspect 1/2,1,2", "aspect", [0.5, 1, 2], "Cardy's curve"),
        ("--p 1 --disorder binary:1:9:0.2,0.5,0.8", "share", [0.2, 0.5, 0.8], "Wiener's bounds"),
        ("--p 1 --disorder binary:1:10,100", "contrast", [10, 100], "Bruggeman"),
        ("--p 1 --disorder lognormal:1,lognormal:2", "width", [1, 2], "effective medium"),
    ],
)
@pytest.mark.slow
def test_any_parameter_is_scanned_in_one_file(cli, option, column, values, label):
    assert f" against {column}: " in cli(f"{S} {option} --sizes 4 --samples 200").out.split("\n")[0]
    assert sorted(set(gpu_perc.averages("runs.csv")[column])) == values
    assert label in labels(next(iter(gpu_perc.plot("runs.csv").values())))
    cli(f"sweep --sizes 8 --samples 200{' --p 1' * ('--p' in option)}")
    assert len(pd.read_csv("runs.csv")) == 2 * len(values)


def test_bonds_that_differ_by_direction_are_critical_where_they_add_up_to_1():
    assert averages(probabilities=(0.3, 0.7), sizes=5, samples=10**5).value["P_AB"] < 0.2
    # The dual of such a square is the same square, turned and with the two swapped.
    along, across = (
        averages(probabilities=p, sizes=32, samples=20_000).loc["P_AB"]
        for p in ("0.4,0.6", "0.6,0.4")
    )
    assert along.value + across.value == pytest.approx(1, abs=3 * 2**0.5 * along.error)
    assert along.expected + across.expected == pytest.approx(1)
    assert along.value == pytest.approx(along.expected, abs=0.012) and along.expected < cardy(1.3)
    assert averages(probabilities=(0.5, 0), sizes=(2, 2), samples=9000).value[
        "P_AB"
    ] == pytest.approx(7 / 16, abs=0.02)


@pytest.mark.slow
def test_a_file_gives_the_options_that_are_left_out(cli):
    for name, options in (
        ("a", "--shape rectangle --dilution site --aspect 2"),
        ("b", "--lattice square --condition BC --rng threefry"),
    ):
        cli(f"sweep {options} --sizes 4 --samples 30 --out {name}.csv")
        cli(f"sweep --sizes 4,6 --samples 60 --out {name}.csv")
        assert gpu_perc.status(f"{name}.csv").samples.tolist() == [60, 60]
    assert "holds a run with shape rectangle" in cli("sweep --shape triangle --out a.csv", 2).err
    assert "holds a run with" in cli("sweep --dilution bond --out a.csv", 2).err


@pytest.mark.slow
def test_a_slow_crossover_is_marked(cli):
    sizes = "--sizes 2,4,8,...,64"
    cli(f"{S} --disorder powerlaw:0.5 {sizes} --samples 2e5 --seed 2 --measure R,ln_g")
    gamma = row("Gamma_AB")
    assert gamma.expected == 1.5 and not gamma.reliable and "drifts" in gamma.note
    assert "the rows of ln_g" in row("R_AB").note.lower() and "--samples" not in row("R_AB").note
    cli(f"{S} --disorder lognormal:8 {sizes} --measure ln_g,red,i4,i6 --overwrite")
    assert "crosses over" in row("i4_AB").note and not row("i4_AB").reliable


def test_only_what_is_pooled_must_be_disjoint(cli):
    cli(f"{S} --sizes 4 --samples 60 --group-size 20 --out a.csv")
    cli(f"{S} --sizes 4 --samples 60 --group-size 30 --out b.csv")
    cli("sweep --sizes 4 --samples 900 --out c.csv")
    assert "each group size (20, 30)" in cli("status a.csv b.csv").out.replace("\n   ", "")
    assert "Averages: triangular" in cli("analyze a.csv b.csv c.csv --model triangular").out
    assert "overlap" in cli("analyze a.csv b.csv", 2).err


def test_single_samples_of_a_scan(cli):
    done = cli("samples --shape rectangle --p 0 --sizes 4 --samples 9 --plot a.png")
    assert (
        "was not drawn" in done.err and "--condition" not in done.err and not Path("a.png").exists()
    )
    cli("samples --shape rectangle --p 0.9,1 --sizes 4 --samples 2 --seed 1 --overwrite")
    assert "Add --p" in cli("show --from samples.csv --size 4 --index 0", 2).err
    assert "p=1, L = 4" in cli("show --from samples.csv --size 4 --index 0 --p 1").out


@pytest.mark.slow
def test_a_limit_is_no_exponent(cli):
    cli(f"{S} --sizes 2,4,8,16,32 --samples 2000 --aspect 2 --measure ln_g")
    exponents, limits = cli("analyze runs.csv --only exponents").out.split("What P tends to")
    assert "P_" not in exponents and "P_limit" in limits
    latex = cli("analyze runs.csv --format latex").out
    assert r"$\lim P$" in latex and r"$\sigma$" in latex and "Gamma," not in latex
    assert {"$G_{AB}$", r"$\exp\,\ln g_{AB}$"} < {
        *labels(gpu_perc.plot("runs.csv")["averages-rectangle-aspect-2"])
    }
