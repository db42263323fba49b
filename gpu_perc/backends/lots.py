"""A lot is the samples that one call reduces. It gives results with names."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from gpu_perc.model.stream import Stream
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.box import ENTRIES
from gpu_perc.networks.stack import Stack

# The names of a sample's results in the order of the kernels, and how many entries each has.
Layout: TypeAlias = dict[str, int]
_IN_UNITS_OF_CONDUCTANCE = "conductances", "mesh", "lower", "upper", "current"


@dataclass(frozen=True)
class Drawn:
    """Samples of a stream."""

    stream: Stream
    high: int  # the upper word of their indices
    found: Any  # for each the words of `Found` in kernels/lattice.cuh
    dissected: bool = False  # whether each names one pair, whose anatomy is wanted

    def __len__(self) -> int:
        return len(self.found)

    @property
    def network(self) -> BaseNetwork:
        return self.stream.network

    @property
    def entries(self) -> int:
        return int(self.found.shape[1])

    def with_each_array(self, change: Callable[[Any], Any]) -> "Drawn":
        return replace(self, found=change(self.found))


Lot: TypeAlias = Drawn | Stack


def part_of(lot: Lot, samples: Any) -> Lot:
    return lot.with_each_array(lambda array: array[samples])


@dataclass(frozen=True)
class Results:
    """Each is (samples, entries), and a view of `rows`. What a route does not give is None."""

    rows: Any
    layout: Layout
    conductances: Any  # of the pairs; or of a torus its S, by `ENTRIES`
    mesh: Any = None  # for each pair, its bond in the network that has only the terminals left
    anatomy: Any = None
    wound_axes: Any = None  # of a torus, a bit for each axis along which a loop winds
    spanned: Any = None  # and the number of directions that its loops span
    # An iteration gives bounds on the conductance, or for a torus on the diagonal of S.
    lower: Any = None
    upper: Any = None
    field_error: Any = None  # relative: see kernels/multigrid/control.cuh
    iterations: Any = None  # along all axes
    unclosed: Any = None  # the number of axes whose bounds are too far apart
    potential: Any = None  # these two have the fields of each drive in turn
    current: Any = None

    @classmethod
    def of(cls, rows: Any, layout: Layout) -> "Results":
        views, first = {}, 0
        for name, entries in layout.items():
            views[name], first = rows[:, first : first + entries], first + entries
        return cls(rows, layout, **views)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, samples: slice) -> "Results":
        return Results.of(self.rows[samples], self.layout)

    def unscale(self, scales: Any) -> None:
        """From the results of bonds that were multiplied by these to those of the bonds."""
        for name in self.layout.keys() & _IN_UNITS_OF_CONDUCTANCE:
            view = getattr(self, name)
            view /= scales

    def take_exact(self, samples: Any, exact: "Results") -> None:
        """For these samples, an elimination's results take the place of an iteration's."""
        for name in self.layout.keys() & exact.layout.keys():
            getattr(self, name)[samples, : exact.layout[name]] = getattr(exact, name)
        for axis in range(1 if exact.spanned is None else 3):
            own = exact.conductances[:, ENTRIES.index((axis, axis))]
            self.lower[samples, axis] = self.upper[samples, axis] = own
        self.unclosed[samples] = self.field_error[samples] = 0
