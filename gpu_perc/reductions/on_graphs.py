"""The multigrid for what its kernels do not take as it is, one sample after the other.

Any sample can be listed as a graph, in which its perfect conductors are merged. kron.py then takes
that graph's terminals and boundary conditions.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.backends.base import Backend, OnHost, Plan, Stop
from gpu_perc.backends.batches import Batch, Results
from gpu_perc.backends.lists import listed
from gpu_perc.backends.numpy.eliminations import in_parts
from gpu_perc.networks.boundaries import BoundaryConditions
from gpu_perc.networks.box import ENTRIES
from gpu_perc.networks.graph import Bundle
from gpu_perc.networks.limits import MAX_MULTIGRID_DECADES
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions.kron import kron_reduction, with_fields
from gpu_perc.reductions.merging import Merged

_LISTING = 0.2  # about its share of the time


@dataclass(frozen=True)
class OnGraphs:
    plan: Plan  # with the dispatch entry that takes each graph or raster
    lists: bool  # whether each sample has to be listed
    backend: Backend
    threads: int

    def run(self, batch: Batch, out: Results, stop: Stop) -> None:
        out.rows[:] = 0
        for sample, own, done in in_parts(batch, out, stop, 1):
            if isinstance(sample.network, Bundle):
                member = sample.network.members[sample.graphs[0]]
                values = sample.values[:, : member.bonds]
                self._of_a_sample(
                    replace(sample, network=member, values=values, graphs=None), own, done
                )
            else:
                self._of_a_sample(sample, own, done)
        if isinstance(batch, Stack):
            out.unscale(1 / batch.bond_scales)

    def _of_a_sample(self, sample: Batch, out: Results, stop: Stop) -> None:
        """The results are in the unit of the bonds, as they were given."""
        network, given, fields, scale = sample.network, None, False, 1.0
        if isinstance(sample, Stack):
            given, fields, scale = sample.boundaries, sample.fields, sample.bond_scales[0, 0]
        if isinstance(sample, Stack) and not self.lists:
            solved = self._of_a_graph(sample, np.arange(network.terminals), out, stop)
            if solved and fields:
                _place(solved.potential, out.potential, len(given or [0]))
                _place(solved.current, out.current, len(given or [0]))
            return
        bonds = listed(sample, self.backend.host, stop.part(_LISTING / 2))
        merged = Merged(bonds, network.field_axis, stop.part(_LISTING / 2))
        if fields and not given and network.terminals and merged.leaders[1] == 0:
            given = BoundaryConditions.plain(1)
        own = given and merged.boundaries(given)
        stack = Stack(
            merged.graph, merged.g[None] / scale, fields=fields, boundaries=own
        ).surveyed()
        solved = self._of_a_graph(stack, merged.leaders, out, stop.part(1 - _LISTING))
        _mark_shorted_axes(merged.shorted_axes, out)
        if solved and fields:
            given = given or BoundaryConditions.plain(1, network.terminals)
            at_sites, at_bonds = (x.reshape(len(given), -1) for x in (out.potential, out.current))
            for k, values in enumerate(given.by_terminal[0]):
                v, i = (x.reshape(len(given), -1)[k] for x in (solved.potential, solved.current))
                at_sites[k, : network.fields["potential"]] = merged.potentials(v)[network.node_of]
                at_bonds[k, bonds.places] = merged.currents(i, given.held, values * ~given.held)
            if merged.shorted_axes[network.field_axis]:
                at_sites[:] = at_bonds[:] = np.nan

    def _of_a_graph(self, stack: Stack, leaders: Ints, out: Results, stop: Stop) -> Results | None:
        """Enters all but the fields, and returns the results that have those. None if it cannot."""
        stack = replace(stack, tolerance=self.plan.tolerance)

        def solve(own: Stack, with_gram: bool, share: float) -> Results:
            return self._solved(own, with_gram, stop.part(share))

        if stack.contrast > 10.0**MAX_MULTIGRID_DECADES:
            _give_up(out)
            return None
        count = stack.network.terminals
        if count <= 2 and not stack.boundaries and np.array_equal(leaders, np.arange(count)):
            solved = solve(stack, False, 1)
            for name, entries in self.plan.dispatch.results.items():
                getattr(out, name)[:, :entries] = getattr(solved, name)
            return solved
        if not (kron := kron_reduction(stack, solve, 0.6 if stack.fields else 1)):
            _give_up(out)
            return None
        first, second = np.triu_indices(count, 1)
        pairs, is_short = (leaders[first], leaders[second]), leaders[first] == leaders[second]
        out.conductances[0, : len(first)] = np.where(is_short, np.inf, kron.conductances[pairs])
        out.lower[0, 0] = np.inf if is_short[0] else kron.lower[pairs][0]
        out.upper[0, 0] = np.inf if is_short[0] else kron.upper[pairs][0]
        out.iterations[0], out.unclosed[0] = kron.iterations, kron.miss(stack.tolerance) > 1
        if "mesh" in out.layout:
            out.mesh[0] = np.where(is_short, np.inf, kron.mesh[first, second])
            out.mesh_error[0] = kron.mesh_error[first, second]
        if not stack.fields:
            return None
        solved = with_fields(stack, kron, solve, stop)
        for name in ("iterations", "unclosed", "field_error"):
            getattr(out, name)[0] += getattr(solved, name)[0]
        return solved

    def _solved(self, stack: Stack, with_gram: bool, stop: Stop) -> Results:
        layout, count = dict(self.plan.dispatch.results), stack.network.terminals
        if with_gram:
            layout |= {"gram": 3 * count**2, "gaps": count}
        if stack.fields:
            layout |= {x: n * len(stack.boundaries or [0]) for x, n in stack.network.fields.items()}
        solved = Results(np.zeros((1, sum(layout.values()))), layout)
        plan = replace(self.plan, tolerance=stack.tolerance, scale=1.0)
        backend = self.backend.host if plan.dispatch.launches is OnHost else self.backend
        backend.run(plan, stack, solved, stop, self.threads)
        solved.unscale(stack.bond_scales)
        stop.finish()
        return solved


def _place(field: Floats, room: Floats, boundaries: int) -> None:
    """The room of a bundle's member is padded."""
    room.reshape(boundaries, -1)[:, : field.size // boundaries] = field.reshape(boundaries, -1)


def _give_up(out: Results) -> None:
    out.rows[:] = np.nan
    out.lower[:], out.upper[:], out.unclosed[:], out.field_error[:] = 0, np.inf, 1, 1


def _mark_shorted_axes(shorted: Bools, out: Results) -> None:
    """The current along a loop of perfect conductors is left open by a field across it."""
    for k, (a, b) in enumerate(ENTRIES):
        if a == b and shorted[a]:
            out.conductances[0, k] = out.lower[0, a] = out.upper[0, a] = np.inf
        elif shorted[a] or shorted[b]:
            out.conductances[0, k] = np.nan
