"""A sample between two plates, which is cut from any lattice: see docs/format.md.

A site's **coordinates** are its place along the sample's own axes, each in rows of cells. The first
axis is the first lattice vector, and the others are at right angles to it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.networks.box import BoxNetwork, Roles
from gpu_perc.networks.lattice import Lattice, upright

_BLUR = 1e-9  # a site so close to a face lies on it


@dataclass(frozen=True)
class CutNetwork(BoxNetwork):
    """Its nodes are the two plates, and then all sites of the block that holds it."""

    lattice: Lattice
    length: int
    height: int  # along each other axis
    of_sites: bool  # whether the sites on the first face are random, and not part of the plate

    terminals = 2
    takes_perfect = True

    @cached_property
    def _shear(self) -> Floats:
        """It leads from fractions of the vectors to coordinates."""
        vectors = np.array(upright(self.lattice))
        return np.asarray(vectors / np.diag(vectors))

    @cached_property
    def _advances(self) -> Floats:
        """Of each bond of a cell, along the first axis."""
        sites = np.array(self.lattice.sites)
        steps = [sites[x.end] + x.step - sites[x.start] for x in self.lattice.bonds]
        return np.asarray(steps @ self._shear[:, 0])

    @cached_property
    def _block(self) -> tuple[Ints, Ints]:
        """Its first cell, and the one after its last."""
        reach, sites = np.abs(self._advances).max(), np.array(self.lattice.sites)
        sides = [(-reach, self.length + reach), *[(0, self.height)] * (len(self._shear) - 1)]
        corners = np.array(list(product(*sides))) @ np.linalg.inv(self._shear)
        bounds = corners.min(axis=0) - sites.max(axis=0), corners.max(axis=0) - sites.min(axis=0)
        first, end = (np.ceil(each - _BLUR).astype(np.int64) for each in bounds)
        return first, end

    @cached_property
    def extents(self) -> tuple[int, ...]:  # type: ignore[override]
        return tuple(np.maximum(1, self._block[1] - self._block[0]).tolist())

    def coordinates(self, fractions: Floats) -> Floats:
        """Of places that are counted from the block's first cell."""
        return np.asarray((fractions + self._block[0]) @ self._shear)

    def _coordinates_of(self, site: int) -> list[Any]:
        """The coordinates of this site in each cell, for each axis."""
        own = self.coordinates(np.array(self.lattice.sites[site]))
        return [
            x + sum(self._places[k] * self._shear[k, axis] for k in range(axis, len(own)))
            for axis, x in enumerate(own)
        ]

    def _is_within(self, across: list[Any]) -> Any:
        return math.prod((x > -_BLUR) & (x < self.height - _BLUR) for x in across) > 0

    @property
    def _first_face(self) -> float:
        return -_BLUR if self.of_sites else _BLUR

    def roles(self, site: int) -> Roles:
        """A plate has only the sites whose bonds can reach out of it."""
        (x, *across), ends = (
            self._coordinates_of(site),
            np.array([x[:2] for x in self.lattice.bonds]),
        )
        arms = np.r_[self._advances[ends[:, 0] == site], -self._advances[ends[:, 1] == site], 0]
        first, last = self._first_face, self.length - _BLUR
        used = (x > first - arms.max()) & (x < last - arms.min()) & self._is_within(across)
        seed, sink = used & (x < first), used & (x > last)
        return Roles(used, seed | sink | self._near_a_face(site), seed, sink)

    @cached_property
    def node_of(self) -> Ints:
        """For each site; -1 if it has none."""
        nodes = np.arange(2, self.nodes).reshape(*self.extents, -1)
        for site in range(nodes.shape[-1]):
            used, _, seed, sink = self.roles(site)
            nodes[..., site] = np.select([seed, sink, used], [0, 1, nodes[..., site]], -1)
        return nodes.ravel()

    @property
    def nodes(self) -> int:
        return 2 + self.sites

    def ends(self, *index: Ints) -> Ints:
        return self.node_of[self.sites_of(*index)]

    def inside(self) -> Any:
        ends = self.ends(bonds := np.arange(self.bonds))
        return (ends.min(axis=0) >= 0) & (ends[0] != ends[1]) & ~self.windings(bonds).any(axis=1)

    @property
    def plates_may_touch(self) -> bool:
        """Whether one bond is long enough to join them."""
        return bool(np.abs(self._advances).max() > self.length - 3 * _BLUR)

    @cached_property
    def gap(self) -> float:
        """Between the nearest sites of the two plates, in cells."""
        below, above = -math.inf, math.inf
        section = CutNetwork(self.lattice, 1, min(self.height, 64), self.of_sites)
        for x, *across in map(section._coordinates_of, range(len(self.lattice.sites))):
            x = x[:1][np.broadcast_to(section._is_within(across), x.shape)[:1]]
            below = (x - np.floor(x - self._first_face) - 1).max(initial=below)
            above = (x - np.floor(x + _BLUR)).min(initial=above)
        return round(self.length + above - below, 9)

    @property
    def sides(self) -> list[float]:
        """The lengths of a row of cells along each axis."""
        return [vector[k] for k, vector in enumerate(upright(self.lattice))]

    @property
    def cells(self) -> int:
        return self.length * self._across * len(self.lattice.sites)

    @property
    def _across(self) -> int:
        return int(self.height ** (self.lattice.dimension - 1))

    @property
    def breadth(self) -> int:
        return self._sites_of_a_cut(self.length * self._across // max(self.length, self.height))

    @property
    def elongation(self) -> float:
        return self.length / self.height

    def __str__(self) -> str:
        counts = self.length, *[self.height] * (self.lattice.dimension - 1)
        return f"a rectangle of {' by '.join(f'{each:,}' for each in counts)} cells"
