"""A stack: a user's own samples of one network, with the scale that centres each on 1."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.networks.pixels import as_planes, face_conductances

# Within these no result overflows, and no connected pair underflows to 0.
WEAKEST, STRONGEST = 1e-290, 1e290
CACHED_ENTRIES = 2**18
_SMOOTH_THRESHOLD = 0.47  # a little below the share at which a smooth image begins to conduct


def entry_of_a_network(number: int, index: Sequence[int]) -> str:
    return f"an entry of network {number}"


@dataclass(frozen=True)
class Stack:
    network: BaseNetwork
    values: Any  # (n, *network.array_shape), or (n, 1, rows, columns) of pixels
    of_pixels: bool = False
    reduction: str = "auto"
    fields: bool = False  # whether they are wanted. Only a graph or a torus gives them
    entry_name: Callable[[int, Sequence[int]], str] = entry_of_a_network  # for messages
    scales: Any = None  # a power of two for each sample, once the stack is surveyed
    surplus: float = 1.0  # that of `Model`, as if all samples had been drawn at random

    def __len__(self) -> int:
        return len(self.values)

    @property
    def entries(self) -> int:
        """Of one sample."""
        return math.prod(self.values.shape[1:])

    @property
    def width(self) -> int:
        """Of a sample's results and fields."""
        return self.network.results + self.fields * self.network.field_entries

    def part(self, first: int, end: int) -> "Stack":
        """On the host, as doubles in one block."""
        values = np.ascontiguousarray(self.values[first:end], np.float64)
        return replace(self, values=values, scales=self.scales[first:end])

    def scaled_bonds(self) -> Floats:
        """On the host, in the network's `array_shape`."""
        values = self.values * self.scales.reshape(-1, *[1] * (self.values.ndim - 1))
        if self.of_pixels:
            values = as_planes(*face_conductances(values[:, 0], (1, 1)))
        return np.asarray(values * self.network.inside())

    def with_survey(self, scales: Any, conducting: Sequence[int]) -> "Stack":
        """`conducting` counts the entries of each plane that conduct, in all samples.

        For pixels it then counts those whose left neighbour conducts too.
        """
        if not self.of_pixels:
            shares = [count / max(1, len(self) * self.network.cells) for count in conducting]
            return replace(self, scales=scales, surplus=self.network.surplus(shares))
        # In a smooth image a conducting pixel has more conducting neighbours than the share says.
        share = conducting[0] / max(1, len(self) * self.entries)
        columns, threshold = self.values.shape[3], LATTICES["square"].site_threshold
        if share > _SMOOTH_THRESHOLD and columns > 1:
            share = min(1, conducting[1] / conducting[0] * columns / (columns - 1))
        return replace(self, scales=scales, surplus=(share - threshold) / (1 - threshold))

    def surveyed(self) -> "Stack":
        """On the host. It refuses what cannot be computed exactly."""
        step, scales = max(1, CACHED_ENTRIES // max(1, self.entries)), np.ones(len(self))
        conducting = np.zeros(3, np.int64)
        inside = np.True_ if self.of_pixels else self.network.inside()
        for first in range(0, len(self) if self.entries else 0, step):
            part = self.values[first : first + step]
            if part.dtype != bool:  # which is always valid, and needs no scale
                scales[first : first + step] = self.centring_scales(part, first)
            conducts = part != 0
            conducting += self._counts(conducts if inside.all() else conducts & inside)
        return self.with_survey(scales, conducting.tolist())

    def _counts(self, conducts: Any) -> Ints:
        planes = list(conducts.swapaxes(0, 1)) if conducts.ndim == 4 else [conducts]
        if self.of_pixels:
            planes.append(conducts[..., 1:] & conducts[..., :-1])
        return np.array([*map(np.count_nonzero, planes), 0, 0][:3])

    def centring_scales(self, part: Any, first: int) -> Floats:
        """For some of the samples, on the host. `first` is the number of the first of them."""
        check_entries(part, lambda n, index: self.entry_name(first + n, index))
        # As integers, the bits of doubles keep their order, and those of a zero less one come last.
        sizes = np.abs(part, dtype=float, order="C")
        if not self.of_pixels and not (inside := self.network.inside()).all():
            sizes *= inside
        bits = sizes.reshape(len(part), -1).view(np.uint64)
        high = bits.max(axis=1).view(float)
        low = (np.subtract(bits, np.uint64(1), out=bits).min(axis=1) + np.uint64(1)).view(float)
        low, high = np.where(high > 0, [low, high], 1)
        widest = self.network.widest_range
        bad = (low < WEAKEST) | (high > STRONGEST) | (high / widest > low * (1 + 1e-9))
        if bad.any():
            n = int(bad.argmax())
            raise InputError(
                f"the bonds of network {first + n} range from {low[n]:.3g} to {high[n]:.3g}, too "
                f"wide for an exact result. The limits are a factor {widest:g} within one network, "
                f"and {WEAKEST:g} to {STRONGEST:g}. Set negligible bonds to 0, or change the unit."
            )
        return np.asarray(np.ldexp(1.0, 1 - (np.frexp(low)[1] + np.frexp(high)[1]) // 2))


def check_entries(values: Any, name: Callable[[int, Sequence[int]], str]) -> None:
    """On the host. name(sample, index) is that of an entry."""
    if values.size and not (values.min() >= 0 and values.max() < np.inf):
        n, *rest = np.argwhere(~((values >= 0) & (values < np.inf)))[0].tolist()
        raise InputError(
            f"{name(n, rest)} is {values[n, *rest]}, but a conductance is finite and not negative. "
            "Use 0 for what does not conduct, and for entries that do not count."
        )
