"""What is known of a fit's corrections and pitfalls before it is made."""

from functools import partial

from gpu_perc.analysis import methods, tails
from gpu_perc.analysis.estimates import Estimates, Series
from gpu_perc.analysis.fitting import Form, logarithmic, powers
from gpu_perc.analysis.runs import Observable
from gpu_perc.model.measures import BACKBONE, COUNTS, PATH, RED, Measure, R
from gpu_perc.model.shape import Model
from gpu_perc.model.theory import NU


def known_corrections(model: Model, *measures: Measure) -> tuple[Form, ...]:
    """A corner adds a constant to a measure that grows as L^x, and so a correction L^-x.

    For the red bonds that fades slowly. For R and the path, it nearly coincides with 1/L.
    """
    if not model.shape.conditions:
        return ()
    slow, resonant = RED in measures, bool({R, PATH} & {*measures})
    return (powers(1 / NU),) * slow + (logarithmic(),) * resonant


def of_a_mean(model: Model, by_size: list[Estimates], observable: Observable) -> methods.Quantity:
    event, doubts = observable.events[0], []
    allowance = partial(model.shape.slow_correction, model, event)
    known = known_corrections(model, observable.measure)
    if observable.measure in COUNTS:  # the values of the bonds have no say in these
        if not model.shape.conditions and observable.measure in (BACKBONE, PATH):
            known = (logarithmic(),)  # what a bar adds to them is nearly a correction 1/L
        return methods.Quantity(allowance=allowance, known=known)
    k = by_size[0].names.index(observable.name) if by_size else 0
    if heavy := [at.size for at in by_size if tails.heavy_tail(at, k)]:
        beyond = [at.size for at in by_size if at.size > heavy[-1]]
        fix = f"Use --min-size {beyond[0]}" if beyond else tails.HEAVY_TAIL.capitalize()
        if observable.measure == R and not beyond:
            fix = "Use --measure ln_g"
        doubts.append(f"Up to L = {heavy[-1]}, the means have too heavy a tail. {fix}.")
    if (power := model.disorder.weak_bond_correction) < 0.5:
        doubts.append(
            f"The weakest bonds of {model.disorder} add a correction L^-{power:.2f}, which no "
            "range of sizes can tell from the exponent. Run a --disorder that keeps away from 0, "
            "such as uniform:0.1:1, or compare the effective exponents at large --sizes."
        )
    if by_size and by_size[-1].size < 10 * model.disorder.contrast**0.5 > 10:
        doubts.append(
            f"A composite with the contrast {model.disorder.contrast:g} crosses over slowly. "
            f"Run --sizes beyond {10 * model.disorder.contrast**0.5:.0f}, or a smaller contrast."
        )
    return methods.Quantity(
        None, model.shape.overshoots(model, event), allowance, tuple(doubts), known
    )


def distortion(model: Model, series: Series) -> tuple[str, ...]:
    return tuple(filter(None, [model.shape.distortion(map(int, series.sizes))]))
