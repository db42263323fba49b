"""Rectangles and random sites against exact facts, and on their way through the program."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats

import gpu_perc

from support import DATA, assert_same_groups, here

REFERENCE = pd.read_csv(DATA / "two_terminal.csv").fillna({"H": 0})
CASE = ["shape", "lattice", "dilution", "L", "H", "p"]
SPANNING = {1: 1, 2: 7, 3: 197, 4: 22193}  # OEIS A359576


def configurations(count, p):
    bits = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
    return bits, np.where(bits, p, 1 - p).prod(axis=1)


def site_rectangles(occupied):
    sites = np.pad(occupied, ((0, 0), (1, 1), (0, 0)), constant_values=True)
    across = occupied[:, :, :-1] & occupied[:, :, 1:]
    return gpu_perc.conductance(along=sites[:, :-1] & sites[:, 1:], across=across)


def enumerated(shape, lattice, dilution, size, height, p):
    """Every configuration's conductances and its weight."""
    if shape == "rectangle" and dilution == "site":
        bits, weights = configurations(size * height, p)
        return site_rectangles(bits.reshape(-1, size, height))[:, None], weights
    if shape == "rectangle":
        bits, weights = configurations(size * height + (size - 1) * (height - 1), p)
        along, across = bits[:, : size * height], bits[:, size * height :]
        bonds = along.reshape(-1, size, height), across.reshape(len(bits), size - 1, height - 1)
        return gpu_perc.conductance(along=bonds[0], across=bonds[1])[:, None], weights
    corners = [(0, 0), (0, size), (size, 0)]
    free = [(i, j) for i in range(size + 1) for j in range(size + 1 - i) if (i, j) not in corners]
    bits, weights = configurations(len(free), p)
    sites = np.zeros((len(bits), size + 1, size + 1), bool)
    sites[:, *np.transpose(free)], sites[:, *np.transpose(corners)] = bits, True
    own, right, up = sites[:, :-1, :-1], sites[:, 1:, :-1], sites[:, :-1, 1:]
    g = np.stack([own & right, own & up, right & up & (lattice == "triangular")], axis=1)
    return gpu_perc.corner_conductances(g), weights


def cases(exact):
    rows = REFERENCE[(REFERENCE["shape"] == "rectangle") | (REFERENCE.dilution == "site")]
    rows = rows[((rows.samples == "all") == exact) & rows.observable.str.match("P_|Gamma_")]
    return [
        pytest.param(key, part, id="-".join(map(str, key[:5]))) for key, part in rows.groupby(CASE)
    ]


@pytest.mark.parametrize(("case", "rows"), cases(exact=True))
def test_enumeration_gives_the_exact_table(compiled, case, rows):
    g, weights = enumerated(*case[:4], int(case[4]), case[5])
    for name, value in zip(rows.observable, rows.value, strict=True):
        kind, event = name.split("_")
        values = g.min(axis=1) if event == "ABC" else g[:, ["AB", "BC", "CA"].index(event)]
        chance = weights @ (values > 0)
        assert (chance if kind == "P" else weights @ values / chance) == pytest.approx(
            value, rel=1e-10
        )


def test_the_spanning_counts_of_sites(compiled):
    for size, count in SPANNING.items():
        images = configurations(size * size, 0.5)[0].reshape(-1, size, size)
        assert np.count_nonzero(gpu_perc.conductance(images)) == count


def pulls(table, rows):
    found = gpu_perc.averages(table).set_index("observable")
    rows = rows[rows.observable.isin(found.index)].set_index("observable")
    return ((found.value - rows.value) / np.hypot(found.error, rows.value_err + 1e-12)).dropna()


def options_of(shape, lattice, dilution, size, height, p):
    kind = {"shape": shape, "aspect": size / height} if height else {"lattice": lattice}
    return kind | {"dilution": dilution, "sizes": size, "p": p, "seed": 1}


@pytest.mark.slow
def test_sweeps_agree_with_every_row_of_the_table(compiled):
    """A case's measures are correlated, so each kind has a chi-square of its own."""
    found = pd.concat(
        pulls(
            gpu_perc.sweep(**options_of(*case), samples=2e5, group_size=5000, measure="all"), rows
        )
        for case, rows in REFERENCE.groupby(CASE)
    )
    assert len(found) == len(REFERENCE) == 243
    assert found.abs().max() < 4
    for _, kind in found.groupby(lambda name: name.rpartition("_")[0]):
        assert stats.chi2.sf((kind**2).sum(), len(kind)) > 1e-3


@pytest.mark.parametrize(
    ("lattice", "size"), list(itertools.product(["triangular", "square"], [4, 5]))
)
def test_conditioned_sites_are_exact_at_odd_and_even_sizes(compiled, lattice, size):
    g, weights = enumerated("triangle", lattice, "site", size, 0, 0.5)
    exact = {"P_BC": weights @ (g[:, 1] > 0), "P_ABC": weights @ g.all(axis=1)}
    exact["Gamma_BC"] = weights @ g[:, 1] / exact["P_BC"]
    options = {"dilution": "site", "p": 0.5, "condition": "BC", "seed": 1}
    table = gpu_perc.sweep(lattice, size, 4e5, group_size=4000, **options)
    for name, value in exact.items():
        assert abs(table[name].mean() - value) < 3.5 * table[name].sem() < 0.02 * value


@pytest.mark.parametrize("size", [15, 16])
def test_conditioned_and_plain_sites_agree(compiled, size):
    options = {"sizes": size, "dilution": "site", "seed": 1}
    plain = gpu_perc.averages(gpu_perc.sweep(**options, samples=1e6, group_size=2e4))
    table = gpu_perc.sweep(**options, samples=5e4, condition="CA")
    assert pulls(table, plain.rename(columns={"error": "value_err"})).abs().max() < 3.5


@pytest.mark.slow
def test_the_self_dual_rectangle_and_cardys_value(compiled):
    square = gpu_perc.sweep(shape="rectangle", sizes=[7, 40], samples=2e4, seed=1)
    assert (abs(square.groupby("L").n_AB.sum() - 1e4) < 3.5 * 2e4**0.5 / 2).all()
    runs = gpu_perc.sweep(shape="rectangle", aspect=2, sizes="4,8,16,32,64", samples=5e4, seed=1)
    found = gpu_perc.analyze(runs).set_index("observable")
    assert found.expected["P_limit"] == pytest.approx(0.175647, abs=1e-6)
    assert found.sigmas.abs().max() < 3
    assert found.error["P_limit"] < 0.01
    assert (
        "rectangle aspect=2" not in gpu_perc.joint_conductivity(runs, DATA / "format-1.csv").note[0]
    )


@pytest.mark.parametrize(("disorder", "mean"), [("binary:1:100", np.log(10)), ("lognormal:2", 0)])
def test_the_identity_of_keller_and_dykhne(compiled, disorder, mean):
    options = {"shape": "rectangle", "sizes": 9, "p": 1, "samples": 2e4, "seed": 1}
    logs = np.log(pd.concat(gpu_perc.connected_samples(**options, disorder=disorder)).g_AB)
    assert abs(logs.mean() - mean) < 3.5 * logs.sem() < 0.02


@pytest.mark.slow
def test_both_formats_read_merge_resume_and_analyse_together(cli):
    line = "sweep --shape rectangle --dilution site --sizes 2,4,8 --group-size 100 --seed 1"
    cli(f"{line} --samples 250 --out part.csv")
    old = shutil.copy(DATA / "format-1.csv", "old.csv")
    cli(f"merge {old} part.csv {here(DATA / 'pinned-format-2.csv')} --out all.csv")
    cli(f"{line} --samples 400 --out all.csv")
    cli("sweep --lattice square --sizes 2,3 --samples 25000 --out all.csv")
    table = pd.read_csv("all.csv")
    own = table[(table.dilution == "site") & (table.seed == 1)]
    assert (own.groupby("H").samples.sum() == 400).all()
    assert set(table.lattice[table.corner_bonds == "conducting"]) == {"square"}
    columns = ["observable", "value", "error"]
    alone, mixed = (
        gpu_perc.averages(path, model="square").query("L != 3")[columns]
        for path in (old, "all.csv")
    )
    np.testing.assert_array_equal(alone, mixed)
    assert "Cardy's value" in cli("analyze all.csv").out
    assert "rectangle site" in cli("status all.csv").out
    assert "averages-rectangle-site" in cli("plot part.csv").out
    Path("bad.csv").write_text(Path("part.csv").read_text().replace(",none,4,4,", ",none,4,5,"))
    assert "H is 5" in cli("status bad.csv", 2).err


def test_a_rounded_height_is_recorded_and_told(cli):
    assert (
        "L = 5 has H = 3"
        in cli("sweep --shape rectangle --aspect 2 --sizes 4,5,8 --samples 900 --seed 1").err
    )
    assert pd.read_csv("runs.csv").H.tolist() == [2, 3, 4]
    assert all("drifts" in note for note in gpu_perc.analyze("runs.csv").note)


def test_samples_and_show_know_rectangles(cli):
    cli(
        "samples --shape rectangle --aspect 3/2 --dilution site --sizes 12 "
        "--samples 40 --plot g.png"
    )
    row = pd.read_csv("samples.csv").iloc[2]
    assert (
        f"conductance AB = {row.g_AB:.9g}"
        in cli(f"show --from samples.csv --index {row['index']}").out
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--shape rectangle --condition AB", "corners of a triangle"),
        ("--shape rectangle --angles 60,60,60", "use --shape triangle"),
        ("--p onset", "--shape rectangle"),
        ("--shape rectangle --aspect 0", "length over height"),
        ("--shape rectangle --aspect 1/4 --sizes 8192", "past the limit"),
        ("--aspect 2", "use --shape rectangle"),
        ("--dilution site --probabilities 0.2,0.3,0.5", "a site has no direction"),
        ("--dilution site --free-corner-bonds", "no bond is forced"),
        ("--disorder binary:0:1", "an insulator is --p"),
    ],
)
def test_a_combination_without_meaning_says_why(cli, options, message):
    assert message in cli(f"sweep {options}", 2).err


def test_solve_reads_each_kind_of_file_and_guesses_nothing(cli):
    image = np.random.default_rng(1).random((9, 14)) < 0.8
    grey = (255 * image).astype(np.uint8)
    np.save("=a.npy", np.stack([image, image]))
    Image.fromarray(image).save("bits.png")
    Image.fromarray(grey).save("grey.tif", save_all=True, append_images=[Image.fromarray(grey)])
    Image.fromarray(np.dstack([grey, 0 * grey, 0 * grey])).convert("P").save("red.png")
    g = gpu_perc.conductance(image, axis=1)
    for line, factor in (
        ("=a.npy bits.png", 1),
        ("grey.tif --conducting 128:255", 1),
        ("red.png --conducting #ff0000=3", 3),
    ):
        for row in json.loads(cli(f"solve {line} --axis 1 --format json").out):
            assert [row["conductance"], row["conductivity"]] == pytest.approx(
                [factor * g, factor * g * 14 / 9]
            )
    assert "\n./=a.npy,1,9,14," in cli("solve =a.npy --format csv").out
    assert "grey values 255, 0" in cli("solve grey.tif", 2).err
    assert "15 (#ff0000), 0 (#000000)" in cli("solve red.png", 2).err
    Image.open("red.png").convert("RGB").save("rgb.png")
    assert "colours #ff0000, #000000" in cli("solve rgb.png --conducting 255", 2).err
    np.save("nan.npy", [[1, np.nan]])
    Path("text.png").write_text("no image")
    for name, message in (
        ("nan.npy", "is nan"),
        ("text.png", "no readable"),
        ("no.png", "No such file"),
    ):
        assert message in cli(f"solve {name}", 2).err


def test_shards_of_rectangles_merge_to_the_single_run(cli):
    line = "sweep --shape rectangle --dilution site --sizes 4,30 --samples 400 --group-size 50"
    cli(f"{line} --seed 1 --out whole.csv")
    for k in (1, 2):
        cli(f"{line} --seed 1 --shard {k}/2 --out {k}.csv")
    cli("merge 1.csv 2.csv --out merged.csv")
    assert_same_groups(gpu_perc.read_results("merged.csv"), gpu_perc.read_results("whole.csv"))
