"""A torus: a block of unit cells of any lattice, whose opposite faces are joined.

Cells are numbered with the last axis running fastest. Site k of cell c has the number
c * (sites of a cell) + k, and bond k of cell c has the number k * cells + c.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_perc.arrays import Floats, Ints, module_of
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.lattices import Lattice

# The entries of a symmetric tensor, in the order in which the reductions give them.
ENTRIES = ((0, 0), (1, 1), (0, 1), (2, 2), (0, 2), (1, 2))


@dataclass(frozen=True)
class TorusNetwork(BaseNetwork):
    lattice: Lattice
    extents: tuple[int, ...]  # the cells along each lattice vector
    drive: int = 0  # for fields, the vector along which the potential falls by 1 in a period

    kind = "torus"
    terminals = 0
    widest_range = 1e20  # windings are subtracted, so theirs is a rounding error of 1e-32 g

    @property
    def unit_cells(self) -> int:
        return math.prod(self.extents)

    @property
    def sites(self) -> int:
        return self.unit_cells * len(self.lattice.sites)

    @property
    def bonds(self) -> int:
        return self.unit_cells * len(self.lattice.bonds)

    @property
    def fields(self) -> dict[str, int]:
        return {"potential": self.sites, "current": self.bonds}

    @property
    def array_shape(self) -> tuple[int, ...]:
        return (self.bonds,)

    @property
    def nodes(self) -> int:
        return self.sites

    def _followed(self, bonds: Ints) -> tuple[Ints, Ints, Ints]:
        """Each bond's number in its cell, that cell, and where it ends before it is wrapped."""
        kind, cell = np.divmod(bonds, self.unit_cells)
        steps = np.array([bond.step for bond in self.lattice.bonds])
        return kind, cell, np.transpose(np.unravel_index(cell, self.extents)) + steps[kind]

    def ends(self, *index: Ints) -> Ints:
        kind, cell, beyond = self._followed(*index)
        other = np.ravel_multi_index(tuple(beyond.T), self.extents, mode="wrap")
        own = np.array([(bond.start, bond.end) for bond in self.lattice.bonds])[kind].T
        return np.asarray(np.array([cell, other]) * len(self.lattice.sites) + own)

    def windings(self, bonds: Ints) -> Ints:
        """How often each passes through the faces along each axis, as (bonds, dimension)."""
        return np.asarray(self._followed(bonds)[2] // self.extents)

    def fractions(self, sites: Ints) -> Floats:
        """Where these sites lie, in lattice vectors."""
        cell, kind = np.divmod(sites, len(self.lattice.sites))
        within = np.array(self.lattice.sites, float)[kind]
        return np.asarray(np.transpose(np.unravel_index(cell, self.extents)) + within)

    @property
    def periods(self) -> Floats:
        """As columns, for bonds of unit length."""
        return np.asarray(np.transpose(self.lattice.vectors) * self.extents)

    def tensor(self, losses: Any) -> Any:
        """The conductivity (n, ENTRIES) from S, likewise: A S A^T / det A, with the periods A."""
        a = self.periods
        entries = ENTRIES[: len(a) * (len(a) + 1) // 2]
        volume = abs(float(np.prod(np.diag(a))))  # A is triangular

        def entry(i: int, j: int) -> Any:
            factors = [a[i, k] * a[j, m] + (k != m) * a[i, m] * a[j, k] for k, m in entries]
            return sum(float(x) / volume * losses[:, n] for n, x in enumerate(factors) if x)

        return module_of(losses).stack([entry(*each) for each in entries], axis=1)

    @property
    def cells(self) -> int:
        return self.sites

    @property
    def breadth(self) -> int:
        return 2 * self.unit_cells // max(self.extents)

    @property
    def bonds_a_cell(self) -> float:
        return self.bonds / self.sites

    @property
    def seams(self) -> int:
        return self.unit_cells - math.prod(extent - 1 for extent in self.extents)

    def surplus(self, shares: list[float]) -> float:
        share, critical = shares[0] * self.sites / self.bonds, self.lattice.bond_threshold
        return (share - critical) / (1 - critical)

    def __str__(self) -> str:
        return f"a torus of {' by '.join(f'{each:,}' for each in self.extents)} cells"
