"""Who follows a run."""

from collections.abc import Mapping

from gpu_perc.model.stream import Stream
from gpu_perc.sweeping.plan import Plan


class Observer:
    """Follows a sweep's progress, and may stop it. Subclass it, and override the methods you need.

    A stream is the sequence of samples of one model at one size, with one seed.

    Examples
    --------
    >>> class Impatient(gpu_perc.Observer):
    ...     def wants_stop(self):
    ...         return True
    >>> gpu_perc.sweep(sizes=8, observer=Impatient()).attrs["complete"]
    False
    """

    def started(self, plan: Plan, workers: str, owed_samples: int) -> None:
        """Called once, before the first sample.

        `plan` lists the work, `workers` says in words what computes it, and `owed_samples` is the
        number of samples that are still to be drawn.
        """

    def advanced(self, stream: Stream, samples: int) -> None:
        """Called when more of a `stream` is done, with the number of new `samples`."""

    def under_way(self, samples: Mapping[Stream, int]) -> None:
        """Called during long work, with an estimate of the `samples` of each stream done so far.

        These samples are lost if the sweep is stopped. Otherwise `advanced` counts them later.
        """

    def wants_stop(self) -> bool:
        """Asked about ten times a second. True ends the sweep, and the finished groups are kept."""
        return False
