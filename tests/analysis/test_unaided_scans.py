"""The threshold and the exponents of a scan, from its data alone."""

import re

import numpy as np
import pandas as pd
import pytest
from campaigns import sticks
from scipy import special

import gpu_perc

# These are of no known universality class.
THRESHOLD, NU, RATIO = 731.0, 1.1, 1.6
TRUTH = {"nu": NU, "T_c": THRESHOLD, "t/nu": RATIO, "t": NU * RATIO}


def synthetic(seed, sizes=(4, 7, 12, 21, 36, 64), values=None, sign=1, noise=0.004):
    """With corrections to scaling, and a scaling field that is not linear."""
    rng = np.random.default_rng(seed)
    values = THRESHOLD + 9 * (np.arange(-5, 6) + rng.random()) if values is None else values
    size, value = (each.ravel() for each in np.meshgrid(sizes, values))
    u = sign * (value / THRESHOLD - 1)
    x = u * (1 + u) * size ** (1 / NU) * (1 + 0.4 / size) + 0.2 / size
    exact = {
        "P": special.ndtr(0.9 * x - 0.2),
        "sigma": size**-RATIO * np.logaddexp(0, 1.5 * x) ** (NU * RATIO) * (1 - 0.5 / size),
    }
    errors = {"P": noise * np.sqrt(exact["P"] * (1 - exact["P"])), "sigma": noise * exact["sigma"]}
    table = {"L": size, "T": value}
    for name in exact:
        table |= {name: rng.normal(exact[name], errors[name]), f"{name}_err": errors[name]}
    return pd.DataFrame(table).assign(P=lambda own: own.P.clip(0, 1))


def results(source, **options):
    found = gpu_perc.analyze(source, **options)
    return found[found.observable.str.fullmatch(r"nu|t|t/nu|\w+_c")].set_index("observable")


def pulls(found):
    return (found.exponent - found.index.map(TRUTH)) / found.error


@pytest.mark.parametrize("sign", [1, -1])
def test_a_table_gives_its_threshold_and_its_exponents(sign):
    found = results(synthetic(1, sign=sign))
    assert list(found.index) == list(TRUTH) and found.reliable.all()
    assert (pulls(found).abs() < 2).all()
    assert (found.error / found.exponent < [0.03, 0.001, 0.05, 0.08]).all()


@pytest.mark.slow
def test_a_conductivity_alone_gives_them_too():
    found = results(synthetic(1)[["L", "T", "sigma", "sigma_err"]])
    assert (pulls(found).abs() < 2).all() and found.error["T_c"] < 9
    assert "follows a power law" in found.note["T_c"]


@pytest.mark.slow
def test_the_errors_cover_the_truth():
    found = pd.concat(results(synthetic(seed)) for seed in range(100, 120))
    off = pulls(found)
    assert off.notna().all() and (off.abs() < 2).mean() >= 0.92 and off.abs().max() < 3.5
    assert (off.groupby(level=0).mean().abs() < 1).all() and off.std() > 0.3


def test_a_scan_beside_its_threshold_says_so():
    found = results(synthetic(1, values=np.linspace(760, 800, 5)))
    assert found.exponent.isna().all() and found.reason.str.contains("no threshold").all()


def test_a_coarse_scan_is_marked_with_advice_that_mends_it():
    coarse = np.arange(560.0, 900, 70)
    rough = results(synthetic(1, values=coarse)).loc["T_c"]
    assert not rough.reliable and abs(rough.exponent - THRESHOLD) < 10
    first, last, step = map(float, re.search(r"T = (\d+):(\d+):(\d+)", rough.note).groups())
    finer = np.union1d(coarse, np.arange(first, last + step / 2, step))
    assert results(synthetic(1, values=finer)).reliable["T_c"]


@pytest.mark.slow
def test_the_figure_of_the_collapse_names_what_was_fitted():
    table = synthetic(1, sizes=(4, 8, 16, 32, 64))
    axes = gpu_perc.plot(table)["collapse-table-T"].axes[0]
    labels = [each.get_text() for each in axes.get_legend().get_texts()]
    (shown,) = (float(x[1]) for each in labels if (x := re.match(r"T\$_c\$ = ([\d.]+)", each)))
    assert shown == pytest.approx(results(table).exponent["T_c"], abs=0.01)
    assert sum(len(each[0].get_xdata()) for each in axes.containers) < len(table)


@pytest.mark.slow
def test_a_lattice_can_be_fitted_without_its_theory(compiled):
    options = {"sizes": [4, 6, 8, 12, 16, 24, 32], "samples": 6000, "group_size": 300, "seed": 1}
    runs = gpu_perc.sweep(shape="rectangle", dilution="site", p="0.52:0.68:0.02", **options)
    found = results(runs, no_theory=True)
    assert (found.sigmas.abs() < 2.5).all() and found.error["p_c"] < 0.004
    assert "From the data alone" in found.note["p_c"] and "t/nu" not in results(runs).index


@pytest.mark.slow
def test_the_campaign_on_sticks_needs_no_theory():
    averages = gpu_perc.averages(sticks.FINE).query("observable in ('P_AB', 'sigma')")
    blind = results(averages[["L", "density", "observable", "value", "error"]])
    found = results(sticks.FINE)
    assert blind.expected.isna().all() and (found.sigmas.abs() < 3).all()
    assert ((blind.exponent - found.exponent).abs() < found.error).all()


@pytest.mark.slow
def test_a_composite_shows_its_threshold_in_sigma(compiled):
    law = "binary:1e6:1:0.44,0.47,0.5,0.53,0.56"
    options = {"sizes": [4, 8, 16, 32], "samples": 1000, "seed": 1}
    found = results(gpu_perc.sweep(shape="rectangle", p=1, disorder=law, **options))
    assert found.exponent["share_c"] == pytest.approx(0.5, abs=0.02) and not found.reliable.any()


def with_a_peak(seed, place):
    """The peak lies at this value of the scaling variable. Its height grows as L**1.79."""
    rng = np.random.default_rng(seed)
    values = 0.5 + 0.02 * (np.arange(-5, 6) + rng.random())
    size, rho = (each.ravel() for each in np.meshgrid([8, 16, 32, 64, 128], values))
    x = (rho - 0.5) * (rho + 0.5) * size**0.75 * (1 + 0.4 / size)
    exact = size**1.79 * (1 + (x - place) ** 2) ** -0.9 * (1 - 0.7 / size**0.8)
    table = {"L": size, "rho": rho, "value": rng.normal(exact, 0.003 * exact)}
    found = gpu_perc.analyze(pd.DataFrame(table | {"error": 0.003 * exact})).dropna(subset="error")
    truth = found.observable.map({"nu": 4 / 3, "rho_c": 0.5, "value": -1.79})
    return found.assign(pull=(found.exponent - truth) / found.error)


@pytest.mark.parametrize("place", [0, -1])
def test_a_peak_gives_its_threshold_nu_and_height(place):
    found = with_a_peak(1, place)
    assert found.observable.tolist() == ["nu", "rho_c", "value"] and found.reliable.all()
    assert (found.pull.abs() < 2).all() and (found.error < [0.2, 0.003, 0.12]).all()


@pytest.mark.slow
def test_the_errors_of_a_peak_cover_the_truth():
    off = pd.concat(with_a_peak(seed, -(seed % 2)) for seed in range(300, 320)).pull
    assert len(off) == 60 and (off.abs() < 2).mean() >= 0.92 and off.std() > 0.2
