"""A table of groups with its estimates, so that several questions share one pass over it."""

import re
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.pooled import estimates
from gpu_perc.errors import InputError
from gpu_perc.model.ensemble import Ensemble
from gpu_perc.model.parameters import curves
from gpu_perc.table.reading import Source, read_rows, settled
from gpu_perc.table.rows import format_of, model_of, ranks

T = TypeVar("T")


def _words(name: object) -> list[str]:
    return re.findall(r"[\w.]+", str(name).lower())


def _only(table: pd.DataFrame, name: str) -> pd.DataFrame:
    parts = table.groupby(format_of(table).model, dropna=False, sort=False)
    rows = {model_of(part.iloc[0].to_dict()): part for _, part in parts}
    named = {str(model): [model] for model in rows}
    named |= {f"{curve.name} scan": curve.models for curve in curves(rows)}
    for known, models in named.items():
        if _words(known) == _words(name):
            return pd.concat([rows[model] for model in models], ignore_index=True)
    choices = ", ".join(f"'{known}'" for known in named)
    raise InputError(f"these runs have no --model '{name}'. Choose one of: {choices}.")


class Study:
    def __init__(self, table: pd.DataFrame) -> None:
        """The table has been checked."""
        self.table = table
        self._answers: dict[Hashable, Any] = {}

    @classmethod
    def of(cls, *sources: "Sources", model: str | None = None) -> "Study":
        """With `model`, only the runs of the model that has this name."""
        if model is None and len(sources) == 1 and isinstance(sources[0], Study):
            study = sources[0]
        else:  # only the rows that are taken need be disjoint
            rows = read_rows(*(s.table if isinstance(s, Study) else s for s in sources))
            study = cls(settled(rows if model is None or rows.empty else _only(rows, model)))
        if study.table.empty:
            raise InputError("there is no finished group to work on. Run `gpu-perc sweep` first.")
        return study

    def rows_of(self, model: Ensemble) -> pd.DataFrame:
        numbers = ranks(self.table, format_of(self.table).model)
        firsts = np.unique(numbers, return_index=True)[1]
        own = np.array([model_of(self.table.iloc[first].to_dict()) == model for first in firsts])
        return self.table.loc[own[numbers]]

    @cached_property
    def models(self) -> dict[Ensemble, list[Estimates]]:
        return estimates(self.table)

    def once(self, question: Hashable, work: Callable[[], T]) -> T:
        """The work's result, which is kept for the next time that this question is asked."""
        if question not in self._answers:
            self._answers[question] = work()
        answer: T = self._answers[question]
        return answer


Sources: TypeAlias = Source | Iterable[Source] | Study
