"""What a fit takes: independent numbers with their errors, each of which belongs to a size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpu_perc.analysis.averages.estimates import RESAMPLINGS, Estimates, Logarithm
from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.arrays import Bools, Floats


@dataclass(frozen=True)
class Series:
    sizes: Floats
    logs: Floats
    errors: Floats  # as reported
    steadied: Floats  # for weights
    resampled: Floats  # (sizes, RESAMPLINGS): how the logarithms move
    thin: tuple[float, ...] = ()  # the sizes that were run, but have too few connected samples

    @classmethod
    def of(cls, by_size: Sequence[Estimates], observable: Observable) -> "Series":
        """The series of one observable. One that grows is turned upside down."""
        return cls.of_product(by_size, {observable.name: -1 if observable.measure.grows else 1})

    @classmethod
    def of_product(cls, by_size: Sequence[Estimates], powers: dict[str, float]) -> "Series":
        """Of these powers of observables, at the sizes with enough connected samples."""
        usable = ((at.size, Logarithm(at, powers)) for at in by_size if all(map(at.usable, powers)))
        kept = [(size, log) for size, log in usable if log.error > 0]
        numbers = [(size, log.value, log.error, log.steadied) for size, log in kept]
        sizes, logs, errors, steadied = np.array(numbers, float).reshape(-1, 4).T
        moves = np.array([log.resampled for _, log in kept]).reshape(-1, RESAMPLINGS)
        return cls(sizes, logs, errors, steadied, moves)

    @classmethod
    def of_moves(cls, sizes: Floats, values: Floats, moves: Floats) -> "Series":
        """A series whose errors are those that the resamplings show."""
        return cls(sizes.astype(float), values, moves.std(axis=1), moves.std(axis=1), moves)

    @classmethod
    def joined(cls, several: Sequence["Series"]) -> "Series":
        sizes, logs, errors, steadied, resampled = map(
            np.concatenate, zip(*(each._parts for each in several), strict=True)
        )
        return cls(sizes, logs, errors, steadied, resampled)

    def combined(self, weights: Floats, sizes: Floats) -> "Series":
        """Each row of the weights gives one weighted sum, which belongs to that size."""
        errors, steadied = (np.sqrt(weights**2 @ x**2) for x in (self.errors, self.steadied))
        return Series(sizes, weights @ self.logs, errors, steadied, weights @ self.resampled)

    def mapped(self, logs: Floats, slopes: Floats) -> "Series":
        """A function of each number, given by its values and its derivatives there."""
        errors, steadied = (np.abs(slopes) * x for x in (self.errors, self.steadied))
        return Series(self.sizes, logs, errors, steadied, slopes[:, None] * self.resampled)

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, which: slice | Bools) -> "Series":
        sizes, logs, errors, steadied, resampled = (part[which] for part in self._parts)
        return Series(sizes, logs, errors, steadied, resampled)

    def between(self, low: float, high: float, ran: Sequence[float] = ()) -> "Series":
        thin = tuple(size for size in ran if size not in self.sizes)
        return replace(self[(low <= self.sizes) & (self.sizes <= high)], thin=thin)

    @property
    def _parts(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        return self.sizes, self.logs, self.errors, self.steadied, self.resampled
