"""A stack: a user's own samples, with the scale that centres each on 1."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpu_perc.arrays import Array, Floats, Words
from gpu_perc.errors import InputError
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.boundaries import BoundaryConditions
from gpu_perc.networks.limits import MAX_DECADES_BESIDE_PERFECT, PERFECT

# Within these no result overflows, and no connected pair underflows to 0.
WEAKEST, STRONGEST = 1e-290, 1e290
BESIDE_PERFECT = 10.0**MAX_DECADES_BESIDE_PERFECT
CACHED_ENTRIES = 2**18
_MOST_PHASES = 8


def entry_of_a_network(number: int, index: Sequence[int]) -> str:
    return f"an entry of network {number}"


@dataclass(frozen=True)
class Stack:
    network: BaseNetwork
    values: Array  # of each sample's bonds or pixels, in any real type and with any strides
    reduction: str = "auto"
    fields: bool = False  # whether they are wanted
    tolerance: float = 1e-10  # by which the bounds of an iteration may differ
    entry_name: Callable[[int, Sequence[int]], str] = entry_of_a_network  # for messages
    boundaries: BoundaryConditions | None = (
        None  # for the fields. By default the source is at 1, and the sink at 0
    )
    graphs: Words | None = None  # in a bundle, the number of each sample's member
    # A survey finds these.
    scales: Floats = field(default_factory=lambda: np.ones(0))  # a power of two for each sample
    surplus: float = 1.0  # that of `BuiltIn`, as if all samples had been drawn at random
    patches: float = 1.0  # the share of the space that is like that, if the rest is empty
    graded: bool = False  # whether the values are spread over their range, and no few phases
    contrast: float = 1.0  # no two bonds of one sample differ by much more than this ratio
    crossed: float | None = None  # the share of the samples that conduct, if it has been looked up
    perfect: bool = False  # whether any value is infinite. The contrast is that of the others

    def __len__(self) -> int:
        return len(self.values)

    @property
    def array(self) -> Array:
        """That with an entry for each sample, which lies on the host or on a GPU."""
        return self.values

    @property
    def entries(self) -> int:
        """The number of values in one sample."""
        return math.prod(self.values.shape[1:])

    def with_each_array(self, change: Callable[[Array], Array]) -> "Stack":
        """For the arrays that have the samples along their first axis."""
        return replace(
            self,
            values=change(self.values),
            scales=change(self.scales),
            boundaries=self.boundaries
            and self.boundaries.with_values(change(self.boundaries.values)),
            graphs=None if self.graphs is None else change(self.graphs),
        )

    @property
    def bond_scales(self) -> Any:
        """For each sample (n, 1), its scaled bonds over the true ones."""
        return self.scales[:, None] / self.network.unit

    def scaled_bonds(self) -> Floats:
        """The scaled bonds of each sample, on the host and in the network's `array_shape`."""
        scales = self.scales.reshape(-1, *[1] * (self.values.ndim - 1))
        values = self.values.astype(float, copy=False) * scales
        return self.network.bonds_of(np.minimum(values, PERFECT, out=values))

    def with_survey(self, scales: Any, counts: Sequence[int], **properties: Any) -> "Stack":
        """`counts` are those of `BaseNetwork.counts`, for all samples."""
        shares = [count / max(1, len(self) * self.network.cells) for count in counts]
        surplus, patches = self.network.surplus(shares), self.network.patches(shares)
        return replace(self, scales=scales, surplus=surplus, patches=patches, **properties)

    @property
    def stretch(self) -> float:
        """The ratio by which the shape of the pixels makes bonds differ."""
        return max(self.network.faces) / min(self.network.faces)

    def surveyed(self) -> "Stack":
        """The stack with its scales and its contrast.

        It refuses what cannot be computed exactly.
        """
        low, high = np.full(len(self), np.inf), np.zeros(len(self))
        counts, perfect = np.zeros(3, np.int64), False
        for samples, block in self._blocks():
            own = self.network.counts(block if block.dtype == bool else block != 0)
            counts[: len(own)] += own
            least, most = _extremes(block, self.network.inside())
            if block.dtype.kind in "if" and not (block.min() >= 0 and block.max() < np.inf):
                self._check_entries(samples)
                perfect, finite = True, np.where(block == np.inf, 0, block)
                least, most = _extremes(finite, self.network.inside())
            low[samples], high[samples] = np.fmin(low[samples], least), np.fmax(high[samples], most)
        low[high == 0] = high[high == 0] = 1
        with np.errstate(over="ignore"):
            contrasts = high / low * self.stretch
        if perfect:
            _check_beside_perfect(low.min(), high.max())
        doubtful = (low < WEAKEST) | (high > STRONGEST) | (contrasts > self.network.widest_range)
        for n in doubtful.nonzero()[0].tolist():
            low[n], high[n] = self._checked_range(n, low[n], high[n])
            contrasts[n] = high[n] / low[n]
        some = self.values.flat[: self.entries : 1 + self.entries // 1000 * 2]
        return self.with_survey(
            np.ldexp(1.0, 1 - (np.frexp(low)[1] + np.frexp(high)[1]) // 2),
            counts.tolist(),
            contrast=float(contrasts.max(initial=1)),
            graded=len(set(some.tolist())) > _MOST_PHASES,
            perfect=perfect,
        )

    def _blocks(self) -> Iterator[tuple[slice, Any]]:
        """Parts that fit the cache. Only pixels are cut, and not along the axis that is counted."""
        step, strides = max(1, CACHED_ENTRIES // max(1, self.entries)), np.abs(self.values.strides)
        axis = 3 if len(strides) == 4 and strides[3] > strides[1] else 1
        cuts = self.entries // CACHED_ENTRIES if self.network.of_pixels else 0
        for first in range(0, len(self) if self.entries else 0, step):
            samples = slice(first, first + step)
            parts = max(1, min(cuts, self.values.shape[axis]))
            own = self.values[samples]
            yield from ((samples, x) for x in (np.array_split(own, parts, axis) if cuts else [own]))

    def _check_entries(self, samples: slice) -> None:
        values = self.values[samples]
        allowed = (values >= 0) & (self.network.takes_perfect or values < np.inf)
        if allowed.all():
            return
        n, *rest = np.argwhere(~allowed)[0].tolist()
        entry = f"{self.entry_name(samples.start + n, rest)} is {values[n, *rest]}"
        if values[n, *rest] == np.inf:
            raise InputError(
                f"{entry}, but only a graph, an image or a volume may have perfect conductors. "
                "Give it a finite value, such as 1e12 times the others."
            )
        raise InputError(
            f"{entry}, but a conductance is a number and not negative. Use 0 for what does not "
            "conduct, and for entries that do not count."
        )

    def _checked_range(self, n: int, low: float, high: float) -> tuple[float, float]:
        """The range of a sample's bonds, which may be narrower than that of its pixels."""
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


def _check_beside_perfect(low: float, high: float) -> None:
    if not 1 / BESIDE_PERFECT <= low <= high <= BESIDE_PERFECT:
        raise InputError(
            f"the finite values range from {low:.3g} to {high:.3g}. Beside perfect conductors, the "
            f"limits are {1 / BESIDE_PERFECT:g} to {BESIDE_PERFECT:g}. Change the unit."
        )
