"""A table of groups with its estimates, so that several questions share one pass over it."""

import operator
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.given import given_estimates, is_own
from gpu_perc.analysis.averages.pooled import estimates
from gpu_perc.arrays import Ints
from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.parameters import curves
from gpu_perc.options.parsing import items
from gpu_perc.table.grouping import alike
from gpu_perc.table.identity import Record, model_of, stream_of, with_shared_notes
from gpu_perc.table.layout import MODEL, STREAM
from gpu_perc.table.reading import Source, flattened, read_rows, settled

T = TypeVar("T")


def _words(name: object) -> list[str]:
    return re.findall(r"[\w.]+", str(name).lower())


def _named(models: Iterable[Model], name: str) -> list[Model]:
    """The model of this name, or those of a scan. Signs count only where they have to."""
    named = {str(model): [model] for model in models}
    scans = curves(each for (each,) in named.values())
    named |= {f"{curve.name} scan": curve.models for curve in scans}
    for known in sorted(named, key=lambda known: known != name):
        if _words(known) == _words(name):
            return named[known]
    choices = ", ".join(f"'{known}'" for known in named)
    raise InputError(f"these runs have no --model '{name}'. Choose one of: {choices}.")


def _rows_by_model(table: pd.DataFrame) -> dict[Model, Ints]:
    parts = alike(table, MODEL)
    return {model_of(table.iloc[rows[0]].to_dict()): rows for rows in parts}


def _parameters(given: object) -> list[str] | None:
    if given is None:
        return None
    names = given.split(",") if isinstance(given, str) else items(given, "--parameter")
    return [name for name in (str(each).strip() for each in names) if name.lower() != "none"]


class Study:
    def __init__(
        self,
        table: pd.DataFrame,
        given: Mapping[Model, list[Estimates]] | None = None,
        files: Sequence[Path] = (),
    ) -> None:
        """The table has been checked. `given` are the estimates from users' own tables."""
        self.table, self._given = table, dict(given or {})
        self.files = files  # from which all of it comes, if it does
        self.choice: dict[str, str] = {}  # the options that have picked it from them
        self._places: pd.DataFrame | None = None  # the first row of each run, if files are several
        self._answers: dict[Hashable, Any] = {}

    @classmethod
    def of(
        cls, *sources: "Sources", model: str | None = None, parameter: object = None, **_: object
    ) -> "Study":
        """With `model`, only the runs of the model that has this name."""
        if model is None and len(sources) == 1 and isinstance(sources[0], Study):
            study = sources[0]
        else:
            study = cls._read(sources, model, _parameters(parameter))
        if study.table.empty and not study._given:
            raise InputError("there is no finished group to work on. Run `gpu-perc sweep` first.")
        return study

    @classmethod
    def _read(
        cls, sources: Sequence["Sources"], model: str | None, parameters: list[str] | None
    ) -> "Study":
        flat = flattened(each.table if isinstance(each, Study) else each for each in sources)
        own = list(map(is_own, flat))
        if parameters is not None and not any(own):
            raise InputError("--parameter is for a table of your own. Leave it out.")
        given = given_estimates(list(compress(flat, own)), parameters)
        for each in sources:
            given |= each._given if isinstance(each, Study) else {}
        rows = read_rows(list(compress(flat, map(operator.not_, own))))
        if model is not None and (given or len(rows)):  # only what is taken need be disjoint
            parts = _rows_by_model(rows := with_shared_notes(rows))
            wanted = _named([*parts, *given], model)
            rows = rows.iloc[[row for each in wanted for row in parts.get(each, ())]]
            given = {each: given[each] for each in wanted if each in given}
        files = [Path(each) for each in flat if not isinstance(each, pd.DataFrame)]
        study = cls(settled(rows), given, files if len(files) == len(flat) else ())
        picked = {"model": model, "parameter": parameters and ",".join(parameters)}
        study.choice = {name: x for name, x in picked.items() if x}
        if len(files) > 1 and len(rows):
            study._places = rows.drop_duplicates(STREAM[:-1])
        return study

    def file_of(self, row: Record) -> Path | None:
        """The one that holds this row's run."""
        own = replace(stream_of(row), size=0)
        for other in () if self._places is None else self._places.to_dict("records"):
            if self.files and replace(stream_of(other), size=0) == own:
                return next(x for x in self.files if other["source"] == f"{x.expanduser()}, line")
        return self.files[0] if self.files else None

    def rows_of(self, model: Model) -> pd.DataFrame:
        return self.table.iloc[self.once("rows", lambda: _rows_by_model(self.table))[model]]

    @cached_property
    def models(self) -> dict[Model, list[Estimates]]:
        return estimates(self.table) | self._given

    def once(self, question: Hashable, work: Callable[[], T]) -> T:
        """The work's result, which is kept for the next time that this question is asked."""
        if question not in self._answers:
            self._answers[question] = work()
        answer: T = self._answers[question]
        return answer


Sources: TypeAlias = Source | Iterable[Source] | Study
