"""The solution of a user's own graph, and of a list of different ones."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_perc.arrays import (
    Array,
    Floats,
    as_array,
    module_of,
    on_its_device,
    on_the_host,
    one_sample,
)
from gpu_perc.backends.base import side_by_side
from gpu_perc.backends.batches import Results
from gpu_perc.errors import InputError
from gpu_perc.machine import thread_count
from gpu_perc.networks.graph import Bundle, GraphNetwork
from gpu_perc.networks.stack import Stack
from gpu_perc.options import SolveOptions
from gpu_perc.solving.cumulative import cumulative
from gpu_perc.solving.network import Network, analysed, analysis_seconds, is_periodic, values_of
from gpu_perc.solving.sharing import reduce_stack
from gpu_perc.solving.solution import Solution
from gpu_perc.solving.terminals import BoundaryCondition, ByTerminal
from gpu_perc.solving.waiting import Progress, showing, watched


@dataclass(frozen=True)
class Wanted:
    """The arguments of `solve` that say what is to be found."""

    fields: bool = False
    potentials: ByTerminal = None
    currents: ByTerminal = None
    cumulative: bool = False

    @property
    def boundaries(self) -> bool:
        return self.potentials is not None or self.currents is not None


def of_stack(
    stack: Stack, names: list[Hashable], wanted: Wanted, options: SolveOptions
) -> Solution:
    if not stack.network.terminals:
        return _of_a_torus(stack, wanted, options)
    progress, count, first = Progress(options["progress"]), len(stack), stack
    if wanted.fields or wanted.boundaries:
        boundary = BoundaryCondition.of(wanted.potentials, wanted.currents, names)
        first = replace(stack, fields=True, boundaries=boundary.for_stack(stack.values))
    share = 0.3 if wanted.cumulative else 1
    reduced = reduce_stack(first, showing(options, progress.next_phase(share)))
    results, pairs = reduced.results, reduced.results.conductances[:, : stack.network.pairs]
    if first.fields:
        boundary.void_impossible(results, pairs, reduced.stack.perfect)
    solution = replace(
        reduced.bounded(),
        potential=results.potential if results.has_fields else None,
        current=results.current if results.has_fields else None,
        terminals=names,
        pairs=_of_pairs(results) if len(names) > 2 else None,
    )
    if not wanted.cumulative:
        return solution
    maps = [np.empty((count, entries)) for entries in stack.network.fields.values()]
    for n in range(count):
        own = showing(options, progress.next_phase(0.999 / (count - n)))
        maps[0][n], maps[1][n] = cumulative(reduced, n, own)
    progress.next_phase()(1)
    with on_its_device(pairs):
        sites, bonds = map(module_of(pairs).asarray, maps)
    return replace(solution, cumulative=sites, cumulative_bonds=bonds)


def _of_a_torus(stack: Stack, wanted: Wanted, options: SolveOptions) -> Solution:
    if wanted.boundaries or wanted.cumulative:
        raise InputError(
            "potentials, currents and cumulative need terminals, and this is periodic."
        )
    reduced = reduce_stack(replace(stack, fields=wanted.fields), options)
    solution, results = reduced.with_tensor(), reduced.results
    if not wanted.fields:
        return solution
    return replace(solution, potential=results.potential, current=results.current)


def _in_its_box(solution: Solution, network: Network) -> Solution:
    return replace(solution, box=network.objects.sides.tolist()) if network.objects else solution


def _of_pairs(results: Results) -> tuple[Floats, Floats, Floats]:
    is_exact = "mesh_error" not in results.layout
    error = module_of(results.mesh).zeros(results.mesh.shape) if is_exact else results.mesh_error
    return results.conductances, results.mesh, error


def _values(network: Network, g: ArrayLike | None, name: str) -> Array:
    count, g = len(network.bonds), as_array(values_of(network) if g is None else g, name)
    if g.ndim not in (1, 2) or g.shape[-1] != count:
        raise InputError(
            f"{name} must have the shape ({count},) or (n, {count}), with a value for each bond; "
            f"not {g.shape}. Reshape or transpose it."
        )
    return g


def _analysed(networks: Sequence[Network], options: SolveOptions) -> list[GraphNetwork]:
    threads = thread_count(options["threads"]) if len(networks) > 1 else 1
    return watched(
        lambda stop: side_by_side(analysed, networks, stop, threads),
        sum(map(analysis_seconds, networks)),
        Progress(options["progress"]).next_phase(0),
    )


def of_graph(
    network: Network, given: ArrayLike | None, wanted: Wanted, options: SolveOptions
) -> Solution:
    g = _values(network, given, "g")

    def name(sample: int, index: Sequence[int]) -> str:
        return f"g{index if g.ndim == 1 else [sample, *index]}"

    stack = Stack(_analysed([network], options)[0], g[None] if g.ndim == 1 else g, entry_name=name)
    solution = _in_its_box(of_stack(stack, network.terminal_names, wanted, options), network)
    return solution._part(one_sample, 0) if g.ndim == 1 else solution


def of_graphs(
    networks: Sequence[Network], given: Any, wanted: Wanted, options: SolveOptions
) -> list[Solution]:
    given = [None] * len(networks) if given is None else given
    if not hasattr(given, "__len__") or len(given) != len(networks):
        raise InputError(
            f"g must be a list with the values of each of the {len(networks):,} networks."
        )
    values = [
        on_the_host(_values(network, g, f"g[{k}]"))
        for k, (network, g) in enumerate(zip(networks, given, strict=True))
    ]
    graphs, progress = _analysed(networks, options), Progress(options["progress"])
    solutions, left = dict[int, Solution](), sum(1 + each.size for each in values)
    for members in _alike(networks, alone=wanted.cumulative, by_names=wanted.boundaries):
        work = sum(1 + values[k].size for k in members)
        own, left = showing(options, progress.next_phase(work / left)), left - work
        stack, rows = _bundled(members, graphs, values)
        whole = of_stack(stack, networks[members[0]].terminal_names, wanted, own)
        for k, samples in zip(members, rows, strict=True):
            part = _unpadded(whole[samples], graphs[k], networks[k].terminal_names)
            part = _in_its_box(part, networks[k])
            solutions[k] = part._part(one_sample, 0) if values[k].ndim == 1 else part
    return [solutions[k] for k in range(len(networks))]


def _alike(networks: Sequence[Network], alone: bool, by_names: bool) -> Iterator[list[int]]:
    """Those that have the same terminals, and sizes within a factor 2."""

    def terminals(k: int) -> str:
        names = networks[k].terminal_names
        return str((k,) if alone or is_periodic(networks[k]) else names if by_names else len(names))

    sizes = [64 + len(each.bonds) + each.sites for each in networks]
    order = sorted(range(len(networks)), key=lambda k: (terminals(k), -sizes[k]))
    for _, same in itertools.groupby(order, terminals):
        members: list[int] = []
        for k in same:
            if members and 2 * sizes[k] < sizes[members[0]]:
                yield members
                members = []
            members.append(k)
        yield members


def _bundled(
    members: list[int], graphs: list[GraphNetwork], values: list[Array]
) -> tuple[Stack, list[slice]]:
    """One stack of these graphs, and the samples that each of them has in it."""
    network = Bundle([graphs[k] for k in members]) if members[1:] else graphs[members[0]]
    counts = [len(values[k]) if values[k].ndim == 2 else 1 for k in members]
    rows = list(itertools.starmap(slice, itertools.pairwise([0, *itertools.accumulate(counts)])))
    padded = np.zeros((sum(counts), network.bonds))
    for k, samples in zip(members, rows, strict=True):
        padded[samples, : graphs[k].bonds] = values[k]
    owners = np.repeat(np.arange(len(members), dtype=np.uint32), counts)

    def name(sample: int, index: Sequence[int]) -> str:
        k, own = members[owners[sample]], sample - rows[owners[sample]].start
        return f"g[{k}]{index if values[k].ndim == 1 else [own, *index]}"

    return Stack(network, padded, entry_name=name, graphs=owners if members[1:] else None), rows


def _unpadded(solution: Solution, graph: GraphNetwork, names: list[Hashable]) -> Solution:
    if solution.potential is None or isinstance(solution.current, tuple | None):
        return replace(solution, terminals=names)
    potential, current = solution.potential[:, : graph.sites], solution.current[:, : graph.bonds]
    return replace(solution, potential=potential, current=current, terminals=names)
