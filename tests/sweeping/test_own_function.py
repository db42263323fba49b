"""A sweep of a user's own function."""

import functools
import hashlib
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc import DrawError, InputError, Network
from gpu_perc.model.sources import function_named
from gpu_perc.sampling import own_function

import own_models
from oracle import random_words
from own_models import bond_square, image, random_graph
from support import DASK_WARNINGS, DATA, here, on, wait_for_rows

SQUARE = {"draw": bond_square, "parameters": {"p": [0.5, 0.6]}, "sizes": [3, 4], "seed": 1}
FILE = """import gpu_perc
WEAK = 1

def value(rng):
    return WEAK + rng.random()

def chain(rng, L, scale=1):
    g = [scale * value(rng) for _ in range(L)]
    if g[0] > 1.99 * scale:
        raise OSError("no luck")
    return gpu_perc.Network([(k, k + 1) for k in range(L)], 0, L), g
"""


def specified_generator(seed, size, words, index, rng="philox"):
    text = " ".join(map(str, ["gpu-perc 1", rng, seed, "function", size, *words]))
    key = np.frombuffer(hashlib.sha256(text.encode()).digest()[:16], "<u4").tolist()
    outputs = (random_words(rng, key, (k, 0, index >> 32, index % 2**32)) for k in (0, 1))
    state, step = (sum(word << 32 * k for k, word in enumerate(each)) for each in outputs)
    bits = np.random.PCG64DXSM(state)
    bits.state = bits.state | {"state": {"state": state, "inc": step | 1}}
    return np.random.Generator(bits)


@pytest.mark.parametrize("rng", ["philox", "threefry"])
def test_a_generator_and_its_children_keep_nothing_of_the_sample_before(rng):
    def draw(rng, L):
        half = rng.integers(2**20, dtype=np.uint32)  # which leaves half a word behind
        return np.ones((1, 1)), {"half": half, "child": rng.spawn(1)[0].random()}

    rows = pd.concat(gpu_perc.connected_samples(None, 1, 20, draw=draw, seed=3, rng=rng))
    expected = [draw(specified_generator(3, 1, [], k, rng), 1)[1] for k in range(20)]
    assert rows[["half", "child"]].to_dict("records") == expected


@pytest.mark.slow_on_a_gpu
@pytest.mark.parametrize(
    ("draw", "parameters"), [(random_graph, {}), (image, {}), (image, {"dimension": 3})]
)
def test_each_sample_is_what_solve_gives_for_its_generator(backend, draw, parameters):
    options = {"draw": draw, "parameters": parameters, "sizes": 3, "samples": 12, "seed": 7}
    rows = pd.concat(gpu_perc.connected_samples(**options, **on(backend)))
    expected, words = [], [f"{name}={x}" for name, x in parameters.items()]
    for index in range(12):
        drawn = draw(specified_generator(7, 3, words, index), 3, **parameters)
        drawn = drawn if isinstance(drawn, tuple) else (drawn,)
        expected.append(gpu_perc.solve(*drawn, volume=bool(words), backend="numpy").conductance)
    assert rows["index"].tolist() == np.flatnonzero(expected).tolist() != []
    np.testing.assert_allclose(rows.g_AB, np.compress(expected, expected), rtol=1e-10)


@pytest.mark.parametrize("reduction", ["auto", "multigrid"])
def test_batches_threads_and_shards_change_no_bit(compiled, monkeypatch, reduction):
    sweep = functools.partial(
        gpu_perc.sweep, draw=random_graph, sizes=9, samples=60, group_size=20, seed=1
    )
    whole = sweep(threads=1, reduction=reduction)
    monkeypatch.setattr(own_function, "_ENTRIES", 1)
    shards = [sweep(threads=3, shard=(k, 2), reduction=reduction) for k in (1, 2)]
    pd.testing.assert_frame_equal(gpu_perc.merge(shards), whole, check_exact=True)


def test_a_sample_with_an_empty_terminal_does_not_conduct():
    def draw(rng, L):
        x = rng.random(rng.poisson(2))
        bonds = np.argwhere(np.tri(len(x), k=-1))
        network = Network(bonds, x < 0.3, x > 0.7, positions=np.c_[x, x])
        return network, {"objects": len(x), "spans": (x < 0.3).any() and (x > 0.7).any()}

    (row,) = gpu_perc.sweep(draw=draw, sizes=1, samples=200, seed=1).itertuples()
    assert row.P_AB == row.spans == pytest.approx((1 - np.exp(-0.6)) ** 2, abs=0.08)
    assert row.objects == pytest.approx(2, abs=0.3)
    with pytest.raises(InputError, match="source has no site"):
        Network([(0, 1)], [], 1)


def test_further_numbers_are_averaged_over_all_samples(compiled):
    def draw(rng, L):
        x = rng.normal(-3, 1)
        return np.full((1, 1), float(x < -3)), {"x": x, "sites": L * L}

    runs = gpu_perc.sweep(draw=draw, sizes=2, samples=50, seed=1, measure="all")
    drawn = [specified_generator(1, 2, [], index).normal(-3, 1) for index in range(50)]
    found = gpu_perc.averages(runs).set_index("observable")
    assert found.value["x"] == pytest.approx(np.mean(drawn)) and found.value["sites"] == 4
    assert found.error["x"] == pytest.approx(np.std(drawn, ddof=1) / 50**0.5)
    assert {"P_AB", "Gamma_AB", "G_AB", "sigma", "R_AB", "ln_g_AB"} < {*found.index}


@pytest.mark.parametrize(("dimension", "sigma"), [(None, 1), (2, 4), (1, 16)])
def test_sigma_depends_on_the_dimension(compiled, dimension, sigma):
    runs = gpu_perc.sweep(
        draw=lambda _, L: np.ones((L, L, L)), sizes=4, samples=2, dimension=dimension
    )
    assert gpu_perc.averages(runs).value.iloc[-1] == pytest.approx(sigma)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, L: np.ones((L, 4 * L)),
        lambda rng, L: np.ones((3, L, 2 * L)),
        lambda rng, L: np.ones(rng.integers(1, 9, 2)),
        lambda rng, L: gpu_perc.Image(np.ones((L, L)), (1, 5)),
        lambda rng, L: gpu_perc.Image(np.ones((L, L, 3)), (1, 2, 3), 0.25, "mm"),
    ],
)
def test_a_uniform_sample_of_any_shape_has_the_conductivity_1(draw):
    gpu_perc.sweep(draw=draw, sizes=[2, 5], samples=6, group_size=4, out="runs.csv")
    sigma = gpu_perc.averages("runs.csv").query("observable == 'sigma'")
    assert sigma.value.tolist() == pytest.approx([1, 1], rel=1e-12)


def test_sigma_is_the_mean_of_what_solve_gives(compiled):
    def draw(rng, L):
        return rng.random((rng.integers(2, 9), L)) < 0.6

    runs = gpu_perc.sweep(draw=draw, sizes=4, samples=60, group_size=25, seed=1)
    each = [gpu_perc.solve(draw(specified_generator(1, 4, [], k), 4)) for k in range(60)]
    expected = pd.Series([found.conductivity for found in each])
    (sigma,) = gpu_perc.averages(runs).query("observable == 'sigma'").itertuples()
    assert [sigma.value, sigma.error] == pytest.approx([expected.mean(), expected.sem()])


@pytest.mark.parametrize("offset", [0, 1e7, -1e11])
def test_an_offset_leaves_the_error_as_it_is(offset, own_measures):
    def draw(rng, L):
        return CHAIN, [abs(offset) + (x := rng.random())], {"x": offset + x, "same": 0.1}

    gpu_perc.declare_measure(gpu_perc.Measure("moved", lambda g: 1e7 + g, "m"))
    runs = gpu_perc.sweep(draw=draw, sizes=1, samples=200, group_size=70, seed=1, measure="moved")
    drawn = pd.Series([specified_generator(1, 1, [], k).random() for k in range(200)])
    errors = gpu_perc.averages(runs).set_index("observable").error
    assert errors["x"] == pytest.approx(drawn.sem(), rel=1e-2) and errors["same"] == 0
    if offset >= 0:
        assert errors[["Gamma_AB", "moved_AB"]].tolist() == pytest.approx([drawn.sem()] * 2, 1e-5)


@pytest.mark.parametrize("names", ["AB", "ab", "BC", "sigma", "fingerprint", "Rng", "x X"])
def test_a_name_that_would_spoil_a_column_is_refused_before_the_work(names):
    numbers = dict.fromkeys(names.split(), 1)
    with pytest.raises(InputError, match="cannot be named"):
        gpu_perc.sweep(draw=lambda rng, L: (CHAIN, numbers), sizes=2, samples=3, out="runs.csv")
    assert not Path("runs.csv").exists()


@pytest.mark.slow
def test_the_bond_square_gives_the_rectangles_averages_and_exponent(compiled):
    common = {"sizes": [2, 4, 8, 16, 32], "group_size": 200, "seed": 1}
    own = gpu_perc.sweep(draw=bond_square, parameters={"p": 0.5}, samples=4000, threads=1, **common)
    built_in = gpu_perc.sweep(shape="rectangle", samples=60_000, **common)
    both = gpu_perc.averages(own).merge(gpu_perc.averages(built_in), on=["L", "observable"])
    pulls = (both.value_x - both.value_y) / np.hypot(both.error_x, both.error_y)
    assert len(pulls) == 20 and pulls.abs().max() < 3
    one_form = {"corrections": 1, "min_size": 2}  # which leaves a small error
    ours, theirs = (
        gpu_perc.analyze(x, **one_form).set_index("observable") for x in (own, built_in)
    )
    for name in ("Gamma_AB", "sigma"):
        assert abs(ours.exponent[name] - theirs.exponent[name]) < 2 * ours.error[name] < 0.12
    bonds = gpu_perc.averages(own).query("observable == 'bonds'")
    exact = (bonds.L**2 + (bonds.L - 1) ** 2) / 2
    assert ((bonds.value - exact).abs() < 3 * bonds.error).all()
    fitted = gpu_perc.analyze(own, corrections=[1, 2], min_size=2).set_index("observable")
    assert abs(fitted.exponent["bonds"] + 2) < 2 * fitted.error["bonds"] < 0.03


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_file(compiled, cli, spawn):
    shutil.copy(own_models.__file__, "mine.py")
    command = "sweep --draw mine.py:bond_square --set p=0.5:0.6:0.1 --sizes 4,6 --seed 1"
    command += " --samples 1000 --group-size 50"
    process = spawn(f"{command} --out killed.csv")
    wait_for_rows("killed.csv", 3)
    process.send_signal(signal.SIGKILL)
    process.wait()
    assert len(pd.read_csv("killed.csv")) < 80
    cli(f"{command} --out killed.csv")
    same = SQUARE | {"sizes": [4, 6], "samples": 1000, "group_size": 50}
    cli(f"{command} --out whole.csv")
    assert Path("killed.csv").read_bytes() == Path("whole.csv").read_bytes()
    gpu_perc.sweep(**same, out="python.csv")  # which does not note the function's path
    assert pd.read_csv("killed.csv").drop(columns="notes").equals(pd.read_csv("python.csv"))


@DASK_WARNINGS
@pytest.mark.slow
def test_a_worker_of_dask_needs_no_copy_of_the_file(compiled):
    from distributed import Client

    Path("mine.py").write_text(FILE)
    draw = function_named("mine.py:chain")
    Path("mine.py").rename("gone.txt")
    options = {"draw": draw, "sizes": 3, "group_size": 5, "seed": 1}
    with Client(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        on_dask = gpu_perc.sweep(**options, samples=10, client=client)
        with pytest.raises(DrawError, match=r"sample \d+ of chain\(\)") as caught:
            gpu_perc.sweep(**options, samples=2000, client=client)
    pd.testing.assert_frame_equal(on_dask, gpu_perc.sweep(**options, samples=10), check_exact=True)
    assert "OSError: no luck" in caught.value.trace


def test_an_exception_shows_its_traceback_and_keeps_the_earlier_groups(compiled, cli):
    Path("mine.py").write_text(FILE)
    first = next(k for k in range(2000) if specified_generator(1, 3, [], k).random() > 0.99)
    err = cli("sweep --draw mine.py:chain --sizes 3 --seed 1 --group-size 4 --threads 3", 1).err
    assert f"sample {first} of chain() at L = 3, with seed 1 failed: OSError: no luck" in err
    assert 'mine.py", line 10, in chain' in err and "own_draws" not in err
    assert first > 8 and {*range(first // 4)} <= {*pd.read_csv("runs.csv").group}


def test_the_rest_of_a_lambdas_line_is_no_part_of_it():
    gpu_perc.sweep(draw=lambda rng, L: rng.random((L, L)), sizes=2, samples=2, out="runs.csv")
    gpu_perc.sweep(draw=lambda rng, L: rng.random((L, L)), sizes=2, samples=5, out="runs.csv")
    assert pd.read_csv("runs.csv").samples.tolist() == [5]


def test_reading_a_file_runs_no_code(compiled, cli):
    Path("mine.py").write_text(FILE + "open('ran', 'w').close()\n")
    cli("sweep --draw mine.py:chain --set scale=1,2 --sizes 2,3 --seed 1 --samples 4")
    Path("ran").unlink()
    for command in ("analyze", "status", "merge --out copy.csv"):
        cli(f"{command} runs.csv")
    text = Path("runs.csv").read_text().replace("scale=2", "scale=open('ran'%2C'w')")
    Path("runs.csv").write_text(text)
    assert "which is no value" in cli("analyze runs.csv", 2).err
    assert not Path("ran").exists()


def test_pinned_rows_keep_their_meaning():
    (row,) = gpu_perc.read_results(DATA / "pinned-format-4.csv").query("p > 0").to_dict("records")
    options = {"sizes": row["L"], "samples": row["samples"], "seed": row["seed"]}
    (now,) = gpu_perc.sweep(draw=bond_square, parameters="p=0.55", **options).to_dict("records")
    assert [now["n_AB"], now["bonds"]] == [row["n_AB"], row["bonds"]]
    assert now["Gamma_AB"] == pytest.approx(row["Gamma_AB"], rel=1e-11)


def test_parameters_keep_their_types_and_their_text(compiled):
    seen = []

    def draw(rng, L, **parameters):
        seen.append(parameters)
        return np.ones((1, 1))

    given = {"n": 3, "sigma": [0.5], "kind": '=a, "b" & c\n%', "on": True, "value": np.float32(2)}
    gpu_perc.sweep(draw=draw, parameters=given, sizes=1, samples=1, out="runs.csv")
    assert seen[-1] == given | {"sigma": 0.5} and isinstance(seen[-1]["n"], int)
    row = gpu_perc.averages("runs.csv").iloc[0]
    assert row[["n", "sigma", "kind", "on", "value_"]].tolist() == [3, 0.5, given["kind"], True, 2]
    assert len(pd.read_csv("runs.csv")) == 1


@pytest.mark.slow
def test_all_formats_merge_and_resume_together(compiled, cli):
    gpu_perc.sweep(**SQUARE, samples=10, group_size=5, out="own.csv")
    files = ["own.csv", *(here(DATA / f"pinned-format-{n}.csv") for n in (1, 2, 3, 4))]
    with pytest.warns(gpu_perc.ResultsNotice, match="has format 4"):
        gpu_perc.sweep(draw=bond_square, parameters="p=0.55", sizes=4, samples=20, out=files[-1])
    with pytest.warns(gpu_perc.ResultsNotice, match="share no size and parameters"):
        merged = gpu_perc.merge(files, out="all.csv")
    assert set(merged.format) == {5}
    together, apart = (  # whose advice names the file
        gpu_perc.averages(each).replace(r"--out \S+|out=\S+", "", regex=True)
        for each in ("all.csv", files)
    )
    pd.testing.assert_frame_equal(together, apart)
    alone = gpu_perc.sweep(**SQUARE, samples=15, out="own.csv")
    mixed = gpu_perc.sweep(**SQUARE, samples=15, out="all.csv")
    pd.testing.assert_frame_equal(mixed[list(alone)], alone, check_dtype=False)
    assert "bond_square(p=0.6)" in cli("status all.csv").out


def test_a_resaved_file_reads_like_the_clean_one(compiled):
    clean = gpu_perc.sweep(**SQUARE, samples=10)
    resaved = clean.assign(mine=1.5, sd_mine=2.0, remark="so, so").iloc[::-1, ::-1]
    resaved.drop(columns="p").to_csv("resaved.csv", sep=";", decimal=",")
    clean.rename(columns=lambda name: name.replace("_", " ").title()).to_csv("titled.csv")
    for name in ("resaved.csv", "titled.csv"):
        pd.testing.assert_frame_equal(gpu_perc.read_results(name), clean)
    for damaged, message in (
        (clean.drop(columns="sd_bonds"), "lacks the column sd_bonds"),
        (clean.assign(p=0.9), "p is 0.9, but the row's parameters give 0.5"),
        (clean.assign(bonds=np.nan), "bonds is empty"),
    ):
        with pytest.raises(InputError, match=message):
            gpu_perc.read_results(damaged)


def test_a_picture_has_the_samples_conductance(compiled):
    rows = pd.concat(gpu_perc.connected_samples(**SQUARE, samples=8))
    row = rows.iloc[-1]
    figure = gpu_perc.show(
        source=rows, index=row["index"], size=4, draw=bond_square, parameters="p=0.6"
    )
    assert figure.get_label().endswith(f"conductance = {row.g_AB:.9g}")


CHAIN = Network([(0, 1)], 0, 1)


@pytest.mark.parametrize(
    ("draw", "error", "message"),
    [
        (lambda rng: 1, InputError, "It must take a generator and the size"),
        (lambda rng, L, density: 1, InputError, "missing a required argument: 'density'"),
        (lambda rng, L: None, DrawError, "returned NoneType. It must return"),
        (lambda rng, L: (CHAIN, [1, 2]), DrawError, r"shape \(1,\)"),
        (lambda rng, L: (CHAIN, [-1]), DrawError, r"sample 0 .* g\[0\] is -1"),
        (lambda rng, L: (CHAIN, [np.inf]), DrawError, "Give perfect conductors a finite value"),
        (lambda rng, L: (CHAIN, {"x": np.nan}), DrawError, "one finite number"),
        (lambda rng, L: (CHAIN, {"x": np.ones((2, 2))}), DrawError, "or a histogram"),
        (lambda rng, L: (CHAIN, {"x": [1] * rng.integers(1, 3)}), DrawError, "the same length"),
        (lambda rng, L: (CHAIN, {"x": [1, 2], "x_1": 1}), InputError, "cannot be named x_1"),
        (lambda rng, L: (CHAIN, {"seed": 1}), InputError, "cannot be named seed"),
        (lambda rng, L: (CHAIN, {"ab"[rng.integers(2)]: 1}), DrawError, "the same names"),
        (lambda rng, L: np.random.default_rng().random((2, 2)), InputError, "two different"),
        ("missing.py:film", InputError, "No such file"),
        ("film", InputError, "as in film.py:film"),
    ],
)
def test_a_function_that_cannot_serve_is_refused(draw, error, message):
    with pytest.raises(error, match=message):
        gpu_perc.sweep(draw=draw, sizes=2, samples=30, seed=1)
