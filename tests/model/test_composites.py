"""Mixtures of two conductors at the threshold of the better one, and the exponent s."""

import numpy as np
import pandas as pd
import pytest

import gpu_perc

pytestmark = pytest.mark.usefixtures("compiled")


def sweep(disorder, **options):
    return gpu_perc.sweep(**{"shape": "rectangle", "disorder": disorder, "seed": 1} | options)


def by_name(table):
    return table.set_index("observable")


def test_a_chain_has_the_resistance_of_its_normal_bonds():
    options = {"sizes": 4, "aspect": 4, "samples": 20_000}
    for more, bonds in (({}, 4), ({"dilution": "site", "disorder_on": "site"}, 5)):
        found = by_name(gpu_perc.averages(sweep("binary:inf:2:0.6", **options, **more)))
        exact = {"P_short": 0.6**4, "R_AB": bonds * 0.4 / 2, "rho_AB": 0.4 / 2}
        assert list(found.index) == ["P_AB", *exact] and found.reliable.all()
        assert (abs(found.value - pd.Series(exact)).dropna() < 3 * found.error[1:]).all()


def test_single_samples_give_the_rows_averages():
    options = {
        "shape": "rectangle",
        "disorder": "binary:1:inf:0.2",
        "p": 0.6,
        "sizes": 5,
        "seed": 1,
    }
    (row,) = gpu_perc.sweep(**options, samples=300, out="runs.csv").itertuples()
    single = pd.concat(gpu_perc.connected_samples(**options, samples=300))
    assert 0 < row.n_short == np.isinf(single.g_AB).sum() < row.n_AB == len(single) < 300
    assert pytest.approx(single.R_AB.mean()) == row.R_AB and np.isnan(row.Gamma_AB)
    assert len(gpu_perc.read_results("runs.csv")) == 1


def test_perfect_bonds_are_the_duals_of_missing_ones():
    """On L by L - 1 bonds the two problems are each other's duals, so R here is G there."""
    options = {"sizes": 8, "samples": 40_000}
    perfect = by_name(gpu_perc.averages(sweep("binary:inf:1:0.45", **options))).loc["R_AB"]
    missing = by_name(gpu_perc.averages(sweep(None, p=0.55, **options))).loc["G_AB"]
    assert abs(perfect.value - missing.value) < 3 * np.hypot(perfect.error, missing.error) < 0.003


@pytest.mark.slow
def test_in_the_plane_s_is_t():
    found = by_name(
        gpu_perc.analyze(sweep("binary:inf:1:0.5", sizes="2,3,4,6,8,12,16,32", samples=3e4))
    )
    assert list(found.index) == ["R_AB", "rho_AB", "P_short_limit"]
    assert (found.sigmas.abs() < 3).all() and found.reliable.all()
    assert found.expected["rho_AB"] == 0.9825 and found.error["rho_AB"] < 0.035


@pytest.mark.slow
def test_a_scan_of_the_share_gives_s():
    shares = ",".join(f"{0.5 + 0.02 * k:g}" for k in range(-4, 5))
    runs = sweep(f"binary:inf:1:{shares}", sizes="2,3,4,6,8,12,16,32", samples=2500)
    found = by_name(gpu_perc.analyze(runs)).loc[["share_c", "nu", "s/nu", "s"]]
    assert (found.sigmas.abs() < 3).all() and (found.error < [0.004, 0.3, 0.12, 0.45]).all()
    assert found.expected["s"] == pytest.approx(1.31)
    assert any(name.startswith("power-law-s") for name in gpu_perc.plot(runs, only="power"))


def test_a_high_contrast_has_both_exponents_and_a_low_one_neither():
    options = {"p": 1, "sizes": [2, 4, 8, 16, 32], "samples": 3000, "measure": "R,ln_g"}
    found = by_name(gpu_perc.analyze(sweep("binary:1:1e12:0.5", **options)))
    assert (found.sigmas[["sigma", "rho_AB"]].abs() < 3).all() and found.reliable["sigma"]
    assert "no single power law" in found.reason["ln_g_AB"] and "P_AB" not in found.index
    options |= {"sizes": 2, "samples": 20}
    for law, needs in (("1:9:0.5", "contrast of at least"), ("1e9:1:0.3", "needs the share 0.5.")):
        reasons = by_name(gpu_perc.analyze(sweep(f"binary:{law}", **options))).reason
        assert "The limit needs 3 sizes" in reasons.pop("sigma_limit")
        assert reasons.str.contains(needs).all() and not reasons.str.contains("--p").any()


def test_the_threshold_of_the_share_is_that_of_what_has_the_values():
    def reason(**options):
        runs = sweep(
            "binary:1:inf:0.1", lattice="cubic", sizes=2, samples=5, dilution="site", **options
        )
        return gpu_perc.analyze(runs).reason.iloc[0]

    assert "share 0.75118818" in reason() and "share 0.6883923" in reason(disorder_on="site")
    assert "share 0.3767846" in reason(disorder_on="site", p=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--disorder binary:inf:1", "need --shape rectangle"),
        ("--shape sticks --disorder binary:inf:1", "need --shape rectangle"),
        ("--shape torus --disorder binary:inf:1", "Use --shape rectangle"),
        ("--shape rectangle --disorder binary:inf:inf", "one may be inf"),
        ("--shape rectangle --disorder binary:inf:1e70", "closer to 1"),
        ("--shape rectangle --disorder binary:inf:1 --measure ln_g", "R is measured anyway"),
        ("--shape rectangle --disorder binary:2:1 --disorder-on site", "Add --dilution site"),
        ("--dilution site --disorder binary:2:1 --disorder-on site", "use --shape rectangle"),
    ],
)
def test_what_is_not_offered_says_why(cli, options, message):
    assert message in cli(f"sweep {options}", 2).err
