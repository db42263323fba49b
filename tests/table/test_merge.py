"""Each sample counts once."""

import warnings
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import InputError, ResultsNotice

from support import DATA

RUN = {"sizes": [2, 5], "samples": 1000, "group_size": 150, "seed": 1}
MIXED = gpu_perc.read_results(DATA / "pinned-format-1.csv", DATA / "format-1.csv")


@given(
    st.lists(
        st.lists(st.integers(0, len(MIXED) - 1), min_size=1, unique=True), min_size=1, max_size=3
    )
)
@pytest.mark.slow
def test_any_files_merge_to_their_union(parts):
    names = [f"{k}.csv{'.gz' * k}" for k in range(len(parts))]
    for name, rows in zip(names, parts, strict=True):
        gpu_perc.merge(MIXED.iloc[rows], out=name, overwrite=True)
    with warnings.catch_warnings(action="ignore", category=ResultsNotice):
        gpu_perc.merge(names, out="all.csv", overwrite=True)
    union = MIXED.iloc[sorted(set().union(*parts))].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        gpu_perc.read_results("all.csv"), union, check_exact=True, check_dtype=False
    )


@pytest.mark.parametrize("shards", [3, 20])
@pytest.mark.slow
def test_merged_shards_are_the_single_run(cli, shards):
    gpu_perc.sweep(**RUN, out="whole.csv")
    line = "sweep --sizes 2,5 --samples 1000 --group-size 150 --seed 1"
    for k in range(1, shards + 1):
        cli(f"{line} --shard {k}/{shards} --out {k}.csv")
    cli(f"merge {' '.join(f'{k}.csv' for k in range(1, shards + 1))} --out all.csv")
    assert Path("all.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert gpu_perc.status("6.csv" if shards > 6 else "3.csv")["missing"].sum() > 0


def test_two_back_ends_give_duplicates(cli, compiled):
    a, b = (gpu_perc.sweep(**RUN, backend=name, out=f"{name}.csv") for name in ("cpu", "numpy"))
    assert not a.equals(b)
    both = cli("analyze cpu.csv numpy.csv")
    assert "dropped 14 duplicate rows" in both.err
    assert both.out == cli("analyze cpu.csv").out


def test_a_short_group_gives_way_to_its_completion():
    longer = gpu_perc.sweep(**RUN | {"samples": 1200})
    with pytest.warns(ResultsNotice) as notices:
        assert gpu_perc.merge(gpu_perc.sweep(**RUN), longer).equals(longer)
    assert "2 short groups" in str(notices[-1].message)


def test_overlapping_ranges_are_named():
    gpu_perc.sweep(**RUN, out="a.csv")
    gpu_perc.sweep(**RUN | {"group_size": 400}, out="b.csv")
    with pytest.raises(
        InputError, match=r"a\.csv, line 2 \(samples 0 to 149.*b\.csv, line 2.*overlap"
    ):
        gpu_perc.merge("a.csv", "b.csv", out="c.csv")
    assert not Path("c.csv").exists()


def test_contradictions_are_named():
    table = gpu_perc.sweep(**RUN)
    with pytest.raises(InputError, match="contradict each other: Gamma_BC"):
        gpu_perc.merge(table, table.assign(Gamma_BC=table.Gamma_BC * (1 + 1e-7)))


def test_merge_never_overwrites_silently(cli):
    gpu_perc.sweep(**RUN, out="a.csv")
    gpu_perc.sweep(**RUN | {"seed": 2}, out="b.csv")
    assert "b.csv exists" in cli("merge a.csv --out b.csv", 2).err
    assert "Groups: 28" in cli("merge a.csv b.csv --out b.csv").out
