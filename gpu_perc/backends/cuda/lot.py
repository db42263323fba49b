"""A lot: samples or networks that lie on a card and wait to be reduced."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from gpu_perc.backends.base import Floats, Ints, Stop
from gpu_perc.backends.packing import SLOTS

HostJob: TypeAlias = Callable[[Stop], Floats]


@dataclass(frozen=True)
class Lot:
    kind: str  # "samples", "anatomies" or "networks", as in the names of the kernels
    size: int  # L
    count: int
    inputs: tuple[Any, ...]  # the kernels' last arguments
    arena: int  # the bytes of the sparse reduction's first arena; 0 for the dense reduction
    # Fetches what the host needs for some of them, and returns the job that reduces those.
    for_host: Callable[[Ints], HostJob]
    width: int = SLOTS  # the results for each


class Launches(Protocol):
    """The card's part in reducing a list of tasks. It takes them from the front."""

    dealt: int  # the tasks before this one have been begun
    held: Ints  # of those, the unfinished ones

    @property
    def outgrown(self) -> Ints:
        """Of those, the ones that need a larger arena."""

    def launch(self, limit: int) -> None:
        """One short launch, which begins no task from `limit` on."""
