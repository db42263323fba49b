"""How many samples a slice gets. Tallies add exactly, so this changes no bit of a result.

A slice that is stopped is lost, so slices start small, and grow by the time that they took.
"""

from collections import deque

from gpu_perc.model.stream import Stream
from gpu_perc.sampling import sampler_of

# A GPU's slices grow no further once they last so long, even if they do not fill it.
LONGEST_SECONDS = 10.0
_FIRST_SECONDS = 2e-3  # of one core
_GROWTH = 8
_REMEMBERED = 4  # slices
_WALKS_A_LANE = 8
_SHORTEST_SLICES = 4


def fill(stream: Stream, lanes: int) -> int:
    """The samples that keep a GPU's lanes busy for most of a slice.

    A slice lasts at least as long as its longest walk, and each lane needs several times that
    walk's work. A hull has about L**1.75 cells at threshold, which is what each conditioned sample
    walks; a plain sample walks only about 40 on average.
    """
    walks = 1 + stream.size**1.75 / 40 if stream.rarely_connects else 1
    return int(_WALKS_A_LANE * lanes * walks)


class Pace:
    """Of one stream on one kind of worker, whose slices should last about `seconds`.

    `lanes` is the number of samples that a GPU works on at once, or 0 without a GPU.
    """

    def __init__(self, stream: Stream, seconds: float, lanes: int = 0) -> None:
        self._seconds, self._filling = seconds, fill(stream, lanes)
        sampler = sampler_of(stream)
        self.least = 1 if lanes else sampler.together
        self._first = max(self.least, int(_FIRST_SECONDS / sampler.seconds))
        self.count = self._first  # for the next slice
        self._recent: deque[tuple[int, float]] = deque(maxlen=_REMEMBERED)
        self._shortest: deque[float] = deque(maxlen=_REMEMBERED)  # the times of the first slices

    def note(self, samples: int, seconds: float) -> None:
        self._recent.append((samples, seconds))
        if samples <= self._first:
            self._shortest.append(seconds)
        counts, times = zip(*self._recent, strict=True)
        rate = sum(counts) / max(sum(times), 1e-9)
        # Where one sample alone takes long, a GPU does many in the same time. Slices as short as
        # LONGEST_SECONDS cannot be had there, and to strive for them would leave the GPU idle.
        shortest = sum(self._shortest) / max(1, len(self._shortest))
        longest = max(LONGEST_SECONDS, _SHORTEST_SLICES * shortest)
        wanted = max(rate * self._seconds, min(self._filling, rate * longest))
        self.count = max(self.least, int(min(wanted, _GROWTH * max(counts))))
