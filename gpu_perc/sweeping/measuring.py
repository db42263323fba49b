"""The option --measure: which measures a model has, and which of them a sweep asks for."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.model.base import Model
from gpu_perc.model.clusters import OF_CLUSTERS, offered_for
from gpu_perc.model.measures import (
    BUILT_IN,
    MEASURES,
    Measure,
    R,
    in_their_order,
)
from gpu_perc.model.outcomes import SHORT
from gpu_perc.options.parsing import choice, items


class Measured(NamedTuple):
    of_pairs: tuple[Measure, ...]
    of_clusters: tuple[Measure, ...]


def _obstacle(measure: Measure, model: Model, solves: bool) -> str:
    """Why the model lacks this measure, or nothing."""
    name = f"--measure {measure.name}"
    if measure.traits.of_clusters:
        if not model.has_clusters:
            return f"{name} needs a whole box. Use --shape rectangle or --shape torus."
        if measure not in offered_for(model):
            return f"{name} needs a column that {model} has named itself. Rename that."
        return ""
    if not model.outcomes.pairs:
        return (
            f"{name} has no meaning for {model}: it lies between two terminals, and there are "
            "none. Leave it out."
        )
    if not solves:
        return f"{name} is found with the conductance. Leave out one of it and --no-conductance."
    if SHORT in model.outcomes.events and measure != R:
        return (
            f"{name} has no value where perfect conductors join the bars. Leave it out: R is "
            "measured anyway."
        )
    return ""


def parse_measures(given: object, models: Sequence[Model], solves: bool) -> Measured:
    """All models of a sweep get each measure. A name that a user has declared keeps its meaning."""
    known = OF_CLUSTERS | MEASURES
    words = [] if given is None else items(given, "--measure")
    names = {choice(each, "measure", (*known, "all")) for each in words}
    asked = {known[name] for name in names - {"all"}}
    if solves and any(SHORT in model.outcomes.events for model in models):
        asked.add(R)
    if "all" in names:
        every = [*BUILT_IN, *OF_CLUSTERS.values()]
        offered = [x for x in every if not any(_obstacle(x, model, solves) for model in models)]
        asked |= {*offered}
        lacking = [each.name for each in BUILT_IN if each not in offered]
        if lacking and R in offered:
            notice = (
                f"--measure all gives {', '.join(each.name for each in offered)} for this model. "
                f"It has no {', '.join(lacking)}."
            )
            warnings.warn(notice, ResultsNotice, stacklevel=2)
    of_clusters = tuple(each for each in OF_CLUSTERS.values() if each in asked)
    measured = Measured(in_their_order(asked - {*of_clusters}), of_clusters)
    for measure in (*measured.of_pairs, *of_clusters):
        for model in models:
            if obstacle := _obstacle(measure, model, solves):
                raise InputError(obstacle)
    return measured
