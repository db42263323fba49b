"""The options that a sweep takes from the file that it extends."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from gpu_perc.errors import InputError
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.choosing import given_keywords, models_from_options, models_given
from gpu_perc.model.shapes import KEYWORDS
from gpu_perc.model.stream import Stream
from gpu_perc.networks.lattice import Lattice
from gpu_perc.sweeping.request import parse_condition, parse_generator


def completed(options: Mapping[str, object], held: Iterable[Stream]) -> dict[str, object]:
    """With the options that were left out, if the others fit just one run among these streams.

    Where the defaults fit a run, they stay. The file never gives p or the density.
    """
    runs = {replace(each, model=each.model.family, size=0, seed=0) for each in held}
    options = {**options, "lattice": _own_lattice(options["lattice"], runs)}
    if options["draw"] is not None or any(_fits(options, run) for run in runs):
        return options
    given = {*given_keywords(options), *(x for x in ("condition", "rng") if options[x] is not None)}
    fitting = []
    for run in runs:
        own: dict[str, object] = {"rng": run.rng, "condition": run.condition}
        if isinstance(run.model, BuiltIn) and not models_given(options["lattice"]):
            own |= {"shape": run.model.shape, **run.model.values}
        own = {name: value for name, value in own.items() if name not in given}
        if _fits(options | own, run):
            control = run.model.control and run.model.control.name
            fitting.append({name: value for name, value in own.items() if name != control})
    taken: dict[str, object] = {}
    for name in {name for each in fitting for name in each}:
        values = list(dict.fromkeys(each.get(name) for each in fitting))
        if len(values) > 1 and (None in values or not _takes_a_list(name)):
            return options
        taken[name] = values if len(values) > 1 else values[0]
    return options | taken


def _takes_a_list(name: str) -> bool:
    return name in KEYWORDS and name != "probabilities" and bool(KEYWORDS[name].several)


def _own_lattice(given: object, runs: Iterable[Stream]) -> object:
    """A user's cell in the file may be given by the name that the tables show."""
    cells = (getattr(run.model, "lattice", None) for run in runs)
    return next((x for x in cells if isinstance(x, Lattice) and str(x) == given), given)


def _fits(options: Mapping[str, object], run: Stream) -> bool:
    """Whether these options give the run's model, at some value of its control parameter."""
    try:
        families = {model.family for model in models_from_options(**options)}
        condition = parse_condition(options["condition"], run.model)
        generator = parse_generator(options["rng"])
    except InputError:
        return False
    return run.model in families and (condition, generator) == (run.condition, run.rng)
