"""Films in real units, and sizes that are not whole."""

import math
import pickle

import numpy as np
import pandas as pd
import pint
import pytest

import gpu_perc
from gpu_perc import Film, InputError

from support import assert_same_groups

SILVER = {"length": "20um", "diameter": "60nm", "junction": "40ohm", "resistivity": "22.6nohm*m"}
WIRE = 22.6e-9 * 20e-6 / (math.pi * 30e-9**2) / 40


@pytest.mark.parametrize(
    ("shape", "given", "plain"),
    [
        (
            "sticks",
            SILVER | {"density": "0.05/um^2"},
            {"density": 20, "diameter": 0.003, "wire": WIRE},
        ),
        (
            "sticks",
            SILVER | {"density": "5e4 mm^-2", "contact": "4 Ω"},
            {"density": 20, "diameter": 0.003, "wire": WIRE, "contact": 0.1},
        ),
        ("sticks", {"length": "20 µm", "junction": "2kohm", "wire": "50ohm/um"}, {"wire": 0.5}),
        (
            "rods",
            {"density": "2%", "diameter": 0.1},
            {"density": 0.02 / (math.pi / 400 + math.pi / 6000), "diameter": 0.1},
        ),
        (
            "spheres",
            {"density": "30 %", "diameter": "50nm", "tunnelling": "5Å"},
            {"density": 1.8 / math.pi, "tunnelling": 0.01},
        ),
        (
            "discs",
            {"density": pint.Quantity(8, "1/um**2"), "diameter": "500nm", "cutoff": "0.05um"},
            {"density": 2, "cutoff": 0.1},
        ),
    ],
)
def test_a_film_in_real_units_is_its_plain_one(shape, given, plain):
    film = Film(shape, **given)
    assert film.reduced == Film(shape, **plain) != film == pickle.loads(pickle.dumps(film))
    assert film.key_words(3, "none") == Film(shape, **plain).key_words(3, "none")
    assert Film(**film.options) == film


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"length": "20ohm"}, "`length` must be a length, as in 20um. But 20ohm is a resistance"),
        ({"resistivity": "22.6nohm"}, "`resistivity` must be a resistivity.*is a resistance"),
        ({"junction": "3kg"}, "`junction` must be a resistance.*another dimension"),
        ({"junction": 40}, "with its unit"),
        ({"density": "3/um^3"}, "`density` must be a number in an area"),
        ({"diameter": "60nn/"}, "is not known"),
        ({"length": None}, "needs `length`"),
        ({"junction": None}, "`resistivity` has a unit, so it needs `junction`"),
        ({"diameter": None}, "needs the wires' `diameter`"),
        ({"wire": 1}, "Leave out `wire`"),
        ({"diameter": "60mm"}, "in units of an object and a junction, `diameter` must be"),
        ({"sizes": "5um"}, "from 1 to 16,384 objects long"),
    ],
)
def test_a_wrong_unit_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        gpu_perc.sweep(
            shape="sticks", **SILVER | {"density": 9, "sizes": 2, "samples": 1} | changes
        )


@pytest.mark.slow
def test_the_tables_and_the_figure_have_the_sheet_resistance_against_the_given_density(
    compiled, cli
):
    model = " ".join(f"--{name} {x}" for name, x in SILVER.items())
    run = "--periodic --density 0.03:0.04:0.01/um^2 --sizes 70um,120um --seed 1 --group-size 10"
    printed = cli(f"sweep --shape sticks {model} {run} --samples 20 --out a.csv").out
    assert "sheet_resistance (ohm) against density" in printed and "density (/um^2)" in printed
    cli(f"sweep {run} --samples 40 --out a.csv")  # the file gives the rest
    plain = Film("sticks", 12, diameter=0.003, wire=WIRE, periodic=True)
    sigma = gpu_perc.averages(gpu_perc.sweep(plain, 3.5, 40, seed=1)).query("observable == 'sigma'")
    own = gpu_perc.averages("a.csv").query("density == 0.03 and L == 3.5 and unit == 'ohm'")
    assert own.value.item() == pytest.approx(40 / sigma.value.item())
    assert (own.error / own.value).item() == pytest.approx((sigma.error / sigma.value).item())
    limits = gpu_perc.analyze("a.csv").groupby("observable").exponent.last()
    assert limits["sheet_resistance_limit"] == pytest.approx(40 / limits["sigma_limit"])
    axes = next(iter(gpu_perc.plot("a.csv").values())).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("density (1/um^2)", "sheet resistance (ohm)")


def test_a_sample_of_a_file_is_chosen_by_its_density_with_the_unit(compiled):
    model = {"shape": "sticks", "length": "20um", "density": "0.02,0.03/um^2"}
    rows = pd.concat(gpu_perc.connected_samples(sizes=3, samples=3, seed=1, **model))
    assert "density=0.03/um^2" in gpu_perc.show(source=rows, density="0.03/um^2").get_label()
    with pytest.raises(InputError, match="no such sample"):
        gpu_perc.show(source=rows, density="0.03/mm^2")


def test_an_aligned_film_has_the_sheet_resistance_along_the_current(compiled):
    runs = gpu_perc.sweep(
        Film("sticks", 20, alignment=0.5, periodic=True, junction="5ohm"), "4,6", 30, seed=1
    )
    found = gpu_perc.averages(runs).groupby("observable").value.last()
    assert found["sheet_resistance"] == pytest.approx(5 / found["sigma_xx"])
    assert found["sigma_xx"] > 2 * found["sigma_yy"]
    limits = gpu_perc.analyze(runs).set_index("observable").exponent
    assert limits["sheet_resistance_limit"] == pytest.approx(found["sheet_resistance"], rel=0.1)


def test_a_composite_has_its_conductivity_in_siemens_a_metre(compiled):
    film = Film("rods", "12%", length="2um", diameter="200nm", junction="1Mohm")
    found = gpu_perc.averages(gpu_perc.sweep(film, 3, 10, seed=1)).set_index("observable").value
    assert found["conductivity"] == pytest.approx(found["G_AB"] / 1e6 / 6e-6) != 0


@pytest.mark.parametrize(
    "scanned",
    [{"tunnelling": "0,2,4nm"}, {"cutoff": "1,2nm"}, {"junction": "10,20ohm"}, {"contact": "0,1"}],
    ids=str,
)
@pytest.mark.slow
def test_each_new_parameter_can_be_scanned(compiled, scanned):
    runs = gpu_perc.sweep(
        shape="sticks", density=9, sizes=3, samples=20, seed=1, **SILVER | scanned
    )
    assert set(gpu_perc.averages(runs).scanned) == set(scanned)
    assert any("sheet_resistance" in name for name in gpu_perc.plot(runs))


@pytest.mark.slow
def test_sizes_that_are_not_whole_go_through_every_command(compiled, cli):
    model = "--shape rods --diameter 0.2 --density onset --seed 1 --group-size 20"
    run = f"{model} --sizes 2,2.5,3.25,4.5 --measure R,path,largest"
    cli(f"sweep {run} --samples 60 --out whole.csv")
    cli(f"sweep {run} --samples 30 --out part.csv")
    cli(f"sweep {run} --samples 60 --out part.csv")
    assert_same_groups(pd.read_csv("part.csv"), pd.read_csv("whole.csv"))
    cli("sweep --sizes 3 --samples 100 --out lattice.csv")
    cli("merge whole.csv lattice.csv --out both.csv")
    assert set(gpu_perc.read_results("both.csv").L) == {2, 2.5, 3, 3.25, 4.5}
    assert "3.25" in cli("status both.csv").out and "density_c" in cli("analyze both.csv").out
    assert gpu_perc.analyze("whole.csv", min_size=2.5).L_min.min() == 2.5
    cli("plot whole.csv --out figures")
    cli(f"samples {model} --sizes 2.5 --samples 5 --out some.csv")
    cli(f"samples {model} --sizes 2.5 --samples 9 --out some.csv")
    some = pd.read_csv("some.csv", comment="#")
    label = gpu_perc.show(source="some.csv", index=7, size=2.5).get_label()
    assert some["index"].tolist() == list(range(9))
    assert float(label.split()[-1]) == pytest.approx(some.g_AB[7], rel=1e-8)
    with pytest.raises(InputError, match="which is no whole number"):
        gpu_perc.read_results(pd.read_csv("lattice.csv").assign(L=2.5))
    with pytest.raises(InputError, match="must be a whole number"):
        gpu_perc.sweep(sizes=2.5)


@pytest.mark.slow
def test_the_onsets_of_sticks_give_their_threshold_and_pinsons_limits_hold_there(compiled):
    run = {"shape": "sticks", "periodic": True, "seed": 1, "conductance": False}
    onsets = gpu_perc.sweep(
        density="onset", samples={x: 10**5 // x**2 for x in (2, 4, 8, 16, 32, 64)}, **run
    )
    found = gpu_perc.analyze(onsets).set_index("observable").loc["density_c"]
    assert found.expected == 5.6372858 and abs(found.sigmas) < 3 and found.error < 0.06
    chances = gpu_perc.averages(gpu_perc.sweep(sizes=10, samples=6000, **run))
    assert (
        len(chances) == 4 and (np.abs(chances.value - chances.expected) < 3 * chances.error).all()
    )
