"""Conjugate gradients with a multigrid cycle, until two bounds on the conductance have closed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from gpu_perc.backends.base import Backend, Dispatch, Plan, Stop
from gpu_perc.backends.batches import Batch, Layout, Results
from gpu_perc.errors import InputError
from gpu_perc.networks.box import TorusNetwork
from gpu_perc.networks.cut import CutNetwork
from gpu_perc.networks.film import FilmNetwork, PeriodicFilm
from gpu_perc.networks.graph import Graphs, WoundGraph
from gpu_perc.networks.limits import (
    MAX_MULTIGRID_DECADES,
    MAX_MULTIGRID_TERMINALS,
    MAX_SITES,
    MAX_TERMINALS,
)
from gpu_perc.networks.raster import Raster
from gpu_perc.reductions.base import Load, Reduction, able, fastest
from gpu_perc.reductions.on_graphs import OnGraphs
from gpu_perc.reductions.table import (
    GRAPHS,
    GRAPHS_IN_DOUBLES,
    MULTIGRID,
    ON_A_GRID,
    WOUND_IN_DOUBLES,
)

_FEWEST_ITERATIONS, _MOST_ITERATIONS = 80, 2000  # before it gives up
# Beyond so many decades between two phases, the bounds mostly fail to close, and the fields sooner.
_CLOSING_DECADES, _CLOSING_DECADES_OF_FIELDS = 13, 8
_MOST_LISTED = 2**24  # sites, beyond which a list of the bonds may well not fit the memory
_WORTH_OF_EXACTNESS = 0.1  # seconds on `numpy`, which checks the others, before it iterates
_SECONDS_IN_PYTHON = 1.5e-3  # for a sample that on_graphs.py takes


class Multigrid(Reduction):
    """Its cycle is in single precision, or for a second attempt on a graph in double precision."""

    name = "multigrid"
    dispatch_table = MULTIGRID
    is_iterative = True
    takes = "all networks but triangles"
    takes_perfect = True

    def __init__(self, eliminations: Sequence[Reduction], in_doubles: bool = False) -> None:
        self._eliminations = eliminations
        self._again = None if in_doubles else Multigrid(eliminations, in_doubles=True)

    def dispatch(self, load: Load) -> Dispatch:
        dispatch = super().dispatch(load)
        if load.network.terminals > MAX_MULTIGRID_TERMINALS:
            raise InputError(
                f"--reduction multigrid takes up to {MAX_MULTIGRID_TERMINALS} terminals, since it "
                "solves once for each. Use --reduction sparse or auto."
            )
        if load.decades > MAX_MULTIGRID_DECADES:
            raise InputError(
                "the values of the bonds are too wide for --reduction multigrid, whose limit is a "
                f"factor 1e{MAX_MULTIGRID_DECADES}. Use --reduction sparse."
            )
        if not self._is_listed(load) and not self._in_doubles(load):
            return dispatch
        if load.network.of_pixels and load.network.nodes > MAX_SITES + MAX_TERMINALS:
            raise InputError(
                f"{load.network} would have to be listed as a graph, whose limit is {MAX_SITES:,} "
                "sites. Give its perfect conductors a finite value, or cut out a smaller one."
            )
        if not load.network.terminals:
            return WOUND_IN_DOUBLES
        return GRAPHS_IN_DOUBLES if self._in_doubles(load) else GRAPHS

    def _in_doubles(self, load: Load) -> bool:
        """Values that are spread over very many decades would fail in single precision."""
        is_spread = load.graded and _is_hard(load) and load.network.cells <= _MOST_LISTED
        return is_spread or not self._again

    def _is_listed(self, load: Load) -> bool:
        """Whether each sample is first turned into a graph."""
        network = load.network
        if isinstance(network, Graphs):
            return load.perfect or not network.terminals
        if isinstance(network, CutNetwork) and network.plates_may_touch:
            return True
        if isinstance(network, Raster) and not network.is_plain:
            return True
        return load.perfect or self._in_doubles(load) or isinstance(network, FilmNetwork)

    def needs_the_host(self, load: Load) -> bool:
        return self._is_listed(load) or _has_a_mesh(load) or self._in_doubles(load)

    def second_choice(self, load: Load) -> Reduction | None:
        """One that the user has named never gives way to an elimination."""
        is_last = self.dispatch(load) in (GRAPHS_IN_DOUBLES, WOUND_IN_DOUBLES)
        again = next(able([self._again], load), None) if self._again and not is_last else None
        elimination = None if load.wanted == self.name else self._elimination(load)
        if again and elimination and elimination.all_seconds(load) < 2 * again.seconds(load):
            return elimination
        return again or elimination

    def _elimination(self, load: Load) -> Reduction | None:
        return fastest(self._eliminations, load) if any(able(self._eliminations, load)) else None

    def layout(self, load: Load) -> Layout:
        layout, pairs = super().layout(load), load.network.pairs
        if pairs <= 1:
            return layout
        fields = {name: layout.pop(name) for name in load.network.fields if name in layout}
        return layout | dict.fromkeys(("conductances", "mesh", "mesh_error"), pairs) | fields

    def seconds(self, load: Load) -> float:
        network = load.network
        each = 2e-7 * (2 + network.bonds_a_cell) if self._has_lists(load) else 3e-8
        each *= 1 + (_has_a_mesh(load) and load.wants_fields)
        each += 1e-7 * (not network.of_pixels) + 8e-8 * network.bonds_a_cell * self._is_listed(load)
        steps = _solves(load) * _iterations(load) + network.pairs / 4
        start = _SECONDS_IN_PYTHON if self.needs_the_host(load) else 5e-5
        return start + network.cells * each + steps * self._iteration(load)

    def seconds_in_numpy(self, load: Load) -> float:
        own = 0.012 * _solves(load) + 6 * self.seconds(load) + self.feared_seconds(load)
        return own + _WORTH_OF_EXACTNESS

    def feared_seconds(self, load: Load) -> float:
        elimination = _is_hard(load) and not load.graded and self._elimination(load)
        return 0.75 * elimination.all_seconds(load) if elimination else 0.0

    def memory(self, load: Load) -> int:
        """The formula is a fit to measured needs. Uneven values make more and larger levels."""
        network = load.network
        levels = (1 + load.graded * load.decades / 12) * (1 if network.terminals else 1.5)
        if self._has_lists(load):
            each = 60 * (2 + network.bonds_a_cell) * (1 + load.graded * load.decades / 100)
            each *= 1 + 0.5 * self._in_doubles(load) + 0.5 * self._is_listed(load)
            each += 8 * max(0, network.terminals - 2)
        elif network.of_pixels:
            each = _finest_bytes(load) + 3 + 26 * levels * (0.2 + load.patches)
            each += 10 * network.terminals * _has_a_mesh(load)
        else:
            each = _finest_bytes(load) + 43 + 70 * levels * (2.5 - 1.5 * max(0.0, load.surplus))
        return 256 * math.ceil((300_000 + each * network.cells) / 256)

    def least_memory(self, load: Load) -> int:
        if self._is_listed(load):  # which is mostly outside the arena, where no kernel checks it
            return int(self.memory(load) * load.patches)
        return (40 if self._has_lists(load) else _finest_bytes(load)) * load.network.cells

    def _has_lists(self, load: Load) -> bool:
        """Whether even its finest level is a list of bonds."""
        return self.dispatch(load) not in ON_A_GRID

    def _iteration(self, load: Load) -> float:
        """The seconds of one iteration."""
        each = 6e-9 * (2 + load.network.bonds_a_cell) if self._has_lists(load) else 2.8e-8
        return 3e-6 + load.network.cells * each * (0.3 + load.patches)

    def plan(self, load: Load) -> Plan:
        """It goes on for about as long as its second choice would take."""
        iterations, second = _MOST_ITERATIONS, self.second_choice(load)
        if second and (load.network.cells <= _MOST_LISTED or not second.is_iterative):
            worthwhile = 2 * second.all_seconds(load) / self._iteration(load) / _solves(load)
            iterations = min(iterations, max(_FEWEST_ITERATIONS, int(worthwhile)))
        scale = 2.0 ** -round(sum(load.log_range) / 2 * math.log2(10))
        return replace(
            super().plan(load), tolerance=load.tolerance, iterations=iterations, scale=scale
        )

    def run(
        self, batch: Batch, out: Results, backend: Backend, stop: Stop, threads: int = 1
    ) -> None:
        if self.needs_the_host(load := Load.of(batch)):
            with self.explaining(load):
                return OnGraphs(self.plan(load), self._is_listed(load), backend, threads).run(
                    batch, out, stop
                )
        super().run(batch, out, backend, stop, threads)
        if (scale := self.plan(load).scale) != 1:
            out.unscale(scale)


def _is_hard(load: Load) -> bool:
    closing = _CLOSING_DECADES_OF_FIELDS if load.wants_fields else _CLOSING_DECADES
    return load.decades > closing * (2 if load.graded else 1)


def _has_a_mesh(load: Load) -> bool:
    """Whether it needs the Kron reduction to its terminals."""
    return load.network.terminals > 2 or load.boundaries > 0


def _axes(load: Load) -> int:
    """The number of axes along which it solves."""
    is_a_torus = isinstance(network := load.network, TorusNetwork | PeriodicFilm | WoundGraph)
    return len(cast(TorusNetwork, network).periods) if is_a_torus else 1


def _solves(load: Load) -> float:
    """How many it takes, if one with fields counts as one and a half."""
    if _has_a_mesh(load):
        return load.network.terminals - 1 + 1.5 * load.boundaries
    return _axes(load) + 0.5 * load.wants_fields


def _iterations(load: Load) -> float:
    """Those of one solve: about one for each digit, and more in a tangled or uneven medium."""
    tangled = 0 if load.of_sites else (1 - max(0.0, load.surplus)) ** 2
    uneven = 0.008 * load.decades**2 if load.graded else 0.055 * load.decades
    if isinstance(film := load.network, FilmNetwork) and (film.wired or load.graded):
        uneven += 1  # in pieces of wire and in tunnelling, strong bonds lie among weak ones
    return -math.log10(load.tolerance) * (1 + tangled) * (1 + uneven)


def _finest_bytes(load: Load) -> int:
    """For each site of a grid: its entries of the iteration's arrays, and its resistance, which
    takes three bytes more unless the pixels are all 0 or 1."""
    return 16 + (8 * _axes(load) if load.wants_fields or not load.network.terminals else 0)
