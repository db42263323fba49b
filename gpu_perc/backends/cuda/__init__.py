"""The CUDA back end: CuPy raw kernels from kernels/cuda/. docs/cuda.md gives their design."""

import functools
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from gpu_perc.arrays import Words, is_on_a_card
from gpu_perc.backends.base import Backend, Plan, Stop
from gpu_perc.backends.cuda import survey
from gpu_perc.backends.cuda.card import CALLS, Card
from gpu_perc.backends.cuda.probe import card_count, load_cupy
from gpu_perc.backends.cuda.sharing import Reducers
from gpu_perc.backends.cuda.simulation import Simulation
from gpu_perc.backends.cuda.work import Work
from gpu_perc.backends.lots import Lot, Results, part_of
from gpu_perc.errors import InputError
from gpu_perc.machine import cores
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally
from gpu_perc.networks.stack import Stack
from gpu_perc.options.parsing import items, whole_number

T = TypeVar("T")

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


class CudaBackend(Backend):
    """Gives each call to the least busy card. By default the cards reduce alone."""

    name = "cuda"
    max_slice = 2**31

    def __init__(
        self, cards: Sequence[Card], reducers: Reducers | None = None, stream: Any = None
    ) -> None:
        self._calls, self._lock, self._stream = Counter(cards), threading.Lock(), stream
        self._reducers = reducers or Reducers("card", 1, Counter())
        self.detail = ", ".join(f"card {card.number}: {card.name}" for card in cards)
        self.lanes = max(card.threads for card in cards)
        self.cards = [CudaBackend([card]) for card in cards] if reducers else [self]

    @classmethod
    def of(
        cls, devices: Sequence[int] | str | int | None, reduce_on: str, threads: int | None
    ) -> "CudaBackend":
        cupy = load_cupy()
        cards = [open_card(cupy, number) for number in _card_numbers(devices, card_count(cupy))]
        return cls(cards, Reducers(reduce_on, threads or cores(), reduced))

    @classmethod
    def at(cls, array: Any, reduce_on: str, threads: int) -> "CudaBackend":
        """For a CuPy array. It keeps to the caller's stream, which filled that."""
        cupy, device = load_cupy(), array.device.id
        card_count(cupy)  # so that a forked child knows that CUDA has been used
        card, stream = open_card(cupy, device), cupy.cuda.get_current_stream(device)
        if stream.ptr == _PER_THREAD_STREAM:  # which is another stream in the card's own thread
            stream.synchronize()
        return cls([card], Reducers(reduce_on, threads, reduced), stream)

    def workers(self, threads: int) -> int:
        return CALLS * len(self._calls)

    def screen(self, stream: Stream, edges: Sequence[int], stop: Stop) -> tuple[list[Tally], Words]:
        return self._on_a_card(lambda card: Simulation(card, stream, edges, stop).screened())

    def tally(self, plan: Plan, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        return self._on_a_card(
            lambda card: Simulation(card, stream, edges, stop).tallies(plan, self._reducers)
        )

    def surveyed(self, stack: Stack) -> Stack:
        return self._on_a_card(lambda card: survey.surveyed(card, stack))

    def run(self, plan: Plan, lot: Lot, out: Results, stop: Stop, threads: int = 1) -> None:
        def in_parts(card: Card) -> None:
            each = 8 * (lot.entries + out.rows.shape[1])
            step = max(1, card.workspace.memory // 8 // each)  # the arenas get the rest
            for first in range(0, len(lot), step):
                part = part_of(lot, slice(first, first + step)).with_each_array(card.cupy.asarray)
                own = Results(card.cupy.empty((len(part), out.rows.shape[1])), out.layout)
                self._reducers.reduce(Work(card, plan, part, own), stop.part(len(part) / len(lot)))
                card.cupy.asnumpy(own.rows, out=out.rows[first : first + step])

        if is_on_a_card(out.rows):
            self._on_a_card(lambda card: self._reducers.reduce(Work(card, plan, lot, out), stop))
        else:
            self._on_a_card(in_parts)

    def mix(self, rng: str, counters: Words, keys: Words) -> Words:
        """The generator's output for each counter and key, both of shape (n, 4)."""

        def work(card: Card) -> Any:
            words, upload = card.cupy.asarray(counters), card.cupy.asarray
            card.launch("mix_counters", 1, words, upload(keys), len(keys), int(rng != "philox"))
            # One of CuPy's own kernels, as a user's arrays may need. Ours compile without headers.
            words = words.astype(np.int64)
            card.wait()
            return words.get()

        return np.asarray(self._on_a_card(work), np.uint32)

    def _on_a_card(self, work: Callable[[Card], T]) -> T:
        with self._lock:
            card = min(self._calls, key=self._calls.__getitem__)
            self._calls[card] += 1
        try:
            return card.run(lambda: work(card), self._stream)
        finally:
            with self._lock:
                self._calls[card] -= 1
