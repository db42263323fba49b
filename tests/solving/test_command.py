"""`solve` on lists of bonds, and the files of fields."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import gpu_perc

# Two bonds of 2 in series, beside one of 4: the conductance is 5.
LISTS = {
    "plain": ("0,1,2.0\n1,2,2\n0,2,4\n", "--source 0 --sink 2"),
    "from 1": ("1 2 2\n2  3 2\n1 3 4\n", "--source 1 --sink 3"),
    "named": ("from;to;G (S)\r\nin;a b;2,0\r\na b;out;2\r\nin;out;4\r\n", "--source in --sink out"),
    "resistances": (
        "A title\n\ni\tj\tR\n0\t1\t0.5\n1\t2\t0.5\n0\t2\t0.25\n1\t9\tinf\n",
        "--source 0 --sink 2",
    ),
    "by option": ("a,b,0.5\nb,c,0.5\na,c,0.25\n", "--source a --sink c --values resistance"),
    "NumPy": (
        "# i j resistance\n0.0e+00 1.0e+00 0.5\n1.0e+00 2.0e+00 0.5\n0 2 0.25\n",
        "--source 0 --sink 2",
    ),
    "pandas": (
        ",weight,length,source,target\n0,2,9,5,6\n1,2,9,6,7\n2,4,9,5,7\n",
        "--source 5 --sink 7",
    ),
    "networkx": (
        "0 1 {'weight': 2}\n1 2 {'weight': 2.0}\n0 2 {'weight': 3}\n2 0 {}\n",
        "--source 0 --sink 2",
    ),
    "unit bonds": ("source,target\n" + "x,y\n" * 5, "--source x --sink y"),
    "both ways": ("0 1 5\n1 0 5\n1 2 5\n2 1 5\n", "--source 0 --sink 1"),
    "ranges": ("0,7,2\n1,8,2\n2,9,1\n", "--source 0:2 --sink 7,8:9"),
    "Matrix Market": ("%%MatrixMarket matrix\n3 3 3\n2 1 2\n3 2 2\n3 1 4\n", "--source 1 --sink 3"),
}


@pytest.mark.parametrize("name", LISTS)
def test_a_list_as_people_save_it(cli, name):
    text, options = LISTS[name]
    Path("edges.csv").write_text(text)
    (row,) = json.loads(cli(f"solve edges.csv {options} --format json").out)
    assert [row["conductance"], row["resistance"]] == pytest.approx([5, 0.2])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("0,1,1\n1,2,-1\n", "", "line 2, column 3: the value -1 is negative"),
        ("0,1,1\n1,2,nan\n", "", "line 2, column 3: 'nan' is no number"),
        ("0,1,x\n1,2,1\n", "", "line 1, column 3: 'x' is no number"),
        ("0,1,1\n1,2,\n2,0,1\n", "", "line 2, column 3 is empty"),
        ("0,1.5,1\n1,2,1\n", "", "line 1: '1.5' is no site"),
        ("i,j,length\n0,2,1\n", "", "--values conductances"),
        ("0,1,1,1\n1,2,1,1\n", "", "4 columns"),
        ("1,2,1\n2,3,1\n", "", "--source 0 is no site of edges.csv, whose sites are 1, 2, 3"),
        ("0,2,1\n", "--sink 0:2", "site 0 is in both"),
        ("", "", "no rows"),
        ("0,2,1\n", "--fields edges.csv", "would be lost"),
        ("0,2,1\n", "--fields f.tif", ".npz or .csv"),
        ("0,2,1\n", "--plot f.png", "--positions"),
        ("0,2,1\n", "--conducting 1", "is for images"),
    ],
)
def test_a_bad_list_gets_its_cause(cli, text, options, message):
    Path("edges.csv").write_text(text)
    assert message in cli(f"solve edges.csv --source 0 --sink 2 {options}", 2).err


def test_the_fields_of_a_graph_are_saved_and_drawn(cli):
    Path("edges.csv").write_text("in,=A1,3\nout,=A1,1\np,q,1\n")
    Path("xy.csv").write_text("site,x,y\nin,0,0\n=A1,1,1\nout,2,0\np,0,2\nq,2,2\n")
    Path("sinks.txt").write_text("out\n")
    line = "solve edges.csv --source in --sink @sinks.txt --fields"
    cli(f"{line} f.csv --plot f.png --positions xy.csv")
    table = pd.read_csv("f.csv")
    assert table["second"].tolist() == ["'=A1", "'=A1", "q"]
    np.testing.assert_allclose(
        table[["current", "potential_second"]].T, [[0.75, -0.75, 0], [0.75, 0.75, np.nan]]
    )
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")
    cli(f"{line} f.npz")
    with np.load("f.npz") as saved:
        assert dict(zip(saved["sites"], saved["potential"], strict=True))["=A1"] == 0.75


def test_the_fields_of_images_are_saved_and_drawn(cli):
    images = np.random.default_rng(1).random((2, 6, 9)).round()
    images[:, 2] = 1
    np.save("a.npy", images)
    found = gpu_perc.solve(images, fields=True, axis=1)
    assert "shows image 0" in cli("solve a.npy --axis 1 --fields f.npz --plot f.svg").err
    with np.load("f.npz") as saved:
        np.testing.assert_array_equal(saved["potential"], found.potential)
        np.testing.assert_array_equal(saved["current_1"], found.current[1])
    cli("solve a.npy --axis 1 --fields f.tif")
    pages = tifffile.imread("f.tif")
    np.testing.assert_array_equal(pages[1, 1], found.current_density[1].astype("f4"))
    assert pages[0, 2].sum(axis=0) == pytest.approx(found.conductance[0])


def test_names_that_look_alike_get_a_note(cli):
    Path("a.csv").write_text("In,a,1\nin,a,1\na,out,1\n")
    assert "'In' and 'in'" in cli("solve a.csv --source in --sink out").err


def test_only_digits_that_hold_are_shown_and_files_get_the_bounds(cli):
    voxels = np.random.default_rng(1).lognormal(0, 2, (12, 13, 14))
    np.save("a.npy", voxels)
    exact, lengths = gpu_perc.conductance(voxels, volume=True, reduction="sparse"), []
    for tolerance in (1e-2, 1e-4, 1e-7):
        line = f"solve a.npy --volume --reduction multigrid --tolerance {tolerance}"
        shown = re.search(r"a\.npy(?: +\S+){5} +(\S+)", cli(line).out)[1]
        lengths.append(len(shown.partition(".")[2]))
        assert abs(float(shown) - exact) < 10.0 ** -lengths[-1]
        (row,) = json.loads(cli(f"{line} --format json").out)
        assert row["lower"] < exact < row["upper"] < row["lower"] * (1 + tolerance)
        assert row["reduction"] == "multigrid"
    assert lengths[0] < lengths[1] < lengths[2]
    assert f"{exact:.9g}" in cli("solve a.npy --volume --reduction sparse").out
    assert "from 1e-12 to 0.5" in cli("solve a.npy --tolerance 2", 2).err
