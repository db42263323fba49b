"""The torus on every back end, against Kirchhoff's laws, the reference table and exact facts."""

import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import backends
from gpu_perc.backends.base import Stop
from gpu_perc.model.torus import pinson
from gpu_perc.networks.box import TorusNetwork, tensor_of
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions.driver import reduce

import oracle_boxes
from support import DASK_WARNINGS, DATA, connected, here, stream, without_race_checks

REFERENCE = pd.read_csv(DATA / "torus.csv")


def averages(**options):
    table = gpu_perc.sweep(shape="torus", seed=1, group_size=10**6, **options)
    return gpu_perc.averages(table).set_index("observable")


def results(lattice, extents, g):
    stack = Stack(TorusNetwork(LATTICES[lattice], extents), np.asarray(g, float)).surveyed()
    return reduce(stack, backends.load("cpu"), Stop())


@pytest.mark.parametrize(("lattice", "size"), [("kagome", 21), ("square", 70), ("cubic", 11)])
@pytest.mark.slow
def test_large_samples_agree_with_numpy(backend, lattice, size):
    without_race_checks()
    for more in ({"disorder": "lognormal:3"}, {"dilution": "site", "p": 0.8}):
        samples = stream(size, shape="torus", lattice=lattice, **more)
        ours, numpy = (
            connected(each, samples, 0, 3, Stop()) for each in (backend, backends.load("numpy"))
        )
        assert ours.indices.tolist() == numpy.indices.tolist() != []
        np.testing.assert_array_equal(ours.links, numpy.links)
        largest = numpy.conductances.max(axis=1, keepdims=True)
        assert (np.abs(ours.conductances - numpy.conductances) <= 1e-10 * largest).all()


@pytest.mark.slow_on_a_gpu
def test_gpu_and_host_give_the_same_bits(gpu, compiled):
    options = {"shape": "torus", "lattice": "cubic", "sizes": [2, 7], "samples": 60, "seed": 1}
    host = gpu_perc.sweep(**options, backend="cpu", group_size=25)
    for where in ("card", "both", "host"):
        assert host.equals(
            gpu_perc.sweep(**options, backend="cuda", reduce_on=where, group_size=25)
        )


@pytest.mark.slow
def test_gpu_and_host_round_long_chains_alike(gpu, compiled):
    options = {"shape": "torus", "sizes": 24, "samples": 6, "seed": 1, "disorder": "lognormal:1"}
    host = gpu_perc.sweep(**options, backend="cpu")
    assert host.sigma.item() > 0
    assert host.equals(gpu_perc.sweep(**options, backend="cuda", reduce_on="card"))


@pytest.mark.slow
def test_every_row_of_the_reference(compiled):
    pulls = []
    for row in REFERENCE.to_dict("records"):
        samples = min(row["samples"], 400_000)
        model = {name: row[name] for name in ("lattice", "dilution", "p")}
        found = averages(**model, sizes=row["L"], samples=samples)
        for name in ("P_x", "P_any", "P_full", "sigma", "sigma_xx"):
            error = row[f"{name}_err"] * math.sqrt(1 + row["samples"] / samples)
            pulls.append((found.value[name] - row[name]) / max(error, 1.5 / samples))
    assert np.abs(pulls).max() < 4
    assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.2


@pytest.mark.slow
def test_a_full_lattice_has_its_conductivity(backend):
    full = {
        "square": 1,
        "triangular": 3**0.5,
        "honeycomb": 3**-0.5,
        "kagome": 0.75**0.5,
        "cubic": 1,
    }
    for lattice, sigma in full.items():
        found = averages(lattice=lattice, p=1, sizes=[1, 2, 5], samples=2, backend=backend.name)
        assert found.value[["sigma", "sigma_xx", "sigma_yy"]].tolist() == pytest.approx([sigma] * 9)
        assert found.value["sigma_xy"].abs().max() < 1e-12
        assert (found.error == 0).all() and found.reliable.all()


@pytest.mark.slow
def test_the_square_torus_tends_to_pinsons_values(compiled):
    found = averages(sizes=24, samples=100_000)
    for name, limit in (("P_x", 0.521058290), ("P_any", 0.690473725)):
        assert found.expected[name] == pytest.approx(limit, abs=1e-9)
        assert abs(found.value[name] - limit) < 3 * found.error[name]
    # Ziff, Lorenz and Kleban (cond-mat/9811122) give this for the rhombus.
    assert pinson(complex(0.5, 0.75**0.5))["full"] == pytest.approx(0.316053413, abs=1e-9)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_the_matching_relation_is_exact_on_self_matching_lattices(compiled, size):
    sites = np.array(list(itertools.product([0, 1], repeat=size**2)))
    triangular = TorusNetwork(LATTICES["triangular"], (size, size))
    of_sites = sites[:, triangular.ends(np.arange(triangular.bonds))].min(axis=1)
    of_bonds = np.arange(4**size**2)[:, None] >> np.arange(2 * size**2) & 1
    for lattice, g in (("triangular", of_sites), ("square", of_bonds)):
        spanned = results(lattice, (size, size), g).spanned
        assert (spanned == 2).sum() == (spanned == 0).sum() > 0


def test_kagome_sites_wrap_as_honeycomb_bonds_do(compiled):
    present = np.array(list(itertools.product([0, 1], repeat=12)))
    kagome = TorusNetwork(LATTICES["kagome"], (2, 2))
    of_sites = results("kagome", (2, 2), present[:, kagome.ends(np.arange(24))].min(axis=1))
    of_bonds = results("honeycomb", (2, 2), present)
    counts = (
        np.unique(
            np.c_[each.wound_axes, each.spanned, present.sum(axis=1)], axis=0, return_counts=True
        )
        for each in (of_sites, of_bonds)
    )
    np.testing.assert_equal(*counts)


@pytest.mark.parametrize(
    ("lattice", "size"), [(name, 10 if name == "cubic" else 40) for name in oracle_boxes.CELLS]
)
def test_a_missing_bond_lowers_sigma_as_theory_says(compiled, lattice, size):
    network = TorusNetwork(LATTICES[lattice], (size,) * LATTICES[lattice].dimension)
    g = np.ones((1 + len(network.lattice.bonds), network.bonds))
    for k in range(1, len(g)):
        g[k, (k - 1) * network.unit_cells] = 0
    tensor = tensor_of(network.periods, results(lattice, network.extents, g).conductances)
    sigma = tensor[:, [0, 1, 3][: len(network.extents)]].mean(axis=1)
    z = {"square": 4, "triangular": 6, "honeycomb": 3, "kagome": 4, "cubic": 6}[lattice]
    assert (1 - sigma[1:].mean() / sigma[0]) * network.bonds == pytest.approx(z / (z - 2), rel=2e-3)


@pytest.mark.slow
def test_a_few_missing_sites_follow_the_series(compiled):
    found, c = averages(dilution="site", p=0.97, sizes=48, samples=6000), 0.03
    # The second order is 6 of these errors, and a torus of this size adds under 1e-4.
    assert (
        abs(found.value["sigma"] - (1 - math.pi * c + 1.2858 * c**2)) < 3.5 * found.error["sigma"]
    )
    assert found.error["sigma"] < 2e-4


@given(st.integers(1, 9), st.integers(1, 9), st.floats(0, 5), st.integers(0, 99))
def test_the_dual_has_the_inverse_tensor_turned(length, height, width, seed):
    g = np.random.default_rng(seed).lognormal(0, width, (2, length, height))
    dual = 1 / np.array([np.roll(g[1], -1, axis=0), np.roll(g[0], -1, axis=1)])
    network = TorusNetwork(LATTICES["square"], (length, height))
    stack = Stack(network, np.array([g.ravel(), dual.ravel()])).surveyed()
    (xx, yy, xy), turned = tensor_of(
        network.periods,
        reduce(stack, backends.choose("auto", job=backends.Job(0)).backend, Stop()).conductances,
    )
    expected = np.array([xx, yy, xy]) / (xx * yy - xy**2)
    np.testing.assert_allclose(turned, expected, atol=1e-8 * expected.max())


@pytest.mark.slow_on_a_gpu
def test_pinned_rows_keep_their_meaning(backend):
    pinned = gpu_perc.read_results(DATA / "pinned-format-3.csv")
    for row in pinned.to_dict("records"):
        names = "shape", "lattice", "dilution", "p", "disorder", "rng", "seed", "samples"
        (now,) = gpu_perc.sweep(
            **{x: row[x] for x in names}, sizes=row["L"], backend=backend.name
        ).to_dict("records")
        for name in (x for x in now if x != "n_all" and x.startswith(("n_", "sigma"))):
            assert now[name] == pytest.approx(row[name], rel=1e-10, abs=1e-13)


@pytest.mark.slow
def test_all_formats_resume_merge_and_analyse_together(cli):
    torus = "sweep --shape torus --sizes 2,3 --group-size 20 --seed 1"
    cli(f"{torus} --samples 100 --out whole.csv")
    cli(f"{torus} --samples 50 --out resumed.csv")
    cli("sweep --sizes 2,3 --samples 100 --out resumed.csv")
    for k in (1, 2):
        cli(f"{torus} --samples 100 --shard {k}/2 --out part{k}.csv")
    cli("merge part1.csv part2.csv --out shards.csv")
    assert len({Path(f"{name}.csv").read_bytes() for name in ("whole", "resumed", "shards")}) == 1
    whole = pd.read_csv("whole.csv")
    assert "n_AB" not in whole and "sigma_zz" not in whole and whole.sigma_xy.min() < 0

    cli(f"{torus} --lattice cubic --samples 40 --out cubic.csv")
    files = ["whole.csv", "cubic.csv", *(here(DATA / f"pinned-format-{n}.csv") for n in (1, 2))]
    cli(f"merge {' '.join(files)} --out all.csv")
    cli(f"{torus} --samples 120 --out all.csv")
    cli(f"{torus} --samples 120 --out whole.csv")
    assert set(pd.read_csv("all.csv").format) == {5}
    both = gpu_perc.averages("all.csv"), gpu_perc.averages(files)
    pd.testing.assert_frame_equal(*(x.replace(r"--out \S+", "", regex=True) for x in both))
    for command in ("analyze", "status"):
        assert "torus cubic" in cli(f"{command} all.csv").out


def test_rows_that_no_sweep_could_write_are_refused():
    table = gpu_perc.sweep(shape="torus", lattice="cubic", sizes=[2, 3], samples=50, seed=1)
    for change, message in (
        ({"sigma": -1}, "sigma is -1"),
        ({"sigma_zz": np.nan}, "sigma_zz is empty"),
        ({"n_x": 50, "P_x": 1}, "exceeds n_any"),
        ({"definition": ["lattice=square", "lattice=cubic"]}, "sigma_zz is"),
        ({"definition": "lattice=dice"}, "unknown lattice 'dice'"),
    ):
        with pytest.raises(gpu_perc.InputError, match=message):
            gpu_perc.read_results(table.assign(**change))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--shape torus --condition AB", "corners of a triangle"),
        ("--shape torus --measure red", "two terminals"),
        ("--shape torus --reduction dense", "--reduction sparse"),
        ("--shape torus --disorder lognormal:11", "too wide"),
        ("--shape torus --lattice cubic --sizes 700", "past the limit"),
        ("--shape triangle --lattice kagome", "Use --shape torus"),
    ],
)
def test_what_is_not_offered_says_why(cli, options, message):
    assert message in cli(f"sweep {options}", 2).err


@pytest.mark.parametrize("lattice", ["kagome", "cubic"])
@pytest.mark.slow
def test_single_samples_are_listed_and_drawn(cli, lattice):
    cli(f"samples --shape torus --lattice {lattice} --sizes 5 --samples 30 --seed 1 --plot a.png")
    row = pd.read_csv("samples.csv").query("wraps_x").iloc[0]
    assert f"sigma = {row.sigma:.9g}" in cli(f"show --from samples.csv --index {row['index']}").out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sizes"),
    [
        ("--dilution site --p 0.56:0.62:0.01", "4,8,16,32,64"),
        ("--lattice cubic --p 0.237:0.261:0.003", "2,4,8,16,32"),
    ],
)
def test_a_scan_gives_the_threshold_and_the_exponents(compiled, cli, model, sizes):
    cli(f"sweep --shape torus {model} --sizes {sizes} --samples 16000 --seed 1")
    found = gpu_perc.analyze("runs.csv").set_index("observable").loc[["nu", "p_c", "t"]]
    assert (found.sigmas.abs() < 3).all()
    assert (found.error < [0.15, 0.001, 0.25]).all()
    assert ("P_full = 1 - P_any" in found.note["p_c"]) == ("cubic" not in model)
    assert next(iter(gpu_perc.plot("runs.csv"))).startswith("scan-sigma")


@DASK_WARNINGS
@pytest.mark.slow
def test_a_cluster_gives_the_same_rows():
    from distributed import Client

    options = {"shape": "torus", "sizes": 4, "samples": 90, "group_size": 30, "seed": 1}
    with Client(processes=False, n_workers=1, dashboard_address="127.0.0.1:0") as client:
        assert gpu_perc.sweep(**options, client=client).equals(gpu_perc.sweep(**options))
