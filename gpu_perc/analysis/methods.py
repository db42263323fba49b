"""Extrapolates one series by the chosen method, and says whether its error can be trusted.

The verdict rests on the data and on the model. It never looks at the value that is expected.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from gpu_perc.analysis import averaging, paper, two_fits
from gpu_perc.analysis.effective import Effective
from gpu_perc.analysis.estimates import Series
from gpu_perc.analysis.fitting import FAILED_FIT, Extrapolation, Form
from gpu_perc.analysis.steering import FitOptions
from gpu_perc.model.stream import MAX_SIZE

# A reliable fit has so many sizes, spans this factor in L, and reaches this size.
TRUSTED_SIZES, TRUSTED_SPAN, TRUSTED_LARGEST = 5, 16, 32
# Its corrections at the largest size are below this share of the exponent, or of 1 if that is more.
TRUSTED_REMAINING = 0.05
TRUSTED_ALLOWANCE = 0.01
_NARROWEST = 0.7  # another method's error, as a share of the default method's


@dataclass(frozen=True)
class Quantity:
    """What a series is fitted for, and what is known of its corrections beforehand."""

    adapt: Callable[[Form], Form] | None = None  # if the fit is not for the decay exponent
    non_monotonic: bool = False  # for the paper's method
    # A systematic error, by the largest size, for corrections that are too slow to be fitted.
    allowance: Callable[[float], float] = lambda _: 0.0
    doubts: tuple[str, ...] = ()
    known: tuple[Form, ...] = ()  # corrections that theory knows to be there


def fewest_sizes(options: FitOptions) -> int:
    return {"paper": paper.FEWEST_SIZES, "two-fits": two_fits.FEWEST_SIZES}.get(
        options.method, averaging.fewest(options)
    )


def extrapolate(series: Series, options: FitOptions, quantity: Quantity) -> Extrapolation | str:
    """The result, or else the reason why there is none. The series is within the user's sizes."""
    fewest = fewest_sizes(options) + 2 * len(quantity.known)
    if len(series) < fewest:
        return f"The fit needs {fewest} sizes and has {len(series)}. {_add_sizes(series, options)}."
    if options.method == "paper" and len(Effective.of(series).sizes) < 3:
        return "The paper's method needs three effective exponents. Leave out --method."
    plain = replace(options, method="default", corrections=None)
    default = (
        _by_default(series, plain, quantity) if len(series) >= averaging.FEWEST_SIZES else None
    )
    if options.method == "paper":
        found = paper.extrapolate(series, quantity.non_monotonic)
    elif options.method == "two-fits":
        found = two_fits.extrapolate(series, limit=quantity.adapt is not None)
    elif default and options == plain:
        found = default
    else:
        found = averaging.extrapolate(series, options, quantity.adapt, quantity.known)
    if not 0 < found.error < 1:
        if default and 0 < default.error < 1:
            other = "--corrections" if options.method == "default" else "--method"
            return f"This fit's error is {found.error:.2g}, which fixes nothing. Leave out {other}."
        advice = _add_sizes(series, options) if _is_short(series) else "Run more --samples"
        return f"The error is {found.error:.2g}, which fixes nothing. {advice}."
    return found if found is default else _compared(found, default, series, options)


def _is_short(series: Series) -> bool:
    sizes = series.sizes
    few = len(sizes) < TRUSTED_SIZES
    return few or bool(sizes[-1] < max(TRUSTED_LARGEST, TRUSTED_SPAN * max(2, sizes[0])))


def _add_sizes(series: Series, options: FitOptions) -> str:
    if options.min_size or options.max_size:
        return "Widen the range from --min-size to --max-size, or run more --sizes within it"
    largest = int(max([2 * TRUSTED_LARGEST, *series.sizes]))
    wanted = (2**k for k in range(1, largest.bit_length()))
    missing = [str(size) for size in wanted if size not in (*series.sizes, *series.thin)]
    return f"Add --sizes {','.join(missing)}" if missing else "Run more --samples"


def _larger(series: Series, options: FitOptions, factor: int) -> str:
    """Advice on how to get sizes into the fit that are larger by this factor."""
    largest = int(series.sizes[-1])
    if options.max_size and options.max_size < factor * largest:
        return f"Raise --max-size to {factor * largest}, and run such --sizes if they are missing"
    sizes = [largest << k for k in range(1, factor.bit_length()) if largest << k <= MAX_SIZE]
    if not sizes:
        return "Run more --samples"
    return f"Run --sizes {','.join(map(str, sizes))}, with enough --samples"


def _by_default(series: Series, options: FitOptions, quantity: Quantity) -> Extrapolation:
    found, largest = (
        averaging.extrapolate(series, options, quantity.adapt, quantity.known),
        series.sizes[-1],
    )
    allowance, doubts, notes = quantity.allowance(largest), list(quantity.doubts), []
    if _is_short(series):
        doubts.append(
            f"A fit needs {TRUSTED_SIZES} sizes that span a factor {TRUSTED_SPAN} and reach L = "
            f"{TRUSTED_LARGEST} to show its corrections. {_add_sizes(series, options)}."
        )
    elif found.remaining > (limit := TRUSTED_REMAINING * max(1, abs(found.value))):
        factor = 2 ** math.ceil(math.log2(2 * found.remaining / limit))
        doubts.append(
            f"At L = {largest:.0f} the corrections to scaling are still too large to extrapolate. "
            f"{_larger(series, options, factor)}."
        )
    if not max(fit.p_value if fit.dof else 0 for fit in found.fits) >= FAILED_FIT and not doubts:
        doubts.append(f"No form of the corrections fits. {_larger(series, options, 4)}.")
    if allowance > TRUSTED_ALLOWANCE:
        factor = next(
            2**k for k in range(1, 40) if quantity.allowance(largest * 2**k) <= TRUSTED_ALLOWANCE
        )
        doubts.append(
            "In this shape the conductance converges more slowly than these sizes can show. "
            f"{_larger(series, options, factor)}."
        )
    elif allowance > found.error:
        notes.append("Most of the error is the allowance for this shape's slow corrections.")
    return replace(found.widened(allowance), doubts=doubts, notes=notes)


def _compared(
    found: Extrapolation, default: Extrapolation | None, series: Series, options: FitOptions
) -> Extrapolation:
    """Only the default method's errors have been tried, so any other fit is held against it."""
    if default is None:
        return replace(
            found, doubts=[f"No size is left to test it. {_add_sizes(series, options)}."]
        )
    doubts = list(default.doubts)
    if found.error < _NARROWEST * default.error or abs(found.value - default.value) > found.error:
        option = "--corrections" if options.method == "default" else "--method"
        doubts.append(
            "The error does not cover other forms of the corrections. Leave out "
            f"{option} for one that does."
        )
    return replace(found, doubts=doubts)
