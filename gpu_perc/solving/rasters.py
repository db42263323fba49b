"""An image or a volume whose terminals are regions of its pixels.

It is a graph. Each pixel is a site, and the pixels of one region are one terminal.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from gpu_perc.arrays import Floats, Ints, module_of, on_the_host, sums_by
from gpu_perc.backends.base import Stop
from gpu_perc.backends.graphs import graph_of
from gpu_perc.errors import InputError
from gpu_perc.networks.graph import GraphNetwork
from gpu_perc.networks.grid import Grid, face_conductance
from gpu_perc.networks.limits import MAX_BONDS
from gpu_perc.networks.stack import Stack
from gpu_perc.options import SolveOptions
from gpu_perc.options.parsing import whole_number
from gpu_perc.solving.cumulative import through_sites
from gpu_perc.solving.graphs import Wanted, of_stack
from gpu_perc.solving.naming import CONDUCTANCES, parse_kind
from gpu_perc.solving.places import Place
from gpu_perc.solving.regions import regions_of
from gpu_perc.solving.solution import Solution
from gpu_perc.solving.waiting import Progress, watched

_SECONDS_A_PIXEL = 3e-7


def of_raster(
    images: Stack,
    place: Place | None,
    labels: Any,
    neighbours: Any,
    mean: Any,
    wanted: Wanted,
    options: SolveOptions,
) -> Solution:
    """`images` is the stack that they would be between plates."""
    grid = cast(Grid, images.network)
    names, terminals = regions_of(labels, grid.extents, place)
    steps = _steps(grid, place, _neighbours(grid, neighbours))
    arithmetic = parse_kind(mean, "--mean") == CONDUCTANCES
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
    solution = of_stack(Stack(graph, module.asarray(g)), names, wanted, options)
    shape = len(pixels), *grid.extents
    if solution.potential is not None:
        cells = np.array([_through_pixels(graph, each) for each in on_the_host(solution.current)])
        current, potential = module.asarray(cells).reshape(shape), solution.potential.reshape(shape)
        solution = replace(solution, potential=potential, current=current)
    if solution.cumulative is not None:
        solution = replace(
            solution, cumulative=solution.cumulative.reshape(shape), cumulative_bonds=None
        )
    return solution


def _neighbours(grid: Grid, given: Any) -> int:
    dimension = len(grid.extents)
    count = whole_number(2 * dimension if given is None else given, "--neighbours", 0, 99)
    if count not in ((4, 8) if dimension == 2 else (6,)):
        raise InputError(f"--neighbours is 4 or 8 in an image and 6 in a volume; not {count}.")
    if count // 2 * grid.nodes > MAX_BONDS:
        raise InputError(f"{grid} has over {MAX_BONDS:,} bonds. Cut out a smaller one.")
    return count


def _steps(grid: Grid, place: Place | None, neighbours: int) -> dict[tuple[int, ...], Floats]:
    """To the onward neighbours, each with what its bond conducts between two pixels of 1.

    That has an entry for each row, since in degrees the pixels' width depends on the latitude. With
    8 neighbours, a uniform image has the conductivity 1 + sqrt(2) along both axes, whatever its
    pixels' sides.
    """
    rows = grid.extents[-2]
    stretch = place.stretch(rows) if place else np.ones(rows)
    *through, down, right = (face * grid.unit for face in grid.faces)
    values = [*(each * stretch for each in through), down * stretch, right / stretch]
    steps = list(map(tuple, np.eye(len(values), dtype=int).tolist()))
    if neighbours == 8:
        least = np.minimum(*values)
        values = [each + 2**0.5 * (each - least) for each in values] + [0.5**0.5 * least] * 2
        steps += [(1, 1), (1, -1)]
    return dict(zip(steps, values, strict=True))


def _bonds(
    pixels: Any, steps: dict[tuple[int, ...], Floats], arithmetic: bool
) -> Iterator[tuple[Ints, Floats]]:
    """For each step, the ends and the values of those that conduct in any sample."""
    numbers, ever = (
        np.arange(np.prod(pixels.shape[1:])).reshape(pixels.shape[1:]),
        pixels.any(axis=0),
    )
    values = np.abs(pixels.reshape(len(pixels), numbers.size), dtype=float)
    for step, by_row in steps.items():
        near, far = (
            tuple(slice(max(0, -sign * x), -1 if sign * x > 0 else None) for x in step)
            for sign in (1, -1)
        )
        kept = ever[near] & ever[far]
        ends = np.column_stack([numbers[near][kept], numbers[far][kept]])
        a, b = values[:, ends[:, 0]], values[:, ends[:, 1]]
        between = (by_row[near[-2]] + by_row[far[-2]]) / 2
        unit = np.broadcast_to(between[:, None], kept.shape)[kept]
        if arithmetic:  # so the face is that between two pixels of their mean
            a = b = np.where((a > 0) & (b > 0), (a + b) / 2, 0)
        yield ends, face_conductance(unit, a, b)


def _through_pixels(graph: GraphNetwork, currents: Floats) -> Floats:
    leaving, entering = (sums_by(each, currents, graph.nodes) for each in graph.tables.ends.T)
    return through_sites(graph, np.abs(currents), np.abs(leaving - entering)[: graph.terminals])
