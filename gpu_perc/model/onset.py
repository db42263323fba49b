"""Samples that are filled until they first conduct: the event-based ensemble."""

from dataclasses import dataclass

from gpu_perc.model.base import Model
from gpu_perc.model.measures import Measure, Traits
from gpu_perc.model.theory import Theory

_TRAITS = Traits(True, over_all_samples=True, of_clusters=True, is_fitted=False)
P_ONSET = Measure("p_onset", None, r"p_{\rm onset}", traits=_TRAITS)


@dataclass(frozen=True)
class AtOnset(Theory):
    """Each sample is critical, wherever the threshold lies."""

    model: Model
    usual: Theory  # that of the same model at a fixed p or density
    threshold: float  # which is NaN unless it is known

    universal = critical = True

    @property
    def at_threshold(self) -> Model:
        return self.model

    def slow_correction(self, pair: str, size: float) -> float:
        return self.usual.slow_correction(pair, size)

    def terminal_correction(self, traits: Traits) -> str:
        return self.usual.terminal_correction(traits)
