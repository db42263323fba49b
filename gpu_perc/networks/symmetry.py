"""What the unit cell of a plane lattice says about its large clusters."""

import math
from collections import Counter
from functools import lru_cache
from itertools import combinations

from gpu_perc.networks.lattice import Lattice

_Place = complex  # in fractions of the vectors
_WITHIN = 1e-4  # of a vector, two places are the same


@lru_cache(maxsize=64)
def is_in_one_piece(lattice: Lattice) -> bool:
    """Whether the whole lattice has just one infinite cluster when it is full."""
    arms: dict[int, list[tuple[int, _Place]]] = {}
    for bond in (each for each in lattice.bonds if each.probability != 0):
        arms.setdefault(bond.start, []).append((bond.end, complex(*bond.step)))
        arms.setdefault(bond.end, []).append((bond.start, -complex(*bond.step)))
    cells, copies = dict[int, _Place](), 0
    for first in (site for site in arms if site not in cells):
        cells[first], waiting, loops = 0, [first], set[_Place]()
        for site in waiting:
            for other, step in arms[site]:
                if other not in cells:
                    cells[other] = cells[site] + step
                    waiting.append(other)
                loops.add(cells[site] + step - cells[other])
        # Its loops reach a sublattice of the cells, whose index counts its separate copies.
        copies += math.gcd(*(round((a.conjugate() * b).imag) for a, b in combinations(loops, 2)))
    return copies == 1


@lru_cache(maxsize=64)
def turns_into_itself(lattice: Lattice) -> bool:
    """Whether a quarter or a third of a turn maps its bonds on themselves.

    Its critical clusters are then isotropic.
    """
    first, second = (complex(*vector) for vector in lattice.vectors)
    area, places = (first.conjugate() * second).imag, [complex(*x) for x in lattice.sites]
    bonds = [
        (places[x.start], places[x.end] + complex(*x.step), x.probability) for x in lattice.bonds
    ]

    def turned(place: _Place, turn: complex) -> _Place:
        point = (place.real * first + place.imag * second) * turn
        return complex((point.conjugate() * second).imag, (first.conjugate() * point).imag) / area

    def is_whole(place: _Place) -> bool:
        return abs(place - complex(round(place.real), round(place.imag))) < _WITHIN

    def named(place: _Place) -> tuple[int, ...]:
        """The odd shift keeps simple fractions away from where they would be rounded."""
        return tuple(math.floor(x / 10 / _WITHIN + 0.4142) for x in (place.real, place.imag))

    def pattern(turn: complex, shift: _Place) -> Counter[object]:
        ends = [(turned(a, turn) + shift, turned(b, turn) + shift, p) for a, b, p in bonds]
        return Counter(
            (*(x % round(0.1 / _WITHIN) for x in named(a)), named(b - a), p)
            for start, end, p in ends
            for a, b in ((start, end), (end, start))
        )

    own = pattern(1, 0)
    return any(
        pattern(turn, place - turned(bonds[0][0], turn)) == own
        for turn in (1j, complex(-0.5, 0.75**0.5))
        if is_whole(turned(1, turn)) and is_whole(turned(1j, turn))
        for place in places
    )
