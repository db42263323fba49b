"""Whether an average and its error can be trusted, and limits where a count is all or nothing."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from gpu_perc.analysis.advice import more_samples
from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.model.ensemble import Ensemble

CONFIDENCE = 0.95  # of a one-sided limit
# A few samples dominate a mean if the variance is over _WIDE times its square, and either
# (sum g)**2 / sum g**2 is below _FEWEST_EFFECTIVE, or one of ten or more groups holds over
# _LARGEST_SHARE of sum g**2.
_WIDE, _FEWEST_EFFECTIVE, _LARGEST_SHARE = 2, 100, 0.5


class Verdict(NamedTuple):
    doubt: str = ""  # why it cannot be trusted, and what to run
    lower: float = math.nan  # the limits, if there is one in place of an error
    upper: float = math.nan


def more_of_a_tail(model: Ensemble) -> str:
    if not model.law:
        return "run many more --samples"
    return "run many more --samples, larger --sizes or a narrower --disorder"


def verdict(at: Estimates, k: int) -> Verdict:
    """For observable k."""
    if at.exact[k]:
        return Verdict()
    if at.observables[k].measure.traits.is_given:
        return Verdict(at.model.worded(_of_a_given_number(at, k)))
    observable, events = at.observables[k], int(at.events[k])
    if at.model.is_certain and not events:
        return Verdict("no sample can connect at this p")
    more = more_samples(at.model, observable.events[0], at.conditioned)
    fewest = observable.measure.fewest_events
    if observable.is_probability:
        # The chance that none of n trials succeeds, or that none fails, is 5% at the limit.
        edge, level = -math.expm1(math.log(1 - CONFIDENCE) / at.trials[k]), f"{CONFIDENCE:.0%}"
        if not events:
            return Verdict(
                f"no connected sample, so P has an upper limit at {level}: {more}", 0, edge
            )
        if not at.misses[k]:
            doubt = (
                f"every sample is connected, so P has a lower limit at {level}: run more --samples"
            )
            return Verdict(doubt, 1 - edge, 1)
        if at.misses[k] < fewest:
            return Verdict(f"under {fewest} samples are not connected: run more --samples")
    if events < fewest:
        found = f"under {fewest} connected samples" if events else "no connected sample"
        return Verdict(f"{found}: {more}")
    if observable.is_probability:
        return Verdict()
    if observable.measure.traits.may_vanish and at.values[k] * events < fewest and at.size > 1:
        return Verdict(
            f"under {fewest} {observable.measure.name} bonds were seen: run more --samples"
        )
    if not at.errors[k] > 0 and at.size > 1:
        return Verdict(
            "all connected samples are alike, so there is no error: run more --samples, unless "
            "the shape has room for one path only"
        )
    return Verdict(heavy_tail(at, k))


def _of_a_given_number(at: Estimates, k: int) -> str:
    if np.isnan(at.events[k]):  # its table has only the mean
        return "the table gives it no error" if np.isnan(at.errors[k]) else ""
    if at.events[k] < (fewest := at.observables[k].measure.fewest_events):
        return f"under {fewest} samples: run more --samples"
    if not at.errors[k] > 0:
        return (
            "all samples are alike, so there is no error: run more --samples, unless it is certain"
        )
    return heavy_tail(at, k)


def typical_instead(at: Estimates) -> str:
    if any(each.measure.traits.logarithmic for each in at.observables):
        return "take the rows of ln_g instead"
    return "use --measure ln_g"


def heavy_tail(at: Estimates, k: int) -> str:
    """Why the mean k may be far too low, or nothing."""
    events, disorder = at.events[k], at.model.law
    traits = at.observables[k].measure.traits
    if traits.logarithmic or traits.dissected is not None or at.observables[k].is_component:
        return ""  # bounded by the number of bonds or by the trace, or a logarithm
    if not at.values[k] > 0:
        return ""
    fix = more_of_a_tail(at.model)
    if at.model.outcomes.pairs and not traits.is_given:
        fix += f", or for the typical conductance {typical_instead(at)}"
    if traits.infinite_with_weak_bonds and disorder and not disorder.has_finite_resistance:
        return f"the weakest bonds of {disorder} leave R no finite variance: {typical_instead(at)}"
    in_a_row = traits.bonds_in_tail and traits.bonds_in_tail(at.size)
    if (
        in_a_row
        and disorder
        and disorder.kind == "lognormal"
        and (width := disorder.parameters[0] / in_a_row**0.5) > 1
    ):
        # So ln g has a tail of this width. The samples reach as far into it as has the chance
        # 1 / n, and miss the mean's share beyond.
        missed = special.ndtr(width + special.ndtri(1 / events))
        if missed > min(0.1, at.errors[k] / at.values[k]):
            return f"the mean lies in a tail of {disorder} that these samples miss: {fix}"
    # That of the samples that conduct.
    relative_variance = (1 + at.spreads[k] / at.values[k] ** 2) * events / at.terms[k] - 1
    dominated = events / (1 + relative_variance) < _FEWEST_EFFECTIVE
    wide = relative_variance > _WIDE and not (disorder and disorder.is_mild)
    if wide and (dominated or at.largest_share[k] > _LARGEST_SHARE):
        return f"a few samples dominate the mean: {fix}"
    return ""
