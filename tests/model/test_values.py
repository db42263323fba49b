"""A model is a value: equal whatever its spelling, and the same after a way through a file."""

import dataclasses
import pickle
import re
from pathlib import Path

import hypothesis
import pandas as pd
import pytest
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import Film, InputError, Rectangle, ResultsNotice, Torus, Triangle
from gpu_perc.model.choosing import models_from_options
from gpu_perc.model.function import of_a_function
from gpu_perc.model.options import ModelOptions
from gpu_perc.model.shapes import KEYWORDS
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.table.identity import rows_by_stream

from support import DATA

SHARE = st.floats(0, 1)
LAWS = st.one_of(
    st.just("unit"),
    st.builds("uniform:{}:{}".format, st.floats(0, 1), st.floats(1.5, 9)),
    st.builds("lognormal:{}".format, st.floats(0.1, 3)),
    st.builds("powerlaw:{}".format, st.floats(-2, 0.5)),
    st.builds("binary:1:{}:{}".format, st.floats(1e-6, 1e6), SHARE),
)
BONDS = [(0, 0, (1, 0)), (0, 0, (0, 1)), (0, 0, (1, 1), 0.25, 2.5)]


def cell(name="braced", **thresholds):
    return gpu_perc.Lattice([[1, 0], [0, 1]], [[0, 0]], BONDS, name, **thresholds)


CELLS = st.builds(
    cell, st.sampled_from(["braced", "Gitter_ä.1"]), bond_threshold=st.none() | st.floats(0.1, 0.9)
)


@st.composite
def boxes(draw):
    kind, lattice = (
        draw(st.sampled_from([Rectangle, Torus])),
        draw(st.sampled_from([*LATTICES]) | CELLS),
    )
    laws = LAWS | st.just("binary:inf:1:0.2") if kind is Rectangle else LAWS
    options = {"aspect": draw(st.floats(0.5, 2)), "disorder": draw(laws)}
    own = LATTICES.get(lattice, lattice)
    if draw(st.booleans()):
        on = draw(st.sampled_from(["bond", "site"]))
        return kind(lattice, draw(SHARE), dilution="site", disorder_on=on, **options)
    if draw(st.booleans()):
        return kind(lattice, probabilities=[draw(SHARE) for _ in own.bonds], **options)
    return kind(lattice, draw(SHARE | st.just(own.bond_threshold or 1)), **options)


def tiles(rng, L, **parameters):
    return rng.random((L, L))


ANGLES = st.tuples(st.floats(50, 89), st.floats(50, 89)).map(lambda x: (*x, 180 - sum(x)))
SETTINGS = st.integers(-9, 9) | st.floats(-1e9, 1e9) | st.booleans() | st.text(max_size=5)
PLANES, P = st.sampled_from(["triangular", "square"]), st.none() | SHARE
MODELS = st.one_of(
    st.builds(Triangle, PLANES, P, disorder=LAWS, free_corner_bonds=st.booleans()),
    st.builds(Triangle, PLANES, P, dilution=st.just("site")),
    st.builds(Triangle, angles=ANGLES, disorder=LAWS),
    st.builds(Triangle, probabilities=st.tuples(SHARE, SHARE, SHARE)),
    boxes(),
    boxes(),
    st.builds(
        Film, st.sampled_from(["discs", "spheres"]), st.none() | st.floats(0, 3), disorder=LAWS
    ),
    st.builds(
        Film,
        st.just("sticks"),
        st.floats(0, 9),
        wire=st.floats(1e-3, 10),
        spread=SHARE,
        alignment=st.floats(-1, 1),
    ),
    st.builds(
        Film,
        st.just("rods"),
        st.sampled_from(["onset", 2, "3%", "0.5/µm^3"]),
        length=st.just("2um"),
        diameter=st.floats(0.1, 0.3) | st.floats(200, 500).map("{}nm".format),
        tunnelling=st.sampled_from([0, "5nm"]),
        junction=st.sampled_from([None, "3Mohm", "3mohm"]),
        periodic=st.booleans(),
    ),
)
FUNCTIONS = st.dictionaries(st.sampled_from(["p", "H", "notes", "width"]), SETTINGS).map(
    lambda parameters: of_a_function(tiles, parameters, 2)[0]
)


@pytest.mark.filterwarnings("ignore:.*(heights are rounded|share no size)")
@hypothesis.settings(max_examples=60)
@hypothesis.given(st.lists(MODELS | FUNCTIONS, min_size=1, max_size=3, unique=True))
@pytest.mark.slow
def test_random_models_come_back_from_a_file(compiled, models):
    tables = [gpu_perc.sweep(model, 2, 2, seed=1, threads=1) for model in models]
    gpu_perc.merge(tables, out="runs.csv", overwrite=True)
    for source in ("runs.csv", pd.read_csv("runs.csv")):
        assert {each.model for each in rows_by_stream(gpu_perc.read_results(source))} == {*models}


@hypothesis.settings(max_examples=200)
@hypothesis.given(MODELS)
def test_a_models_keywords_give_it_again(model):
    assert models_from_options(**model.options) == [model]
    assert dataclasses.replace(model) == pickle.loads(pickle.dumps(model)) == model
    assert model.title()


def test_spellings_give_equal_models():
    assert Torus("Cubic", "0.3", aspect="3/2") == Torus("cubic", 0.1 + 0.2, aspect=1.5)
    assert Rectangle(probabilities=(0.5, 0.5)) == Rectangle(p="threshold") == Rectangle()
    assert Film("discs", disorder="log-normal") == Film("discs", 1.43632545, disorder="lognormal:1")
    assert Triangle("square") != Triangle("square", free_corner_bonds=True)
    assert Rectangle() != Torus()
    with pytest.raises(dataclasses.FrozenInstanceError):
        Torus().p = 0.3


def test_a_model_gives_the_rows_of_its_keywords():
    run = {"sizes": [2, 3], "samples": 9, "seed": 1}
    whole = gpu_perc.sweep([Torus("cubic", p) for p in (0.3, 0.2)], **run)
    pd.testing.assert_frame_equal(
        whole, gpu_perc.sweep("cubic", shape="torus", p=[0.2, 0.3], **run)
    )
    pd.testing.assert_frame_equal(
        *(gpu_perc.sweep(x, **run) for x in ("cubic", Rectangle("cubic")))
    )
    with pytest.raises(InputError, match="given whole"):
        gpu_perc.sweep(Torus(), p=0.3)


def test_models_of_different_shapes_share_a_sweep_and_its_file():
    models, run = [Triangle(), Torus(), Film("discs")], {"sizes": 3, "seed": 1, "group_size": 5}
    gpu_perc.sweep(models, samples=5, out="runs.csv", **run)
    together = gpu_perc.sweep(models, samples=10, out="runs.csv", **run)
    apart = gpu_perc.merge([gpu_perc.sweep(model, samples=10, **run) for model in models])
    pd.testing.assert_frame_equal(together, apart)


def test_every_keyword_is_an_option():
    assert KEYWORDS.keys() - ModelOptions.__annotations__.keys() == {"lattice"}


@pytest.mark.parametrize(
    "options",
    [
        {"shape": "sticks", "density": "1:9:0.01", "wire": "0:9:0.01", "spread": "0:1:0.001"},
        {"shape": "torus", "p": "0:1:0.001", "aspect": "1:2:0.001"},
        {"probabilities": "0:1:0.001,0:1:0.001,0:1:0.001"},
        {"disorder": "binary:1,2,...,999:1,2,...,999"},
        {"draw": tiles, "parameters": "a=0:1:0.001,b=0:1:0.001"},
    ],
)
def test_one_limit_holds_for_the_number_of_models(options):
    with pytest.raises(InputError, match="a sweep takes 10,001"):
        gpu_perc.sweep(**options)


def test_a_threshold_that_is_added_makes_no_other_model():
    run = {"shape": "torus", "sizes": [2, 4], "out": "runs.csv", "group_size": 10}
    before = gpu_perc.sweep(cell(), p=[0.3, 0.4], samples=10, **run)
    after = gpu_perc.sweep(cell(bond_threshold=0.4), p=[0.3, "threshold"], samples=20, **run)
    assert after.seed.nunique() == 1 and after.sigma[::2].tolist() == before.sigma.tolist()
    with pytest.warns(ResultsNotice, match="duplicate"):
        merged = gpu_perc.merge("runs.csv", before)
    assert set(merged.notes) == {"bond_threshold=0.4"} and len(merged) == 8
    assert gpu_perc.sweep(cell(), p=0.3, samples=20, **run).notes[0] == "bond_threshold=0.4"


def test_the_rows_at_an_old_threshold_keep_their_samples():
    run = {"shape": "torus", "sizes": 3, "samples": 9, "out": "runs.csv", "seed": 1}
    gpu_perc.sweep(cell(bond_threshold=1 / 3), **run)
    with pytest.warns(ResultsNotice, match="also holds p = 0.333"):
        gpu_perc.sweep(cell(bond_threshold=0.34), **run)
    assert [each.model.p for each in rows_by_stream(gpu_perc.read_results("runs.csv"))] == [
        1 / 3,
        0.34,
    ]


PINNED = sorted(DATA.glob("pinned-format-*.csv"))


@pytest.mark.parametrize("path", PINNED, ids=lambda path: path.stem)
def test_a_file_of_each_format_opens_whole_and_is_extended(compiled, path):
    old = pd.read_csv(path, engine="pyarrow")
    new = gpu_perc.read_results(path)
    key = ["shape", "L", "seed", "samples", "n_AB", "n_x"]
    old, new = (x.sort_values([k for k in key if k in old], ignore_index=True) for x in (old, new))
    shared = [
        name for name in old.columns.intersection(new.columns) if old[name].dtype.kind in "if"
    ]
    kept = new[shared].where(old[shared].notna()).drop(columns="format")
    pd.testing.assert_frame_equal(kept, old[shared].drop(columns="format"), check_dtype=False)
    assert (
        not old.drop(columns=new.columns, errors="ignore").filter(regex="^(n|P|sd)_").any(axis=None)
    )

    Path("runs.csv").write_bytes(path.read_bytes())
    held = next(
        x for x in rows_by_stream(gpu_perc.read_results(path)) if x.model.shape != "function"
    )
    run = {"samples": 30, "seed": held.seed, "rng": held.rng, "condition": held.condition}
    with pytest.warns(ResultsNotice, match=r"has format \d: rewrote it in format 5"):
        gpu_perc.sweep(held.model, held.size + 2, out="runs.csv", **run)
    assert Path("runs.csv.bak").read_bytes() == path.read_bytes()
    assert set(pd.read_csv("runs.csv").format) == {5}
    with pytest.warns(ResultsNotice, match=f"dropped {len(old)} duplicate"):
        assert len(gpu_perc.merge("runs.csv", path)) == len(old) + 1


def test_a_kill_during_the_rewrite_leaves_the_old_file(monkeypatch):
    def killed(table):
        yield b"5,triangle,"
        raise KeyboardInterrupt

    Path("runs.csv").write_bytes(before := (DATA / "format-1.csv").read_bytes())
    monkeypatch.setattr("gpu_perc.table.journal.format_table", killed)
    with pytest.warns(ResultsNotice), pytest.raises(KeyboardInterrupt):
        gpu_perc.sweep("square", 2, 27500, out="runs.csv")
    assert Path("runs.csv").read_bytes() == before


def test_an_error_names_an_argument_as_its_caller_wrote_it(cli):
    said = cli("sweep --shape torus --free-corner-bonds", 2).err
    assert "--free-corner-bonds has no meaning with --shape torus" in said
    for call, message in (
        (
            lambda: gpu_perc.sweep(shape="torus", free_corner_bonds=True),
            "`free_corner_bonds` has no",
        ),
        (lambda: gpu_perc.sweep(group_size=0), "`group_size` must be"),
        (lambda: gpu_perc.sweep(draw=tiles, shape="torus"), "own with `parameters`"),
        (lambda: Torus(p=2), "`p` must be"),
        (lambda: gpu_perc.solve([[1.0]], tolerance=9), "`tolerance` must be"),
    ):
        with pytest.raises(InputError, match=message) as error:
            call()
        assert not re.search(r"--\w", str(error.value))
