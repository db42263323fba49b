"""A stack: a user's own samples of one network, with the scale that centres each on 1."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.errors import InputError
from gpu_perc.networks.base import BaseNetwork

# Within these no result overflows, and no connected pair underflows to 0.
WEAKEST, STRONGEST = 1e-290, 1e290
CACHED_ENTRIES = 2**18
_MOST_PHASES = 8


def entry_of_a_network(number: int, index: Sequence[int]) -> str:
    return f"an entry of network {number}"


@dataclass(frozen=True)
class Stack:
    network: BaseNetwork
    values: Any  # of each sample's bonds or pixels, in any real type and with any strides
    reduction: str = "auto"
    fields: bool = False  # whether they are wanted
    tolerance: float = 1e-10  # by which the bounds of an iteration may differ
    entry_name: Callable[[int, Sequence[int]], str] = entry_of_a_network  # for messages
    # A survey finds these.
    scales: Any = None  # a power of two for each sample
    surplus: float = 1.0  # that of `Model`, as if all samples had been drawn at random
    patches: float = 1.0  # the share of the space that is like that, if the rest is empty
    graded: bool = False  # whether the values are spread over their range, and no few phases
    contrast: float = 1.0  # no two bonds of one sample differ by much more than this ratio

    def __len__(self) -> int:
        return len(self.values)

    @property
    def entries(self) -> int:
        """Of one sample."""
        return math.prod(self.values.shape[1:])

    def with_each_array(self, change: Callable[[Any], Any]) -> "Stack":
        """For the arrays that have the samples along their first axis."""
        return replace(self, values=change(self.values), scales=change(self.scales))

    @property
    def bond_scales(self) -> Any:
        """For each sample (n, 1), its scaled bonds over the true ones."""
        return self.scales[:, None] / self.network.unit

    def scaled_bonds(self) -> Floats:
        """On the host, in the network's `array_shape`."""
        scales = self.scales.reshape(-1, *[1] * (self.values.ndim - 1))
        return self.network.bonds_of(self.values.astype(float, copy=False) * scales)

    def with_survey(self, scales: Any, counts: Sequence[int], contrast: float) -> "Stack":
        """`counts` are those of `BaseNetwork.counts`, for all samples."""
        shares = [count / max(1, len(self) * self.network.cells) for count in counts]
        surplus, patches = self.network.surplus(shares), self.network.patches(shares)
        return replace(self, scales=scales, surplus=surplus, patches=patches, contrast=contrast)

    @property
    def stretch(self) -> float:
        """The ratio by which the shape of the pixels makes bonds differ."""
        return max(self.network.faces) / min(self.network.faces)

    def surveyed(self) -> "Stack":
        """On the host. It refuses what cannot be computed exactly."""
        low, high = np.full(len(self), np.inf), np.zeros(len(self))
        counts = np.zeros(3, np.int64)
        for samples, block in self._blocks():
            if block.dtype.kind in "if" and not (block.min() >= 0 and block.max() < np.inf):
                self._refuse_entries(samples)
            own = self.network.counts(block if block.dtype == bool else block != 0)
            counts[: len(own)] += own
            least, most = _extremes(block, self.network.inside())
            low[samples], high[samples] = np.fmin(low[samples], least), np.fmax(high[samples], most)
        low, high = np.where(high > 0, [low, high], 1)
        with np.errstate(over="ignore"):
            contrasts = high / low * self.stretch
        doubtful = (low < WEAKEST) | (high > STRONGEST) | (contrasts > self.network.widest_range)
        for n in np.flatnonzero(doubtful).tolist():
            low[n], high[n] = self._checked_range(n, low[n], high[n])
            contrasts[n] = high[n] / low[n]
        scales = np.ldexp(1.0, 1 - (np.frexp(low)[1] + np.frexp(high)[1]) // 2)
        some = self.values.flat[: self.entries : 1 + self.entries // 1000 * 2]
        stack = replace(self, graded=len(np.unique(some)) > _MOST_PHASES)
        return stack.with_survey(scales, counts.tolist(), float(contrasts.max(initial=1)))

    def _blocks(self) -> Iterator[tuple[slice, Any]]:
        """Parts that fit the cache. Only pixels are cut, and not along the axis that is counted."""
        step, strides = max(1, CACHED_ENTRIES // max(1, self.entries)), np.abs(self.values.strides)
        axis = 3 if len(strides) == 4 and strides[3] > strides[1] else 1
        cuts = self.entries // CACHED_ENTRIES if self.network.of_pixels else 0
        for first in range(0, len(self) if self.entries else 0, step):
            samples = slice(first, first + step)
            parts = max(1, min(cuts, self.values.shape[axis]))
            yield from ((samples, x) for x in np.array_split(self.values[samples], parts, axis))

    def _refuse_entries(self, samples: slice) -> None:
        check_entries(self.values[samples], lambda n, at: self.entry_name(samples.start + n, at))

    def _checked_range(self, n: int, low: float, high: float) -> tuple[float, float]:
        """That of the bonds decides. It may be narrower than that of the pixels."""
        widest, representable = self.network.widest_range, low >= WEAKEST and high <= STRONGEST
        if representable and self.network.of_pixels:
            bonds = self.network.bonds_of(self.values[n : n + 1].astype(float))
            low, high = (bonds[bonds > 0].min(), bonds.max()) if bonds.any() else (high, high)
        if not representable or high / widest > low * (1 + 1e-9):
            raise InputError(
                f"the bonds of network {n} range from {low:.3g} to {high:.3g}, too "
                f"wide for an exact result. The limits are a factor {widest:g} within one network, "
                f"and {WEAKEST:g} to {STRONGEST:g}. Set negligible bonds to 0, or change the unit."
            )
        return low, high


def _extremes(values: Any, inside: Any) -> tuple[Any, Any]:
    """For each sample its least value above 0, or NaN if there is none, and its greatest."""
    if values.dtype == bool:
        return 1.0, 1.0
    sizes = np.abs(values, dtype=float if values.dtype.itemsize > 8 else None)
    if not inside.all():
        sizes *= inside
    # As integers, the bits of floats keep their order, and those of a zero less one come last.
    bits, axes = sizes.view(f"u{sizes.itemsize}"), tuple(range(1, sizes.ndim))
    most, one = bits.max(axis=axes).view(sizes.dtype), bits.dtype.type(1)
    least = (np.subtract(bits, one, out=bits).min(axis=axes) + one).view(sizes.dtype)
    return np.where(most > 0, least, np.nan), most


def check_entries(values: Any, name: Callable[[int, Sequence[int]], str]) -> None:
    """On the host. name(sample, index) is that of an entry."""
    if values.size and not (values.min() >= 0 and values.max() < np.inf):
        n, *rest = np.argwhere(~((values >= 0) & (values < np.inf)))[0].tolist()
        raise InputError(
            f"{name(n, rest)} is {values[n, *rest]}, but a conductance is finite and not negative. "
            "Use 0 for what does not conduct, and for entries that do not count."
        )
