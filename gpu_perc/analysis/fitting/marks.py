"""Every reason to mark a fit as not reliable, each with what to run. tails.py has the averages'.

A reason rests on the data and on the model. None looks at the value that is expected of the fit.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gpu_perc.analysis import advice
from gpu_perc.analysis.advice import Note, Refit, Step, refit
from gpu_perc.analysis.averages import tails
from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting.forms import FAILED_FIT, Extrapolation
from gpu_perc.analysis.fitting.known_corrections import (
    SLOWEST_CORRECTION,
    Quantity,
    weak_bond_correction,
)
from gpu_perc.model import composite
from gpu_perc.model.base import Model
from gpu_perc.model.parameters import Parameter
from gpu_perc.model.theory import NU_IN
from gpu_perc.options.parsing import as_a_size

# A reliable fit has so many sizes, spans this factor in L, and reaches this size.
TRUSTED_SIZES, TRUSTED_SPAN, TRUSTED_LARGEST = 5, 16, 32
# Its corrections at the largest size are below this share of the exponent, or of 1 if that is more.
TRUSTED_REMAINING = 0.05
TRUSTED_ALLOWANCE = 0.01
TRUSTED_ROOTS = 4
WORST_MISS = 3  # sigmas, of a freed control
_NARROWEST = 0.7  # another method's error, as a share of the default method's

BY_DEFAULT = refit(method=None, corrections=None)
DISAGREEMENT = Note("The geometries disagree, so the error reaches the farthest one.")


def is_short(series: Series) -> bool:
    sizes = series.sizes
    few = len(sizes) < TRUSTED_SIZES
    return few or bool(sizes[-1] < max(TRUSTED_LARGEST, TRUSTED_SPAN * max(2, sizes[0])))


def more_sizes(model: Model, series: Series, options: FitOptions, count: int = 0) -> Step | Refit:
    held, count = list(map(as_a_size, series.sizes)), max(count, TRUSTED_SIZES)
    return advice.more_sizes(
        model,
        held,
        tuple(map(as_a_size, series.thin)),
        options,
        count,
        TRUSTED_SPAN,
        TRUSTED_LARGEST,
    )


def of_the_model(
    model: Model, by_size: Sequence[Estimates], observable: Observable
) -> Iterator[Note]:
    """For the mean of a measure at these sizes, whatever the fit."""
    traits = observable.measure.traits
    if traits.is_probability or traits.counts_bonds or traits.of_clusters or not by_size:
        return
    k = by_size[0].names.index(observable.name)
    if heavy := [at.size for at in by_size if tails.heavy_tail(at, k)]:
        beyond = [at.size for at in by_size if at.size > heavy[-1]]
        fix = tails.against_a_tail(next(at for at in by_size if at.size == heavy[-1]), k)
        if len(beyond) >= TRUSTED_SIZES and beyond[-1] >= TRUSTED_SPAN * beyond[0]:
            fix = Note("", refit(min_size=beyond[0]))
        elif beyond:
            factor = max(2, TRUSTED_SPAN * beyond[0] / beyond[-1])
            larger = advice.larger_sizes(int(beyond[-1]), FitOptions(), factor)
            fix = Note("", larger, refit(min_size=int(beyond[0])))
        yield Note(f"Up to L = {heavy[-1]}, the means have too heavy a tail.") + fix
    yield from of_the_disorder(model, by_size[-1].size, model.theory.is_a_critical_composite)


def of_the_disorder(model: Model, largest: float, as_a_composite: bool = False) -> Iterator[Note]:
    """For any measure that depends on the values of the bonds."""
    if not (disorder := model.law) or disorder.has_perfect:
        return
    if (power := weak_bond_correction(model)) < SLOWEST_CORRECTION:
        yield Note(
            f"The weakest bonds of {disorder} add a correction L^-{power:.2f}, which no range of "
            "sizes can tell from the exponent. A law that keeps away from 0 has none."
        )
    if as_a_composite:
        if largest > (most := composite.largest_size(disorder, model.dimension)):
            less = refit(max_size=int(most)) if most >= TRUSTED_LARGEST else None
            yield Note(
                f"Beyond L = {most:.0f} this contrast is no longer as good as infinite.", less
            )
    elif largest < (needed := disorder.crossover(NU_IN[model.dimension][0])):
        fix = advice.larger_sizes(int(largest), FitOptions(), needed / largest)
        is_enough = isinstance(fix, Step) and max(fix.sizes, default=0) >= needed
        yield Note(
            f"The disorder {disorder} is so wide that the exponent crosses over slowly, up to "
            f"about L = {needed:.0f}.",
            fix if is_enough else None,
        )


def _still_drifts(series: Series) -> bool:
    """Whether the slope over the last third of the sizes differs from that over the one before."""
    ends = len(series) - 1 - np.arange(3) * max(1, len(series) // 3)
    spans = -np.diff(np.log(series.sizes[ends]))
    weights = np.array([1 / spans[0], -1 / spans[0] - 1 / spans[1], 1 / spans[1]])
    return bool(
        abs(weights @ series.logs[ends]) > 2 * np.linalg.norm(weights * series.errors[ends])
    )


def of_the_default_fit(
    estimate: Extrapolation, series: Series, options: FitOptions, quantity: Quantity
) -> list[Note]:
    model, largest, warnings = quantity.model, as_a_size(series.sizes[-1]), list(quantity.warnings)
    if distortion := model.distortion(map(int, series.sizes)):
        warnings.append(Note(distortion.partition(": choose")[0] + "."))
    if is_short(series):
        warnings.append(
            Note(
                f"A fit needs {TRUSTED_SIZES} sizes that span a factor {TRUSTED_SPAN} and reach "
                f"L = {TRUSTED_LARGEST} to show its corrections.",
                more_sizes(model, series, options),
            )
        )
    elif estimate.remaining > (limit := TRUSTED_REMAINING * max(1, abs(estimate.value))):
        factor = 2 ** math.ceil(math.log2(2 * estimate.remaining / limit))
        warnings.append(
            Note(
                f"At L = {largest} the corrections to scaling are still too large to extrapolate.",
                advice.larger_sizes(largest, options, factor),
            )
        )
    elif quantity.weak_bonds and _still_drifts(series):
        warnings.append(
            Note(
                f"The weakest bonds of {model.law} add a slow correction, and the exponent still "
                "drifts.",
                advice.larger_sizes(largest, options, 4),
            )
        )
    tested = [fit.p_value for fit in estimate.fits if fit.dof]
    if not tested and not warnings:
        warnings.append(_untested(model, series, options))
    elif not warnings and not max(tested) >= FAILED_FIT:
        warnings.append(
            Note("No form of the corrections fits.", advice.larger_sizes(largest, options, 4))
        )
    if quantity.allowance(largest) > TRUSTED_ALLOWANCE:
        factor = next(
            2**k for k in range(1, 40) if quantity.allowance(largest * 2**k) <= TRUSTED_ALLOWANCE
        )
        warnings.append(
            Note(
                "In this shape the conductance converges more slowly than these sizes can show.",
                advice.larger_sizes(largest, options, factor),
            )
        )
    return warnings


def _untested(model: Model, series: Series, options: FitOptions) -> Note:
    fitted = int((series.sizes > 1).sum())
    return Note("No size is left to test the fit.", more_sizes(model, series, options, fitted + 1))


def of_another_fit(
    estimate: Extrapolation,
    default: Extrapolation | None,
    series: Series,
    options: FitOptions,
    model: Model,
) -> list[Note]:
    """Only the default method's errors have been tried, so any other fit is held against it."""
    if default is None:
        return [_untested(model, series, options)]
    if not any(fit.dof for fit in estimate.fits) and estimate.fits[0].chi2 >= 0:
        return [*default.warnings, _untested(model, series, options)]
    if (
        estimate.error >= _NARROWEST * default.error
        and abs(estimate.value - default.value) <= estimate.error
    ):
        return list(default.warnings)
    narrow = "The error does not cover other forms of the corrections, as the default's does."
    return [*default.warnings, Note(narrow, BY_DEFAULT)]


def of_freed_controls(misses: dict[str, float]) -> Iterator[Note]:
    """Forms that miss a known exponent cannot be trusted with an unknown one."""
    for name, sigmas in misses.items():
        if abs(sigmas) > WORST_MISS:
            yield Note(
                f"{name} misses its known value by {abs(sigmas):.1f} sigma, so a correction may be "
                "slower than those of the fit."
            )


def of_a_collapse(estimate: Extrapolation, smallest: int, largest: int) -> list[Note]:
    if largest < (needed := max(TRUSTED_LARGEST, 8 * smallest)):
        fix = advice.larger_sizes(largest, FitOptions(), needed / largest)
        return [Note(f"The sizes must span a factor 8 and reach L = {TRUSTED_LARGEST}.", fix)]
    if not _some_fit_holds(estimate):
        return [Note("The sizes do not collapse.", advice.larger_sizes(largest, FitOptions(), 4))]
    return []


def of_the_parameter(parameter: Parameter) -> list[Note]:
    if not parameter.only_values:
        return []
    text = (
        f"With one seed, all values of {parameter.name} have the same random numbers, and the fit "
        "takes them as independent."
    )
    return [Note(text)]


def of_the_roots(estimate: Extrapolation, sizes: int, largest: int) -> list[Note]:
    """For the threshold of a plane torus, whose corrections fade as fast as L**-4."""
    fix = advice.larger_sizes(largest, FitOptions(), 4)
    if sizes < TRUSTED_ROOTS:
        return [Note(f"The threshold needs {TRUSTED_ROOTS} sizes to show its corrections.", fix)]
    return [] if _some_fit_holds(estimate) else [Note("No form of the corrections fits.", fix)]


def _some_fit_holds(estimate: Extrapolation) -> bool:
    return max(fit.p_value for fit in estimate.fits if fit.dof > 0) >= FAILED_FIT


def resting_on(doubtful: Sequence[str]) -> Note:
    which = "; ".join(doubtful)
    return Note(f"It rests on fits that are not reliable ({which}): follow their notes.")
