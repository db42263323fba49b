"""The CUDA back end: CuPy raw kernels from kernels/cuda/. docs/gpu.md gives their design."""

import contextlib
import functools
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from gpu_perc.backends import agreement
from gpu_perc.backends.base import Connected, Floats, Stop, Tally
from gpu_perc.backends.cpu import CpuBackend
from gpu_perc.backends.cuda import networks
from gpu_perc.backends.cuda.card import Card
from gpu_perc.backends.cuda.probe import card_count, load_cupy
from gpu_perc.backends.cuda.simulation import Simulation
from gpu_perc.backends.numpy import NumpyBackend
from gpu_perc.backends.scales import LEAK
from gpu_perc.errors import BackendError, InputError
from gpu_perc.parsing import items, whole_number
from gpu_perc.stream import Stream

_open_card = functools.cache(Card)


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
    """The back end on a single card, unchecked."""

    name = "cuda"
    max_slice = 2**31

    def __init__(self, card: Card) -> None:
        self._card = card
        self.detail = f"card {card.number}: {card.name}"
        try:
            self._host: CpuBackend | NumpyBackend = CpuBackend()
        except BackendError:
            self._host = NumpyBackend()

    def workers(self, stream: Stream | None, threads: int) -> int:
        # While one call reduces on a core of the host, the card screens for the others.
        on_host = stream is not None and stream.sparse and stream.pairs
        return max(2, self._host.workers(stream, threads) if on_host else 0)

    def memory(self, size: int, sparse: bool) -> int:
        return self._host.memory(size, True) if sparse else 0

    def _simulation(self, stream: Stream, edges: Sequence[int], stop: Stop) -> Simulation:
        return Simulation(self._card, stream, edges, self._host.reduce_found, stop)

    def tally(self, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        return self._card.run(lambda: self._simulation(stream, edges, stop).tallies())

    def connected(self, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
        edges = [first, first + count]
        return self._card.run(lambda: self._simulation(stream, edges, stop).connected())

    def reduce(self, g: Floats, scale: Floats, stop: Stop) -> Floats:
        card, upload = self._card, self._card.cupy.asarray
        out: Floats = card.run(
            lambda: networks.reduce(card, upload(g), upload(scale), 0, stop).get()
        )
        return out * scale[:, None]


class CudaBackend:
    """Gives each call to the least busy card, which first has to agree with NumPy."""

    name = "cuda"
    max_slice = OneCard.max_slice

    def __init__(self, devices: Sequence[int] | str | int | None = None) -> None:
        cupy = load_cupy()
        numbers = _card_numbers(devices, card_count(cupy))
        self._calls = {OneCard(_open_card(cupy, number)): 0 for number in numbers}
        self._first = next(iter(self._calls))
        self.detail = ", ".join(card.detail for card in self._calls)
        self._lock = threading.Lock()
        self._check_samples = functools.cache(agreement.check_samples)
        self._check_networks = functools.cache(agreement.check_networks)

    def workers(self, stream: Stream | None, threads: int) -> int:
        return max(2 * len(self._calls), self._first.workers(stream, threads))

    def memory(self, size: int, sparse: bool) -> int:
        return self._first.memory(size, sparse)

    def tally(self, stream: Stream, edges: Sequence[int], stop: Stop) -> list[Tally]:
        with self._card(stream) as card:
            return card.tally(stream, edges, stop)

    def connected(self, stream: Stream, first: int, count: int, stop: Stop) -> Connected:
        with self._card(stream) as card:
            return card.connected(stream, first, count, stop)

    def reduce(self, g: Floats, scale: Floats, stop: Stop) -> Floats:
        with self._card(None) as card:
            return card.reduce(g, scale, stop)

    @contextlib.contextmanager
    def _card(self, stream: Stream | None) -> Iterator[OneCard]:
        with self._lock:
            card = min(self._calls, key=self._calls.__getitem__)
            if stream:
                # The same kernels as for the stream itself, at sizes that NumPy does at once.
                small = replace(stream, size=min(stream.size, 6), seed=0, reduction="auto")
                self._check_samples(card, small)
                if not stream.sparse:
                    self._check_networks(card, min(stream.size, 128))
            self._calls[card] += 1
        try:
            yield card
        finally:
            with self._lock:
                self._calls[card] -= 1


def reduce_on_its_card(g: Any) -> Any:
    """`corner_conductances` for a CuPy array. It keeps to the caller's stream, which filled it."""
    card = _open_card(load_cupy(), g.device.id)

    def work() -> Any:
        if not len(g):
            return card.cupy.empty((0, 3), float)
        doubles = g.astype(float, copy=False)
        return networks.reduce(card, doubles, networks.centring_scales(card, doubles), LEAK, Stop())

    return card.run(work, own_stream=False)
