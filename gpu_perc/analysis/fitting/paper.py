"""The extrapolation of section 4 of the paper. docs/fits.md lists the choices it leaves."""

from dataclasses import replace

import numpy as np

from gpu_perc.analysis.averages.effective import Effective
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fitting.forms import Extrapolation, Fit
from gpu_perc.analysis.fitting.least_squares import LeastSquares
from gpu_perc.arrays import Floats

FEWEST_SIZES = 5  # for three effective exponents
OMEGAS = np.linspace(0.3, 2, 171)


def _line(exponents: Series, omegas: Floats) -> LeastSquares:
    """At the omega that gives the best straight line in L**-omega."""

    def design(omegas: Floats) -> Floats:
        return np.stack(np.broadcast_arrays(1.0, exponents.sizes ** -omegas[:, None]), axis=-1)

    return LeastSquares(replace(exponents, steadied=exponents.errors), design, omegas)


def extrapolate(series: Series, non_monotonic: bool = False) -> Extrapolation:
    effective = Effective.of(series)
    # "At large size": from L = 8, within a factor 16 of the last, and at least three.
    large = effective.sizes >= min(max(8, effective.sizes[-1] / 16), effective.sizes[-3])
    exponents = effective.exponents[large]
    values, errors, best = exponents.logs, exponents.errors, _line(exponents, OMEGAS)
    omega, line, value = best.q, best.coefficients, float(best.coefficients[0])

    # At fixed omega the intercept is linear in the logarithms, so its scatter over the groups
    # follows from theirs, also when a group counts zero.
    intercept = series.combined(best.weights[:1] @ effective.slopes[large], np.array([np.inf]))
    statistical, notes = float(intercept.errors[0]), []
    if non_monotonic:
        ends = (replace(exponents, logs=values + sign * errors) for sign in (1, -1))
        error = max(statistical, *(abs(_line(x, OMEGAS).coefficients[0] - value) for x in ends))
        notes.append(
            "Not monotonic: the error comes from extrapolating the ends of the error bars."
        )
    else:
        rest = effective.above[large] < series.sizes[-1]
        rest[:2] = True
        omegas = OMEGAS if rest.sum() > 2 else np.array([omega])
        error = statistical + abs(_line(exponents[rest], omegas).coefficients[0] - value)
    if omega in OMEGAS[[0, -1]]:
        # The method has failed, and its own errors cannot show that.
        error = max(error, statistical + abs(values[-1] - value), errors[-1])
        notes.append(
            f"The search for omega ended at its bound {omega:g}, so the error is widened to the "
            "last effective exponent. Add larger sizes, or use the default method."
        )

    def curve(at: Floats) -> Floats:
        return np.asarray(-value * np.log(at) + line[1] / omega * at**-omega)

    fit = Fit(
        form="L^-omega",
        smallest=float(effective.below[large].min()),
        largest=float(series.sizes[-1]),
        exponent=value,
        resampled=intercept.resampled[0],
        chi2=best.chi2,
        dof=len(exponents) - 3,
        curve=curve,
        parameter=omega,
    )
    return Extrapolation(
        value,
        statistical,
        float(error - statistical),
        float(error),
        [fit],
        omega,
        notes,
        effective=lambda at: np.asarray(value + line[1] * at**-omega),
    )
