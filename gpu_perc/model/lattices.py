"""The lattices. Each is one entry of a table."""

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

    def threshold(self, dilution: str) -> float:
        return self.site_threshold if dilution == "site" else self.bond_threshold


# This is 2 sin(pi / 18), spelled out so that no library's rounding has a say.
_TRIANGULAR = 0.3472963553338607
LATTICES = {
    each.name: each
    for each in (
        Lattice(
            "triangular",
            vectors=((1, 0), (0.5, math.sqrt(3) / 2)),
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
    )
}
