"""The NumPy generator of each sample of a user's function: see docs/format.md."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from gpu_perc.arrays import Array
from gpu_perc.backends.numpy.generators import BY_NAME
from gpu_perc.model.stream import Stream


class _Seed(ISpawnableSeedSequence):
    """That of the present sample. It is mixed only for a function that spawns generators."""

    def __init__(self) -> None:
        self.entropy = 0
        self._mixed = np.random.SeedSequence(0)

    def _sequence(self) -> np.random.SeedSequence:
        if self._mixed.entropy != self.entropy:
            self._mixed = np.random.SeedSequence(self.entropy)
        return self._mixed

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        return self._sequence().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[np.random.SeedSequence]:  # type: ignore[override]
        return self._sequence().spawn(n_children)


def generators(stream: Stream, first: int, count: int) -> Iterator[np.random.Generator]:
    """For so many samples from the first on.

    It is one generator that is set anew, since to make one takes as long as a small sample.
    """
    indices = np.repeat(np.arange(first, first + count, dtype=np.uint64), 2)
    halves = np.tile(np.array([0, 1], np.uint32), count)
    high, low = (x.astype(np.uint32) for x in np.divmod(indices, np.uint64(2**32)))
    words = BY_NAME[stream.rng]([halves, np.zeros_like(halves), high, low], stream.key)
    blocks = np.column_stack(words).astype("<u4").view("V16").reshape(count, 2).tolist()
    seed = _Seed()
    bits = np.random.PCG64DXSM(cast(np.random.SeedSequence, seed))
    generator, state = np.random.Generator(bits), bits.state
    for start, step in blocks:
        seed.entropy = state["state"]["state"] = int.from_bytes(start, "little")
        state["state"]["inc"] = int.from_bytes(step, "little") | 1
        bits.state = state
        yield generator
