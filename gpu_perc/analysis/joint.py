"""One conductivity exponent from several geometries."""

from collections.abc import Sequence

import numpy as np

from gpu_perc.analysis.fitting import Fit
from gpu_perc.analysis.scaling import Extrapolation, combined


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
    return combined([fixed, free], [larger, local])
