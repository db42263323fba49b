"""`samples` resumes, shards and runs on Dask like a sweep, and may keep every sample."""

from pathlib import Path

import hypothesis
import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import InputError, ResultsNotice

from own_models import bond_square
from support import DASK_WARNINGS

RUN = {"sizes": [3, 6], "samples": 200, "seed": 1}
MODELS = {
    "triangle": {"angles": "80,60,40", "measure": "R,red"},
    "conditioned": {"condition": "BC"},
    "torus": {"shape": "torus", "p": [0.4, 0.6]},
    "shorts": {"shape": "rectangle", "disorder": "binary:inf:1:0.4", "p": 0.7},
    "film": {"shape": "discs"},
    "function": {"draw": bond_square, "parameters": {"p": 0.5}},
}


def listed(**options):
    tables = list(gpu_perc.connected_samples(**RUN | options))
    return pd.concat(tables, ignore_index=True) if tables else None


@pytest.mark.parametrize("name", MODELS)
def test_all_samples_give_the_averages_of_the_sweep(compiled, name):
    every, connected = listed(**MODELS[name], all=True, out="all.csv"), listed(**MODELS[name])
    assert 0 < len(connected) < len(every) == 400 * every.model.nunique()
    kept = every[every.connected].drop(columns="connected").reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, connected)
    assert Path("all.csv").read_text() == every.to_csv(index=False)
    sums, by_stream = gpu_perc.sweep(**RUN, **MODELS[name]), every.groupby(["parameters", "L"])
    for column in {"bonds", "sigma"} & {*every}:
        np.testing.assert_allclose(by_stream[column].mean(), sums[column], rtol=1e-12)
    for column in every.filter(like="g_").dropna(axis=1):
        counts = by_stream[column].agg(np.count_nonzero)
        assert counts.tolist() == sums[f"n_{column[2:]}"].tolist()


@hypothesis.settings(max_examples=15)
@hypothesis.given(st.floats(0, 1), st.booleans(), st.sampled_from([None, "2/3"]))
@pytest.mark.slow
def test_a_file_cut_at_any_byte_resumes_to_the_whole(compiled, share, every, shard):
    options = {"all": every, "shard": shard, "group_size": 30, "angles": "80,60,40"}
    listed(**options, out="whole.csv", overwrite=True)
    whole = Path("whole.csv").read_bytes()
    header = whole.index(b"\n") + 1
    Path("cut.csv").write_bytes(whole[: header + int(share * (len(whole) - header))])
    listed(**options, out="cut.csv")
    assert Path("cut.csv").read_bytes() == whole


def test_a_file_is_extended_with_its_own_seed(cli):
    cli("samples --sizes 4 --samples 100")
    assert "(the rest is in the file)" in cli("samples --sizes 4,5 --samples 300").err
    held = pd.read_csv("samples.csv", engine="pyarrow")
    fresh = listed(sizes=[4, 5], samples=300, seed=held.seed[0])
    pd.testing.assert_frame_equal(held, fresh, check_dtype=False)


def test_the_shards_have_the_samples_of_the_sweeps_shards(compiled):
    shards = [{"shard": (k, 3), "group_size": 30} for k in (1, 2, 3)]
    parts = [listed(**each, shape="rectangle") for each in shards]
    for each, part in zip(shards, parts, strict=True):
        assert len(part) == gpu_perc.sweep(**RUN, **each, shape="rectangle").n_AB.sum()
    together = pd.concat(parts).drop(columns="shard").sort_values(["L", "index"], ignore_index=True)
    pd.testing.assert_frame_equal(together, listed(shape="rectangle"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"all": True}, "in the columns connected"),
        ({"measure": "R"}, "in the columns R_AB"),
        ({"shard": None}, "in the columns shard"),
        ({"shard": "2/2"}, "shard 1/2 in groups of 50"),
        ({"group_size": 20}, "shard 1/2 in groups of 50"),
        ({"seed": 2}, "`seed` 1"),
        ({"rng": "threefry"}, "rng philox"),
        ({"lattice": "square"}, "lattice=triangular"),
    ],
)
def test_another_run_is_refused(change, message):
    options = {"shard": "1/2", "group_size": 50, "out": "samples.csv"}
    listed(**options)
    before = Path("samples.csv").read_bytes()
    with pytest.raises(InputError, match=message):
        listed(**options | change)
    assert Path("samples.csv").read_bytes() == before


def test_a_changed_function_and_a_users_file_are_refused(compiled):
    def changed(rng, L, p):
        return bond_square(rng, L, p + 0.1)

    changed.__name__ = "bond_square"
    listed(**MODELS["function"], out="samples.csv")
    with pytest.raises(InputError, match="has changed"):
        listed(**MODELS["function"] | {"draw": changed, "samples": 300}, out="samples.csv")
    Path("mine.csv").write_text("a,b")
    with pytest.raises(InputError, match="exists"):
        listed(out="mine.csv")
    assert Path("mine.csv").read_text() == "a,b"


def test_an_unused_iterator_leaves_no_file_and_no_lock():
    gpu_perc.connected_samples(**RUN, out="samples.csv")
    assert not Path("samples.csv").exists()


def test_the_time_may_end_a_run(compiled):
    with pytest.warns(ResultsNotice, match="before its last sample"):
        assert len(listed(samples=1e15, max_time=0.2, all=True)) < 1e9


def test_an_older_file_of_samples_still_gives_its_model(cli):
    rows = listed(lattice="square", p=0.6, disorder="lognormal:1")
    rows.drop(columns=["shape", "definition", "parameters"]).to_csv("old.csv", index=False)
    row = rows.query("g_AB > 0").iloc[0]
    shown = cli(f"show --from old.csv --size {row.L} --index {row['index']} --pair AB").out
    assert f"conductance AB = {row.g_AB:.9g}" in shown


@DASK_WARNINGS
@pytest.mark.slow
def test_dask_gives_the_same_samples(compiled):
    from distributed import Client

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        for options in (
            MODELS["torus"],
            {"samples": 2e5},
            {"draw": lambda rng, L: rng.random((L, L))},
        ):
            pd.testing.assert_frame_equal(listed(**options, client=client), listed(**options))
