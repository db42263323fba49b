"""The extrapolation of section 4 of the paper. docs/fits.md lists the choices it leaves."""

import numpy as np

from gpu_perc.analysis.averages.effective import Effective
from gpu_perc.analysis.averages.estimates import Series
from gpu_perc.analysis.fitting.forms import Extrapolation, Fit, best_design, solver
from gpu_perc.arrays import Floats

FEWEST_SIZES = 5  # for three effective exponents
OMEGAS = np.linspace(0.3, 2, 171)


def _line(
    sizes: Floats, values: Floats, errors: Floats, omegas: Floats
) -> tuple[float, Floats, float]:
    """The omega that gives the best straight line in L**-omega, the line, and its chi-square."""
    designs = np.stack(np.broadcast_arrays(1.0, sizes ** -omegas[:, None]), axis=-1)
    best, line, chi2 = best_design(designs, values, errors)
    return float(omegas[best]), line, chi2


def extrapolate(series: Series, non_monotonic: bool = False) -> Extrapolation:
    effective = Effective.of(series)
    # "At large size": from L = 8, within a factor 16 of the last, and at least three.
    large = effective.sizes >= min(max(8, effective.sizes[-1] / 16), effective.sizes[-3])
    sizes, values, errors = (
        x[large] for x in (effective.sizes, effective.values, effective.errors)
    )
    omega, line, chi2 = _line(sizes, values, errors, OMEGAS)
    value = float(line[0])

    # At fixed omega the intercept is linear in the logarithms, so its scatter over the groups
    # follows from theirs, also when a group counts zero.
    design = np.column_stack([np.ones(len(sizes)), sizes**-omega])
    weights = solver(design, errors)[0] @ effective.slopes[large]
    statistical = float(np.sqrt(weights**2 @ series.errors**2))
    notes = []
    if non_monotonic:
        extremes = [_line(sizes, values + sign * errors, errors, OMEGAS)[1][0] for sign in (1, -1)]
        error = max(statistical, *(abs(extreme - value) for extreme in extremes))
        notes.append(
            "Not monotonic: the error comes from extrapolating the ends of the error bars."
        )
    else:
        rest = effective.above[large] < series.sizes[-1]
        rest[:2] = True
        omegas = OMEGAS if rest.sum() > 2 else np.array([omega])
        error = statistical + abs(
            _line(sizes[rest], values[rest], errors[rest], omegas)[1][0] - value
        )
    if omega in OMEGAS[[0, -1]]:
        # The method has failed, and its own errors cannot show that.
        error = max(error, statistical + abs(values[-1] - value), errors[-1])
        notes.append(
            f"The search for omega ended at its bound {omega:g}, so the error is widened to the "
            "last effective exponent. Add larger sizes, or use the default method."
        )

    def curve(at: Floats) -> Floats:
        return np.asarray(-value * np.log(at) + line[1] / omega * at**-omega)

    smallest = float(effective.below[large].min())
    fit = Fit(
        "L^-omega",
        smallest,
        float(series.sizes[-1]),
        value,
        weights @ series.resampled,
        chi2,
        len(sizes) - 3,
        curve,
        omega,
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
