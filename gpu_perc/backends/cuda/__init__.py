"""The CUDA back end: CuPy raw kernels from kernels/cuda/. docs/cuda.md gives their design."""

import contextlib
import functools
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_perc.arrays import Floats, Words
from gpu_perc.backends import agreement
from gpu_perc.backends.base import Connected, Stop
from gpu_perc.backends.cuda import networks
from gpu_perc.backends.cuda.card import CALLS, Card
from gpu_perc.backends.cuda.probe import card_count, load_cupy
from gpu_perc.backends.cuda.sharing import Reducers
from gpu_perc.backends.cuda.simulation import Simulation, lot_of_samples, lot_of_tori
from gpu_perc.backends.measuring import measured
from gpu_perc.backends.packing import pack_tori
from gpu_perc.backends.reductions import SPARSE, as_on_a_card, reduction_of
from gpu_perc.errors import InputError
from gpu_perc.machine import cores
from gpu_perc.model.measures import Tally
from gpu_perc.model.stream import Stream
from gpu_perc.networks.stack import Stack
from gpu_perc.options.parsing import items, whole_number

# How many samples and networks this process has reduced on a "card" and on the "host".
reduced: Counter[str] = Counter()
open_card = functools.cache(Card)
_PER_THREAD_STREAM = 2  # cudaStreamPerThread


def _card_numbers(devices: Sequence[int] | str | int | None, count: int) -> list[int]:
    if str(devices).strip().lower() == "all":
        return list(range(count))
    try:
        given = items(0 if devices is None else devices, "--device")
        return sorted({whole_number(each, "--device", 0, count - 1) for each in given})
    except InputError:
        cards = ",".join(map(str, range(count)))
        raise InputError(
            f"--device {devices} is no card here. Choose among {cards}, or all."
        ) from None


class OneCard:
    """The back end on a single card, unchecked. By default the card reduces alone."""

    name = "cuda"
    max_slice = 2**31
    memory_factor = 1.0  # the host may have to help

    def __init__(self, card: Card, reducers: Reducers | None = None) -> None:
        self.card, self._reducers = card, reducers or Reducers("card", 1, Counter())
        self.detail = f"card {card.number}: {card.name}"

    def prepare(self, stream: Stream) -> None:
        """Its kernels are compiled at their first launch."""

    def workers(self, stream: Stream | None, threads: int) -> int:
        return CALLS

    def lanes(self, stream: Stream) -> int:
        return self.card.threads

    def _simulation(self, stream: Stream, edges: Sequence[int], stop: Stop) -> Simulation:
        return Simulation(self.card, stream, edges, self._reducers, stop)

    def tally(self, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        return self.card.run(lambda: self._simulation(stream, edges, stop).tallies())

    def connected(self, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
        edges = [first, first + count]
        return self.card.run(lambda: self._simulation(stream, edges, stop).connected())

    def measured(
        self, stream: Stream, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Connected]:
        stream = as_on_a_card(stream)
        return measured(self, stream, edges, stop, one_pass=reduction_of(stream) is SPARSE)

    def screen(self, stream: Stream, edges: Sequence[int], stop: Stop) -> tuple[list[Tally], Words]:
        return self.card.run(lambda: self._simulation(stream, edges, stop).screened())

    def reduce_found(self, stream: Stream, high: int, found: Words, stop: Stop) -> Floats:
        return self._in_lots(stream, high, found, stop, dissected=False)

    def dissect_found(self, stream: Stream, high: int, found: Words, stop: Stop) -> Floats:
        return self._in_lots(stream, high, found, stop, dissected=True)

    def tori(self, stream: Stream, first: int, count: int, stop: Stop) -> Floats:
        card = self.card

        def work() -> Floats:
            step, parts = max(1, card.workspace.memory // 16 // 96), []  # the arenas get the rest
            table = card.cupy.asarray(pack_tori(stream))
            for start in range(first, first + count, step):
                own = min(step, first + count - start)
                lot = lot_of_tori(stream, table, start, own, self._reducers)
                parts.append(self._reducers.reduce(card, lot, stop.part(own / count)).get())
            return np.concatenate(parts)

        return card.run(work)

    def _in_lots(
        self, stream: Stream, high: int, found: Words, stop: Stop, dissected: bool
    ) -> Floats:
        card = self.card

        def work() -> Floats:
            step, parts = max(1, card.workspace.memory // 16 // 96), []  # the arenas get the rest
            for first in range(0, len(found), step):
                queue = card.cupy.asarray(found[first : first + step])
                lot = lot_of_samples(stream, high, queue, self._reducers, dissected)
                part = stop.part(len(queue) / len(found))
                parts.append(self._reducers.reduce(card, lot, part).get())
            return np.concatenate(parts)

        return card.run(work)

    def reduce(self, stack: Stack, stop: Stop, threads: int = 1) -> Floats:
        card, upload = self.card, self.card.cupy.asarray

        def work(first: int, end: int) -> Any:
            own = replace(
                stack,
                values=upload(stack.values[first:end]),
                scales=upload(stack.scales[first:end]),
            )
            return networks.reduce(
                card, own, self._reducers, stop.part(len(own) / len(stack))
            ).get()

        def in_parts() -> list[Any]:
            each = 8 * (stack.entries + stack.width)
            step = max(1, card.workspace.memory // 8 // each)  # the arenas get the rest
            return [work(first, first + step) for first in range(0, len(stack), step)]

        return np.concatenate(card.run(in_parts))

    def mix(self, rng: str, counters: Words, keys: Words) -> Words:
        """The generator's output for each counter and key, both of shape (n, 4)."""

        def work() -> Any:
            words, upload = self.card.cupy.asarray(counters), self.card.cupy.asarray
            self.card.launch(
                "mix_counters", 1, words, upload(keys), len(keys), int(rng != "philox")
            )
            # One of CuPy's own kernels, as a user's arrays may need. Ours compile without headers.
            words = words.astype(np.int64)
            self.card.wait()
            return words.get()

        return np.asarray(self.card.run(work), np.uint32)


class CudaBackend:
    """Gives each call to the least busy card, which first has to agree with NumPy."""

    name = "cuda"
    max_slice, memory_factor = OneCard.max_slice, OneCard.memory_factor

    def __init__(
        self,
        devices: Sequence[int] | str | int | None = None,
        reduce_on: str = "both",
        threads: int | None = None,
    ) -> None:
        cupy, reducers = load_cupy(), Reducers(reduce_on, threads or cores(), reduced)
        numbers = _card_numbers(devices, card_count(cupy))
        self._calls = {OneCard(open_card(cupy, number), reducers): 0 for number in numbers}
        self.detail = ", ".join(card.detail for card in self._calls)
        self._lock = threading.Lock()
        # Streams compare equal whatever their reduction and measures, so these are keys too.
        self._check_samples = functools.cache(
            lambda card, stream, *_: agreement.check_samples(OneCard(card), stream)
        )
        self._check_networks = functools.cache(
            lambda card, network: agreement.check_networks(OneCard(card), network)
        )

    def prepare(self, stream: Stream) -> None:
        with self._lock:
            for card in self._calls:
                self._check(card, stream)

    def workers(self, stream: Stream | None, threads: int) -> int:
        return CALLS * len(self._calls)

    def lanes(self, stream: Stream) -> int:
        return max(card.lanes(stream) for card in self._calls)

    def tally(self, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        with self._card(stream) as card:
            return card.tally(stream, edges, stop)

    def connected(self, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
        with self._card(stream) as card:
            return card.connected(stream, first, count, stop)

    def measured(
        self, stream: Stream, edges: Sequence[int], stop: Stop
    ) -> tuple[list[Tally], Connected]:
        with self._card(stream) as card:
            return card.measured(stream, edges, stop)

    def tori(self, stream: Stream, first: int, count: int, stop: Stop) -> Floats:
        with self._card(stream) as card:
            return card.tori(stream, first, count, stop)

    def reduce(self, stack: Stack, stop: Stop, threads: int = 1) -> Floats:
        with self._card(None) as card:
            return card.reduce(stack, stop)

    def _check(self, card: OneCard, stream: Stream) -> None:
        """The same kernels as for the stream itself, at sizes that NumPy does at once."""
        small = replace(as_on_a_card(stream), size=min(stream.size, 6), seed=0)
        while small.size > 1 and small.network.cells > (1000 if small.pairs else 40):
            small = replace(small, size=small.size - 1)
        self._check_samples(card.card, small, small.reduction, small.anatomy)
        if reduction_of(small) is not SPARSE:  # its launches change with the size
            self._check_networks(card.card, agreement.smaller(stream.plane))

    @contextlib.contextmanager
    def _card(self, stream: Stream | None) -> Iterator[OneCard]:
        with self._lock:
            card = min(self._calls, key=self._calls.__getitem__)
            if stream:
                self._check(card, stream)
            self._calls[card] += 1
        try:
            yield card
        finally:
            with self._lock:
                self._calls[card] -= 1


def reduce_on_its_card(stack: Stack, reduce_on: str, threads: int, stop: Stop) -> Future[Any]:
    """For a stack in a CuPy array. It keeps to the caller's stream, which filled that."""
    cupy, device = load_cupy(), stack.values.device.id
    card_count(cupy)  # so that a forked child knows that CUDA has been used
    card, stream = open_card(cupy, device), cupy.cuda.get_current_stream(device)
    if stream.ptr == _PER_THREAD_STREAM:  # which is another stream in the card's own thread
        stream.synchronize()

    def work() -> Any:
        if not len(stack):
            return cupy.empty((0, stack.width), float)
        doubles = replace(stack, values=stack.values.astype(float, copy=False))
        reducers = Reducers(reduce_on, threads, reduced)
        return networks.reduce(card, networks.surveyed(card, doubles), reducers, stop)

    return card.submit(work, stream)
