"""The conductivity as an experiment quotes it."""

from typing import NamedTuple

import numpy as np

from gpu_perc.model.base import Model

UNITS = {"sheet_resistance": "ohm", "conductivity": "S/m"}


class RealUnit(NamedTuple):
    name: str  # of its rows
    factor: float  # of sigma
    power: int

    @classmethod
    def of(cls, model: Model) -> "RealUnit | None":
        if not (factor := model.unit_of_sigma):
            return None
        is_a_sheet = model.dimension == 2
        return cls("sheet_resistance", factor, -1) if is_a_sheet else cls("conductivity", factor, 1)

    @property
    def label(self) -> str:
        return f"{self.name.replace('_', ' ')} ({UNITS[self.name]})"

    def converted(self, sigma: float, error: float) -> tuple[float, float]:
        """With its error. A sheet that does not conduct has an infinite resistance."""
        if not sigma:
            return (np.inf if self.power < 0 else 0.0), np.nan
        value = (self.factor * sigma) ** self.power
        return value, value * error / sigma
