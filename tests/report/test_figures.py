"""Nothing in a figure or a table overlaps, is cut, or is lost, whatever the sizes and models."""

import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import gpu_perc
from gpu_perc.report import canvas

from support import DATA, ROOT, here

FILE = DATA / "format-1.csv"
CAMPAIGN = ROOT / "docs/data/corners"
RUNS = {
    "21 sizes": lambda: CAMPAIGN / "triangular-AB-threefry.csv",
    "five sizes": lambda: FILE,
    "above threshold": lambda: [
        gpu_perc.sweep("square", "4,8,16,32,64", 300, p=0.6, seed=1),
        gpu_perc.sweep(sizes="5,6,7", samples=300, seed=1),
    ],
    "a dense scan": lambda: gpu_perc.sweep("square", "4:44:2", 3000, p="0.46:0.54:0.02", seed=1),
    "long names": lambda: [
        gpu_perc.sweep(
            sizes="2,4,8,16", samples=9000, seed=1, disorder="lognormal:0.123456", **model
        )
        for model in (
            {"angles": "80.5,59.25,40.25"},
            {"lattice": "square", "free_corner_bonds": True},
        )
    ],
}


def visible_ticks(axis):
    low, high = sorted(axis.get_view_interval())
    ticks = (*axis.get_major_ticks(), *axis.get_minor_ticks())
    labels = (label for t in ticks if low <= t.get_loc() <= high for label in (t.label1, t.label2))
    return [label for label in labels if label.get_visible() and label.get_text()]


def faults(figure):
    with canvas.styled():
        (drawn := FigureCanvasAgg(figure)).draw()
    extent = lambda artist: artist.get_window_extent(drawn.get_renderer())  # noqa: E731
    parts = []
    for axes in figure.axes:
        labels = [axis.label for axis in (axes.xaxis, axes.yaxis) if axis.label.get_text()]
        parts += [*visible_ticks(axes.xaxis), *visible_ticks(axes.yaxis), *labels]
        if legend := axes.get_legend():
            parts.append(legend)
            if extent(legend).overlaps(axes.bbox) or axes.bbox.height < 1.6 * figure.dpi:
                yield "the legend takes the data's room"
            if min(len(visible_ticks(axis)) for axis in (axes.xaxis, axes.yaxis)) < 2:
                yield "an axis has under two numbers"
    for part in parts:
        box = extent(part)
        if min(box.x0, box.y0) < 0 or box.x1 > figure.bbox.x1 or box.y1 > figure.bbox.y1:
            yield f"{part} leaves the page"
    for a, b in itertools.combinations(parts, 2):
        if extent(a).padded(-0.5).overlaps(extent(b).padded(-0.5)):
            yield f"{a} overlaps {b}"


@pytest.mark.parametrize("runs", RUNS)
@pytest.mark.slow
def test_nothing_overlaps(compiled, runs):
    figures = gpu_perc.plot(RUNS[runs]())
    assert {name: found for name, f in figures.items() if (found := list(faults(f)))} == {}
    for name, figure in figures.items():
        if name.startswith(("conduction", "percolation")) and runs == "a dense scan":
            assert np.ptp(figure.axes[0].get_ylim()) < 12


def test_an_overlap_would_be_seen():
    figure = gpu_perc.plot(FILE)["averages-square"]
    figure.axes[0].set_xticks([10, 10.2], ["10", "10.2"])
    assert "overlaps" in next(faults(figure))


def test_the_figures_say_what_they_show():
    figures = gpu_perc.plot(FILE)
    assert {"residuals-conduction-square", "stability-percolation-square"} <= set(figures)
    axes = figures["conduction"].axes[0]
    assert axes.get_ylabel() == r"$t'_{\rm eff}$"
    assert "expected $t'$ = 0.9825(8)" in [
        text.get_text() for text in axes.get_legend().get_texts()
    ]
    ratio = gpu_perc.three_point_ratio(FILE)
    drawn = np.concatenate([line.get_xydata() for line in figures["ratio"].axes[0].lines])
    assert ratio.L.tolist() == [2, 4, 8, 16, 32, np.inf]
    for point in zip(1 / ratio.L, ratio.ratio, strict=True):
        assert np.isclose(drawn.astype(float), point).all(axis=1).any()


@pytest.mark.parametrize("kind", canvas.FORMATS)
@pytest.mark.slow
def test_another_models_figures_replace_nothing(cli, kind):
    cli("sweep --sizes 2,4,8 --samples 3000 --seed 1 --lattice square --out a.csv")
    cli("sweep --sizes 2,4,8 --samples 3000 --seed 1 --out b.csv")
    first = {
        path: Path(path).read_bytes() for path in cli(f"plot a.csv --format {kind}").out.split()
    }
    second = cli(f"plot b.csv --format {kind}").out.split()
    assert f"figures/conduction.{kind}" in first
    assert f"figures/conduction-triangular.{kind}" in second
    assert all(Path(path).read_bytes() == data for path, data in first.items())


@pytest.mark.parametrize("width", [60, 80])
@pytest.mark.slow
def test_tables_fit_the_terminal_and_keep_their_numbers(cli, monkeypatch, width):
    def numbers(text):
        return sorted(re.findall(r"\d[\d.]*\(\d+\)(?:e[-+]\d+)?", text))

    line = here(FILE, DATA / "pinned-format-1.csv")
    monkeypatch.setenv("COLUMNS", "300")
    wide = cli(f"analyze {line}").out
    monkeypatch.setenv("COLUMNS", str(width))
    narrow = cli(f"analyze {line}").out
    assert max(map(len, (narrow + cli(f"status {line}").out).splitlines())) <= width
    assert numbers(narrow) == numbers(wide) != []


def test_latex_typesets_names_and_notes_and_is_never_empty(cli):
    cli("sweep --sizes 2,4 --samples 100 --p 0.6")
    latex = cli("analyze runs.csv --format latex").out
    assert not re.search(r"^%", latex, re.M)
    assert all(
        part in latex for part in ("in a triangle, $p$ = 0.6}", r"\label{tab:", r"$P_{AB}$ &")
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_the_example_notebook_shows_its_pictures(compiled, tmp_path):
    notebook = nbformat.read(ROOT / "docs/example.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    outputs = {cell.id: cell.get("outputs", []) for cell in notebook.cells}
    pictures = {
        name: sum("image/png" in x.get("data", ()) for x in each) for name, each in outputs.items()
    }
    assert pictures["show"] == 1
    assert pictures["plot"] > 4
    assert (tmp_path / "figures/conduction.pdf").exists()


@pytest.mark.slow
def test_a_notebooks_matplotlib_setting_does_no_harm_where_it_is_not_installed():
    hidden = "import sys, gpu_perc; sys.modules['matplotlib_inline'] = None; gpu_perc.show(size=4)"
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    subprocess.run([sys.executable, "-c", hidden], env=environment, check=True)
    command = [sys.executable, "-m", "gpu_perc", "show", "--size", "4"]
    subprocess.run(command, env=os.environ | {"MPLBACKEND": "nonsense"}, check=True)


def legend_of(figure):
    legend = figure.axes[0].get_legend() or figure.legends[0]
    return legend.get_title().get_text().replace("\n", " "), [
        x.get_text() for x in legend.get_texts()
    ]


def test_a_composites_scan_has_words_a_logarithmic_axis_and_sigma_in_latex(cli, compiled):
    cli("sweep --shape torus --p 1 --disorder binary:1:1e6:0.1,0.5,0.9 --sizes 4 --samples 50")
    (figure,) = gpu_perc.plot("runs.csv", only="scan").values()
    assert legend_of(figure)[0] == "Square lattice on a torus, conductances 1 and $10^{6}$"
    assert figure.axes[0].get_yscale() == "log"
    latex = cli("analyze runs.csv --format latex").out
    assert latex.count(r"\begin{table}") == latex.count(r"\label{tab:sigma-against-share") == 1
    assert r"\caption{$\sigma$ against share: the square lattice on a torus, conductances" in latex


def test_a_scan_has_the_figure_for_t_and_collapses_within_the_window(compiled):
    runs = gpu_perc.sweep(shape="torus", p="0.3:1:0.05", sizes=[8, 16], samples=100, seed=1)
    figures = gpu_perc.plot(runs, only="power-law,collapse-torus-square")
    axes, sigma = (
        figures["power-law-t-torus-square"].axes[0],
        gpu_perc.averages(runs).query("observable == 'sigma' and p > 0.5 and p < 1 and L == 16"),
    )
    assert axes.get_xscale() == axes.get_yscale() == "log"
    np.testing.assert_allclose(
        axes.containers[1][0].get_xydata().astype(float), np.c_[sigma.p - 0.5, sigma.value]
    )
    assert not any("slope" in x.get_label() for x in axes.lines)  # no two points scale
    collapse = figures["collapse-torus-square"]
    assert max(abs(x[0].get_xdata()).max() for x in collapse.axes[0].containers) <= 1
    assert "known $p_c$ = 0.5" in legend_of(collapse)[1]


def test_the_line_of_t_passes_only_through_points_that_scale(compiled):
    p = [0.505, 0.58, 0.6, 0.64, 0.9]
    runs = gpu_perc.sweep(shape="torus", p=p, sizes=[24, 48], samples=150, seed=1)
    axes = gpu_perc.plot(runs, only="power-law")["power-law-t-torus-square"].axes[0]
    (line,) = (x for x in axes.lines if "slope" in x.get_label())
    assert np.polyfit(*np.log(line.get_data()), 1)[0] == pytest.approx(1.31)
    assert line.get_xdata() == pytest.approx([0.08, 0.14])
    sigma = gpu_perc.averages(runs).query("observable == 'sigma' and L == 48 and p == 0.6")
    assert np.interp(0.1, *line.get_data()) == pytest.approx(sigma["value"].item(), rel=0.05)


def test_all_of_forty_samples_lie_above_thirty_nine(compiled):
    runs = gpu_perc.sweep(shape="rectangle", p="0.5:0.8:0.02", sizes=8, samples=40, seed=1)
    chances = gpu_perc.averages(runs).query("observable == 'P_AB'")["value"].tolist()
    (axes,) = gpu_perc.plot(runs, only="scan-P").popitem()[1].axes
    drawn = {y for each in axes.containers for y in each[0].get_ydata()}
    assert {39 / 40, 1} <= drawn == {*chances}


def test_options_set_the_title_the_limits_and_the_scales(cli):
    options = {"only": "conduction", "xlim": "0.01,1", "xscale": "log", "ylim": (0.5, None)}
    (figure,) = gpu_perc.plot(FILE, title=r"Film $\alpha$", **options).values()
    axes = figure.axes[0]
    assert (axes.get_xscale(), axes.get_xlim(), axes.get_ylim()[0]) == ("log", (0.01, 1), 0.5)
    assert legend_of(figure)[0] == r"Film $\alpha$"
    marks = [x for x in axes.lines if x.get_label() == "not reliable"]
    assert marks and all(x.get_zorder() < axes.containers[0][0].get_zorder() for x in marks)
    cli(f"plot {here(FILE)} --only conduction --title '$5 or $^^' --out a.png")
    for option, message in (
        ("--only collapse", "Choose from: percolation-square"),
        ("--xlim 1", "two different numbers"),
        ("--yscale loglog", "linear, log"),
        ("--only averages --xlim 0,9", "above 0"),
    ):
        assert message in cli(f"plot {here(FILE)} {option}", 2).err


def test_a_picture_has_its_box_its_phases_and_only_what_is_seen(compiled):
    deep = gpu_perc.show("fcc", 3, shape="rectangle")
    assert {"$x$", "$y$", "$z$"} <= {text.get_text() for text in deep.axes[0].texts}
    assert sum(len(line.get_xdata()) == 2 for line in deep.axes[0].lines) == 12
    for shape in ("rectangle", "torus"):
        mixed = gpu_perc.show(size=6, shape=shape, p=1, disorder="binary:1:10")
        assert legend_of(mixed)[1] == ["poorer conductor", "better conductor"]
    assert not gpu_perc.show(size=3, p=1).legends
