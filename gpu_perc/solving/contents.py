"""What a solution keeps of its image or volume, for the numbers that are quoted with it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpu_perc.arrays import Array, Bools, Floats, Ints, is_on_a_gpu, on_the_host
from gpu_perc.backends.numpy.star_mesh import clusters_of

_PIXELS_AT_ONCE, _CACHED_PIXELS = 2**24, 2**18


class Summary(NamedTuple):
    """What each sample holds. It is taken at once, since the user may go on to change the array."""

    bits: Array  # which pixels conduct, packed
    mean: Floats | None  # of the conductivities, or None for Booleans
    most: Floats | None

    @classmethod
    def of(cls, pixels: Array) -> "Summary":
        axes, size = tuple(range(1, pixels.ndim)), math.prod(pixels.shape[1:])
        step, bits = 1 + _PIXELS_AT_ONCE // size, np.empty((len(pixels), -(-size // 8)), np.uint8)
        for first in range(0, len(pixels), step):
            conducts = pixels[first : first + step].astype(bool, copy=False)
            bits[first : first + step] = np.packbits(conducts.reshape(-1, size), axis=1)
        if pixels.dtype == bool:
            return cls(bits, None, None)
        return cls(bits, pixels.mean(axes, dtype=float), pixels.max(axes).astype(float))


@dataclass(frozen=True, eq=False)
class Contents:
    """Its arrays have the samples along a first axis."""

    extents: tuple[int, ...]
    sides: tuple[float, ...]  # of a pixel, along each axis
    axis: int
    periodic: bool
    kept: Any  # a summary; or a copy on a GPU, which is fetched only if it is needed
    unit: str = ""  # of the sides

    @staticmethod
    def keep(pixels: Any) -> Any:
        return pixels.copy() if is_on_a_gpu(pixels) else Summary.of(pixels)

    def __getitem__(self, samples: Any) -> "Contents":
        if isinstance(samples, int | np.integer):
            samples = slice(samples, samples + 1 or None)
        if is_on_a_gpu(self.kept):
            return replace(self, kept=self.kept[samples])
        return replace(self, kept=Summary._make(x if x is None else x[samples] for x in self.kept))

    @cached_property
    def _summary(self) -> Summary:
        return Summary.of(on_the_host(self.kept)) if is_on_a_gpu(self.kept) else self.kept

    @property
    def shape_factor(self) -> float:
        """The length along the current, over the area across it."""
        lengths = [n * side for n, side in zip(self.extents, self.sides, strict=True)]
        return lengths[self.axis] ** 2 / math.prod(lengths)

    @cached_property
    def share(self) -> Floats:
        """The share of the pixels that conduct."""
        return np.asarray(
            np.bitwise_count(self._summary.bits).sum(axis=1) / math.prod(self.extents)
        )

    @property
    def mean(self) -> Floats:
        return self.share if self._summary.mean is None else self._summary.mean

    @property
    def only_phase(self) -> Floats:
        """The conductivity of all that conducts, or NaN if that has several."""
        if (most := self._summary.most) is None:
            return np.ones_like(self.share)
        return np.where(self.mean >= self.share * most * (1 - 1e-12), most, np.nan)

    @cached_property
    def connected(self) -> Floats:
        bits, size = self._summary.bits, math.prod(self.extents)
        step = 1 if self.periodic else max(1, _CACHED_PIXELS // size)
        parts = (bits[first : first + step] for first in range(0, len(bits), step))
        masks = (np.unpackbits(x, axis=1, count=size).view(bool) for x in parts)
        counts = (self._joined(x.reshape(-1, *self.extents)) for x in masks)
        return np.concatenate([np.zeros(0), *counts], dtype=float) / size

    def _joined(self, conducts: Bools) -> Ints:
        """For each sample, the pixels in clusters that join the plates or wrap along the axis."""
        pieces, count = labelled(conducts)
        faces = [
            np.array([pieces.take(end, axis).ravel() for end in (0, -1)], np.int64)
            for axis in range(1, pieces.ndim)
        ]
        if self.periodic:
            joined = _wrapping([x[:, x.all(axis=0)] for x in faces], self.axis, count + 1)
        else:
            touches = np.zeros((2, count + 1), bool)
            touches[[[0], [1]], faces[self.axis]] = True
            joined = touches[0] & touches[1]
        joined[0] = False
        parts = np.array_split(
            pieces.reshape(len(pieces), -1), 1 + pieces.size // _PIXELS_AT_ONCE, 1
        )
        return np.asarray(sum(np.count_nonzero(joined[each], axis=1) for each in parts))


def labelled(conducts: Bools) -> tuple[Array, int]:
    """The clusters of samples along a first axis, numbered from 1, and how many they are."""
    from scipy import ndimage

    touching = np.zeros((3,) * conducts.ndim, bool)  # within one sample
    touching[1] = ndimage.generate_binary_structure(conducts.ndim - 1, 1)
    if len(conducts) > 1:
        return ndimage.label(conducts, touching)
    pieces, count = ndimage.label(conducts[0])
    return pieces[None], count


def _wrapping(faces: list[Ints], axis: int, count: int) -> Bools:
    """Whether each piece of a cell wraps. `faces` has the pairs that touch through its faces.

    Each cluster is laid out in the endless pattern. It wraps if it then meets a copy of itself.
    """
    across = np.hstack([each for k, each in enumerate(faces) if k != axis])
    sheets = clusters_of(across, count)
    steps: dict[int, list[tuple[int, int]]] = {}
    for first, last in np.unique(sheets[faces[axis]], axis=1).T.tolist():
        steps.setdefault(last, []).append((first, 1))
        steps.setdefault(first, []).append((last, -1))
    wraps, periods = np.zeros(count, bool), dict[int, int]()
    for start in steps:
        if start in periods:
            continue
        periods[start], cluster, meets = 0, [start], False
        for sheet in cluster:
            for other, step in steps[sheet]:
                if other not in periods:
                    periods[other] = periods[sheet] + step
                    cluster.append(other)
                meets |= periods[other] != periods[sheet] + step
        wraps[cluster] = meets
    return wraps[sheets]
