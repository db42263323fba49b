"""A lot: samples or networks that lie on a card and wait to be reduced."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.backends.base import Stop
from gpu_perc.backends.packing import SLOTS
from gpu_perc.backends.reductions import SPARSE, Load, choose

NULL = np.uint64(0)  # as a kernel's pointer
HostJob: TypeAlias = Callable[[Stop], Floats]


@dataclass(frozen=True)
class Lot:
    kind: str  # the last word in the names of its kernels, such as "samples" or "graphs"
    load: Load  # which names its reduction
    count: int
    inputs: tuple[Any, ...]  # the kernels' last arguments
    # Fetches what the host needs for some of them, and returns the job that reduces those.
    for_host: Callable[[Ints], HostJob]
    width: int = SLOTS  # the results for each
    scales: Any = NULL  # those of a user's networks

    @property
    def sparse(self) -> bool:
        return choose(self.load) is SPARSE


def runs_of(tasks: Ints) -> list[slice]:
    """The runs of consecutive numbers among these, so that the host can take each at once."""
    parts = np.split(tasks, np.flatnonzero(np.diff(tasks) != 1) + 1)
    return [slice(int(part[0]), int(part[-1]) + 1) for part in parts]


class Launches(Protocol):
    """The card's part in reducing a list of tasks. It takes them from the front."""

    dealt: int  # the tasks before this one have been begun
    held: Ints  # of those, the unfinished ones
    share_of_held: float  # how far those have come, as far as that is known

    @property
    def outgrown(self) -> Ints:
        """Of those, the ones that need a larger arena."""

    def launch(self, limit: int) -> None:
        """One short launch, which begins no task from `limit` on."""
