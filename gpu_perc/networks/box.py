"""A box: a block of unit cells of any lattice. A torus joins its opposite faces, and a sample
between two plates is cut from it.

Cells are numbered with the last axis running fastest. Site k of cell c has the number
c * (sites of a cell) + k, and bond k of cell c has the number k * cells + c.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpu_perc.arrays import Bools, Floats, Ints, module_of
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.entries import determinant
from gpu_perc.networks.lattice import Lattice, rough_threshold

# The entries of a symmetric tensor, in the order in which the reductions give them.
ENTRIES = ((0, 0), (1, 1), (0, 1), (2, 2), (0, 2), (1, 2))


class Roles(NamedTuple):
    """Of one site of each cell, as in kernels/networks/box.cuh. They broadcast to the extents."""

    used: Any
    fixed: Any
    seed: Any
    sink: Any


class BoxNetwork(BaseNetwork):
    lattice: Lattice
    extents: tuple[int, ...]  # the cells along each lattice vector

    @abstractmethod
    def roles(self, site: int) -> Roles:
        """The roles of this site in each cell, for the search of the sparse reduction."""

    def _near_a_face(self, site: int, arriving: bool = True) -> Bools:
        """Whether a bond that starts at it passes through a face, or one that arrives there."""
        bonds = self.lattice.bonds
        steps: list[Any] = [bond.step for bond in bonds if bond.start == site]
        steps += [np.negative(bond.step) for bond in bonds if bond.end == site and arriving]
        reach, near = np.reshape(steps, (-1, len(self.extents))).T, np.False_
        for x, own, extent in zip(self._places, reach, self.extents, strict=True):
            near = near | ((x + own.min(initial=0) < 0) | (x + own.max(initial=0) >= extent))
        return np.asarray(near)

    @property
    def _places(self) -> Any:
        return np.indices(self.extents, sparse=True)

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
    def array_shape(self) -> tuple[int, ...]:
        return (self.bonds,)

    def _followed(self, bonds: Ints) -> tuple[Ints, Ints, Ints]:
        """Each bond's number in its cell, that cell, and where it ends before it is wrapped."""
        kind, cell = np.divmod(bonds, self.unit_cells)
        steps = np.array([bond.step for bond in self.lattice.bonds])
        return kind, cell, np.transpose(np.unravel_index(cell, self.extents)) + steps[kind]

    def sites_of(self, bonds: Ints) -> Ints:
        """At their two ends, as (2, bonds)."""
        kind, cell, beyond = self._followed(bonds)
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
    def bonds_a_cell(self) -> float:
        return self.bonds / self.sites

    def _sites_of_a_cut(self, cells: int) -> int:
        lattice = self.lattice
        return round(cells * math.pow(len(lattice.sites), 1 - 1 / lattice.dimension))

    def surplus(self, shares: list[float]) -> float:
        share, critical = shares[0] * self.sites / self.bonds, rough_threshold(self.lattice, "bond")
        return (share - critical) / (1 - critical)


@dataclass(frozen=True)
class TorusNetwork(BoxNetwork):
    lattice: Lattice
    extents: tuple[int, ...]
    field_axis: int = 0  # for fields, the vector along which the potential falls by 1 in a period

    terminals = 0
    widest_range = 1e20  # windings are subtracted, so theirs is a rounding error of 1e-32 g

    def roles(self, site: int) -> Roles:
        return Roles(True, self._near_a_face(site), self._near_a_face(site, False), False)

    @property
    def fields(self) -> dict[str, int]:
        return {"potential": self.sites, "current": self.bonds}

    @property
    def nodes(self) -> int:
        return self.sites

    def ends(self, *index: Ints) -> Ints:
        return self.sites_of(*index)

    @property
    def periods(self) -> Floats:
        """The torus' periods, as the columns of a matrix."""
        return np.asarray(np.transpose(self.lattice.vectors) * self.extents)

    @property
    def cells(self) -> int:
        return self.sites

    @property
    def breadth(self) -> int:
        return self._sites_of_a_cut(2 * self.unit_cells // max(self.extents))

    @property
    def seams(self) -> int:
        inner = math.prod(extent - 1 for extent in self.extents)
        return self._sites_of_a_cut(self.unit_cells - inner)

    def __str__(self) -> str:
        return f"a torus of {' by '.join(f'{each:,}' for each in self.extents)} cells"


def tensor_of(a: Floats, losses: Any) -> Any:
    """The conductivity from S, both as (n, ENTRIES): A S A^T / det A, with the periods A."""
    entries, volume = ENTRIES[: len(a) * (len(a) + 1) // 2], abs(determinant(a))

    def entry(i: int, j: int) -> Any:
        factors = [a[i, k] * a[j, m] + (k != m) * a[i, m] * a[j, k] for k, m in entries]
        return sum(float(x) / volume * losses[:, n] for n, x in enumerate(factors) if x)

    return module_of(losses).stack([entry(*each) for each in entries], axis=1)
