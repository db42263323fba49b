"""The exponents of a study, beside what theory or the literature expects."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gpu_perc.analysis import collapse, paper, scaling
from gpu_perc.analysis.effective import Effective
from gpu_perc.analysis.estimates import FEWEST_EVENTS, Estimates, Series
from gpu_perc.analysis.runs import Observable
from gpu_perc.analysis.scaling import Extrapolation
from gpu_perc.analysis.study import Sources, Study
from gpu_perc.model import CORNERS, NU, PUBLISHED_T, Model
from gpu_perc.parsing import choice

METHODS = ("default", "paper")
COLUMNS = [
    *("model", "observable", "exponent", "error", "statistical", "systematic"),
    *("expected", "expected_error", "sigmas", "method", "corrections", "omega", "L_min", "L_max"),
    *("chi2", "dof", "p_value", "reason", "note"),
]


@dataclass(frozen=True)
class Exponent:
    model: Model
    name: str
    method: str
    series: Series
    expected: tuple[float, float]  # and its error; NaN if nothing is expected
    found: Extrapolation | None
    remark: str  # without an extrapolation, the reason

    def row(self) -> dict[str, object]:
        row: dict[str, object] = {"model": str(self.model), "observable": self.name}
        row |= {
            "expected": self.expected[0],
            "expected_error": self.expected[1],
            "method": self.method,
        }
        if not (found := self.found):
            return row | {"corrections": "", "reason": self.remark, "note": ""}
        fit = found.fits[0]
        return row | {
            "exponent": found.value,
            "error": found.error,
            "statistical": found.statistical,
            "systematic": found.systematic,
            "sigmas": (found.value - self.expected[0]) / np.hypot(found.error, self.expected[1]),
            "corrections": "; ".join(each.form for each in found.fits),
            "omega": found.fits[-1].parameter,
            "L_min": fit.smallest,
            "L_max": self.series.sizes.max(),
            "chi2": fit.chi2,
            "dof": fit.dof,
            "p_value": fit.p_value,
            "reason": "",
            "note": " ".join([*found.notes, self.remark]).strip(),
        }


def analyze(*results: Sources, method: str = "default") -> pd.DataFrame:
    """One row for each model and observable: eta for a P, t' for a Gamma, and nu for a scan of p.

    `results` are tables or result files. `method` is "default" or "paper". Where no exponent can
    be fitted it is NaN, and `reason` says why and what to run.
    """
    rows = [each.row() for each in exponents(Study.of(*results), method)]
    return pd.DataFrame(rows, columns=COLUMNS)


def exponents(study: Study, method: str = "default") -> Iterator[Exponent]:
    method = choice(method, "--method", METHODS)
    for model, by_size in study.models.items():
        for observable in by_size[0].observables:
            yield _exponent(model, by_size, observable, method)
    for critical, scan in collapse.scans(study.models).items():
        yield _nu(critical, scan)


def _expected(model: Model, observable: Observable) -> tuple[float, float]:
    if not model.critical or model.angles is None:
        return np.nan, np.nan
    if observable.kind == "P":
        return model.exact_eta(observable.events[0]) or np.nan, 0.0
    return PUBLISHED_T if model.disorder.keeps_exponent else (np.nan, np.nan)


def _exponent(
    model: Model, by_size: list[Estimates], observable: Observable, method: str
) -> Exponent:
    series, found = Series.of(by_size, observable), None
    event, fewest = observable.events[0], (paper if method == "paper" else scaling).FEWEST_SIZES
    run = [at for at in by_size if at.samples[at.names.index(observable.name)]]
    thin = [str(at.size) for at in run if not at.usable(observable.name) and at.size > 2]
    remark = ""
    if thin:
        remark = (
            f"L = {', '.join(thin)} left out, with under {FEWEST_EVENTS[observable.kind]} "
            f"connected samples: run more --samples, or --condition {event}."
        )
    if not model.critical:
        remark = (
            "Off threshold there is no power law. Leave out --p for the exponents, or give it a "
            "range around p_c for nu."
        )
    elif model.angles is None:
        remark = "A bond that always conducts makes the network one-dimensional. Use --angles."
    elif not run:
        remark = f"No run estimates it. Run without --condition, or with --condition {event}."
    elif len(series) < fewest or (method == "paper" and len(Effective.of(series).sizes) < 3):
        remark = f"The fit needs {fewest} sizes and has {len(series)}. {remark or 'Add --sizes.'}"
    elif method == "paper":
        angles = [model.angles[CORNERS.index(corner)] for corner in event]
        found = paper.extrapolate(series, observable.kind == "Gamma" and angles == [45, 45])
    else:
        found = scaling.extrapolate(series)
    if found and not 0 < found.error < 1:
        found = None
        remark = f"The sizes do not fix it. {remark or 'Spread --sizes more widely.'}"
    return Exponent(
        model, observable.name, method, series, _expected(model, observable), found, remark
    )


def _nu(critical: Model, scan: collapse.Scan) -> Exponent:
    points = collapse.Points.of(critical, scan, collapse.commonest(critical)).within(
        collapse.WINDOW
    )
    enough = len(points.distances) >= 3 * len(points.sizes) >= 3 * collapse.FEWEST_SIZES
    found = collapse.fit_nu(points) if enough else None
    remark = ""
    if not found or not (found.error < 0.5 and 0.8 < found.value < 2.2):
        near = critical.p[0] + np.array([-0.02, 0.02])
        found = None
        remark = (
            f"It needs {collapse.FEWEST_SIZES} sizes, each with 3 well-sampled values of p within "
            f"L^(-3/4) of p_c. Try --p {near[0]:.3f}:{near[1]:.3f}:0.005 --sizes 8,16,32,64,128."
        )
    return Exponent(critical, "nu", "default", points.series, (NU, 0.0), found, remark)
