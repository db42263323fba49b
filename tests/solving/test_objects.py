"""A user's own objects, against a script that tests all pairs and against closed forms."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import InputError, Network
from gpu_perc.backends.base import Stop
from gpu_perc.backends.numpy import draw, junctions
from gpu_perc.backends.numpy.films import capsules_of
from gpu_perc.solving import objects

from oracle_films import Capsules
from support import connected, on, stream


def on_a_grid(rng, dimension, count):
    """Many are parallel, touch at their ends, coincide or are balls."""
    start = rng.integers(0, 8, (count, dimension)) / 2 + 1 / 8
    arms = rng.integers(-1, 2, (count, dimension)) * rng.integers(1, 3, (count, 1)) / 4
    return start, start + 2 * arms, rng.choice([0, 0, 0.5], count)


def by_all_pairs(start, end, diameter, box, **rules):
    centres = (start + end) / 2 % box if rules.get("periodic") else (start + end) / 2
    return Capsules(centres, (end - start) / 2, diameter / 2, [box] * start.shape[1], **rules)


@given(
    seed=st.integers(0, 1000),
    dimension=st.sampled_from([2, 3]),
    is_regular=st.booleans(),
    rules=st.fixed_dictionaries(
        {"wire": st.sampled_from([0, 0.7]), "tunnelling": st.sampled_from([0, 0.1])}
    ),
    is_compiled=st.booleans(),
)
def test_any_objects_obey_kirchhoffs_laws(
    compiled, seed, dimension, is_regular, rules, is_compiled
):
    rng, count = np.random.default_rng(seed), 30 * (dimension - 1)
    start = 3.7 * rng.random((count, dimension))
    sizes = rng.lognormal(-1, 0.8, (count, 1))
    end = np.clip(start + sizes * rng.normal(size=start.shape), -1, 4.7)
    diameter = rng.lognormal(-1.5, 0.7, count)
    if is_regular:
        start, end, diameter = on_a_grid(rng, dimension, count)
    rules = rules | {"cutoff": 0.6 * bool(rules["tunnelling"]), "contact": 2}
    with pytest.MonkeyPatch.context() as patch:
        if not is_compiled:
            patch.setattr(objects, "junctions_of", junctions.junctions_of)
        network = Network.from_objects(start, end, diameter=diameter, box=3.7, **rules)
    expected = by_all_pairs(start, end, diameter, 3.7, **rules).conductance()
    assert gpu_perc.solve(network).conductance == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow_on_a_gpu
@pytest.mark.parametrize("reduction", ["sparse", "multigrid"])
def test_periodic_objects_have_their_tensor_and_their_fields(backend, reduction):
    rng = np.random.default_rng(2)
    for dimension, wire in ((2, 0.5), (3, 0)):
        start = 4 * rng.random((60, dimension))
        end, diameter = (
            start + rng.normal(0, 0.5, start.shape),
            rng.uniform(0.2, 0.5 * dimension, 60),
        )
        rules = {"box": 4, "periodic": True, "wire": wire}
        network = Network.from_objects(start, end, diameter=diameter, **rules)
        found = gpu_perc.solve(network, fields=True, reduction=reduction, **on(backend))
        expected = by_all_pairs(start, end, diameter, **rules).conductivity()
        np.testing.assert_allclose(found.tensor, expected, atol=1e-9)
        assert found.conductivity == pytest.approx(expected[0, 0]) and expected[0, 0] > 0.01
        assert (found.current**2 / network.g).sum() == pytest.approx(found.conductance, rel=1e-6)
        assert (
            np.abs(
                np.subtract(
                    *(np.bincount(x, found.current, network.sites) for x in network.bonds.T)
                )
            ).max()
            < 1e-6
        )


@pytest.mark.parametrize(
    "model",
    [
        {"shape": "sticks", "density": 8, "wire": 2, "spread": 0.5},
        {"shape": "discs", "density": 2, "contact": 0},
        {"shape": "rods", "density": 9, "diameter": 0.05, "tunnelling": 0.02, "wire": 1},
        {"shape": "rods", "density": 7, "diameter": 0.2, "periodic": True, "wire": 1},
    ],
    ids=str,
)
def test_a_film_given_as_objects_has_the_built_in_ones_conductance(compiled, model):
    samples = stream(4, **model)
    capsules, shift = capsules_of(draw(samples, 0, 1, Stop())), 1e3
    rules = {x: model[x] for x in ("contact", "periodic") if x in model}
    network = Network.from_objects(  # in another unit, and at another place
        *(20 * capsules.segments.swapaxes(0, 1) + shift),
        diameter=40 * capsules.radii,
        box=[shift + 0 * capsules.box, shift + 20 * capsules.box],
        wire=model.get("wire", 0) / 20,
        tunnelling=20 * model.get("tunnelling", 0),
        **rules,
    )
    expected = connected(compiled, samples, 0, 1, Stop()).conductances[0]
    expected = 4 * expected[1] if "periodic" in model else expected[0]
    assert gpu_perc.solve(network).conductance == pytest.approx(expected, rel=1e-8)


@given(
    seed=st.integers(0, 1000),
    dimension=st.sampled_from([2, 3]),
    wire=st.sampled_from([0, 1]),
    periodic=st.booleans(),
)
def test_wires_that_are_cut_into_segments_conduct_as_before(seed, dimension, wire, periodic):
    rng, count = np.random.default_rng(seed), 50 * (dimension - 1)
    centres, arms = (
        rng.uniform(0.1, 2.9, (count, dimension)),
        rng.uniform(-0.35, 0.35, (count, dimension)),
    )
    centres[:, 1:] = centres[:, 1:] if periodic else 0.5 + centres[:, 1:] / 1.5
    rules = {"box": 3, "wire": wire, "periodic": periodic, "tunnelling": 0.02, "diameter": 0.1}
    points = centres + np.linspace(-1, 1, 6)[:, None, None] * arms  # so the wires' rows are mixed
    whole = Network.from_objects(points[0], points[-1], **rules)
    ends = (each.reshape(-1, dimension) for each in (points[:-1], points[1:]))
    cut = Network.from_objects(*ends, id=np.tile(np.arange(count), 5).astype(str), **rules)
    expected, found = gpu_perc.solve([whole, cut])
    assert found.conductance == pytest.approx(expected.conductance, rel=1e-7, abs=1e-14)


def test_a_curved_wire_has_its_whole_length_and_a_junction_at_each_crossing():
    start = [[-1, 5], [3, 9], [3, 1], [9, 3], [2, 8], [6, 8]]
    end = [[3, 9], [3, 1], [9, 3], [11, 3], [6, 8], [6, 7]]
    rules = {"box": 10, "wire": 1, "contact": 0, "id": [1, 1, 1, 1, 2, 2]}
    length = 3 * 2**0.5 + 8 + 40**0.5 + 1
    loop, bypass = 2**0.5 + 1, 2 * 3 + 1  # the second wire touches at (2, 8) and at (3, 8)
    found = gpu_perc.solve(Network.from_objects(start, end, junction=3, **rules))
    assert 1 / found.conductance == pytest.approx(length - loop + 1 / (1 / loop + 1 / bypass))


@pytest.mark.parametrize("corner", [0, 0.1, -7.3])
def test_a_thin_wire_that_was_cut_off_at_the_plates_reaches_them(corner):
    start, end = np.array([[[0, 0.2], [0.3, 0.9]], [[0.3, 0.9], [0.7, 0.5]]]) + corner
    box = np.array([[0, 0], [0.7, 1]]) + corner
    assert gpu_perc.solve(Network.from_objects(start, end, box=box)).conductance == pytest.approx(
        1 / 3
    )


def _rods(rng, size, periodic=False):
    start = size * rng.random((rng.poisson(6 * size**3), 3))
    arms = rng.normal(size=start.shape)
    arms /= 2 * np.linalg.norm(arms, axis=1, keepdims=True)
    rules = {"diameter": 0.4, "box": 2 * size, "wire": 0.5, "periodic": bool(periodic)}
    return Network.from_objects(2 * (start - arms), 2 * (start + arms), **rules)


@pytest.mark.parametrize("periodic", [0, 1])
def test_a_function_of_objects_gives_the_averages_of_the_built_in_film(compiled, periodic):
    run = {"sizes": 3, "samples": 150, "seed": 1, "measure": "largest"}
    own = gpu_perc.sweep(draw=_rods, parameters={"periodic": periodic}, **run)
    film = gpu_perc.sweep(shape="rods", density=6, diameter=0.2, wire=1, periodic=periodic, **run)
    own, film = (gpu_perc.averages(x).set_index("observable") for x in (own, film))
    for name, factor in (("sigma", 2), ("largest", 1)):  # its unit of length is half a rod
        both = np.hypot(factor * own.error[name], film.error[name])
        assert abs(factor * own.value[name] - film.value[name]) < 3 * both < 0.2 * film.value[name]


def test_no_objects_do_not_conduct():
    for rules in ({}, {"periodic": True}, {"wire": 1, "id": []}):
        empty = Network.from_objects(np.zeros((0, 2)), np.zeros((0, 2)), box=1, **rules)
        assert gpu_perc.solve(empty).conductance == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": [[0, 0, 0]]}, "start has the shape"),
        ({"end": [[1, np.nan], [2, 2]]}, r"end\[0, 1\] is nan"),
        ({"box": (0, 3)}, "`box` must be a side above 0"),
        ({"box": [[10, 10], [20, 20]]}, "no object lies in the `box`"),
        ({"diameter": [1, 2, 3]}, "one number from 0 on, or 2"),
        ({"id": [1, 1]}, "segment 1 does not start where segment 0 ends"),
        ({"wire": -1}, "`wire` must not be negative"),
        ({"periodic": True, "contact": 0}, "no bars"),
        ({"start": np.zeros((2, 3)), "end": np.ones((2, 3))}, "need a thickness"),
    ],
)
def test_what_objects_cannot_be_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Network.from_objects(
            **{"start": [[0, 0], [1, 0]], "end": [[1, 1], [2, 2]], "box": 3} | changes
        )


TABLES = {
    "x1,y1,x2,y2\n-1,1,2,1\n1.5,0,1.5,3\n1,2,4,2\n": "--wire 2 --junction 40 --box 3,4",
    "Start X (um);Start Y (um);End X (nm);End Y (nm);note\n"
    "-1;1;2000;1000;a\n1,5;0;1500;3000;b\n1;2;4000;2000;c\n": (
        "--wire 2kohm/mm --junction 40ohm --box 0:3,4um"
    ),
    "wire\tx\ty\na\t-1\t1\nb\t1.5\t0\na\t1\t1\na\t2\t1\nb\t1.5\t3\nc\t1\t2\nc\t4\t2\n": (
        "--wire 2 --junction 40 --box 0,0:3,4"
    ),
}


@pytest.mark.parametrize(("text", "options"), TABLES.items(), ids=["plain", "units", "points"])
def test_the_command_reads_a_table_of_wires(cli, tmp_path, text, options):
    (tmp_path / "wires.csv").write_text(text)
    printed = cli(f"solve wires.csv --objects {options} --format csv --plot a.png --fields a.csv")
    (row,) = pd.read_csv(io.StringIO(printed.out)).to_dict("records")
    assert row["resistance"] == pytest.approx(4 * 40 + 2 * 4)
    assert row["sheet_resistance"] == pytest.approx(168 * 4 / 3)
    assert pd.read_csv("a.csv").current.abs().max() == pytest.approx(1 / 168)
    assert (tmp_path / "a.png").stat().st_size and ("note" in text) == (
        "not used: note" in printed.err
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("0,0,1,1\n1,1,2,2\n", "--box 3", "Name its columns"),
        ("x,y,d\n0,0,1\n", "--box 3 --diameter 1", "has its own diameters"),
        ("x,y,d (nm)\n0,0,1\n", "--box 3", "the coordinates have no unit"),
        ("x,y,d\n0,0,1\n", "--box 3 --contact 5ohm", "all with units"),
        ("id,x,y,d\na,0,0,1\nTotal,0,0,1\n", "--box 3", "line 3 is a row 'Total'"),
        ("x,y,d\n0,0,1\n", "", "needs the --box"),
    ],
)
def test_an_unclear_table_is_refused(cli, tmp_path, text, options, message):
    (tmp_path / "wires.csv").write_text(text)
    assert message in " ".join(cli(f"solve wires.csv --objects {options}", 2).err.split())
