"""Whether an average and its error can be trusted, and limits where a count is all or nothing."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from gpu_perc.analysis.advice import Note, Step
from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.model.measures import LN_G, P
from gpu_perc.model.outcomes import SHORT

CONFIDENCE = 0.95  # of a one-sided limit
# A few samples dominate a mean if the variance is over _WIDE times its square, and either
# (sum g)**2 / sum g**2 is below _FEWEST_EFFECTIVE, or one of ten or more groups holds over
# _LARGEST_SHARE of sum g**2.
_WIDE, _FEWEST_EFFECTIVE, _LARGEST_SHARE = 2, 100, 0.5
_MOST_PLAIN = 1e9  # samples, beyond which conditioned ones are advised


class Verdict(NamedTuple):
    warning: Note = Note()  # why it cannot be trusted
    lower: float = math.nan  # the limits, if there is one in place of an error
    upper: float = math.nan


def _more(at: Estimates, k: int, factor: float) -> Step:
    return Step((at.size,), samples=max(100, factor * at.samples[k]))


def until_seen(at: Estimates, k: int) -> Step | None:
    """The run that gives enough connected samples.

    With none so far, theory tells how many it takes.
    """
    model, event, wanted = (
        at.model,
        at.observables[k].events[0],
        4 * at.observables[k].measure.fewest_events,
    )
    if at.events[k]:
        step = _more(at, k, wanted / at.events[k])
    elif model.theory.why_no_exponents:
        return None
    else:
        event = event if event in model.outcomes.events else model.outcomes.conducts
        eta, limit = model.theory.exact_eta(event) or 0, model.theory.limit_of_p(event) or 0
        chance = limit if limit > 0 else 0.3 * at.size ** -(eta * (not at.conditioned))
        step = _more(at, k, max(10, wanted / chance / at.samples[k]))
    if step.samples > _MOST_PLAIN and event in model.outcomes.conditions and not at.conditioned:
        return Step(step.sizes, condition=event)
    return step


def verdict(at: Estimates, k: int) -> Verdict:
    """The warning about observable k, and its limits if it has only those."""
    if at.exact[k]:
        return Verdict()
    if at.observables[k].measure.traits.is_given:
        return Verdict(_of_a_given_number(at, k))
    if at.observables[k].measure.traits.of_clusters:
        return Verdict(_of_clusters(at, k))
    observable, events = at.observables[k], int(at.events[k])
    if at.model.is_certain and not events and not at.terms[k] and SHORT not in observable.events:
        return Verdict(Note("no sample can connect at this p."))
    fewest, what = observable.measure.fewest_events, _counted(at, k)
    if observable.is_probability:
        # The chance that none of n trials succeeds, or that none fails, is 5% at the limit.
        edge, level = -math.expm1(math.log(1 - CONFIDENCE) / at.trials[k]), f"{CONFIDENCE:.0%}"
        if not events:
            warning = f"no sample is {what}, so P has an upper limit at {level}."
            return Verdict(Note(warning, until_seen(at, k)), 0, edge)
        if not at.misses[k]:
            more = _more(at, k, 10) if at.model.theory.critical else None
            warning = f"every sample is {what}, so P has a lower limit at {level}."
            return Verdict(Note(warning, more), 1 - edge, 1)
        if at.misses[k] < fewest:
            more = _more(at, k, 4 * fewest / at.misses[k])
            return Verdict(Note(f"under {fewest} samples are not {what}.", more))
    if events < fewest:
        how_many = f"under {fewest} samples are" if events else "no sample is"
        return Verdict(Note(f"{how_many} {what}.", until_seen(at, k)))
    if at.scatters_widely is not None and at.scatters_widely[k]:
        warning = "the groups scatter more than their samples allow, so the error is theirs."
        return Verdict(Note(warning))
    if observable.is_probability:
        return Verdict()
    seen = at.values[k] * events
    if observable.measure.traits.may_vanish and seen < fewest and at.size > 1:
        more = _more(at, k, 4 * fewest / seen) if seen else None
        return Verdict(Note(f"under {fewest} {observable.measure.name} bonds were seen.", more))
    if not at.errors[k] > 0 and at.size > 1:
        return Verdict(Note("all connected samples are alike, so there is no error."))
    return Verdict(heavy_tail(at, k))


def _counted(at: Estimates, k: int) -> str:
    if SHORT not in at.model.outcomes.events or at.names[k] == P.column("AB"):
        return "connected"
    return "shorted" if at.observables[k].is_probability else "connected without a short"


def _of_a_given_number(at: Estimates, k: int) -> Note:
    if np.isnan(at.events[k]):  # its table has only the mean
        return Note("the table gives it no error." if np.isnan(at.errors[k]) else "")
    if at.events[k] < (fewest := at.observables[k].measure.fewest_events):
        return Note(f"under {fewest} samples.", _more(at, k, 1))
    if not at.errors[k] > 0:
        return Note("all samples are alike, so there is no error.")
    return heavy_tail(at, k)


def _of_clusters(at: Estimates, k: int) -> Note:
    """The mean of a size that few samples reach rests on those few."""
    fewest = at.observables[k].measure.fewest_events
    if at.events[k] < fewest:
        return Note(f"under {fewest} samples.", _more(at, k, 1))
    if not at.errors[k] > 0:
        return Note("all samples are alike, so there is no error.")
    if at.terms[k] < fewest * (1 + at.spreads[k] / at.values[k] ** 2):
        return Note("a few samples dominate the mean.")
    return Note()


def against_a_tail(at: Estimates, k: int) -> Note:
    """No number of samples is known to tame a wide disorder."""
    outcomes = at.model.outcomes
    if not at.model.law or at.observables[k].measure.traits.is_given:
        return Note("", _more(at, k, 30))
    if not outcomes.pairs or SHORT in outcomes.events or at.model.theory.is_a_critical_composite:
        return Note()
    if any(each.measure.traits.logarithmic for each in at.observables):
        return Note("The rows of ln_g have the typical conductance.")
    return Note("The typical conductance has no such tail.", Step(measure=LN_G.name))


def heavy_tail(at: Estimates, k: int) -> Note:
    """Why the mean k may be far too low, or nothing."""
    events, disorder = at.events[k], at.model.law
    traits = at.observables[k].measure.traits
    is_bounded = traits.dissected is not None or traits.of_clusters
    if traits.logarithmic or is_bounded or at.observables[k].is_component:
        return Note()  # bounded by the number of bonds or by the trace, or a logarithm
    if not at.values[k] > 0:
        return Note()
    fix = against_a_tail(at, k)
    if traits.infinite_with_weak_bonds and disorder and not disorder.has_finite_resistance:
        return Note(f"the weakest bonds of {disorder} leave R no finite variance.") + fix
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
            return Note(f"the mean lies in a tail of {disorder} that these samples miss.") + fix
    # That of the samples that conduct.
    relative_variance = (1 + at.spreads[k] / at.values[k] ** 2) * events / at.terms[k] - 1
    dominated = events / (1 + relative_variance) < _FEWEST_EFFECTIVE
    wide = relative_variance > _WIDE and not (disorder and disorder.is_mild)
    if wide and (dominated or at.largest_share[k] > _LARGEST_SHARE):
        return Note("a few samples dominate the mean.") + fix
    return Note()
