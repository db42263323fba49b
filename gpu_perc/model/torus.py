"""The torus, which has neither edges nor terminals.

It has L unit cells along the first lattice vector, and H along the others. Its events say how its
loops wind: along the first vector, in any way, in independent ways, or along every vector.
"""

import cmath
import math
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

from gpu_perc.errors import InputError
from gpu_perc.model.box import Box, BoxTheory
from gpu_perc.model.built_in import BuiltIn, documented
from gpu_perc.model.outcomes import WINDINGS
from gpu_perc.model.theory import Theory

if TYPE_CHECKING:
    from gpu_perc.networks.box import TorusNetwork

MAX_DECADES, MAX_CONTRAST = 30, 1e20  # of the disorder: see `TorusNetwork.widest_range`
_LONGEST = 5  # the aspect up to which the sums of `pinson` hold to six decimals
COMPONENTS = ("xx", "yy", "xy", "zz", "xz", "yz")


def components_in(dimension: int) -> tuple[str, ...]:
    """Of the conductivity. The trace comes first, and has no name."""
    return "", *COMPONENTS[: dimension * (dimension + 1) // 2]


def check_contrast(model: BuiltIn, contrast: float) -> None:
    if max(map(abs, model.log_range)) > MAX_DECADES or contrast > MAX_CONTRAST:
        raise InputError(
            f"the bonds of {model} are too wide for an exact result on a torus. The limits are "
            f"lognormal:10, powerlaw:0.66 and a contrast of {MAX_CONTRAST:g}. "
            + ("Use --shape rectangle." if model.shape == "torus" else "Leave out --periodic.")
        )


def pinson(ratio: complex) -> dict[str, float]:
    """The chance of each event on a large critical torus whose periods have this ratio.

    Pinson (J. Stat. Phys. 75, 1167, 1994) gives that of loops which all wind as (a, b).

    >>> [round(chance, 8) for chance in pinson(1j).values()]
    [0.52105829, 0.69047372, 0.30952628, 0.35164285]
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
    return {"x": full + along_x, "any": 1 - full, "full": full, "all": full + along_x - only(1, 0)}


class _Theory(BoxTheory["Torus"]):
    limits_by = "Pinson"

    def limit_of_p(self, event: str) -> float | None:
        if not self.critical:
            return None
        if not self.is_isotropic:
            return math.nan
        first, second = (complex(*each) for each in self.model.axes)
        ratio = second / first / self.model.aspect
        ratio = complex(ratio.real, abs(ratio.imag))  # a mirror image has the same chances
        is_compact = 1 / _LONGEST <= round(abs(ratio), 6) <= _LONGEST and ratio.imag > 0.7 * abs(
            ratio
        )
        return pinson(ratio)[event] if is_compact else math.nan

    @property
    def matching_events(self) -> tuple[str, ...]:
        return ("full", "any") if self.is_one_sheet else ()


@documented
@dataclass(frozen=True)
class Torus(Box):
    """A torus of any lattice, which has a conductivity tensor and wrapping probabilities.

    Give it to `sweep`, `connected_samples` or `show`.

    Raises
    ------
    InputError
        If a value is beyond its limits, or two contradict each other.

    Examples
    --------
    >>> models = [gpu_perc.Torus("cubic", p=p) for p in (0, 1)]
    >>> gpu_perc.sweep(models, sizes=3, samples=2)["sigma"].round(9).tolist()
    [0.0, 1.0]
    """

    shape = "torus"
    outcomes = WINDINGS

    @property
    def theory(self) -> Theory:
        return self._with_onset(_Theory(self))

    @property
    def components(self) -> tuple[str, ...]:
        return components_in(self.dimension)

    def network(self, size: int) -> "TorusNetwork":
        from gpu_perc.networks.box import TorusNetwork  # late, since it brings in NumPy

        factors = [bond.conductance for bond in self.cell.bonds]
        check_contrast(self, self.law.contrast * max(factors) / min(factors))
        extents = size, *[self._checked_height(size)] * (self.dimension - 1)
        return self._checked(TorusNetwork(self.cell, extents), size)

    def _heading(self, scanned: str) -> str:
        return self._lattice_heading("on a torus", scanned)
