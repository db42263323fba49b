"""The exponents of the further measures, and the fit with control variates."""

import numpy as np
import pandas as pd
import pytest
from calibration import controlled_coverage, error_coverage, pilot
from campaigns import conductivity

import gpu_perc
from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.analysis.averages.study import Study
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import controlled
from gpu_perc.model import measures
from gpu_perc.model.measures import COUNTS, R
from gpu_perc.report.figures import panels_of, side_by_side

SQUARES = {"shape": "rectangle", "measure": "R,ln_g,backbone,red,path", "seed": 1}


@pytest.fixture(scope="module")
def squares():
    return Study.of(pilot.FOLDER / "bonds.csv")


@pytest.mark.parametrize("group_size", [100, 4000])
def test_the_series_is_a_regression_on_the_single_samples(compiled, group_size):
    """With one group the error comes from the covariances, and with many from their scatter."""
    options = SQUARES | {"sizes": 12, "samples": 4000}
    study = Study(gpu_perc.sweep(**options, group_size=group_size))
    single = pd.concat(gpu_perc.connected_samples(**options))
    x = single[["R_AB", "backbone_AB", "red_AB", "path_AB"]].to_numpy()
    relative = x / x.mean(axis=0) - 1
    slopes = np.linalg.lstsq(relative[:, 1:], relative[:, 0])[0]
    rest = relative[:, 0] - relative[:, 1:] @ slopes
    logs = np.log(x.mean(axis=0)) - np.log(12) * np.array([0, 1.6433331633, 0.75, 1.13077])

    target = Observable(R, ("AB",))
    series, multiples, left = controlled.controlled_series(
        study.table, *study.models, target, COUNTS
    )
    assert multiples == pytest.approx(slopes)
    assert left == pytest.approx(rest.std() / relative[:, 0].std())
    assert series.logs == pytest.approx([slopes @ logs[1:] - logs[0]])
    error = rest.std(ddof=1) / len(rest) ** 0.5
    assert series.errors == pytest.approx([error], rel=0.3 if group_size == 100 else 1e-6)
    assert series.resampled.std() == pytest.approx(series.errors[0], rel=0.1)


@pytest.mark.slow
def test_each_exponent_stands_beside_its_known_value(squares):
    found = gpu_perc.analyze(squares).set_index("observable")
    known = {"R": 0.9825, "ln_g": 0.9825, "backbone": 1.6433331633, "red": 0.75, "path": 1.13077}
    for name, value in known.items():
        rows = found[found.index.str.startswith(f"{name}_")]
        assert (rows.expected == value).all()
        assert (rows.sigmas.abs() < 3).all()
        assert len(rows) == (1 if name == "ln_g" else 2)
    alike = gpu_perc.analyze(squares, min_size=16, corrections="log,1,2").set_index("observable")
    assert alike.statistical["R_AB controlled"] < 0.4 * alike.statistical["R_AB"]
    assert "leave 20% of the noise" in found.note["R_AB controlled"]


@pytest.mark.slow
def test_the_error_of_the_paths_exponent_is_carried(squares, monkeypatch):
    def fit(value, error):
        monkeypatch.setattr(controlled, "_WELL_KNOWN", 1)
        monkeypatch.setitem(measures.PATH_DIMENSION_IN, 2, (value, error))
        return (
            gpu_perc.analyze(squares.table, max_size=256)
            .set_index("observable")
            .loc["R_AB controlled"]
        )

    exact, moved, unsure = fit(1.13, 0), fit(1.14, 0), fit(1.13, 0.01)
    assert 0.008 < moved.exponent - exact.exponent < 0.01
    assert unsure.error == pytest.approx(np.hypot(exact.error, moved.exponent - exact.exponent))


@pytest.mark.slow
def test_a_freed_control_that_misses_marks_the_controlled_fit(squares):
    def fit(bend):
        rows = squares.table.copy()
        for name in (name for name in rows if "path" in name):
            rows[name] *= rows.L**bend
        return gpu_perc.analyze(rows, max_size=512).set_index("observable")

    freed = fit(0).loc["path_AB freed"]
    sound, bent = (fit((n - freed.sigmas) * freed.error).loc["R_AB controlled"] for n in (2.8, 3.2))
    assert (sound.reliable, bent.reliable) == (True, False)
    assert "path_AB freed misses its known value" in bent.note


@pytest.mark.slow
def test_every_report_shows_them(compiled, cli):
    sizes = {"sizes": [3, 4, 6, 8, 12, 16, 24, 32], "samples": 600, "group_size": 50}
    gpu_perc.sweep(**SQUARES | sizes | {"measure": "all"}, out="a.csv")
    gpu_perc.sweep(**sizes, seed=1, condition="AB", measure="ln_g,path", out="b.csv")
    text = cli("analyze a.csv b.csv").out
    assert all(name in text for name in ("R_AB controlled", "ln_g_AB controlled", "i6_AB", "freed"))
    assert gpu_perc.joint_conductivity("a.csv", "b.csv").observable.tolist() == [
        "Gamma",
        "controlled",
    ]
    assert r"$R_{AB}$ controlled" in cli("analyze a.csv --format latex").out
    assert "ln_g_AB" in cli("status a.csv b.csv").out
    figures = gpu_perc.plot("a.csv", max_size=12)
    for name in ("backbone", "red", "path", "i4", "ln_g", "averages"):
        assert figures[f"{name}-rectangle"]._repr_png_()
    legend = figures["red-rectangle"].axes[0].get_legend()
    assert r"expected $1/\nu$ = 0.75" in [text.get_text() for text in legend.get_texts()]


@pytest.mark.parametrize("disorder", ["lognormal:8", "uniform:0:1"])
def test_a_heavy_tail_points_to_the_typical_conductance(compiled, disorder):
    table = gpu_perc.sweep(**SQUARES, sizes=4, samples=2000, group_size=100, disorder=disorder)
    found = gpu_perc.averages(table).set_index("observable")
    assert "ln_g" in found.note["R_AB"]
    assert ("rows of ln_g" in found.note["Gamma_AB"]) == (disorder == "lognormal:8")
    assert found.reliable[["ln_g_AB", "red_AB"]].all()


def test_without_red_bonds_their_mean_is_marked(compiled):
    table = gpu_perc.sweep(**SQUARES, sizes=16, samples=100, p=0.9)
    row = gpu_perc.averages(table).set_index("observable").loc["red_AB"]
    assert (row.value, row.reliable) == (0, False)


@pytest.mark.slow
def test_the_controlled_errors_cover_the_truth():
    found = error_coverage.coverage(
        pd.concat(controlled_coverage.synthetic_fits(18), ignore_index=True)
    )
    assert found["failed"] == 0
    assert found["2 sigma"] >= 0.92
    assert found["width"] < 4.5  # the fits pay for ln(L)/L, which most of these sets lack


@pytest.mark.parametrize("system", ["bonds", "sites"])
@pytest.mark.slow
def test_between_bars_the_plain_errors_hold_at_high_precision(system):
    rows = gpu_perc.read_results(conductivity.FOLDER / f"{system}.csv")
    found = gpu_perc.analyze(rows[rows.group < 12]).set_index("observable")
    assert found.filter(like="freed", axis=0).sigmas.abs().max() < 3
    counts = found.loc[["backbone_AB", "red_AB", "path_AB"]]
    assert counts.sigmas.abs().max() < 2.5
    assert counts.error[["backbone_AB", "path_AB"]].max() < 0.005


@pytest.mark.slow
def test_each_point_of_the_stability_figure_is_what_analyze_gives(squares):
    panel = dict(panels_of(squares, FitOptions()))["stability-R-rectangle"]
    bars = side_by_side([panel]).axes[0].containers[1]
    for size, value in list(zip(*bars.lines[0].get_data(), strict=True))[:1]:
        found = gpu_perc.analyze(squares, min_size=round(size / 1.04**0.5)).set_index("observable")
        assert value == pytest.approx(found.exponent["R_AB controlled"], rel=1e-12)


@pytest.mark.slow
def test_a_joint_error_reaches_a_system_that_is_left_out_and_disagrees():
    bonds, sites, corners = (
        gpu_perc.read_results(pilot.FOLDER / f"{name}.csv") for name in pilot.SYSTEMS
    )
    sites = sites[sites.L.isin([4, 6, 8, 12, 16, 24])].copy()  # too few for a reliable fit
    for name in (name for name in sites if "Gamma" in name or name == "sd_AB"):
        sites[name] *= sites.L**-0.2
    joint = gpu_perc.joint_conductivity(bonds, sites, corners).iloc[0]
    assert "not reliable" in joint.note and 0.15 < joint.error < 0.3
