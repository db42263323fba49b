"""One conductivity exponent from several geometries."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gpu_perc.analysis.exponents import COLUMNS, exponents
from gpu_perc.analysis.fitting import Fit, p_value
from gpu_perc.analysis.scaling import FAILED_FIT, Extrapolation, combined
from gpu_perc.analysis.study import Sources, Study


def joint_fit(fits: Sequence[Fit]) -> Fit:
    """A common exponent, while each geometry keeps its own amplitude, corrections and sizes.

    That is the weighted mean of the separate fits. Its chi-square tests whether they agree.
    """
    values, errors = np.array([[fit.exponent, fit.error] for fit in fits]).T
    weights = errors**-2 / np.sum(errors**-2)
    value = float(weights @ values)
    return Fit(
        fits[0].form,
        min(fit.smallest for fit in fits),
        value,
        weights @ np.array([fit.resampled for fit in fits]),
        float(np.sum(((values - value) / errors) ** 2)) + sum(fit.chi2 for fit in fits),
        len(fits) - 1 + sum(fit.dof for fit in fits),
        fits[0].curve,
    )


def joint(geometries: Sequence[Extrapolation]) -> Extrapolation:
    """The default method, with each of its fits made jointly."""
    fixed, free, larger, local = (
        joint_fit([(*each.fits, *each.checks)[k] for each in geometries]) for k in range(4)
    )
    found = combined([fixed, free], [larger, local])
    off, errors = np.array([[each.value - found.value, each.error] for each in geometries]).T
    if p_value(float(np.sum((off / errors) ** 2)), len(geometries) - 1) >= FAILED_FIT:
        return found
    systematic = max(found.systematic, float(np.abs(off).max()))
    error = float(np.hypot(found.statistical, systematic))
    note = "The geometries disagree, so the error reaches the farthest one. Add larger sizes."
    return replace(found, systematic=systematic, error=error, notes=[note])


def joint_conductivity(*results: Sources) -> pd.DataFrame:
    """t' from all pair geometries with unit bonds together: one row as from `analyze`, or none."""
    parts = [
        each
        for each in exponents(Study.of(*results))
        if each.name.startswith("Gamma") and each.model.disorder.kind == "unit"
    ]
    parts = [each for each in parts if each.found and len(each.series) > 5]
    rows = []
    if len(parts) > 1:
        widest = max(parts, key=lambda each: each.series.sizes[-1])
        found = joint([each.found for each in parts if each.found])
        row = replace(widest, name="Gamma", found=found, remark="").row()
        rows.append(row | {"model": f"{len(parts)} geometries jointly"})
    return pd.DataFrame(rows, columns=COLUMNS)
