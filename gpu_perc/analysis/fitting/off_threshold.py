"""Whether the averages show that a model is off its threshold, where no theory knows.

At a threshold the chance of crossing tends to a constant, and its corrections fade. Beside one it
drifts ever faster, as L**(1/nu), until it is 0 or 1.
"""

from collections.abc import Sequence

import numpy as np

from gpu_perc.analysis.advice import Note
from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fitting.forms import p_value
from gpu_perc.analysis.fitting.least_squares import LeastSquares
from gpu_perc.arrays import Floats
from gpu_perc.model.base import Model
from gpu_perc.model.measures import SIGMA, P
from gpu_perc.model.theory import NU, NU_IN

# In sigmas. It is low, since a drift that small already moves t' by about its error.
_CLEAR = 2.0
_HOLDS = 0.01  # the p-value from which a range of sizes is accepted
_SETTLED = 0.1  # the slope of ln sigma against ln L below which sigma is that of the bulk


def warnings(model: Model, by_size: Sequence[Estimates]) -> list[Note]:
    """For every exponent of the model that is fitted to these sizes."""
    by_size = [at for at in by_size if at.size > 1]
    if not model.theory.undecided or not model.outcomes.conducts or len(by_size) < 3:
        return []
    chance = P.column(model.outcomes.conducts)
    sizes = np.array([at.size for at in by_size], float)
    k = by_size[0].names.index(chance)
    hits, samples = np.array([(at.events[k], at.samples[k]) for at in by_size]).T
    if (hits == samples).all():
        evidence = "every sample conducts, and sigma has settled" if _settles(by_size) else ""
    else:
        drift = _drift(sizes, hits, samples, NU_IN.get(model.dimension, (NU,))[0])
        verb = "rises" if drift > 0 else "falls"
        evidence = f"{chance} {verb} with L ({abs(drift):.1f} sigma)" if abs(drift) > _CLEAR else ""
    if not evidence:
        return []
    parameter = f"--{model.control.name}" if model.control else "a parameter"
    text = f"The model seems to be off threshold: {evidence}. Scan {parameter} to find that."
    return [Note(text)]


def _drift(sizes: Floats, hits: Floats, samples: Floats, nu: float) -> float:
    """The term in L**(1/nu) of the logarithmic odds, in sigmas, beside a correction in 1 / L.

    The smallest sizes are left out until the rest is fitted well.
    """
    hits, misses = hits + 0.5, samples - hits + 0.5
    errors = np.sqrt(1 / hits + 1 / misses)
    odds = Series(sizes, np.log(hits / misses), errors, errors, np.diag(errors))
    if misses[-1] == 0.5 or hits[-1] == 0.5:  # the odds of the largest size are only a bound
        change = odds.logs[-1] - odds.logs
        return float(max(change / np.hypot(errors[-1], errors), key=abs))
    for first in range(len(sizes) - 2):
        part = odds[first:]
        terms = part.sizes ** (1 / nu), np.ones(len(part)), 1 / part.sizes
        line = LeastSquares.linear(part, np.column_stack(terms))
        if not p_value(line.chi2, len(part) - len(terms)) < _HOLDS:
            break
    return float(line.coefficients[0] / np.linalg.norm(line.moves(0)))


def _settles(by_size: Sequence[Estimates]) -> bool:
    if SIGMA.name not in by_size[0].names:
        return False
    before, last = (at.values[at.names.index(SIGMA.name)] for at in by_size[-2:])
    return bool(abs(np.log(last / before)) < _SETTLED * np.log(by_size[-1].size / by_size[-2].size))
