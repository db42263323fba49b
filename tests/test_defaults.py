"""No default gives a wrong number: it is right, or the option is asked for."""

import inspect
import sys
from pathlib import Path

import numpy as np
import pytest

import gpu_perc
from gpu_perc import InputError

RUN = "--sizes 8 --samples 200 --seed 1"


@pytest.mark.parametrize("shape", ["torus", "rectangle", "rectangle --dilution site"])
def test_a_finite_composite_in_a_box_asks_for_its_p(cli, shape):
    for command in ("sweep", "samples", "show"):
        message = cli(f"{command} --shape {shape} --disorder binary:1:100", 2).err
        assert "--p 1" in message and "--p threshold" in message


def test_a_composite_has_the_p_that_it_is_given(compiled, cli):
    line = f"sweep --shape torus --disorder binary:1:100 {RUN}"
    assert "at the threshold p = 0.5," in cli(f"{line} --p threshold").err
    assert " p=1 " in cli(f"{line} --p 1").err
    assert "needs --p" in cli(f"sweep {RUN}", 2).err  # the file gives the model, and never its p
    sigma = gpu_perc.averages("runs.csv").query("observable == 'sigma'").set_index("p").value
    assert sigma[0.5] < 1 < 10 < sigma[1] < 13  # by duality, the latter falls to 10 at large sizes
    cli(f"samples --shape torus --disorder binary:1:100 --p threshold {RUN}")
    cli("show --from samples.csv")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "triangular at the threshold p = 0.347296355,"),
        ("--shape rectangle --disorder binary:inf:1", "p=1 binary"),
        ("--shape torus --p 0.4,threshold", "2 models with p from 0.4 to 0.5,"),
        ("--shape discs --density threshold", "at the threshold density = 1.43632545,"),
    ],
)
def test_every_sweep_says_its_p(cli, options, words):
    assert words in cli(f"sweep {options} --sizes 2 --samples 5").err


@pytest.mark.parametrize("option", ["--spread 0.2", "--alignment 0,0.3"])
def test_sticks_with_no_known_threshold_ask_for_their_density(cli, option):
    for density in ("", "--density threshold"):
        assert "Give --density" in cli(f"sweep --shape sticks {option} {density}", 2).err


def exponents(**options):
    return gpu_perc.analyze(gpu_perc.sweep(seed=1, **options)).set_index("observable")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p", "words"), [(0.6, "P_AB rises"), (0.58, "P_AB falls"), (0.592746, "")]
)
def test_a_function_off_threshold_is_marked(compiled, p, words):
    def draw(rng, L):
        return (rng.random((L, L)) < p) * rng.uniform(1, 2, (L, L))

    found = exponents(draw=draw, sizes="4,8,16,32,64,128", samples=5000)
    rows = found.loc[["Gamma_AB", "sigma"]]
    assert rows.note.str.contains(words).all()
    assert rows.note.str.contains("off threshold").tolist() == [bool(words)] * 2
    assert rows.reliable.tolist() == [not words] * 2


@pytest.mark.parametrize("low", [1, 2])
def test_a_function_far_above_threshold_has_no_exponent(compiled, low):
    found = exponents(
        draw=lambda rng, L: rng.uniform(low, 2, (L, L)), sizes="4,8,16,32", samples=99
    )
    assert set(found.reason[["Gamma_AB", "sigma"]]) == {"Above threshold there is no power law."}
    if low == 1:  # between the harmonic mean and the arithmetic one
        assert 1 / np.log(2) < found.exponent["sigma_limit"] < 1.5


def test_one_that_always_conducts_and_never_averages_is_marked(compiled):
    def draw(rng, L):
        return np.full((L, L), rng.lognormal(0, 0.4))

    found = exponents(draw=draw, sizes="2,4,8,16,32", samples=400)
    assert "off threshold: every sample conducts, and sigma has settled" in found.note["sigma"]
    assert not found.reliable["sigma"]


def test_sticks_with_a_spread_are_marked_off_threshold(compiled):
    found = exponents(shape="sticks", spread=0.2, density=5.6372858, sizes="2,4,8,16", samples=2000)
    assert "off threshold" in found.note["Gamma_AB"] and not found.reliable.any()


@pytest.mark.slow
def test_far_above_threshold_they_have_a_bulk_value_and_no_exponent(compiled):
    found = exponents(shape="sticks", spread=0.2, density=12, sizes="2,4,8,16,32", samples=200)
    assert found.reason["Gamma_AB"] == "Above threshold there is no power law."
    assert found.exponent.dropna().index.tolist() == ["sigma_limit"]


SWITCHES = [
    (name, argument)
    for name in gpu_perc.__all__
    if name[0].islower()
    for argument, each in inspect.signature(getattr(gpu_perc, name)).parameters.items()
    if each.default is False
]


@pytest.mark.parametrize("value", [(False, False, False), "no", "False", np.zeros(2), 0.5])
def test_no_switch_takes_a_wrong_type_as_true(value):
    assert len(SWITCHES) > 20
    for name, argument in SWITCHES:
        with pytest.raises(InputError, match=f"{argument} must be True or False"):
            getattr(gpu_perc, name)(**{argument: value})
    with pytest.raises(InputError, match="grows"):
        gpu_perc.Measure("x", abs, "x", grows=value)
    assert gpu_perc.solve(np.ones((2, 2)), periodic=np.True_, fields=0).tensor is not None


def test_measure_all_says_what_it_leaves_out(cli):
    line = "sweep --sizes 2 --samples 5 --measure all --overwrite"
    perfect = "--shape rectangle --disorder binary:inf:1:0.2"
    assert "has no ln_g, backbone, red, path, i4, i6" in cli(f"{line} {perfect}").err
    assert "Note" not in cli(line).err


@pytest.mark.parametrize(
    ("line", "lost"),
    [
        ("sweep --draw model.py:image --out model.py", "model.py"),
        ("samples --draw model.py:image --out model.py", "model.py"),
        ("sweep --draw model.py:image --out beside_the_model.py", "beside_the_model.py"),
        ("sweep --shape torus --lattice cell.toml --p 0.5 --out cell.toml", "cell.toml"),
        ("samples --shape torus --lattice cell.toml --p 0.5 --out cell.toml", "cell.toml"),
    ],
)
def test_not_even_overwrite_replaces_a_models_source(cli, monkeypatch, line, lost):
    monkeypatch.setattr("sys.path", [*sys.path])
    monkeypatch.delitem(sys.modules, "beside_the_model", raising=False)
    Path("beside_the_model.py").write_text("P = 1")
    Path("model.py").write_text("import beside_the_model\nimage = lambda rng, L: [[1]]")
    Path("cell.toml").write_text(
        "vectors=[[1,0],[0,1]]\nsites=[[0,0]]\nbonds=[[0,0,[1,0]],[0,0,[0,1]]]"
    )
    before = Path(lost).read_bytes()
    assert "would be lost" in cli(f"{line} --sizes 2 --samples 2 --overwrite", 2).err
    assert Path(lost).read_bytes() == before


@pytest.mark.parametrize("kind", ["png", "pdf", "svg"])
def test_a_figure_replaces_only_one_of_our_own(cli, kind):
    mine = Path(f"scan.{kind}")
    mine.write_text("a user's picture")
    assert "--overwrite" in cli(f"show --size 2 --out {mine}", 2).err
    with pytest.raises(InputError, match="exists"):
        gpu_perc.plot_fields(gpu_perc.solve(np.ones((2, 2)), fields=True), out=mine)
    assert mine.read_text() == "a user's picture"
    cli(f"show --size 2 --out {mine} --overwrite")
    cli(f"show --size 3 --out {mine}")


def test_reproduce_keeps_a_users_own_paper(cli):
    Path("paper").mkdir()
    Path("paper/table1.tex").write_text("mine")
    assert "--overwrite" in cli("reproduce", 2).err
    assert [each.name for each in Path("paper").iterdir()] == ["table1.tex"]
