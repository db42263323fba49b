"""A table of groups with its estimates, so that several questions share one pass over it."""

from collections.abc import Iterable
from functools import cached_property
from typing import TypeAlias

import pandas as pd

from gpu_perc.analysis.estimates import Estimates, estimates
from gpu_perc.errors import InputError
from gpu_perc.model import Model
from gpu_perc.results.reading import Source, read_results


class Study:
    def __init__(self, table: pd.DataFrame) -> None:
        """The table has been checked."""
        self.table = table

    @classmethod
    def of(cls, *sources: "Sources") -> "Study":
        if len(sources) == 1 and isinstance(sources[0], Study):
            return sources[0]
        table = read_results(*(each.table if isinstance(each, Study) else each for each in sources))
        if table.empty:
            raise InputError("there is no finished group to work on. Run `gpu-perc sweep` first.")
        return cls(table)

    @cached_property
    def models(self) -> dict[Model, list[Estimates]]:
        return estimates(self.table)


Sources: TypeAlias = Source | Iterable[Source] | Study
