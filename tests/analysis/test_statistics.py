"""Seeded sweeps against exact enumeration and an independent program's samples."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpu_perc

from support import reference

MODELS = [("triangular", "random"), ("square", "conducting")]


def pulls(table, expected):
    """Of the means of the rows themselves, in standard errors: no analysis takes part."""
    found = {}
    for name, value, error in zip(
        expected.index, expected.value, expected.get("value_err", 0 * expected.value), strict=True
    ):
        weights = table["n" + name[5:]] if name.startswith("Gamma") else table.samples
        if table[name].notna().any():
            mean = (table[name] * weights).sum() / weights.sum()
            spread = np.sqrt((((table[name] - mean) * weights) ** 2).sum()) / weights.sum()
            found[name] = (mean - value) / np.hypot(np.hypot(spread, error), 1e-12)
    return pd.Series(found)


@pytest.mark.parametrize("rng", ["philox", "threefry"])
@pytest.mark.parametrize(("lattice", "corner_bonds"), MODELS)
@pytest.mark.slow
def test_sweeps_agree_with_the_sampled_table(compiled, lattice, corner_bonds, rng):
    table = gpu_perc.sweep(lattice, [4, 8, 32, 128], 3e6, group_size=3e4, seed=1, rng=rng)
    found = pd.concat(
        pulls(rows, reference("sampled", lattice, corner_bonds, L))
        for L, rows in table.groupby("L")
    )
    assert len(found) == 28
    assert found.abs().max() < 4
    assert stats.chi2.sf((found**2).sum(), len(found)) > 1e-4


@pytest.mark.parametrize(
    ("lattice", "corner_bonds", "size", "condition"),
    [
        ("triangular", "random", 1, "AB"),
        ("triangular", "random", 2, "BC"),
        ("triangular", "random", 3, "CA"),
        ("triangular", "random", 3, "ABC"),
        ("square", "random", 3, "AB"),
        ("square", "random", 4, "ABC"),
        ("square", "conducting", 4, "BC"),
    ],
)
@pytest.mark.slow
def test_conditioned_groups_of_20_are_unbiased(lattice, corner_bonds, size, condition):
    options = {"condition": condition, "free_corner_bonds": corner_bonds == "random", "seed": 1}
    table = gpu_perc.sweep(lattice, size, 200_000, group_size=20, **options)
    exact = reference("exact", lattice, corner_bonds, size)
    found = pulls(table, exact)
    assert set(found.index) == {"P_ABC", f"P_{condition}", f"Gamma_{condition}"} - {"Gamma_ABC"}
    assert found.abs().max() < 3.5
    if size > 1:  # the same test rejects k / n
        attempts = table.filter(like="attempts")
        naive = table[f"n_{condition}"] / 20 * (20 / attempts[attempts > 0]).prod(axis=1)
        assert pulls(table.assign(**{f"P_{condition}": naive}), exact)[f"P_{condition}"] > 5


@pytest.mark.slow
def test_conditioned_groups_of_one_sample_are_unbiased():
    table = gpu_perc.sweep("triangular", 3, 20_000, group_size=1, condition="AB", seed=1)
    assert pulls(table, reference("exact", "triangular", "random", 3)).abs().max() < 3.5


@pytest.mark.parametrize("condition", ["AB", "BC", "ABC"])
@pytest.mark.parametrize(("lattice", "corner_bonds"), MODELS)
@pytest.mark.slow
def test_conditioned_sweeps_agree_with_the_sampled_table(
    compiled, lattice, corner_bonds, condition
):
    table = gpu_perc.sweep(lattice, 16, 200_000, group_size=100, seed=1, condition=condition)
    assert pulls(table, reference("sampled", lattice, corner_bonds, 16)).abs().max() < 3.5


@pytest.mark.slow
def test_conditioned_and_plain_runs_agree_at_an_odd_size_with_any_angles(compiled):
    options = {"angles": "80,60,40", "sizes": 11, "seed": 1, "disorder": "uniform"}
    plain = gpu_perc.averages(gpu_perc.sweep(samples=4e6, group_size=1e5, **options))
    expected = (
        plain.set_index("observable")
        .rename(columns={"error": "value_err"})
        .filter(regex="^(P|Gamma)_", axis=0)
    )
    table = gpu_perc.sweep(samples=200_000, group_size=20, condition="CA", **options)
    assert pulls(table, expected).abs().max() < 3.5


@pytest.mark.slow
def test_angles_give_their_corner_dimensions(compiled):
    table = gpu_perc.sweep(
        angles="85,55,40", sizes=[2, 4, 8, 16, 32, 64], samples=5e6, group_size=1e5, seed=1
    )
    found = gpu_perc.corner_dimensions(table)
    assert found.angle.tolist() == [85, 55, 40]
    assert (found.error < 0.15).all()
    assert ((found.x - 60 / found.angle).abs() < 3 * found.error).all()


@pytest.mark.slow
def test_a_scan_of_p_gives_nu(compiled):
    table = gpu_perc.sweep(
        "square", [4, 8, 16, 32], 4e5, group_size=2e4, p="0.44:0.56:0.02", seed=1
    )
    nu = gpu_perc.analyze(table).set_index("observable").loc["nu"]
    assert abs(nu.exponent - 4 / 3) < 2.5 * nu.error < 0.4
    assert "collapse-square" in gpu_perc.plot(table)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "options"),
    [
        (202, {"shape": "rectangle", "p": "0.46:0.54:0.02"}),
        (218, {"shape": "rectangle", "p": "0.46:0.54:0.02"}),
        (321, {"shape": "torus", "dilution": "site", "p": "0.563:0.623:0.015"}),
    ],
)
def test_a_nu_that_is_low_by_chance_has_an_error_to_match(compiled, seed, options):
    """With these seeds, a polynomial of the fifth degree follows the noise at nu = 1."""
    table = gpu_perc.sweep(
        sizes=[4, 8, 16, 32, 64], samples=1500, group_size=150, seed=seed, **options
    )
    for method in ("default", "two-fits"):
        nu = gpu_perc.analyze(table, method=method).set_index("observable").loc["nu"]
        assert not abs(nu.exponent - 4 / 3) > 2.5 * nu.error
        assert method == "two-fits" or nu.exponent < 1.25
