"""The extrapolations: on data with known exponents, and on data too thin for any."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from calibration import error_coverage

from gpu_perc.analysis import joint
from gpu_perc.analysis.fitting import paper, two_fits

from support import DATA, SIZES, here, series


@pytest.mark.slow
def test_the_default_errors_cover_the_truth_and_are_not_inflated():
    fits = pd.concat(error_coverage.synthetic_fits(120), ignore_index=True)
    found = error_coverage.coverage(fits[fits.method == "default"])
    assert found["1 sigma"] >= 0.62
    assert found["2 sigma"] >= 0.92
    assert found["width"] <= 2


def test_exact_corrections_give_the_exact_exponent_and_limit():
    corrections = 0.3 + 0.7 / SIZES - 2 / SIZES**2
    found = two_fits.extrapolate(series(corrections - 1.25 * np.log(SIZES)))
    assert found.value == pytest.approx(1.25, abs=1e-5)
    assert found.systematic < 1e-5 < found.statistical
    assert two_fits.extrapolate(series(corrections), limit=True).value == pytest.approx(
        0.3, abs=1e-5
    )


def test_sizes_that_spoil_the_fit_are_left_out():
    found = two_fits.extrapolate(series(0.05 * (SIZES == 4) + 1 / SIZES - 2 * np.log(SIZES)))
    assert found.fits[0].smallest == 8
    assert found.value == pytest.approx(2, abs=1e-5)


def test_a_fit_that_fails_gets_no_small_error():
    found = two_fits.extrapolate(series(0.05 * (-1) ** np.arange(9) - np.log(SIZES)))
    assert found.error > 0.1
    assert "No range of sizes fits" in found.notes[0]


def test_the_papers_method_finds_omega():
    data = series(0.5 * SIZES**-0.8 - 2 * np.log(SIZES))
    found = paper.extrapolate(data)
    assert (found.value, found.omega) == pytest.approx((2, 0.8))
    noisy = [paper.extrapolate(series(data.logs + noise)).value for noise in data.resampled.T[:100]]
    assert found.statistical < np.std(noisy) < 5 * found.statistical  # omega scatters too
    assert found.statistical == pytest.approx(found.fits[0].error, rel=0.1)


def test_the_papers_systematic_error_is_the_shift_without_the_largest_size():
    logs = 0.5 * SIZES**-0.8 - 2 * np.log(SIZES) + 1e-3 * (SIZES == 512)
    found = paper.extrapolate(series(logs))
    assert found.systematic == pytest.approx(abs(found.value - 2))
    assert found.error == pytest.approx(found.statistical + found.systematic)
    assert paper.extrapolate(series(logs), non_monotonic=True).error != found.error


def test_a_joint_fit_gains_from_agreement_and_widens_on_disagreement():
    def fit(exponent, seed):
        return two_fits.extrapolate(series(1 / SIZES - exponent * np.log(SIZES), seed=seed))

    one = fit(1, 0)
    assert joint.joint([one, fit(1, 1)]).error == pytest.approx(one.error / 2**0.5, rel=0.1)
    assert joint.joint([one, fit(1.01, 1)]).error > 0.004


@pytest.mark.parametrize("method", ["default", "two-fits", "paper"])
@pytest.mark.parametrize(
    "options",
    [
        "--sizes 4,8,16,32,64 --samples 3000 --group-size 10",
        "--sizes 2,4,8,16,32 --samples 20000",
        "--sizes 4,8 --samples 5000",
        "--sizes 1,2,3 --samples 5000 --lattice square",
        "--sizes 10,11,12,13,14,15 --samples 5000",
        "--sizes 64 --samples 1",
        "--sizes 2,4,8 --samples 20 --p 0",
        "--sizes 2,4,8 --samples 20 --p 1",
        "--sizes 2,4,8,16,32 --samples 500 --p 0.3,0.4",
        "--sizes 2,4,8,16,32 --samples 300 --condition ABC",
        "--sizes 2,4,8,16,32 --samples 300 --probabilities 1,0,0",
        "--sizes 2,3,4,6,8 --samples 900 --disorder lognormal:40",
    ],
)
@pytest.mark.slow
def test_thin_data_gets_a_value_or_a_reason(cli, options, method):
    cli(f"sweep --seed 1 {options}")
    rows = json.loads(cli(f"analyze runs.csv --format json --method {method}").out)
    for row in rows:
        if row["exponent"] is None:
            assert row["error"] is None
            assert re.search("`gpu-perc \\w+ |Off threshold|makes a chain", row["note"])
            assert row["note"].startswith(row["reason"])
        else:
            assert row["error"] > 0.005
            assert row["sigmas"] is None or abs(row["sigmas"]) < 5 or not row["reliable"]
    assert "nan" not in cli(f"analyze runs.csv --method {method}").out + cli("status runs.csv").out
    if method == "default":
        cli("plot runs.csv", 2 if options.endswith(("--samples 1", "--p 0")) else 0)


def test_the_formats_agree(cli):
    line = f"analyze {here(DATA / 'format-1.csv')} --format"
    rows = json.loads(cli(f"{line} json").out)
    assert [row["observable"] for row in rows] == ["P_AB", "P_BC", "P_ABC", "Gamma_AB", "Gamma_BC"]
    assert [row["expected"] for row in rows] == pytest.approx([8 / 3, 2, 10 / 3, 0.9825, 0.9825])
    assert repr(rows[-1]["exponent"]) in cli(f"{line} csv").out
    assert rows[-1]["error"] == pytest.approx(
        np.hypot(rows[-1]["statistical"], rows[-1]["systematic"])
    )
    assert "unknown --format" in cli(f"{line} xml", 2).err
