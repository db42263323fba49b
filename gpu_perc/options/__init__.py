"""The options, each with its default and its help. The commands and the functions share them.

A function takes a group as `**options: Unpack[Group]`, so an editor completes its names, and
`@public` spells them out for `help()`. Each option may be given as text, as on the command line.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any, TypeAlias, TypedDict

from gpu_perc.options.declaring import (
    Arguments,
    Option,
    Result,
    declared_in,
    with_declared_options,
)

Count: TypeAlias = int | float | str | None
Numbers: TypeAlias = Iterable[float] | float | str | None
Path: TypeAlias = str | os.PathLike[str]
_LIST = "float, list or str"
REDUCTION = Option(
    "auto",
    "NAME",
    "str",
    "How conductances are computed: auto, the eliminations dense or sparse, or the iteration "
    "multigrid. It changes only their last digits.",
)


# fmt: off
class _Others(TypedDict, total=False):
    """Those that functions spell out themselves, mostly because they may come by position."""

    sizes: Annotated[Numbers, Option(
        None, "L,L,...", "int, list or str",
        "The sizes L, from 1 to 16384: a list, 2,4,8,...,64, or start:stop:step.", "2,4,8,...,256")]
    samples: Annotated[Count, Option(
        None, "N", "int, dict or str",
        "How many samples to draw at each size. Each size may have its own, as in 8:1e6,16:2e5.",
        "2e7 for a triangle without --condition, and otherwise 2e4")]
    overwrite: Annotated[bool, Option(
        False, "", "bool", "Replace a file that exists. An input is never replaced.")]
    observer: Annotated[Any, Option(
        None, "", "Observer", "It is told of the sweep's progress, and may stop it.")]
    results: Annotated[Any, Option(
        None, "FILE...", "DataFrame, path, or list of these",
        "Tables from `sweep`, or result files. A sample that is in several counts once. Averages "
        "and fits also take a table of your own, with the columns L, value and perhaps error.")]


class GeneratorOption(TypedDict, total=False):
    rng: Annotated[str | None, Option(
        None, "NAME", "str", "The generator of random numbers: philox or threefry.", "philox")]


class BackendOption(TypedDict, total=False):
    backend: Annotated[str, Option(
        "auto", "NAME", "str",
        "What computes: cuda, cpu, numpy, or auto for the best that works here.")]


class MachineOptions(BackendOption, total=False):
    """What computes them."""

    threads: Annotated[Count, Option(
        None, "N", "int or str", "How many of the processor's cores to use.", "all")]
    device: Annotated[Sequence[int] | int | str | None, Option(
        None, "N,N,...", "int, list or str", "The CUDA GPUs by number, or all.", "0")]
    reduce_on: Annotated[str, Option(
        "both", "WHERE", "str",
        "With a GPU, who computes the conductances: card, host or both. It changes no result.")]


class SolvingOptions(TypedDict, total=False):
    """How a user's own networks are computed."""

    threads: Annotated[Count, Option(
        None, "N", "int or str", "How many of the processor's cores to use.", "all")]
    reduce_on: Annotated[str | None, Option(
        None, "WHERE", "str", "With a GPU, who computes: card, host or both.",
        "both; but card for a CuPy array that is short work, or is one sample that fills the GPU")]
    reduction: Annotated[str, REDUCTION]
    progress: Annotated[Callable[[float], object] | None, Option(
        None, "", "callable", "It is called ten times a second with the share that is done.")]


class SolveOptions(BackendOption, SolvingOptions, total=False):
    client: Annotated[object, Option(
        None, "ADDRESS", "distributed.Client or str",
        "A Dask cluster, or its scheduler's address. Its workers share the samples out.",
        flag="--scheduler")]
    tolerance: Annotated[float | str, Option(
        1e-10, "SHARE", "float or str",
        "By how much the bounds on a conductance may differ, as a share of it, from 1e-12 to 0.5. "
        "Fields then hold to a hundred times that. A larger one makes the multigrid faster.")]


class ReproduceOptions(MachineOptions, GeneratorOption, total=False):
    pass


class ModelChoice(TypedDict, total=False):
    model: Annotated[str | None, Option(
        None, "NAME", "str", "Take only this model of the results, named as in the tables.")]
    parameter: Annotated[Iterable[str] | str | None, Option(
        None, "COLUMN,...", "str or list",
        "In a table of your own, the columns that hold parameters of the model; or none.",
        "the one column that tells rows of one size apart")]


class FitChoices(ModelChoice, total=False):
    """How exponents are fitted."""

    method: Annotated[str, Option(
        "default", "NAME", "str", "The extrapolation to large sizes: default, two-fits or paper.")]
    min_size: Annotated[Count, Option(None, "L", "int or str", "Fit no size below this.")]
    max_size: Annotated[Count, Option(None, "L", "int or str", "Fit no size above this.")]
    corrections: Annotated[Iterable[float | str] | float | str | None, Option(
        None, "POWER,...", _LIST,
        "Fit only these powers of 1/L as corrections to scaling, such as 1,2. The word free stands "
        "for a power that is fitted, and log for ln(L)/L.", "an average over several forms")]
    no_theory: Annotated[bool, Option(
        False, "", "bool",
        "Fit a lattice's scan of p from its data alone, as all other scans are.")]


class PlotOptions(FitChoices, total=False):
    only: Annotated[Iterable[str] | str | None, Option(
        None, "NAME,...", "str or list", "Draw only the figures whose names begin with these.")]
    title: Annotated[str | None, Option(
        None, "TEXT", "str", "The title of each figure. A formula stands between two $.",
        "the model in words")]
    xlim: Annotated[Numbers, Option(
        None, "LOW,HIGH", "tuple or str", "The limits of the horizontal axis. One may be empty.")]
    ylim: Annotated[Numbers, Option(
        None, "LOW,HIGH", "tuple or str", "Those of the vertical axis.")]
    xscale: Annotated[str | None, Option(
        None, "NAME", "str", "The scale of the horizontal axis: linear or log.")]
    yscale: Annotated[str | None, Option(None, "NAME", "str", "That of the vertical axis.")]
# fmt: on


OPTIONS = {
    name: option
    for group in (_Others, SolveOptions)
    for name, (_, option) in declared_in(group).items()
}


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Shows the function's options in its signature, and their help in its docstring."""
    return with_declared_options(function, OPTIONS)
