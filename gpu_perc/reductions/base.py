"""What a reduction is asked to do, and what every reduction can say and do."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from gpu_perc.backends.base import Backend, Plan, Route, Stop
from gpu_perc.backends.lots import Drawn, Lot, Results
from gpu_perc.errors import InputError
from gpu_perc.model.stream import Stream
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions.table import ROUTES


@dataclass(frozen=True)
class Load:
    """What a reduction is asked to do for each sample."""

    network: BaseNetwork
    kind: str  # in the table of the routes
    surplus: float  # that of `Model`
    wanted: str = "auto"  # the reduction that the user has named
    decades: float = 0.0  # the largest |log10 g|
    undone: bool = False  # whether currents or fields are wanted

    @classmethod
    def of(cls, samples: Stream | Lot) -> "Load":
        if isinstance(samples, Stack):
            network, decades = samples.network, round(math.log10(samples.contrast) / 2, 6)
            return cls(
                network, network.kind, samples.surplus, samples.reduction, decades, samples.fields
            )
        if isinstance(samples, Drawn):
            return (cls.of_anatomy if samples.dissected else cls.of)(samples.stream)
        model, kind = samples.model, f"drawn {samples.network.kind}"
        return cls(samples.network, kind, model.surplus, samples.reduction, model.disorder.decades)

    @classmethod
    def of_anatomy(cls, stream: Stream) -> "Load":
        return cls(stream.network, "anatomy", stream.model.surplus, undone=stream.with_currents)


class Reduction(ABC):
    name: str
    takes: str  # in words
    # How much more it costs on a card, as against the others. It is an estimate: see docs/cuda.md.
    on_a_card = 1.0
    finds_its_memory = True  # whether its kernels find their true need before the long work

    def route(self, load: Load) -> Route:
        """Raises InputError if it cannot take the load."""
        for route in ROUTES[self.name].get(load.kind, ()):
            if route.fields or not load.undone:
                return route
        raise self._refusal(load)

    def _refusal(self, load: Load) -> InputError:
        return InputError(
            f"--reduction {self.name} takes {self.takes}. For {load.network}, use --reduction "
            "sparse or auto."
        )

    @abstractmethod
    def seconds(self, load: Load) -> float:
        """For one sample."""

    @abstractmethod
    def memory(self, load: Load) -> int:
        """The bytes that one thread needs, generously."""

    def together(self, load: Load) -> int:
        """How many samples a call needs to fill a processor's lanes."""
        return 1

    def plan(self, load: Load) -> Plan:
        return Plan(self.route(load), self.memory(load), self.together(load))

    def room_for(self, lot: Lot, module: Any) -> Results:
        """Results that are not yet filled, in NumPy's or CuPy's arrays."""
        load = Load.of(lot)
        layout = self.route(load).results | (load.network.fields if load.undone else {})
        return Results.of(module.empty((len(lot), sum(layout.values()))), layout)

    def run(self, lot: Lot, out: Results, backend: Backend, stop: Stop, threads: int = 1) -> None:
        """As `Backend.run`."""
        if len(lot):
            backend.run(self.plan(Load.of(lot)), lot, out, stop, threads)
