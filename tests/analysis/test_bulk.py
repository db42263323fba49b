"""The limit of the conductivity above threshold."""

import re

import numpy as np
import pytest

import gpu_perc
from gpu_perc import Film, Rectangle, Torus


def rows(*arguments, **options):
    runs = gpu_perc.sweep(*arguments, seed=1, **options)
    return gpu_perc.analyze(runs).set_index("observable")


@pytest.mark.parametrize("kind", [Rectangle, Torus])
def test_an_even_composite_has_the_value_that_duality_gives(compiled, kind):
    found = rows(kind(p=1, disorder="binary:1:9:0.5"), "6,12,24,48", 600).loc["sigma_limit"]
    assert found.reliable and abs(found.exponent - 3) < 3 * found.error < 0.06


@pytest.mark.slow
@pytest.mark.parametrize("contact", [1, 0])
def test_the_limit_between_bars_is_the_value_of_the_periodic_film(compiled, contact):
    """That is 2.374(5) by an independent program, and L = 10 between bars gives 8% less."""
    samples = {3: 2000, 4.5: 1000, 7: 500, 12: 200, 20: 80}
    found = rows(Film("sticks", 30, wire=4, contact=contact), samples=samples).loc["sigma_limit"]
    assert abs(found.exponent - 2.37423) < 3 * np.hypot(found.error, 0.0046) < 0.06


def test_sizes_that_are_too_small_get_a_command_that_mends_them(compiled, cli):
    cli("sweep --shape sticks --density 14 --sizes 1.5,3 --samples 60 --seed 1 --out a.csv")
    first = gpu_perc.analyze("a.csv").set_index("observable")
    assert np.isnan(first.exponent["sigma_limit"]) and "begin near L = 3" in first.reason.iloc[-1]
    (advice,) = set(first.advice) - {""}
    assert "--density 14 --sizes 3,6,12" in advice
    cli(re.search("`gpu-perc (.*)`", advice)[1])
    assert gpu_perc.analyze("a.csv").set_index("observable").reliable["sigma_limit"]


@pytest.mark.parametrize(("p", "is_advised"), [(0.48, True), (0.3, False), (0.9, False)])
def test_only_a_run_near_threshold_is_sent_there(compiled, p, is_advised):
    found = rows(Rectangle(p=p), "4,8,16", 100)
    assert ("--p" not in (advice := found.advice["sigma"]) and bool(advice)) == is_advised
    assert ("sigma_limit" in found.index) == (p > 0.5)


def _image(rng, size, p):
    return rng.random((size, 12 * size)) < p


@pytest.mark.parametrize(("p", "is_bulk"), [(0.592746, False), (0.85, True)])
def test_a_wide_box_at_threshold_has_no_bulk_value_though_it_hardly_scatters(compiled, p, is_bulk):
    found = rows(draw=_image, parameters={"p": p}, sizes="6,12,24,48", samples=60)
    assert ("sigma_limit" in found.index) == is_bulk
    assert ("Above threshold" in found.reason["sigma"]) == is_bulk
