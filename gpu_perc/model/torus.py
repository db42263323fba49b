"""The torus, which has L unit cells along each lattice vector, and neither edges nor terminals.

Its events say how its loops wind: along the first lattice vector, in any way, or in all directions.
"""

import cmath
import math
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

from gpu_perc.errors import InputError
from gpu_perc.model.shape import Model, Shape, dilution_words, lattice_probabilities
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.networks.limits import MAX_SITES
from gpu_perc.options.parsing import choice

if TYPE_CHECKING:
    from gpu_perc.networks.torus import TorusNetwork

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


@dataclass(frozen=True)
class Torus(Shape):
    name = "torus"
    terminals = ""
    pairs = conditions = ()
    events = ("x", "any", "full")
    conducts = "any"
    limits_by = "Pinson"

    def both(self, first: str, second: str) -> str:
        return min(first, second, key=("full", "x", "any").index)

    def samples_with_a_link(self, counts: dict[str, object]) -> object:
        return counts[self.conducts]

    def components(self, model: Model) -> tuple[str, ...]:
        return "", *COMPONENTS[: model.dimension * (model.dimension + 1) // 2]

    def network(self, model: Model, size: int) -> "TorusNetwork":
        from gpu_perc.networks.torus import TorusNetwork  # late, since it brings in NumPy

        network = TorusNetwork(LATTICES[model.lattice], (size,) * model.dimension)
        if network.sites > MAX_SITES:
            raise InputError(
                f"the {model.lattice} torus of L = {size} has {network.sites:,} sites, past the "
                f"limit of {MAX_SITES:,}. Use smaller --sizes."
            )
        if model.disorder.decades > MAX_DECADES or model.disorder.contrast > MAX_CONTRAST:
            raise InputError(
                f"--disorder {model.disorder} is too wide for an exact result on a torus. The "
                f"limits are lognormal:10, powerlaw:0.66 and a contrast of {MAX_CONTRAST:g}. Use "
                "--shape rectangle."
            )
        return network

    def surplus(self, model: Model) -> float:
        return model.share_beyond_threshold

    def model_name(self, model: Model) -> str:
        return " ".join([self.name, model.lattice, *dilution_words(model)])

    def mirrors(self, model: Model) -> list[tuple[str, ...]]:
        return []

    def exact_eta(self, model: Model, event: str) -> float | None:
        return 0.0 if model.critical else None

    def limit_of_p(self, model: Model, event: str) -> float | None:
        if not model.critical:
            return None
        if model.dimension > 2:
            return math.nan
        first, second = (complex(*each) for each in LATTICES[model.lattice].vectors)
        return pinson(second / first)[event]

    def matching_events(self, model: Model) -> tuple[str, ...]:
        return ("full", "any") if model.dimension == 2 else ()


TORUS = Torus()


def on_lattice(lattice: str, p: float | None = None, dilution: str = "bond") -> Model:
    """All its bonds share one probability."""
    lattice = choice(lattice, "lattice", tuple(LATTICES))
    return Model(TORUS, lattice, lattice_probabilities(lattice, dilution, p)[:1], dilution=dilution)
