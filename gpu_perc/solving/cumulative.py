"""The currents of all pairs of terminals, added up without their signs.

Each pair carries a unit current while the others float. Its field is the difference of two others:
those of a unit current from each of its terminals to one that is fixed. So there are only as many
fields to find as terminals, and sorting a bond's currents gives their differences' sum.
"""

import itertools
from dataclasses import replace
from typing import cast

import numpy as np

from gpu_perc.arrays import Array, Floats, Ints, on_the_host
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cpu import CpuBackend
from gpu_perc.machine import free_memory
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.boundaries import BoundaryConditions
from gpu_perc.networks.graph import GraphNetwork
from gpu_perc.networks.stack import Stack
from gpu_perc.options import SolveOptions
from gpu_perc.reductions.base import Load
from gpu_perc.solving.running import Solved
from gpu_perc.solving.sharing import reduce_stack
from gpu_perc.solving.terminals import matrix_of
from gpu_perc.solving.waiting import Progress, showing, watched

# The strongest bond times the largest resistance. Up to here, differences of potentials give every
# current to 1e-11 of the unit.
_MOST_CONTRAST = 1e5
_BLOCK_ENTRIES = 2**27  # of the fields that are found at once, unless the memory is short
_SORTED_AT_ONCE = 2**16


def through_sites(network: BaseNetwork, sizes: Floats, at_terminals: Array | float) -> Floats:
    """From the sizes of the bonds' currents, and of those that enter from outside."""
    nodes = network.sums_at_ends(sizes).sum(axis=0)
    nodes[: network.terminals] += at_terminals
    return np.asarray(nodes[network.node_of] / 2)


def cumulative(solved: Solved, n: int, options: SolveOptions) -> tuple[Floats, Floats]:
    """The sums of the sites and of the bonds in sample n."""
    network = solved.stack.network
    conductances = matrix_of(on_the_host(solved.results.conductances[n, : network.pairs]), np.inf)
    clusters = (conductances > 0).argmax(axis=1)
    order = np.argsort(clusters, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(clusters[order])) + 1)
    groups = [each for each in runs if len(each) > 1]
    sample = solved.prepared.with_each_array(lambda array: on_the_host(array[n : n + 1]))
    total: Floats | None = np.zeros(network.fields["current"])
    if groups:
        total = _from_potentials(solved, sample, conductances, groups, options)
    if total is None:
        total = _from_currents(sample, groups, options)
    return through_sites(network, total, (conductances > 0).sum(axis=1) - 1), total


def _from_potentials(
    solved: Solved, sample: Stack, conductances: Floats, groups: list[Ints], options: SolveOptions
) -> Floats | None:
    """The quick way of kernels/cpu/cumulative.hpp, if it can be taken.

    In the field of terminal i, terminal t lies at -R(t, i) / 2, but for terms that cancel.
    """
    if not isinstance(host := solved.backend.host, CpuBackend) or solved.reduction.is_iterative:
        return None
    sample = cast(Stack, solved.reduction.prepared(sample, Stop()))  # unless it has been already
    graph, least = sample.network, conductances[conductances > 0].min()
    if not isinstance(graph, GraphNetwork) or not sample.values.max() <= _MOST_CONTRAST * least:
        return None
    potentials = np.zeros((graph.terminals, max(map(len, groups))))
    counts = np.zeros(graph.terminals)
    for own in groups:
        scaled = conductances[np.ix_(own, own)] * sample.bond_scales
        potentials[own, : len(own)], counts[own] = -0.5 / scaled, len(own)
    plan = solved.reduction.plan(
        load := Load.of(sample := replace(sample, fields=True, boundaries=None))
    )
    with solved.reduction.explaining(load):
        return watched(
            lambda stop: host.cumulative_currents(plan, sample, potentials, counts, stop),
            solved.reduction.seconds(load) * (1 + graph.terminals / 50),
            Progress(options["progress"]).next_phase(),
        )


def _from_currents(sample: Stack, groups: list[Ints], options: SolveOptions) -> Floats:
    """The reduction's own currents keep their digits at any contrast, and so does this sum.

    If they do not all fit the memory, each two blocks are found together.
    """
    fields = sample.network.fields
    size = max(1, min(_BLOCK_ENTRIES, free_memory() // 64) // sum(fields.values()))
    total, terminals = np.zeros(fields["current"]), np.concatenate(groups)
    blocks = np.array_split(terminals, -(-len(terminals) // size))
    turns = list(itertools.combinations(blocks, 2)) or [(terminals, terminals[:0])]
    progress = Progress(options["progress"])
    for turn, (first, second) in enumerate(turns):
        both = np.r_[first, second]
        own = showing(options, progress.next_phase(1 / (len(turns) - turn)))
        currents = _currents(sample, both, own)
        for group in groups:
            total += _sum_of_differences(currents, np.isin(both, group))
            for block in (first, second) if len(blocks) > 2 else ():  # which other turns have too
                share = 1 - 1 / (len(blocks) - 1)
                total -= share * _sum_of_differences(
                    currents, np.isin(both, np.intersect1d(block, group))
                )
    return total


def _sum_of_differences(currents: Floats, fields: Array) -> Floats | float:
    """For each bond, that of |x_i - x_j| over all pairs of these fields."""
    if (count := np.count_nonzero(fields)) < 2:
        return 0.0
    weights, step = 2.0 * np.arange(count) - count + 1, 1 + _SORTED_AT_ONCE // count
    parts = (currents[fields, k : k + step].T for k in range(0, currents.shape[1], step))
    return np.concatenate([(np.sort(each.copy()) * weights).sum(axis=1) for each in parts])


def _currents(sample: Stack, terminals: Ints, options: SolveOptions) -> Floats:
    """With no terminal held, the current into each leaves at the last one of its cluster."""
    count = sample.network.terminals
    fed = np.equal.outer(terminals, np.arange(count))[None]
    boundaries = BoundaryConditions.of(np.zeros(count, bool), fed)
    results = reduce_stack(replace(sample, fields=True, boundaries=boundaries), options).results
    return results.current.reshape(len(terminals), -1)
