"""What a reduction is asked to do, and what every reduction can say and do."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from gpu_perc.backends.base import Backend, Dispatch, Outgrown, Plan, Stop
from gpu_perc.backends.batches import Batch, Drawn, Layout, Results
from gpu_perc.errors import InputError, TooLarge
from gpu_perc.model.stream import Stream
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.graph import Bundle
from gpu_perc.networks.limits import LEAST_TOLERANCE
from gpu_perc.reductions.table import DispatchTable, Source, entries_for


@dataclass(frozen=True)
class Load:
    """What a reduction is asked to do for each sample."""

    network: BaseNetwork
    source: Source
    surplus: float  # that of `BuiltIn`
    wanted: str = "auto"  # the reduction that the user has named
    log_range: tuple[float, float] = (0.0, 0.0)  # the least and the greatest log10 g
    wants_fields: bool = False  # whether currents or fields are wanted
    # A sweep's is the least, since its errors are small differences between samples.
    tolerance: float = LEAST_TOLERANCE
    samples: float = math.inf  # that share the work of preparing the network
    patches: float = 1.0  # this, `graded` and `crossed` are as in a `Stack`
    graded: bool = False
    of_sites: bool = False  # whether sites are missing, and not single bonds
    perfect: bool = False  # whether there are perfect conductors
    crossed: float | None = None
    boundaries: int = 0  # how many are given, in place of the potentials 1 and 0

    @property
    def decades(self) -> float:
        """The decades between the weakest bond and the strongest."""
        return self.log_range[1] - self.log_range[0]

    @classmethod
    def of(cls, samples: Stream | Batch) -> "Load":
        if isinstance(samples, Drawn):
            return (cls.of_anatomy if samples.dissected else cls.of)(samples.stream)
        network = samples.network
        if isinstance(samples, Stream):
            model = samples.built_in
            return cls(
                network,
                Source.DRAWN,
                model.surplus,
                samples.reduction,
                model.log_range,
                graded=model.is_graded,
                of_sites=model.of_sites,
                perfect=model.has_perfect,
            )
        most = round(math.log10(samples.contrast) / 2, 6)
        return cls(
            network,
            Source.GIVEN,
            samples.surplus,
            samples.reduction,
            log_range=(-most, most),
            wants_fields=samples.fields,
            tolerance=samples.tolerance,
            samples=max(1, len(samples)) if samples.graphs is None else 1,
            patches=samples.patches,
            graded=samples.graded,
            of_sites=network.of_pixels,
            perfect=samples.perfect,
            crossed=samples.crossed,
            boundaries=len(samples.boundaries or ()),
        )

    @classmethod
    def of_anatomy(cls, stream: Stream) -> "Load":
        return cls(
            stream.network,
            Source.DISSECTED,
            stream.built_in.surplus,
            wants_fields=stream.with_currents,
        )


class Reduction(ABC):
    name: str
    dispatch_table: DispatchTable
    takes: str  # in words
    is_iterative = False  # whether it gives bounds, and may leave them open
    # How much more it costs on a GPU, as against the others. It is an estimate: see docs/cuda.md.
    on_a_gpu = 1.0
    takes_perfect = False  # whether it takes perfect conductors
    finds_its_memory = True  # whether its kernels find their true need before the long work

    def dispatch(self, load: Load) -> Dispatch:
        """Raises InputError if it cannot take the load."""
        if load.perfect and not self.takes_perfect:
            raise InputError(
                f"--reduction {self.name} takes no perfect conductors. Use --reduction sparse or "
                "auto, or give them a finite value such as 1e8 times the others."
            )
        for dispatch in entries_for(self.dispatch_table, load.source, load.network):
            if (dispatch.fields or not load.wants_fields) and dispatch.suits(load.network):
                return dispatch
        raise self._refusal(load)

    def _refusal(self, load: Load) -> InputError:
        return InputError(
            f"--reduction {self.name} takes {self.takes}. For {load.network}, use --reduction "
            "sparse or auto."
        )

    @abstractmethod
    def seconds(self, load: Load) -> float:
        """The time of one sample on one core."""

    @abstractmethod
    def memory(self, load: Load) -> int:
        """The bytes that one thread needs, generously."""

    def preparing_seconds(self, load: Load) -> float:
        """The time of `prepared`, for all samples of the network together."""
        return 0.0

    @abstractmethod
    def seconds_in_numpy(self, load: Load) -> float:
        """The time of one sample on the back end `numpy`, in which each step is a call."""

    def all_seconds(self, load: Load) -> float:
        """For one sample, with its share of the preparing."""
        return self.seconds(load) + self.preparing_seconds(load) / load.samples

    def feared_seconds(self, load: Load) -> float:
        """Those of its `second_choice`, times the chance that this is needed."""
        return 0.0

    def least_memory(self, load: Load) -> int:
        """The bytes that a sample which conducts needs for certain, where that is known."""
        return 0

    def prepared(self, batch: Batch, stop: Stop, threads: int = 1) -> Batch:
        """The batch as the kernels need it. This is done once, before it is cut into pieces."""
        return batch

    def second_choice(self, load: Load) -> "Reduction | None":
        """The reduction for the samples that it leaves `unclosed`, if there is one."""
        return None

    def needs_the_host(self, load: Load) -> bool:
        """Whether the batch and its results must lie on the host, even if a GPU does the work."""
        return False

    def together(self, load: Load) -> int:
        """How many samples a call needs to fill a processor's lanes."""
        return 1

    def plan(self, load: Load) -> Plan:
        return Plan(self.dispatch(load), self.memory(load), self.together(load))

    def layout(self, load: Load) -> Layout:
        dispatch, fields = self.dispatch(load), load.network.fields if load.wants_fields else {}
        of_pairs = dict.fromkeys(dispatch.of_pairs, load.network.pairs)
        return (
            dispatch.results
            | of_pairs
            | {x: n * max(1, load.boundaries) for x, n in fields.items()}
        )

    def room_for(self, batch: Batch, module: Any) -> Results:
        """Results that are not yet filled, in NumPy's or CuPy's arrays."""
        layout = self.layout(Load.of(batch))
        make = (
            module.zeros if isinstance(batch.network, Bundle) else module.empty
        )  # for its padding
        return Results(make((len(batch), sum(layout.values()))), layout)

    def run(
        self, batch: Batch, out: Results, backend: Backend, stop: Stop, threads: int = 1
    ) -> None:
        """Fills `out` with the results of the batch. A stack's are those of its scaled values."""
        if len(batch):
            with self.explaining(load := Load.of(batch)):
                backend.run(self.plan(load), batch, out, stop, threads)

    @contextlib.contextmanager
    def explaining(self, load: Load) -> Iterator[None]:
        """The kernels know only what they have needed so far."""
        try:
            yield
        except Outgrown as error:
            raise TooLarge(str(load.network), *error.args, self.memory(load)) from None


def able(reductions: Iterable[Reduction], load: Load) -> Iterator[Reduction]:
    """The reductions that can take the load."""
    for each in reductions:
        with contextlib.suppress(InputError):
            each.dispatch(load)
            yield each


def fastest(reductions: Iterable[Reduction], load: Load, on_gpu: bool = False) -> Reduction:
    def cost(each: Reduction) -> float:
        own = each.seconds(load) * (each.on_a_gpu if on_gpu else 1)
        return own + each.preparing_seconds(load) / load.samples + each.feared_seconds(load)

    if not (candidates := list(able(every := list(reductions), load))):
        every[-1].dispatch(load)  # which says why not
    return min(candidates, key=cost)
