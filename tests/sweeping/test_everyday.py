"""No work is lost, and input is taken as people write it."""

import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc.sweeping import pacing
from gpu_perc.sweeping.request import parse_sizes
from gpu_perc.sweeping.running import Observer

from support import wait_for_rows


class Brief(Observer):
    """Stops a sweep after three slices."""

    slices = 0

    def advanced(self, stream, samples):
        self.slices += 1

    def wants_stop(self):
        return self.slices >= 3


@pytest.mark.parametrize("options", [{}, {"condition": "AB", "disorder": "lognormal:1"}])
@pytest.mark.slow
def test_short_runs_add_up_to_groups_that_none_could_finish(monkeypatch, options):
    each = 256 if options else 64
    monkeypatch.setattr(pacing.Pace, "count", property(lambda _: each, lambda *_: None), False)
    options = options | {"sizes": 5, "samples": 2600 * (1 + 3 * bool(options)), "threads": 1}
    first = gpu_perc.sweep(
        **options, group_size=options["samples"] // 2, out="runs.csv", observer=Brief()
    )
    assert first.empty
    for _ in range(40):
        if (table := gpu_perc.sweep(**options, out="runs.csv", observer=Brief())).attrs["complete"]:
            break
    gpu_perc.sweep(
        **options, seed=table.seed[0], group_size=options["samples"] // 2, out="whole.csv"
    )
    assert Path("runs.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert sorted(path.name for path in Path().iterdir()) == ["runs.csv", "whole.csv"]


@pytest.mark.slow
def test_a_time_limit_below_one_group_says_what_is_saved(cli, compiled):
    line = "sweep --sizes 256 --samples 2e9 --group-size 2e9 --max-time 1s"
    first, second = (cli(line, 75).err for _ in range(2))
    assert all(part in first for part in ("No group was finished", "are saved", "--group-size"))
    assert "2,000,000,000 samples to go" in first
    assert "2,000,000,000 samples to go" not in second
    assert (
        "no sample was saved"
        in cli("sweep --sizes 2000 --p 0.7 --max-time 0.2 --out b.csv", 75).err
    )


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 75)])
@pytest.mark.slow
def test_an_interrupted_samples_keeps_its_rows(spawn, number, status):
    process = spawn(
        "samples --sizes 64 --samples 1e15 --seed 1",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),  # as in a background job
    )
    wait_for_rows("samples.csv", 20)
    process.send_signal(number)
    assert "connected samples are in samples.csv" in process.communicate(timeout=60)[1]
    assert process.returncode == status
    kept = pd.read_csv("samples.csv")
    again = pd.concat(gpu_perc.connected_samples(sizes=64, samples=kept["index"].max() + 1, seed=1))
    assert kept["index"].tolist() == again["index"].tolist()


@pytest.mark.parametrize("options", ["--condition ABC", "--condition AB --pair BC"])
def test_a_plot_that_cannot_be_drawn_is_refused_first(cli, options):
    assert "nothing to draw" in cli(f"samples {options} --samples 1e15 --plot d.png", 2).err
    assert not list(Path().iterdir())


def test_show_draws_the_sample_that_the_file_lists(cli):
    model = "--lattice square --p 0.51 --disorder uniform:1:2 --condition BC --rng threefry"
    cli(f"samples {model} --sizes 6,9 --samples 30 --seed 7")
    row = pd.read_csv("samples.csv").query("L == 9").iloc[3]
    assert (row.condition, row.rng) == ("BC", "threefry")
    out = cli(f"show --from samples.csv --size 9 --index {row['index']}").out
    assert f"conductance BC = {row.g_BC:.9g}" in out
    assert "no such sample" in cli("show --from samples.csv --index 31", 2).err


def test_the_distribution_takes_a_path_and_names_a_used_up_iterator():
    tables = gpu_perc.connected_samples(sizes=4, samples=500, seed=1)
    pd.concat(tables).to_csv("a.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    assert gpu_perc.plot_distribution("a.csv").axes[0].patches
    with pytest.raises(gpu_perc.InputError, match="used up"):
        gpu_perc.plot_distribution(tables)
    with pytest.raises(gpu_perc.InputError, match="No such file"):
        gpu_perc.plot_distribution(Path("missing.csv"))


def test_another_p_extends_a_scan(cli):
    cli("sweep --sizes 4,8 --samples 200 --group-size 100")
    assert (
        "Groups: 12, of which 8 are this command's"
        in cli("sweep --sizes 4,8 --samples 200 --p 0.3,0.4").out
    )
    table = gpu_perc.read_results("runs.csv")
    assert (table.p1.nunique(), table.seed.nunique(), set(table.group_size)) == (3, 1, {100})


def test_repeated_lists_add_up_and_other_options_say_that_the_last_counts(cli):
    error = cli("sweep --sizes 4 --sizes=8 --p 0.3 --p 0.4 --samples 7 --samples 9").err
    table = gpu_perc.read_results("runs.csv")
    assert (set(table.L), set(table.p1), set(table.samples)) == ({4, 8}, {0.3, 0.4}, {9})
    assert error.count("the last one counts") == 1
    assert "--samples is given 2 times" in error


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("2,4,8,...,64", [2, 4, 8, 16, 32, 64]),
        ("8, 16, 24, \N{HORIZONTAL ELLIPSIS}, 40, 100", [8, 16, 24, 32, 40, 100]),
        ([1, 3, 9, ..., 81], [1, 3, 9, 27, 81]),
        ("8:32:8", [8, 16, 24, 32]),
        ("[4, 8]", [4, 8]),
        (np.geomspace(4, 64, 5), [4, 8, 16, 32, 64]),
        (np.geomspace(2, 16384, 14), [2**k for k in range(1, 15)]),
    ],
)
def test_sizes_as_people_write_them(text, sizes):
    assert parse_sizes(text, gpu_perc.Triangle()) == sizes


def test_a_list_of_p_may_begin_at_zero():
    table = gpu_perc.sweep(sizes=2, samples=5, p="0,0.25,...,1", seed=1)
    assert table.p1.tolist() == [0, 0.25, 0.5, 0.75, 1]
    with pytest.raises(gpu_perc.InputError, match="one rule"):
        gpu_perc.sweep(sizes=2, samples=5, p="0,0.3,0.4,...,1")


@pytest.mark.parametrize("text", ["2,4,...,64", "2,4,8,...,60", "4,...,8", "2,4,8,...", "4:8:1.5"])
def test_a_list_that_could_mean_two_things_or_none_is_refused(text):
    with pytest.raises(gpu_perc.InputError, match="--sizes"):
        parse_sizes(text, gpu_perc.Triangle())
