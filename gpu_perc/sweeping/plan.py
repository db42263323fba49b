"""Which samples a run has still to draw."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from gpu_perc.backends.base import INDEX_BLOCK
from gpu_perc.errors import InputError
from gpu_perc.model.stream import Stream
from gpu_perc.sweeping.request import Request, new_seed


class Plan(ABC):
    """The samples of each stream come in groups, which are dealt out among the shards."""

    streams: list[Stream]
    seed: int
    group_size: int

    def __init__(self, request: Request) -> None:
        self.samples, self.shard = dict(request.samples), request.shard

    def _seed_or_a_new_one(self, seed: int | None) -> int:
        if seed is None and self.shard[1] > 1:
            raise InputError("--shard needs --seed, so that all shards belong to one run. Add it.")
        return new_seed() if seed is None else seed

    def groups(self, stream: Stream) -> range:
        """Those of this shard. The size shifts the deal, so that few groups are spread out too."""
        k, n = self.shard
        count = -(-self.samples[stream.size] // self.group_size)
        return range((k - 1 - stream.side.bit_length()) % n, count, n)

    def length(self, stream: Stream, group: int) -> int:
        return min(self.group_size, self.samples[stream.size] - group * self.group_size)

    def dealt_before(self, stream: Stream, index: int) -> int:
        """How many of this shard's samples have a lower index."""
        groups = self.groups(stream)
        group, within = divmod(min(index, self.samples[stream.size]), self.group_size)
        whole = len(range(groups.start, group, groups.step))
        return whole * self.group_size + (within if group in groups else 0)

    def longest_slice(self, stream: Stream) -> int:
        """The most samples whose results fit the memory."""
        return INDEX_BLOCK

    @abstractmethod
    def pending(self, stream: Stream) -> Iterator[tuple[int, int]]:
        """The rising ranges of indices that are still to be drawn."""

    @abstractmethod
    def pending_samples(self, stream: Stream) -> int:
        """The sum of the lengths of those ranges."""

    @property
    @abstractmethod
    def is_resumed(self) -> bool:
        """Whether the file already has some of its samples."""
