"""The options, each with its default and its help. The commands and the functions share them.

A function takes a group as `**options: Unpack[Group]`, so an editor completes its names, and
`@public` spells them out for `help()`. Each option may be given as text, as on the command line.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, TypeAlias, TypedDict

from gpu_perc.options.declaring import (
    Arguments,
    LeftOut,
    Option,
    Result,
    declared_in,
    with_declared_options,
)

Count: TypeAlias = int | float | str | None
Numbers: TypeAlias = Iterable[float] | float | str | None
Path: TypeAlias = str | os.PathLike[str]
_LIST = "float, list or str"
_REDUCTION = Option(
    "auto",
    "NAME",
    "str",
    "How conductances are computed: auto, the eliminations dense or sparse, or the iteration "
    "multigrid. It changes only their last digits.",
)


# fmt: off
class _Others(TypedDict, total=False):
    """Those that functions spell out themselves, mostly because they may come by position."""

    lattice: Annotated[Any, Option(
        None, "NAME", "str, path or Lattice",
        "The lattice: triangular or square. A rectangle and a torus also take honeycomb, kagome, "
        "3.12.12, 4.6.12, 4.8.8, 3.4.6.4, 3.3.3.3.6, 3.3.4.3.4, 3.3.3.4.4, cubic, bcc, fcc, "
        "diamond, or the .toml file of your own.",
        "triangular for a triangle, and otherwise square")]
    sizes: Annotated[Numbers, Option(
        None, "L,L,...", "int, list or str",
        "The sizes L, from 1 to 16384: a list, 2,4,8,...,64, or start:stop:step.", "2,4,8,...,256")]
    samples: Annotated[Count, Option(
        None, "N", "int or str", "How many samples to draw at each size.",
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
    rng: Annotated[str, Option(
        LeftOut("philox"), "NAME", "str", "The generator of random numbers: philox or threefry.")]


class BackendOption(TypedDict, total=False):
    backend: Annotated[str, Option(
        "auto", "NAME", "str",
        "What computes: cuda, cpu, numpy, or auto for the best that works here.")]


class ModelOptions(GeneratorOption, total=False):
    """Which samples are drawn."""

    shape: Annotated[str, Option(
        LeftOut("triangle"), "NAME", "str",
        "A triangle between its corners, a rectangle between two bars or plates, or a torus. The "
        "last two are L unit cells long. Or sticks, discs or spheres, which lie at random in a box "
        "of side L between two bars.")]
    aspect: Annotated[Numbers, Option(
        None, "RATIO", _LIST,
        "The length of a rectangle or a torus over its height, both in cells, as in 2 or 1/3; or a "
        "list of these.", "1")]
    dilution: Annotated[str, Option(
        LeftOut("bond"), "NAME", "str",
        "Whether each bond or each site is present with the probability --p.")]
    p: Annotated[Numbers, Option(
        None, "P", _LIST,
        "The probability of a bond or a site: a value, the word threshold, a list, or "
        "start:stop:step. A rectangle or a torus with a finite binary --disorder needs it.",
        "the threshold, or 1 with perfect conductors")]
    free_corner_bonds: Annotated[bool, Option(
        False, "", "bool",
        "On the square lattice, let the single bonds at the two sharp corners be random too.")]
    angles: Annotated[Numbers, Option(
        None, "A,B,C", _LIST,
        "The critical network whose corners have these angles, in degrees, each at most 90.")]
    probabilities: Annotated[Numbers, Option(
        None, "P1,P2,P3", _LIST,
        "The probabilities of the bonds opposite each corner. A rectangle or a torus takes one for "
        "each bond of the cell: on the square lattice, along the current and across it. Each may "
        "be a range start:stop:step.")]
    disorder: Annotated[Iterable[str] | str | None, Option(
        None, "KIND", "str or list",
        "The values of the bonds or the junctions: uniform:LOW:HIGH, lognormal:SIGMA, "
        "powerlaw:ALPHA or binary:G1:G2[:SHARE]. Any of these numbers may be a list, as in "
        "lognormal:1,2,4. In a rectangle, G1 or G2 may be inf, a perfect conductor.",
        "1 for every bond")]
    disorder_on: Annotated[str, Option(
        LeftOut("bond"), "NAME", "str",
        "With random sites, whether each bond or each site gets a value from --disorder. A bond "
        "between two such sites has their harmonic mean.")]
    condition: Annotated[str | None, Option(
        None, "CORNERS", "str",
        "Two or all of the corners, by their letters. The region of each is redrawn until the "
        "corner reaches its far side, which makes connected samples common without any bias.")]
    density: Annotated[Numbers, Option(
        None, "N", _LIST,
        "How many sticks, discs or spheres lie in a unit of area or volume, up to 1000: a value, a "
        "list, or start:stop:step. The unit of length is a stick's length or a diameter. Sticks "
        "with --spread or --alignment need it, since their threshold is not known.",
        "the threshold")]
    wire: Annotated[Numbers, Option(
        None, "R", _LIST,
        "The resistance of a stick of unit length, where a junction has 1; or a list of these.",
        "0")]
    spread: Annotated[Numbers, Option(
        None, "SD", _LIST,
        "The standard deviation of the sticks' lengths, up to 1; or a list of these. The lengths "
        "are log-normal, with the mean 1.", "0")]
    alignment: Annotated[Numbers, Option(
        None, "A", _LIST,
        "From -1 to 1; or a list of these. The sticks' angles to the current are uniform up to 90 "
        "(1 - A) degrees on either side. Below 0 they are aligned across the current.", "0")]
    draw: Annotated[Callable[..., Any] | str | None, Option(
        None, "FILE.py:NAME", "callable or str",
        "Your own model: a function of a NumPy generator, the size L and any parameters. It "
        "returns a Network and its values g, a Network alone, an image or a volume, and perhaps a "
        "dict of further numbers.")]
    parameters: Annotated[Mapping[str, Any] | str | None, Option(
        None, "NAME=VALUES", "dict or str",
        "The parameters of that function. Each has a value, or a list of values to scan, as in "
        "density=5:6:0.5.", flag="--set")]
    dimension: Annotated[Count, Option(
        None, "D", "int or str",
        "The dimension d of that function's space. A graph's sigma is its conductance times L to "
        "the power 2 - d.", "2, or 3 for a volume")]


class MachineOptions(BackendOption, total=False):
    """What computes them."""

    threads: Annotated[Count, Option(
        None, "N", "int or str", "How many of the processor's cores to use.", "all")]
    device: Annotated[Sequence[int] | int | str | None, Option(
        None, "N,N,...", "int, list or str", "The CUDA cards by number, or all.", "0")]
    reduce_on: Annotated[str, Option(
        "both", "WHERE", "str",
        "With a card, who computes the conductances: card, host or both. It changes no result.")]


class SolvingOptions(TypedDict, total=False):
    """How a user's own networks are computed."""

    threads: Annotated[Count, Option(
        None, "N", "int or str", "How many of the processor's cores to use.", "all")]
    reduce_on: Annotated[str | None, Option(
        None, "WHERE", "str", "With a card, who computes: card, host or both.",
        "both; but card for a CuPy array, unless it is a few samples that take long")]
    reduction: Annotated[str, _REDUCTION]
    progress: Annotated[Callable[[float], object] | None, Option(
        None, "", "callable", "It is called ten times a second with the share that is done.")]


class SolveOptions(BackendOption, SolvingOptions, total=False):
    tolerance: Annotated[float | str, Option(
        1e-10, "SHARE", "float or str",
        "By how much the bounds on a conductance may differ, as a share of it, from 1e-12 to 0.5. "
        "Fields then hold to a hundred times that. A larger one makes the multigrid faster.")]


class RunOptions(ModelOptions, MachineOptions, total=False):
    seed: Annotated[Count, Option(
        None, "N", "int or str", "A whole number. The same seed gives the same samples.",
        "that of the file that is resumed, or else a new one")]
    reduction: Annotated[str, _REDUCTION]
    measure: Annotated[Iterable[str] | str | None, Option(
        None, "NAME,...", "str or list",
        "What else to measure in each connected sample: any of R, ln_g, backbone, red, path, i4 "
        "and i6, or all that the model has. In Python, also a name from declare_measure.")]


class SweepOptions(RunOptions, total=False):
    group_size: Annotated[Count, Option(
        None, "N", "int or str", "The samples of a group, which gives one row of the table.",
        "1e6 for a triangle without --condition, and otherwise 1e3")]
    max_time: Annotated[float | str | None, Option(
        None, "TIME", "float or str",
        "Stop after this time, in seconds or as in 12h. The same call then goes on.")]
    shard: Annotated[str | tuple[int, int] | None, Option(
        None, "K/N", "str or tuple", "Run only part K of N of the groups, counted from 1.")]


class ShowOptions(ModelOptions, BackendOption, total=False):
    mark: Annotated[Iterable[str] | str | None, Option(
        None, "NAME,...", "str or list",
        "Mark the red bonds (red), a shortest path (path), or both (all).")]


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
    for group in (SolveOptions, _Others, SweepOptions, ShowOptions, PlotOptions)
    for name, (_, option) in declared_in(group).items()
}


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Shows the function's options in its signature, and their help in its docstring."""
    return with_declared_options(function, OPTIONS)
