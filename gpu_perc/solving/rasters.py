"""The solution of an image or a volume whose terminals are regions of its pixels."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from gpu_perc.arrays import Floats, module_of, on_the_host
from gpu_perc.errors import InputError
from gpu_perc.networks.grid import Grid
from gpu_perc.networks.limits import MAX_BONDS
from gpu_perc.networks.raster import Raster, Step
from gpu_perc.networks.stack import Stack
from gpu_perc.options import SolveOptions
from gpu_perc.options.parsing import whole_number
from gpu_perc.solving.cumulative import through_sites
from gpu_perc.solving.graphs import Wanted, of_stack
from gpu_perc.solving.naming import CONDUCTANCES, parse_kind
from gpu_perc.solving.places import Place
from gpu_perc.solving.regions import regions_of
from gpu_perc.solving.solution import Solution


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
    owners = np.repeat(np.arange(len(names)), list(map(len, terminals)))
    held = np.c_[np.concatenate(terminals), owners].astype(np.uint32)
    held = held[np.argsort(held[:, 0])]
    raster = Raster(grid.lattice, grid.extents, grid.sides, len(names), held, steps, arithmetic)
    solution = of_stack(replace(images, network=raster), names, wanted, options)
    module, shape = module_of(images.values), images.values.shape
    if solution.potential is not None:
        cells = np.array([_through_pixels(raster, each) for each in on_the_host(solution.current)])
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
    if dimension == 2 and count // 2 * grid.nodes > MAX_BONDS:
        raise InputError(f"{grid} has over {MAX_BONDS:,} bonds. Cut out a smaller one.")
    return count


def _steps(grid: Grid, place: Place | None, neighbours: int) -> list[Step]:
    """With 8 neighbours, a uniform image has the conductivity 1 + sqrt(2) along both axes, whatever
    its pixels' sides."""
    rows = grid.extents[-2]
    stretch = place.stretch(rows) if place else np.ones(rows)
    *through, down, right = (face * grid.unit for face in grid.faces)
    values = [*(each * stretch for each in through), down * stretch, right / stretch]
    steps = list(map(tuple, np.eye(len(values), dtype=int).tolist()))
    if neighbours == 8:
        least = np.minimum(*values)
        values = [each + 2**0.5 * (each - least) for each in values] + [0.5**0.5 * least] * 2
        steps += [(1, 1), (1, -1)]
    return list(map(Step, steps, values))


def _through_pixels(raster: Raster, currents: Floats) -> Floats:
    leaving, entering = raster.sums_at_ends(currents)[:, : raster.terminals]
    return through_sites(raster, np.abs(currents), np.abs(leaving - entering))
