"""Effective exponents: equation 4.1."""

from dataclasses import dataclass
from functools import cached_property
from typing import Unpack

import numpy as np
import pandas as pd

from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.averages.study import Sources, Study
from gpu_perc.arrays import Floats
from gpu_perc.options import ModelChoice, public


@dataclass(frozen=True)
class Effective:
    """(ln A(L/2) - ln A(2L)) / ln 4.

    Where L/2 or 2L is missing, the two neighbouring sizes take their places, and the exponent
    belongs to their geometric mean. Two sizes alone give their one slope.
    """

    series: Series
    below: Floats
    above: Floats
    slopes: Floats  # (exponents, sizes): takes the logarithms to the exponents

    @classmethod
    def of(cls, series: Series) -> "Effective":
        sizes = series.sizes.tolist()
        pairs = {(sizes[0], sizes[1])} if len(sizes) == 2 else set()
        for below, size, above in zip(sizes, sizes[1:], sizes[2:], strict=False):
            doubling = size / 2 in sizes and 2 * size in sizes
            pairs.add((size / 2, 2 * size) if doubling else (below, above))
        low, high = np.array(sorted(pairs, key=lambda pair: pair[0] * pair[1])).reshape(-1, 2).T
        signs = 1.0 * (series.sizes == low[:, None]) - (series.sizes == high[:, None])
        return cls(series, low, high, signs / np.log(high / low)[:, None])

    @property
    def sizes(self) -> Floats:
        return np.sqrt(self.below * self.above)

    @cached_property
    def exponents(self) -> Series:
        """Neighbours share data, so these are not independent."""
        return self.series.combined(self.slopes, self.sizes)


@public
def effective_exponents(*results: Sources, **options: Unpack[ModelChoice]) -> pd.DataFrame:
    """The local slope of each average against L: the paper's equation 4.1.

    Returns
    -------
    pandas.DataFrame
        One row for each `model`, `observable` and size `L`, with the `exponent` between the sizes
        `L_below` and `L_above`, and its `error`. Sizes with too few connected samples are left out.

    Raises
    ------
    InputError
        If the results are damaged, contradict each other or hold no group, or an option is wrong.

    Examples
    --------
    >>> runs = gpu_perc.sweep(sizes=[2, 4, 8, 16, 32], samples=20_000, group_size=1000, seed=1)
    >>> gpu_perc.effective_exponents(runs).loc[0, ["L_below", "L", "L_above"]].tolist() == [2, 4, 8]
    True
    """
    rows = []
    for name, by_size in Study.of(*results, **options).models.items():
        for observable in (each for each in by_size[0].observables if each.has_an_exponent):
            each = Effective.of(Series.of(by_size, observable))
            columns = (
                each.sizes,
                each.below.astype(int),
                each.above.astype(int),
                each.exponents.logs,
                each.exponents.errors,
            )
            rows += [(str(name), observable.name, *row) for row in zip(*columns, strict=True)]
    names = ["model", "observable", "L", "L_below", "L_above", "exponent", "error"]
    return pd.DataFrame(rows, columns=names)
