"""The measures of clusters and --no-conductance, from the sweep to its file, fits and figures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import gpu_perc
from gpu_perc import Film, InputError, Network, Rectangle, Torus, Triangle, averages, sweep

pytestmark = pytest.mark.usefixtures("compiled")
RUN = {"sizes": [3, 6], "samples": 250, "group_size": 100, "seed": 1}


def image(rng, L):
    return rng.random((L, L)) < 0.6


def graph(rng, L):
    """The third terminal floats, and passes the current on."""
    bonds = rng.integers(3 * L, size=(2 * L, 2))
    network = Network(bonds, terminals=[[0, 1], [2], [3, 4]], sites=3 * L)
    return network, rng.random(len(bonds)) * (rng.random(len(bonds)) < 0.8)


MODELS = [
    {"lattice": Triangle()},
    {"lattice": Triangle(), "condition": "AB"},
    {"lattice": Rectangle()},
    {"lattice": Rectangle("cubic", 0.9, disorder="binary:inf:1:0.3")},
    {"lattice": Torus("kagome")},
    {"lattice": Film("sticks")},
    {"draw": image},
    {"draw": graph},
]


@pytest.mark.parametrize("model", MODELS, ids=lambda x: str(x.get("lattice") or x["draw"].__name__))
def test_without_conductances_the_probabilities_stay(model):
    solved, bare = sweep(**model, **RUN), sweep(**model, **RUN, conductance=False, out="runs.csv")
    counts = "^(n|P|attempts)_"
    assert bare.filter(regex=counts).equals(solved.filter(regex=counts))
    assert bare.filter(regex="Gamma|sigma").isna().all(axis=None)
    assert gpu_perc.read_results("runs.csv").equals(bare)
    chances = averages(solved).query("observable.str.startswith('P_')").reset_index(drop=True)
    pd.testing.assert_frame_equal(averages(bare).iloc[:, :8], chances.iloc[:, :8])
    assert gpu_perc.analyze(bare)["observable"].str.startswith("P").all()
    listed = pd.concat(gpu_perc.connected_samples(**model, **RUN, conductance=False))
    assert (
        listed["index"].tolist()
        == pd.concat(gpu_perc.connected_samples(**model, **RUN))["index"].tolist()
    )
    again = sweep(**model, **RUN, out="runs.csv")
    assert again.drop(columns="no_conductance").equals(solved)


def test_a_file_gains_measures_and_loses_nothing():
    model, whole = Torus("cubic"), {"measure": "largest,sizes"}
    sweep(model, **RUN, out="runs.csv")
    sweep(model, **RUN | {"samples": 120}, measure="largest", conductance=False, out="runs.csv")
    sweep(model, **RUN, measure="sizes", conductance=False, out="runs.csv")
    held = gpu_perc.read_results("runs.csv")
    assert held.drop(columns="no_conductance").equals(sweep(model, **RUN, **whole))
    larger = sweep(model, **RUN | {"sizes": 9}, conductance=False, out="runs.csv")
    assert larger["largest"].notna().all() and larger["sigma"].isna().all()
    means = averages("runs.csv").groupby("observable")["L"].agg(list)
    assert (means["sigma"], means["largest"]) == ([3, 6], [3, 6, 9])


def test_groups_without_conductances_do_not_bias_sigma():
    """Those in which nothing connects would have the right sigma 0, and the others none."""
    model, options = Rectangle(p=0.3), {"sizes": 8, "samples": 400, "group_size": 2}
    solved = sweep(model, **options, seed=1)
    both = [solved, sweep(model, **options, seed=2, conductance=False)]
    alone, mixed = (averages(x).set_index("observable") for x in (solved, both))
    kept = ["sigma", "Gamma_AB"], ["value", "error", "connected"]
    pd.testing.assert_frame_equal(mixed.loc[kept], alone.loc[kept])
    assert mixed.loc["P_AB", "samples"] == 800


def test_merging_joins_the_conductances_of_one_run_and_the_clusters_of_another(cli):
    sweep(Rectangle(), **RUN, out="a.csv")
    sweep(Rectangle(), **RUN, measure="chi", conductance=False, out="b.csv")
    cli("merge b.csv a.csv --out c.csv")
    merged = gpu_perc.read_results("c.csv").drop(columns="no_conductance")
    assert merged.equals(sweep(Rectangle(), **RUN, measure="chi"))


def test_a_function_has_the_clusters_of_its_image_or_its_graph():
    def with_own(rng, L):
        sizes = np.bincount(ndimage.label(pixels := rng.random((L, L, L)) < 0.3)[0].ravel())[1:]
        return pixels, {"most": sizes.max(initial=0), "mean": sizes @ sizes / L**3}

    runs = sweep(draw=with_own, **RUN, measure="largest,chi")
    assert runs["largest"].equals(runs["most"]) and runs["chi"].equals(runs["mean"])

    def chain(rng, L):
        return Network([(0, 1), (1, 2), (3, 4), (4, 5)], [0, 3], [5], sites=7), [1, 1, 2, 0]

    (row,) = sweep(draw=chain, sizes=1, samples=2, measure="largest,second,clusters").itertuples()
    assert (row.largest, row.second, row.clusters, row.P_AB) == (3, 2, 4 / 7, 0)


def test_a_function_keeps_its_own_number_of_such_a_name():
    def own(rng, L):
        return image(rng, L), {"susceptibility": -rng.random(), "second": 1 + rng.random()}

    runs = sweep(draw=own, **RUN, measure="largest", out="runs.csv")
    assert gpu_perc.read_results("runs.csv").equals(runs) and (runs["susceptibility"] < 0).all()
    both = averages(runs, sweep(Torus(), **RUN, measure="chi"))
    assert np.sign(both.query("observable == 'susceptibility'")["value"]).tolist() == [1, 1, -1, -1]
    with pytest.raises(InputError, match="named itself"):
        sweep(draw=own, **RUN, measure="chi")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--measure largest", "needs a whole box"),
        ("--shape rectangle --measure R --no-conductance", "found with the conductance"),
        ("--shape torus --measure R,chi", "between two terminals"),
    ],
)
def test_what_cannot_be_measured_says_why(cli, line, message):
    assert message in cli(f"sweep {line}", 2).err


def test_a_damaged_column_is_refused():
    runs = sweep(Torus(), **RUN, measure="largest", conductance=False)
    for change in ({"strength": np.nan}, {"largest": -1.0}, {"no_conductance": 0}, {"sigma": 1.0}):
        with pytest.raises(InputError, match="row 0"):
            averages(runs.assign(**change))


@pytest.mark.slow
def test_the_exponents_have_their_usual_names_and_signs(cli):
    options = "--sizes 4,8,16,32,64 --samples 4000 --seed 1"
    cli(f"sweep --shape torus --measure all --no-conductance {options}")
    fits = gpu_perc.analyze("runs.csv").set_index("observable")
    known = {"d_f": 91 / 48, "tau": 187 / 91, "gamma/nu": 43 / 24, "beta/nu": 5 / 48}
    known["clusters_limit"] = (3 * 3**0.5 - 5) / 2
    assert fits.loc[list(known), "expected"].tolist() == pytest.approx(list(known.values()))
    assert (fits.loc[list(known), "sigmas"].abs() < 3).all() and fits.loc["d_f", "error"] < 0.02
    # Hu, Blöte and Deng (2012) give its inverse as 0.96017(1).
    binder = fits.loc["Binder"]
    assert abs(binder["exponent"] - 1 / 0.96017) < 3 * binder["error"] < 0.04
    assert "The histogram sizes" in cli("analyze runs.csv").out
    assert {"sizes-torus-square", "largest-torus-square"} <= {*gpu_perc.plot("runs.csv")}


def test_advice_keeps_a_run_without_conductances(cli):
    cli("sweep --shape torus --measure largest --no-conductance --sizes 4,8 --samples 50")
    (advice,) = set(gpu_perc.analyze("runs.csv")["advice"]) - {""}
    cli(advice.split("`")[1].removeprefix("gpu-perc "))
    assert gpu_perc.read_results("runs.csv")["no_conductance"].all()


@pytest.mark.slow
@pytest.mark.parametrize("no_theory", [False, True])
def test_a_scan_collapses_the_strength_and_the_susceptibility(no_theory):
    options = {"shape": "torus", "p": "0.46:0.54:0.01", "sizes": "8,16,32,64,128", "samples": 1500}
    runs = sweep(**options, seed=1, measure="largest,chi", conductance=False)
    fits = gpu_perc.analyze(runs, no_theory=no_theory).drop_duplicates("observable", keep="last")
    fits = fits.set_index("observable").loc[["beta/nu", "gamma/nu"]]
    assert (fits["sigmas"].abs() < 3).all() and (fits["error"] < [0.05, 0.3]).all()
    names = " ".join(gpu_perc.plot(runs, no_theory=no_theory))
    assert all(f"{x}-{y}" in names for x in ("scan", "collapse") for y in ("strength", "suscep"))


@pytest.mark.parametrize(
    "model",
    [{"lattice": x} for x in (Rectangle(), Torus("bcc"), Film("sticks"), Film("spheres"))]
    + [{"draw": image}],
    ids=lambda x: str(x.get("lattice", "image")),
)
def test_a_picture_colours_the_clusters(model):
    (row,) = pd.concat(
        gpu_perc.connected_samples(**model, sizes=6, samples=1, seed=1, measure="largest", all=True)
    ).itertuples()
    figure = gpu_perc.show(**model, size=6, index=0, mark="clusters", out="a.png")
    assert f"of size {row.largest:.0f}" in figure.legends[0].get_texts()[0].get_text()
    assert Path("a.png").stat().st_size > 1000
