"""`solve --terminals`, on lists of bonds and on rasters."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import gpu_perc

# The arms of a star have the resistances 1, 2 and 4. The site x is not joined to it.
STAR = "from,to,R\na,hub,1\nb,hub,2\nc,hub,4\nx,y,1\n"
HEAD = "ncols 5\nnrows 2\nxllcorner {}\nyllcorner 20\ncellsize 30\nNODATA_value -9999\n"
NONE = " -9999" * 5


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    Path("star.csv").write_text(STAR)
    Path("land.asc").write_text(HEAD.format(10) + f"1 3 5 0 0\n{NONE}\n")
    Path("sites.asc").write_text(HEAD.format(10) + f"7 -9999 2 0 11\n{NONE}\n")


def table(run):
    return pd.read_csv(io.StringIO(run.out))


def test_a_row_for_each_pair(cli):
    rows = table(cli("solve star.csv --terminals a,b,c,x --format csv"))
    assert (rows["first"] + rows["second"]).tolist() == ["ab", "ac", "ax", "bc", "bx", "cx"]
    assert rows.resistance.tolist() == pytest.approx([3, 5, np.inf, 6, np.inf, np.inf])
    assert rows.mesh.tolist() == pytest.approx([2 / 7, 1 / 7, 0, 1 / 14, 0, 0])
    assert "inf" in cli("solve star.csv --terminals a,x").out
    assert len(json.loads(cli("solve star.csv --terminals all --format json").out)) == 15


@pytest.mark.parametrize("terminals", ["a,b+c", "@list.txt"])
def test_a_matrix_with_joined_sites(cli, terminals):
    Path("list.txt").write_text("a\nb+c\n")
    matrix = table(cli(f"solve star.csv --terminals {terminals} --format matrix"))
    assert matrix.columns.tolist() == ["terminal", "a", "b+c"]
    np.testing.assert_allclose(matrix.iloc[:, 1:], [[0, 7 / 3], [7 / 3, 0]])


@pytest.mark.parametrize("form", ["csv", "matrix"])
def test_names_stay_text(cli, form):
    Path("odd.csv").write_text("from,to\n=A1,@b\n")
    out = cli(f"solve odd.csv --terminals all --format {form}").out
    assert "'=A1" in out
    assert "'@b" in out


@pytest.mark.parametrize(
    ("boundary", "expected"),
    [
        ("", [1, 2 / 3, 0, 2 / 3]),
        ("--potentials b=3,c=0", [2, 2, 3, 0]),
        ("--currents a=1,c=-1", [5, 4, 4, 0]),
    ],
)
def test_the_fields_of_a_drive(cli, boundary, expected):
    cli(f"solve star.csv --terminals a,b,c {boundary} --fields out.npz")
    assert np.load("out.npz")["potential"][:4].tolist() == pytest.approx(expected)


def test_the_cumulative_current_of_a_list(cli):
    Path("xy.csv").write_text("site,x,y\na,0,0\nhub,1,0\nb,2,0\nc,1,1\nx,0,2\ny,1,2\n")
    cli("solve star.csv --terminals a,b,c --cumulative sum.csv --positions xy.csv --plot sum.png")
    assert pd.read_csv("sum.csv").cumulative.tolist() == pytest.approx([2, 3, 2, 2, 0, 0])
    cli("solve star.csv --terminals a,b,c --cumulative sum.npz")
    assert np.load("sum.npz")["cumulative_bonds"].tolist() == pytest.approx([2, 2, 2, 0])
    assert Path("sum.png").stat().st_size


def test_a_resistance_of_zero_in_a_list(cli):
    Path("wire.csv").write_text("from,to,R\na,b,0\nb,c,2\n")
    rows = table(cli("solve wire.csv --terminals a,b,c --format csv"))
    assert rows.resistance.tolist() == pytest.approx([0, 2, 2])
    rows = table(cli("solve wire.csv --source a --sink b --format csv"))
    assert [*rows.conductance, *rows.resistance] == [np.inf, 0]
    assert "inf" in cli("solve wire.csv --source a --sink b").out


RASTER = "solve land.asc --values resistances --terminals sites.asc"


@pytest.mark.parametrize(
    ("mean", "expected"), [("", [6, 2.5, 8.5]), ("--mean conductances", [5.25, 0, 5.25])]
)
def test_the_pairs_of_a_raster(cli, mean, expected):
    rows = table(cli(f"{RASTER} {mean} --format csv"))
    assert rows[["first", "second"]].to_numpy().tolist() == [[2, 7], [2, 11], [7, 11]]
    assert rows.resistance.tolist() == pytest.approx(expected)


@pytest.mark.parametrize("ending", ["asc", "geo.tif", "tif", "npz"])
def test_the_cumulative_map_of_a_raster(cli, ending):
    cli(f"{RASTER} --cumulative map.{ending} --plot map.png")
    if ending == "npz":
        found = np.load("map.npz")["cumulative"]
    elif ending == "asc":
        found = np.loadtxt("map.asc", skiprows=6)
    else:
        found = tifffile.imread(f"map.{ending}")
    assert found[0].tolist() == pytest.approx([2, 2, 3, 2, 2])
    if ending in ("asc", "geo.tif"):
        with pytest.warns(gpu_perc.ResultsNotice, match="NoData"):
            image = gpu_perc.read_image(f"map.{ending}", conducting="values")
        assert image.place[:3] == pytest.approx([10 + 80j, 30, -30j])
        assert image.missing.tolist() == [[False] * 5, [True] * 5]


def test_the_fields_of_a_raster(cli):
    cli(f"{RASTER} --currents 7=2,11=-2 --fields out.npz --plot out.png")
    found = np.load("out.npz")
    assert found["potential"][0].tolist() == pytest.approx([17, 13, 5, 0, 0])
    assert found["current"][0].tolist() == pytest.approx([2] * 5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve star.csv --terminals a,nowhere", "nowhere"),
        ("solve star.csv --terminals a,a+b", "in both"),
        ("solve star.csv --terminals a,b --source a", "--source is for"),
        ("solve star.csv --terminals a,b --neighbours 8", "--neighbours is for images"),
        ("solve star.csv --terminals a,b --potentials a=1", "Add --fields"),
        ("solve star.csv --terminals a,b --potentials c=1 --fields f.npz", "'c'"),
        ("solve star.csv --terminals a,b --currents a=1 --fields f.npz", "add up"),
        ("solve star.csv --terminals a,b --cumulative star.csv", "star.csv"),
        ("solve star.csv --source a --sink b --cumulative f.csv", "need --terminals"),
        ("solve star.csv --source a --sink b --format matrix", "--format"),
        (f"{RASTER} --cumulative sites.asc", "sites.asc"),
        (f"{RASTER} --cumulative f.npz --fields f.npz", "written twice"),
        (f"{RASTER} --neighbours 6", "4 or 8"),
        (f"{RASTER} --periodic", "--periodic is for"),
        (RASTER.replace("sites", "shifted"), "same cells"),
        (RASTER.replace("sites", "missing"), "missing.asc"),
    ],
)
def test_bad_input_is_named(cli, line, message):
    Path("shifted.asc").write_text(HEAD.format(40) + f"7 -9999 2 0 11\n{NONE}\n")
    assert message in cli(line, 2).err
    assert Path("star.csv").read_text() == STAR


def test_a_pixel_of_no_resistance_is_perfect_with_a_note(cli):
    np.save("film.npy", [[2.0], [0.0], [3.0]])
    shown = cli("solve film.npy --values resistances --format csv")
    assert "the resistance 0, which are perfect conductors" in shown.err
    assert pd.read_csv(io.StringIO(shown.out)).conductance[0] == pytest.approx(1 / 5, rel=1e-14)
