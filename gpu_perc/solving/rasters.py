"""An image or a volume whose terminals are regions of its pixels, as in Circuitscape.

It is a graph. Each pixel is a site, and the pixels of one region are one terminal.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_perc.arrays import Floats, Ints, as_array, module_of, on_the_host, sums_by
from gpu_perc.backends.base import Stop
from gpu_perc.backends.graphs import graph_of
from gpu_perc.errors import InputError
from gpu_perc.networks.graph import GraphNetwork
from gpu_perc.networks.limits import MAX_BONDS, MAX_TERMINALS
from gpu_perc.networks.stack import Stack
from gpu_perc.options import SolveOptions
from gpu_perc.options.parsing import whole_number
from gpu_perc.solving.cumulative import through_sites
from gpu_perc.solving.graphs import Wanted, of_stack
from gpu_perc.solving.images import Image
from gpu_perc.solving.naming import CONDUCTANCES, parse_kind
from gpu_perc.solving.solution import Solution
from gpu_perc.solving.waiting import Progress, watched

_SECONDS_A_PIXEL = 3e-7


def of_raster(
    images: Stack, labels: Any, neighbours: Any, mean: Any, wanted: Wanted, options: SolveOptions
) -> Solution:
    """`images` is the stack that they would be between plates."""
    grid: Any = images.network
    names, terminals = _regions(labels, grid.extents)
    steps, arithmetic = _steps(grid, neighbours), parse_kind(mean, "--mean") == CONDUCTANCES
    pixels = replace(images, values=on_the_host(images.values)).surveyed().values

    def analyse(stop: Stop) -> tuple[GraphNetwork, Floats]:
        ends, values = zip(*_bonds(pixels, steps, arithmetic), strict=True)
        positions = np.indices(grid.extents, np.float32).reshape(len(grid.extents), -1).T
        graph = graph_of(np.concatenate(ends), len(positions), terminals, positions, stop)
        return graph, np.hstack(values)

    graph, g = watched(
        analyse, _SECONDS_A_PIXEL * pixels.size, Progress(options["progress"]).next_phase(0)
    )
    module = module_of(images.values)
    found = of_stack(Stack(graph, module.asarray(g)), names, wanted, options)
    shape = len(pixels), *grid.extents
    if found.potential is not None:
        cells = np.array([_through_pixels(graph, each) for each in on_the_host(found.current)])
        current, potential = module.asarray(cells).reshape(shape), found.potential.reshape(shape)
        found = replace(found, potential=potential, current=current)
    if found.cumulative is not None:
        found = replace(found, cumulative=found.cumulative.reshape(shape), cumulative_bonds=None)
    return found


def _regions(given: Any, extents: tuple[int, ...]) -> tuple[list[Hashable], list[Ints]]:
    """The labels in their order, and the pixels of each."""
    labels = given.conductivities if isinstance(given, Image) else given
    labels = on_the_host(as_array(labels, "terminals"))
    if labels.shape != extents:
        raise InputError(
            f"the terminals' labels have the shape {labels.shape}, and the image has {extents}. "
            "Give a label for each pixel, with 0 where there is no terminal."
        )
    pixels = np.flatnonzero(labels > 0)
    own = labels.ravel()[pixels]
    if own.dtype.kind == "f" and len(odd := own[(own != own.round()) | np.isinf(own)]):
        raise InputError(f"a terminal has the label {odd[0]:g}. Labels are whole numbers.")
    order = np.argsort(own, kind="stable")
    names, firsts = np.unique(own[order], return_index=True)
    if not 2 <= len(names) <= MAX_TERMINALS:
        raise InputError(
            f"the terminals have {len(names):,} different labels above 0. Give from 2 to "
            f"{MAX_TERMINALS:,}, as scipy.ndimage.label does for the regions of a mask."
        )
    return [int(each) for each in names], np.split(pixels[order], firsts[1:])


def _steps(grid: Any, neighbours: Any) -> dict[tuple[int, ...], float]:
    """To the onward neighbours, each with what its bond conducts between two pixels of 1."""
    dimension = len(grid.extents)
    count = whole_number(2 * dimension if neighbours is None else neighbours, "--neighbours", 0, 99)
    if count not in ((4, 8) if dimension == 2 else (6,)):
        raise InputError(f"--neighbours is 4 or 8 in an image and 6 in a volume; not {count}.")
    if count // 2 * grid.nodes > MAX_BONDS:
        raise InputError(f"{grid} has over {MAX_BONDS:,} bonds. Cut out a smaller one.")
    units = map(tuple, np.eye(dimension, dtype=int).tolist())
    steps = {step: face * grid.unit for step, face in zip(units, grid.faces, strict=True)}
    if count == 8 and len(set(grid.sides)) > 1:
        raise InputError("8 neighbours are for square pixels. Take 4, or give --pixel-size 1.")
    return steps | dict.fromkeys([(1, 1), (1, -1)] if count == 8 else [], 0.5**0.5)


def _bonds(
    pixels: Any, steps: dict[tuple[int, ...], float], arithmetic: bool
) -> Iterator[tuple[Ints, Floats]]:
    """For each step, the ends and the values of those that conduct in any sample."""
    numbers, ever = (
        np.arange(np.prod(pixels.shape[1:])).reshape(pixels.shape[1:]),
        pixels.any(axis=0),
    )
    values = np.abs(pixels.reshape(len(pixels), numbers.size), dtype=float)
    for step, factor in steps.items():
        near, far = (
            tuple(slice(max(0, -sign * x), -1 if sign * x > 0 else None) for x in step)
            for sign in (1, -1)
        )
        kept = ever[near] & ever[far]
        ends = np.column_stack([numbers[near][kept], numbers[far][kept]])
        a, b = values[:, ends[:, 0]], values[:, ends[:, 1]]
        with np.errstate(divide="ignore"):
            mean = (
                np.where((a > 0) & (b > 0), (a + b) / 2, 0) if arithmetic else 2 / (1 / a + 1 / b)
            )
        yield ends, factor * mean


def _through_pixels(graph: GraphNetwork, currents: Floats) -> Floats:
    leaving, entering = (sums_by(each, currents, graph.nodes) for each in graph.tables.ends.T)
    return through_sites(graph, np.abs(currents), np.abs(leaving - entering)[: graph.terminals])
