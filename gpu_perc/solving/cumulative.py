"""The currents of all pairs of terminals, added up without their signs.

Each pair carries a unit current while the others float. Its field is the difference of two others:
those of a unit current from each of its terminals to one that is fixed. So there are only as many
fields to find as terminals. The difference loses no digits that matter, since the sum has both of
its terms too. The fields are found in blocks. A few blocks are held while all later ones pass.
"""

import itertools
from dataclasses import replace
from typing import cast

import numpy as np

from gpu_perc.arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    module_of,
    on_its_device,
    on_the_host,
    sums_by,
)
from gpu_perc.networks.boundaries import BoundaryConditions
from gpu_perc.networks.graph import GraphNetwork
from gpu_perc.networks.stack import Stack
from gpu_perc.options import SolveOptions
from gpu_perc.solving.running import reduce_stack
from gpu_perc.solving.waiting import Progress, showing

_FEWEST_FIELDS, _BLOCK_ENTRIES = 8, 2**21  # a block has so many, whichever is more
_HELD_BLOCKS = 4


def through_sites(graph: GraphNetwork, sizes: Floats, at_terminals: Array | float) -> Floats:
    """From the sizes of the bonds' currents, and of those that enter from outside."""
    nodes = sum(sums_by(each, sizes, graph.nodes) for each in graph.tables.ends.T) + np.zeros(1)
    nodes[: graph.terminals] += at_terminals
    return nodes[graph.node_of] / 2


def cumulative(stack: Stack, joined: Bools, options: SolveOptions) -> tuple[Floats, Floats]:
    """Of the sites and of the bonds of a stack's one sample. `joined` is its terminals' matrix."""
    graph = cast(GraphNetwork, stack.network)
    clusters, partners = joined.argmax(axis=1), joined.sum(axis=1) - 1
    order = np.argsort(clusters, kind="stable")
    order = order[partners[order] > 0]
    size = max(_FEWEST_FIELDS, _BLOCK_ENTRIES // (graph.bonds + graph.sites))
    blocks = [order[first : first + size] for first in range(0, len(order), size)]
    turns = [
        (k - first, blocks[k])
        for first in range(0, len(blocks), _HELD_BLOCKS)
        for k in range(first, len(blocks))
        if clusters[blocks[k][0]] <= clusters[blocks[first : first + _HELD_BLOCKS][-1][-1]]
    ]
    total, spare = np.zeros(graph.bonds), np.empty(graph.bonds)
    progress, held = Progress(options["progress"]), dict[int, Floats]()
    for turn, (place, block) in enumerate(turns):
        if place == 0:
            held.clear()
        own = showing(options, progress.next_phase(1 / (len(turns) - turn)))
        passing = dict(zip(block.tolist(), _fields(stack, block, own), strict=True))
        if place < _HELD_BLOCKS:
            held |= passing
        for a, b in itertools.product(held, passing):
            if a < b and joined[a, b]:
                total += np.abs(np.subtract(held[a], passing[b], out=spare), out=spare)
    return through_sites(graph, total, partners), total


def _fields(stack: Stack, terminals: Ints, options: SolveOptions) -> Floats:
    """With no terminal held, the current into each leaves at the last one of its cluster."""
    count = stack.network.terminals
    boundaries = BoundaryConditions.of(
        np.zeros(count, bool), np.equal.outer(terminals, np.arange(count))[None]
    )
    with on_its_device(stack.values):
        boundaries = boundaries.with_values(module_of(stack.values).asarray(boundaries.values))
    results = reduce_stack(replace(stack, fields=True, boundaries=boundaries), options).results
    return np.array(on_the_host(results.current)).reshape(len(terminals), -1)
