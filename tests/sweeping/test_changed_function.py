"""A function is judged by what it draws. A changed model is refused, and a tidied one goes on."""

import functools
import importlib
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import BackendError, InputError, Network
from gpu_perc.model.sources import function_named

from own_models import bond_square, image
from support import DASK_WARNINGS, DATA

CHANGED = "draws other samples at L = "
# What stands above the function, and how that reads its p.
WAYS = {
    "a constant": ("P = {}", "P"),
    "a dict": ("CONFIG = {{'p': {}}}", "CONFIG['p']"),
    "a list": ("PS = [{}]", "PS[0]"),
    "a set": ("PS = {{{}}}", "min(PS)"),
    "a namespace": ("import types\nC = types.SimpleNamespace(p={})", "C.p"),
    "a private attribute": ("class C:\n    _p = {}", "C()._p"),
    "a fraction": ("from fractions import Fraction\nP = Fraction('{}')", "float(P)"),
    "a series": ("import pandas\nP = pandas.Series([{}])", "P[0]"),
    "a cache": ("import functools\np = functools.cache(lambda: {})", "p()"),
    "a file": (
        "import pathlib\nF = pathlib.Path('p.txt')\nF.write_text('{}')",
        "eval(F.read_text())",
    ),
}


def write(above, p):
    Path("mine.py").write_text(
        f"{above}\ndef image(rng, L):\n    return rng.random((L, L)) < {p}\n"
    )


def sweep(draw="mine.py:image", sizes=6, samples=10, out="runs.csv", **options):
    return gpu_perc.sweep(draw=draw, sizes=sizes, samples=samples, out=out, **{"seed": 1} | options)


@pytest.mark.parametrize("way", WAYS)
def test_a_number_that_has_changed_is_seen_wherever_it_is_held(way):
    above, p = WAYS[way]
    write(above.format(0.6), p)
    sweep()
    before = Path("runs.csv").read_bytes()
    write(above.format(0.63), p)
    for options in ({"samples": 20}, {"sizes": 9}):
        with pytest.raises(InputError, match=f"{CHANGED}6"):
            sweep(**options)
    assert Path("runs.csv").read_bytes() == before
    write("", 0.6)
    assert sweep(samples=20).samples.tolist() == [20]


def test_a_module_counts_as_it_was_imported(monkeypatch):
    monkeypatch.syspath_prepend(".")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("", 0.6)
    module = importlib.import_module("mine")
    write("", 0.625)
    sweep(module.image)
    with pytest.raises(InputError, match=CHANGED):
        sweep(importlib.reload(module).image)
    del sys.modules["mine"]


def graph(rng, L, scale=1.0, sink=1, extra=0.0, order=slice(None), shift=0, rarely=0.0):
    bonds, g = rng.integers(4 * L, size=(9 * L, 2)), rng.lognormal(0, 20, 9 * L)
    g *= scale * (rng.random(9 * L) < 0.7)
    bonds[0, 0] += shift
    g[-1] += rng.random() < rarely
    network = Network(bonds[order][:, order], 0, sink, sites=4 * L + 1)
    return network, g[order], {"x": 1e7 + extra + rng.random(), "time": time.perf_counter()}


def conducting_only(rng, L):
    network, g, numbers = graph(rng, L)
    return Network(network.bonds[g > 0], 0, 1, sites=network.sites), g[g > 0], numbers


conducting_only.__name__ = "graph"


@pytest.mark.parametrize(
    "change", [{"scale": 1.001}, {"sink": 2}, {"extra": 0.1}, {"shift": 1}, {"rarely": 0.3}]
)
def test_any_change_of_a_graph_is_refused(change):
    sweep(graph)
    with pytest.raises(InputError, match=CHANGED):
        sweep(functools.partial(graph, **change), samples=20)


@pytest.mark.parametrize(
    "draw",
    [
        functools.partial(graph, order=slice(None, None, -1)),
        functools.partial(graph, scale=0.1 * 3 / 0.3, extra=2e-9),
        conducting_only,
    ],
)
def test_a_tidied_graph_goes_on(draw):
    sweep(graph, group_size=10)
    assert len(sweep(draw, samples=20)) == len(gpu_perc.read_results("runs.csv")) == 2


@given(st.integers(0, 10**6), st.sampled_from(["pixel", "shape", "sides", "type", "rounding"]))
@pytest.mark.slow
def test_an_image_is_refused_just_if_it_conducts_otherwise(seed, change):
    shape = np.random.default_rng(seed).integers(2, 9, 2 + seed % 2)

    def image(rng, L, change=""):
        pixels, sides = rng.integers(1, 5, shape), [1] * len(shape)
        pixels.flat[seed % pixels.size] += change == "pixel"
        sides[seed % len(shape)] += 0.01 * (change == "sides")
        pixels = pixels.astype("f4") if change == "type" else pixels
        pixels = pixels * 0.1 * 10 if change == "rounding" else pixels
        pixels = pixels.reshape(*shape[:-2], 1, -1) if change == "shape" else pixels
        return gpu_perc.Image(pixels, tuple(sides))

    runs = [
        sweep(functools.partial(image, change=x), samples=1, out=None, seed=k)
        for k, x in enumerate(("", change))
    ]
    if change in ("type", "rounding"):
        assert len(gpu_perc.merge(runs)) == 2
    else:
        with pytest.raises(InputError, match="two versions of the function image"):
            gpu_perc.merge(runs)


def test_a_longer_run_has_a_longer_fingerprint_and_extends_to_the_same_file(compiled):
    write("", 0.6)
    for samples in (100, 200, 2100):
        sweep(sizes=2, samples=samples, group_size=100)
    whole = sweep(sizes=2, samples=2100, group_size=100, out="whole.csv")
    assert Path("runs.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert (whole.fingerprint.str.count("/") + 1).tolist() == [1, *[2] * 19, 3]


def test_merge_compares_the_fingerprints_and_runs_no_code(cli):
    for name, p, seed, size in (
        ("a", 0.6, 1, 6),
        ("b", 0.6, 2, 6),
        ("c", 0.63, 3, 6),
        ("d", 1, 1, 7),
    ):
        write("", p)
        sweep(out=f"{name}.csv", seed=seed, sizes=size)
    Path("mine.py").unlink()
    assert not cli("merge a.csv b.csv --out ab.csv").err
    for line in ("merge a.csv c.csv --out ac.csv", "analyze a.csv c.csv"):
        assert "a.csv, line 2 and c.csv, line 2 come from two versions" in cli(line, 2).err
    assert "could not be compared" in cli("merge a.csv d.csv --out ad.csv").err
    write("", 0.6)
    with pytest.raises(InputError, match=f"{CHANGED}7"):
        sweep(out="ad.csv")


def test_a_file_that_has_lost_its_fingerprints_is_refused():
    write("", 0.6)
    runs = sweep()
    for damaged, message in (
        (runs.drop(columns="fingerprint"), "fingerprint is missing"),
        (runs.assign(fingerprint=runs.fingerprint.str[:9]), "fingerprint is missing or damaged"),
    ):
        with pytest.raises(InputError, match=message):
            gpu_perc.read_results(damaged)


@pytest.mark.parametrize(("p", "pending"), [(0.6, range(1, 5000)), (0.63, [5000])])
def test_an_unfinished_group_goes_on_only_with_its_model(compiled, p, pending):
    class Impatient(gpu_perc.Observer):
        done = 0

        def started(self, plan, workers, owed_samples):
            self.pending = owed_samples

        def advanced(self, stream, samples):
            self.done += 1

        def wants_stop(self):
            return self.done > 2

    write("", 0.6)
    sweep(samples=5000, group_size=5000, observer=Impatient(), threads=1)
    write("", p)
    sweep(samples=5000, group_size=5000, observer=(second := Impatient()), threads=1)
    assert second.pending in pending


def test_show_checks_the_function_against_the_file_of_samples(cli):
    write("", 0.6)
    cli("samples --draw mine.py:image --sizes 8 --samples 40 --seed 1")
    cli("show --from samples.csv --draw mine.py:image")
    write("", 0.63)
    assert "has changed" in cli("show --from samples.csv --draw mine.py:image", 2).err


def test_a_released_file_is_checked_by_computing_a_group_again():
    options = {"parameters": "p=0.55", "sizes": 5, "samples": 20}
    released = gpu_perc.read_results(shutil.copy(DATA / "pinned-format-4.csv", "runs.csv"))
    released = released.query("p > 0")

    def changed(rng, L, p):
        return bond_square(rng, L, p + 0.03)

    changed.__name__ = "bond_square"
    with pytest.raises(InputError, match=f"{CHANGED}4"):
        sweep(changed, **options)
    assert Path("runs.csv").read_bytes() == (DATA / "pinned-format-4.csv").read_bytes()
    fresh = sweep(bond_square, **options | {"sizes": [4, 5]}, out=None)
    with pytest.raises(InputError, match="run its sweep again"):
        gpu_perc.merge("runs.csv", fresh)
    with pytest.warns(gpu_perc.ResultsNotice, match="has format 4"):
        sweep(bond_square, **options)
    now = gpu_perc.read_results("runs.csv")
    assert len(now) == 6 and now.Gamma_AB.isin(released.Gamma_AB).any()
    own = now.query("p > 0").reset_index(drop=True)
    pd.testing.assert_frame_equal(own[list(fresh)], fresh, rtol=1e-11)


def test_a_pinned_fingerprint_keeps_its_meaning():
    held = gpu_perc.merge(DATA / "pinned-fingerprints.csv", out="runs.csv")
    assert len(sweep(bond_square, sizes=3, parameters="p=0.55")) == 1
    assert len(sweep(image, sizes=3)) == 1
    assert len(gpu_perc.read_results("runs.csv")) == len(held) + 2


def test_the_released_rows_of_a_wide_image_get_its_conductivity():
    def wide(rng, L):
        return np.ones((L, 4 * L))

    runs = sweep(wide, sizes=[2, 3], out=None).drop(columns=["sigma_AB", "sd_sigma_AB"])
    runs["definition"] = "name=wide&digest=0123456789abcdef&dimension=2"
    runs.drop(columns="fingerprint").assign(format=4).to_csv("runs.csv", index=False)
    with pytest.warns(gpu_perc.ResultsNotice, match="has format 4"):
        sweep(wide, sizes=4)
    sigma = gpu_perc.averages("runs.csv").query("observable == 'sigma'")
    assert sigma.value.tolist() == pytest.approx([1, 1, 1])


@DASK_WARNINGS
@pytest.mark.slow
def test_on_dask_a_cache_is_sent_along_and_a_neighbour_is_named(compiled, cli, monkeypatch):
    from distributed import Client

    monkeypatch.setattr(sys, "path", [*sys.path])
    with Client(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        write(
            "import functools\n@functools.lru_cache(3)\ndef p(n):\n    return n and p(n - 1) + 0.2",
            "p(3)",
        )
        pd.testing.assert_frame_equal(sweep(out=None, client=client), sweep(out=None))

        write("import threading\nLOCK = threading.Lock()", "LOCK.locked()")
        with pytest.raises(InputError, match="cannot be sent to the workers"):
            sweep(client=client)

        Path("far").mkdir()
        Path("far/next_door.py").write_text("P = 0.6")
        write("import next_door", "next_door.P")
        draw = function_named(shutil.move("mine.py", "far/mine.py") + ":image")
        with pytest.raises(BackendError, match=r"needs the module next_door.*upload_file"):
            sweep(draw, client=client)
        client.upload_file("far/next_door.py")
        assert len(sweep(draw, client=client)) == 1

        client.run(lambda: setattr(sys.modules["next_door"], "P", 0.63))
        with pytest.raises(BackendError, match="other samples on a worker"):
            sweep(draw, client=client, samples=20)
