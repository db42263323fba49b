"""One conductivity exponent from several geometries."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from gpu_perc.analysis.advice import Note
from gpu_perc.analysis.averages.study import Sources, Study
from gpu_perc.analysis.exponents import exponents
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import marks
from gpu_perc.analysis.fitting.forms import FAILED_FIT, GOOD_FIT, Extrapolation, Fit, p_value
from gpu_perc.analysis.fitting.outcome import Exponent, exponent_rows
from gpu_perc.analysis.fitting.two_fits import combined
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.measures import GAMMA
from gpu_perc.options import FitChoices, public

_FEWEST_FOR_TWO_FITS = 6  # sizes, so that every geometry has the same two forms


def joint_fit(fits: Sequence[Fit]) -> Fit:
    """A common exponent, while each geometry keeps its own amplitude, corrections and sizes.

    That is the weighted mean of the separate fits. Its chi-square tests whether they agree.
    """
    values, errors = np.array([[fit.exponent, fit.error] for fit in fits]).T
    weights = errors**-2 / np.sum(errors**-2)
    value = float(weights @ values)
    return replace(
        fits[0],
        smallest=min(fit.smallest for fit in fits),
        largest=max(fit.largest for fit in fits),
        exponent=value,
        resampled=weights @ np.array([fit.resampled for fit in fits]),
        chi2=float(np.sum(((values - value) / errors) ** 2)) + sum(fit.chi2 for fit in fits),
        dof=len(fits) - 1 + sum(fit.dof for fit in fits),
        parameter=np.nan,
    )


def _by_two_fits(geometries: Sequence[Extrapolation]) -> Extrapolation:
    fixed, free, larger, local = (
        joint_fit([(*each.fits, *each.checks)[k] for each in geometries]) for k in range(4)
    )
    return combined([fixed, free], [larger, local])


def _weighted_mean(geometries: Sequence[Extrapolation]) -> Extrapolation:
    """The geometries may all err on one side, so their systematic errors do not average out."""
    values, errors, statistical, systematic = np.array(
        [[each.value, each.error, each.statistical, each.systematic] for each in geometries]
    ).T
    weights = errors**-2 / np.sum(errors**-2)
    parts = float(np.linalg.norm(weights * statistical)), float(weights @ systematic)
    fit = joint_fit([each.fits[0] for each in geometries])
    return Extrapolation(float(weights @ values), *parts, float(np.hypot(*parts)), [fit])


def joint(geometries: Sequence[Extrapolation]) -> Extrapolation:
    by_two_fits = all(each.checks for each in geometries)
    estimate = _by_two_fits(geometries) if by_two_fits else _weighted_mean(geometries)
    off, errors = np.array([[each.value - estimate.value, each.error] for each in geometries]).T
    chi2, dof = float(np.sum((off / errors) ** 2)), len(geometries) - 1
    if p_value(chi2, dof) >= GOOD_FIT:
        return estimate
    if p_value(chi2, dof) >= FAILED_FIT:  # the Particle Data Group's factor
        return estimate.widened(estimate.error * (chi2 / dof - 1) ** 0.5)
    systematic = max(estimate.systematic, float(np.abs(off).max()))
    return replace(
        estimate.with_errors(estimate.statistical, systematic), warnings=[marks.DISAGREEMENT]
    )


@public
def joint_conductivity(*results: Sources, **options: Unpack[FitChoices]) -> pd.DataFrame:
    """One conductivity exponent t' from all geometries with unit bonds together.

    A geometry is a model together with a pair of its terminals.

    Returns
    -------
    pandas.DataFrame
        One row with the columns of `analyze`, whose `note` names the geometries that were left out.
        It is empty if the results have only one geometry. If two or more have control variates, a
        second row has the controlled t'. Geometries in three dimensions have rows of their own,
        with t / nu.

    Raises
    ------
    InputError
        If the results are damaged, contradict each other or hold no group, or an option is wrong.

    Examples
    --------
    >>> runs = gpu_perc.sweep("square", [2, 4, 8, 16], samples=20_000, seed=1)
    >>> gpu_perc.joint_conductivity(runs)["model"].tolist()
    ['2 geometries jointly']
    """
    return joint_table(Study.of(*results, **options), FitOptions.parse(**options))


def _why_not(each: Exponent, options: FitOptions) -> str:
    if each.model.law != Disorder():
        return "disordered bonds"
    if any(x.only_values and x.of(each.model) for x in each.model.parameters):
        return "its samples are those of another model"
    if not each.found:
        return "no exponent"
    fitted = len(each.sized.between(*options.sizes))
    if options.method == "two-fits" and fitted < _FEWEST_FOR_TWO_FITS:
        return f"under {_FEWEST_FOR_TWO_FITS} sizes"
    return ""


def _gives_t(each: Exponent) -> bool:
    """A rectangle's sigma has the same samples as its Gamma."""
    own = each.traits.is_conductance if each.model.outcomes.pairs else each.traits.over_all_samples
    return own and each.gives_t_over_nu


def _reaching(estimate: Extrapolation, others: Sequence[Extrapolation]) -> Extrapolation:
    """With an error that reaches those that were left out and disagree."""
    off = [abs(each.value - estimate.value) for each in others]
    far = [
        x
        for x, each in zip(off, others, strict=True)
        if x > 2 * np.hypot(each.error, estimate.error)
    ]
    if not far:
        return estimate
    note = "The error reaches a geometry that was left out and disagrees."
    return replace(estimate.widened(max(far)), notes=[*estimate.notes, note])


def joint_table(study: Study, options: FitOptions) -> pd.DataFrame:
    fitted = [
        each for each in exponents(study, options) if each.model.theory.critical and each.series
    ]
    plain = [each for each in fitted if _gives_t(each) and not each.controls]
    controlled = [each for each in fitted if each.controls and each.gives_t_over_nu]
    by_default = replace(options, method="default")
    kinds = (
        (GAMMA.name, _in(2, plain), options),
        ("controlled", _in(2, controlled), by_default),
        ("t/nu", _in(3, plain), options),
        ("t/nu controlled", _in(3, controlled), by_default),
    )
    return exponent_rows(_joint_row(*kind) for kind in kinds if len(kind[1]) > 1)


def _in(dimension: int, fitted: list[Exponent]) -> list[Exponent]:
    return [each.t_over_nu() for each in fitted if each.model.dimension == dimension]


def _joint_row(name: str, every: list[Exponent], options: FitOptions) -> dict[str, object]:
    reasons = [_why_not(each, options) for each in every]
    trusted = sum(each.reliable and not why for each, why in zip(every, reasons, strict=True))
    if options.method == "default" and trusted > 1:
        reasons = [
            why or ("" if each.reliable else "not reliable")
            for each, why in zip(every, reasons, strict=True)
        ]
    parts = [each for each, why in zip(every, reasons, strict=True) if not why]
    left_out = [f"{e.model} {e.name} ({why})" for e, why in zip(every, reasons, strict=True) if why]
    remark = f"Left out: {'; '.join(left_out)}." if left_out else ""
    estimate = joint([each.found for each in parts if each.found]) if len(parts) > 1 else None
    if not estimate:
        remark = f"It needs two geometries that have an exponent. {remark}"
    elif doubtful := [f"{each.model} {each.name}" for each in parts if not each.reliable]:
        estimate = replace(estimate, warnings=[*estimate.warnings, marks.resting_on(doubtful)])
    if estimate:
        unreliable = (e for e, why in zip(every, reasons, strict=True) if why == "not reliable")
        estimate = _reaching(estimate, [each.found for each in unreliable if each.found])
    row = replace((parts or every)[0], row_name=name, found=estimate, remark=Note(remark)).row()
    return row | {"model": f"{len(parts)} geometries jointly"}
