"""Rounding, LaTeX, figures and pictures."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_perc
from gpu_perc.backends import load
from gpu_perc.backends.base import Stop
from gpu_perc.backends.numpy import draw
from gpu_perc.report.analysis import TABLES
from gpu_perc.report.layout import Sheet
from gpu_perc.report.rounding import with_error
from gpu_perc.report.sample_drawing import Parts

import oracle
from support import DATA, here, need, stream

FILE = DATA / "format-1.csv"


@given(st.floats(1e-9, 1e9) | st.floats(-5, 5), st.floats(1e-7, 10))
def test_a_rounded_value_reads_back(value, share):
    error = max(abs(value), 1e-9) * share
    mantissa, digits, power = re.fullmatch(
        r"(.*)\((\d\d)\)(e.*)?", with_error(value, error)
    ).groups("")
    unit = float(f"1{power}") / 10 ** len(mantissa.partition(".")[2])
    assert abs(float(mantissa + power) - value) <= 0.51 * unit
    assert abs(int(digits) * unit - error) <= 0.51 * unit


@pytest.mark.slow
def test_all_latex_compiles(cli):
    need(shutil.which("pdflatex"), "pdflatex")
    files = here(FILE, DATA / "pinned-format-1.csv")
    tables = [cli(f"analyze {files} --format latex --only {name}").out for name in TABLES]
    tables.append(Sheet("a\ntitle", [r"\input{x} & 50% #1 $_^~"], [["1.2(3)e-05"]]).latex("tab:a"))
    body = "\n\n".join(tables)
    Path("a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}" + "\n\\end{document}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], capture_output=True, check=False)
    assert done.returncode == 0, done.stdout
    assert r"$\Gamma_{BC}$" in body


@pytest.mark.parametrize(
    ("kind", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml"), ("png", b"\x89PNG")]
)
@pytest.mark.slow
def test_figures_are_saved_in_a_folder_or_in_one_file(cli, kind, start):
    paths = (
        cli(f"plot {here(FILE)} --format {kind}").out.split()
        + cli(f"plot {here(FILE)} --out all.{kind}").out.split()
    )
    assert f"figures/conduction.{kind}" in paths
    assert all(Path(path).read_bytes().startswith(start) for path in paths)


def test_a_figure_shows_the_analysed_numbers():
    axes = gpu_perc.plot(FILE)["percolation-square"].axes[0]
    drawn = np.concatenate([line.get_xydata() for line in axes.lines])
    effective = gpu_perc.effective_exponents(FILE).query("observable == 'P_BC'")
    limit = gpu_perc.analyze(FILE).set_index("observable").exponent["P_BC"]
    for point in [(0, limit), *zip(1 / effective.L, effective.exponent, strict=True)]:
        assert np.isclose(drawn.astype(float), point).all(axis=1).any()


@pytest.mark.slow
def test_reproduce_writes_the_data_the_table_and_the_figures(cli, compiled):
    assert "0.9829(12)" in cli("reproduce --quick --out folder").out
    table = pd.read_csv("folder/table1.csv")
    assert len(table) == 8
    assert (table.sigmas.abs() < 3).all()
    assert {"square.csv", "table1.tex", "figure5.pdf", "figure6.png", "figure7.pdf"} <= {
        path.name for path in Path("folder").iterdir()
    }


def test_the_distribution_has_the_mean_1(cli):
    cli("samples --sizes 8,16 --samples 3000 --condition BC --seed 1 --plot g.png")
    rows = pd.read_csv("samples.csv")
    assert rows.g_AB.isna().all()
    for steps in gpu_perc.plot_distribution(rows).axes[0].patches:
        density, edges, _ = steps.get_data()
        assert density @ np.diff(edges) == pytest.approx(1, abs=0.01)
        assert density @ np.diff(edges**2 / 2) == pytest.approx(1, abs=0.01)
    assert "samples.csv holds a run with condition BC" in cli("samples", 2).err


def test_a_pictures_caption_is_the_sweeps_conductance(cli):
    first = (
        pd.concat(gpu_perc.connected_samples("square", 16, 3000, seed=2)).query("g_AB > 0").iloc[0]
    )
    out = cli("show --lattice square --size 16 --seed 2 --pair AB").out
    assert f"sample {first['index']}\nconductance AB = {first.g_AB:.9g}" in out
    assert Path("sample.png").stat().st_size > 10_000
    assert "not connected" in cli("show --size 5 --p 0 --index 7 --out a.svg").out
    assert "conductance AB" in cli("show --size 9 --condition ABC --disorder lognormal:40").out
    assert ".pdf, .svg or .png" in cli("show --out a.bmp", 2).err


def test_the_backbone_carries_all_the_current():
    samples = stream(14, condition="AB", disorder="lognormal:1")
    for index in pd.concat(
        gpu_perc.connected_samples(sizes=14, samples=20, seed=1, condition="AB")
    )["index"]:
        sample = draw(samples, index, 1, Stop())
        parts, g = Parts.of(sample, "AB", load("numpy")), sample.networks()[0]
        assert parts.shares.min() > 1e-11
        power = np.sum(parts.shares**2 / g[*parts.named["backbone"]])
        assert 1 / power == pytest.approx(oracle.kirchhoff(g)[0])


def test_a_picture_has_the_backbone_and_the_marks_that_a_sweep_measures(cli):
    """A loop from a bar back to the same bar is no backbone."""
    options = {"shape": "rectangle", "dilution": "site", "seed": 1}
    rows = pd.concat(gpu_perc.connected_samples(**options, sizes=12, samples=12, measure="all"))
    samples = stream(12, **options)
    for index, backbone in zip(rows["index"], rows.backbone_AB, strict=True):
        assert (
            len(Parts.of(draw(samples, index, 1, Stop()), "AB", load("numpy")).shares) == backbone
        )
    row = rows.iloc[rows.red_AB.argmax()]
    figure = gpu_perc.show(**options, size=12, index=row["index"], mark="all")
    labels = {text.get_text() for text in figure.legends[0].get_texts()}
    assert {f"red bonds: {row.red_AB:.0f}", f"shortest path: {row.path_AB:.0f}"} < labels
    assert "unknown --mark 'blue'" in cli("show --mark blue", 2).err
