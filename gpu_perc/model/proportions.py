"""The models on a lattice that have a length L and a height H."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from gpu_perc.errors import InputError
from gpu_perc.model.on_lattice import OnLattice
from gpu_perc.model.parameters import Parameter
from gpu_perc.networks.limits import MAX_SIDE

_DIGITS = 9  # of an aspect, which a spreadsheet keeps

ASPECT = Parameter(
    "aspect", "aspect $L/H$", lambda m: m.aspect, lambda m, x: replace(m, aspect=x), rank=1
)


def settled_aspect(aspect: float) -> float:
    if not 1 / MAX_SIDE <= aspect <= MAX_SIDE:
        raise InputError(
            f"--aspect is length over height, from 1/{MAX_SIDE} to {MAX_SIDE}; not {aspect:g}. "
            "Try 2 or 1/2."
        )
    return float(f"{aspect:.{_DIGITS}g}")


@dataclass(frozen=True)
class Proportioned(OnLattice):
    aspect: float = 1.0  # L / H

    @property
    def parameters(self) -> Sequence[Parameter]:
        return *super().parameters, ASPECT

    def height(self, size: int) -> int:
        return max(1, math.floor(size / self.aspect + 0.5))

    def _checked_height(self, size: int) -> int:
        if (height := self.height(size)) > MAX_SIDE:
            raise InputError(
                f"L = {size} at --aspect {self.aspect:g} has the height {height:,}, past the "
                f"limit of {MAX_SIDE:,}. Use smaller --sizes or a larger --aspect."
            )
        return height

    def _aspect_words(self) -> list[str]:
        return [f"aspect={self.aspect:.9g}"] if self.aspect != 1 else []

    def distortion(self, sizes: Iterable[int]) -> str:
        odd = [
            size
            for size in sizes
            if not math.isclose(size / self.aspect, self.height(size), rel_tol=1e-5)
        ]
        heights = ", ".join(f"L = {size} has H = {self.height(size)}" for size in odd[:6])
        return heights and (
            f"At --aspect {self.aspect:g} some heights are rounded "
            f"({heights}{', ...' if odd[6:] else ''}). An aspect that drifts with L biases the "
            "exponents: choose --sizes that give whole heights."
        )
