"""The multigrid for any batch, one sample after the other, in double precision throughout."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpu_perc.arrays import Floats, Ints, sums_by
from gpu_perc.backends.base import Plan, Stop
from gpu_perc.backends.batches import Batch, Results
from gpu_perc.backends.numpy.eliminations import bonds_of, in_parts
from gpu_perc.backends.numpy.levels import ROUNDING, Descent, Hierarchy, Level
from gpu_perc.backends.numpy.star_mesh import clusters_of
from gpu_perc.backends.numpy.torus import laid_out, note_loops
from gpu_perc.networks.boundaries import BoundaryConditions
from gpu_perc.networks.box import ENTRIES, BoxNetwork

_UNPROVEN_ITERATIONS, _MOST_STALLS = 40, 2
_BLUR = 2.0**-42  # of the bonds themselves, and of a sum of their powers by halves


class _Bounds(NamedTuple):
    power: float
    lower: float
    upper: float
    field_error: float
    iterations: int
    unclosed: bool
    gap: float


@dataclass
class _Network:
    """The bonds that conduct. A site is free if its potential has to be found."""

    ends: Ints
    g: Floats
    free: Ints

    def __post_init__(self) -> None:
        self._nodes = np.zeros(self.ends.max() + 1, np.int64)
        self._nodes[self.free] = 1 + np.arange(len(self.free))
        self._hierarchy = Hierarchy(Level.of(len(self.free) + 1, self._nodes[self.ends], self.g)[0])
        degrees = np.bincount(self.ends.ravel())[self.free]
        self._roundings = ROUNDING * (np.r_[0, degrees] + 4)

    def drops(self, potentials: Floats, pushes: Any) -> Floats:
        """`pushes` are the voltages that bonds add. The rounding of a difference is put back."""
        first, second = potentials[self.ends]
        difference = first - second
        back = first - difference
        return np.asarray(difference + pushes + ((first - (difference + back)) + (back - second)))

    def _measured(self, potentials: Floats, pushes: Any) -> tuple[float, Floats, Floats]:
        """The power, the residual and its rounding bound."""
        drops = self.drops(potentials, pushes)
        currents, (first, second), count = (
            self.g * drops,
            self._nodes[self.ends],
            len(self.free) + 1,
        )
        residual = sums_by(second, currents, count) - sums_by(first, currents, count)
        sizes = sums_by(np.r_[first, second], np.tile(np.abs(currents), 2), count)
        residual[0] = 0
        return float(np.sum(currents * drops)), residual, self._roundings * sizes

    def solve(
        self, potentials: Floats, pushes: Any, plan: Plan, fields: bool, stop: Stop
    ) -> _Bounds:
        """It improves the potentials. kernels/multigrid/control.cuh explains when it ends."""
        tolerance, field_tolerance = plan.tolerance, 40 * plan.tolerance if fields else math.inf
        wanted = max(0.999 * (tolerance - 3 * _BLUR) / (1 + tolerance), 1e-18)
        wanted = min(wanted, field_tolerance**2)
        descent, looseness = Descent(self._hierarchy.levels[0]), 1.0
        power, residual, rounding_bound = self._measured(potentials, pushes)
        proven, stalls, best_miss = 0, 0, math.inf
        for iteration in itertools.count(1):
            stop.check()
            step, gain = descent.step(smoothed := self._hierarchy.cycle(residual), residual)
            potentials[self.free] += step[1:]
            power, residual, rounding_bound = self._measured(potentials, pushes)
            stop.report(min(0.95, math.log(max(gain / power, wanted)) / math.log(wanted)))
            longest = max(np.abs(step).max(), np.abs(smoothed[1:]).max(initial=0))
            moved = longest > field_tolerance / 1000
            is_due = iteration >= min(plan.iterations, proven + _UNPROVEN_ITERATIONS)
            if not is_due and (moved or looseness * gain > wanted * power):
                continue
            gap = self._hierarchy.gap(residual, rounding_bound, 2 * ROUNDING * len(self.g))
            field_error = max(math.sqrt(gap / power), math.sqrt(residual @ residual) / power)
            miss = max(gap / power / wanted, (field_error / field_tolerance) ** 2)
            proven, stalls, best_miss = (
                iteration,
                stalls + (miss >= best_miss / 2),
                min(best_miss, miss),
            )
            unclosed = not miss <= 1 or moved
            if not unclosed or stalls == _MOST_STALLS or iteration >= plan.iterations:
                break
            looseness = max(2 * looseness, 1.5 * miss * wanted * power / max(gain, 1e-300))
        lower = max(0.0, power * (1 - _BLUR) - gap)
        upper = power * (1 + _BLUR)
        return _Bounds(power, lower, upper, field_error * fields, iteration, unclosed, gap)


def iterate(batch: Batch, out: Results, stop: Stop, plan: Plan) -> None:
    for sample, own, done in in_parts(batch, out, stop, 1):
        g = bonds_of(sample, done)[0] * plan.scale
        if batch.network.terminals:
            held = getattr(sample, "boundaries", None) or BoundaryConditions.plain(1)
            _between_terminals(batch.network, g, held.by_terminal[0], own, plan, done)
        else:
            _on_a_torus(batch.network, g, own, plan, done)


def _note(bounds: _Bounds, axis: int, out: Results) -> None:
    out.conductances[0, ENTRIES.index((axis, axis))] = bounds.power
    out.lower[0, axis], out.upper[0, axis] = bounds.lower, bounds.upper
    out.field_error[0] = max(out.field_error[0, 0], bounds.field_error)
    out.iterations[0] += bounds.iterations
    out.unclosed[0] += bounds.unclosed


def _between_terminals(
    network: Any, g: Floats, held: Floats, out: Results, plan: Plan, stop: Stop
) -> None:
    """`held` has the potentials of all terminals in each solve."""
    places, count, fields = np.nonzero(g), network.terminals, out.has_fields
    ends = network.ends(*places)
    clusters = clusters_of(ends, network.nodes)
    joined = clusters[:count, None] == clusters[:count]
    resting = np.full(network.nodes, -1)  # for each cluster, one of its terminals
    resting[clusters[:count]] = np.arange(count)
    is_shared = np.isin(clusters, clusters[:count][joined.sum(axis=1) > 1])
    kept, free = is_shared[ends[0]], count + np.flatnonzero(is_shared[count:])
    own = _Network(ends[:, kept], g[places][kept], free) if kept.any() else None
    drops, gaps = np.zeros((count, np.count_nonzero(kept))), np.zeros(count)
    for number, values in enumerate(held):
        potentials = np.append(values, np.nan)[resting[clusters]]
        potentials[:count] = values
        if own and (joined & (values[:, None] != values)).any():
            bounds = own.solve(potentials, 0, plan, fields, stop.part(1 / len(held)))
            _note(bounds, 0, out)
            if fields:
                currents = out.current.reshape(len(held), -1)
                currents[number, places[0][kept]] = own.g * own.drops(potentials, 0)
            if "gram" in out.layout:
                drops[number], gaps[number] = own.drops(potentials, 0), bounds.gap
        if fields:
            out.potential.reshape(len(held), -1)[number] = np.clip(
                potentials[network.node_of], 0, 1
            )
    if "gram" in out.layout:
        currents = drops * g[places][kept]
        powers = [(each * drops).sum(axis=1) for each in currents]
        roundings = _BLUR * np.abs(currents) @ np.abs(drops).T
        out.gram[0], out.gaps[0] = np.ravel([powers, roundings, joined]), gaps


def _on_a_torus(network: Any, g: Floats, out: Results, plan: Plan, stop: Stop) -> None:
    bonds = np.flatnonzero(g)
    ends, steps = network.ends(bonds), network.windings(bonds)
    (images, windings), clusters = (
        laid_out(ends, steps, network.nodes),
        clusters_of(ends, network.nodes),
    )
    note_loops(windings, out)
    uniform = images.astype(float)
    if isinstance(network, BoxNetwork):
        uniform = 1 - network.fractions(np.arange(network.sites)) / network.extents
    drops = np.zeros((steps.shape[1], len(bonds)))
    for axis, own_drops in enumerate(drops):
        fields = out.has_fields and axis == network.field_axis
        carries = np.isin(clusters, clusters[ends[0, windings[:, axis] != 0]])
        potentials = np.where(carries, uniform[:, axis], images[:, axis])
        if (kept := carries[ends[0]]).any():
            carries[np.unique(clusters, return_index=True)[1]] = False  # these are the ground
            own, pushes = (
                _Network(ends[:, kept], g[bonds[kept]], np.flatnonzero(carries)),
                steps[kept, axis],
            )
            _note(own.solve(potentials, pushes, plan, fields, stop.part(1 / len(drops))), axis, out)
            own_drops[kept] = own.drops(potentials, pushes)
        if fields:
            wraps = np.isin(clusters, clusters[ends[0, windings.any(axis=1)]])
            out.potential[0], out.current[0, bonds] = (
                np.where(wraps, potentials, np.nan)[network.node_of],
                g[bonds] * own_drops,
            )
    for a, b in itertools.combinations(range(len(drops)), 2):
        out.conductances[0, ENTRIES.index((a, b))] = np.sum(g[bonds] * drops[a] * drops[b])
