"""A picture of one sample, in its true shape."""

import math
import os
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd
from matplotlib.figure import Figure

from gpu_perc import backends
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.backends.numpy import draw
from gpu_perc.errors import InputError
from gpu_perc.machine import within_memory
from gpu_perc.model.base import Model
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.choosing import given_keywords, models_from_options, models_given
from gpu_perc.model.film import Film
from gpu_perc.model.function import OwnFunction, parse_parameters
from gpu_perc.model.measures import GAMMA, SIGMA
from gpu_perc.model.options import LatticeOrModels, ShowOptions
from gpu_perc.model.outcomes import event_named
from gpu_perc.model.sources import files_of_a_model, function_named
from gpu_perc.model.stream import MAX_SEED, Stream
from gpu_perc.networks.box import BoxNetwork
from gpu_perc.networks.lattices import OWN_NAME, is_built_in, lattice_named
from gpu_perc.options import public
from gpu_perc.options.parsing import choice, items, real_number, whole_number
from gpu_perc.report import canvas
from gpu_perc.report.box_drawing import draw_box
from gpu_perc.report.cluster_drawing import draw_clusters
from gpu_perc.report.film_drawing import draw_film
from gpu_perc.report.function_drawing import draw_own
from gpu_perc.report.layout import as_label
from gpu_perc.report.sample_drawing import MARKS, Parts, draw_sample
from gpu_perc.report.titles import title_of
from gpu_perc.sampling import agreement, observed, sampler_of
from gpu_perc.sweeping.request import Request
from gpu_perc.sweeping.versions import check_listed
from gpu_perc.table.sample_file import options_of_sample

MAX_SIZE, _USUAL_SIZE, _USUAL_OF_RODS = 2048, 64, 4
_BESIDE_A_FILE = {"p", "density", "draw", "parameters", "dimension"}  # the keywords with --from
_CLUSTERS = "clusters"
_MOST_AT_ONCE = 2**18  # samples, in the search for a connected one
SEARCHED = {"plain": 2**24, "conditioned": 2**10}


@public
def show(
    lattice: LatticeOrModels = None,
    size: float | str | None = None,
    *,
    seed: int | str = 1,
    index: int | str | None = None,
    pair: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    source: pd.DataFrame | str | os.PathLike[str] | None = None,
    **options: Unpack[ShowOptions],
) -> Figure:
    """Draw one sample, with its cluster, its backbone and the current through it.

    The backbone is the part of the cluster that can carry current between the terminals. A red
    bond is one whose removal would part them.

    Parameters
    ----------
    lattice : str, path, Lattice or model, optional
        The name of a lattice, or your own. By default it is triangular for a triangle, and
        otherwise square. In its place you may give a whole model, such as `Torus("cubic", p=0.3)`,
        and then none of its keywords.
    size : int or float, optional
        The size L, up to 2048. The default is 64, and 4 for rods.
    seed : int, default 1
        A whole number. The same seed gives the same samples as in `sweep`.
    index : int, optional
        The number of the sample. The default is the first one in which `pair` is connected.
    pair : str, optional
        The two terminals between which the current flows, by their letters. By default any pair
        will do.
    out : path, optional
        A file ending in .png, .pdf or .svg. By default nothing is saved.
    source : DataFrame or path, optional
        Samples from `connected_samples`, or the file of `gpu-perc samples`. The row with this
        `index`, `size` and parameter then gives the model, the seed, the condition and the
        generator. The samples of a function also need `draw`.

    Returns
    -------
    matplotlib.figure.Figure
        Its label is its caption, which gives the index and the conductance.

    Raises
    ------
    InputError
        If an option cannot be used, or no connected sample is found.
    BackendError
        If a back end that was asked for cannot run.
    WriteError
        If `out` cannot be written.

    Examples
    --------
    >>> gpu_perc.show(size=1, p=1).get_label().splitlines()[0]
    'triangular p=1, L = 1, seed 1, sample 0'
    """
    inputs = source, *files_of_a_model(lattice, options["draw"])
    path = None if out is None else canvas.check_path(out, overwrite, *inputs)
    if source is not None:
        cell = None if lattice is None or models_given(lattice) else lattice_named(lattice)
        unwanted = given_keywords(options).keys() - _BESIDE_A_FILE or options["condition"]
        if unwanted or models_given(lattice) or (cell and is_built_in(cell)):
            raise InputError("--from gives the model and the condition. Leave out their options.")
        wanted_index = None if index is None else whole_number(index, "--index", 0, MAX_SEED)
        wanted_size = None if size is None else real_number(size, "--size")
        listed, rows = options_of_sample(source, wanted_index, wanted_size, _wanted_values(options))
        if ("parameters" in listed) != (options["draw"] is not None):
            raise InputError("--from needs --draw if its samples are a function's, and only then.")
        if OWN_NAME.fullmatch(name := listed.get("lattice") or "") or cell:
            if str(cell) != name:
                raise InputError(
                    f"the sample's lattice is {name or 'built in'}, and --lattice gives "
                    f"{cell or 'none'}. Give it the cell of your own lattice, or else leave it out."
                )
            listed["lattice"] = cell
        listed |= {"draw": options["draw"], "dimension": options["dimension"]}
        if options["draw"] is not None:
            listed["draw"] = function_named(options["draw"])
            _check_function(listed, rows, options["backend"])
        return show(
            **listed,
            pair=pair,
            backend=options["backend"],
            mark=options["mark"],
            out=out,
            overwrite=overwrite,
        )
    models = models_from_options(lattice, **options)
    if len(models) > 1:
        raise InputError(
            "a picture shows one sample. Give each parameter, such as --p, a single value."
        )
    size = models[0].checked_size(_usual_size(models[0]) if size is None else size, "--size")
    if size > MAX_SIZE:
        raise InputError(f"the --size of a picture must be from 1 to {MAX_SIZE:,}, not {size}.")
    request = Request.parse(models, sizes=size, seed=seed, **options)
    stream = replace(request.streams[0], seed=request.seed or 0)
    outcomes, pairs = stream.model.outcomes, stream.model.outcomes.pairs
    marks = _parse_marks(options["mark"], stream.model)
    if not pairs and pair:
        raise InputError("--pair needs terminals, and a torus has none. Leave it out.")
    if isinstance(stream.model, BuiltIn) and stream.network.cells > (MAX_SIZE + 1) ** 2:
        raise InputError(f"a picture has at most about {MAX_SIZE**2:,} sites. Lower --size.")
    wanted = stream.pairs or pairs if pair is None else (event_named(pair, "--pair", pairs),)
    chosen = backends.choose(options["backend"], job=backends.Job(seconds=0)).backend
    if index is None:
        wanted = wanted or outcomes.events[:1]
        index = _first_connected(chosen, stream, wanted)
    index = whole_number(index, "--index", 0, MAX_SEED)

    caption = f"{stream.model}, L = {size}, seed {stream.seed}, sample {index}"
    if stream.rng != "philox":
        caption += f", {stream.rng}"
    if stream.condition != "none":
        caption += f", condition {stream.condition}"
    with canvas.styled():
        figure = _drawn(stream, index, chosen, caption, wanted, marks)
        details = as_label(str(figure.get_label()).removeprefix(f"{stream.model}, "))
        if isinstance(stream.model, BuiltIn):  # the picture of a function has its own
            figure.supxlabel(f"{title_of(stream.model)}\n{details}", size=9)
    if path:
        canvas.save(figure, path)
    return figure


def _usual_size(model: Model) -> int:
    return _USUAL_OF_RODS if model.shape == "rods" else _USUAL_SIZE


def _check_function(listed: dict[str, Any], rows: pd.DataFrame, backend: str) -> None:
    """It must still give these rows of a file of samples."""
    request = Request.parse(models_from_options(**listed), sizes=listed["size"], **listed)
    stream = replace(request.streams[0], seed=listed["seed"])
    check_listed(stream, rows, backend, "--from")


def _drawn(
    stream: Stream,
    index: int,
    backend: Backend,
    caption: str,
    wanted: tuple[str, ...],
    marks: list[str],
) -> Figure:
    """The current flows between the first of the wanted pairs that is connected."""
    if _CLUSTERS in marks:
        return draw_clusters(stream, index, caption)
    if isinstance(stream.model, OwnFunction):
        return draw_own(stream, index, backend, caption)
    sample = draw(stream, index, 1, Stop())
    agreement.prepare(backend, stream)
    if isinstance(stream.model, Film):
        return draw_film(sample, backend, caption)
    seen, pairs = observed(backend, stream, index, 1, Stop()), stream.model.outcomes.pairs
    if isinstance(stream.network, BoxNetwork):
        g = seen.values[GAMMA.column(pairs[0]) if pairs else SIGMA.name].sum()
        result = f"{'conductance AB' if pairs else 'sigma'} = {g:.9g}"
        result = "shorted by perfect conductors" if g == math.inf else result
        return draw_box(sample, backend, f"{caption}\n{result}", g == math.inf)
    pair = next((name for name in wanted if seen.events[name].any()), None)
    parts = Parts.of(sample, pair, backend)
    result = f"conductance {pair} = {parts.conductance:.9g}"
    caption += f"\n{result}" if pair else f"\nnot connected: {', '.join(wanted)}"
    return draw_sample(parts, stream, caption, marks)


def _wanted_values(options: ShowOptions) -> dict[str, object]:
    """Of the parameters that pick a model among those of a file."""
    values: dict[str, object] = {"p": options["p"], "density": options["density"]}
    values |= {name: x[0] for name, x in parse_parameters(options["parameters"]).items()}
    return {name: x for name, x in values.items() if x is not None}


def _parse_marks(given: object, model: Model) -> list[str]:
    words = [] if given is None else items(given, "--mark")
    names = {choice(each, "--mark", (*MARKS, "all", _CLUSTERS)) for each in words}
    if _CLUSTERS in names:
        if not model.has_clusters or len(names) > 1:
            raise InputError(
                "--mark clusters stands alone, and needs a whole box. Leave out the other marks, "
                "or use --shape rectangle."
            )
        return [_CLUSTERS]
    if names and not model.outcomes.pairs:
        raise InputError("these marks need terminals, and a torus has none. Try --mark clusters.")
    if names and not model.is_traced:
        raise InputError(
            "these marks are for triangles and the square lattice's rectangles. Try --mark "
            "clusters."
        )
    return [name for name in MARKS if names & {name, "all"}]


def _first_connected(backend: Backend, stream: Stream, pairs: tuple[str, ...]) -> int:
    searched = SEARCHED["plain" if stream.mostly_screened_out else "conditioned"]
    agreement.prepare(backend, stream)
    first, count = 0, 64 if stream.rarely_connects else 1
    while first < searched:
        with within_memory(sampler_of(stream)):
            piece = observed(backend, stream, first, min(count, searched - first), Stop())
        if len(hits := piece.indices[piece.any_of(pairs)]):
            return int(hits[0])
        first, count = first + count, min(4 * count, backend.max_slice, _MOST_AT_ONCE)
    control = f"--{stream.model.control.name}" if stream.model.control else "a parameter"
    fix = f"Lower --size, raise {control}, or give an --index."
    if pairs[0] in stream.model.outcomes.conditions and stream.mostly_screened_out:
        fix = f"Add --condition {pairs[0]}; or {fix.lower()}"
    wanted = "wraps along x" if stream.components else f"has {' or '.join(pairs)} connected"
    raise InputError(f"none of the first {searched:,} samples {wanted}. {fix}")
