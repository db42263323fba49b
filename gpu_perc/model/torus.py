"""The torus, which has L unit cells along each lattice vector, and neither edges nor terminals.

Its events say how its loops wind: along the first lattice vector, in any way, or in all directions.
"""

import cmath
import math
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

from gpu_perc.errors import InputError
from gpu_perc.model.on_lattice import LatticeTheory, OnLattice, lattice_probabilities
from gpu_perc.model.outcomes import WINDINGS
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.networks.limits import MAX_SITES
from gpu_perc.options.parsing import choice

if TYPE_CHECKING:
    from gpu_perc.networks.box import TorusNetwork

MAX_DECADES, MAX_CONTRAST = 30, 1e20  # of the disorder: see `TorusNetwork.widest_range`
COMPONENTS = ("xx", "yy", "xy", "zz", "xz", "yz")


def pinson(ratio: complex) -> dict[str, float]:
    """The chance of each event on a large critical torus whose periods have this ratio.

    Pinson (J. Stat. Phys. 75, 1167, 1994) gives that of loops which all wind as (a, b).

    >>> [round(chance, 8) for chance in pinson(1j).values()]
    [0.52105829, 0.69047372, 0.30952628]
    """
    height, nome = ratio.imag, cmath.exp(2j * math.pi * ratio)
    dedekind = abs(nome) ** (1 / 12) * abs(math.prod(1 - nome**n for n in range(1, 20))) ** 2

    def only(a: int, b: int) -> float:
        decay = 2 * math.pi / 3 * abs(a + b * ratio) ** 2 / height
        terms = (
            (math.cos(2 * math.pi * k / 3) - (-1) ** k) * math.exp(-decay * k * k)
            for k in range(1, 9)
        )
        return float(2 * math.sqrt(2 / 3 / height) / dedekind * sum(terms))

    spirals = (each for each in product(range(1, 7), range(-6, 7)) if math.gcd(*each) == 1)
    along_x = sum(only(*each) for each in spirals)
    full = (1 - along_x - only(0, 1)) / 2
    return {"x": full + along_x, "any": 1 - full, "full": full}


class _Theory(LatticeTheory["Torus"]):
    limits_by = "Pinson"

    def limit_of_p(self, event: str) -> float | None:
        if not self.critical:
            return None
        if self.model.dimension > 2:
            return math.nan
        first, second = (complex(*each) for each in self.model.axes)
        return pinson(second / first)[event]

    @property
    def matching_events(self) -> tuple[str, ...]:
        return ("full", "any") if self.model.dimension == 2 else ()


@dataclass(frozen=True)
class Torus(OnLattice):
    kind = "torus"
    outcomes = WINDINGS
    sampler = "torus"

    @property
    def theory(self) -> _Theory:
        return _Theory(self)

    @property
    def components(self) -> tuple[str, ...]:
        return "", *COMPONENTS[: self.dimension * (self.dimension + 1) // 2]

    def network(self, size: int) -> "TorusNetwork":
        from gpu_perc.networks.box import TorusNetwork  # late, since it brings in NumPy

        network = TorusNetwork(LATTICES[self.lattice], (size,) * self.dimension)
        if network.sites > MAX_SITES:
            raise InputError(
                f"the {self.lattice} torus of L = {size} has {network.sites:,} sites, past the "
                f"limit of {MAX_SITES:,}. Use smaller --sizes."
            )
        if self.disorder.decades > MAX_DECADES or self.disorder.contrast > MAX_CONTRAST:
            raise InputError(
                f"--disorder {self.disorder} is too wide for an exact result on a torus. The "
                f"limits are lognormal:10, powerlaw:0.66 and a contrast of {MAX_CONTRAST:g}. Use "
                "--shape rectangle."
            )
        return network

    def _plain_name(self) -> str:
        return " ".join([self.kind, self.lattice, *self._dilution_words()])


def on_lattice(lattice: str, p: float | None = None, dilution: str = "bond") -> Torus:
    """All its bonds share one probability."""
    lattice = choice(lattice, "lattice", tuple(LATTICES))
    return Torus(lattice, lattice_probabilities(lattice, dilution, p)[:1], dilution=dilution)
