"""Conjugate gradients with a multigrid cycle, until two bounds on the conductance have closed."""

import math
from collections.abc import Sequence
from dataclasses import replace

from gpu_perc.backends.base import Backend, Dispatch, Plan, Stop
from gpu_perc.backends.batches import Batch, Results
from gpu_perc.errors import InputError
from gpu_perc.networks.box import TorusNetwork
from gpu_perc.networks.cut import CutNetwork
from gpu_perc.networks.limits import MAX_MULTIGRID_DECADES
from gpu_perc.reductions.base import Load, Reduction, fastest
from gpu_perc.reductions.table import MULTIGRID, ON_A_GRID

_FEWEST_ITERATIONS, _MOST_ITERATIONS = 80, 2000  # before it gives up
# Beyond so many decades between two phases, the bounds mostly fail to close, and the fields sooner.
_CLOSING_DECADES, _CLOSING_DECADES_OF_FIELDS = 13, 8


class Multigrid(Reduction):
    name = "multigrid"
    dispatch_table = MULTIGRID
    is_iterative = True
    takes = "all networks but triangles, sticks, discs and spheres"

    def __init__(self, eliminations: Sequence[Reduction]) -> None:
        self._eliminations = eliminations

    def dispatch(self, load: Load) -> Dispatch:
        if isinstance(load.network, CutNetwork) and load.network.plates_may_touch:
            raise InputError(
                f"--reduction multigrid needs a site between the plates, and {load.network} is too "
                "short. Use larger --sizes, or --reduction auto."
            )
        dispatch = super().dispatch(load)
        if load.network.terminals > 2 or load.boundaries:
            raise InputError(
                "--reduction multigrid takes two terminals, at the potentials 1 and 0. Use "
                "--reduction sparse or auto."
            )
        if load.decades > MAX_MULTIGRID_DECADES:
            raise InputError(
                "the values of the bonds are too wide for --reduction multigrid, whose limit is a "
                f"factor 1e{MAX_MULTIGRID_DECADES}. Use --reduction sparse."
            )
        return dispatch

    def second_choice(self, load: Load) -> Reduction:
        return fastest(self._eliminations, load)

    def seconds(self, load: Load) -> float:
        network, axes = load.network, _axes(load) + 0.5 * load.wants_fields
        each = 2e-7 * (2 + network.bonds_a_cell) if self._has_lists(load) else 3e-8
        each += 1e-7 * (not network.of_pixels)
        return 5e-5 + network.cells * each + axes * _iterations(load) * self._iteration(load)

    def feared_seconds(self, load: Load) -> float:
        closing = _CLOSING_DECADES_OF_FIELDS if load.wants_fields else _CLOSING_DECADES
        if load.decades <= closing * (2 if load.graded else 1):
            return 0.0
        return 0.75 * self.second_choice(load).all_seconds(load)

    def memory(self, load: Load) -> int:
        """The formula is a fit to measured needs. Uneven values make more and larger levels."""
        network = load.network
        levels = (1 + load.graded * load.decades / 12) * (1 if network.terminals else 1.5)
        if self._has_lists(load):
            each = 60 * (2 + network.bonds_a_cell) * (1 + load.graded * load.decades / 100)
        elif network.of_pixels:
            each = _finest_bytes(load) + 30 * levels * (0.2 + load.patches)
        else:
            each = _finest_bytes(load) + 40 + 70 * levels * (2.5 - 1.5 * max(0.0, load.surplus))
        return 256 * math.ceil((300_000 + each * network.cells) / 256)

    def least_memory(self, load: Load) -> int:
        return (40 if self._has_lists(load) else _finest_bytes(load)) * load.network.cells

    def _has_lists(self, load: Load) -> bool:
        """Whether even its finest level is a list of bonds."""
        return self.dispatch(load) not in ON_A_GRID

    def _iteration(self, load: Load) -> float:
        """The seconds of one."""
        each = 6e-9 * (2 + load.network.bonds_a_cell) if self._has_lists(load) else 2.8e-8
        return 3e-6 + load.network.cells * each * (0.3 + load.patches)

    def plan(self, load: Load) -> Plan:
        """If it was not asked for, it goes on for about as long as an elimination would take."""
        iterations = _MOST_ITERATIONS
        if load.wanted != self.name:
            worthwhile = self.second_choice(load).all_seconds(load) / self._iteration(load)
            iterations = min(iterations, max(_FEWEST_ITERATIONS, int(worthwhile / _axes(load))))
        scale = 2.0 ** -round(sum(load.log_range) / 2 * math.log2(10))
        return replace(
            super().plan(load), tolerance=load.tolerance, iterations=iterations, scale=scale
        )

    def run(
        self, batch: Batch, out: Results, backend: Backend, stop: Stop, threads: int = 1
    ) -> None:
        super().run(batch, out, backend, stop, threads)
        if (scale := self.plan(Load.of(batch)).scale) != 1:
            out.unscale(scale)


def _axes(load: Load) -> int:
    """The number of axes along which it solves."""
    return len(load.network.extents) if isinstance(load.network, TorusNetwork) else 1


def _iterations(load: Load) -> float:
    """Along one axis. It takes about one for each digit, and more in a tangled or uneven medium."""
    tangled = 0 if load.of_sites else (1 - max(0.0, load.surplus)) ** 2
    uneven = 0.008 * load.decades**2 if load.graded else 0.055 * load.decades
    return -math.log10(load.tolerance) * (1 + tangled) * (1 + uneven)


def _finest_bytes(load: Load) -> int:
    """For each site of a grid: its resistance, and its entries of the iteration's arrays."""
    return 19 + (8 * _axes(load) if load.wants_fields or not load.network.terminals else 0)
