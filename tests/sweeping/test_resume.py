"""Whatever happens on the way, a file ends as that of an unbroken run."""

import resource
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest
from calibration import kills
from hypothesis import given
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import InputError, ResultsNotice
from gpu_perc.sweeping.running import Observer

from support import DATA, assert_same_groups, wait_for_rows

RUN = {"lattice": "square", "sizes": [3, 6], "samples": 900, "group_size": 300, "seed": 4}
FILE = Path("runs.csv")


def unbroken(**changes):
    gpu_perc.sweep(**RUN | changes, out="whole.csv", overwrite=True)
    return Path("whole.csv").read_bytes()


class Pending(Observer):
    def started(self, plan, workers, owed_samples):
        self.samples = owed_samples


def resume(**changes):
    """Returns the samples that were computed."""
    gpu_perc.sweep(**RUN | changes, out=FILE, observer=(pending := Pending()))
    return pending.samples


@pytest.mark.parametrize("condition", [None, "AB"])
def test_extending_adds_only_what_is_missing(condition):
    assert resume(samples=700, sizes=6, condition=condition) == 700
    assert resume(seed=None, group_size=None, condition=condition) == 900 + 300
    assert resume(samples=400, condition=condition) == 0
    assert FILE.read_bytes() == unbroken(condition=condition)


def test_a_new_size_may_have_its_own_group_size():
    resume()
    assert resume(sizes=9, group_size=100) == 900
    assert gpu_perc.read_results(FILE).groupby("L").size().tolist() == [3, 3, 9]


@pytest.mark.slow
def test_cuts_in_the_last_row(tmp_path_factory):
    assert kills.survives_cuts(7, tmp_path_factory.mktemp("cuts"))
    whole = unbroken()
    for end in range(-12, -1):  # in the last number, and in the word after it
        FILE.write_bytes(whole[:end])
        with pytest.warns(ResultsNotice, match="line 7: left out a torn row"):
            assert resume() == 300
        assert FILE.read_bytes() == whole
    FILE.write_bytes(whole[:-1])
    assert resume() == 0
    assert FILE.read_bytes() == whole
    assert sorted(path.name for path in Path().iterdir()) == ["runs.csv", "whole.csv"]


@given(st.floats(0, 1), st.integers(1, 900), st.sampled_from([b"", b"\0" * 40]))
@pytest.mark.slow
def test_any_prefix_of_any_shorter_run_resumes(share, samples, junk):
    short = unbroken(samples=samples)
    FILE.write_bytes(short[: int(share * len(short))] + junk)
    with warnings.catch_warnings(action="ignore", category=ResultsNotice):
        resume()
    assert FILE.read_bytes() == unbroken()


@pytest.mark.slow
def test_kills_at_random_moments(compiled, tmp_path):
    assert kills.survives(4, 200_000, tmp_path)


def test_a_full_disk_gives_a_message_and_a_file_that_resumes(spawn, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # the limit would cut Python's own files
    line = "sweep --lattice square --sizes 3,6 --samples 9000 --group-size 300 --seed 4"
    process = spawn(
        line, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
    )
    error = process.communicate()[1]
    assert process.returncode == 1
    assert "cannot write runs.csv" in error
    assert "Traceback" not in error
    with warnings.catch_warnings(action="ignore", category=ResultsNotice):
        assert 0 < resume(samples=9000) < 18000
    assert FILE.read_bytes() == unbroken(samples=9000)


def test_a_second_writer_is_refused_and_a_dead_one_leaves_no_lock(spawn, cli):
    process = spawn("sweep --sizes 2 --samples 1e12 --group-size 1e5 --threads 1")
    wait_for_rows(FILE, 1)
    assert "another gpu-perc is writing" in cli("sweep --sizes 3 --samples 5", 2).err
    assert "another gpu-perc is writing" in cli("merge runs.csv --out runs.csv", 2).err
    process.kill()
    process.wait()
    cli("sweep --sizes 3 --samples 5")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 5}, "`seed` 4, but this command has 5"),
        ({"group_size": 100}, "`group_size` 300, but this command has 100"),
        ({"lattice": "triangular"}, "lattice square"),
        ({"free_corner_bonds": True}, "free-corner-bonds"),
        ({"disorder": "uniform"}, "uniform:0:1"),
        ({"rng": "threefry"}, "`rng` philox"),
        ({"condition": "AB"}, "`condition` none"),
    ],
)
def test_a_conflict_is_named_and_changes_nothing(change, named):
    resume()
    with pytest.raises(InputError, match=named):
        resume(**change)
    assert FILE.read_bytes() == unbroken()


def test_another_kind_of_file_is_never_overwritten(cli):
    FILE.write_text("my notes\n")
    assert "--overwrite" in cli("sweep --sizes 2 --samples 5", 2).err
    assert FILE.read_text() == "my notes\n"
    cli("sweep --sizes 2 --samples 5 --overwrite")
    assert len(pd.read_csv(FILE)) == 1


def test_max_time_ends_a_run_that_can_go_on():
    with pytest.warns(ResultsNotice, match="max_time|days without a GPU"):
        table = gpu_perc.sweep(sizes=2, samples=1e15, group_size=1e5, max_time=0.5, out=FILE)
    assert not table.attrs["complete"]
    assert len(table) == len(gpu_perc.read_results(FILE))


def test_a_file_of_format_1_opens_resumes_and_is_analysed(cli):
    old = gpu_perc.read_results(shutil.copy(DATA / "format-1.csv", FILE))
    assert len(old) == 50
    cli("sweep --lattice square --sizes 2,4,8,16,32 --samples 30000")
    fresh = gpu_perc.sweep("square", [2, 4, 8, 16, 32], 30000, group_size=2500, seed=old.seed[0])
    assert_same_groups(gpu_perc.read_results(FILE), fresh)
    assert abs(gpu_perc.analyze(old).set_index("observable").sigmas["Gamma_BC"]) < 3
    assert "32  12      0        30,000" in cli("status runs.csv").out
