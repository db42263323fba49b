"""Sticks, discs, spheres and rods between bars."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import InputError, backends
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cuda import rows
from gpu_perc.backends.numpy import draw
from gpu_perc.backends.numpy.films import capsules_of
from gpu_perc.reductions import sparse as sparse_reduction

from oracle_films import Film
from support import DATA, assert_same_groups, connected, on, stream, without_race_checks

CASES = [
    stream(1, shape="sticks", density=4),
    stream(3, shape="sticks", density=7, disorder="lognormal:2"),
    stream(2, shape="sticks", density=9, wire=0.7, rng="threefry"),
    stream(
        3,
        shape="sticks",
        density=5.6372858,
        wire=3,
        spread=0.7,
        alignment=0.2,
        disorder="binary:1:9:0.3",
    ),
    stream(3, shape="sticks", density=11, alignment=-0.3),
    stream(2, shape="sticks", density=25),
    stream(1, shape="discs"),
    stream(5, shape="discs", density=2, disorder="uniform:0.5:2", rng="threefry"),
    stream(3, shape="spheres", density=1.3),
    stream(2, shape="rods", density=8, diameter=0.15, wire=2, contact=0),
    stream(2, shape="rods", density=5, diameter=0.05, tunnelling=0.03, spread=0.5, contact=3),
    stream(2, shape="rods", density=6, diameter=0.3, alignment=1, wire=1, disorder="lognormal:1"),
    stream(2, shape="rods", density=7, diameter=0.25, alignment=-1, wire=1, rng="threefry"),
    stream(3, shape="sticks", density=4, diameter=0.1, cutoff=0.1, wire=0.5),
    stream(3, shape="sticks", density=4, alignment=1, tunnelling=0.1, cutoff=0.4, wire=0.5),
    stream(5, shape="discs", density=0.9, tunnelling=0.05, contact=0),
    stream(7, shape="spheres", density=0.1, tunnelling=0.3, cutoff=1.2),
]
FIRST = 2**32 + 5


def conductances(backend, samples, count, first=0):
    found, g = connected(backend, samples, first, count, Stop()), np.zeros(count)
    g[(found.indices - np.uint64(first)).astype(int)] = found.conductances[:, 0]
    return g


@pytest.fixture(scope="module")
def by_kirchhoff():
    return [[Film(each, FIRST + k).conductance() for k in range(4)] for each in CASES]


@pytest.mark.slow_on_a_gpu
def test_each_sample_obeys_kirchhoffs_laws(backend, by_kirchhoff):
    assert 0 < np.count_nonzero(by_kirchhoff) < np.size(by_kirchhoff)
    for samples, expected in zip(CASES, by_kirchhoff, strict=True):
        assert any(expected), samples
        np.testing.assert_allclose(conductances(backend, samples, 4, FIRST), expected, rtol=1e-8)


@given(
    shape=st.sampled_from(["sticks", "sticks", "discs", "spheres"]),
    size=st.integers(1, 12),
    share=st.floats(0, 3),
    sticks=st.fixed_dictionaries(
        {
            "wire": st.sampled_from([0, 1e-9, 0.3, 1e6]),
            "spread": st.sampled_from([0, 0.2, 1]),
            "alignment": st.sampled_from([0, 0.5, -0.4, 1]),
        }
    ),
    disorder=st.sampled_from([None, "lognormal:8", "powerlaw:0.5"]),
)
def test_the_kernels_agree_with_numpy(compiled, shape, size, share, sticks, disorder):
    density = share * stream(1, shape=shape).model.density
    own = sticks if shape == "sticks" else {}
    size = (size + 1) // 2 if shape == "spheres" else size
    samples = stream(size, shape=shape, density=density, disorder=disorder, **own)
    expected = conductances(backends.load("numpy"), samples, 2)
    np.testing.assert_allclose(conductances(compiled, samples, 2), expected, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "samples",
    [
        stream(70, shape="sticks", density=6),
        stream(30, shape="sticks", density=11, wire=1, spread=0.3, disorder="lognormal:1"),
        stream(2, shape="sticks", density=90, wire=0.1),
        stream(130, shape="discs", density=1.5),
        stream(28, shape="spheres", density=0.7),
    ],
    ids=lambda each: str(each.model),
)
def test_samples_of_many_pieces_agree_with_numpy(compiled, samples):
    expected = conductances(backends.load("numpy"), samples, 1)
    assert expected.all()
    np.testing.assert_allclose(conductances(compiled, samples, 1), expected, rtol=1e-10)


@pytest.mark.slow
def test_a_gpu_gives_the_hosts_bits_in_short_launches_and_small_arenas(gpu, compiled, monkeypatch):
    without_race_checks()
    monkeypatch.setattr(rows, "LAUNCH_CYCLES", 10**5)
    for samples in (
        stream(14, shape="sticks", density=7, wire=1, spread=0.2, disorder="lognormal:1"),
        stream(11, shape="spheres", density=0.9),
    ):
        monkeypatch.setattr(sparse_reduction, "GENEROSITY", 1)
        expected = conductances(compiled, samples, 2)
        monkeypatch.setattr(sparse_reduction, "GENEROSITY", 0.01)
        on_the_gpu = conductances(backends.load("cuda", reduce_on="card"), samples, 2)
        assert expected.all() and on_the_gpu.tolist() == expected.tolist()


def test_an_arena_that_is_outgrown_at_any_stage_changes_nothing(compiled, monkeypatch):
    samples = stream(12, shape="sticks", density=8, wire=1, disorder="lognormal:1")
    expected = conductances(compiled, samples, 1)
    for generosity in np.geomspace(1e-3, 1, 60):
        monkeypatch.setattr(sparse_reduction, "GENEROSITY", generosity)
        assert conductances(compiled, samples, 1) == expected


@pytest.mark.slow
def test_many_calls_take_no_more_memory_than_one(compiled):
    samples, process = stream(133, shape="sticks"), psutil.Process()

    def growth():
        conductances(compiled, samples, 1)
        before = process.memory_info().rss
        kept = [conductances(compiled, samples, 1) for _ in range(40)]
        return process.memory_info().rss - before, kept

    with ThreadPoolExecutor(1) as pool:  # which has a heap of its own, as in a sweep
        assert pool.submit(growth).result()[0] < 40e6  # an arena has 17 MB


@pytest.mark.parametrize("row", pd.read_csv(DATA / "continuum.csv").to_dict("records"), ids=str)
@pytest.mark.slow
def test_the_averages_are_those_of_the_independent_program(compiled, row):
    wire = {"wire": row["wire"]} if row["shape"] == "sticks" else {}
    model = {"shape": row["shape"], "density": row["density"], **wire}
    runs = gpu_perc.sweep(sizes=row["L"], samples=row["samples"], group_size=200, seed=1, **model)
    found = gpu_perc.averages(runs).set_index("observable")
    for name in "PG":
        value, error = found.loc[f"{name}_AB", ["value", "error"]]
        both = np.hypot(np.nan_to_num(error), row[f"{name}_err"])
        assert abs(value - row[name]) <= 3 * both
    unit = row["L"] if row["shape"] == "spheres" else 1
    assert found.value["sigma"] == pytest.approx(found.value["G_AB"] / unit)


def test_the_sticks_have_the_spread_and_the_alignment_that_were_asked_for():
    samples = stream(60, shape="sticks", density=10, spread=0.5, alignment=2 / 3)
    objects = capsules_of(draw(samples, 0, 1, Stop()))
    lengths, angles = 2 * np.hypot(*objects.arms.T), np.arctan2(*objects.arms.T[::-1])
    assert len(lengths) == pytest.approx(36_000, abs=3 * 190)
    assert (lengths.mean(), lengths.std()) == pytest.approx((1, 0.5), abs=0.012)
    assert np.degrees([angles.min(), angles.max()]) == pytest.approx([-30, 30], abs=0.02)


def test_wire_and_disorder_leave_the_samples_as_they_are(compiled):
    plain = conductances(compiled, stream(6, shape="sticks"), 50)
    thin = conductances(compiled, stream(6, shape="sticks", wire=1e-9), 50)
    doubled = conductances(compiled, stream(6, shape="sticks", disorder="binary:2:2"), 50)
    np.testing.assert_allclose(thin, plain, rtol=1e-8)
    assert ((doubled > 0) == (plain > 0)).all() and (doubled >= plain).all()


@pytest.mark.slow_on_a_gpu
def test_pinned_rows_keep_their_meaning(backend):
    pinned = gpu_perc.read_results(DATA / "pinned-format-4.csv").query("shape != 'function'")
    assert len(pinned) == 4
    for row in pinned.to_dict("records"):
        names = "shape", "density", "wire", "spread", "alignment", "rng", "seed", "samples"
        options = {name: row[name] for name in names if not pd.isna(row[name])}
        disorder = row["definition"].removeprefix("disorder=")
        now = gpu_perc.sweep(**options, disorder=disorder, sizes=row["L"], **on(backend))
        assert now.n_AB[0] == row["n_AB"]
        assert now.Gamma_AB[0] == pytest.approx(row["Gamma_AB"], rel=1e-11)


def test_a_file_of_films_resumes_to_the_whole_one(compiled, cli):
    command = "sweep --sizes 3,4 --group-size 10 --density 6,7"
    model = "--shape sticks --wire 0.5 --disorder lognormal:1 --measure R --seed 1"
    cli(f"{command} {model} --samples 30 --out whole.csv")
    cli(f"{command} {model} --samples 15 --out part.csv")
    cli(f"{command} --samples 30 --out part.csv")  # the file gives the model
    whole = pd.read_csv("whole.csv")
    assert_same_groups(pd.read_csv("part.csv"), whole)
    assert whole.groupby(["density", "wire"]).size().to_dict() == {(6, 0.5): 6, (7, 0.5): 6}
    assert (
        "holds a run with model" in cli(f"{command} --shape sticks --wire 1 --out part.csv", 2).err
    )


@pytest.mark.parametrize(
    ("name", "values"),
    [("density", "6,7"), ("wire", "0,1"), ("spread", "0,0.5"), ("alignment", "-0.2,0.2")],
)
def test_each_parameter_can_be_scanned(compiled, name, values):
    runs = gpu_perc.sweep(
        shape="sticks", sizes=4, samples=20, seed=1, **{"density": 6, name: values}
    )
    found = gpu_perc.averages(runs)
    assert set(found.scanned) == {name}
    assert sorted(set(found[name])) == list(map(float, values.split(",")))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": "discs", "wire": 1}, "`wire` has no meaning with `shape` discs"),
        ({"shape": "sticks", "p": 0.5}, "`p` has no meaning with `shape` sticks"),
        ({"density": 5}, "use `shape` sticks or"),
        ({"shape": "sticks", "density": -1}, "from 0 to 100000"),
        ({"shape": "sticks", "density": 5, "spread": 2}, "from 0 to 1,"),
        ({"shape": "sticks", "density": "onset", "alignment": 1}, "never touch"),
        ({"shape": "rods", "density": 5}, "Give `diameter`"),
        ({"shape": "rods", "diameter": 0.1}, "threshold of these rods is not known"),
        ({"shape": "discs", "diameter": 0.1, "density": 1}, "is the unit of length"),
        ({"shape": "discs", "periodic": True, "contact": 0}, "it has no bars"),
        ({"shape": "discs", "density": 1, "tunnelling": 0.01, "cutoff": 1}, "up to 50 times"),
        ({"shape": "sticks", "density": 50, "spread": 1, "contact": 0}, "shorts them"),
        ({"shape": "spheres", "sizes": 700}, "Use smaller `sizes`"),
        ({"shape": "discs", "reduction": "dense"}, "`reduction` sparse"),
    ],
)
def test_what_a_film_cannot_be_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        gpu_perc.sweep(**{"sizes": 2, "samples": 1} | options)


@pytest.mark.parametrize("model", [{"shape": "sticks", "wire": 0}, {"shape": "spheres"}])
def test_a_picture_has_the_samples_conductance(compiled, model):
    rows = pd.concat(gpu_perc.connected_samples(sizes=4, samples=30, seed=2, **model))
    label = gpu_perc.show(source=rows, index=rows["index"].iloc[-1]).get_label()
    assert float(label.rpartition(" ")[2]) == pytest.approx(rows.g_AB.iloc[-1], rel=1e-8)
