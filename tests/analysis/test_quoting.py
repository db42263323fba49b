"""The rule for t', on synthetic campaigns with a known answer: each fault must widen the error."""

import numpy as np
import pytest
from calibration.controlled_coverage import synthetic_campaign
from campaigns.quoting import Combined, Quoted

from gpu_perc.analysis.averages.study import Study
from gpu_perc.model.measures import R

pytestmark = pytest.mark.slow
T = 0.99


def campaign(column="R_AB", factor=lambda table: 1):
    """With one column of averages multiplied by a factor."""
    table = synthetic_campaign("ln L / L", T, np.random.default_rng(0))
    return Study(table.assign(**{column: table[column] * factor(table)}))


def test_sound_systems_give_the_exponent():
    value, error = Quoted.of(campaign()).result
    assert abs(value - T) < 2 * error < 0.001


def test_the_error_spans_systems_that_disagree():
    gap = 0.01
    found = Combined.of(campaign(factor=lambda x: x["L"] ** (gap * (x["dilution"] == "site"))), R)
    assert found.statistical < gap / 50
    assert found.error > gap / 4


def test_a_system_that_drifts_loses_its_weight():
    def drift(table):
        return (table["L"] / 256).clip(lower=1) ** (0.01 * (table["dilution"] == "site"))

    found = Combined.of(campaign(factor=drift), R)
    bonds, sites = found.systems
    assert sites.range_error > 10 * bonds.range_error
    assert found.weights[1] < 0.02
    assert abs(found.value - T) < 2 * found.error


def test_a_miss_of_a_known_exponent_widens_the_error():
    quoted = Quoted.of(campaign("path_AB", lambda x: x["L"] ** 0.005))
    assert quoted.result[1] > 3 * quoted.conduction.error
