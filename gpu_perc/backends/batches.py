"""A batch is the samples that one call reduces. It gives results with names."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from gpu_perc.arrays import Array, Floats, Indices, Ints, Words
from gpu_perc.model.stream import Stream
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.box import ENTRIES
from gpu_perc.networks.stack import Stack

# The names of a sample's results in the order of the kernels, and how many entries each has.
Layout: TypeAlias = dict[str, int]
_IN_UNITS_OF_CONDUCTANCE = (
    "conductances",
    "mesh",
    "mesh_error",
    "lower",
    "upper",
    "gram",
    "gaps",
    "current",
)


@dataclass(frozen=True)
class Drawn:
    """Samples of a stream."""

    stream: Stream
    high: int  # the upper word of their indices
    found: Words  # for each the words of `Found` in kernels/lattice.cuh
    dissected: bool = False  # whether each names one pair, whose anatomy is wanted

    def __len__(self) -> int:
        return len(self.found)

    @property
    def network(self) -> BaseNetwork:
        return self.stream.network

    @property
    def indices(self) -> Indices:
        return self.found[:, 0].astype(np.uint64) + np.uint64(self.high << 32)

    @property
    def array(self) -> Array:
        return self.found

    @property
    def entries(self) -> int:
        return int(self.found.shape[1])

    def with_each_array(self, change: Callable[[Array], Array]) -> "Drawn":
        return replace(self, found=change(self.found))


Batch: TypeAlias = Drawn | Stack


def part_of(batch: Batch, samples: slice | Ints) -> Batch:
    return batch.with_each_array(lambda array: array[samples])


class Results:
    """Each result is an array (samples, entries) and a view of `rows`.

    Only those that the `layout` names are there, and the dispatch entry decides which those are.
    """

    conductances: Floats  # of the pairs; or of a torus its S, by `ENTRIES`
    mesh: Floats  # for each pair, its bond in the Kron reduction to the terminals
    mesh_error: Floats
    anatomy: Floats
    wound_axes: Floats  # of a torus, a bit for each axis along which a loop winds
    # The census of a sample's clusters. Between plates, `wound_axes` says if one joins them.
    sites: Floats
    largest: Floats
    second: Floats
    squares: Floats  # the sum of those of the sizes, without the largest
    sizes: Floats  # the clusters in each bin
    onset: Floats  # the least limit at which a box conducts
    spanned: Floats  # of a torus, the number of directions that its loops span
    # An iteration gives bounds on the conductance, or for a torus on the diagonal of S.
    lower: Floats
    upper: Floats
    field_error: Floats  # relative: see kernels/multigrid/control.cuh
    iterations: Floats  # of all solves
    unclosed: Floats  # it is 0 unless the bounds of some solve are too far apart
    gram: Floats  # this and the next are those of kernels/multigrid/gram.cuh
    gaps: Floats
    potential: Floats  # the fields of each boundary condition in turn
    current: Floats

    def __init__(self, rows: Floats, layout: Layout) -> None:
        self.rows, self.layout, first = rows, layout, 0
        for name, entries in layout.items():
            setattr(self, name, rows[:, first : first + entries])
            first += entries

    @property
    def has_fields(self) -> bool:
        return "potential" in self.layout

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, samples: slice) -> "Results":
        return Results(self.rows[samples], self.layout)

    def unscale(self, scales: Floats | float) -> None:
        """From the results of bonds that were multiplied by these to those of the bonds."""
        for name in self.layout.keys() & _IN_UNITS_OF_CONDUCTANCE:
            view = getattr(self, name)
            view /= scales

    def take(self, samples: slice | Ints, second: "Results") -> None:
        """For these samples, the results of a second reduction take the place of these."""
        self.rows[samples] = 0
        for name in self.layout.keys() & second.layout.keys():
            getattr(self, name)[samples, : second.layout[name]] = getattr(second, name)
        if "lower" in self.layout.keys() - second.layout.keys():  # they are exact
            for axis in range(3 if "spanned" in second.layout else 1):
                own = second.conductances[:, ENTRIES.index((axis, axis))]
                self.lower[samples, axis] = self.upper[samples, axis] = own
