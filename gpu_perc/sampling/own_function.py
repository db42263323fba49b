"""The samples of a user's own function: drawn one by one in Python, and reduced in batches.

Each sample's reduction is chosen and prepared for that sample alone. So the batch that it falls
into changes no bit of its result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, cast

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Backend, Stop
from gpu_perc.errors import DrawError, InputError
from gpu_perc.model.ensemble import Ensemble
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.measures import TRACE, Tally
from gpu_perc.networks.graph import Bundle, GraphNetwork
from gpu_perc.networks.limits import SHORT_CIRCUIT
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions import choose, reduce
from gpu_perc.reductions.base import Load
from gpu_perc.sampling import own_draws
from gpu_perc.sampling.base import Sampler
from gpu_perc.sampling.between_terminals import totals
from gpu_perc.sampling.exact_sums import Connected, exact_sum

# The values of a batch. A processor's stays in its cache, and a card's must fill the card.
_ENTRIES, _ENTRIES_ON_A_CARD = 2**16, 2**23


class FunctionSampler(Sampler):
    groups = 1  # so that a sample which fails costs no other group

    def check(self) -> None:
        if self.stream.rng != "philox":
            raise InputError("a function gets NumPy's Philox generator. Leave out --rng.")

    def settled(self) -> Ensemble:
        return own_draws.settled(self.stream)

    @property
    def method(self) -> str:
        return self.stream.reduction

    @property
    def seconds(self) -> float:
        return 3e-4 + 1e-6 * float(self.stream.size**self.stream.model.dimension)

    @property
    def memory(self) -> int:
        """That of a batch. The kernels refuse a sample that does not fit."""
        return 200 * _ENTRIES

    def __str__(self) -> str:
        return f"a sample of {self.stream.model} at L = {self.stream.size}"

    def found(
        self, backend: Backend, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Connected]:
        first, count, measures = edges[0], edges[-1] - edges[0], self.stream.model.numbers
        g, numbers = np.zeros(count), np.zeros((count, len(measures)))
        for batch in self._batches(backend, first, numbers, stop):
            for members in _alike(batch):
                g[members] = _conductances([batch[k] for k in members], backend, Stop(stop))
            stop.report((max(batch) + 1) / count)
        in_range = (g > 1 / own_draws.LARGEST) & (g < own_draws.LARGEST)
        for k in np.flatnonzero((g > 0) & ~in_range).tolist():
            fix = "Give perfect conductors a finite value" if g[k] == np.inf else "Change the unit"
            cause = f"has the conductance {g[k]:.3g}, outside 1e-150 to 1e150. {fix}."
            raise DrawError(f"{own_draws.which(self.stream, first + k)} {cause}", "", first + k)
        tallies = []
        for a, b in pairwise(edges):
            sums: dict[str, int] = {}
            for measure, x in zip(measures, numbers[a - first : b - first].T, strict=True):
                sums.update(zip(measure.sums(TRACE), map(exact_sum, (x, x**2)), strict=True))
            tallies.append(Tally.of(b - a, sums))
        return tallies, Connected.between_bars(first, g)._replace(numbers=numbers[g > 0])

    def totals(self, part: Connected) -> Tally:
        return totals(self.stream, part)

    def _batches(
        self, backend: Backend, first: int, numbers: Floats, stop: Stop
    ) -> Iterator[dict[int, Stack]]:
        """Samples by their places after the first. This also fills in their further numbers."""
        names = cast(OwnFunction, self.stream.model).number_names
        batch, entries = dict[int, Stack](), 0
        for k in range(len(numbers)):
            stack, own, _ = own_draws.draw(self.stream, first + k, Stop(stop))
            if tuple(sorted(own)) != names:
                cause = (
                    f"has the further numbers {sorted(own)}, and the first had {list(names)}. "
                    "Return the same names for every sample."
                )
                raise DrawError(f"{own_draws.which(self.stream, first + k)} {cause}", "", first + k)
            numbers[k] = [own[name] for name in names]
            reduction = choose(Load.of(stack), bool(backend.lanes))
            prepared: Any = reduction.prepared(stack, Stop(stop)) if backend.compiled else stack
            batch[k], entries = replace(prepared, reduction=reduction.name), entries + stack.entries
            if entries >= (_ENTRIES_ON_A_CARD if backend.lanes else _ENTRIES):
                yield batch
                batch, entries = {}, 0
        if batch:
            yield batch


def _alike(batch: dict[int, Stack]) -> list[list[int]]:
    """Those that one call can take. An iteration's plan depends on its samples, so it has one."""
    kinds: dict[object, list[int]] = {}
    for k, stack in batch.items():
        network = stack.network
        kind: object = network, stack.values.dtype
        if stack.reduction == "multigrid":
            kind = k
        elif isinstance(network, GraphNetwork):  # which are padded to the largest
            kind = network.terminals, network.bonds.bit_length()
        kinds.setdefault((stack.reduction, stack.perfect, kind), []).append(k)
    return list(kinds.values())


def _conductances(stacks: list[Stack], backend: Backend, stop: Stop) -> Floats:
    networks: dict[Any, int] = {}
    owners = [networks.setdefault(each.network, len(networks)) for each in stacks]
    stack = max(stacks, key=lambda each: each.contrast)
    stack = replace(stack, scales=np.concatenate([each.scales for each in stacks]))
    if len(networks) == 1:
        stack = replace(stack, values=np.concatenate([each.values for each in stacks]))
    else:
        bundle = Bundle(list(networks))
        padded = np.zeros((len(stacks), bundle.bonds))
        for row, each in zip(padded, stacks, strict=True):
            row[: each.entries] = each.values[0]
        stack = replace(stack, network=bundle, values=padded, graphs=np.array(owners, np.uint32))
    g = np.array(reduce(stack, backend, stop).conductances[:, 0])
    if stack.perfect:
        g[g * stack.bond_scales[:, 0] > SHORT_CIRCUIT] = np.inf
    return g
