"""The built-in lattices and a user's own: their cells, their thresholds and their files."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc.model.torus import pinson
from gpu_perc.networks import entries
from gpu_perc.networks.lattices import LATTICES, lattice_named
from gpu_perc.table.identity import stream_of

from support import DATA

pytestmark = pytest.mark.usefixtures("compiled")
TILINGS = {name: name for name in LATTICES if "." in name}
TILINGS |= {
    "square": "4.4.4.4",
    "triangular": "3.3.3.3.3.3",
    "honeycomb": "6.6.6",
    "kagome": "3.6.3.6",
}
NEW = list(LATTICES)[5:]
SQUARE = """vectors = [[1, 0], [0, 1]]
sites = [[0, 0]]
bonds = [[0, 0, [1, 0]], {start = 0, end = 0, step = [0, 1], conductance = 3}]
"""


def averages(lattice, **options):
    options = {"shape": "torus", "seed": 1, "group_size": 10**6} | options
    return gpu_perc.averages(gpu_perc.sweep(lattice, **options)).set_index("observable")


def arms(cell, site):
    sites, found = np.array(cell.sites), []
    for start, end, step, *_ in cell.bonds:
        along = (sites[end] + step - sites[start]) @ cell.vectors
        found += [along] * (start == site) + [-along] * (end == site)
    return np.array(found)


@pytest.mark.parametrize("name", LATTICES)
def test_a_built_in_cell_has_its_geometry(name):
    for site in range(len((cell := LATTICES[name]).sites)):
        own = arms(cell, site)
        np.testing.assert_allclose(np.linalg.norm(own, axis=1), 1, rtol=1e-12)
        if cell.dimension == 3:
            assert len(own) == {"cubic": 6, "bcc": 8, "fcc": 12, "diamond": 4}[name]
            continue
        angles = np.sort(np.arctan2(own[:, 1], own[:, 0]))
        corners = np.diff(angles, append=angles[0] + 2 * math.pi)
        polygons = [f"{2 * math.pi / (math.pi - each):.6g}" for each in corners]
        assert any(TILINGS[name] in ".".join(2 * each) for each in (polygons, polygons[::-1]))
        assert len(polygons) == TILINGS[name].count(".") + 1


@pytest.mark.parametrize(
    ("name", "sigma"),
    [
        ("bcc", 3**0.5),
        ("fcc", 8**0.5),
        ("diamond", 3**0.5 / 4),
        ("cubic", 1),
        ("triangular", 3**0.5),
    ],
)
def test_a_full_lattice_has_its_conductivity_in_either_shape(name, sigma):
    assert averages(name, p=1, sizes=4, aspect=2, samples=1).value["sigma"] == pytest.approx(sigma)
    for dilution in ("bond", "site"):  # free sides add terms in 1 / H
        options = {"shape": "rectangle", "p": 1, "samples": 1, "dilution": dilution}
        values = averages(name, sizes=[4, 8, 16], **options).value["sigma"]
        assert np.polyfit([1 / 4, 1 / 8, 1 / 16], values, 2)[-1] == pytest.approx(sigma, rel=0.01)


@pytest.mark.parametrize("dilution", ["bond", "site"])
@pytest.mark.parametrize("name", NEW)
@pytest.mark.slow
def test_a_threshold_is_one(name, dilution):
    """An error of 0.002 in p would be over 5 of these errors."""
    cell, samples = LATTICES[name], 12_000
    size = round(
        (2500 / len(cell.sites)) ** (1 / 2)
        if cell.dimension == 2
        else (14_000 / len(cell.sites)) ** (1 / 3)
    )
    found = averages(name, dilution=dilution, sizes=size, samples=samples).value
    if cell.dimension == 2:
        assert abs(found["P_full"] + found["P_any"] - 1) < 3.3 * 0.79 / samples**0.5
    else:  # the cubic lattice's limits, from arXiv 1302.0421. Such a size is up to 0.005 off
        assert found["P_x"] == pytest.approx(0.25780, abs=0.005 + 3 * 0.44 / samples**0.5)
        assert found["P_all"] == pytest.approx(0.08044, abs=0.003 + 3 * 0.27 / samples**0.5)


@pytest.mark.parametrize(
    ("name", "shape", "aspect"),
    [
        ("square", "torus", 2),
        ("kagome", "torus", 1),
        ("triangular", "rectangle", 1),
        ("4.8.8", "rectangle", 1.5),
    ],
)
@pytest.mark.slow
def test_the_probabilities_tend_to_their_limits(name, shape, aspect):
    found = averages(name, shape=shape, aspect=aspect, sizes=48, samples=12_000).dropna(
        subset="expected"
    )
    edge = 0.008 * (shape == "rectangle")  # whose sides are known only to half a bond
    assert len(found) and (abs(found.value - found.expected) < 3 * found.error + edge).all()
    assert pinson(1j)["all"] == pytest.approx(0.351642855, abs=2e-9)  # from Newman and Ziff


@pytest.mark.parametrize(
    ("name", "shape", "dilution"),
    [
        ("kagome", "torus", "bond"),
        ("square", "rectangle", "bond"),
        ("square", "rectangle", "site"),
        ("bcc", "rectangle", "site"),
    ],
)
def test_a_copy_of_a_cell_gives_its_averages(name, shape, dilution):
    cell = LATTICES[name]
    turned = (
        np.array(cell.vectors)
        @ np.linalg.qr(np.random.default_rng(1).random((cell.dimension,) * 2))[0]
    )
    copy = gpu_perc.Lattice(
        turned, cell.sites, cell.bonds[::-1], "copy", cell.bond_threshold, cell.site_threshold
    )
    options = {"shape": shape, "dilution": dilution, "sizes": 4, "aspect": 2, "samples": 40_000}
    ours, theirs = (
        averages(each, **options).query("observable not in ('sigma_xx', 'sigma_yy', 'sigma_xy')")
        for each in (copy, name)
    )
    assert not ours.value.equals(theirs.value)
    assert (abs(ours.value - theirs.value) < 3.3 * np.hypot(ours.error, theirs.error)).all()


def test_a_bond_has_its_own_probability_and_conductance():
    bonds = [(0, 0, (1, 0), 0.9, 2), (0, 0, (0, 1))]
    found = averages(gpu_perc.Lattice(np.eye(2), [[0, 0]], bonds), p=0, sizes=5, samples=20_000)
    assert abs(found.value["sigma_xx"] - 2 * 0.9**5) < 3 * found.error["sigma_xx"] < 0.01
    assert found.value["P_all"] == 0


@pytest.mark.slow
def test_an_unknown_threshold_is_found(cli):
    """With both diagonals, the square lattice's sites match its own: 1 - 0.592746."""
    steps = "[1, 0]", "[0, 1]", "[1, 1]", "[1, -1]"
    Path("cell.toml").write_text(
        SQUARE.rpartition("bonds")[0] + f"bonds = [{', '.join(f'[0, 0, {x}]' for x in steps)}]"
    )
    run = "sweep --shape torus --lattice cell.toml --dilution site"
    assert "threshold of the lattice cell is not known" in cli(run, 2).err
    cli(f"{run} --p 0.37:0.45:0.01 --sizes 2,4,8,16,32 --samples 4000 --seed 1")
    found = gpu_perc.analyze("runs.csv").set_index("observable").loc["p_c"]
    assert abs(found.exponent - 0.407254) < 3 * found.error < 0.02 and np.isnan(found.expected)


@pytest.mark.parametrize("shape", ["torus", "rectangle"])
def test_a_file_holds_the_whole_cell(cli, shape):
    Path("my cell.toml").write_text(SQUARE)
    run = f"sweep --shape {shape} --lattice 'my cell.toml' --p 0.5,0.6 --sizes 2,4"
    run += " --seed 1 --group-size 20"
    cli(f"{run} --samples 60 --out whole.csv")
    cli(f"{run} --samples 30")
    cli(f"samples --shape {shape} --lattice 'my cell.toml' --p 0.9 --sizes 3 --samples 4 --seed 1")
    assert "Give it the cell of your own" in cli("show --from samples.csv", 2).err
    assert (
        "my_cell-"
        in cli("show --from samples.csv --p 0.9 --lattice 'my cell.toml' --out a.svg").out
    )
    Path("my cell.toml").write_text(SQUARE.replace("3}", "4}"))
    assert "holds a run with lattice my_cell-" in cli(f"{run} --samples 30", 2).err
    cli(f"{run} --samples 20 --out other.csv")
    Path("my cell.toml").unlink()
    cli("sweep --p 0.5,0.6 --sizes 2,4 --samples 60")
    assert Path("runs.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert gpu_perc.averages("runs.csv", "other.csv").model.nunique() == 4
    cut = pd.read_csv("runs.csv").assign(
        definition=lambda x: x.definition.str.partition("&conductance")[0]
    )
    with pytest.raises(gpu_perc.InputError, match="cut short or damaged"):
        gpu_perc.read_results(cut)


@pytest.mark.slow
def test_the_largest_cell_runs_and_is_read_back(cli):
    rng, sites = np.random.default_rng(1), entries.MAX_SITES
    pairs = [(0, k) for k in range(1, entries.MAX_ARMS - 1)]
    pairs += [(k, 1 + (k + n) % (sites - 1)) for n in range(8) for k in range(1, sites)]
    bonds = [(0, 0, (entries.MAX_STEP, 0, 0))] + [
        (*x, rng.integers(-1, 2, 3), rng.random(), 1 + rng.random()) for x in pairs
    ]
    cell = gpu_perc.Lattice(np.eye(3), rng.random((sites, 3)), bonds[: entries.MAX_BONDS])
    options = {"shape": "torus", "sizes": 1, "samples": 2, "seed": 1, "dilution": "site", "p": 0.3}
    table = gpu_perc.sweep(cell, **options, out="runs.csv", group_size=1)
    np.testing.assert_allclose(
        table.sigma,
        gpu_perc.sweep(cell, **options, backend="numpy", group_size=1).sigma,
        rtol=1e-10,
    )
    pd.read_csv("runs.csv").to_csv("saved.csv", sep=";", index=False, quoting=1)
    assert table.sigma.min() > 0 and gpu_perc.read_results("saved.csv").definition.equals(
        table.definition
    )


@pytest.mark.slow
def test_all_kinds_of_rows_share_one_file(cli):
    runs = [
        "torus --aspect 2",
        "torus --probabilities 0.3,0.5:0.7:0.2",
        "torus --lattice fcc",
        "torus",
        "rectangle",
        "rectangle --lattice kagome --measure R,ln_g",
        "rectangle --disorder binary:inf:1",
        "sticks",
    ]
    for k, run in enumerate(runs):
        cli(f"sweep --shape {run} --sizes 2 --samples 20 --seed 1 --out {k}.csv")
    for chosen in ((0, 1, 2), (0, 5, 6, 7), (0, 3), range(len(runs))):
        files = [f"{k}.csv" for k in chosen]
        gpu_perc.merge(files, out="all.csv", overwrite=True)
        cli("sweep --shape torus --aspect 2 --sizes 2 --samples 20 --out all.csv")
        alone = pd.concat(map(gpu_perc.averages, files)).set_index(["model", "observable"]).value
        together = gpu_perc.averages("all.csv").set_index(["model", "observable"]).value
        assert together.dropna().to_dict() == alone.dropna().to_dict()
    assert pd.read_csv("1.csv").p2.tolist() == [0.5, 0.7]


def test_a_released_torus_opens_and_is_extended_with_p_all(cli):
    old = gpu_perc.read_results(DATA / "pinned-format-3.csv")
    row = old.iloc[0]
    run = f"sweep --shape torus --lattice {row.lattice} --dilution {row.dilution} --p {row.p}"
    run += f" --disorder {row.disorder} --rng {row.rng} --sizes {row.L}"
    assert old.n_all.isna().all() and "P_all" not in {*gpu_perc.averages(old).observable}
    gpu_perc.merge(old.iloc[:1].assign(group_size=row.samples), out="runs.csv")
    cli(f"{run} --samples {3 * row.samples}")
    run += f" --group-size {row.samples} --seed {row.seed}"
    cli(f"{run} --samples {3 * row.samples} --out new.csv")
    table, fresh = map(gpu_perc.read_results, ("runs.csv", "new.csv"))
    assert table.n_all.isna().tolist() == [True, False, False]
    found, whole = (gpu_perc.averages(x).set_index("observable") for x in (table, fresh))
    assert found.value["P_all"] == pytest.approx(fresh.P_all[1:].mean())
    assert found.samples["P_all"] == 2 * row.samples
    np.testing.assert_allclose(found.value.drop("P_all"), whole.value.drop("P_all"), atol=1e-12)
    with pytest.warns(gpu_perc.ResultsNotice, match="duplicate"):
        assert gpu_perc.merge(table, fresh).n_all.tolist() == fresh.n_all.tolist()


def test_pinned_rows_keep_their_meaning():
    pinned = gpu_perc.read_results(DATA / "pinned-format-4-cells.csv")
    for row in pinned.to_dict("records"):
        samples = stream_of(row)
        options = samples.model.options
        now = gpu_perc.sweep(**options, sizes=row["L"], samples=row["samples"], seed=row["seed"])
        for name in now.filter(regex="^(n_|sigma|Gamma|R_)"):
            assert now[name].item() == pytest.approx(row[name], rel=1e-10, abs=1e-13, nan_ok=True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0, 1]]\n", "[2, 0]]\n", "vectors span no cell"),
        ("[0, 1]]\n", "[0, 1, 0]]\n", "vectors[1] has 3 numbers"),
        (
            "[[0, 0]]",
            "[[0, 1.5]]",
            "sites[0] is 1.5, not from -1 to 1. Give a site's place in fractions",
        ),
        ("[[0, 0]]", "[0, 0]", "sites[0] is 0, which is no list"),
        ("[[0, 0]]", "[[0, 0], [0.5, 0.5]]", "sites[1] has 0 bonds"),
        ("[[0, 0]]", '[["1/3", 0]]', "sites[0] is '1/3', which is no number"),
        ("[[0, 0]]", "[[1/3, 0]]", "is no TOML"),
        ("[[0, 0]]", "[[nan, 0]]", "sites[0] is nan"),
        (
            "[0, 0, [1, 0]]",
            "[0, 1, [1, 0]]",
            "the end of bonds[0] is 1, not from 0 to 0. Sites are numbered from 0",
        ),
        ("[0, 0, [1, 0]]", "[0, 0, 1, 0]", "the step of bonds[0] is 1, which is no list"),
        ("[0, 0, [1, 0]]", "[0, 0]", "bonds[0] has 2 parts"),
        ("[1, 0]], {", "[0.5, 0]], {", "the step of bonds[0] is 0.5, which is no whole number"),
        ("[1, 0]], {", "[33, 0]], {", "not from -32 to 32"),
        ("[1, 0]], {", "[0, 0]], {", "bonds[0] joins site 0 to itself"),
        ("[1, 0]], {", "[0, -1]], {", "bonds[1] is the same bond as bonds[0]"),
        ("conductance = 3", "conductance = 0", "the conductance of bonds[1] is 0"),
        ("conductance = 3", "probability = 50", "the probability of bonds[1] is 50"),
        ("conductance", "weight", "bonds[1] has start, end, step, weight"),
        ("sites", "basis", "has the entry basis"),
        ("sites = [[0, 0]]", "", "lacks the entry sites"),
        ("sites", "site_threshold = 59\nsites", "site_threshold is 59"),
    ],
)
def test_a_wrong_cell_names_its_entry(old, new, message):
    Path("cell.toml").write_text(SQUARE.replace(old, new, 1))
    with pytest.raises(gpu_perc.InputError, match=f"^cell.toml.*{re.escape(message)}"):
        lattice_named("cell.toml")


def test_a_cell_reads_alike_however_it_is_saved():
    Path("cell.toml").write_text(SQUARE)
    plain = lattice_named("cell.toml")
    for encoding, end in itertools.product(("utf-8-sig", "utf-16", "cp1252"), ("\r\n", "\r")):
        Path("cell.toml").write_bytes(f"# Müller's\n{SQUARE}".replace("\n", end).encode(encoding))
        assert lattice_named(Path("cell.toml")) == plain


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--shape triangle --lattice fcc", "Use --shape torus or --shape rectangle"),
        ("--shape torus --lattice dice", "give the .toml file"),
        ("--shape torus --lattice gone.toml", "gone.toml: No such file"),
        ("--shape torus --lattice kagome --probabilities 0.1,0.2", "kagome has 6; got 2"),
        ("--shape torus --probabilities 0.1,0.2 --p 0.3", "cannot go with --p"),
        ("--shape rectangle --lattice fcc --sizes 400", "past the limit"),
        ("--shape rectangle --lattice fcc --sizes 2 --reduction dense", "--reduction sparse"),
    ],
)
def test_what_is_not_offered_says_why(cli, options, message):
    assert message in cli(f"sweep {options}", 2).err
