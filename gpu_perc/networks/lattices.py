"""The lattices. Each is one entry of a table.

A cell may have 4 sites and 7 bonds, and a site 8 bonds. A bond ends in its own cell or the next.
Lattice vector k has no part along the axes after k.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Bond(NamedTuple):
    """From a site of one unit cell to a site of another."""

    start: int  # the number of a site within its cell
    end: int
    step: tuple[int, ...]  # to the other cell, along each lattice vector


@dataclass(frozen=True)
class Lattice:
    name: str
    vectors: tuple[tuple[float, ...], ...]  # for bonds of unit length
    sites: tuple[tuple[float, ...], ...]  # of a unit cell, as fractions of the vectors
    bonds: tuple[Bond, ...]  # of a unit cell
    bond_threshold: float
    site_threshold: float

    @property
    def dimension(self) -> int:
        return len(self.vectors)

    @property
    def neighbours(self) -> float:
        """Of a site, on average."""
        return 2 * len(self.bonds) / len(self.sites)

    @property
    def is_a_grid(self) -> bool:
        """Whether a cell has one site, and its bond k leads one step along vector k."""
        axes = range(self.dimension)
        return self.bonds == tuple(Bond(0, 0, tuple(int(a == k) for a in axes)) for k in axes)

    def threshold(self, dilution: str) -> float:
        return self.site_threshold if dilution == "site" else self.bond_threshold


def _rhombus(side: float) -> tuple[tuple[float, ...], ...]:
    return (side, 0), (side / 2, side * math.sqrt(3) / 2)


# This is 2 sin(pi / 18), spelled out so that no library's rounding has a say.
_TRIANGULAR = 0.3472963553338607
LATTICES = {
    each.name: each
    for each in (
        Lattice(
            "triangular",
            vectors=_rhombus(1),
            sites=((0, 0),),
            bonds=(Bond(0, 0, (1, 0)), Bond(0, 0, (0, 1)), Bond(0, 0, (-1, 1))),
            bond_threshold=_TRIANGULAR,
            site_threshold=0.5,
        ),
        Lattice(
            "square",
            vectors=((1, 0), (0, 1)),
            sites=((0, 0),),
            bonds=(Bond(0, 0, (1, 0)), Bond(0, 0, (0, 1))),
            bond_threshold=0.5,
            site_threshold=0.592746051,  # Jacobsen's 0.59274605079, to nine decimals
        ),
        Lattice(
            "honeycomb",
            vectors=_rhombus(math.sqrt(3)),
            sites=((1 / 3, 1 / 3), (2 / 3, 2 / 3)),
            bonds=(Bond(1, 0, (0, 0)), Bond(1, 0, (1, 0)), Bond(1, 0, (0, 1))),
            bond_threshold=1 - _TRIANGULAR,
            site_threshold=0.69704023,  # Jacobsen, arXiv 1401.7847
        ),
        Lattice(
            "kagome",
            vectors=_rhombus(2),
            sites=((0, 0), (0.5, 0), (0, 0.5)),
            bonds=(
                *(Bond(0, 1, (0, 0)), Bond(0, 2, (0, 0)), Bond(1, 2, (0, 0))),
                *(Bond(1, 0, (1, 0)), Bond(2, 0, (0, 1)), Bond(1, 2, (1, -1))),
            ),
            bond_threshold=0.524404999,  # likewise
            site_threshold=1 - _TRIANGULAR,
        ),
        Lattice(
            "cubic",
            vectors=((1, 0, 0), (0, 1, 0), (0, 0, 1)),
            sites=((0, 0, 0),),
            bonds=(Bond(0, 0, (1, 0, 0)), Bond(0, 0, (0, 1, 0)), Bond(0, 0, (0, 0, 1))),
            bond_threshold=0.24881182,  # Wang, Zhou, Zhang, Garoni and Deng, arXiv 1302.0421
            site_threshold=0.3116077,
        ),
    )
}
