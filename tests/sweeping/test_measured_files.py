"""Files with further measures: their columns, and that adding one loses nothing."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc import InputError, ResultsNotice

RUN = {"lattice": "square", "sizes": [3, 6], "samples": 900, "seed": 4}
GROUPED = RUN | {"group_size": 300}
FILE = Path("runs.csv")


def fresh(**changes):
    gpu_perc.sweep(**GROUPED | changes, out="fresh.csv", overwrite=True)
    return Path("fresh.csv").read_bytes()


@pytest.mark.slow_on_a_gpu
def test_a_row_has_the_means_and_covariances_of_its_samples(backend):
    options = {"measure": "all", "backend": backend.name}
    row = gpu_perc.sweep(**GROUPED | {"sizes": 3, "samples": 300}, **options).iloc[0]
    samples = pd.concat(gpu_perc.connected_samples(**RUN | {"sizes": 3, "samples": 300}, **options))
    for pair in ("AB", "BC", "CA"):
        own = samples.query(f"g_{pair} > 0").filter(regex=f"_{pair}$")
        own.columns = names = ["Gamma", *(name[:-3] for name in own.columns[1:])]
        assert samples[f"red_{pair}"].count() == len(own) == row[f"n_{pair}"]
        assert [row[f"{name}_{pair}"] for name in names] == pytest.approx(own.mean().tolist())
        for a, b in zip(*np.triu_indices(8, 1), strict=True):
            wanted = own.cov().iloc[a, b]
            assert row[f"cov_{names[a]}_{names[b]}_{pair}"] == pytest.approx(wanted, abs=1e-12)


def test_measures_are_added_one_after_another(cli):
    plain = gpu_perc.sweep(**GROUPED, out=FILE)
    cli("sweep --lattice square --sizes 3,6 --samples 900 --measure red")
    table = gpu_perc.sweep(**GROUPED, measure="LN_G, r", out=FILE)
    assert table[plain.columns].equals(plain)
    assert FILE.read_bytes() == fresh(measure="red,R,ln_g")


def test_a_file_keeps_its_measures_when_it_grows():
    gpu_perc.sweep(**GROUPED | {"samples": 400}, measure="path", out=FILE)
    gpu_perc.sweep(**GROUPED, out=FILE)
    assert FILE.read_bytes() == fresh(measure="path")


def test_a_group_is_not_cut_short_by_a_smaller_count():
    gpu_perc.sweep(**GROUPED | {"samples": 600}, out=FILE)
    gpu_perc.sweep(**GROUPED | {"samples": 400}, measure="R", out=FILE)
    assert FILE.read_bytes() == fresh(samples=600, measure="R")


def test_a_merge_keeps_the_measures_of_both_and_a_sweep_fills_in_their_covariance():
    parts = [gpu_perc.sweep(**GROUPED, measure=name) for name in ("R", "red")]
    with warnings.catch_warnings(action="ignore", category=ResultsNotice):
        merged = gpu_perc.merge(parts, out=FILE)
    assert all(merged[part.columns].equals(part) for part in parts)
    assert merged.cov_R_red_BC.isna().all()
    assert "R_BC controlled" not in gpu_perc.analyze(merged).observable.tolist()
    gpu_perc.sweep(**GROUPED, measure="R,red", out=FILE)
    assert FILE.read_bytes() == fresh(measure="R,red")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: t.drop(columns="cov_R_red_AB"), "lacks the column cov_R_red_AB"),
        (lambda t: t.drop(columns="sd_red_AB"), "lacks the column sd_red_AB"),
        (lambda t: t.assign(red_BC=-1.0), "red_BC is -1"),
        (lambda t: t.assign(cov_R_red_BC=1e3), "cov_R_red_BC = 1000 exceeds"),
    ],
)
def test_damaged_measures_are_refused(damage, message):
    damage(gpu_perc.sweep(**GROUPED, measure="R,red")).to_csv(FILE, index=False)
    with pytest.raises(InputError, match=message):
        gpu_perc.read_results(FILE)


def test_a_spreadsheet_may_round_them():
    table = gpu_perc.sweep(**GROUPED, measure="all")
    table.to_csv(FILE, sep=";", decimal=",", float_format="%.10g")
    pd.testing.assert_frame_equal(gpu_perc.read_results(FILE), table, rtol=1e-9)


def test_an_unknown_measure_names_the_choices(cli):
    error = cli("sweep --measure R,mass", 2).err
    assert "'mass'" in error
    assert "ln_g, backbone, red, path, i4, i6, all" in error
