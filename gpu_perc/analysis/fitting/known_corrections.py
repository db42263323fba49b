"""What is known of a fit's corrections before it is made."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from gpu_perc.analysis.advice import Note
from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.analysis.fitting.forms import Form, logarithmic, powers
from gpu_perc.model.base import Model
from gpu_perc.model.measures import Measure, weak_bond_exponent
from gpu_perc.model.theory import NU, T_OVER_NU_IN

_FORMS = {"slow": powers(1 / NU), "resonant": logarithmic()}
SLOWEST_CORRECTION = 0.5  # the least power of 1/L that a fit can tell from the exponent


def weak_bond_correction(model: Model) -> float:
    """The power of the correction that arbitrarily weak bonds add; or infinity.

    The weakest of the L**(1/nu) bonds that carry the whole current competes with the usual law.
    """
    if not (weak := weak_bond_exponent(model)):
        return math.inf
    return abs(weak - T_OVER_NU_IN[model.dimension][0])


@dataclass(frozen=True)
class Quantity:
    """What a series is fitted for, and what is known of it beforehand."""

    model: Model
    adapt: Callable[[Form], Form] | None = None  # if the fit is not for the decay exponent
    non_monotonic: bool = False  # for the paper's method
    # A systematic error, by the largest size, for corrections that are too slow to be fitted.
    allowance: Callable[[float], float] = lambda _: 0.0
    warnings: tuple[Note, ...] = ()
    known: tuple[Form, ...] = ()  # corrections that theory knows to be there
    weak_bonds: bool = False  # whether one of those is theirs

    @classmethod
    def of(cls, model: Model, observable: Observable, *controls: Measure) -> "Quantity":
        if observable.is_probability or observable.measure.traits.of_clusters:
            return cls(model)
        pair, measure = observable.events[0], observable.measure
        power, known = weak_bond_correction(model), known_corrections(model, measure, *controls)
        weak_bonds = SLOWEST_CORRECTION <= power < 0.95 and not measure.traits.counts_bonds
        return cls(
            model,
            non_monotonic=not measure.traits.counts_bonds and model.theory.overshoots(pair),
            allowance=partial(model.theory.slow_correction, pair),
            known=(*known, powers(round(power, 2))) if weak_bonds else known,
            weak_bonds=weak_bonds,
        )


def known_corrections(model: Model, *measures: Measure) -> tuple[Form, ...]:
    """Those that the shape's terminals add to these measures: see `Traits`."""
    kinds = {model.theory.terminal_correction(measure.traits) for measure in measures}
    return tuple(form for kind, form in _FORMS.items() if kind in kinds)
