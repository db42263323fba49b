"""The options of the functions and the commands that draw samples.

A model's keywords are declared with the model. They are listed here for editors and type checkers.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, TypeAlias, TypedDict

from gpu_perc.model.base import Model
from gpu_perc.model.shapes import KEYWORDS, SHAPES
from gpu_perc.networks.lattice import Lattice
from gpu_perc.options import (
    REDUCTION,
    BackendOption,
    Count,
    GeneratorOption,
    MachineOptions,
    Numbers,
)
from gpu_perc.options.declaring import Option

# What the first argument of a sweep may be.
LatticeOrModels: TypeAlias = str | os.PathLike[str] | Lattice | Model | Sequence[Model] | None


# fmt: off
class LatticeOption(TypedDict, total=False):
    lattice: Annotated[LatticeOrModels, KEYWORDS["lattice"].option]


class ModelOptions(GeneratorOption, total=False):
    """Which samples are drawn."""

    shape: Annotated[str | None, Option(
        None, "NAME", "str",
        f"One of {', '.join(SHAPES)}. A triangle conducts between its corners. A rectangle, which "
        "lies between two bars or plates, and a torus are L unit cells long. The others lie at "
        "random in a box of side L.",
        "triangle if the lattice has one, and otherwise rectangle")]
    aspect: Annotated[Numbers, KEYWORDS["aspect"].option]
    dilution: Annotated[str | None, KEYWORDS["dilution"].option]
    p: Annotated[Numbers, KEYWORDS["p"].option]
    free_corner_bonds: Annotated[bool, KEYWORDS["free_corner_bonds"].option]
    angles: Annotated[Numbers, KEYWORDS["angles"].option]
    probabilities: Annotated[Numbers, KEYWORDS["probabilities"].option]
    disorder: Annotated[Iterable[str] | str | None, KEYWORDS["disorder"].option]
    disorder_on: Annotated[str | None, KEYWORDS["disorder_on"].option]
    density: Annotated[Numbers, KEYWORDS["density"].option]
    wire: Annotated[Numbers, KEYWORDS["wire"].option]
    spread: Annotated[Numbers, KEYWORDS["spread"].option]
    alignment: Annotated[Numbers, KEYWORDS["alignment"].option]
    diameter: Annotated[Numbers, KEYWORDS["diameter"].option]
    tunnelling: Annotated[Numbers, KEYWORDS["tunnelling"].option]
    cutoff: Annotated[Numbers, KEYWORDS["cutoff"].option]
    contact: Annotated[Numbers, KEYWORDS["contact"].option]
    periodic: Annotated[bool, KEYWORDS["periodic"].option]
    length: Annotated[Numbers, KEYWORDS["length"].option]
    junction: Annotated[Numbers, KEYWORDS["junction"].option]
    resistivity: Annotated[Numbers, KEYWORDS["resistivity"].option]
    condition: Annotated[str | None, Option(
        None, "CORNERS", "str",
        "Two or all of the corners, by their letters. The region of each is redrawn until the "
        "corner reaches its far side, which makes connected samples common without any bias.")]
    draw: Annotated[Callable[..., object] | str | None, Option(
        None, "FILE.py:NAME", "callable or str",
        "Your own model: a function of a NumPy generator, the size L and any parameters. It "
        "returns a Network and its values g, a Network alone, an image or a volume, and perhaps a "
        "dict of further numbers.")]
    parameters: Annotated[Mapping[str, object] | str | None, Option(
        None, "NAME=VALUES", "dict or str",
        "The parameters of that function. Each has a value, or a list of values to scan, as in "
        "density=5:6:0.5.", flag="--set")]
    dimension: Annotated[Count, Option(
        None, "D", "int or str",
        "The dimension d of that function's space. A graph's sigma is its conductance times L to "
        "the power 2 - d.", "2, or 3 for a volume")]


class RunOptions(ModelOptions, MachineOptions, total=False):
    seed: Annotated[Count, Option(
        None, "N", "int or str", "A whole number. The same seed gives the same samples.",
        "that of the file that is resumed, or else a new one")]
    reduction: Annotated[str, REDUCTION]
    measure: Annotated[Iterable[str] | str | None, Option(
        None, "NAME,...", "str or list",
        "What else to measure. Each connected sample has R, ln_g, backbone, red, path, i4 and i6. "
        "The clusters of every sample give largest, second, clusters, chi and sizes. The word all "
        "takes all that the model has. In Python, a name from declare_measure works too.")]
    conductance: Annotated[bool, Option(
        True, "", "bool",
        "Without the conductance nothing is solved, and the samples and probabilities stay the "
        "same.", flag="--no-conductance")]


class SweepOptions(RunOptions, total=False):
    group_size: Annotated[Count, Option(
        None, "N", "int or str", "The samples of a group, which gives one row of the table.",
        "1e6 for a triangle without --condition, and otherwise 1e3")]
    budget: Annotated[float | str | None, Option(
        None, "TIME", "float or str",
        "In the place of --samples, about how long to run, in seconds or as in 5m. The sizes are "
        "timed, and share it so that an exponent's error is least.")]
    max_time: Annotated[float | str | None, Option(
        None, "TIME", "float or str",
        "Stop after this time, in seconds or as in 12h. The same call then goes on.")]
    shard: Annotated[str | tuple[int, int] | None, Option(
        None, "K/N", "str or tuple", "Run only part K of N of the groups, counted from 1.")]


class ShowOptions(ModelOptions, BackendOption, total=False):
    mark: Annotated[Iterable[str] | str | None, Option(
        None, "NAME,...", "str or list",
        "Mark the red bonds (red), a shortest path (path), or both (all). The word clusters "
        "colours each cluster instead of drawing the current.")]
# fmt: on
